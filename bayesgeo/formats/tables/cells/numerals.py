"""Numbers as people type them, with either decimal mark."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesgeo.formats.tables.cells.cells import (
    STORED_POINT,
    arrow,
    as_mask,
    as_text,
    cast_all,
    each_distinct,
    is_missing,
    tidy,
)
from bayesgeo.maths import Array


def _proof_of(decimal: str, thousands: str) -> re.Pattern[str]:
    """Numbers that make sense only with this decimal mark."""
    return re.compile(
        rf"""
        [-+]? (
            \d* [{decimal}] (\d{{1,2}} | \d{{4,}} | \d+e.*)     # not three digits after it
            | (0 | \d{{4,}})? [{decimal}] \d+                   # no count of thousands before it
            | \d{{1,3}} ([{thousands}]\d{{3}})+ [{decimal}] \d*  # both marks
            | \d{{1,3}} ([{thousands}]\d{{3}}){{2,}}             # the other mark, twice
        )
        """,
        re.IGNORECASE | re.VERBOSE,
    )


_ONLY_POINT = _proof_of(decimal=".", thousands=",")
_ONLY_COMMA = _proof_of(decimal=",", thousands=".")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def decimal_mark(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The mark that these cells prove, or else a cell that could be read either way."""
    cells = list(cells)
    if "," not in "".join(cells):
        return ".", None
    squeezed = [re.sub(r"[ '’]|[^\d.,]+$", "", tidy(cell)) for cell in cells]
    for_point = sum(1 for cell in squeezed if _ONLY_POINT.fullmatch(cell))
    for_comma = sum(1 for cell in squeezed if _ONLY_COMMA.fullmatch(cell))
    if for_point or for_comma:
        return ("," if for_comma > for_point else "."), None
    doubtful = next((cell for cell in squeezed if _EITHER.fullmatch(cell)), None)
    return (None, doubtful) if doubtful else (".", None)


def parse_number(cell: str, mark: str) -> float:
    cell = re.sub(r"^([-+]) ", r"\1", tidy(cell).replace(STORED_POINT, mark))
    group = "," if mark == "." else "."
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([ '’{group}]\d{{3}})+([{mark}]\d*)?", cell):
        cell = re.sub(f"[ '’{group}]", "", cell)
    if not re.fullmatch(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eEdD][-+]?\d+)?", cell):
        raise ValueError(cell)
    value = float(cell.replace(mark, ".").lower().replace("d", "e"))
    if np.isinf(value):
        raise ValueError(cell)
    return value


def float_or_zero(digits: str | None) -> float:
    """A part of an angle or a time, which may be absent and may have either decimal mark."""
    return float(digits.replace(",", ".")) if digits else 0.0


def plain_numbers(text: pd.Series, mark: str) -> tuple[Array, pd.Series]:
    """The cells that are bare numbers, with NaN for the others; and those still to be read."""
    cells = arrow(text)
    if mark == ",":  # a point then marks thousands, and must keep its cell from parsing here
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "'"), ",", ".")
    values = cast_all(cells, pa.float64())
    if values is not None and not np.isinf(values).any():
        return values, text[:0]
    cells = pc.replace_substring(cells, STORED_POINT, ".")
    plain = pc.match_substring_regex(cells, r"^-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$")
    values = np.full(len(text), np.nan)
    values[as_mask(plain)] = np.array(cells.filter(plain).cast(pa.float64()))
    rest = text[~np.isfinite(values)]
    return values, rest[~is_missing(rest)]


def _not_a_number(mark: str) -> str:
    return f"is not a plain number, such as -12{mark}5. Correct or empty the cell"


def parse_numbers(cells: Any, mark: str) -> Array:
    """Floats, with NaN for the usual marks of a missing value."""
    values, rest = plain_numbers(as_text(cells), mark)
    values[rest.index] = each_distinct(
        rest, lambda cell: parse_number(cell, mark), _not_a_number(mark)
    )
    return values
