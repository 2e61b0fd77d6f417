"""Unused columns that look like a position, or like part of an angle."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import Any

import pandas as pd

from bayesgeo.formats.tables.angle_parts import fitting_angles
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.leftovers.suspicion import Suspicion, but_unknown, seems_to_name
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.title_words import words_of


def as_hemisphere(reader: ColumnReader, column: Column, have: Collection[str]) -> Suspicion | None:
    words = set(words_of(column.title))
    is_a_flag = words and words <= {"south", "west", "s", "w", "is"} and not column.is_numeric
    is_titled = is_a_flag or words & (vocabulary.HEMISPHERE_WORDS - {"dir", "direction"})
    ways = {vocabulary.DIRECTIONS.get(letter, "west") for letter in column.letters}
    if not (is_titled or ways & {"south", "west"}):
        return None
    place = reader.columns.index(column)
    beside = {c.meaning.name for c in reader.columns[max(place - 1, 0) : place + 2] if c.use}
    owners = []
    # Letters of both axes fit no angle, but under such a title they must not be passed over.
    angles = fitting_angles(column.letters) or (("latitude", "longitude") if is_titled else ())
    for name in angles:
        used = [c for c in reader.named(name) if c.use]
        is_unsigned = all(not c.meaning.hemisphere and c.holds(0, 360) for c in used)
        if used and is_unsigned and (name != "I" or name in beside):
            owners.append(name)
    if not owners:
        return None
    if not column.letters:
        return Suspicion("the sign of an angle, which belongs in the angle's own cells", [])
    owners.sort(key=lambda name: name not in beside)
    return Suspicion("hemisphere letters", [f"{name} hemisphere" for name in owners])


def as_minutes(reader: ColumnReader, column: Column, have: Collection[str]) -> Suspicion | None:
    place = reader.columns.index(column)
    before = reader.columns[place - 1]
    if not (place and before.use and before.meaning.is_angle and column.holds(0, 60)):
        return None
    if not before.could_be_whole_degrees or column.is_usable or before.meaning.error:
        return None
    if seems_to_name(column, "year"):
        return None
    is_vague = column.handle != column.title or re.match(
        rf"(?i)unnamed|col|var|m.?$|.*min|{re.escape(before.meaning.key or 'min')}", column.title
    )
    is_between = any(c.use and c.meaning.is_angle for c in reader.columns[place + 1 : place + 2])
    # Whole degrees of latitude and of longitude, each followed by a number under 60.
    pairs = [
        angle.could_be_whole_degrees and following.holds(0, 60) and not following.use
        for angle, following in pairwise(reader.columns)
        if angle.use and angle.meaning.is_angle
    ]
    if not (is_vague or is_between or sum(pairs) > 1):
        return None
    part = "sec" if before.meaning.factor == 1 / 60 else "min"
    return Suspicion(f"a part of {before.meaning.name}", [f"{before.meaning.name} ({part})"])


def check_other_position(reader: ColumnReader, column: Column, canonical: dict[str, Any]) -> None:
    """A position close to the one that was read may be the sensor's, where that is the ship's."""
    used = next((c for c in reader.named("latitude") if c.use and not c.chosen), None)
    if used and seems_to_name(column, "latitude"):
        apart = pd.Series(canonical["latitude"][column.sampled_rows] - column.sample_numbers)
        if 1e-5 < apart.abs().median() < 0.02:
            reader.document.alert(
                f"The position is that of {used.label}, but {column.label} gives another close by. If "
                "that is the sensor's, name its latitude and its longitude with --column."
            )


def as_position(reader: ColumnReader, column: Column, have: Collection[str]) -> Suspicion | None:
    name = column.meaning.quantity
    lacking = "latitude" if name == "colatitude" else name
    if seems_to_name(column, "latitude", "colatitude", "longitude") and lacking not in have:
        meanings = [f"{name} (deg, {way} positive)" for way in vocabulary.AXES.get(name, ())] or [
            name
        ]
        return Suspicion(f"the {name}, {but_unknown(column)}", meanings)
    return None
