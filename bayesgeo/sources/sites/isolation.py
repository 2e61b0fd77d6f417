"""A strength that grows with the distance to other sites, as a lone station is often on a volcanic island."""

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.maths import Array

# Stored models rest on both numbers. A station that was moved is no neighbour of its own.
_NEIGHBOURS, _ONE_PLACE_KM = 4, 100.0


class Isolation:
    """Among the sites at these ``positions``. Without a ``length``, every factor is 1."""

    def __init__(self, positions: Array, length: float | None) -> None:
        self._length = length or np.inf
        first = np.unique((positions / _ONE_PLACE_KM).round(), axis=0, return_index=True)[1]
        self._places = KDTree(positions[first])

    def factors(self, positions: Array) -> Array:
        if np.isinf(self._length):
            return np.ones(len(positions))
        distance = self._places.query(positions, [min(_NEIGHBOURS, self._places.n)])[0][:, 0]
        return np.hypot(1, distance / self._length)
