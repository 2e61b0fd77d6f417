"""Dates and times of day as people type them."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.tables.cells.cells import (
    EMPTY_CELL,
    CellError,
    arrow,
    as_text,
    cast_all,
    each_distinct,
    matching,
    shown,
    tidy,
)
from bayesgeo.formats.tables.cells.numerals import float_or_zero, parse_number, plain_numbers
from bayesgeo.formats.tables.titles.vocabulary import ERAS, MONTHS, fold
from bayesgeo.maths import Array

# The ranges of yyyymmddhhmm and yyyymmddhhmmss as numbers; and of those and yyyymmdd.
_PACKED_MOMENTS = ((19e10, 21e10), (19e12, 21e12))
PACKED_DATES = ((15000101, 21001231), *_PACKED_MOMENTS)
_MID_MONTH = 15  # the day of a date that names none
_YEAR_LAST = r"^(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d{2})(\D.*|$)"
_SHORT_YEAR_LAST = r"^(\d+[./-]\d+[./-])(\d\d)(\D.*|$)"
_CLOCK = re.compile(
    r"""
    (?P<hours>\d{1,2}) [ ]? [:h] [ ]? (?P<minutes>\d\d)?
    (?: [:m] [ ]? (?P<seconds>\d\d(?:[.,]\d*)?)? s? )?
    [ ]? (?P<half_of_day>[ap])? (?:\.?m\.?)?
    [ ]? (?:z|utc?|gmt)?
    """,
    re.VERBOSE,
)
_STARTS_AS_DATE = re.compile(
    r"""
    \d{1,4} [ ]? ([-/.年]) [ ]? \d\d? [ ]? (\1|月) [ ]? \d   # 4.3.2019, 2019-03-04
    | \d{4} [ _] \d\d? [ _] \d\d? \b                        # 2019 03 04
    | (19|20)\d\d - (0[1-9]|1[0-2]) $                       # 2019-03
    """,
    re.VERBOSE,
)
_ZONE = re.compile(r" ?(?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?$")


def seconds_of_day(cell: str) -> float:
    match = _CLOCK.fullmatch(cell.lower())
    if match is None:
        raise ValueError(cell)
    hours, minutes, seconds = map(float_or_zero, match.group("hours", "minutes", "seconds"))
    half_of_day = match["half_of_day"]
    if hours > (12 if half_of_day else 24) or minutes >= 60 or seconds >= 61:
        raise ValueError(cell)
    if half_of_day:
        hours %= 12
    if half_of_day == "p":
        hours += 12
    return 3600 * hours + 60 * minutes + seconds


def full_year(digits: Any, century: int) -> Any:
    """The first year from ``century`` on that ends in these two digits."""
    return century + (digits - century) % 100


def _day_comes_first(dates: pd.Series) -> bool:
    """Whether these dates, which end in their year, start with their day."""
    days = dates.str.replace(_YEAR_LAST, r"\1\2\3", regex=True).drop_duplicates()
    pairs = np.array([re.split("[./-]", day) for day in days], dtype=int)
    if (pairs[:, 0] > 12).any() or "." in days.iloc[0]:
        return True
    if not (pairs[:, 1] > 12).any() and (unequal := pairs[:, 0] != pairs[:, 1]).any():
        row = days.index[unequal.argmax()]
        raise CellError(
            row,
            f"{dates[row]!r} could be day/month or month/day. Write it as 2020-06-15",
            {"--day-first": True},
            {"--day-first": False},
        )
    return False


def _with_century(cell: str, century: int) -> str:
    match = re.match(_SHORT_YEAR_LAST, cell)
    if match is None:
        return cell
    day_and_month, year, clock = match.groups()
    return f"{day_and_month}{full_year(int(year), century)}{clock}"


def _year_first(text: pd.Series, day_first: bool | None, century: int) -> pd.Series:
    """Dates such as 4/3/2019 or 2019.3.4, rewritten as 2019-3-4."""
    text = text.str.replace(r"^(\d{4})[./ _](\d{1,2})[./ _](\d{1,2})", r"\1-\2-\3", regex=True)
    dates = text[matching(text, _YEAR_LAST)]
    if not len(dates):
        return text
    lacks_century = matching(dates, _SHORT_YEAR_LAST)
    if lacks_century.any() and not century:
        row = dates.index[lacks_century.argmax()]
        raise CellError(
            row,
            f"{dates[row]!r} does not give its century. Write the year in full",
            "date (dd/mm/yy, 1950-2049)",
            "date (mm/dd/yy, 1950-2049)",
            "date (yy/mm/dd, 1950-2049)",
            "date (dd/mm/19yy)",
        )
    if lacks_century.any():
        dates = dates.map(lambda cell: _with_century(cell, century)).astype(text.dtype)
    if day_first is None:
        day_first = _day_comes_first(dates)
    order = r"\4-\3-\1\5" if day_first else r"\4-\1-\3\5"
    text = text.copy()
    text[dates.index] = dates.str.replace(_YEAR_LAST, order, regex=True)
    return text


def _with_era(cell: str, mark: str) -> float | None:
    """A year such as 500 BC or AD 1200."""
    text = fold(cell).replace("j.-c", "jc")
    match = re.fullmatch(r"([a-z. ]*?) ?(\d[\d.,]*) ?(?:cal |yr |years )*([a-z. ]*)", text)
    if match is None:
        return None
    era = ERAS.get(" ".join(re.sub(r"\.", "", match[1] + match[3]).split()))
    if era not in ("AD", "BC", "BP"):
        return None
    count = parse_number(match[2], mark)
    return {"AD": count, "BC": 1 - count, "BP": 1950 - count}[era]


def _spelt_date(cell: str, century: int) -> tuple[int, int, int, str]:
    """Year, month and day, and the time that follows them."""
    text = re.sub(r"\s*[年月년월]\s*", "-", fold(cell)).replace("日", " ").strip("- ")
    if match := re.fullmatch(r"(-?\d{3,4})-(\d\d?)-(\d\d?)(?:[t ,]+(.*))?", text):
        return int(match[1]), int(match[2]), int(match[3]), match[4] or ""
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:[t ]?(\d\d):?(\d\d):?(\d\d)?z?)?", text):
        clock = ":".join(part or "00" for part in match.groups()[3:])
        return int(match[1]), int(match[2]), int(match[3]), clock
    if match := re.fullmatch(r"(\d{4})[-/](\d\d?)", text):
        return int(match[1]), int(match[2]), _MID_MONTH, ""
    if match := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return int(match[2]), int(match[1]), _MID_MONTH, ""
    day, clock = text, ""
    if match := re.search(r"\d\d?:\d\d", text):
        day, clock = text[: match.start()], text[match.start() :]
    months = [MONTHS[word] for word in re.findall("[a-z]+", day) if word in MONTHS]
    figures = re.findall(r"\d+", day)
    if century and len(figures) == 2 and len(figures[1]) == 2:
        figures[1] = str(full_year(int(figures[1]), century))
    figures.sort(key=len, reverse=True)
    if len(months) != 1 or len(figures) not in (1, 2) or len(figures[0]) != 4:
        raise ValueError(cell)
    day_of_month = int(figures[1]) if len(figures) == 2 else _MID_MONTH
    return int(figures[0]), months[0], day_of_month, clock


def _year(cell: str, mark: str, century: int) -> float:
    cell = tidy(cell)
    if (year := _with_era(cell, mark)) is not None:
        return year
    if not re.fullmatch(r"\d{8,}", cell):
        try:
            return parse_number(cell, mark)
        except ValueError:
            pass
    if match := re.fullmatch(r"(\d{4})-([0-3]\d\d)", cell):  # ISO's day of the year
        moment = np.datetime64(match[1], "D") + np.timedelta64(int(match[2]) - 1, "D")
        if moment.astype("datetime64[Y]") != np.datetime64(match[1], "Y"):
            raise ValueError(cell)
        return float(decimal_years(moment))
    year, month, day, clock = _spelt_date(cell, century)
    seconds = 0.0
    if zone := _ZONE.search(clock):
        offset = 3600 * int(zone["hours"]) + 60 * int(zone["minutes"] or 0)
        seconds = offset if zone["sign"] == "-" else -offset
        clock = clock[: zone.start()]
    if clock:
        seconds += seconds_of_day(clock)
    midnight = np.datetime64(f"{year:04d}-{month:02d}-{day:02d}", "us")
    return float(decimal_years(midnight + np.timedelta64(round(1e6 * seconds), "us")))


def _uniform_dates(text: pd.Series, day_first: bool | None) -> Array | None:
    """The moments of a column of dates that all have one common layout, with every digit."""
    cells = arrow(text)
    first = text.iloc[0]
    if re.match(r"\d\d\.\d\d\.\d{4}", first) and day_first is None:
        day_first = True
    is_year_last = re.match(r"\d\d[-/.]\d\d[-/.]\d{4}", first) and day_first is not None
    if is_year_last or re.match(r"\d{4}[/.]\d\d[/.]\d\d", first):
        layout = re.sub(r"\d", r"\\d", re.escape(first[:10]))
        if not matching(text, layout).all():
            return None
        if not is_year_last:
            year, month, day = (0, 4), (5, 7), (8, 10)
        elif day_first:
            day, month, year = (0, 2), (3, 5), (6, 10)
        else:
            month, day, year = (0, 2), (3, 5), (6, 10)
        pieces = [pc.utf8_slice_codeunits(cells, *span) for span in (year, month, day)]
        date = pc.binary_join_element_wise(*pieces, pa.scalar("-", pa.large_string()))
        clock = pc.utf8_slice_codeunits(cells, 10)
        cells = pc.binary_join_element_wise(date, clock, EMPTY_CELL)
    return cast_all(cells, pa.timestamp("us", "UTC" if first.endswith("Z") else None))


def _unpacked_dates(text: pd.Series, values: Array) -> list[pd.Series]:
    """The cells that are dates such as 20190304 or 201903041230, in ISO's form."""
    dates = []
    if (packed := (values > 1e7) & (values < 3e7) & (values % 1 == 0)).any():
        dates.append(text[packed].str.replace(r"^(\d{4})(\d\d)(\d\d).*", r"\1-\2-\3", regex=True))
    for low, high in _PACKED_MOMENTS:
        if (packed := (values > low) & (values < high) & (values % 1 == 0)).any():
            digits = text[packed].str.replace(r"\D.*", "", regex=True).str.pad(14, "right", "0")
            parts = r"^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)"
            dates.append(digits.str.replace(parts, r"\1-\2-\3T\4:\5:\6", regex=True))
    return dates


