"""Real data that ship with the package. ``docs/formats.md`` credits their providers."""

from bayesgeo.formats.datasets import igrf, observatories, observatory_rates, virtual_observatories

__all__ = ["igrf", "observatories", "observatory_rates", "virtual_observatories"]
