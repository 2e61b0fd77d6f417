"""What each column means: by its title, by the user's word, and by its neighbours and cells."""

import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, unknown
from bayesgeo.field.data import COLUMNS, TEXT_COLUMNS
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.tables import vocabulary as known
from bayesgeo.formats.tables.cells import arrow, as_text, is_filled, is_numeric, shown
from bayesgeo.formats.tables.dates import PACKED_DATES, is_date
from bayesgeo.formats.tables.layout import Cells, Score
from bayesgeo.formats.tables.meaning import AGE_ERROR, Meaning
from bayesgeo.formats.tables.numerals import decimal_mark, parse_number
from bayesgeo.formats.tables.remedies import either, flag
from bayesgeo.formats.tables.title_words import TWO_SIGMA, words_of
from bayesgeo.formats.tables.titles import interpret, parse, qualified, years_in_unit
from bayesgeo.formats.text import Document
from bayesgeo.formats.thinning import thinned
from bayesgeo.maths import Array

SIGNED_ANGLES = ("latitude", "longitude", "D", "I")
_SAMPLE = 300
_EASTINGS = known.SECOND_NAMES["easting"].split("|")
_NORTHINGS = known.SECOND_NAMES["northing"].split("|")
_LETTERS = {*known.DIRECTIONS, "o", "l", "+"} - {"up", "down"}
_MINUTES = ("min", "mins", "minute", "minutes", "minutos", "minuten", "mn", "mi", "mm", "m", "'")
_SECONDS = ("sec", "secs", "second", "seconds", "segundos", "seg", "sek", "ss", "s", '"')


@dataclass(eq=False)
class Column:
    title: str
    handle: str  # what --column calls it: its title, or else its position
    cells: Any  # a Series of text, or an array of numbers
    meaning: Meaning
    chosen: bool = False  # the user said what it is
    dismissed: bool = False  # it is known not to be needed
    use: str = ""  # what it was read as, for the notes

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
        return rows[[cell.lower() not in known.MISSING for cell in self._text_at(rows)]]

    @cached_property
    def sample(self) -> list[str]:
        if self.is_text:
            return [shown(cell) for cell in self._text_at(self.sampled_rows)]
        return [f"{value:.15g}" for value in self.cells[self.sampled_rows]]

    @cached_property
    def rough(self) -> Array:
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
    def size(self) -> float:
        """The median magnitude of its numbers."""
        given = np.abs(self.rough[np.isfinite(self.rough)])
        return float(np.median(given)) if len(given) else np.nan

    def holds(self, low: float, high: float, *, whole: bool = False) -> bool:
        """Whether its sample is all numbers in this range."""
        values = self.rough
        inside = (values >= low) & (values <= high)
        if whole:
            inside &= values % 1 == 0
        return bool(len(values) and inside.all())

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
        found = {known.fold(cell).rstrip(".") for cell in self.sample}
        if self.is_text and found and found <= _LETTERS:  # a rare S may lie between the samples
            found |= {known.fold(cell).rstrip(".") for cell in self.cells.unique()} & _LETTERS
        if self.is_text and found <= {"+"} and self.cells.eq("-").any():
            found = {"+", "-"}
        return found if found <= {*_LETTERS, "-"} else set()

    @property
    def holds_eras(self) -> bool:
        eras = {known.ERAS.get(known.fold(cell).replace(".", "")) for cell in self.sample}
        return bool(eras) and eras <= {"AD", "BC", "BP"}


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
        meaning = interpret(title) or interpret(re.sub(r"[(\[].*?[)\]]", "", title))
        if meaning is None or (not meaning.plain and len(title.strip()) == 1):
            return None
        return meaning.name

    return lambda titles: len({named(title) for title in titles} - {None})


def _columns_called(document: Document, name: object, cells: Cells) -> list[int]:
    for titles in (cells.titles, cells.own_titles):
        if found := [place for place, title in enumerate(titles) if _key(title) == _key(name)]:
            return found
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


