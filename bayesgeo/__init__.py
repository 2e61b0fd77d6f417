"""Bayesian models of the Earth's magnetic field, with honest error bars.

Only the names in ``__init__.pyi`` are public. Each is imported when it is first used, so that
reading a file does not wait for PyMC.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
