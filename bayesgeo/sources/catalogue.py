"""Every source in this package, by the name that model and fit files give its type."""

import importlib
import pkgutil

from bayesgeo import sources
from bayesgeo.sources.source import Source

for _module in pkgutil.walk_packages(sources.__path__, f"{sources.__name__}."):
    importlib.import_module(_module.name)

KINDS = Source.kinds
