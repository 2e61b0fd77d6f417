"""Sets of Gauss coefficients: the class, the dates at which one holds, and its field."""

from bayesgeo.field.gauss.evaluation import cartesian_field
from bayesgeo.field.gauss.gauss_set import GaussCoefficients, without_kinks
from bayesgeo.field.gauss.reference_radius import radius_factors
from bayesgeo.field.gauss.validity import (
    covers,
    snapshot,
    span_text,
    splines_of,
    warn_outside_validity,
)

__all__ = [
    "GaussCoefficients",
    "cartesian_field",
    "covers",
    "radius_factors",
    "snapshot",
    "span_text",
    "splines_of",
    "warn_outside_validity",
    "without_kinks",
]
