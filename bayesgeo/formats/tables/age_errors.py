"""The error of each date, as one sd in years: from its own column, or from cells like 1250 ± 30."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesgeo.formats.tables.cells.cells import matching
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column, preferred
from bayesgeo.formats.tables.remarks import unheeded
from bayesgeo.formats.tables.remedies import Question, flags
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import AGE_ERROR, Meaning
from bayesgeo.formats.tables.titles.title_words import TWO_SIGMA, words_of
from bayesgeo.formats.tables.titles.titles import parse
from bayesgeo.maths import Array

_PLUS_MINUS = r"\s*(?:±|\+/?-)\s*"
# The date, its error, and any era that follows: 700 ± 30 BP.
_WITH_ERROR = rf"^([^±]*?\d[^±]*?){_PLUS_MINUS}([\d.,]+)([^\d]*)$"
_MISSING_MARKS = (-1, -9, -99, -999, -9999, -99999, 9999, 99999)
_ANCIENT = 1800
_YEARS_IN_KA = 1000.0


def _is_dating(column: Column) -> bool:
    return column.is_usable and column.meaning.quantity == "year"


def split_from_dates(columns: list[Column]) -> None:
    """Give the errors in a column of cells like 1250 ± 30 a column of their own."""
    for column in list(columns):
        if column.dismissed or column.meaning.quantity not in ("year", AGE_ERROR):
            continue
        if not (column.is_text and any(re.match(_WITH_ERROR, cell) for cell in column.sample)):
            continue
        if column.holds_dates:  # the error of a calendar date would be in days
            continue
        meaning = column.meaning
        sigmas = 2 if TWO_SIGMA.search(column.title) else 1
        of_errors = Meaning(AGE_ERROR, "age", error=True, sigmas=sigmas)
        is_stated = column.chosen and meaning.quantity == AGE_ERROR
        if meaning.quantity == AGE_ERROR:  # the title covers both halves: Age ± 2σ (BP)
            of_errors = meaning if is_stated else of_errors
            meaning = parse(re.sub(rf"{_PLUS_MINUS}[^(\[)\]]*", " ", column.title))
        if not (meaning.is_understood and meaning.quantity == "year"):
            continue
        has_error = matching(column.cells, _WITH_ERROR)
        dates = column.cells.str.replace(_WITH_ERROR, r"\1\3", regex=True)
        errors = column.cells.str.replace(_WITH_ERROR, r"\2", regex=True).where(has_error, "")
        columns[columns.index(column)] = replace(column, cells=dates, meaning=meaning)
        columns.append(Column(column.title, column.handle, errors, of_errors, chosen=is_stated))


def _claim_bare_errors(reader: ColumnReader, dates: Column, is_ancient: bool) -> None:
    """A bare ± belongs to the years on its left, and dt to an ancient t."""
    following = reader.columns.index(dates) + 1
    for place, column in enumerate(reader.columns):
        is_beside = place == following and words_of(column.title) == ("±",)
        is_dt = (column.title, dates.title) == ("dt", "t") and is_ancient
        if column.is_free and (is_dt or (is_beside and not dates.holds_dates)):
            column.meaning = Meaning(AGE_ERROR, "age", error=True, plain=False)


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
    if column.is_text:
        column.cells = column.cells.str.replace(f"^{_PLUS_MINUS}", "", regex=True)
    errors = reader.numbers(column)
    errors[np.isin(errors, _MISSING_MARKS)] = np.nan
    if (negative := errors < 0).any():
        problem = "an error cannot be negative. Correct the cell."
        raise reader.ask(column, problem, ["ignore"], int(negative.argmax()))
    factor = _unit(reader, column, dates) / column.meaning.sigmas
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
