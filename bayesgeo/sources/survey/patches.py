"""Maps of a strength over a survey: factors on grids of several sizes, which multiply."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from bayesgeo.maths import Array


def on_nodes(rows: Array, columns: Array, weights: Array, count: int) -> sparse.csr_array:
    """From the columns and weights (row, entry) of each of so many rows."""
    starts = np.arange(len(rows) + 1) * columns.shape[1]
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(rows), count))


def quadratic_shares(places: Array) -> tuple[Array, Array]:
    """The three whole numbers nearest to each place, and their B-splines there."""
    nearest = np.round(places)
    rest = (places - nearest)[:, None]
    shares = np.hstack([(0.5 - rest) ** 2 / 2, 0.75 - rest**2, (0.5 + rest) ** 2 / 2])
    return nearest.astype(np.int32)[:, None] + np.arange(-1, 2, dtype=np.int32), shares


def _linear_shares(places: Array) -> tuple[Array, Array]:
    below, rest = np.divmod(places[:, None], 1)
    return below.astype(np.int32) + np.arange(2, dtype=np.int32), np.hstack([1 - rest, rest])


class Patches:
    """A grid of nodes, ``side`` apart, over a plan from 0 to ``span``. Past that, the edge's values hold."""

    def __init__(self, span: Array, side: float) -> None:
        self._span, self._side = span, side
        self._shape = (span // side).astype(int) + 2
        self.count = int(self._shape.prod())

    @property
    def plan(self) -> Array:
        return self._side * np.indices(self._shape).reshape(2, -1).T

    def coarser(self, doublings: int) -> "Patches":
        return Patches(self._span, self._side * 2**doublings)

    @property
    def is_whole(self) -> bool:
        """Whether one patch is nearly all of the survey, so that a single factor would do."""
        return bool(self._span.max() < 1.5 * self._side)

    def shares(self, plan: Array, smooth: bool = True) -> sparse.csr_array:
        """Of each node at each place: by quadratic B-splines, or else in straight lines."""
        along = quadratic_shares if smooth else _linear_shares
        places = np.clip(plan / self._side, 0, self._shape - 1)
        (rows, of_rows), (columns, of_columns) = along(places[:, 0]), along(places[:, 1])
        rows, columns = rows.clip(0, self._shape[0] - 1), columns.clip(0, self._shape[1] - 1)
        nodes = rows[:, :, None] * np.int32(self._shape[1]) + columns[:, None]
        weights = of_rows[:, :, None] * of_columns[:, None]
        return on_nodes(plan, nodes.reshape(len(plan), -1), weights, self.count)


def stacked_shares(grids: Sequence[Patches], plan: Array) -> sparse.csr_array:
    """The exponents at these places of the factors on all these grids, side by side."""
    parts = [grid.shares(plan, smooth=False) for grid in grids]
    return sparse.hstack([sparse.csr_array((len(plan), 0)), *parts], format="csr")


def pyramid(finest: Patches, doublings: Sequence[int]) -> list[Patches]:
    return [grid for grid in map(finest.coarser, doublings) if not grid.is_whole]
