"""Columns that were not used. One that looks like part of what is needed stops the read."""

import re
from collections.abc import Collection
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.field.elements import ANGLES, ELEMENTS, F_ANOMALY, WHOLE_VECTORS
from bayesgeo.formats.tables.angle_parts import fitting_angles
from bayesgeo.formats.tables.cells.cells import is_missing
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.remedies import Answer, ask, either, flag, unit_word
from bayesgeo.formats.tables.roles.heights import GEOID_KM
from bayesgeo.formats.tables.roles.rivals import warn_of_rival
from bayesgeo.formats.tables.roles.times import packings
from bayesgeo.formats.tables.roles.unmeasured import scatter
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import TIMES, units_of
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.formats.tables.titles.titles import parse
from bayesgeo.maths import Array


class _Suspicion(NamedTuple):
    """What a column looks like, and the meanings that would use it."""

    likeness: str
    meanings: list[str]


_OF_PLACE = {*vocabulary.KILOMETRES, *vocabulary.HEIGHT_WORDS, "position", "pos", "xy", "fix"}
_OF_A_VEHICLE = {"speed", "heading", "course", "track", "roll", "pitch", "yaw", "compass"}
_OF_A_HEIGHT = re.compile(r"(?i)alt|ellips|hae|msl|zgps")
_OF_A_DATE = re.compile(r"(?i)(?<!up)(?<!vali)date$|gps.?week$")
_SHORT_ERROR = re.compile(r"(?:[dseδΔ]|delta)[ _]?([XYZHDIF]|Dec|Inc)\b.*")  # dF, sDec


def _is_left_over(column: Column) -> bool:
    meaning = column.meaning
    is_other = meaning.foreign or (column.has_other_unit and meaning.name != "year")
    return not (column.use or column.dismissed or is_other) and bool(column.sample)


def _but_unknown(column: Column) -> str:
    return f"but {' '.join(column.meaning.strange)!r} in its title is not known"


def _seems_to_name(column: Column, *quantities: str) -> bool:
    """Whether its title names one of these, in a way that was not understood."""
    meaning = column.meaning
    if meaning.quantity not in quantities or not meaning.strange:
        return False
    words = words_of(column.title)
    if len(meaning.key) == 1 and meaning.key not in (words[0], words[-1]):
        return False
    return meaning.key not in vocabulary.LOOSE_NAMES and (column.is_numeric or column.holds_dates)


def _hemisphere(reader: ColumnReader, column: Column, have: Collection[str]) -> _Suspicion | None:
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
        return _Suspicion("the sign of an angle, which belongs in the angle's own cells", [])
    owners.sort(key=lambda name: name not in beside)
    return _Suspicion("hemisphere letters", [f"{name} hemisphere" for name in owners])


def _minutes(reader: ColumnReader, column: Column, have: Collection[str]) -> _Suspicion | None:
    place = reader.columns.index(column)
    before = reader.columns[place - 1]
    if not (place and before.use and before.meaning.is_angle and column.holds(0, 60)):
        return None
    if not before.could_be_whole_degrees or column.is_usable or before.meaning.error:
        return None
    if _seems_to_name(column, "year"):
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
    return _Suspicion(f"a part of {before.meaning.name}", [f"{before.meaning.name} ({part})"])


def _date_part(reader: ColumnReader, column: Column) -> _Suspicion | None:
    """What would complete a date that has only its year."""
    used = [c for c in reader.columns if c.use and c.meaning.quantity in TIMES]
    month = next((c for c in used if c.meaning.quantity == "month"), None)
    if month and len(used) == 2:
        is_beside = abs(reader.columns.index(column) - reader.columns.index(month)) == 1
        return _Suspicion("the day", ["day"]) if is_beside and column.could_be_days else None
    if len(used) != 1 or used[0].holds_dates or not used[0].holds(0, 1e6, whole=True):
        return None
    if column.holds_eras:
        return _Suspicion("the era of the years, which belongs next to them", [])
    if _seems_to_name(column, "day", "day_of_year") and column.holds(1, 366):
        return _Suspicion(f"the day of the year, {_but_unknown(column)}", ["day of year"])
    place = reader.columns.index(used[0])
    for step in (1, -1):  # year, month, day; or day, month, year
        if 0 <= place + 2 * step < len(reader.columns):
            month = reader.columns[place + step]
            day = reader.columns[place + 2 * step]
            if month.could_be_months and day.could_be_days and not (month.use or day.use):
                name = {month: "month", day: "day"}.get(column)
                return _Suspicion(f"the {name}", [name]) if name else None
    return None


