"""Linear measurements of a potential: the only thing that a source knows about the data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.maths.pairs import Components


@dataclass(frozen=True, eq=False)
class Probes:
    """Rows that each read the field along one direction, or the potential, at one point.

    ``positions`` has a row for each point, everything else for each probe; ``point`` never falls.
    ``order`` counts time derivatives, from the quantity that the sources describe. A positive
    ``span`` averages over that many years around ``year``.
    """

    positions: Array
    point: Array
    direction: Array
    year: Array
    order: Array
    span: Array
    potential: bool = False

    @classmethod
    def vectors(cls, points: Points, orders: int = 1) -> "Probes":
        """X, Y, Z at each point, followed there by their time derivatives."""
        point = np.repeat(np.arange(len(points)), 3 * orders)
        direction = np.tile(points.frames, (1, orders, 1)).reshape(-1, 3)
        order = np.tile(np.repeat(np.arange(orders), 3), len(points))
        return cls(points.positions, point, direction, points.year[point], order, 0.0 * point)

    @classmethod
    def potentials(cls, points: Points, orders: int = 1) -> "Probes":
        vectors = cls.vectors(points, orders)
        return replace(vectors.take(slice(None, None, 3)), potential=True)

    def __len__(self) -> int:
        return len(self.point)

    def take(self, rows: Array | slice) -> "Probes":
        """Some of the rows, which must stay in order."""
        used, point = np.unique(self.point[rows], return_inverse=True)
        return Probes(
            self.positions[used], point, self.direction[rows],
            self.year[rows], self.order[rows], self.span[rows], self.potential,
        )  # fmt: skip

    @cached_property
    def components(self) -> Components:
        """These rows as a source that is constant in time sees them: blind to its rates."""
        direction = self.direction * (self.order == 0)[:, None]
        return Components.build(self.positions, self.point, direction)
