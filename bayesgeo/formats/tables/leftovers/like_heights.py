"""Unused columns that look like a height, or like its unit."""

import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.formats.tables.cells.cells import is_missing
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.leftovers.suspicion import Suspicion, but_unknown, seems_to_name
from bayesgeo.formats.tables.remedies import unit_word
from bayesgeo.formats.tables.roles.heights import GEOID_KM
from bayesgeo.formats.tables.roles.rivals import warn_of_rival
from bayesgeo.formats.tables.roles.unmeasured import scatter
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.formats.tables.titles.titles import parse
from bayesgeo.maths import Array

_OF_A_HEIGHT = re.compile(r"(?i)alt|ellips|hae|msl|zgps")


def _is_stratigraphic(reader: ColumnReader, words: Collection[str]) -> bool:
    """Whether a depth is that of a sample in its core or trench, and so no sensor's height."""
    years = [c for c in reader.columns if c.use and c.meaning.quantity == "year"]
    is_ancient = any(
        c.meaning.era in ("BP", "ka", "BC", "b2k")
        or (c.meaning.era in ("", "AD") and (c.sample_numbers < 1800).any() and not c.holds(0, 60))
        for c in years
        if c.use.startswith("year")
    )
    return is_ancient or "cm" in words


def as_height(reader: ColumnReader, column: Column, have: Collection[str]) -> Suspicion | None:
    return None if "height" in have or "radius" in have else _like_a_height(reader, column)


def _like_a_height(reader: ColumnReader, column: Column) -> Suspicion | None:
    if not (column.is_numeric and column.sample_numbers.any()):
        return None
    words = words_of(column.title)
    is_named = seems_to_name(column, "height") and len(column.meaning.key) > 1
    is_measured_from = bool(set(words) & {"above", "below"}) or is_named
    if set(words) & vocabulary.NOT_HEIGHT_WORDS and not is_measured_from:
        return None
    if reader.options.points_only and words in (("z",), ("h",)) and column.typical_size < 9000:
        has_vectors = {"X", "Y"} <= {other.meaning.name for other in reader.columns}
        return None if has_vectors else Suspicion("the height", ["height (m)", "height (km)"])
    units = [word for word in words[1:] if word in vocabulary.KILOMETRES]
    meanings = ["height (m)", "height (km)"]
    if units:
        meanings = [f"height ({unit_word('height', vocabulary.KILOMETRES[units[0]])})"]
    if set(words) & vocabulary.DEPTH_WORDS:
        if _is_stratigraphic(reader, words):
            return None
        return Suspicion("a depth", [meaning.replace(")", ", down)") for meaning in meanings])
    if seems_to_name(column, "height"):
        return Suspicion(f"the height, {but_unknown(column)}", meanings)
    is_run_together = any(re.search("^(altit|elev)|alt$|elev$", word) for word in words)  # GPSALT
    if set(words) & vocabulary.VAGUE_HEIGHT_WORDS or (is_run_together and not column.meaning.error):
        return Suspicion("the height", meanings)
    if seems_to_name(column, "radius"):
        return Suspicion(f"the radius, {but_unknown(column)}", ["radius (km)", "radius (m)"])
    is_free = column.meaning.quantity in ("", "site", "height") and not column.meaning.error
    return Suspicion("the height", meanings) if units and is_free else None


def check_greater_height(reader: ColumnReader, column: Column, heights: Array) -> None:
    """A height that is not understood, and far above the one that was read, may be the sensor's."""
    used = next((c for c in reader.named("height") if c.use and not c.chosen), None)
    doubt = _like_a_height(reader, column) if used else None
    if used is None or doubt is None or not doubt.meanings or "down" in doubt.meanings[0]:
        return
    read = pd.Series(heights[column.sampled_rows]).median()
    other = column.typical_size * (parse(doubt.meanings[0]).factor or 1.0)
    is_in_feet = abs(other * 0.3048 - read) < 0.1 * abs(read)
    if not other > read + GEOID_KM or is_in_feet:
        return
    if seems_to_name(column, "height") or _OF_A_HEIGHT.search(column.title):
        problem = f"it is far above {used.label}, and may be the sensor's height."
        raise reader.ask(column, problem, [doubt.meanings[0], "ignore"])
    # Under any other title, a length that keeps near one level is no distance along a line.
    is_level = other < 9 and scatter(pd.Series(column.sample_numbers)) < 0.2 * column.typical_size
    is_grounds = set(words_of(column.title)) & vocabulary.GROUND_WORDS
    if is_level and len(doubt.meanings) == 1 and len(set(column.sample)) > 2 and not is_grounds:
        warn_of_rival(reader, "height", used, column)


def refuse_units(reader: ColumnReader, column: Column) -> None:
    """A column of units that says otherwise than the title of the height that it speaks of."""
    heights = [c for c in reader.named("height") if c.use and not c.chosen]
    if not (
        heights and column.is_text and vocabulary.fold(column.sample[0]) in vocabulary.KILOMETRES
    ):
        return
    height = heights[0]
    words = set(words_of(column.title))
    is_beside = reader.columns.index(column) == reader.columns.index(height) + 1
    if not (is_beside or column.meaning.quantity == "height" or words <= vocabulary.UNIT_TITLES):
        return
    said = {vocabulary.fold(cell) for cell in column.cells[~is_missing(column.cells)].unique()}
    sizes = {vocabulary.KILOMETRES.get(word) for word in said}
    if None in sizes or sizes == {height.meaning.factor}:
        return
    problem = f"{column.label} gives its unit as {listing(sorted(said))}."
    answers: list[Any] = [{column.handle: "ignore"}]
    if len(sizes) == 1:
        raise reader.ask(height, problem, [f"height ({min(said)})", *answers])
    raise reader.ask(height, f"{problem} Write every height in one unit.", answers)
