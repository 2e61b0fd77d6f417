"""Cells that hold two things, split into a column for each.

They are a value and its error, the ends of a range of years, and a position. A column of values
that another column names, row by row, becomes one column for each element.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgeo.field.data import READABLE
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.cells.cells import STORED_POINT, as_text, is_missing, matching
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import (
    AGE_ERROR,
    EITHER_AXIS,
    LATITUDE_FIRST,
    LONGITUDE_FIRST,
    THIRD_COORDINATE,
    Meaning,
    units_of,
)
from bayesgeo.formats.tables.titles.title_words import PLUS_MINUS, TWO_SIGMA, words_of
from bayesgeo.formats.tables.titles.titles import interpret, parse

# A value, its error, and any era or unit that follows: 700 ± 30 BP.
_WITH_ERROR = rf"^([^±]*?\d[^±]*?) ?\(?{PLUS_MINUS}([\d.,]+)([^\d)]*)\)?$"
_YEAR = r"(?:(?:AD|CE) ?)?-?\d{1,5}"
_ERA = r"(?: ?[A-Za-z][A-Za-z. ]*)?"
_RANGE = rf"^\[?({_YEAR})({_ERA}?) ?(?:[-–—;]|to) ?({_YEAR})\]?({_ERA})$"
_WITH_ERA = r"(?:AD|CE) ?\d|.*\d ?(?:AD|BCE?|BP|CE)$"
_MONTH_OR_DAY = r"(?:1[5-9]|20)\d\d-\d{1,3}$"  # 2019-03 and 2019-073 are no ranges
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
# A point as WKT, as GeoJSON, and as KML lists it; each has x first, and may have a z.
_POINTS = (
    rf"(?i)^(?:SRID=\d+;)?(?:multi)?point ?(?:zm?)? ?\(+ ?({_NUMBER}) +({_NUMBER}) *({_NUMBER})?"
    rf"(?: +{_NUMBER})? ?\)+$",
    rf'^{{.*"coordinates": ?\[({_NUMBER}), ?({_NUMBER}),? ?({_NUMBER})?\].*}}$',
    rf"^(-?\d+\.\d+),(-?\d+\.\d+),({_NUMBER})$",
)
_ANGLE = r"[NSEW]? ?[-+]?\d[\d.°º'′\"″ ]*?[NSEW]?"
_PAIRS = (
    rf"^[(\[]?({_ANGLE}) ?[,;/] ?({_ANGLE})[)\]]?$",
    r"^(-?\d+[.,]\d+) ?[ ;/] ?(-?\d+[.,]\d+)$",
    r"^(\d[^A-Z]*[NS]) ?(\d[^A-Z]*[EW])$",
    r"^([NS] ?\d[^A-Z]*?) ?([EW] ?\d[^A-Z]*)$",
)


def _part(column: Column, pattern: str, groups: str, meaning: Meaning) -> Column:
    """A cell that is not of this pattern stays whole, for its reader to judge."""
    cells = as_text(column.cells.str.replace(pattern, groups, regex=True).str.strip())
    return Column(column.title, column.handle, cells, meaning, column.chosen, whole=column)


def _share(column: Column, pattern: str) -> float:
    return float(np.mean([bool(re.match(pattern, cell)) for cell in column.sample]))


def _value_and_error(column: Column) -> list[Column]:
    meaning = column.meaning
    sigmas = 2 if TWO_SIGMA.search(column.title) else 1
    is_error = meaning.error and column.chosen
    if meaning.error:  # the title covers both halves: Age ± 2σ (BP)
        meaning = parse(re.sub(rf"{PLUS_MINUS}[^(\[)\]]*", " ", column.title))
    is_dated = meaning.quantity == "year" and not column.holds_dates  # else it would be in days
    if not (meaning.is_understood and (is_dated or meaning.name in READABLE)):
        return []
    of_errors = replace(meaning, error=True, sigmas=sigmas, sign=0, pattern="")
    if is_dated:
        of_errors = Meaning(AGE_ERROR, "age", error=True, sigmas=sigmas)
    errors = _part(column, _WITH_ERROR, r"\2" if is_dated else r"\2\3", of_errors)
    errors.cells = errors.cells.where(matching(column.cells, _WITH_ERROR), "")
    errors.chosen = is_error
    if is_error:
        errors.meaning = column.meaning
    values = _part(column, _WITH_ERROR, r"\1\3", meaning)
    if meaning.name in tuple("XYZHF") and _share(column, ".*%") == _share(column, _WITH_ERROR):
        errors.meaning = replace(errors.meaning, pattern="%", factor=None)
        errors.cells = errors.cells.str.rstrip("% ")
        return [_part(column, _WITH_ERROR, r"\1", meaning), errors]
    has_own_unit = matching(column.cells, rf".*[^\d\s.]{PLUS_MINUS}")
    values.cells = values.cells.mask(has_own_unit, _part(column, _WITH_ERROR, r"\1", meaning).cells)
    return [values, errors]


def _range(column: Column) -> list[Column]:
    """An era that is written once holds for both ends, as in 300-200 BC."""
    bound = replace(column.meaning, is_bound=True)
    first, last = (_part(column, _RANGE, groups, bound) for groups in (r"\1\2", r"\3\4"))
    shared = _part(column, _RANGE, r"\1\4", bound).cells
    first.cells = first.cells.where(~matching(first.cells, r"-?\d+$"), shared)
    follows_ad = matching(first.cells, "AD|CE") & matching(last.cells, r"\d+$")
    last.cells = last.cells.mask(follows_ad, last.cells + " AD")
    return [first, last]


def _names_a_position(column: Column) -> bool:
    words = set(words_of(column.title))
    axes = {meaning.quantity for word in words if (meaning := interpret(word))}
    is_titled = bool(words & vocabulary.POSITION_WORDS) or {"latitude", "longitude"} <= axes
    return is_titled and column.is_free


def _pair(column: Column, pattern: str) -> list[Column]:
    """The latitude is first, unless the user, the letters or the title say otherwise."""
    named = [m.quantity for word in words_of(column.title) if (m := interpret(word))]
    named = [name for name in named if name in ("latitude", "longitude")]
    letters = re.findall("[NSEW]", column.sample[0])
    is_swapped = letters[0] in "EW" if letters else named[:1] == ["longitude"]
    if column.chosen and column.meaning.key:
        is_swapped = column.meaning.key == LONGITUDE_FIRST
    order = LONGITUDE_FIRST if is_swapped else LATITUDE_FIRST
    key = "" if letters or named else EITHER_AXIS
    names = order.split(", ")
    column.meaning = Meaning("position", order)
    return [_part(column, pattern, rf"\{k}", Meaning(name, key)) for k, name in enumerate(names, 1)]


def _point(column: Column, pattern: str, crs: str | None) -> list[Column]:
    parts = [_part(column, pattern, rf"\{k}", Meaning()) for k in (1, 2, 3)]
    is_map = crs is not None or parts[0].typical_size > 360
    names = ("easting", "northing") if is_map else ("longitude", "latitude")
    meanings = [*map(Meaning, names), Meaning("height", THIRD_COORDINATE)]
    if column.chosen and column.meaning.key == LATITUDE_FIRST:
        meanings[:2] = meanings[1::-1]
    column.meaning = Meaning("position", column.meaning.key if column.chosen else "")
    return [replace(p, meaning=m, chosen=False) for p, m in zip(parts, meanings, strict=True)]


def _parts(column: Column, needs_position: bool, crs: str | None) -> list[Column]:
    is_position = column.meaning.quantity == "position"
    if is_position or (needs_position and column.is_free):
        pattern = max((*_POINTS, *_PAIRS), key=lambda form: _share(column, form))
        is_evident = pattern in _POINTS[:2] or _share(column, r".*\d.*[NS].*\d.*[EW]$") > 0.5
        is_evident &= (
            pattern in _POINTS or _share(column, ".*[.°]") > 0.5
        )  # 10N 20E is a grid's peg
        if _share(column, pattern) > 0.5 and (
            is_position or is_evident or _names_a_position(column)
        ):
            return _point(column, pattern, crs) if pattern in _POINTS else _pair(column, pattern)
    if column.is_free and not column.is_usable and _share(column, _WITH_ERA) > 0.5:
        is_dated = _share(column, rf"{_RANGE}|{_WITH_ERROR}|{_YEAR}{_ERA}$") == 1
        if is_dated and not (column.meaning.foreign or column.meaning.quantity):
            column.meaning = Meaning("year", plain=False)
    if column.meaning.quantity in ("year", AGE_ERROR, *ELEMENTS) and _share(column, _WITH_ERROR):
        return _value_and_error(column)
    if column.is_usable and column.meaning.quantity == "year" and not column.holds_dates:
        is_modern = column.meaning.era in ("", "AD") and _share(column, _MONTH_OR_DAY)
        return _range(column) if _share(column, _RANGE) and not is_modern else []
    return []


def _by_element(document: Document, columns: list[Column]) -> list[Column]:
    """For a table with one value in each row, and a column that names its element."""
    names, values, errors = (
        next((c for c in columns if c.chosen and c.meaning.name == role), None)
        for role in ("element", "value", "value_sd")
    )
    if names is None and values is None:
        return []
    if names is None or values is None or not names.is_text:
        raise document.error("a column of values needs a column that names each row's element.")
    parts = []
    for name in names.cells[~is_missing(names.cells)].unique():
        meaning = interpret(name)
        if meaning is None or meaning.name not in READABLE:
            raise document.error(f"{name!r} in the column {names.label} is no element, such as X.")
        rows = names.cells.eq(name).to_numpy(dtype=bool)
        for column in filter(None, (values, errors)):
            factor = units_of(meaning.quantity).get(vocabulary.fold(column.meaning.key))
            own = replace(meaning, error=column is errors, factor=meaning.factor or factor)
            cells = (
                column.cells.where(rows, "")
                if column.is_text
                else np.where(rows, column.cells, np.nan)
            )
            parts.append(Column(column.title, column.handle, cells, own, True, whole=column))
    names.use = "element"
    return parts


def split(document: Document, columns: list[Column], crs: str | None) -> list[Column]:
    """The columns, with each that holds two things replaced by its parts."""
    placed = {"latitude", "colatitude", "easting"}
    needs_position = not any(c.is_usable and c.meaning.quantity in placed for c in columns)
    parts = _by_element(document, columns)
    for column in columns:
        if column.is_text and column.sample and not column.dismissed:
            parts += _parts(column, needs_position, crs)
    for part in parts:  # a pasted position keeps its points, in a table of decimal commas too
        if part.whole and part.whole.meaning.quantity == "position":
            part.cells = as_text(part.cells.str.replace(".", STORED_POINT, regex=False))
    return [new for old in columns for new in [p for p in parts if p.whole is old] or [old]]


def joined_elements(records: pd.DataFrame) -> pd.DataFrame:
    """One record for the rows that give different elements at one place and date."""
    measured = [name for name in records if name.removesuffix("_sd") in READABLE]
    keys = [records[name] for name in records if name not in measured]
    element = records[measured].notna().idxmax(axis=1)
    repeat = records.groupby([*keys, element], dropna=False).cumcount()
    groups = records.groupby([*keys, repeat], dropna=False, sort=False).ngroup()
    return records.groupby(groups.to_numpy()).first().set_axis(groups.drop_duplicates().index)
