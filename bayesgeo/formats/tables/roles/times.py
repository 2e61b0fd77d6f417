"""Decimal years from a table's columns: dates, their parts, ages, and counts of days."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.tables.cells.cells import as_text, each_distinct, is_missing, shown
from bayesgeo.formats.tables.cells.numerals import parse_number
from bayesgeo.formats.tables.cells.typed_dates import full_year, parse_years
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column, preferred
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import Meaning
from bayesgeo.maths import Array

_DAY = 86_400.0
# The day on which a count is 0, and the seconds in each step.
COUNTS = {
    "MJD": ("1858-11-17", _DAY),
    "MJD2000": ("2000-01-01", _DAY),
    "JD": ("-4713-11-24T12", _DAY),
    "Excel": ("1899-12-30", _DAY),
    "Unix": ("1970-01-01", 1.0),
}
_STEPS = {"days": _DAY, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
# The year at which an age is 0, and the years in each step. 1 BC is the year 0.
_AGES = {"BP": (1950, -1), "ka": (1950, -1000), "b2k": (2000, -1), "BC": (1, -1)}


def later(start: Array | np.datetime64, seconds: Array) -> Array:
    """Decimal years, this long after these moments."""
    usable = np.abs(seconds) < 1e12
    steps = np.round(1e6 * np.where(usable, seconds, 0)).astype(np.int64).astype("timedelta64[us]")
    return np.where(usable, decimal_years(start + steps), np.nan)


def _text(column: Column) -> pd.Series:
    if column.is_text:
        return column.cells
    return as_text([f"{value:.15g}" for value in column.cells])


def _by_pattern(text: pd.Series, pattern: str, century: int) -> pd.Series:
    """Dates whose title lays them out, as in ddmmyyyy or yy/mm/dd, with the year put first."""
    pieces = re.findall(r"y+|m+|d+", pattern)
    order = [piece[0] for piece in pieces]
    width = sum(map(len, pieces))

    def rewrite(cell: str) -> str:
        figures = re.findall(r"\d+", cell)
        if cell.isdecimal() and len(cell) in (width - 1, width):
            digits = iter(cell.zfill(width))
            figures = ["".join(next(digits) for _ in piece) for piece in pieces]
        elif (
            len(figures) != len(pieces)
            or re.search(r"[^\d./-]", shown(cell))
            or (len(figures[0]) == 4 and order[0] != "y")
        ):
            return cell
        elif pattern == "yyyy.mm":
            figures[1] = figures[1].ljust(2, "0")  # a spreadsheet drops the 0 of 2019.10
        parts = dict(zip(order, figures, strict=True))
        year = parts["y"]
        if century and len(year) <= 2:
            year = str(full_year(int(year), century))
        if len(year) < 4:  # in this form it is refused, for want of a century
            return f"{parts.get('d', '01')}/{parts.get('m', '01')}/{year}"
        if "m" not in parts:
            return f"{year}-{parts.get('d', '1').zfill(3)}"
        return f"{year}-{parts['m']}-{parts.get('d', '15')}"

    distinct = text.unique()
    return as_text(text.map(dict(zip(distinct, map(rewrite, distinct), strict=True))))


def _dates(reader: ColumnReader, column: Column) -> Array:
    pattern = column.meaning.pattern
    day_first = reader.options.day_first
    if not column.is_text and "y" not in pattern and not column.holds_dates:
        return np.array(column.cells)
    text = _text(column)
    stated = re.search("(19|20)yy", pattern + column.meaning.era)
    century = vocabulary.CENTURIES.get(stated[0] if stated else column.meaning.era, 0)
    if "y" in pattern and day_first is None:
        text = _by_pattern(text, pattern, century)
        day_first = pattern.find("d") < pattern.find("m")
    place = reader.columns.index(column)
    beside = [c for c in reader.columns[max(place - 1, 0) : place + 2] if not c.is_usable]
    if eras := reader.named("era") or [c for c in beside if not c.dismissed and c.holds_eras]:
        text = text.where(is_missing(text), text + " " + eras[0].cells).str.strip()
        eras[0].use, eras[0].meaning = "era", Meaning("era")
    with reader.reading(column):
        return parse_years(text, reader.mark, day_first, century)


def _without_marks(reader: ColumnReader, column: Column, years: Array) -> Array:
    """−999 could be a real year, but not in a table of modern ones."""
    years = np.where(np.isin(years, (9999, 99999, -9999, -99999)), np.nan, years)
    marks = np.isin(years, (-999, -99, -1, 0, 999))
    others = years[~marks & ~np.isnan(years)]
    if marks.any() and len(others) and others.min() > 1800:
        where = reader.where(marks)
        reader.document.notes.append(
            f"Took {years[marks][0]:g} in {column.label} as missing ({where})."
        )
        return np.where(marks, np.nan, years)
    return years


def _counted(reader: ColumnReader, column: Column) -> Array:
    """Years from ages, or from a count of days."""
    era = column.meaning.era
    counts = reader.numbers(column)
    counts[np.isin(counts, (-999, -9999, -99999, 99999))] = np.nan
    if era == "BC" and (counts < 0).any():
        problem = (
            "years BC are negative here, so the sign may be given twice. Write them as positive."
        )
        raise reader.ask(column, problem, ["year (AD)"], int((counts < 0).argmax()))
    if era in vocabulary.CENTURIES:
        return np.where(counts < 100, full_year(counts, vocabulary.CENTURIES[era]), counts)
    if era in _AGES:
        year_at_zero, years_per_step = _AGES[era]
        return year_at_zero + years_per_step * counts
    if era == "MJD" and column.typical_size < 12_000 and not column.chosen:
        problem = "these days would lie before 1892; they may count from 2000."
        raise reader.ask(column, problem, ["time (MJD2000)", "time (MJD)"])
    if era == "Unix" and column.typical_size > 1e11:  # past AD 5000 as seconds, so in ms, µs or ns
        counts /= 1000.0 ** np.ceil(np.log10(column.typical_size / 1e11) / 3)
    if era in COUNTS:
        start, seconds = COUNTS[era]
    else:
        step, start = era.split(" since ")
        seconds = _STEPS[step]
    try:
        zero = np.datetime64(start, "us")
    except ValueError:
        raise reader.ask(column, f"{start} is no date. Correct the title.") from None
    return later(zero, seconds * counts)


def packings(given: Array) -> list[str]:
    """The layouts in which these numbers could be dates with their digits run together."""
    first, middle, last = given // 10_000, given // 100 % 100, given % 100
    is_short = (given < 1e6) & (middle >= 1) & (middle <= 12)
    fits = {
        "yyyyddd": (given > 18e5) & (given < 21e5) & (given % 1000 >= 1) & (given % 1000 <= 366),
        "yymmdd, 1950-2049": is_short & (last >= 1) & (last <= 31),
        "ddmmyy, 1950-2049": is_short & (first >= 1) & (first <= 31),
    }
    return [f"date ({name})" for name, fit in fits.items() if (fit & (given % 1 == 0)).all()]


def _likely_eras(least: float) -> list[str]:
    """The counts of time in which a column's least number would be a likely date."""
    if least > 1e8:
        return ["Unix"]
    if least > 1e6:
        return ["JD"]
    return ["Excel", "MJD"] if 15_000 < least < 1e5 else ["BP", "MJD2000"]


