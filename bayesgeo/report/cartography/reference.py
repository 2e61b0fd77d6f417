"""What a map is drawn as the difference from: a known model, or another fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import xarray as xr

from bayesgeo.errors import InputError, listing
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.points import Points
from bayesgeo.fit import Fit


class Reference(NamedTuple):
    """Of a fit, only its ``source``, if that is given."""

    model: GaussCoefficients | Fit
    name: str
    source: str | None = None

    def at(self, points: Points, names: Sequence[str]) -> xr.Dataset:
        if isinstance(self.model, Fit):
            return self.model.predict(points, source=self.source, elements=names)
        values = self.model.evaluate(points)
        if missing := [name for name in names if name not in values]:
            raise InputError(f"{self.name} gives no {listing(missing)}. Map another element.")
        return values


def reference_of(minus: Any, source: str | None) -> Reference | None:
    """A fit that has the same ``source`` is taken for that alone too."""
    if minus is None:
        return None
    if isinstance(minus, GaussCoefficients):
        return Reference(minus, minus.name or "the reference")
    if not isinstance(minus, Fit):
        raise InputError(
            "minus is a Fit, or Gauss coefficients from datasets.igrf() or read_coefficients(); "
            f"not a {type(minus).__name__}."
        )
    if source in [each.name for each in minus.model.sources]:
        return Reference(minus, f"the other fit's {source}", source)
    return Reference(minus, "the other fit")
