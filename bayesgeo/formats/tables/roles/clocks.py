"""The time of day."""

from dataclasses import replace

import numpy as np

from bayesgeo.formats.tables.cells.cells import each_distinct, is_missing
from bayesgeo.formats.tables.cells.typed_dates import seconds_of_day
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.roles.times import one, packings
from bayesgeo.maths import Array

_DAY = 86_400.0
_NAMES = ("time", "ut", "utc", "gmt", "zeit", "tiempo", "tempo", "temps")
UNITS = ["time (h)", "time (hhmm)", "time (hhmmss)", "time (s)", "ignore"]


def _packing(column: Column) -> str:
    """hhmm or hhmmss, if the width of its cells or their gaps at 60 show that."""
    numbers = column.sample_numbers
    is_many = len(np.unique(numbers // 1 % 100)) >= 24  # by chance under 60, with odds of 10⁻⁵
    if not (column.holds(0, 240_000) and (numbers % 100 < 60).all()):
        return ""
    if column.holds(0, 2400, whole=True) and (column.has_digits(4) or is_many):
        return "hhmm"
    is_wide = column.has_digits(6) or numbers.max() > _DAY or is_many
    return "hhmmss" if is_wide and (numbers // 100 % 100 < 60).all() else ""


def is_clock(column: Column, beside_dates: bool) -> bool:
    """Bare numbers get the layout that they show."""
    meaning = column.meaning
    is_bare = not (meaning.factor or meaning.pattern or meaning.era or column.holds_dates)
    if is_bare and (meaning.key in _NAMES or meaning.quantity == "hour") and column.is_numeric:
        packing = _packing(column)
        could_be_dates = packing == "hhmm" or packings(column.sample_numbers)
        if packing and (beside_dates or meaning.quantity == "hour" or not could_be_dates):
            column.meaning = meaning = replace(meaning, pattern=packing)
    if meaning.quantity == "hour" or column.holds_clock:
        return True
    is_timed = meaning.factor is not None or meaning.pattern.startswith("hh")
    is_count = column.typical_size * (meaning.factor or 0) > 1e8  # from an epoch, years ago
    return is_timed and not (meaning.era or column.holds_dates or is_count)


def lacks_unit(column: Column) -> bool:
    is_dated = column.holds_dates or column.meaning.era or column.holds(1500, 2100)
    return column.meaning.key in _NAMES and column.holds(0, 240_000) and not is_dated


def seconds_in(reader: ColumnReader, clock: Column) -> Array:
    """The time of day, from its column and any of minutes and seconds."""
    clock.use = "time of day"
    if clock.holds_clock:
        with reader.reading(clock):
            given = clock.cells[~is_missing(clock.cells)]
            seconds = np.zeros(len(clock.cells))
            complaint = "is no time of day, such as 14:30"
            seconds[given.index] = each_distinct(given, seconds_of_day, complaint)
            return seconds
    counts = np.nan_to_num(reader.numbers(clock))
    if clock.meaning.pattern.startswith("hh"):
        if not clock.meaning.pattern.endswith("ss"):
            counts *= 100
        seconds = counts // 10_000 * 3600 + counts // 100 % 100 * 60 + counts % 100
    else:
        seconds = counts * (clock.meaning.factor or 3600.0)
    for name, size in (("minute", 60), ("second", 1)):
        if part := one(reader, name):
            seconds = seconds + size * np.nan_to_num(reader.numbers(part))
            part.use = name
    if (bad := (seconds < 0) | (seconds > 2 * _DAY)).any():  # a flight may run past midnight
        meanings = ["time (hhmm)", "time (hhmmss)", "time (s)", "ignore"]
        raise reader.ask(clock, "this is no time of day.", meanings, int(bad.argmax()))
    return seconds