def _check_bare_numbers(reader: ColumnReader, column: Column, years: Array) -> None:
    """Refuse numbers that are more likely something other than years AD."""
    given = years[~np.isnan(years)]
    if column.meaning.era or not len(given):
        return
    is_clock = column.meaning.key in ("t", "time", "utc", "ut", "gmt") and column.holds(0, _DAY)
    seconds = ["time (s)"] if is_clock else []
    if column.meaning.key in vocabulary.NAMES_OF_AGES and np.isfinite(column.sample_numbers).any():
        problem = "an age needs its era"
        meanings = ["year (BP)", "year (AD)", "year (BC)"]
    elif column.holds(-99.9 if column.meaning.key == "t" else 0, 99.999):
        problem = "these could be years of two digits, years of the first century, or no dates"
        meanings = ["year (1950-2049)", "year (19yy)", "year (AD)", *seconds, "ignore"]
    elif (given.max() > 3000 and np.median(given) > 2100) or column.has_digits(6):
        largest = max(column.sample, key=len) if column.has_digits(6) else f"{given.max():.10g}"
        problem = f"{largest} is no year; it may be a date, an age, or a count of days or seconds"
        eras = _likely_eras(given.min())
        meanings = [*packings(given), *(f"time ({era})" for era in eras), *seconds, "ignore"]
        if column.has_digits(6) and packings(given):
            meanings = [*packings(given), *(["time (hhmmss)"] if np.ptp(given) else []), "ignore"]
    else:
        return
    raise reader.ask(column, f"{problem}.", meanings)


