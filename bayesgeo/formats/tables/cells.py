"""Numbers, angles and dates as people type them."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from bayesgeo.field.dates import decimal_years
from bayesgeo.maths import Array

MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "nd",
    "n.d.",
    "-",
    "--",
    "---",
    "–",
    "—",
    "?",
    ".",
    "#n/a",
    "*",
}

_ONLY_POINT = re.compile(
    r"[-+]?(\d*\.(\d{1,2}|\d{4,}|\d+e.*)|(0|\d{4,})?\.\d+|\d{1,3}(,\d{3})+\.\d*|\d{1,3}(,\d{3}){2,})",
    re.I,
)
_ONLY_COMMA = re.compile(
    _ONLY_POINT.pattern.replace(r"\.", "@").replace("(,", r"(\.").replace("@", ","), re.I
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FULL_WIDTH = {0xFF01 + k: 0x21 + k for k in range(94)}
_PART = r"(\d+(?:[.,]\d*)?)"
_SEXAGESIMAL = re.compile(
    rf"([NSEW]?)\s*([-+]?)\s*{_PART}\s*"
    rf"(?:[°º:d ]\s*(?:{_PART}\s*(?:['′’:m ]\s*(?:{_PART}\s*(?:\"|″|”|'')?)?)?)?)?\s*([NSEW]?)"
)
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)")


class CellError(ValueError):
    """A cell that cannot be read; ``row`` is its place in the column."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def decimal_mark(cells: Sequence[str]) -> tuple[str | None, str | None]:
    """The mark that these cells prove, or else a cell that could be read either way."""
    text = "\n".join(cells)
    if "," not in text:
        return ".", None
    squeezed = [re.sub(r"[ '’]", "", cell) for cell in cells]
    point, comma = (
        sum(bool(only.fullmatch(c)) for c in squeezed) for only in (_ONLY_POINT, _ONLY_COMMA)
    )
    if point or comma:
        return ("," if comma > point else "."), None
    doubtful = next((cell for cell in squeezed if _EITHER.fullmatch(cell)), None)
    return (None, doubtful) if doubtful else (".", None)


def _number(cell: str, mark: str) -> float:
    group = "," if mark == "." else "."
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([ '’{group}]\d{{3}})+([{mark}]\d*)?", cell):
        cell = re.sub(f"[ '’{group}]", "", cell)
    if not re.fullmatch(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eEdD][-+]?\d+)?", cell):
        raise ValueError(cell)
    return float(cell.replace(mark, ".").lower().replace("d", "e"))


def _angle(cell: str) -> float:
    match = _SEXAGESIMAL.fullmatch(cell)
    if match is None:
        raise ValueError(cell)
    before, sign, *parts, after = match.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if (
        minutes >= 60
        or seconds >= 60
        or (parts[1] and degrees % 1)
        or (sign == "-" and before + after)
    ):
        raise ValueError(cell)
    negative = sign == "-" or (before or after) in ("S", "W")
    return (-1 if negative else 1) * (degrees + minutes / 60 + seconds / 3600)


def numbers(cells: Sequence[str], mark: str, is_angle: bool = False) -> Array:
    """Floats, with NaN for the usual marks of a missing value."""
    if mark == "." and "_" not in "".join(cells):
        try:
            values = np.array([cell or "nan" for cell in cells], dtype=float)
            if not np.isinf(values).any():
                return values
        except ValueError:
            pass
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell.lower() in MISSING:
            continue
        cell = re.sub(r"^[–—]", "-", cell.removeprefix("'").translate(_FULL_WIDTH))
        try:
            spelt_out = (
                is_angle and re.search(r"[°º:'′NSEW ]", cell) and not re.search(r"\dE[-+]?\d", cell)
            )
            values[row] = _angle(cell) if spelt_out else _number(cell, mark)
        except ValueError:
            raise CellError(
                row,
                f"{cell[:40]!r} is not a plain number, such as -12{mark}5. Correct or empty the cell",
            ) from None
        if np.isinf(values[row]):
            raise CellError(row, f"{cell[:40]!r} is too large")
    return values


def _day_comes_first(cells: Sequence[str], given: bool | None) -> bool:
    found = [(row, m) for row, cell in enumerate(cells) if (m := _NUMERIC_DATE.match(cell))]
    for row, match in found:
        if len(match[4]) == 2:
            raise CellError(
                row, f"{cells[row]!r} does not give its century. Write the year in full"
            )
    if given is not None or not found:
        return bool(given)
    if any(int(match[1]) > 12 for _, match in found) or found[0][1][2] == ".":
        return True
    if not any(int(match[3]) > 12 for _, match in found):
        for row, match in found:
            if int(match[1]) != int(match[3]):
                raise CellError(
                    row,
                    f"{cells[row]!r} could be day/month or month/day. Give --day-first or "
                    "--month-first",
                )
    return False


def _moment(cell: str, day_first: bool) -> datetime:
    if match := _NUMERIC_DATE.match(cell):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        cell = f"{match[4]}-{int(month):02d}-{int(day):02d}{cell[match.end() :]}"
    if not re.search(r"\d{4}", cell):
        raise ValueError(cell)
    moment = pd.Timestamp(cell)
    return moment.tz_convert(None) if moment.tzinfo else moment


def years(cells: Sequence[str], mark: str, day_first: bool | None) -> Array:
    """Decimal years, from decimal years or dates."""
    try:
        values = numbers(cells, mark)
    except CellError:
        pass
    else:
        if not np.all(np.isnan(values) | ((values > 1e7) & (values < 3e7) & (values % 1 == 0))):
            return values
    given = [row for row, cell in enumerate(cells) if cell.lower() not in MISSING]
    values, order = np.full(len(cells), np.nan), _day_comes_first(cells, day_first)
    if all(re.match(r"\d{4}-\d\d-\d\d", cells[row]) for row in given):
        stamps = pd.to_datetime(
            [cells[row] for row in given], format="ISO8601", utc=True, errors="coerce"
        )
        if not stamps.isna().any():
            values[given] = decimal_years(stamps.tz_convert(None))
            return values
    for row in given:
        try:
            is_year = re.fullmatch(r"-?\d{1,5}([.,]\d*)?|-?\d+e-\d+", cells[row])
            values[row] = (
                _number(cells[row], mark) if is_year else decimal_years(_moment(cells[row], order))
            )
        except (ValueError, OverflowError, NotImplementedError):
            raise CellError(
                row, f"{cells[row][:40]!r} is neither a decimal year nor a date"
            ) from None
    return values
