"""The coordinate systems of maps. PROJ is imported only when one is used."""

from typing import Any

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.maths import Array

_MARGIN = 8.0  # degrees; surveys run on into the next UTM zone


def map_system(name: Any) -> Any:
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError:
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        raise InputError(
            f"{name!r} is no coordinate system of a map. Give its EPSG code, as in "
            "--crs EPSG:32723 for UTM zone 23 south on WGS84."
        )
    return system


def to_degrees(system: Any) -> Any:
    """PROJ's transformer from easting and northing to longitude and latitude on WGS84."""
    import pyproj

    try:
        return pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{system.name} cannot be turned into WGS84. Give another --crs."
        ) from None


def outside(system: Any, longitude: Array, latitude: Array) -> Array:
    """Points that this system cannot place, or is not meant for."""
    lost = ~(np.isfinite(longitude) & (np.abs(latitude) <= 90))
    if (area := system.area_of_use) is None:
        return lost
    longitude = np.where(lost, 0, longitude)
    latitude = np.where(lost, 0, latitude)
    width = (area.east - area.west) % 360 or 360
    within = (longitude - area.west + _MARGIN) % 360 <= width + 2 * _MARGIN
    return lost | ~within | (latitude < area.south - _MARGIN) | (latitude > area.north + _MARGIN)


def utm_code(latitude: float, longitude: float) -> str:
    """Of the zone that holds this place; past 84°, of the polar stereographic system."""
    zone = 61 if abs(latitude) > 84 else int((longitude + 180) % 360 // 6) + 1
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"


def from_local_metres(
    latitude: float, longitude: float, north: Array, east: Array
) -> tuple[Array, Array]:
    """The latitudes and longitudes of places on the plane that touches the ellipsoid there."""
    axes = geodesy.local_frames(latitude, longitude)
    origin = geodesy.geodetic_positions(-axes[2:], np.zeros(1))
    positions = origin + np.c_[north, east] @ axes[:2] / 1000
    return geodesy.geodetic_latitudes(positions), geodesy.angles(positions)[1]
