"""Columns of text, and what the parsers of their numbers, dates and angles share.

A column is parsed at once where its cells are regular, and the rest one distinct cell at a time.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesgeo.formats.tables.titles.vocabulary import MISSING
from bayesgeo.maths import Array

# The decimal point of a cell that a workbook stores as a number. Text beside it may use either mark.
STORED_POINT = "\u2396"
# A digit, perhaps after a bracket or the like, a hemisphere's letter, a sign and a decimal mark.
LOOKS_NUMERIC = r"^['(<>~]?[NSEWnsew]?\s?[-+–—−－]?\s?[.,]?[0-9０-９]"

EMPTY_CELL = pa.scalar("", pa.large_string())
_MISSING = pa.array(MISSING, pa.large_string())
_PLAIN_FORMS = (
    {0xFF01 + k: chr(0x21 + k) for k in range(94)}  # full-width characters
    | dict.fromkeys(map(ord, "–—‐‑−"), "-")
    | dict.fromkeys(map(ord, "\u00a0\u202f\u2009"), " ")
    | dict.fromkeys(map(ord, "\ufeff\u200b"), "")
)


class CellError(ValueError):
    """A cell that cannot be read; ``row`` is its place in the column.

    ``meanings`` may settle the matter: each is one for the column, or a flag with its value.
    """

    def __init__(self, row: int, message: str, *meanings: str | dict[str, Any]) -> None:
        super().__init__(message)
        self.row = row
        self.meanings = meanings


def as_text(cells: Any) -> pd.Series:
    """Cells in the form that holds millions of them in little memory."""
    if isinstance(cells, pa.Array | pa.ChunkedArray):
        return pd.Series(pd.arrays.ArrowStringArray(cells))
    return pd.Series(cells, dtype="string[pyarrow]").reset_index(drop=True)


def arrow(text: pd.Series) -> Any:
    """The same cells for Arrow's functions, which start many times faster than pandas's."""
    return pa.array(text.array)


def as_mask(flags: Any) -> Array:
    return np.array(flags, dtype=bool)


def matching(text: pd.Series, pattern: str) -> Array:
    return as_mask(pc.match_substring_regex(arrow(text), f"^(?:{pattern})"))


def is_filled(text: pd.Series) -> Array:
    return as_mask(pc.not_equal(arrow(text), EMPTY_CELL))


def is_missing(text: pd.Series) -> Array:
    return as_mask(pc.is_in(pc.ascii_lower(arrow(text)), _MISSING))


def has_digit(text: pd.Series) -> Array:
    # Most cells end in one, which is much quicker to test than a pattern.
    mask = as_mask(pc.ascii_is_decimal(pc.utf8_slice_codeunits(arrow(text), -1)))
    if not mask.all():
        mask[~mask] = matching(text[~mask], "(?s:.*)[0-9０-９]")
    return mask


def each_distinct(text: pd.Series, parse: Callable[[str], Any], complaint: str) -> Array:
    """``parse`` of every cell. Its ValueError becomes the complaint about that cell."""
    if text.empty:
        return np.zeros(0)
    codes, distinct = pd.factorize(text)
    parsed = []
    for code, cell in enumerate(distinct):
        try:
            parsed.append(parse(cell))
        except (ValueError, OverflowError):
            row = int(text.index[np.argmax(codes == code)])
            raise CellError(row, f"{shown(cell)[:40]!r} {complaint}") from None
    return np.array(parsed, dtype=float)[codes]


def shown(cell: str) -> str:
    return cell.replace(STORED_POINT, ".")


def tidy(cell: str) -> str:
    """Without a spreadsheet's leading apostrophe, and with plain digits and dashes."""
    return cell.removeprefix("'").translate(_PLAIN_FORMS)


def cast_all(cells: Any, kind: Any) -> Array | None:
    """Every cell at once, or None if one of them is irregular. A few are tried first."""
    try:
        cells[:50].cast(kind)
        return np.array(cells.cast(kind))
    except pa.ArrowInvalid:
        return None


def is_numeric(cell: str) -> bool:
    return bool(re.match(LOOKS_NUMERIC, cell.strip()))
