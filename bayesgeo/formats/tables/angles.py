"""Angles as people type them: with minutes and seconds, packed, or with a hemisphere's letter."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgeo.formats.tables import cells
from bayesgeo.formats.tables.vocabulary import AXES, DIRECTIONS, fold
from bayesgeo.maths import Array

_MARKS = str.maketrans("º˚⁰ᵒ′’‘´`″”“", "°°°°'''''\"\"\"")
_PART = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_LETTERS = "|".join(sorted([*DIRECTIONS, "o", "l"], key=len, reverse=True))
_ANGLE = re.compile(
    rf"(?:({_LETTERS})\.? ?)?([-+]?) ?{_PART}"
    rf"(?: ?(°|deg|d|:|-|(?<= )| ) *(?:{_PART}(?: ?(?:'|min|m|:|-|(?<= )| ) *(?:{_PART} ?(?:\"|sec)?)?)?)?)?"
    rf" ?(?:({_LETTERS})\.?)?"
)
_MINUTES = re.compile(rf"([-+]?){_PART} ?' ?({_LETTERS})?")


@dataclass
class Angles:
    """A column of angles. What a cell says of itself outranks its title."""

    values: Array
    in_degrees: Array  # the cell gave its own unit
    directed: Array  # the cell gave its own hemisphere


def sense(letter: str, quantity: str, sense_of_o: int) -> int:
    """+1 or −1, for a hemisphere's letter or word; 0 for an O that could be either."""
    letter = fold(letter).rstrip(".")
    senses = dict(zip(AXES.get(quantity, ()), (1, -1), strict=False))
    if quantity == "I":
        senses |= {"north": 1, "south": -1}
    if letter in ("+", "-"):
        return int(f"{letter}1")
    if letter == "o" and "east" in senses:
        return sense_of_o
    direction = "east" if letter == "l" else DIRECTIONS.get(letter)  # leste
    if direction not in senses:
        raise ValueError(letter)
    return senses[direction]


def sense_of_o(text: pd.Series, otherwise: int) -> int:
    """O is east in a column that also has W, and west in one that also has E or L."""
    letters = set(text.str.replace(r"[^A-Za-z]", "", regex=True).str.upper().unique())
    if "W" in letters:
        return 1
    return -1 if letters & {"E", "L"} else otherwise


def check_o(text: pd.Series, senses: Array, quantity: str) -> None:
    if (doubtful := senses == 0).any():
        raise cells.CellError(
            int(text.index[doubtful.argmax()]),
            "O could be west (oeste, ouest) or east (Ost). Write W or E",
            f"{quantity} (west)",
            f"{quantity} (east)",
        )


def _angle(cell: str, mark: str, quantity: str, o: int) -> tuple[float, bool, float]:
    """The value, whether it is spelt out in degrees, and its letter's sense or NaN."""
    text = cells.tidy(cell).translate(_MARKS).replace("''", '"')
    if " " not in text.strip("+- "):
        try:
            return cells.number(text, mark), False, np.nan
        except ValueError:
            pass
    text = re.sub(r"(?<=\d)o(?= ?\d)", "°", cells.shown(text).lower())
    text = re.sub(r"(m ?[\d.,]+)s(?= ?[nsew]?$)", r'\1"', text)  # 22d49m30s is not south
    text = re.sub(r"([°'\"])([.,]\d+)(?![\d'\"])", r"\2\1", text)  # 49'.5 is 49.5'
    if match := _MINUTES.fullmatch(text):
        text = f"{match[1]}0°0'{match[3] or ''}"
        extra = float(match[2].replace(",", ".")) / 60
    else:
        extra = 0.0
    if (match := _ANGLE.fullmatch(text)) is None:
        raise ValueError(cell)
    before, sign, whole, unit, *parts, after = match.groups()
    degrees, minutes, seconds = (float((p or "0").replace(",", ".")) for p in (whole, *parts))
    letter = before or after
    if minutes > 60 or seconds > 60 or (parts[0] and degrees % 1) or (parts[1] and minutes % 1):
        raise ValueError(cell)
    if text.endswith(("-", ":")):  # it may be a minus sign
        raise ValueError(cell)
    if (before and after) or (unit is None and not letter):
        raise ValueError(cell)
    way = sense(letter, quantity, o) if letter else np.nan
    if sign == "-" and way > 0:
        raise ValueError(cell)
    size = degrees + minutes / 60 + seconds / 3600 + extra
    is_spelt = bool(parts[0]) or unit in ("°", "deg", "d")
    return (-size if sign == "-" or way < 0 else size), is_spelt, way


def read(text: pd.Series, mark: str, quantity: str, o: int) -> Angles:
    """``o`` is the sense of the letter O where the column does not show it, or 0."""
    values, rest = cells.plain_numbers(text, mark)
    in_degrees, directed = np.zeros((2, len(text)), dtype=bool)
    if len(rest):
        o = sense_of_o(rest, o)
        example = {"latitude": "12°30'S", "longitude": "12°30'W", "D": "12°30'W"}.get(quantity)
        parsed = cells.each_distinct(
            rest,
            lambda cell: _angle(cell, mark, quantity, o),
            f"is no {quantity}, such as -12{mark}5 or {example or '-12°30′'}. Correct or empty the cell",
        )
        check_o(rest, parsed[:, 2], quantity)
        values[rest.index], in_degrees[rest.index] = parsed[:, 0], parsed[:, 1]
        directed[rest.index] = ~np.isnan(parsed[:, 2])
    return Angles(values, in_degrees, directed)


def unpacked(values: Array, pattern: str) -> Array:
    """Degrees, from numbers that hold minutes and seconds in their digits.

    >>> unpacked(np.array([-4.3]), "dd.mm").tolist(), unpacked(np.array([43036.0]), "ddmmss").tolist()
    ([-4.5], [4.51])
    """
    shift = {"dd.mm": 100, "dd.mmss": 10_000}.get(pattern, 1)
    minutes, seconds = np.round(np.abs(values) * shift, 7), np.zeros(len(values))
    if pattern.endswith("ss"):
        minutes, seconds = np.divmod(minutes, 100)
    degrees, minutes = np.divmod(minutes, 100)
    if (bad := (minutes >= 60) | (seconds >= 60)).any():
        raise cells.CellError(
            int(bad.argmax()),
            f"{values[bad][0]:g} is not {pattern}: it has over 59 minutes or seconds",
        )
    return np.copysign(degrees + minutes / 60 + seconds / 3600, values)