def _date(reader: ColumnReader, column: Column, have: Collection[str]) -> _Suspicion | None:
    if "year" in have:
        return _date_part(reader, column)
    if column.is_usable and column.meaning.quantity in TIMES:
        return _Suspicion("a part of the date, but no column holds the year", [])
    if _seems_to_name(column, "year"):
        meanings = ["date"] if column.holds_dates else ["year (AD)", "year (BP)", "time (MJD)"]
        if column.meaning.era:
            meanings = [f"year ({column.meaning.era})"]
        return _Suspicion(f"the date, {_but_unknown(column)}", meanings)
    words = words_of(column.title)
    eras = [vocabulary.ERAS[word] for word in words if word in vocabulary.ERAS]
    is_era = all(w in vocabulary.ERAS or w in vocabulary.YEAR_WORDS or w == "cal" for w in words)
    if eras and is_era and column.is_numeric:
        return _Suspicion("the date", [f"year ({eras[0]})"])
    if column.holds_dates or (column.holds(1850, 2050) and not column.meaning.quantity):
        return _Suspicion("the date", ["date"])
    return None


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


def _height(reader: ColumnReader, column: Column, have: Collection[str]) -> _Suspicion | None:
    return None if "height" in have or "radius" in have else _like_a_height(reader, column)


def _like_a_height(reader: ColumnReader, column: Column) -> _Suspicion | None:
    if not (column.is_numeric and column.sample_numbers.any()):
        return None
    words = words_of(column.title)
    is_named = _seems_to_name(column, "height") and len(column.meaning.key) > 1
    is_measured_from = bool(set(words) & {"above", "below"}) or is_named
    if set(words) & vocabulary.NOT_HEIGHT_WORDS and not is_measured_from:
        return None
    if reader.options.points_only and words in (("z",), ("h",)) and column.typical_size < 9000:
        has_vectors = {"X", "Y"} <= {other.meaning.name for other in reader.columns}
        return None if has_vectors else _Suspicion("the height", ["height (m)", "height (km)"])
    units = [word for word in words[1:] if word in vocabulary.KILOMETRES]
    meanings = ["height (m)", "height (km)"]
    if units:
        meanings = [f"height ({unit_word('height', vocabulary.KILOMETRES[units[0]])})"]
    if set(words) & vocabulary.DEPTH_WORDS:
        if _is_stratigraphic(reader, words):
            return None
        return _Suspicion("a depth", [meaning.replace(")", ", down)") for meaning in meanings])
    if _seems_to_name(column, "height"):
        return _Suspicion(f"the height, {_but_unknown(column)}", meanings)
    is_run_together = any(re.search("^(altit|elev)|alt$|elev$", word) for word in words)  # GPSALT
    if set(words) & vocabulary.VAGUE_HEIGHT_WORDS or (is_run_together and not column.meaning.error):
        return _Suspicion("the height", meanings)
    if _seems_to_name(column, "radius"):
        return _Suspicion(f"the radius, {_but_unknown(column)}", ["radius (km)", "radius (m)"])
    is_free = column.meaning.quantity in ("", "site", "height") and not column.meaning.error
    return _Suspicion("the height", meanings) if units and is_free else None


def _check_greater_height(reader: ColumnReader, column: Column, heights: Array) -> None:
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
    if _seems_to_name(column, "height") or _OF_A_HEIGHT.search(column.title):
        problem = f"it is far above {used.label}, and may be the sensor's height."
        raise reader.ask(column, problem, [doubt.meanings[0], "ignore"])
    # Under any other title, a length that keeps near one level is no distance along a line.
    is_level = other < 9 and scatter(pd.Series(column.sample_numbers)) < 0.2 * column.typical_size
    is_grounds = set(words_of(column.title)) & vocabulary.GROUND_WORDS
    if is_level and len(doubt.meanings) == 1 and len(set(column.sample)) > 2 and not is_grounds:
        warn_of_rival(reader, "height", used, column)


def _check_other_position(reader: ColumnReader, column: Column, canonical: dict[str, Any]) -> None:
    """A position close to the one that was read may be the sensor's, where that is the ship's."""
    used = next((c for c in reader.named("latitude") if c.use and not c.chosen), None)
    if used and _seems_to_name(column, "latitude"):
        apart = pd.Series(canonical["latitude"][column.sampled_rows] - column.sample_numbers)
        if 1e-5 < apart.abs().median() < 0.02:
            reader.document.alert(
                f"The position is that of {used.label}, but {column.label} gives another close by. If "
                "that is the sensor's, name its latitude and its longitude with --column."
            )


