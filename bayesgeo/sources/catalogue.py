"""Every source in this package, by the name that model and fit files give its type."""

import importlib
import pkgutil

from bayesgeo import sources
from bayesgeo.sources.base import Source

for _module in pkgutil.iter_modules(sources.__path__):
    importlib.import_module(f"{sources.__name__}.{_module.name}")

KINDS = Source.kinds
