"""Columns of minutes, seconds and hemisphere letters, which belong to an angle beside them."""

import re
from dataclasses import replace
from itertools import pairwise

from bayesgeo.field.data import TEXT_COLUMNS
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import Meaning
from bayesgeo.formats.tables.titles.title_words import words_of

_WORDS_OVER_LETTERS = (
    vocabulary.HEMISPHERE_WORDS | vocabulary.HEMISPHERE_LETTERS | {"/", "-", "±", "h", "or"}
)
_SIGNED_ANGLES = ("latitude", "longitude", "D", "I")


def settle_minutes(columns: list[Column]) -> None:
    """Minutes and seconds belong to the angle on their left."""
    for before, column in pairwise(columns):
        angle, part = before.meaning, column.meaning
        if not (before.is_usable and angle.is_angle) or column.chosen or column.dismissed:
            continue
        follows_degrees = angle.factor in (None, 1) and before.could_be_whole_degrees
        follows_minutes = angle.factor == 1 / 60
        word = column.bare_title
        if follows_minutes and part.name == angle.name and words_of(column.title)[-1:] == ("s",):
            column.meaning = replace(angle, factor=1 / 3600)
        elif follows_degrees and word in vocabulary.MINUTE_TITLES and column.holds(-60, 60):
            column.meaning = replace(angle, factor=1 / 60, sign=0)
        elif follows_minutes and word in vocabulary.SECOND_TITLES and column.is_numeric:
            column.meaning = replace(angle, factor=1 / 3600)
    for column in columns:  # "D_m" is minutes only beside degrees
        part = column.meaning
        if part.is_angle and part.factor == 1 / 60 and "m" in words_of(column.title):
            is_alone = sum(other.meaning.name == part.name for other in columns) == 1
            if is_alone and not column.chosen:
                column.meaning = part.with_strange("m")


def fitting_angles(letters: set[str]) -> tuple[str, ...]:
    """The angles that these hemisphere letters could belong to."""
    ways = {vocabulary.DIRECTIONS.get(letter, "east") for letter in letters - {"+", "-"}}
    if not ways:
        return _SIGNED_ANGLES
    if ways <= {"north", "south"}:
        return ("latitude", "I")
    return ("longitude", "D") if ways <= {"east", "west"} else ()


def settle_hemispheres(columns: list[Column]) -> None:
    """Letters belong to the angle that their title names, or else to the one beside them."""
    for place, column in enumerate(columns):
        if column.chosen or column.dismissed or not column.letters:
            continue
        fitting = fitting_angles(column.letters)
        words = set(words_of(column.title))
        if column.meaning.quantity in fitting:
            column.meaning = Meaning(column.meaning.quantity, hemisphere=True)
            continue
        says_so = words <= _WORDS_OVER_LETTERS
        says_so |= bool(re.fullmatch(r"[A-Z]/[A-Z]\.\d", column.title))  # a repeat of N/S
        owners = [c.meaning.name for c in columns if c.is_usable and c.meaning.name in fitting]
        beside = [c.meaning.name for c in columns[max(place - 1, 0) : place + 2] if c.is_usable]
        beside = [name for name in beside if name in owners]
        if len(set(beside)) == 2 and "+" in column.letters:
            beside = beside[1:]  # a sign stands before its number
        # Away from its angle, a direction may be that of a line or of the wind.
        is_plain = "+" not in column.letters and not words & {"dir", "direction"}
        if says_so and beside:
            column.meaning = Meaning(beside[0], hemisphere=True)
        elif says_so and is_plain and fitting and set(owners) - {"I"} == {fitting[0]}:
            column.meaning = Meaning(fitting[0], hemisphere=True)
        elif column.meaning.quantity not in TEXT_COLUMNS:
            column.meaning = Meaning(strange=tuple(words))
