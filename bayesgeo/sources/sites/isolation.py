"""A strength that grows with the distance to other sites, as a lone station is often on a volcanic island."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.maths import Array

_NEIGHBOUR = 3  # stored models rest on this number
_ITSELF_KM = 1e-3


class Isolation:
    """Among the sites at these ``positions``. Without a ``length``, every factor is 1."""

    def __init__(self, positions: Array, length: float | None, power: float) -> None:
        self._positions, self._length, self._power = positions, length, power

    @cached_property
    def _places(self) -> KDTree:
        return KDTree(np.unique(self._positions.round(6), axis=0))

    def factors(self, positions: Array) -> Array:
        """For those sites, or for new ones."""
        if self._length is None:
            return np.ones(len(positions))
        ranks = np.minimum([1, _NEIGHBOUR, _NEIGHBOUR + 1], self._places.n)
        nearest, of_new_site, of_own_site = self._places.query(positions, ranks)[0].T
        distance = np.where(nearest < _ITSELF_KM, of_own_site, of_new_site)
        return np.sqrt(1 + (distance / self._length) ** self._power)
