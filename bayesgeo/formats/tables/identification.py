"""What each column means in the table as a whole: by its title, its neighbours and its cells."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayesgeo.field.elements import ANGLES, ELEMENTS, F_ANOMALY
from bayesgeo.formats import datasets
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import compound
from bayesgeo.formats.tables.angle_parts import settle_hemispheres, settle_minutes
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.date_parts import settle_date_parts
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import EITHER_AXIS, SOME_ANOMALY, Meaning
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.formats.tables.titles.titles import parse, qualified

_EASTINGS = vocabulary.SECOND_NAMES["easting"].split("|")
_NORTHINGS = vocabulary.SECOND_NAMES["northing"].split("|")


def _is_bare_error(column: Column) -> bool:
    meaning = column.meaning
    says_more = meaning.quantity or set(meaning.strange) - {"%"} or meaning.foreign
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
    if any(column.is_usable and column.meaning.quantity == "alpha95" for column in columns):
        names -= set(ANGLES)
    if len(pairs) == 1 and len(names) > 1 and "±" not in words_of(pairs[0][1].title):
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
    mapped = [c for c in usable if c.meaning.quantity in ("easting", "northing")]
    has_axes = bool(mapped)
    for column in mapped:
        if column.meaning.key in ("x", "y"):
            column.meaning = replace(column.meaning, key=EITHER_AXIS)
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
    has_third = any(
        c.meaning.name == "Z" and (options.location or c.bare_title != "z") for c in usable
    )
    is_scalar = bool(others & {"F", F_ANOMALY} or options.points_only) and not has_third
    is_small = all(c.typical_size < (3000 if options.location else 360) for c in axes)
    are_local = is_small and (is_scalar or (not options.location and bool(others & set("DI"))))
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
            key = EITHER_AXIS if column.meaning.key in ("x", "y") else ""
            column.meaning = Meaning("easting" if is_east else "northing", key)
    else:
        return
    for column in usable:
        if column.bare_title == "z" and column.meaning.name == "Z" and column.typical_size < 9000:
            column.meaning = Meaning("height", plain=False)


def _is_borne_out(column: Column, columns: list[Column]) -> bool:
    """Whether a title that often means something else has the cells and company for our meaning."""
    sense = column.meaning
    if sense.quantity in ELEMENTS and column.has_other_unit:
        return False
    keys = {other.meaning.key for other in columns if other.is_usable}
    quantities = {other.meaning.quantity for other in columns if other.is_usable}
    if sense.key in ("n", "e", "c", "u") and sense.quantity in ELEMENTS:
        return sense.factor is not None or ({"n", "e"} <= keys and len(keys & {"c", "u", "z"}) > 0)
    if sense.key in ("horizontal", "vertical") and sense.error and sense.factor is None:
        return not {"accuracy", "precision"} & set(words_of(column.title))  # as a GPS gives them
    if sense.key in ("b t", "bt", "bp", "b p"):
        return bool(keys & {"br", "b r"})
    if sense.key in ("mag", "field") and not (
        sense.factor or sense.anomaly
    ):  # a survey's one reading
        is_alone = not any(
            c.is_usable and c.meaning.name in tuple("XYZHF")
            for c in columns
            if c.meaning.key not in ("mag", "field")
        )
        return is_alone and 15_000 < column.typical_size < 100_000
    if sense.key in ("b", "mag", "field", "magnitude", "ba"):
        if sense.error or sense.anomaly:
            return sense.factor is not None or sense.anomaly or sense.pattern == "%"
        return sense.factor is not None and 10_000 < column.typical_size * sense.factor < 150_000
    if sense.quantity == "radius" and sense.key in ("r", "rad"):  # or Fisher's R, or a resistance
        return column.typical_size > 1000 or sense.factor == 1 or not column.sample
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


def _is_less_igrf(column: Column) -> bool:
    """TMI_IGRF may be the model's value, or what is left without it."""
    is_titled = column.is_free and column.meaning.name == "F" and "igrf" in words_of(column.title)
    return is_titled and bool((column.sample_numbers < 0).any()) and column.holds(-9000, 9000)


