"""Where the Cholesky factor of a matrix of blocks is not zero, and how it is stored.

Blocks are numbered in the order of their elimination. They are stored in panels: a square on the
diagonal, and the blocks below it. Neighbours share a panel where that saves time, as the last
blocks do, which are all linked. So a dense matrix is one panel, and a band with a border costs time
linear in its length.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import lazy

Blocks = tuple[int, ...]

# What a panel costs beside its arithmetic, in operations: in Python, and for each number it updates.
_PANEL_COST, _UPDATE_COST = 2e6, 100.0


def _operations(width: int, height: int) -> float:
    """Of a panel's factor and of its inverse within the pattern."""
    return float(width**3 + 3 * width * height * (width + height))


def _cost(width: int, height: int) -> float:
    return _operations(width, height) + _PANEL_COST + _UPDATE_COST * height**2


@dataclass(frozen=True)
class Panel:
    """Its square starts at ``place`` in the storage. The rows of the blocks ``below`` follow it."""

    blocks: range
    columns: slice
    below: Blocks
    first_row: dict[int, int]  # of each block below
    height: int
    place: int

    @property
    def width(self) -> int:
        return self.columns.stop - self.columns.start


class Tile(NamedTuple):
    """Rows and columns of some list of blocks that lie in one stored rectangle."""

    rows: slice
    columns: slice
    panel: int
    in_square: bool
    stored: tuple[slice, slice]
    on_diagonal: bool


class Run(NamedTuple):
    """Consecutive blocks, and where their rows start in the list that they came from."""

    first: int
    last: int
    offset: int