def _is_unix(column: Column) -> bool:
    """A plain timestamp from 1990 to 2040, in s, ms, µs or ns. GPS counts from 1980, and says so."""
    meaning = column.meaning
    is_stamp = meaning.plain and (meaning.key in ("timestamp", "epoch") or meaning.factor == 1e-3)
    spans = ((6.3e8 * 1000**k, 2.2e9 * 1000**k) for k in range(4))
    return is_stamp and not meaning.era and any(column.holds(*span) for span in spans)


def years_in(reader: ColumnReader, column: Column) -> Array:
    if _is_unix(column):
        column.meaning = replace(column.meaning, era="Unix", factor=None)
    era = column.meaning.era
    is_date = column.holds_dates or "d" in column.meaning.pattern
    if era not in ("", "AD") and not (era in vocabulary.CENTURIES and is_date):
        return _counted(reader, column)
    years = _without_marks(reader, column, _dates(reader, column))
    _check_bare_numbers(reader, column, years)
    return years


def one(reader: ColumnReader, name: str) -> Column | None:
    rivals = preferred([column for column in reader.named(name) if column.sample])
    if len(rivals) > 1:
        raise reader.twice(name.replace("_", " "), rivals)
    return rivals[0] if rivals else None


def _months(reader: ColumnReader, column: Column) -> Array:
    def month(cell: str) -> float:
        if cell.lower() in vocabulary.MISSING:
            return np.nan
        return vocabulary.MONTHS.get(vocabulary.fold(cell).rstrip(".")) or parse_number(
            cell, reader.mark
        )

    with reader.reading(column):
        return each_distinct(_text(column), month, "is no month. Give its number")


def with_days(reader: ColumnReader, years: Array) -> tuple[Array, bool]:
    """Whole years with their months and days put in, and whether days were given."""
    month, day, day_of_year = (one(reader, name) for name in ("month", "day", "day_of_year"))
    if day and not (month or day_of_year or day.holds(0, 31)):
        day_of_year = day
    is_dated = ~np.isnan(years)
    start = (np.nan_to_num(years).clip(-1e5, 1e5) - 1970).astype(np.int64).astype("datetime64[Y]")
    if month and (day or not day_of_year):
        months = _months(reader, month)
        days = reader.numbers(day) if day else np.full(len(years), 15.0)
        is_bad = ~np.isin(months, range(1, 13))
        start = start + np.where(is_bad, 0, months - 1).astype(np.int64).astype("timedelta64[M]")
        parts = [month, day] if day else [month]
    elif day_of_year:
        days = reader.numbers(day_of_year)
        is_bad = np.zeros(len(years), dtype=bool)
        parts = [day_of_year]
    elif day:
        raise reader.ask(day, "there is no month. Name its column.", ["day of year", "ignore"])
    else:
        return years, False
    following = (start.astype(np.int64) + 1).astype(start.dtype)
    length = (following.astype("datetime64[D]") - start.astype("datetime64[D]")).astype(int)
    is_within = (days >= 1) & (days < length + 1)
    is_bad = is_dated & (is_bad | ~is_within)
    if is_bad.any():
        problem = "year, month and day make no date. Correct the row."
        raise reader.ask(parts[-1], problem, row=int(is_bad.argmax()))
    for part in parts:
        part.use = part.meaning.quantity if month else "day of the year"
    dated = later(start.astype("datetime64[us]"), _DAY * (days - 1))
    return np.where(is_dated, dated, np.nan), parts != [month]
