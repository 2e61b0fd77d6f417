"""The ground, the air and orbit: the one place that says which heights are which."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.field.elements import OBSERVABLE
from bayesgeo.field.points import Points, has_any
from bayesgeo.maths import Array

LAYERS = ("ground", "air", "orbit")
GROUND, AIR, ORBIT = range(3)
_LOWLAND_KM = 3.0  # outside the high regions below, stations and low flights stay under this
HIGHEST_FLIGHT_KM = 20.0  # no aircraft flies higher, and lower data feel the ground under them
LOWEST_ORBIT_KM = 150.0  # no satellite lasts lower
_ORBIT_YEARS = 1.5 / 24 / 365  # once round the Earth

_USUAL_CEILING_M = 2500
# West, east, south, north, and the height in m that no station there passes.
_CEILINGS = (
    (3, 21, 52.2, 57.5, 700),  # the North European Plain
    (21, 55, 52.2, 67, 800),  # Finland, the Baltic states and the Russian Plain
    (-11, -5.4, 51, 55.5, 1050),  # Ireland
    (-82, -62, -40, 12, 6000),  # the Andes
    (85, 110, 45, 53, 3500),  # the Altai and Mongolia
    (38, 66, 27, 44, 4000),  # Anatolia, the Caucasus and Iran
    (66, 105, 26, 45, 6000),  # High Asia
    (-124, -103, 31, 49, 4400),  # the western United States
    (-108, -82.5, 8, 31, 4600),  # Mexico and Central America
    (28, 46, -8, 20, 4600),  # East Africa and Yemen
    (27, 30, -31, -28, 3500),  # Lesotho
    (-9, -4, 30, 33, 3500),  # the Atlas
    (6, 11, 45.7, 47, 3600),  # the western Alps
    (136, 148, -9, -3, 4000),  # New Guinea
    (-157, -155, 19, 21, 4200),  # Hawaii
    (-55, -25, 62, 80, 3400),  # Greenland
    (-180, 180, -90, -68, 4200),  # Antarctica
)


def highest_station_m(latitude: Any, longitude: Any, ceilings: Sequence[Any] = _CEILINGS) -> Array:
    """The height that no station on the ground passes, at these places."""
    latitude, longitude = np.asarray(latitude), geodesy.wrap(np.asarray(longitude))
    highest = np.full(len(latitude), _USUAL_CEILING_M)
    for west, east, south, north, top in ceilings:
        inside = (longitude >= west) & (longitude <= east)
        highest[inside & (latitude >= south) & (latitude <= north)] = top
    return highest


class Layers(NamedTuple):
    """Where one ends and the next begins. The ground reaches as high as the land does."""

    lowland_km: float = _LOWLAND_KM
    lowest_orbit_km: float = LOWEST_ORBIT_KM
    ceilings: Sequence[Any] = _CEILINGS

    def of(self, positions: Array) -> Array:
        """Each position's place in ``LAYERS``."""
        heights = geodesy.heights(positions)
        layer = np.searchsorted([self.lowland_km, self.lowest_orbit_km], heights)
        aloft = np.flatnonzero(layer == AIR)
        land = highest_station_m(*geodesy.angles(positions[aloft]), self.ceilings)
        layer[aloft[1000 * heights[aloft] <= land]] = GROUND
        return layer


def layers_of(positions: Array) -> Array:
    return Layers().of(positions)


def is_along_track(points: Points) -> bool:
    """Whether the field values in orbit are single readings, and not means at a few dates."""
    is_read = (layers_of(points.positions) == ORBIT) & has_any(points.table, OBSERVABLE)
    steps = np.diff(np.unique(points.year[is_read & ~np.isnan(points.year)]))
    return bool(len(steps) and np.median(steps) < _ORBIT_YEARS)