def _stated(given: str, title: str) -> Meaning:
    """The user's meaning for a column, with any unit, sign or era that only its title gives."""
    meaning = parse(given)
    if not meaning.quantity and meaning.error and not meaning.strange:
        return replace(meaning, key=given)  # its unit is read once the elements are known
    if not meaning.is_understood:
        choices = [*COLUMNS, "height_m", "colatitude", "easting", "northing", "ignore"]
        raise unknown("meaning for a column,", given, choices)
    if meaning.quantity == AGE_ERROR:
        return _stated_age_error(meaning, given, title)
    bracketed = words_of(" ".join(re.findall(r"[(\[](.*?)[)\]]", title)))
    trailing = tuple(word for word in words_of(title)[1:] if len(word) > 1)
    own = qualified(Meaning(meaning.quantity), bracketed or trailing)
    if parse(title).quantity == meaning.quantity:
        own = parse(title)
    if meaning.factor is None and not meaning.era and not meaning.pattern:
        meaning = replace(meaning, factor=own.factor, era=own.era, pattern=own.pattern)
    if not meaning.sign and own.key not in known.REVERSED_NAMES:
        meaning = replace(meaning, sign=own.sign, sign_is_stated=own.sign_is_stated)
    return meaning


def _listed(document: Document, cells: Cells, options: ReadOptions) -> list[Column]:
    """Every column, with the meaning that its title or the user gives it."""
    counts = Counter(map(_key, cells.titles))
    columns = []
    for place, (title, values) in enumerate(zip(cells.titles, cells.columns, strict=True), 1):
        is_handy = title and counts[_key(title)] == 1 and title.isprintable()
        is_array = isinstance(values, np.ndarray) and values.dtype.kind in "fiub"
        values = values.astype(float, copy=False) if is_array else as_text(values)
        columns.append(Column(title, title if is_handy else f"#{place}", values, parse(title)))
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
                column.meaning = _stated(given, column.title)
    return columns


def _refuse_initials(document: Document, columns: list[Column]) -> None:
    """Y and D are also elements. Where company and cells leave both open, the user must say."""
    for trio in zip(columns, columns[1:], columns[2:], strict=False):
        parts = {column.bare_title: column for column in trio}
        if set(parts) != set("ymd") or parts["y"].meaning.quantity != "Y":
            continue
        if parts["m"].could_be_months and parts["d"].could_be_days:
            year, month, day = (parts[letter].handle for letter in "ymd")
            raise document.error(
                f"{year}, {month} and {day} could be a date, but Y and D are also elements of the "
                f"field. If it is a date, give {flag('year', year)} {flag('month', month)} "
                f"{flag('day', day)}; if not, {flag('ignore', month)}."
            )
    quantities = {c.meaning.quantity for c in columns if c.is_usable}
    if "X" in quantities or any(_is_dated(column) for column in columns):
        return
    for column in columns:
        if column.bare_title == "y" and column.meaning.quantity == "Y" and column.holds(1800, 2050):
            raise document.error(
                f"{column.label} could be the year or the east component. Give "
                f"{either(['year', 'Y (nT)'], column.handle)}."
            )


def _is_dated(column: Column) -> bool:
    is_time = column.is_usable and column.meaning.quantity == "year" and bool(column.sample)
    return is_time and not (column.holds_clock or column.holds(0, 31))


def _is_month(column: Column) -> bool:
    if column.meaning.quantity == "month" and column.is_usable:
        return True
    return column.bare_title in ("m", "mm", "mth") and column.could_be_months


def _could_be_elements(year: Column, columns: list[Column]) -> bool:
    """Whether the Y and D of Y, M, D are the only columns that could hold those elements."""
    named = [column.meaning.name for column in columns if column.is_usable]
    return year.bare_title == "y" and named.count("Y") == named.count("D") == 1


def _settle_initials(columns: list[Column]) -> None:
    """In a table that has no other date, Y or J beside a month or a day's number is the year."""
    if any(_is_dated(column) for column in columns):
        return
    for place, year in enumerate(columns):
        if year.bare_title not in ("y", "j") or not year.holds(1500, 2100, whole=True):
            continue
        on_the_right = columns[place + 1 : place + 3]
        on_the_left = columns[:place][::-1][:2]  # the nearer one first
        for beside in (on_the_right, on_the_left):
            months = [column for column in beside if _is_month(column)]
            days = [c for c in beside if c not in months and c.could_be_days]
            are_initials = {column.bare_title for column in beside} == {"m", "d"}
            if are_initials and _could_be_elements(year, columns):
                continue
            has_day_of_year = bool(beside) and beside[0].meaning.quantity == "day_of_year"
            if has_day_of_year or (months and (days or months[0] is beside[0])):
                year.meaning = Meaning("year")
                for day in days:
                    if months and day.bare_title in ("d", "t"):
                        day.meaning = Meaning("day")
                return


