"""The elements of drawn vectors: exactly, or as a fit to incomplete vectors took them.

A fit takes H, D, I and F as linear about its own field. Where the data leave the other components
free, their draws are huge, and the true F of such a draw lies far above the F that was fitted.
"""

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.field.elements import (
    F_ANOMALY,
    F_POLE,
    LINEAR,
    SLOPES,
    TILT,
    TOTAL_GRADIENT,
    element_derivative,
    measured_element,
    split_name,
)
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior

_STEP = 1e-4  # of a draw's distance from the mean; central differences are then good to 10⁻⁸


def takes_tangents(posterior: Posterior) -> bool:
    """Whether some record gives H, D, I or F without the whole vector, and was linearised."""
    observations = posterior.problem.observations
    if observations.is_anomaly.any():
        return observations.main_field is not None and observations.main_field.includes
    if posterior.has_sampled_coefficients or observations.are_rates or not observations.nonlinear:
        return False
    values = np.bincount(
        observations.record, (observations.derivative == 0) & ~observations.is_slope
    )
    return bool((values[observations.record[observations.is_nonlinear]] < 3).any())


def is_linear(name: str) -> bool:
    return measured_element(name) in (*LINEAR, "V", F_ANOMALY, F_POLE)


def is_of_the_vector(name: str) -> bool:
    """Whether it turns on the field's own direction, as H, D, I and F do."""
    return not is_linear(name) and name not in (TOTAL_GRADIENT, TILT)


def exact_element(name: str, fields: list[Array]) -> Array:
    """``fields`` holds (component, point, draw) for each derivative that the element's kind reads."""
    if name in (TOTAL_GRADIENT, TILT):
        north, east, up = (field[0] for field in fields)
        level = np.sqrt(north * north + east * east)
        return (
            np.degrees(np.arctan2(-up, level)) if name == TILT else np.sqrt(level * level + up * up)
        )
    if name in SLOPES:
        return fields[0][0] if is_linear(name) else element_derivative("F", 1, fields)
    element, derivative = split_name(name)
    if element in ("V", F_ANOMALY, F_POLE):
        return fields[derivative][0]
    return element_derivative(element, derivative, fields)


def tangent_element(name: str, fields: list[Array], means: list[Array]) -> Array:
    """The same to first order about the means, which have one draw."""
    if not is_of_the_vector(name):
        return exact_element(name, fields)
    steps = [_STEP * (field - mean) for field, mean in zip(fields, means, strict=True)]
    ahead, behind = (
        exact_element(name, [mean + sign * step for mean, step in zip(means, steps, strict=True)])
        for sign in (1, -1)
    )
    change = geodesy.wrap(ahead - behind) if name == "D" else ahead - behind
    values = exact_element(name, means) + change / (2 * _STEP)
    if name == "D":
        return geodesy.wrap(values)
    if name == "I":
        return np.clip(values, -90, 90)
    return np.abs(values) if name in ("H", "F") else values
