"""The smooth surface that a survey's readings lie on, and the ground that they cover."""

import numpy as np
from scipy import ndimage

from bayesgeo.field import geodesy
from bayesgeo.field.points import Points, column_of
from bayesgeo.maths import Array

_FILLS_THE_PLANE = 1.7  # halving the cells' area doubles those that hold readings; along lines, √2
_MOST_CELLS = 1000  # along a side
_REACH = 2  # cells


def stated_heights(points: Points) -> Array:
    """In km: exact where they are given, since heights from positions err by centimetres."""
    stated = column_of(points, "height_km")
    return np.where(np.isnan(stated), geodesy.heights(points.positions), stated)


def _gap(plan: Array) -> float:
    """The side of the smallest cells that still leave no holes between the lines."""
    width = max(np.ptp(plan, axis=0).max(), 1e-3)
    side, count = width / 4, 0
    while side > width / _MOST_CELLS:
        cells = (plan // side).astype(np.int64)
        before, count = count, int(np.count_nonzero(np.bincount(cells @ [2 * _MOST_CELLS, 1])))
        if count < _FILLS_THE_PLANE * before and side < width / 10:
            return side * 2**0.5
        side /= 2**0.5
    return side


def filled(values: Array, is_known: Array) -> Array:
    """A grid whose other cells have the value of the nearest known one."""
    nearest = ndimage.distance_transform_edt(~is_known, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


class FlightSurface:
    """Heights are averaged over about one ``gap``, the km between lines."""

    def __init__(self, data: Points) -> None:
        self._axes = geodesy.local_frames(*geodesy.angles(data.positions.mean(axis=0)))[:2]
        plan, heights = data.positions @ self._axes.T, stated_heights(data)
        self._corner = plan.min(axis=0)
        self.gap = _gap(plan - self._corner)
        self._corner -= (_REACH + 1) * self.gap
        cells, rest = np.divmod(self._cells(data.positions), 1)
        shape, self._usual = cells.max(axis=1).astype(int) + _REACH + 3, float(np.median(heights))
        counts, sums = np.zeros((2, *shape))
        for corner in (
            np.indices((2, 2)).reshape(2, 4).T[..., None]
        ):  # each reading is shared by four nodes
            number = np.ravel_multi_index((cells + corner).astype(int), shape)
            shares = np.prod(1 - np.abs(rest - corner), axis=0)
            counts += np.bincount(number, shares, counts.size).reshape(shape)
            sums += np.bincount(number, shares * (heights - self._usual), counts.size).reshape(
                shape
            )
        means = filled(sums / np.maximum(counts, 1e-30), counts > 0)
        self._relief = ndimage.gaussian_filter(means, 0.6, mode="nearest")
        self._apart = ndimage.distance_transform_edt(counts == 0) + 0.5

    def _cells(self, positions: Array) -> Array:
        return ((positions @ self._axes.T - self._corner) / self.gap).T

    def _at(self, values: Array, latitude: Array, longitude: Array, order: int) -> Array:
        up = geodesy.unit_vectors(*np.broadcast_arrays(latitude, longitude)).reshape(-1, 3)
        cells = self._cells(geodesy.geodetic_positions(up, np.full(len(up), self._usual)))
        read = ndimage.map_coordinates(values, cells, order=order, mode="nearest")
        return read.reshape(np.broadcast_shapes(np.shape(latitude), np.shape(longitude)))

    def heights(self, latitude: Array, longitude: Array) -> Array:
        """In km. Outside the survey they are those of its nearest edge."""
        return self._usual + self._at(self._relief, latitude, longitude, order=3)

    def covers(self, latitude: Array, longitude: Array) -> Array:
        """Whether there are readings within two gaps."""
        return self._at(self._apart, latitude, longitude, order=1) <= _REACH