def _could_be_years(column: Column) -> bool:
    is_titled = column.bare_title == "a" or column.meaning.quantity == "year"
    return is_titled and column.holds(0, 2100, whole=True)


def _settle_date_parts(columns: list[Column]) -> None:
    """MM, DD and h, m, s are known by their company."""
    for place, column in enumerate(columns):
        beside = columns[max(place - 2, 0) : place] + columns[place + 1 : place + 3]
        years = [other for other in beside if _could_be_years(other)]
        if column.bare_title in ("m", "mm", "mth") and years and column.could_be_months:
            column.meaning = Meaning("month")
            if years[0].bare_title == "a":
                years[0].meaning = Meaning("year")
            for day in beside:
                if day.bare_title in ("d", "dd", "j", "jj", "tt") and day.could_be_days:
                    day.meaning = Meaning("day")
                    break
    for before, column in pairwise(columns):
        previous = before.meaning.quantity
        word = column.bare_title
        if previous in ("month", "year") and word in ("dd", "dy", "da") and column.could_be_days:
            column.meaning = Meaning("day")
        elif previous in ("day", "day_of_year") and word == "h" and column.holds(0, 24, whole=True):
            column.meaning = Meaning("hour")
        elif previous == "hour" and word in _MINUTES and column.holds(0, 60):
            column.meaning = Meaning("minute")
        elif previous == "minute" and word in _SECONDS and column.holds(0, 61):
            column.meaning = Meaning("second")


def _settle_angle_parts(columns: list[Column]) -> None:
    """Minutes and seconds belong to the angle on their left."""
    for before, column in pairwise(columns):
        angle, own = before.meaning, column.meaning
        if not (before.is_usable and angle.is_angle) or column.chosen or column.dismissed:
            continue
        words = words_of(column.title)
        if own.name == angle.name and angle.factor == 1 / 60 and words[-1:] == ("s",):
            column.meaning = replace(angle, factor=1 / 3600)
        elif column.bare_title in _MINUTES and (angle.factor or 1) == 1 and column.holds(-60, 60):
            if before.could_be_whole_degrees:
                column.meaning = replace(angle, factor=1 / 60, sign=0)
        elif column.bare_title in _SECONDS and angle.factor == 1 / 60 and column.is_numeric:
            column.meaning = replace(angle, factor=1 / 3600)
    for column in columns:  # "D_m" is minutes only beside degrees
        own = column.meaning
        if own.is_angle and own.factor == 1 / 60 and "m" in words_of(column.title):
            is_alone = sum(other.meaning.name == own.name for other in columns) == 1
            if is_alone and not column.chosen:
                column.meaning = own.with_strange("m")


def fitting_angles(letters: set[str]) -> tuple[str, ...]:
    """The angles that these hemisphere letters could belong to."""
    ways = {known.DIRECTIONS.get(letter, "east") for letter in letters - {"+", "-"}}
    if not ways:
        return SIGNED_ANGLES
    if ways <= {"north", "south"}:
        return ("latitude", "I")
    return ("longitude", "D") if ways <= {"east", "west"} else ()


