"""A kernel's radius: its range, its default prior, and where its rms is then stated."""

from typing import NamedTuple

import numpy as np

from bayesgeo.field.layers import LOWEST_ORBIT_KM
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import DepthPrior, Parameter, Prior, Setting

INNER_CORE_RADIUS = 1221.5
MARGIN = 1.0  # km between the data and a prior that the user gives
_NEAREST = 0.002  # km between the data and the default prior
_MAGNETOPAUSE = 10 * REFERENCE_RADIUS
_SMALL_SURVEY = 1000.0  # km across


class Placed(NamedTuple):
    radius: Parameter
    rms_radius: float


def external_radius(given: Setting, rms_radius: float, context: Context) -> Placed:
    low = max(float(context.radii.max()), rms_radius)
    default = Prior("Uniform", lower=low + MARGIN, upper=max(_MAGNETOPAUSE, 2 * low))
    why = ", which is above every datum and above rms_radius"
    setting = default if given is None else given
    return Placed(Parameter(setting, "km", lower=low, margin=MARGIN, why=why), rms_radius)


def _extent(positions: Array) -> float:
    return float(2 * np.linalg.norm(positions - positions.mean(axis=0), axis=1).max())


def _typical_depth(context: Context) -> float:
    """Data resolve sources from about their spacing down to about their extent."""
    if context.spacing == np.inf:
        return 100.0
    depth = np.sqrt(context.spacing * _extent(context.points.positions)) / 2
    depth = np.clip(depth, 10 * _NEAREST, 1000.0)
    return float(f"{depth:.2g}")


def internal_radius(given: Setting, rms_radius: float, context: Context, is_cut: bool) -> Placed:
    """A kernel that ``is_cut`` off at a degree has no use for the depths that it cannot resolve."""
    positions, lowest = context.points.positions, float(context.radii.min())
    why = ", which is below every datum and below rms_radius"
    if given is not None or context.heights.min() > LOWEST_ORBIT_KM:
        high = min(lowest, rms_radius)
        setting = given
        if given is None:
            setting = Prior("Uniform", lower=INNER_CORE_RADIUS, upper=high - MARGIN)
        return Placed(Parameter(setting, "km", upper=high, margin=MARGIN, why=why), rms_radius)

    # The ground lies up to 7 km above the reference sphere, and up to 14 km below it.
    is_far = lowest > REFERENCE_RADIUS or _extent(positions) < _SMALL_SURVEY
    if rms_radius == REFERENCE_RADIUS and is_far:
        rms_radius = lowest
    high = min(lowest, rms_radius)
    setting = Prior("Uniform", lower=INNER_CORE_RADIUS, upper=high - _NEAREST)
    if context.is_of_anomalies and not is_cut:
        setting = DepthPrior(INNER_CORE_RADIUS, high - _NEAREST, _typical_depth(context), 2.0)
    return Placed(Parameter(setting, "km", upper=high, margin=_NEAREST, why=why), rms_radius)
