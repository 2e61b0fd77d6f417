"""Referring Gauss coefficients to another radius than the Earth's."""

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field.gauss.validity import GaussValues
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics import harmonics

# What a file's header can state and be read back by: a larger radius would be taken for metres.
_REFERENCE_RADII_KM, _LARGEST_EXPONENT = (100.0, 100_000.0), 300


def radius_factors(model: GaussValues, radius_km: float) -> Array:
    """What each coefficient is multiplied by, to give the same field from another reference radius."""
    low, high = _REFERENCE_RADII_KM
    if not low <= radius_km <= high:
        raise InputError(
            f"A reference radius is from {low:g} to {high:,.0f} km, not {radius_km:g}. Give it in km."
        )
    degree = harmonics.degree_of(model.values.shape[-1])
    n, _ = harmonics.degrees_and_orders(degree)
    exponents = (1 - n if model.external else n + 2) * np.log(REFERENCE_RADIUS / radius_km)
    if np.abs(exponents).max() > _LARGEST_EXPONENT:
        raise InputError(
            f"Degree {degree} cannot be expressed at {radius_km:g} km. Ask for a lower degree."
        )
    return np.exp(exponents)