def _settle_hemispheres(columns: list[Column]) -> None:
    """Letters belong to the angle that their title names, or else to the one beside them."""
    for place, column in enumerate(columns):
        if column.chosen or column.dismissed or not column.letters:
            continue
        fitting = fitting_angles(column.letters)
        words = set(words_of(column.title))
        if column.meaning.quantity in fitting:
            column.meaning = Meaning(column.meaning.quantity, hemisphere=True)
            continue
        says_so = words <= {*known.HEMISPHERE_WORDS, *_LETTERS, "/", "-", "±", "h", "or"}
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
        elif says_so and is_plain and set(owners) - {"I"} == {fitting[0]}:
            column.meaning = Meaning(fitting[0], hemisphere=True)
        elif column.meaning.quantity not in TEXT_COLUMNS:
            column.meaning = Meaning(strange=tuple(words))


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
    return len(a.rough) == len(b.rough) > 0 and np.allclose(a.rough, b.rough, rtol=0, atol=1e-3)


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
    are_large = any(column.size > 150_000 for column in axes)
    if len(copies) == 2:
        for column in copies:
            column.dismissed = True
    elif not has_axes and len(axes) == 2 and (options.crs or (are_large and not places)):
        for column in axes:
            is_east = column.meaning.key in _EASTINGS
            column.meaning = Meaning("easting" if is_east else "northing")
    else:
        return
    for column in usable:
        if column.bare_title == "z" and column.size < 9000:
            column.meaning = Meaning("height", plain=False)


def _is_borne_out(column: Column, columns: list[Column]) -> bool:
    """Whether a title that often means something else has the cells and company for our meaning."""
    own = column.meaning
    keys = {other.meaning.key for other in columns if other.is_usable}
    quantities = {other.meaning.quantity for other in columns if other.is_usable}
    if own.key in ("n", "e", "c", "u") and own.quantity in ELEMENTS:
        return own.factor is not None or ({"n", "e"} <= keys and len(keys & {"c", "u", "z"}) > 0)
    if own.key in ("horizontal", "vertical") and own.error and own.factor is None:
        return not {"accuracy", "precision"} & set(words_of(column.title))  # as a GPS gives them
    if own.key in ("b t", "bt", "bp", "b p"):
        return bool(keys & {"br", "b r"})
    if own.key == "mag" and own.factor is None:  # as surveys title their only measurement
        is_alone = not any(
            c.is_usable and c.meaning.name in tuple("XYZHF") for c in columns if c is not column
        )
        return is_alone and 15_000 < column.size < 100_000
    if own.key in ("b", "mag", "field", "magnitude", "ba"):
        return own.factor is not None and 10_000 < column.size * own.factor < 150_000
    if own.key in ("theta", "θ", "lambda", "λ"):
        return bool(keys & {"phi", "φ"}) and "latitude" not in quantities
    if own.key in ("phi", "φ"):
        return bool(keys & {"theta", "θ", "lambda", "λ", "colat", "colatitude"})
    if own.key in ("data", "an", "datum"):
        return column.holds_dates or column.holds(1500, 2100)
    if own.key in ("tag", "mo"):
        return column.could_be_days and "year" in quantities
    if own.key in ("radio", "ba", "be", "est", "ost", "up", "west", "south", "lange", "ht", "hr"):
        return column.is_numeric
    return True


def _settle_loose_names(columns: list[Column]) -> None:
    """Titles such as T, D and phi, which mean different things in different tables."""
    bare_titles = {column.bare_title for column in columns}
    for column in columns:
        own = column.meaning
        if own.strange == ("local",) and column.holds_dates and ":" not in column.sample[0]:
            column.meaning = replace(own, strange=(), plain=False)  # without a clock, no zone
        elif column.bare_title == "d" and column.size > 360 and {"n", "e"} <= bare_titles:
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
            could_be_field = column.size > 3000 and column.holds(0, 1e5)
            if could_be_field or (has_date and not column.holds_clock):
                column.meaning = Meaning(strange=("t",))


def identified(document: Document, cells: Cells, options: ReadOptions) -> list[Column]:
    """Every column, with the meaning that the table as a whole gives it."""
    columns = _listed(document, cells, options)
    _settle_initials(columns)
    _refuse_initials(document, columns)
    _settle_date_parts(columns)
    _settle_angle_parts(columns)
    _settle_hemispheres(columns)
    _settle_coordinates(columns, options)
    _settle_loose_names(columns)
    _settle_errors(columns)
    return columns


def preferred(rivals: list[Column]) -> list[Column]:
    """Of columns with one meaning: those the user chose, or else those most plainly titled."""
    filled = [column for column in rivals if column.sample] or rivals
    chosen = [column for column in rivals if column.chosen]
    return chosen or [column for column in filled if column.meaning.plain] or filled
