"""Stopping the read at an unused column that looks like part of what is needed."""

import re
from collections.abc import Collection
from itertools import product
from typing import Any

import pandas as pd

from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.leftovers.like_dates import as_date, as_range
from bayesgeo.formats.tables.leftovers.like_elements import (
    as_anomaly,
    as_declination,
    as_element,
    as_error,
    check_other_version,
)
from bayesgeo.formats.tables.leftovers.like_heights import (
    as_height,
    check_greater_height,
    refuse_units,
)
from bayesgeo.formats.tables.leftovers.like_positions import (
    as_hemisphere,
    as_minutes,
    as_position,
    check_other_position,
)
from bayesgeo.formats.tables.remedies import ask, either, flag
from bayesgeo.formats.tables.roles.times import packings
from bayesgeo.formats.tables.titles.title_words import words_of

_OF_A_VEHICLE = {"speed", "heading", "course", "track", "roll", "pitch", "yaw", "compass"}
_OF_A_DATE = re.compile(r"(?i)(?<!up)(?<!vali)date$|gps.?week$")


def _is_left_over(column: Column) -> bool:
    meaning = column.meaning
    is_other = meaning.foreign or (column.has_other_unit and meaning.name != "year")
    return not (column.use or column.dismissed or is_other) and bool(column.sample)


def _check_lost(reader: ColumnReader, column: Column, have: Collection[str]) -> None:
    """A date or an intensity that the table lacks, under a title too loose to stop for."""
    meaning, numbers = column.meaning, column.sample_numbers
    if "year" not in have and column.is_numeric and _OF_A_DATE.search(column.title):
        ways = [f"give {flag(layout, column.handle)}, or " for layout in packings(numbers)]
        reader.document.alert(
            f"The records have no date, though {column.label} may hold it. To date them, "
            f"{''.join(ways)}state the date in a recipe."
        )
    is_strong = 10_000 < column.typical_size * (meaning.factor or 0) < 150_000
    is_lacking = meaning.name == "F" and not set(have) & set("XYZHF")
    if is_lacking and is_strong and len(set(column.sample)) > len(numbers) / 2:
        reader.document.alert(
            f"{column.label} is not used. If it is the field's strength, give "
            f"{flag('F', column.handle)}."
        )


def refuse_needed(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    have = [name.removesuffix("_km") for name in canonical]  # latitude, year, height, X, X_sd
    tests = [as_hemisphere, as_minutes, as_position, as_date, as_height]
    if not reader.options.points_only:
        tests += [as_anomaly, as_element, as_declination, as_error]
    left_over = list(filter(_is_left_over, reader.columns))
    for column in left_over:
        refuse_units(reader, column)
        check_other_position(reader, column, canonical)
        check_other_version(reader, column, canonical)
        _check_lost(reader, column, have)
        if "height" in have:
            check_greater_height(reader, column, canonical["height_km"])
    # Of several heights, the greatest is likeliest to be the sensor's.
    left_over.sort(key=lambda c: -c.typical_size if as_height(reader, c, have) else 0)
    for test, column in product(tests, left_over):
        if doubt := test(reader, column, have):
            problem = f"{column.label} looks like {doubt.likeness}."
            answers = either([*doubt.meanings, "ignore"], column.handle)
            raise ask(reader.document, problem, as_range(column, doubt, left_over) + answers)


def unnamed_numbers(reader: ColumnReader) -> dict[str, pd.Series]:
    """Samples of the unused numeric columns, by handle, which physics may yet recognise."""
    return {
        column.handle: pd.Series(column.sample_numbers, reader.lines[column.sampled_rows])
        for column in filter(_is_left_over, reader.columns)
        if column.is_numeric and not column.is_usable and not column.meaning.error
        if not set(words_of(column.title)) & _OF_A_VEHICLE and not column.title.endswith("(m)")
    }
