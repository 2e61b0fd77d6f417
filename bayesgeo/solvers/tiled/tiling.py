"""Which data go together: nested samples of them, tiles of each sample, and the rings about a tile.

Level k is a sample with one datum in every two steps of layer k, each way. Level 0 is all the data.
"""

from typing import NamedTuple

import numpy as np

from bayesgeo.maths import Array

SIDE = 16  # of a tile, in steps of its level
_CELL = 2  # steps; the layer above is then sampled so coarsely that it is as good as white


class Tile(NamedTuple):
    """A square from ``low`` to ``high``, in the finest step, and some ``rows`` that lie in it."""

    level: int
    low: Array
    high: Array
    rows: Array


class Rings(NamedTuple):
    """Data from the outermost ring inward, with the ``level`` of each one's ring."""

    rows: Array
    level: Array


def _cells(plan: Array, side: float) -> Array:
    """A number for each place's cell, which rises along rows of cells."""
    cells = (plan // side).astype(np.int64)
    cells -= cells.min(axis=0)
    return cells @ [cells[:, 1].max() + 1, 1]


def tiles_of(plan: Array, level: int, rows: Array) -> list[Tile]:
    """Those that hold these rows of the plan."""
    if not len(rows):
        return []
    side, cells = SIDE * 2**level, _cells(plan[rows], SIDE * 2**level)
    order = np.argsort(cells, kind="stable")
    groups = np.split(rows[order], np.flatnonzero(np.diff(cells[order])) + 1)
    corners = (plan[group[0]] // side * side for group in groups)
    return [Tile(level, low, low + side, group) for low, group in zip(corners, groups, strict=True)]


def _outermost(plan: Array, side: float) -> Array:
    """In each cell beside an empty one, the row that lies farthest that way."""
    cells, chosen = (plan // side).astype(np.int64), []
    by_cell = np.array([np.ptp(cells[:, 1]) + 3, 1])
    numbers = cells @ by_cell
    for way in np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]):
        rows = np.flatnonzero(~np.isin(numbers + way @ by_cell, numbers))
        aside = np.abs(plan[rows] @ way[::-1] / side % 1 - 0.5)
        rows = rows[np.argsort(aside * side / 4 - plan[rows] @ way, kind="stable")]
        chosen.append(rows[np.unique(numbers[rows], return_index=True)[1]])
    return np.concatenate(chosen)


class Tiling:
    """``levels`` gives each datum's highest, and ``counts`` how many data it stands for at each.

    ``with_edges`` keeps the outermost data in every sample. That makes a worse preconditioner.
    """

    def __init__(self, plan: Array, most_levels: int, with_edges: bool = False) -> None:
        self.plan, self.levels = plan, np.zeros(len(plan), dtype=int)
        self.counts, samples = [np.ones(len(plan))], [np.arange(len(plan))]
        while plan.max() >= SIDE * 2 ** (len(samples) - 1) and len(samples) < most_levels:
            level, before = len(samples), samples[-1]
            cells = _cells(plan[before], side := _CELL * 2**level)
            off_centre = np.sum((plan[before] / side % 1 - 0.5) ** 2, axis=1)
            order = np.lexsort((off_centre.round(6), cells))
            firsts = np.flatnonzero(np.diff(cells[order], prepend=-1))
            central = before[order[firsts]]
            edges = before[_outermost(plan[before], side)] if with_edges else before[:0]
            samples.append(np.union1d(central, edges))
            self.levels[samples[-1]] = level
            self.counts.append(self.counts[-1] * (self.levels == level))
            self.counts[level][central] = np.add.reduceat(self.counts[-2][before[order]], firsts)
        self.top = len(samples) - 1
        self._samples = [rows[np.argsort(plan[rows, 0], kind="stable")] for rows in samples]
        self._sorted = [plan[rows].T.copy() for rows in self._samples]

    def in_order(self) -> list[Tile]:
        """Each datum once, in a tile of its own highest level, from the top level down."""
        own = (
            tiles_of(self.plan, k, np.flatnonzero(self.levels == k))
            for k in range(self.top, -1, -1)
        )
        return [tile for tiles in own for tile in tiles]

    def around(self, tile: Tile, margin: float, count: int) -> Rings:
        """The tile's level within ``margin`` steps of it; then so many higher ones, each within its own."""
        rings, levels = [], range(tile.level, min(tile.level + count, self.top) + 1)
        for level in levels:
            reach, (along, across) = margin * 2**level, self._sorted[level]
            near = slice(*np.searchsorted(along, [tile.low[0] - reach, tile.high[0] + reach]))
            is_near = (across[near] >= tile.low[1] - reach) & (across[near] < tile.high[1] + reach)
            rows = self._samples[level][near][is_near]
            if level > tile.level:
                plan = self.plan[rows]
                rows = rows[
                    ((plan < tile.low - reach / 2) | (plan >= tile.high + reach / 2)).any(axis=1)
                ]
            rings.append(rows)
        return Rings(
            np.concatenate(rings[::-1]),
            np.repeat(levels[::-1], [len(ring) for ring in rings[::-1]]),
        )
