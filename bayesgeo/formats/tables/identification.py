"""What each column means in the table as a whole: by its title, its neighbours and its cells."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayesgeo.field.elements import ELEMENTS, F_ANOMALY
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables.angle_parts import settle_hemispheres, settle_minutes
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.date_parts import settle_date_parts
from bayesgeo.formats.tables.layout.table_layout import Cells
from bayesgeo.formats.tables.stated_meanings import listed_columns
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import Meaning
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.formats.tables.titles.titles import qualified

_EASTINGS = vocabulary.SECOND_NAMES["easting"].split("|")
_NORTHINGS = vocabulary.SECOND_NAMES["northing"].split("|")


def _is_bare_error(column: Column) -> bool:
    meaning = column.meaning
    says_more = meaning.quantity or meaning.strange or meaning.foreign
    return meaning.error and not (says_more or column.chosen or column.dismissed)


def _settle_errors(columns: list[Column]) -> None:
    """A bare "sd" belongs to the element on its left, if no other element could claim it."""
    elements = [c for c in columns if c.is_usable and c.meaning.quantity in ELEMENTS]
    names = {c.meaning.name for c in elements if not c.meaning.error}
    pairs = [
        (before, column)
        for before, column in pairwise(columns)
        if before in elements and not before.meaning.error and _is_bare_error(column)
    ]
    if len(pairs) == 1 and len(names) > 1:
        return
    for before, column in pairs:
        element = Meaning(
            before.meaning.quantity, rate=before.meaning.rate, anomaly=before.meaning.anomaly
        )
        column.meaning = qualified(element, words_of(column.title))


def _same_numbers(a: Column, b: Column) -> bool:
    first, second = a.sample_numbers, b.sample_numbers
    if len(first) != len(second) or not len(first):
        return False
    return np.allclose(first, second, rtol=0, atol=1e-3)


def _settle_coordinates(columns: list[Column], options: ReadOptions) -> None:
    """X and Y, or E and N, are as often a map's axes as the field's."""
    usable = [column for column in columns if column.is_usable]
    places = [c for c in usable if c.meaning.quantity in ("latitude", "longitude")]
    has_axes = any(c.meaning.quantity in ("easting", "northing") for c in usable)
    axes = [
        c
        for c in usable
        if c.meaning.name in ("X", "Y") and not c.chosen and c.meaning.factor is None
        if c.meaning.key in _EASTINGS + _NORTHINGS
    ]
    copies = [c for c in axes if any(_same_numbers(c, place) for place in places)]
    are_large = any(column.typical_size > 150_000 for column in axes)
    # Beside a total field, and with no third component, they are no vector's.
    others = {c.meaning.name for c in usable if c.meaning.quantity in ELEMENTS and c not in axes}
    is_scalar = bool(others & {"F", F_ANOMALY} or options.points_only) and "Z" not in others
    are_local = (
        options.location is not None and is_scalar and all(c.typical_size < 3000 for c in axes)
    )
    if len(copies) == 2:
        for column in copies:
            column.dismissed = True
    elif (
        not has_axes
        and len(axes) == 2
        and (options.crs or ((are_large or are_local) and not places))
    ):
        for column in axes:
            is_east = column.meaning.key in _EASTINGS
            column.meaning = Meaning("easting" if is_east else "northing")
    else:
        return
    for column in usable:
        if column.bare_title == "z" and column.typical_size < 9000:
            column.meaning = Meaning("height", plain=False)


def _is_borne_out(column: Column, columns: list[Column]) -> bool:
    """Whether a title that often means something else has the cells and company for our meaning."""
    sense = column.meaning
    keys = {other.meaning.key for other in columns if other.is_usable}
    quantities = {other.meaning.quantity for other in columns if other.is_usable}
    if sense.key in ("n", "e", "c", "u") and sense.quantity in ELEMENTS:
        return sense.factor is not None or ({"n", "e"} <= keys and len(keys & {"c", "u", "z"}) > 0)
    if sense.key in ("horizontal", "vertical") and sense.error and sense.factor is None:
        return not {"accuracy", "precision"} & set(words_of(column.title))  # as a GPS gives them
    if sense.key in ("b t", "bt", "bp", "b p"):
        return bool(keys & {"br", "b r"})
    if sense.key == "mag" and sense.factor is None:  # as surveys title their only measurement
        is_alone = not any(
            c.is_usable and c.meaning.name in tuple("XYZHF") for c in columns if c is not column
        )
        return is_alone and 15_000 < column.typical_size < 100_000
    if sense.key in ("b", "mag", "field", "magnitude", "ba"):
        return sense.factor is not None and 10_000 < column.typical_size * sense.factor < 150_000
    if sense.key in ("theta", "θ", "lambda", "λ"):
        return bool(keys & {"phi", "φ"}) and "latitude" not in quantities
    if sense.key in ("phi", "φ"):
        return bool(keys & {"theta", "θ", "lambda", "λ", "colat", "colatitude"})
    if sense.key in ("data", "an", "datum"):
        return column.holds_dates or column.holds(1500, 2100)
    if sense.key in ("tag", "mo"):
        return column.could_be_days and "year" in quantities
    if sense.key in ("radio", "ba", "be", "est", "ost", "up", "west", "south", "lange", "ht", "hr"):
        return column.is_numeric
    return True


def _settle_loose_names(columns: list[Column]) -> None:
    """Titles such as T, D and phi, which mean different things in different tables."""
    bare_titles = {column.bare_title for column in columns}
    for column in columns:
        meaning = column.meaning
        if meaning.strange == ("local",) and column.holds_dates and ":" not in column.sample[0]:
            column.meaning = replace(meaning, strange=(), plain=False)  # without a clock, no zone
        elif column.bare_title == "d" and column.typical_size > 360 and {"n", "e"} <= bare_titles:
            column.meaning = Meaning("Z", key="z")  # north, east, down
    free = [column for column in columns if column.is_usable and not column.chosen]
    for column in [column for column in free if not _is_borne_out(column, columns)]:
        column.meaning = Meaning(strange=words_of(column.title))
    keys = {column.meaning.key for column in free}
    for column in free:
        if column.meaning.key in ("phi", "φ") and keys & {"lambda", "λ"}:
            column.meaning = replace(column.meaning, quantity="latitude")  # as geodesists write it
        elif column.meaning.quantity == "day" and column.holds_dates:
            column.meaning = Meaning("year", plain=False)
        elif column.meaning.key == "jd" and column.holds(1, 366):
            column.meaning = Meaning("day_of_year")
        elif column.meaning.key == "t" and column.meaning.quantity == "year":
            others = [c for c in columns if c.is_usable and c is not column]
            has_date = any(other.meaning.quantity == "year" for other in others)
            could_be_field = column.typical_size > 3000 and column.holds(0, 1e5)
            if (could_be_field and not column.meaning.era) or (has_date and not column.holds_clock):
                column.meaning = Meaning(strange=("t",))


def identified(document: Document, cells: Cells, options: ReadOptions) -> list[Column]:
    """Every column, with the meaning that the table as a whole gives it."""
    columns = listed_columns(document, cells, options)
    settle_date_parts(document, columns)
    settle_minutes(columns)
    settle_hemispheres(columns)
    _settle_coordinates(columns, options)
    _settle_loose_names(columns)
    _settle_errors(columns)
    return columns