def _no_date(row: int, cell: str, century: int) -> CellError:
    if not century and re.fullmatch(r"\d\d?[- ]?[^\W\d]+\.?[- ]?\d\d", cell):  # 4-Mar-19
        message = f"{cell!r} does not give its century. Write the year in full"
        return CellError(row, message, "date (1950-2049)", "date (19yy)")
    message = f"{cell!r} is neither a decimal year nor a date. Write it as 2020-06-15"
    if re.fullmatch(r"[0-3]\d[0-3]\d[12]\d{3}", cell):
        return CellError(row, message, "date (ddmmyyyy)", "date (mmddyyyy)")
    return CellError(row, message)


def parse_years(cells: Any, mark: str, day_first: bool | None, century: int = 0) -> Array:
    """Decimal years, from decimal years or dates. A year of two digits is ``century`` or later."""
    text = as_text(cells)
    if len(text) and (stamps := _uniform_dates(text, day_first)) is not None:
        return decimal_years(stamps)
    values, rest = plain_numbers(text, mark)
    if unpacked := _unpacked_dates(text, values):
        rest = pd.concat([rest, *unpacked]).sort_index()
    if rest.empty:
        return values
    dates = _year_first(rest, day_first, century)
    regular = dates[matching(dates, r"\d{4}-\d\d?-\d\d?(?:[T ]\d\d:\d\d\S*)?$")]
    stamps = pd.to_datetime(regular, format="ISO8601", utc=True, errors="coerce").dropna()
    values[stamps.index] = decimal_years(stamps.dt.tz_convert(None))
    dates = dates.drop(stamps.index)
    try:
        values[dates.index] = each_distinct(dates, lambda cell: _year(cell, mark, century), "")
    except CellError as error:
        raise _no_date(error.row, shown(text[error.row])[:40], century) from None
    return values


def is_date(cell: str) -> bool:
    if _STARTS_AS_DATE.match(cell):
        return True
    has_month = any(word in MONTHS for word in re.findall("[a-z]+", fold(cell)))
    return has_month and len(cell) < 40 and len(re.findall(r"\d", cell)) >= 3
