"""The ground, the air and orbit: the one place that says which heights are which."""

from typing import Any

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.maths import Array

LAYERS = ("ground", "air", "orbit")
GROUND, AIR, ORBIT = range(3)
LOWLAND_KM = 3.0  # outside the high regions below, stations and low flights stay under this
HIGHEST_FLIGHT_KM = 20.0  # no aircraft flies higher, and lower data feel the ground under them
LOWEST_ORBIT_KM = 150.0  # no satellite lasts lower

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


def highest_station_m(latitude: Any, longitude: Any) -> Array:
    """The height that no station on the ground passes, at these places."""
    latitude, longitude = np.asarray(latitude), geodesy.wrap(np.asarray(longitude))
    ceiling = np.full(len(latitude), _USUAL_CEILING_M)
    for west, east, south, north, top in _CEILINGS:
        inside = (longitude >= west) & (longitude <= east)
        ceiling[inside & (latitude >= south) & (latitude <= north)] = top
    return ceiling


def layers_of(positions: Array) -> Array:
    """Each position's place in ``LAYERS``. The ground reaches as high as the land does there."""
    layer = np.searchsorted([LOWLAND_KM, LOWEST_ORBIT_KM], heights := geodesy.heights(positions))
    aloft = np.flatnonzero(layer == AIR)
    is_on_land = 1000 * heights[aloft] <= highest_station_m(*geodesy.angles(positions[aloft]))
    layer[aloft[is_on_land]] = GROUND
    return layer