class Sparsity:
    """For blocks of these ``sizes``, of which the pairs in ``links`` are not zero."""

    def __init__(self, sizes: Sequence[int], links: Iterable[tuple[int, int]]) -> None:
        self.starts = [0, *accumulate(sizes)]
        below: list[set[int]] = [set() for _ in sizes]
        for a, b in links:
            if a != b:
                below[min(a, b)].add(max(a, b))
        for linked in filter(None, below):  # eliminating a block links its neighbours
            parent = min(linked)
            below[parent] |= linked - {parent}
        self.tail = len(sizes) - 1
        while self.tail and len(below[self.tail - 1]) == len(sizes) - self.tail:
            self.tail -= 1
        self.panels: list[Panel] = []
        self.stored = 0
        heights = [sum(sizes[block] for block in linked) for linked in below]
        first = 0
        for block in range(1, self.tail + 1):
            width, size = self.starts[block] - self.starts[first], sizes[block]
            apart = _cost(width, heights[block - 1]) + _cost(size, heights[block])
            # Only a linked block is sure to have all that lies below the panel below it too.
            can_join = block < self.tail and block in below[block - 1]
            if not (can_join and _cost(width + size, heights[block]) <= apart):
                self._add_panel(range(first, block), tuple(sorted(below[block - 1])))
                first = block
        self._add_panel(range(self.tail, len(sizes)), ())
        self._panel_of = [k for k, panel in enumerate(self.panels) for _ in panel.blocks]
        self._tiles: dict[tuple[Blocks, Blocks], list[Tile]] = {}

    def _add_panel(self, blocks: range, below: Blocks) -> None:
        columns = self._span(blocks[0], blocks[-1])
        rows = [0, *accumulate(self.starts[block + 1] - self.starts[block] for block in below)]
        first_row = dict(zip(below, rows, strict=False))
        panel = Panel(blocks, columns, below, first_row, rows[-1], self.stored)
        self.panels.append(panel)
        self.stored += panel.width * (panel.width + panel.height)

    def _span(self, first: int, last: int, origin: int = 0) -> slice:
        return slice(self.starts[first] - origin, self.starts[last + 1] - origin)

    @property
    def size(self) -> int:
        return self.starts[-1]

    @property
    def operations(self) -> float:
        return sum(_operations(panel.width, panel.height) for panel in self.panels)

    def runs(self, blocks: Blocks) -> list[Run]:
        runs: list[Run] = []
        offset = 0
        for block in blocks:
            if runs and runs[-1].last == block - 1:
                runs[-1] = Run(runs[-1].first, block, runs[-1].offset)
            else:
                runs.append(Run(block, block, offset))
            offset += self.starts[block + 1] - self.starts[block]
        return runs

    def rows_of(self, blocks: Blocks) -> Array:
        """The matrix's rows that these blocks hold."""
        spans = [np.arange(self.starts[block], self.starts[block + 1]) for block in blocks]
        return np.concatenate([np.empty(0, dtype=int), *spans])

    @lazy
    def rows_below(self) -> list[Array | slice]:
        """The rows of the blocks below each panel; a slice if they have no gaps."""
        rows: list[Array | slice] = []
        for panel in self.panels:
            runs = self.runs(panel.below)
            whole = len(runs) == 1
            rows.append(
                self._span(runs[0].first, runs[0].last) if whole else self.rows_of(panel.below)
            )
        return rows

    def tiles(self, rows: Blocks, columns: Blocks) -> list[Tile]:
        """The part of these blocks that is on or below the diagonal; KeyError if it is not stored.

        The two lists are the same, or have no block in common.
        """
        if (rows, columns) not in self._tiles:
            row_runs, tiles = self.runs(rows), []
            for run in self.runs(columns):
                for number in range(self._panel_of[run.first], self._panel_of[run.last] + 1):
                    tiles += self._column_tiles(row_runs, run, number)
            self._tiles[rows, columns] = tiles
        return self._tiles[rows, columns]

    def _column_tiles(self, row_runs: list[Run], run: Run, number: int) -> list[Tile]:
        """The tiles under those blocks of a run that lie in one panel."""
        panel = self.panels[number]
        first = max(run.first, panel.blocks[0])
        last = min(run.last, panel.blocks[-1])
        columns = self._span(first, last, self.starts[run.first] - run.offset)
        across = self._span(first, last, panel.columns.start)
        tiles = []
        for row_run in row_runs:
            origin = self.starts[row_run.first] - row_run.offset
            if row_run.first <= first <= row_run.last:
                rows = self._span(first, last, origin)
                tiles.append(Tile(rows, columns, number, True, (across, across), True))
            top = max(row_run.first, last + 1)
            bottom = min(row_run.last, panel.blocks[-1])
            if top <= bottom:
                down, rows = (self._span(top, bottom, at) for at in (panel.columns.start, origin))
                tiles.append(Tile(rows, columns, number, True, (down, across), False))
            top, bottom = max(row_run.first, panel.blocks.stop), row_run.last
            if top <= bottom:
                first_rows = [panel.first_row[block] for block in range(top, bottom + 1)]
                down = self._span(top, bottom, self.starts[top] - first_rows[0])
                rows = self._span(top, bottom, origin)
                tiles.append(Tile(rows, columns, number, False, (down, across), False))
        return tiles

    def holds(self, rows: Blocks, columns: Blocks) -> bool:
        try:
            self.tiles(rows, columns)
            self.tiles(columns, rows)
        except KeyError:
            return False
        return True

    def places(self, rows: Array, columns: Array) -> Array:
        """Where single entries, or their mirror images, are stored."""
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        starts = np.array(self.starts)
        row_block = np.searchsorted(starts, rows, "right") - 1
        number = np.array(self._panel_of)[np.searchsorted(starts, columns, "right") - 1]
        start, width, place = np.array([(p.columns.start, p.width, p.place) for p in self.panels]).T
        start, width, place = start[number], width[number], place[number]
        places = place + (columns - start) * width + rows - start
        if (low := rows >= start + width).any():
            pairs = [(k, *item) for k, p in enumerate(self.panels) for item in p.first_row.items()]
            owner, block, first_row = np.array(pairs).T
            wanted = number[low] * len(starts) + row_block[low]
            row = first_row[np.searchsorted(owner * len(starts) + block, wanted)]
            row += rows[low] - starts[row_block[low]]
            places[low] = place[low] + (width[low] + row) * width[low] + (columns - start)[low]
        return places
