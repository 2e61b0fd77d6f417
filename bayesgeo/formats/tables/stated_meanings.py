"""The meanings that the titles and the user's ``--column`` give to a table's columns."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from bayesgeo.errors import InputError, listing, unknown
from bayesgeo.field.data import COLUMNS
from bayesgeo.field.elements import SLOPES
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables.cells.cells import as_text, is_numeric
from bayesgeo.formats.tables.cells.numerals import decimal_mark, plain_numbers
from bayesgeo.formats.tables.columns import CAPTION, Column
from bayesgeo.formats.tables.layout.header_rows import Score
from bayesgeo.formats.tables.layout.table_layout import Cells
from bayesgeo.formats.tables.remedies import SETTINGS, ask
from bayesgeo.formats.tables.roles.remarks import dates_among
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import (
    AGE_ERROR,
    LATITUDE_FIRST,
    LONGITUDE_FIRST,
    Meaning,
    units_of,
)
from bayesgeo.formats.tables.titles.title_words import TWO_SIGMA, words_of
from bayesgeo.formats.tables.titles.titles import interpret, parse, qualified, years_in_unit


def _key(title: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(title)).casefold().split())


def scorer(options: ReadOptions) -> Score:
    """Counts the distinct things that a row's cells name."""
    mapped = {_key(title) for title in options.columns or {} if not is_numeric(str(title))}

    def named(title: str) -> str | None:
        if mapped and _key(title) in mapped:
            return _key(title)
        if is_numeric(title) or len(title) > 100:
            return None
        if _key(title) in vocabulary.POSITION_WORDS:
            return "position"
        meaning = interpret(title) or interpret(re.sub(r"[(\[].*?[)\]]", "", title))
        if meaning is None or (not meaning.plain and len(title.strip()) == 1):
            return None
        return "time" if meaning.key == "time" else meaning.name

    return lambda titles: len({named(title) for title in titles} - {None})


def _columns_called(document: Document, name: object, cells: Cells) -> list[int]:
    for titles in (cells.titles, cells.own_titles):
        if places := [place for place, title in enumerate(titles) if _key(title) == _key(name)]:
            return places
    if position := re.fullmatch(r"#?(\d{1,9})", _key(name)):
        if not 1 <= int(position[1]) <= len(cells.titles):
            raise document.error(
                f"there is no column {name}. Positions run from #1 to #{len(cells.titles)}."
            )
        return [int(position[1]) - 1]
    choices = [title or f"#{place}" for place, title in enumerate(cells.titles, 1)]
    raise unknown(f"column of {document.name},", name, choices)


def _stated_age_error(meaning: Meaning, given: str, title: str) -> Meaning:
    """The "year" of year_sd is its name here, and leaves the unit to the title."""
    unit = years_in_unit(words_of(given.replace(AGE_ERROR, ""))) or years_in_unit(words_of(title))
    return replace(meaning, factor=unit, sigmas=2 if TWO_SIGMA.search(title) else meaning.sigmas)


def _role(given: str) -> Meaning | None:
    """The meanings that only a user gives. The key is a position's order, or the unit of values."""
    text = ", ".join(part.strip() for part in given.lower().split(","))
    if text in (LATITUDE_FIRST, LONGITUDE_FIRST):
        return Meaning("position", text)
    if text in ("position", "line", "era", "element", "minute", "second"):
        return Meaning(text)
    if match := re.fullmatch(r"value([_ ]sd)?(?: \((.*)\))?", text):
        if match[2] and vocabulary.fold(match[2]) not in (*units_of("F"), *units_of("D")):
            raise InputError(f"{match[2]!r} is no unit of the field or of an angle.")
        return Meaning("value", match[2] or "", error=bool(match[1]))
    return None


def _stated(given: str, title: str) -> Meaning:
    """The user's meaning for a column, with any unit, sign or era that only its title gives."""
    if role := _role(given):
        return role
    meaning = parse(given)
    if not meaning.quantity and meaning.error and not meaning.strange:
        return replace(meaning, key=given)  # its unit is read once the elements are known
    if not meaning.is_understood:
        choices = [*COLUMNS, "height_m", "colatitude", "easting", "northing", "ignore"]
        raise unknown("meaning for a column,", given, choices)
    if meaning.quantity in SLOPES and meaning.factor is None:
        unit = " ".join(re.findall(r"[(\[](.*?)[)\]]", title))
        titled = parse(title) if parse(title).quantity in SLOPES else parse(f"{given} {unit}")
        return replace(meaning, factor=titled.factor)
    if meaning.quantity == AGE_ERROR:
        return _stated_age_error(meaning, given, title)
    bracketed = words_of(" ".join(re.findall(r"[(\[](.*?)[)\]]", title)))
    trailing = tuple(word for word in words_of(title)[1:] if len(word) > 1)
    titled = qualified(Meaning(meaning.quantity), bracketed or trailing)
    if parse(title).quantity == meaning.quantity:
        titled = parse(title)
    if meaning.error and re.search(r"[(\[]%[)\]]", title):
        return meaning if meaning.factor else replace(meaning, pattern="%")
    if meaning.factor is None and not meaning.era and not meaning.pattern:
        meaning = replace(meaning, factor=titled.factor, era=titled.era, pattern=titled.pattern)
    if not meaning.sign and titled.key not in vocabulary.REVERSED_NAMES:
        meaning = replace(meaning, sign=titled.sign, sign_is_stated=titled.sign_is_stated)
    return meaning