def _check_other_version(reader: ColumnReader, column: Column, canonical: dict[str, Any]) -> None:
    """Numbers close to an element's may be its corrected values, unless they are far smoother, as
    a base station's or a model's are.
    """
    name = column.meaning.name if _seems_to_name(column, *ELEMENTS) else "F"
    used = next((c for c in reader.named(name) if c.use and not c.chosen), None)
    if not (used and name in ELEMENTS and column.is_numeric) or has_whole_vector(canonical):
        return
    values = pd.Series(canonical[name][column.sampled_rows])
    others = pd.Series(column.sample_numbers * (column.meaning.factor or 1.0))
    reach = 0.1 * (np.degrees(1) if name in ANGLES else values.abs().median())
    is_close = 0 < (values - others).abs().median() < reach
    is_named = column.meaning.name == name
    if is_close and scatter(others) > scatter(values) / 2 and (is_named or len(values) >= 10):
        is_counter = others.is_monotonic_increasing and not is_named
        if not is_counter and not column.is_usable:
            warn_of_rival(reader, name, used, column)


def _check_lost(reader: ColumnReader, column: Column, have: Collection[str]) -> None:
    """A date or an intensity that the table lacks, under a title too loose to stop for."""
    meaning, numbers = column.meaning, column.sample_numbers
    if "year" not in have and column.is_numeric and _OF_A_DATE.search(column.title):
        ways = [f"give {flag(layout, column.handle)}, or " for layout in packings(numbers)]
        reader.document.alert(
            f"The records have no date, though {column.label} may hold it. To date them, "
            f"{''.join(ways)}state the date in a recipe."
        )
    is_strong = 10_000 < column.typical_size * (meaning.factor or 0) < 150_000
    is_lacking = meaning.name == "F" and not set(have) & set("XYZHF")
    if is_lacking and is_strong and len(set(column.sample)) > len(numbers) / 2:
        reader.document.alert(
            f"{column.label} is not used. If it is the field's strength, give "
            f"{flag('F', column.handle)}."
        )


def _refuse_units(reader: ColumnReader, column: Column) -> None:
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


def _position(reader: ColumnReader, column: Column, have: Collection[str]) -> _Suspicion | None:
    name = column.meaning.quantity
    lacking = "latitude" if name == "colatitude" else name
    if _seems_to_name(column, "latitude", "colatitude", "longitude") and lacking not in have:
        meanings = [f"{name} (deg, {way} positive)" for way in vocabulary.AXES.get(name, ())] or [
            name
        ]
        return _Suspicion(f"the {name}, {_but_unknown(column)}", meanings)
    return None


def has_whole_vector(have: Collection[str], suffix: str = "") -> bool:
    return any(all(element + suffix in have for element in whole) for whole in WHOLE_VECTORS)


def _with_units(name: str, column: Column) -> list[str]:
    quantity = name[0]
    factor = column.meaning.factor
    units = ["deg", "min"] if quantity in ANGLES else ["nT", "uT"]
    if factor and column.meaning.quantity == quantity and (stated := unit_word(quantity, factor)):
        units = [stated, *(unit for unit in units if unit != stated)]
    return [f"{name} ({unit})" for unit in units]


def _element(reader: ColumnReader, column: Column, have: Collection[str]) -> _Suspicion | None:
    meaning = column.meaning
    if meaning.error or meaning.anomaly or meaning.name in have:
        return None
    if not _seems_to_name(column, *ELEMENTS):
        return None
    if has_whole_vector(have) or has_whole_vector(have, "_rate"):
        return None
    if set(meaning.strange) <= set(units_of("height")) and meaning.quantity not in ANGLES:
        return None
    # Beside a total field, CompassX or GyroZ is an axis of some other sensor.
    words = words_of(column.title)
    is_axis = meaning.key in tuple("xyz") and words[0] in meaning.strange
    if is_axis and {"F", F_ANOMALY} & set(have):
        return None
    return _Suspicion(f"{meaning.name}, {_but_unknown(column)}", _with_units(meaning.name, column))


