"""Where a grid lies on the Earth, as GIS programs want it told."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.formats.writers.result import AXES, Result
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


def coordinate_system(result: Result) -> "CRS":
    from pyproj import CRS

    if result.axes != AXES:
        return CRS.from_user_input(result.arrays.attrs["crs"])
    return CRS.from_wkt(_SPHERE) if result.is_geocentric.any() else CRS.from_epsg(4326)


class Pixels(NamedTuple):
    """The outer north-west corner of a raster, and the size of a pixel, in its system's unit."""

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


def pixels_of(result: Result) -> Pixels:
    """With each node at the centre of its pixel."""
    rows, columns = (np.sort(result.arrays[name].to_numpy()) for name in result.axes)
    height, width = _step(rows, result.axes[0]), _step(columns, result.axes[1])
    width = width or height or _LONE_NODE_DEGREES
    height = height or width
    # A map runs from −180° to 180°. Only a grid across the date line need stick out of it.
    if result.axes == AXES:
        columns = columns - 360 * (columns[0] >= 180) + 360 * (columns[-1] <= -180)
    west = float(columns[0]) - width / 2
    north = float(rows[-1]) + height / 2
    return Pixels(west=west, north=north, width=width, height=height)
