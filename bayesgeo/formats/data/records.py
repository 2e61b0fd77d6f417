"""What the readers of fixed formats share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.cells.cells import CellError
from bayesgeo.formats.tables.cells.numerals import parse_numbers
from bayesgeo.maths import Array


def frame(lines: Sequence[int] | Array, row_word: str = "line", /, **columns: Any) -> pd.DataFrame:
    """Canonical columns, indexed by the numbers that messages give their rows."""
    return pd.DataFrame(columns, index=pd.Index(lines, name=row_word))


@contextmanager
def naming_lines(document: Document, lines: Sequence[int]) -> Iterator[None]:
    """Give the error of a column's cell its line in the file."""
    try:
        yield
    except CellError as error:
        raise document.error(f"{error}.", lines[error.row]) from None


def numeric(document: Document, lines: Sequence[int], words: Sequence[str]) -> Array:
    """One word from each line, as numbers."""
    with naming_lines(document, lines):
        return parse_numbers([word.strip() for word in words], ".")


def word_columns(
    document: Document, rows: Sequence[tuple[int, str]], count: int, separator: str | None = None
) -> tuple[list[int], list[tuple[str, ...]]]:
    """Line numbers, and the columns of lines that must each hold ``count`` words."""
    split = [line.split(separator) for _, line in rows]
    for (number, _), words in zip(rows, split, strict=True):
        if len(words) != count:
            raise document.error(
                f"expected {count} values, found {len(words)}; it may be cut short.", number
            )
    if not rows:
        raise document.error("there is a header but no record below it.")
    return [number for number, _ in rows], list(zip(*split, strict=True))


def without(values: Array, *marks: float) -> Array:
    """With NaN in place of these marks of a missing value."""
    return np.where(np.isin(values, marks), np.nan, values)
