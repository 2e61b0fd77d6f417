"""A column's cells as numbers in canonical units, with each unit and sign applied once."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.field.data import ERRORS, TEXT_COLUMNS
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables.cells import angles
from bayesgeo.formats.tables.cells.angles import Angles
from bayesgeo.formats.tables.cells.cells import CellError, arrow, as_text, each_distinct, is_missing
from bayesgeo.formats.tables.cells.missing_marks import is_missing_mark
from bayesgeo.formats.tables.cells.numerals import decimal_mark, parse_numbers
from bayesgeo.formats.tables.columns import Column, preferred
from bayesgeo.formats.tables.remedies import (
    Conversion,
    Question,
    ask,
    conversions,
    unit_word,
)
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import units_of
from bayesgeo.formats.tables.titles.title_words import PLUS_MINUS, words_of
from bayesgeo.maths import Array

_CANONICAL_NAMES = {"height": "height_km", "radius": "radius_km", "colatitude": "latitude"}
_PLACES = ("latitude", "colatitude", "longitude")


def _bare_cells(column: Column) -> pd.Series:
    """An error may be typed with ± before it."""
    if not column.meaning.error:
        return column.cells
    return column.cells.str.replace(f"^{PLUS_MINUS}", "", regex=True)


@dataclass
class ColumnReader:
    """Reads the columns of one table."""

    document: Document
    options: ReadOptions
    columns: list[Column]
    lines: Any
    row_word: str  # what messages call a row
    mark: str = "."  # the decimal mark

    def where(self, rows: Array) -> str:
        """The marked rows, for a message."""
        return f"{self.row_word} {listing(self.lines[rows])}"

    def ask(
        self, column: Column, problem: str, meanings: Sequence[Any] = (), row: int | None = None
    ) -> Question:
        """``meanings`` are the column's possible ones, or whole answers."""
        line = "" if row is None else f", {self.row_word} {self.lines[row]}"
        answers = [m if isinstance(m, dict) else {column.handle: m} for m in meanings]
        return Question(f"{self.document.name}{line}, column {column.label}: {problem}", answers)

    @contextmanager
    def reading(self, column: Column) -> Iterator[None]:
        """Give a cell's error its place in the file, and its remedies."""
        try:
            yield
        except CellError as error:
            raise self.ask(column, f"{error}.", error.meanings, error.row) from None

    def twice(self, name: str, rivals: list[Column]) -> Question:
        """The refusal of several columns that have one meaning."""
        are_stated = all(column.chosen for column in rivals)
        answers = [
            {c.handle: "ignore" for c in rivals if c is not column}
            if are_stated
            else {column.handle: name}
            for column in rivals[:4]
        ]
        labels = listing([column.label for column in rivals])
        return ask(self.document, f"the columns {labels} could each be the {name}.", answers)

    def named(self, name: str) -> list[Column]:
        return [c for c in self.columns if c.is_usable and c.meaning.name == name]

    def has(self, name: str) -> bool:
        """Whether a column holds this quantity, and not only its hemisphere."""
        return any(not column.meaning.hemisphere for column in self.named(name))

    def dismiss_errors_of_unused(self, *names: str) -> None:
        """An error that was split from its value's cell is not that of a rival column."""
        unused = {c.whole for c in self.columns if not (c.use or c.meaning.error)} - {None}
        for column in self.columns:
            column.dismissed |= column.whole in unused and column.meaning.name in names

    def read_into(self, canonical: dict[str, Any], name: str) -> None:
        """Add one canonical column, and remember how it was converted."""
        so_far = conversions(self.document)
        element = so_far.get(name.removesuffix("_sd")) if name in ERRORS else None
        numbers, conversion = self.quantity(name, element)
        canonical_name = _CANONICAL_NAMES.get(name, name)
        if name in ERRORS and any(c.use and c.meaning.pattern == "%" for c in self.named(name)):
            numbers = numbers / 100 * np.abs(canonical.get(name.removesuffix("_sd"), np.nan))
        canonical[canonical_name] = 90 - numbers if name == "colatitude" else numbers
        so_far[canonical_name] = conversion

    def find_decimal_mark(self, columns: list[Column]) -> None:
        texts = [c for c in columns if c.is_text and c.meaning.quantity not in TEXT_COLUMNS]
        texts = [column for column in texts if not column.holds_dates]
        heads = {column: arrow(column.cells)[:5000].to_pylist() for column in texts}
        mark, doubtful = decimal_mark(cell for head in heads.values() for cell in head)
        # No angle runs into thousands.
        if mark is None and any("," in "".join(heads[c]) for c in texts if c.meaning.is_angle):
            mark = ","
        if mark is None and self.options.decimal is None:
            problem = f"the comma in {doubtful!r} could mark decimals or thousands."
            raise ask(self.document, problem, [{"--decimal": ","}, {"--decimal": "."}])
        self.mark = self.options.decimal or mark or "."

    def numbers(self, column: Column) -> Array:
        if not column.is_text:
            return np.array(column.cells)
        with self.reading(column):
            return parse_numbers(_bare_cells(column), self.mark)

    def take_unit_from_cells(self, column: Column) -> None:
        """Cells such as "78 m" state their column's unit, if they all agree."""
        units = units_of(column.meaning.quantity)
        suffix = re.search(r"\d ?([^\W\d]+)$", column.sample[0]) if column.sample else None
        if not (column.is_text and suffix and vocabulary.fold(suffix[1]) in units):
            return
        factor = units[vocabulary.fold(suffix[1])]
        has_unit = column.cells.str.endswith(suffix[1]).to_numpy(dtype=bool)
        if column.meaning.factor == factor or (has_unit | is_missing(column.cells)).all():
            column.cells = column.cells.str.removesuffix(suffix[1]).str.strip()
            column.meaning = replace(column.meaning, factor=factor)

    def _sense_of_o(self, column: Column) -> int:
        """+1 if O is east, −1 if west, else 0: by the title's direction, or the table's language."""
        if column.meaning.sign and not column.meaning.sign_is_stated:
            return column.meaning.sign
        in_title = set(words_of(column.title))
        if "o" in in_title and in_title & {"e", "l", "w"}:
            return 1 if "w" in in_title else -1
        words = {word for other in self.columns for word in words_of(other.title)}
        is_german = bool(words & vocabulary.GERMAN_WORDS)
        if is_german == bool(words & vocabulary.ROMANCE_WORDS):
            return 0
        return 1 if is_german else -1

    def _scaled(self, column: Column) -> Angles:
        """One column in its canonical unit, before its title's direction is applied."""
        if column.meaning.is_angle and column.is_text:
            with self.reading(column):
                cells, quantity = _bare_cells(column), column.meaning.quantity
                parsed = angles.read(cells, self.mark, quantity, self._sense_of_o(column))
        else:
            self.take_unit_from_cells(column)
            parsed = Angles.of_numbers(self.numbers(column))
        meaning = column.meaning
        # A mark for a missing value must be seen before any conversion hides it.
        parsed.values[is_missing_mark(parsed.values, meaning.name)] = np.nan
        bare = np.where(parsed.in_degrees, np.nan, parsed.values)
        if meaning.pattern == "dms" and (fractions := bare % 1 > 0).any():
            meanings = [f"{meaning.name} ({unit})" for unit in ("deg", "dd.mm", "dd.mmss")]
            problem = f"the title promises minutes, but {bare[fractions][0]:g} is one number."
            raise self.ask(column, problem, meanings, int(fractions.argmax()))
        if meaning.is_angle and meaning.pattern.startswith("dd"):
            with self.reading(column):
                bare = angles.unpacked(bare, meaning.pattern)
        elif meaning.is_angle and meaning.factor is None and self.options.check:
            self._refuse_hidden_minutes(column, bare)
        factor = (meaning.factor or 1.0) / meaning.sigmas
        parsed.values = np.where(parsed.in_degrees, parsed.values / meaning.sigmas, bare * factor)
        return parsed

    def _refuse_hidden_minutes(self, column: Column, values: Array) -> None:
        """Decimals that never reach .60, by odds of over 10⁵ to one, are minutes."""
        sizes = np.unique(np.abs(values[np.isfinite(values)][:5000]))
        fractions = np.unique((sizes % 1).round(6))
        if len(fractions) >= 24 and fractions.max() < 0.6 and len(np.unique(sizes // 1)) >= 4:
            name = column.meaning.name
            problem = "its decimals never reach .60, so they may be minutes."
            raise self.ask(column, problem, [f"{name} (dd.mm)", f"{name} (deg)"])

    def _add_minutes(self, degrees: Column, angle: Angles, parts: list[Column]) -> None:
        size = np.abs(angle.values)
        negative = np.signbit(angle.values)  # −0° 30′ is negative too
        for part, (name, most) in zip(parts, (("minutes", 1.0), ("seconds", 1 / 60)), strict=False):
            parsed = self._scaled(part)
            follows_a_fraction = ((size / most).round(9) % 1 > 0) & (np.abs(parsed.values) > 0)
            if (bad := (np.abs(parsed.values) > most) | follows_a_fraction).any():
                problem = (
                    f"this does not continue {degrees.label}, as up to 60 parts of a whole number."
                )
                raise self.ask(part, f"{problem} Correct the row.", ["ignore"], int(bad.argmax()))
            size = size + np.nan_to_num(np.abs(parsed.values))
            negative |= parsed.values < 0
            angle.directed |= parsed.directed
            part.use = f"{name} of {degrees.meaning.name}"
        angle.values = np.where(negative, -size, size)

    def _add_letters(self, column: Column, angle: Angles, letters: Column) -> None:
        quantity = column.meaning.quantity
        text = letters.cells if letters.is_text else as_text(letters.cells.astype(str))
        text = text[text.eq("-").to_numpy(dtype=bool) | ~is_missing(text)]
        if "+" not in letters.letters:
            text = text[text.ne("-")]
        sense_of_o = angles.sense_of_o_in(text, otherwise=self._sense_of_o(letters))
        with self.reading(letters):
            senses = each_distinct(
                text,
                lambda cell: angles.sense(cell, quantity, sense_of_o),
                f"is no hemisphere of {quantity}. Correct the cell",
            )
            angles.check_o(text, senses, f"{quantity} hemisphere")
        rows = text.index.to_numpy()
        if (bad := (senses > 0) & (angle.values[rows] < 0)).any():
            problem = f"{text.iloc[bad.argmax()]!r} contradicts the sign in {column.label}."
            raise self.ask(letters, f"{problem} Correct the row.", ["ignore"], rows[bad.argmax()])
        angle.values[rows] = senses * np.abs(angle.values[rows])
        angle.directed[rows] = True
        unsaid = ~angle.directed & (angle.values > 0)
        if unsaid.any() and (senses < 0).all() and "+" not in letters.letters:
            problem = "the hemisphere is missing. Fill it in."
            raise self.ask(letters, problem, row=int(unsaid.argmax()))
        letters.use = f"hemisphere of {quantity}"

    def _directed(self, column: Column, parsed: Angles) -> Array:
        """Apply the title's direction to the cells that give none of their own."""
        meaning = column.meaning
        if meaning.sign >= 0 or meaning.error:
            return parsed.values
        bare = parsed.values[~parsed.directed & ~np.isnan(parsed.values)]
        if not meaning.sign_is_stated and (bare < 0).any() and (bare <= 0).all():
            as_read = Conversion(column.handle, meaning.name, meaning.factor or 1.0)
            forward = replace(as_read, sign=-1).reread(by=-1)
            backward = as_read.reread(by=-1)
            way = vocabulary.AXES[meaning.quantity][1]
            problem = f"it counts {way}ward and is negative, so the sign may be given twice."
            raise self.ask(column, problem, [forward, backward])
        return np.where(parsed.directed, parsed.values, -parsed.values)

    def _warn_of_lost_signs(self, column: Column, values: Array) -> None:
        """A spreadsheet turns −0 into 0."""
        lost = (values > 0) & (values < 1)
        others = values[~lost & ~np.isnan(values)]
        if lost.any() and len(others) and (others <= -1).all():
            self.document.alert(
                f"{column.label} is 0 and was taken as positive, though all other rows are negative "
                f"({self.where(lost)}). If that is wrong, put the minus sign on the minutes."
            )

    def wholes_and_parts(self, name: str) -> tuple[list[Column], list[Column]]:
        """The columns that could be the whole or the degrees; and the minutes and seconds."""
        rivals = [column for column in self.named(name) if not column.meaning.hemisphere]
        parts = [c for c in rivals if c.meaning.is_angle and c.meaning.factor in (1 / 60, 1 / 3600)]
        parts.sort(key=lambda column: -(column.meaning.factor or 1))
        wholes = preferred([column for column in rivals if column not in parts])
        degrees = [column for column in wholes if not (column.sample_numbers % 1 > 0).any()]
        factors = [column.meaning.factor for column in parts]
        if len(degrees) == 1 and factors in ([1 / 60], [1 / 60, 1 / 3600]):
            return degrees, parts
        return rivals, []

    def alone(self, column: Column) -> Array:
        """In its canonical unit and direction, without any minutes or letters beside it."""
        return self._directed(column, self._scaled(column))

    def _take_unit_from_element(self, column: Column, element: Conversion) -> None:
        """An error without a unit has that of its element."""
        name = column.meaning.name
        column.meaning = replace(column.meaning, factor=element.factor)
        if column.meaning.quantity in "XYZHF" and column.typical_size * element.factor > 25_000:
            units = [f"{name} (nT)", f"{name} ({unit_word(name[0], element.factor)})"]
            problem = "it has no unit, and would be as large as the field in that of its element."
            raise self.ask(column, problem, units)

    def quantity(self, name: str, element: Conversion | None = None) -> tuple[Array, Conversion]:
        """One canonical column, from all that belong to it. ``element`` is that of an error."""
        letters = preferred([column for column in self.named(name) if column.meaning.hemisphere])
        wholes, parts = self.wholes_and_parts(name)
        if len(letters) > 1:
            raise self.twice(f"{name} hemisphere", letters)
        column, *others = preferred(wholes)
        if others and column.sample:
            raise self.twice(name, [column, *others])
        if (
            element
            and element.factor != 1
            and not (column.meaning.factor or column.meaning.pattern)
        ):
            self._take_unit_from_element(column, element)
        parsed = self._scaled(column)
        if parts:
            self._add_minutes(column, parsed, parts)
        if letters:
            self._add_letters(column, parsed, letters[0])
        elif parts and not parsed.directed.any():
            self._warn_of_lost_signs(column, parsed.values)
        values = self._directed(column, parsed)
        meaning = column.meaning
        sign = -1 if meaning.sign < 0 and not (meaning.error or parsed.directed.all()) else 1
        factor = 1.0 if parsed.in_degrees.all() else meaning.factor or 1.0
        change = sign * factor / meaning.sigmas
        column.use = name if change == 1 else f"{name} (× {change:.6g})"
        if meaning.pattern and meaning.quantity in (*ELEMENTS, *_PLACES):
            column.use += f" ({meaning.pattern})"
        return values, Conversion(
            column.handle,
            name,
            factor,
            sign,
            fixed_unit=bool(parts or parsed.in_degrees.any() or meaning.pattern),
            fixed_sign=bool(parsed.directed.any()),
        )