def _refuse_percent(document: Document, column: Column) -> None:
    if column.meaning.error and column.meaning.factor and re.search(r"[(\[]%[)\]]", column.title):
        problem = f"{column.label} is in per cent, by its title, and so cannot be {column.stated}."
        raise ask(document, problem, [{column.handle: f"{column.meaning.name} (%)"}])


def _leave_out_others(
    document: Document, columns: list[Column], cells: Cells, options: ReadOptions
) -> None:
    """With a recipe, a column is read only as it is stated, by the user or by the file's format."""
    others = [c for k, c in enumerate(columns) if c.is_free and k not in cells.implied]
    if others and options.other_columns == "stop":
        raise document.error(
            f"the recipe does not say what {listing([column.label for column in others])} holds. "
            'Under [columns], give each a meaning, or "ignore".'
        )
    stated = {column.meaning.quantity for column in columns if column.chosen}
    stated |= {parse(name).quantity for name in options.constants}
    for column in others:
        name = column.meaning.quantity
        is_lost = name in ("year", "height") and not stated & {
            name,
            name.replace("height", "radius"),
        }
        if is_lost and column.is_usable and column.sample and not column.holds_clock:
            document.alert(f"The recipe gives no {name}, and leaves out {column.label}.")
        column.dismissed = True


def _without_marks(column: Column, options: ReadOptions) -> Any:
    """A number among the marks stands for that value, however it is written."""
    numbers = [mark for mark in options.missing or () if not isinstance(mark, str)]
    if not column.is_text:
        return np.where(np.isin(column.cells, numbers), np.nan, column.cells)
    values, _ = plain_numbers(
        column.cells, options.decimal or decimal_mark(column.sample)[0] or "."
    )
    texts = [mark for mark in options.missing or () if isinstance(mark, str)]
    return column.cells.mask(np.isin(values, numbers) | column.cells.isin(texts), "")


def _constants(document: Document, cells: Cells, options: ReadOptions) -> list[Column]:
    columns = []
    for name, stated in options.constants.items():
        value = stated
        if stated == CAPTION:
            if len(dates := dates_among(cells.remarks)) != 1:
                raise document.error("its caption gives no single date. State one in the recipe.")
            (value,) = dates
        elif isinstance(stated, str):
            stem = (document.path.name if document.path else document.name).partition(".")[0]
            value = stated.replace("{file}", stem).replace("{sheet}", options.sheet or stem)
        columns.append(Column.constant(name, value, stated, _stated(name, ""), len(cells.lines)))
    return columns


def listed_columns(document: Document, cells: Cells, options: ReadOptions) -> list[Column]:
    """Every column, with the meaning that its title or the user gives it."""
    counts = Counter(map(_key, cells.titles))
    columns = []
    for place, (title, values) in enumerate(zip(cells.titles, cells.columns, strict=True), 1):
        is_handy = (
            title and counts[_key(title)] == 1 and title.isprintable() and title not in SETTINGS
        )
        is_array = isinstance(values, np.ndarray) and values.dtype.kind in "fiub"
        values = values.astype(float, copy=False) if is_array else as_text(values)
        columns.append(Column(title, title if is_handy else f"#{place}", values, parse(title)))
    for place, meaning in cells.implied.items():
        columns[place].meaning = meaning
    for name, given in (options.columns or {}).items():
        if not isinstance(given, str | None):
            raise InputError(
                f"The meaning of the column {name!r} is a text or None, not {given!r}."
            )
        for place in _columns_called(document, name, cells):
            column = columns[place]
            column.dismissed = not given or given.strip().lower() == "ignore"
            column.chosen = not column.dismissed
            if given and column.chosen:
                column.meaning, column.stated = _stated(given, column.title), given
                _refuse_percent(document, column)
    if options.other_columns != "guess":
        _leave_out_others(document, columns, cells, options)
    if options.missing:
        for column in columns:
            column.cells = column.cells if column.dismissed else _without_marks(column, options)
    return columns + _constants(document, cells, options)
