"""Rows of cells as they are split, and their gathering into columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesgeo import limits
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.cells.cells import as_text, shown
from bayesgeo.maths import Array

Row = tuple[int, list[str]]
COMMENT_MARKS = ("#", "%", "//", "!")
_ROWS_AT_ONCE = 2000


@dataclass
class Block:
    """Many rows that are as wide as the header, already split into Arrow's columns."""

    lines: Array
    columns: list[Any]


def padded_cells(cells: Sequence[str], width: int = 0) -> list[str]:
    """With their blanks tidied, and empty cells added up to this width."""
    return [" ".join(shown(cell).split()) for cell in cells] + [""] * (width - len(cells))


def uncommented(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("#%/! "), *cells[1:]] if cells else cells


@dataclass
class Body:
    """Every row below the header. ``spilled`` marks those with text past the last title."""

    columns: list[pd.Series]
    lines: Array
    lengths: Array
    spilled: Array

    def row(self, place: int) -> list[str]:
        return [column.iloc[place] for column in self.columns]


class _Batch(NamedTuple):
    """Rows as columns, with each row's count of cells and whether it has text past the last title."""

    block: Block
    lengths: Array
    spilled: Array


def _from_lists(rows: list[Row], width: int) -> _Batch:
    padded = (cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in rows)
    columns = [pa.array(column, pa.large_string()) for column in zip(*padded, strict=True)]
    return _Batch(
        Block(np.array([number for number, _ in rows]), columns),
        lengths=np.array([len(cells) for _, cells in rows]),
        spilled=np.array([bool("".join(cells[width:]).strip()) for _, cells in rows]),
    )


def _batches(rows: Iterator[Row | Block], width: int) -> Iterator[_Batch]:
    waiting: list[Row] = []
    for item in rows:
        if not isinstance(item, Block):
            waiting.append(item)
        if waiting and (isinstance(item, Block) or len(waiting) == _ROWS_AT_ONCE):
            yield _from_lists(waiting, width)
            waiting = []
        if isinstance(item, Block):
            count = len(item.lines)
            yield _Batch(item, lengths=np.full(count, width), spilled=np.zeros(count, dtype=bool))
    if waiting:
        yield _from_lists(waiting, width)


def gather(document: Document, rows: Iterator[Row | Block], width: int) -> Body:
    batches = []
    count = 0
    for batch in _batches(rows, width):
        batches.append(batch)
        count += len(batch.lengths)
        if count > limits.MAX_POINTS:
            raise document.error(f"it has over {limits.MAX_POINTS:,} rows. Split it.")
    if not batches:
        raise document.error("there is a header but no row below it.")
    blocks, lengths, spilled = zip(*batches, strict=True)
    columns = []
    for _ in range(width):
        joined = pa.concat_arrays([block.columns.pop(0) for block in blocks])
        columns.append(as_text(pc.utf8_trim_whitespace(joined)))
        pa.default_memory_pool().release_unused()  # or Arrow would hold on to every piece
    lines = np.concatenate([block.lines for block in blocks])
    return Body(columns, lines, np.concatenate(lengths), np.concatenate(spilled))
