"""Angles as people type them: with minutes and seconds, packed, or with a hemisphere's letter."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgeo.formats.tables.cells.cells import CellError, each_distinct, shown, tidy
from bayesgeo.formats.tables.cells.numerals import float_or_zero, parse_number, plain_numbers
from bayesgeo.formats.tables.titles.vocabulary import AXES, DIRECTIONS, fold
from bayesgeo.maths import Array

_MARKS = str.maketrans("º˚⁰ᵒ′’‘´`″”“", "°°°°'''''\"\"\"")
_PART = r"\d+(?:[.,]\d*)?|[.,]\d+"
_LETTERS = "|".join(sorted([*DIRECTIONS, "o", "l"], key=len, reverse=True))
_ANGLE = re.compile(
    rf"""
    (?: (?P<letter_before>{_LETTERS}) \.? [ ]? )?
    (?P<sign>[-+]?) [ ]? (?P<degrees>{_PART})
    (?:
        [ ]? (?P<degree_mark> ° | deg | d | : | - | (?<=[ ]) | [ ] ) [ ]*
        (?:
            (?P<minutes>{_PART})
            (?:
                [ ]? (?: ' | min | m | : | - | (?<=[ ]) | [ ] ) [ ]*
                (?: (?P<seconds>{_PART}) [ ]? (?: " | sec )? )?
            )?
        )?
    )?
    [ ]? (?: (?P<letter_after>{_LETTERS}) \.? )?
    """,
    re.VERBOSE,
)
_ONLY_MINUTES = re.compile(rf"(?P<sign>[-+]?)(?P<minutes>{_PART}) ?' ?(?P<letter>{_LETTERS})?")
_EXAMPLES = {"latitude": "12°30'S", "longitude": "12°30'W", "D": "12°30'W"}


@dataclass
class Angles:
    """A column of angles. What a cell says of itself outranks its title."""

    values: Array
    in_degrees: Array  # the cell gave its own unit
    directed: Array  # the cell gave its own hemisphere

    @classmethod
    def of_numbers(cls, values: Array) -> "Angles":
        """Cells that give neither a unit nor a hemisphere."""
        no_cell = np.zeros(len(values), dtype=bool)
        return cls(values, in_degrees=no_cell, directed=no_cell.copy())


def sense(letter: str, quantity: str, sense_of_o: int) -> int:
    """+1 or −1, for a hemisphere's letter or word; 0 for an O that could be either."""
    letter = fold(letter).rstrip(".")
    senses = dict(zip(AXES.get(quantity, ()), (1, -1), strict=False))
    if quantity == "I":
        senses |= {"north": 1, "south": -1}
    if letter in ("+", "-"):
        return 1 if letter == "+" else -1
    if letter == "o" and "east" in senses:
        return sense_of_o
    direction = "east" if letter == "l" else DIRECTIONS.get(letter)  # leste
    if direction not in senses:
        raise ValueError(letter)
    return senses[direction]


def sense_of_o_in(text: pd.Series, otherwise: int) -> int:
    """O is east in a column that also has W, and west in one that also has E or L."""
    letters = set(text.str.replace(r"[^A-Za-z]", "", regex=True).str.upper().unique())
    if "W" in letters:
        return 1
    return -1 if letters & {"E", "L"} else otherwise


def check_o(text: pd.Series, senses: Array, quantity: str) -> None:
    if (doubtful := senses == 0).any():
        raise CellError(
            int(text.index[doubtful.argmax()]),
            "O could be west (oeste, ouest) or east (Ost). Write W or E",
            f"{quantity} (west)",
            f"{quantity} (east)",
        )


def _angle(cell: str, mark: str, quantity: str, sense_of_o: int) -> tuple[float, bool, float]:
    """The value, whether it is spelt out in degrees, and its letter's sense or NaN."""
    text = tidy(cell).translate(_MARKS).replace("''", '"')
    if " " not in text.strip("+- "):
        with suppress(ValueError):
            return parse_number(text, mark), False, np.nan
    text = re.sub(r"(?<=\d)o(?= ?\d)", "°", shown(text).lower())
    text = re.sub(r"(m ?[\d.,]+)s(?= ?[nsew]?$)", r'\1"', text)  # 22d49m30s is not south
    text = re.sub(r"([°'\"])([.,]\d+)(?![\d'\"])", r"\2\1", text)  # 49'.5 is 49.5'
    lone_minutes = 0.0  # without degrees, there may be over 60
    if match := _ONLY_MINUTES.fullmatch(text):
        text = f"{match['sign']}0°0'{match['letter'] or ''}"
        lone_minutes = float_or_zero(match["minutes"])
    match = _ANGLE.fullmatch(text)
    if match is None or text.endswith(("-", ":")):  # a last dash may be a minus sign
        raise ValueError(cell)
    degrees, minutes, seconds = map(float_or_zero, match.group("degrees", "minutes", "seconds"))
    follows_a_fraction = (match["minutes"] and degrees % 1) or (match["seconds"] and minutes % 1)
    if minutes > 60 or seconds > 60 or follows_a_fraction:
        raise ValueError(cell)
    letter = match["letter_before"] or match["letter_after"]
    has_two_letters = match["letter_before"] and match["letter_after"]
    if has_two_letters or (match["degree_mark"] is None and not letter):
        raise ValueError(cell)
    way = sense(letter, quantity, sense_of_o) if letter else np.nan
    has_minus = match["sign"] == "-"
    if has_minus and way > 0:
        raise ValueError(cell)
    size = degrees + minutes / 60 + seconds / 3600 + lone_minutes / 60
    is_spelt = bool(match["minutes"]) or match["degree_mark"] in ("°", "deg", "d")
    return (-size if has_minus or way < 0 else size), is_spelt, way


def read(text: pd.Series, mark: str, quantity: str, usual_sense_of_o: int) -> Angles:
    """``usual_sense_of_o`` holds where the column itself does not show it; 0 if it is unknown."""
    values, rest = plain_numbers(text, mark)
    angles = Angles.of_numbers(values)
    if rest.empty:
        return angles
    sense_of_o = sense_of_o_in(rest, otherwise=usual_sense_of_o)
    example = _EXAMPLES.get(quantity, "-12°30′")
    degrees, is_spelt, senses = each_distinct(
        rest,
        lambda cell: _angle(cell, mark, quantity, sense_of_o),
        f"is no {quantity}, such as -12{mark}5 or {example}. Correct or empty the cell",
    ).T
    check_o(rest, senses, quantity)
    angles.values[rest.index] = degrees
    angles.in_degrees[rest.index] = is_spelt
    angles.directed[rest.index] = ~np.isnan(senses)
    return angles


def unpacked(values: Array, pattern: str) -> Array:
    """Degrees, from numbers that hold minutes and seconds in their digits.

    >>> unpacked(np.array([-4.3]), "dd.mm").tolist(), unpacked(np.array([43036.0]), "ddmmss").tolist()
    ([-4.5], [4.51])
    """
    shift = {"dd.mm": 100, "dd.mmss": 10_000}.get(pattern, 1)
    minutes = np.round(np.abs(values) * shift, 7)
    seconds = np.zeros(len(values))
    if pattern.endswith("ss"):
        minutes, seconds = np.divmod(minutes, 100)
    degrees, minutes = np.divmod(minutes, 100)
    if (bad := (minutes >= 60) | (seconds >= 60)).any():
        raise CellError(
            int(bad.argmax()),
            f"{values[bad][0]:g} is not {pattern}: it has over 59 minutes or seconds",
        )
    return np.copysign(degrees + minutes / 60 + seconds / 3600, values)
