"""Telling data that cannot be the Earth's."""

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.field.points import Points, column_of
from bayesgeo.maths import Array

# Far below any borehole, or any sphere that stands for the ground; Venus' surface is 300 km down.
_DEEPEST_KM = -100.0


def is_off_earth(positions: Array) -> bool:
    """Whether any of these Cartesian positions, in km, would lie deep inside the Earth.

    They are then taken for a smaller body's. Those around a larger one cannot be told from orbits.
    """
    return bool(np.any(geodesy.heights(positions) < _DEEPEST_KM))


def off_earth_radius(points: Points) -> float | None:
    """Their median distance from the centre, in km; None if they may be the Earth's."""
    if not is_off_earth(points.positions):
        return None
    stated = column_of(points, "radius_km")
    radii = np.where(np.isnan(stated), np.linalg.norm(points.positions, axis=1), stated)
    return float(np.median(radii))
