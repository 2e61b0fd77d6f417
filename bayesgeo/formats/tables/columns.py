"""One column of a table: its title, its meaning so far, and what a sample of its cells shows."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesgeo.field.data import TEXT_COLUMNS
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.formats.tables.cells.cells import arrow, as_text, is_filled, is_numeric, shown
from bayesgeo.formats.tables.cells.numerals import decimal_mark, parse_number
from bayesgeo.formats.tables.cells.typed_dates import PACKED_DATES, is_date
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import Meaning
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned

_SAMPLE = 300
_BRACKET = re.compile(r"[(\[] *([^()\[\]]+?) *[)\]]$")
_OTHER_UNIT = re.compile(r"[%VAKs]|mA|%?RH|° ?[CF]|deg ?[CF]|\w+/(s|h|s2|s²)")
# Products and powers of units. Some, such as m, g and W, have a sense of their own for an element.
_SYMBOL = r"(?:[kMmµμucdhn]?(?:[msgAVWSΩ]|Pa|bar|Hz|Gal|ohm)|ft|n?mi|NM|min|deg|psi|px|amp|days)"
_ANY_UNIT = re.compile(rf"{_SYMBOL}(?:[ ./·]{_SYMBOL}|\^?-?[1-3²³])*")
CAPTION = "{caption}"  # as a constant, the date that a file's caption gives


@dataclass(eq=False)
class Column:
    title: str
    handle: str  # what --column calls it: its title, or else its position
    cells: Any  # a Series of text, or an array of numbers
    meaning: Meaning
    chosen: bool = False  # the user said what it is
    dismissed: bool = False  # it is known not to be needed
    stated: Any = None  # the user's own words for its meaning; or a constant's value
    is_constant: bool = False
    use: str = ""  # what it was read as, for the notes
    whole: "Column | None" = None  # the table's own column, if this holds a part of its cells

    @classmethod
    def constant(cls, name: str, value: Any, stated: Any, meaning: Meaning, count: int) -> "Column":
        """One that the file does not have, with this value in every row."""
        is_number = meaning.quantity not in TEXT_COLUMNS and re.fullmatch(
            r"-?\d+\.?\d*", str(value)
        )
        cells = (
            np.full(count, float(value))
            if is_number
            else as_text(pa.repeat(pa.scalar(str(value), pa.large_string()), count))
        )
        return cls(name, name, cells, meaning, chosen=True, stated=stated, is_constant=True)

    @property
    def label(self) -> str:
        """What messages call it."""
        if self.handle == self.title:
            return repr(self.title)
        return f"{self.title} {self.handle}".strip()

    @property
    def is_text(self) -> bool:
        return isinstance(self.cells, pd.Series)

    @property
    def is_usable(self) -> bool:
        return self.meaning.is_understood and not self.dismissed

    @property
    def is_free(self) -> bool:
        return not (self.use or self.chosen or self.dismissed)

    @property
    def has_other_unit(self) -> bool:
        """Whether its title states a unit that no element has."""
        meaning, bracket = self.meaning, _BRACKET.search(self.title)
        unit, strange = bracket[1] if bracket else "", set(meaning.strange)
        if meaning.error and "%" in self.title:
            return False
        is_unfit = meaning.quantity in ELEMENTS and strange and strange <= set(words_of(unit))
        is_other = _OTHER_UNIT.fullmatch(unit) or (is_unfit and _ANY_UNIT.fullmatch(unit))
        return bool(is_other or strange & vocabulary.OTHER_UNITS)

    def _text_at(self, rows: Array) -> list[str]:
        return arrow(self.cells).take(rows).to_pylist()

    @property
    def bare_title(self) -> str:
        """Its title if that is one word, and the column's meaning is still open; else empty."""
        words = words_of(re.sub(r"(?<=\D)\.\d+$", "", self.title))  # pandas numbers its repeats
        return words[0] if len(words) == 1 and not self.chosen and not self.dismissed else ""

    @cached_property
    def sampled_rows(self) -> Array:
        """Rows that hold something, spread over the table."""
        if not self.is_text:
            return thinned(np.flatnonzero(~np.isnan(self.cells)), _SAMPLE)
        rows = thinned(np.flatnonzero(is_filled(self.cells)), _SAMPLE)
        return rows[[cell.lower() not in vocabulary.MISSING for cell in self._text_at(rows)]]

    @cached_property
    def sample(self) -> list[str]:
        if self.is_text:
            return [shown(cell) for cell in self._text_at(self.sampled_rows)]
        return [f"{value:.15g}" for value in self.cells[self.sampled_rows]]

    @cached_property
    def sample_numbers(self) -> Array:
        """The sample as numbers, by its own decimal mark; NaN for text."""
        if not self.is_text:
            return self.cells[self.sampled_rows]
        mark, _ = decimal_mark(self.sample)
        if mark is None:  # no angle runs into thousands
            mark = "," if self.meaning.is_angle else "."
        values = np.full(len(self.sample), np.nan)
        for row, cell in enumerate(self._text_at(self.sampled_rows)):
            with suppress(ValueError):
                values[row] = parse_number(cell, mark)
        return values

    @property
    def is_numeric(self) -> bool:
        return bool(self.sample) and 2 * sum(map(is_numeric, self.sample)) > len(self.sample)

    @property
    def typical_size(self) -> float:
        """The median magnitude of its numbers."""
        given = np.abs(self.sample_numbers[np.isfinite(self.sample_numbers)])
        return float(np.median(given)) if len(given) else np.nan

    def holds(self, low: float, high: float, *, whole: bool = False) -> bool:
        """Whether its sample is all numbers in this range."""
        values = self.sample_numbers
        inside = (values >= low) & (values <= high)
        if whole:
            inside &= values % 1 == 0
        return bool(len(values) and inside.all())

    def has_digits(self, count: int) -> bool:
        """Whether each cell has this many before any decimals, leading zeros included."""
        pattern = re.compile(rf"\d{{{count}}}([.,]\d*)?")
        return bool(self.sample) and all(map(pattern.fullmatch, self.sample))

    @property
    def could_be_months(self) -> bool:
        return self.holds(1, 12, whole=True)

    @property
    def could_be_days(self) -> bool:
        return self.holds(1, 31, whole=True)

    @property
    def could_be_whole_degrees(self) -> bool:
        return self.holds(-360, 360, whole=True)

    @cached_property
    def holds_dates(self) -> bool:
        dated = [is_date(cell) for cell in self.sample]
        is_packed = any(self.holds(low, high, whole=True) for low, high in PACKED_DATES)
        return 2 * sum(dated) > len(dated) or is_packed

    @property
    def holds_clock(self) -> bool:
        return bool(self.sample) and bool(re.match(r"\d\d? ?[:h] ?\d\d", self.sample[0]))

    @cached_property
    def letters(self) -> set[str]:
        """Its hemisphere letters, if it holds nothing else."""
        marks = {vocabulary.fold(cell).rstrip(".") for cell in self.sample}
        # A rare S may lie between the samples.
        if self.is_text and marks and marks <= vocabulary.HEMISPHERE_LETTERS:
            marks |= {
                vocabulary.fold(cell).rstrip(".") for cell in self.cells.unique()
            } & vocabulary.HEMISPHERE_LETTERS
        if self.is_text and marks <= {"+"} and self.cells.eq("-").any():
            marks = {"+", "-"}
        return marks if marks <= {*vocabulary.HEMISPHERE_LETTERS, "-"} else set()

    @property
    def holds_eras(self) -> bool:
        eras = {vocabulary.ERAS.get(vocabulary.fold(cell).replace(".", "")) for cell in self.sample}
        return bool(eras) and eras <= {"AD", "BC", "BP"}


def preferred(rivals: list[Column]) -> list[Column]:
    """Of columns with one meaning: those the user chose, or else those most plainly titled."""
    filled = [column for column in rivals if column.sample] or rivals
    chosen = [column for column in rivals if column.chosen]
    return chosen or [column for column in filled if column.meaning.plain] or filled
