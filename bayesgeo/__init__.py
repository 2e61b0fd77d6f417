"""Bayesian models of the Earth's magnetic field, with honest error bars.

Only the names listed here are public. Each is imported when it is first used, so that reading a
file does not wait for PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesgeo import classical, crust, datasets, gp, plots
    from bayesgeo.comparison import average, compare
    from bayesgeo.errors import BayesgeoWarning, InputError
    from bayesgeo.field.cone import Cone
    from bayesgeo.field.data import Data
    from bayesgeo.field.gauss import GaussCoefficients
    from bayesgeo.field.points import Points, grid, points
    from bayesgeo.field.surface import Quadrature, SurfaceHarmonics
    from bayesgeo.fit import Fit
    from bayesgeo.formats.reading import read, read_coefficients, read_points
    from bayesgeo.model import Model
    from bayesgeo.report.page import write_report
    from bayesgeo.report.sweeps import sweep
    from bayesgeo.sources.cap import CapHarmonics
    from bayesgeo.sources.cone import ConeHarmonics
    from bayesgeo.sources.crust import CrustClasses, InducedCrust
    from bayesgeo.sources.harmonics import SphericalHarmonics
    from bayesgeo.sources.kernel import ExternalKernel, InternalKernel
    from bayesgeo.sources.noise import Noise
    from bayesgeo.sources.offsets import SiteOffsets
    from bayesgeo.sources.parameters import Prior
    from bayesgeo.sources.time import Splines
    from bayesgeo.storage import load

__version__ = "0.1.0"

_MODULES = ("classical", "crust", "datasets", "gp", "plots")
_HOMES = {
    "errors": ("BayesgeoWarning", "InputError"),
    "field.data": ("Data",),
    "field.gauss": ("GaussCoefficients",),
    "field.points": ("Points", "grid", "points"),
    "fit": ("Fit",),
    "formats.reading": ("read", "read_coefficients", "read_points"),
    "model": ("Model",),
    "sources.kernel": ("ExternalKernel", "InternalKernel"),
    "sources.noise": ("Noise",),
    "sources.offsets": ("SiteOffsets",),
    "sources.parameters": ("Prior",),
    "sources.cap": ("CapHarmonics",),
    "sources.harmonics": ("SphericalHarmonics",),
    "sources.time": ("Splines",),
    "comparison": ("average", "compare"),
    "report.sweeps": ("sweep",),
    "report.page": ("write_report",),
    "field.cone": ("Cone",),
    "field.surface": ("Quadrature", "SurfaceHarmonics"),
    "sources.cone": ("ConeHarmonics",),
    "sources.crust": ("CrustClasses", "InducedCrust"),
    "storage": ("load",),
}
__all__ = sorted([*_MODULES, *(name for names in _HOMES.values() for name in names)])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))
    raise AttributeError(f"module 'bayesgeo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