def _settle_loose_names(columns: list[Column]) -> None:
    """Titles such as T, D and phi, which mean different things in different tables."""
    bare_titles = {column.bare_title for column in columns}
    for column in columns:
        meaning = column.meaning
        if meaning.strange == ("local",) and column.holds_dates and ":" not in column.sample[0]:
            column.meaning = replace(meaning, strange=(), plain=False)  # without a clock, no zone
        elif column.bare_title == "nt" and 15_000 < column.typical_size < 100_000:
            column.meaning = Meaning("F", factor=1.0, plain=False)  # a logger's one reading
        elif column.bare_title == "d" and column.typical_size > 360 and {"n", "e"} <= bare_titles:
            column.meaning = Meaning("Z", key="z")  # north, east, down
        elif _is_less_igrf(column):
            column.meaning = Meaning("F", SOME_ANOMALY, meaning.factor, anomaly=True)
    free = [column for column in columns if column.is_usable and not column.chosen]
    for column in [column for column in free if not _is_borne_out(column, columns)]:
        column.meaning = Meaning(strange=words_of(column.title))
    keys = {column.meaning.key for column in free}
    for column in free:
        if column.meaning.key in ("phi", "φ") and keys & {"lambda", "λ"}:
            column.meaning = replace(column.meaning, quantity="latitude")  # as geodesists write it
        elif column.meaning.quantity in ("day", "month") and column.holds_dates:
            column.meaning = Meaning("year", plain=False)
        elif column.meaning.key == "jd" and column.holds(1, 366):
            column.meaning = Meaning("day_of_year")
        elif column.meaning.key == "t" and column.meaning.quantity == "year":
            others = [c for c in columns if c.is_usable and c is not column]
            has_date = any(other.meaning.quantity == "year" for other in others)
            could_be_field = column.typical_size > 3000 and column.holds(0, 1e5)
            if (could_be_field and not column.meaning.era) or (has_date and not column.holds_clock):
                column.meaning = Meaning(strange=("t",))


def _settle_observatory_titles(columns: list[Column]) -> None:
    """NGKX is the X of Niemegk."""
    for column in columns:
        match = re.fullmatch(r"([A-Z]{3})[_ ]?([XYZHDIF](?:\W.*)?)", column.title)
        is_open = column.is_free and not (column.is_usable or column.meaning.foreign)
        if match and is_open and match[1] in datasets.observatory_positions().index:
            column.meaning = parse(match[2])


def _settle_loose_anomalies(columns: list[Column]) -> None:
    """Beside the field itself, a residual is that from some model, and is no measurement."""
    elements = [c for c in columns if c.is_usable and c.meaning.quantity in ELEMENTS]
    loose = [c for c in elements if c.meaning.key == SOME_ANOMALY and not c.chosen]
    others = [c for c in elements if c not in loose and not c.meaning.error]
    is_measured = any(c.meaning.quantity not in ANGLES and c.typical_size > 0 for c in others)
    for column in loose:
        is_sure = column.meaning.factor or set(words_of(column.title)) & vocabulary.ANOMALY_WORDS
        if is_measured or not column.is_numeric or (others and not is_sure):
            column.meaning = Meaning(foreign=True)


def _settle_ranges(columns: list[Column]) -> None:
    """A range's second end may be titled only "to", or stand under the title of its first."""
    for first, last in pairwise(columns):
        words = set(words_of(re.sub(r"^Unnamed: \d+$", "", last.title)))
        is_dated = first.is_usable and first.meaning.name == "year" and not first.holds_dates
        is_open = first.is_free and last.is_free and words <= vocabulary.BOUND_WORDS
        if is_dated and is_open and np.array_equal(first.sampled_rows, last.sampled_rows):
            widths = last.sample_numbers - first.sample_numbers
            is_ordered = widths.any() and ((widths >= 0).all() or (widths <= 0).all())
            if is_ordered and (words or np.abs(widths).mean() < last.typical_size):
                first.meaning = last.meaning = replace(first.meaning, is_bound=True)


def identified(document: Document, columns: list[Column], options: ReadOptions) -> list[Column]:
    """Every column, with the meaning that the table as a whole gives it."""
    columns = compound.split(document, columns, options.crs)
    _settle_observatory_titles(columns)
    settle_date_parts(document, columns)
    settle_minutes(columns)
    settle_hemispheres(columns)
    _settle_coordinates(columns, options)
    _settle_loose_names(columns)
    _settle_ranges(columns)
    _settle_loose_anomalies(columns)
    _settle_errors(columns)
    return columns
