"""The error of each date, as one sd in years."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column, preferred
from bayesgeo.formats.tables.remedies import Question, flags
from bayesgeo.formats.tables.roles.remarks import unheeded
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import AGE_ERROR, Meaning
from bayesgeo.formats.tables.titles.title_words import TWO_SIGMA, words_of
from bayesgeo.formats.tables.titles.titles import years_in_unit
from bayesgeo.maths import Array

_MISSING_MARKS = (-1, -9, -99, -999, -9999, -99999, 9999, 99999)
_ANCIENT = 1800
_YEARS_IN_KA = 1000.0


def _is_dating(column: Column) -> bool:
    return column.is_usable and column.meaning.quantity == "year"


def _claim_bare_errors(reader: ColumnReader, dates: Column, is_ancient: bool) -> None:
    """A bare ± belongs to the years on its left, and dt or Δt to ancient ones."""
    following = reader.columns.index(dates) + 1
    for place, column in enumerate(reader.columns):
        is_beside = place == following and words_of(column.title) == ("±",)
        is_dt = is_ancient and re.match(r"(dt|Δ ?t|Δ ?age)\b(?! *[(\[]nT)", column.title)
        if column.is_free and (is_dt or (is_beside and not dates.holds_dates)):
            unit = years_in_unit(words_of(column.title))
            column.meaning = Meaning(AGE_ERROR, "age", factor=unit, error=True, plain=False)


def _is_of_age(column: Column, is_ancient: bool) -> bool:
    """Beside modern dates, a "time error" is a clock's."""
    is_named = column.meaning.factor or set(words_of(column.title)) & vocabulary.NAMES_OF_AGES
    return bool(is_named or column.chosen or is_ancient or column.meaning.key == "age")


def _refuse_doubts(reader: ColumnReader, column: Column, remarks: Sequence[str]) -> None:
    meanings = [f"{AGE_ERROR} (yr)", f"{AGE_ERROR} (yr, 2 sigma)"]
    if column.meaning.strange:
        unknown = " ".join(column.meaning.strange)
        raise reader.ask(column, f"{unknown!r} in its title is not known.", meanings)
    if column.chosen or column.meaning.sigmas == 2:
        return
    for remark in remarks:
        if TWO_SIGMA.search(remark) and re.search(r"(?i)\b(ages?|dates?|dating|all)\b", remark):
            raise unheeded(reader, column, remark, meanings)


def _unit(reader: ColumnReader, column: Column, dates: Column) -> float:
    """In years. An error without a unit has that of its ages."""
    if column.meaning.factor or dates.meaning.era != "ka":
        return column.meaning.factor or 1.0
    if column.chosen:
        units = [f"{AGE_ERROR} (ka)", f"{AGE_ERROR} (yr)"]
        raise reader.ask(column, "it has no unit, and the ages are in ka.", units)
    return _YEARS_IN_KA


def _read(
    reader: ColumnReader, rivals: list[Column], dates: Column, remarks: Sequence[str]
) -> Array:
    if len(rivals) > 1:
        raise reader.twice(AGE_ERROR, rivals)
    column = rivals[0]
    _refuse_doubts(reader, column, remarks)
    errors = reader.numbers(column)
    errors[np.isin(errors, _MISSING_MARKS)] = np.nan
    if (negative := errors < 0).any():
        problem = "an error cannot be negative. Correct the cell."
        raise reader.ask(column, problem, ["ignore"], int(negative.argmax()))
    unit = _unit(reader, column, dates)
    column.meaning, factor = replace(column.meaning, factor=unit), unit / column.meaning.sigmas
    column.use = AGE_ERROR if factor == 1 else f"{AGE_ERROR} (× {factor:g})"
    return factor * errors


def read(reader: ColumnReader, years: Array | None, remarks: Sequence[str]) -> Array | None:
    """None if the table states none. A column in doubt is skipped, with a warning."""
    dates = next((c for c in reader.columns if _is_dating(c) and c.use.startswith("year")), None)
    is_ancient = years is not None and bool((years < _ANCIENT).any())
    if dates is not None:
        _claim_bare_errors(reader, dates, is_ancient)
    errors = [c for c in reader.columns if c.meaning.quantity == AGE_ERROR and not c.dismissed]
    for column in errors:
        column.dismissed = True
    errors = [column for column in errors if column.sample and _is_of_age(column, is_ancient)]
    if dates is None or not errors or reader.options.points_only:
        return None
    rivals = preferred([column for column in errors if not column.meaning.strange] or errors)
    try:
        return _read(reader, rivals, dates, remarks)
    except Question as error:
        if any(column.chosen or column.title == AGE_ERROR for column in rivals):
            raise
        cause = str(error).removeprefix(reader.document.name).lstrip(",: ")
        choices = ", or ".join(map(flags, error.answers))
        remedy = f" Give {choices}." if choices else ""
        reader.document.alert(f"The errors of age are left out: {cause}{remedy}")
        return None