def _anomaly(reader: ColumnReader, column: Column, have: Collection[str]) -> _Suspicion | None:
    """One whose title names no element, in a table that has no other strength of the field."""
    is_titled = bool(set(words_of(column.title)) & vocabulary.ANOMALY_WORDS)
    is_titled |= bool(re.match(r"(?i)(δ|delta)[ _]?[ft]\b|tfa\b", column.title))
    has_strength = any(name[0] in "XYZHF" for name in have)
    if not is_titled or has_strength or column.meaning.error or not column.is_numeric:
        return None
    return _Suspicion("an anomaly of the field", ["F_anomaly (nT)", "Z anomaly (nT)"])


def _is_closing_difference(reader: ColumnReader, have: Collection[str]) -> bool:
    """At an observatory, a lone dF is the scalar instrument's F against the vector's."""
    shorts = [column for column in reader.columns if _SHORT_ERROR.fullmatch(column.title)]
    return len(shorts) == 1 and has_whole_vector(set(have) - {"F"})


def _error(reader: ColumnReader, column: Column, have: Collection[str]) -> _Suspicion | None:
    meaning = column.meaning
    lacking = [e for e in have if e.partition("_")[0] in ELEMENTS and f"{e}_sd" not in have]
    lacking = [name for name in lacking if not name.endswith(("_sd", "_cov"))]
    negative = column.sample_numbers[column.sample_numbers < 0]
    # One large negative number, repeated, may mark the missing errors.
    if not column.is_numeric or (negative > -99).any() or len(set(negative)) > 1:
        return None
    if short := _SHORT_ERROR.fullmatch(column.title):
        if short[1] == "F" and column.title[0] in "dδΔ" and _is_closing_difference(reader, have):
            return None
        owners = [name for name in lacking if name in (short[1][0], f"{short[1]}_anomaly")]
    elif not meaning.error or set(words_of(column.title)) & _OF_PLACE:
        return None
    elif meaning.quantity in ELEMENTS:
        owners = [name for name in lacking if f"{name}_sd" == meaning.name]
    elif meaning.quantity:
        return None
    else:
        owners = lacking
    if not owners:
        return None
    if len(owners) == 1:
        return _Suspicion(f"the error of {owners[0]}", _with_units(f"{owners[0]}_sd", column))
    shared = ["sd (nT)"] if set(owners) - set(ANGLES) else ["sd (deg)"]
    return _Suspicion("an error", [*shared, f"{owners[-1]}_sd"])


def _as_range(column: Column, doubt: _Suspicion, left_over: list[Column]) -> list[Answer]:
    """Two columns of years, of which one is never the later, may be the ends of a range."""
    ends = [c for c in left_over if _seems_to_name(c, "year")]
    if len(ends) != 2 or column not in ends or not "".join(doubt.meanings).startswith("year"):
        return []
    first, last = (end.sample_numbers for end in ends)
    if len(first) != len(last) or not ((first <= last).all() or (first >= last).all()):
        return []
    names = (doubt.meanings[0].replace("year", f"year {word}") for word in ("from", "to"))
    return [{end.handle: name for end, name in zip(ends, names, strict=True)}]


def refuse_needed(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    have = [name.removesuffix("_km") for name in canonical]  # latitude, year, height, X, X_sd
    tests = [_hemisphere, _minutes, _position, _date, _height]
    if not reader.options.points_only:
        tests += [_anomaly, _element, _error]
    left_over = list(filter(_is_left_over, reader.columns))
    for column in left_over:
        _refuse_units(reader, column)
        _check_other_position(reader, column, canonical)
        _check_other_version(reader, column, canonical)
        _check_lost(reader, column, have)
        if "height" in have:
            _check_greater_height(reader, column, canonical["height_km"])
    # Of several heights, the greatest is likeliest to be the sensor's.
    left_over.sort(key=lambda c: -c.typical_size if _height(reader, c, have) else 0)
    for test, column in product(tests, left_over):
        if doubt := test(reader, column, have):
            problem = f"{column.label} looks like {doubt.likeness}."
            answers = either([*doubt.meanings, "ignore"], column.handle)
            raise ask(reader.document, problem, _as_range(column, doubt, left_over) + answers)


def unnamed_numbers(reader: ColumnReader) -> dict[str, pd.Series]:
    """Samples of the unused numeric columns, by handle, which physics may yet recognise."""
    return {
        column.handle: pd.Series(column.sample_numbers, reader.lines[column.sampled_rows])
        for column in filter(_is_left_over, reader.columns)
        if column.is_numeric and not column.is_usable and not column.meaning.error
        if not set(words_of(column.title)) & _OF_A_VEHICLE and not column.title.endswith("(m)")
    }
