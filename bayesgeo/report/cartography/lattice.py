"""Nodes in longitude and latitude, and interpolation between them."""

import numpy as np
from scipy.interpolate import RBFInterpolator, RectBivariateSpline
from scipy.ndimage import distance_transform_edt, grey_closing

from bayesgeo.maths import Array
from bayesgeo.report.cartography.region import Region

_FEWEST = 8
_TROUGH_NODES = 7
_RINGS = 4  # a spline's memory of a kink falls fourfold with each node


class Lattice:
    """About ``count`` nodes, edges included.

    Components along north and east are smooth in these coordinates, even at a pole.
    """

    def __init__(self, region: Region, count: int) -> None:
        width, height = region.size_km
        columns = max(round(np.sqrt(count * width / height)), _FEWEST)
        rows = max(round(count / columns), _FEWEST)
        self.region = region
        self.shape = rows, columns
        self.spacing_km = height / (rows - 1)
        self.longitude = np.linspace(region.west, region.east, columns)
        self.latitude = np.linspace(region.south, region.north, rows)
        longitude, latitude = np.meshgrid(self.longitude, self.latitude)
        self.nodes = longitude.ravel(), latitude.ravel()

    def interpolate(self, values: Array, longitude: Array, latitude: Array) -> Array:
        """By cubic splines. Values at the nodes may be missing."""
        filled = _continued(values.reshape(self.shape))
        spline = RectBivariateSpline(self.latitude, self.longitude, filled)
        exists = np.isfinite(longitude) & np.isfinite(latitude)
        interpolated = np.full(longitude.shape, np.nan)
        interpolated[exists] = spline.ev(latitude[exists], self.region.unwrapped(longitude[exists]))
        return interpolated

    def between_nodes(self, count: int) -> tuple[Array, Array]:
        """Longitudes and latitudes at random, but the same each time."""
        region = self.region
        x, y = np.random.default_rng(0).random((2, count))
        return region.west + x * region.width, region.south + y * region.height

    def upper_envelope(self, values: Array) -> Array:
        """With narrow troughs filled, and slopes and peaks left where they are."""
        known = np.nan_to_num(values, nan=np.nanmin(values)).reshape(self.shape)
        closed = grey_closing(known, size=_TROUGH_NODES, mode="nearest").ravel()
        return np.where(np.isnan(values), np.nan, closed)

    def spread_among(self, allowed: Array, count: int) -> Array:
        """The numbers of about this many of the allowed nodes, evenly spread."""
        stride = max(round(np.sqrt(allowed.sum() / count)), 1)
        row, column = np.indices(self.shape).reshape(2, -1)
        chosen = allowed & (row % stride == 0) & (column % stride == 0)
        return np.flatnonzero(chosen if chosen.any() else allowed)

    def from_some(self, values: Array, chosen: Array) -> Array:
        """At every node, from the values of a slow function at the chosen ones."""
        places = np.indices(self.shape).reshape(2, -1).T
        return RBFInterpolator(places[chosen], values, kernel="linear")(places)


def _continued(values: Array) -> Array:
    """With its gaps filled so that a spline does not ring at their edges: along parabolas."""
    if not np.isnan(values).any():
        return values
    rows, columns = values.shape
    for _ in range(_RINGS):
        padded = np.pad(values, 3, constant_values=np.nan)
        guesses = []
        for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            # Each node's next three neighbours in this direction.
            a, b, c = (padded[3 + k * down :, 3 + k * right :][:rows, :columns] for k in (1, 2, 3))
            guesses.append(3 * a - 3 * b + c)
        counts = np.isfinite(guesses).sum(axis=0)
        guess = np.nansum(guesses, axis=0) / np.where(counts, counts, np.nan)
        values = np.where(np.isnan(values), guess, values)
    nearest = distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
    return values[tuple(nearest)]
