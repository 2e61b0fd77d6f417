"""Unused columns that look like a date, or like part of one."""

from collections.abc import Collection

from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.leftovers.suspicion import Suspicion, but_unknown, seems_to_name
from bayesgeo.formats.tables.remedies import Answer
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import TIMES
from bayesgeo.formats.tables.titles.title_words import words_of


def _date_part(reader: ColumnReader, column: Column) -> Suspicion | None:
    """What would complete a date that has only its year."""
    used = [c for c in reader.columns if c.use and c.meaning.quantity in TIMES]
    month = next((c for c in used if c.meaning.quantity == "month"), None)
    if month and len(used) == 2:
        is_beside = abs(reader.columns.index(column) - reader.columns.index(month)) == 1
        return Suspicion("the day", ["day"]) if is_beside and column.could_be_days else None
    if len(used) != 1 or used[0].holds_dates or not used[0].holds(0, 1e6, whole=True):
        return None
    if column.holds_eras:
        return Suspicion("the era of the years, which belongs next to them", [])
    if seems_to_name(column, "day", "day_of_year") and column.holds(1, 366):
        return Suspicion(f"the day of the year, {but_unknown(column)}", ["day of year"])
    place = reader.columns.index(used[0])
    for step in (1, -1):  # year, month, day; or day, month, year
        if 0 <= place + 2 * step < len(reader.columns):
            month = reader.columns[place + step]
            day = reader.columns[place + 2 * step]
            if month.could_be_months and day.could_be_days and not (month.use or day.use):
                name = {month: "month", day: "day"}.get(column)
                return Suspicion(f"the {name}", [name]) if name else None
    return None


def as_date(reader: ColumnReader, column: Column, have: Collection[str]) -> Suspicion | None:
    if "year" in have:
        return _date_part(reader, column)
    if column.is_usable and column.meaning.quantity in TIMES:
        return Suspicion("a part of the date, but no column holds the year", [])
    if seems_to_name(column, "year"):
        meanings = ["date"] if column.holds_dates else ["year (AD)", "year (BP)", "time (MJD)"]
        if column.meaning.era:
            meanings = [f"year ({column.meaning.era})"]
        return Suspicion(f"the date, {but_unknown(column)}", meanings)
    words = words_of(column.title)
    eras = [vocabulary.ERAS[word] for word in words if word in vocabulary.ERAS]
    is_era = all(w in vocabulary.ERAS or w in vocabulary.YEAR_WORDS or w == "cal" for w in words)
    if eras and is_era and column.is_numeric:
        return Suspicion("the date", [f"year ({eras[0]})"])
    if column.holds_dates or (column.holds(1850, 2050) and not column.meaning.quantity):
        return Suspicion("the date", ["date"])
    return None


def as_range(column: Column, doubt: Suspicion, left_over: list[Column]) -> list[Answer]:
    """Two columns of years, of which one is never the later, may be the ends of a range."""
    ends = [c for c in left_over if seems_to_name(c, "year")]
    if len(ends) != 2 or column not in ends or not "".join(doubt.meanings).startswith("year"):
        return []
    first, last = (end.sample_numbers for end in ends)
    if len(first) != len(last) or not ((first <= last).all() or (first >= last).all()):
        return []
    names = (doubt.meanings[0].replace("year", f"year {word}") for word in ("from", "to"))
    return [{end.handle: name for end, name in zip(ends, names, strict=True)}]
