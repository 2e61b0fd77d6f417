"""What the readers of fixed formats share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.formats.tables.cells import CellError
from bayesgeo.formats.tables.numerals import parse_numbers
from bayesgeo.formats.text import Document
from bayesgeo.maths import Array


def frame(lines: Sequence[int] | Array, row_word: str = "line", /, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns, index=pd.Index(lines, name=row_word))


def numeric(document: Document, lines: Sequence[int], words: Sequence[str]) -> Array:
    """One word from each line, as numbers."""
    try:
        return parse_numbers([word.strip() for word in words], ".")
    except CellError as error:
        raise document.error(f"{error}.", lines[error.row]) from None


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
    return np.where(np.isin(values, marks), np.nan, values)
