"""Where a grid lies on the Earth, as GIS programs want it told."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from bayesgeo.errors import InputError
from bayesgeo.maths import Array

if TYPE_CHECKING:
    from pyproj import CRS

# The reference radius, not the grid's own: PROJ takes a much smaller sphere for another planet.
_SPHERE = (
    'GEOGCS["Geocentric latitude and longitude",'
    'DATUM["Geomagnetic reference sphere",SPHEROID["Geomagnetic reference sphere",6371200,0]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
)
_LONE_NODE_DEGREES = 0.001  # a grid of one node has no step to give its pixel a size
_UNEVENNESS = 1e-3  # of a step


def coordinate_system(is_geocentric: bool) -> "CRS":
    from pyproj import CRS

    return CRS.from_wkt(_SPHERE) if is_geocentric else CRS.from_epsg(4326)


class Pixels(NamedTuple):
    """The outer north-west corner of a raster, and the size of a pixel, in degrees."""

    west: float
    north: float
    width: float
    height: float

    @property
    def geotransform(self) -> tuple[float, ...]:
        """In GDAL's order."""
        return self.west, self.width, 0.0, self.north, 0.0, -self.height


def _step(rising: Array, name: str) -> float | None:
    if len(rising) == 1:
        return None
    step = float(rising[-1] - rising[0]) / (len(rising) - 1)
    if not np.abs(np.diff(rising) - step).max() < _UNEVENNESS * step:
        raise InputError(f"The grid's {name}s are not evenly spaced. Write it as .geojson or .csv.")
    return step


def pixels_of(grid: xr.Dataset) -> Pixels:
    """With each node at the centre of its pixel."""
    latitude, longitude = (np.sort(grid[name].to_numpy()) for name in ("latitude", "longitude"))
    height = _step(latitude, "latitude")
    width = _step(longitude, "longitude")
    width = width or height or _LONE_NODE_DEGREES
    height = height or width
    # A map runs from −180° to 180°. Only a grid across the date line need stick out of it.
    if longitude[0] >= 180:
        longitude = longitude - 360
    elif longitude[-1] <= -180:
        longitude = longitude + 360
    west = float(longitude[0]) - width / 2
    north = float(latitude[-1]) + height / 2
    return Pixels(west=west, north=north, width=width, height=height)
