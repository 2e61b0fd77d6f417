"""Unused columns that look like a measurement of the field, or like its error."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.field.elements import ANGLES, ELEMENTS, F_ANOMALY, WHOLE_VECTORS
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.leftovers.suspicion import Suspicion, but_unknown, seems_to_name
from bayesgeo.formats.tables.remedies import unit_word
from bayesgeo.formats.tables.roles.rivals import warn_of_rival
from bayesgeo.formats.tables.roles.unmeasured import scatter
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import units_of
from bayesgeo.formats.tables.titles.title_words import words_of

_OF_PLACE = {*vocabulary.KILOMETRES, *vocabulary.HEIGHT_WORDS, "position", "pos", "xy", "fix"}
_EAST_OR_WEST = re.compile(r"[\d.,]+ ?°[\d.,'′\"″ ]*[EW]")
_SHORT_ERROR = re.compile(r"(?:[dseδΔ]|delta)[ _]?([XYZHDIF]|Dec|Inc)\b.*")  # dF, sDec


def check_other_version(reader: ColumnReader, column: Column, canonical: dict[str, Any]) -> None:
    """Numbers close to an element's may be its corrected values, unless they are far smoother, as
    a base station's or a model's are.
    """
    name = column.meaning.name if seems_to_name(column, *ELEMENTS) else "F"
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


def has_whole_vector(have: Collection[str], suffix: str = "") -> bool:
    return any(all(element + suffix in have for element in whole) for whole in WHOLE_VECTORS)


def _with_units(name: str, column: Column) -> list[str]:
    quantity = name[0]
    factor = column.meaning.factor
    units = ["deg", "min"] if quantity in ANGLES else ["nT", "uT"]
    if factor and column.meaning.quantity == quantity and (stated := unit_word(quantity, factor)):
        units = [stated, *(unit for unit in units if unit != stated)]
    return [f"{name} ({unit})" for unit in units]


def as_element(reader: ColumnReader, column: Column, have: Collection[str]) -> Suspicion | None:
    meaning = column.meaning
    if meaning.error or meaning.anomaly or meaning.name in have:
        return None
    if not seems_to_name(column, *ELEMENTS):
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
    return Suspicion(f"{meaning.name}, {but_unknown(column)}", _with_units(meaning.name, column))


def as_declination(reader: ColumnReader, column: Column, have: Collection[str]) -> Suspicion | None:
    """Degrees east or west, under any title, once the longitude is known."""
    is_lacking = "longitude" in have and "D" not in have and not has_whole_vector(have)
    if (
        is_lacking
        and not column.meaning.quantity
        and all(map(_EAST_OR_WEST.fullmatch, map(str, column.sample)))
    ):
        return Suspicion("the declination", ["D"])
    return None


def as_anomaly(reader: ColumnReader, column: Column, have: Collection[str]) -> Suspicion | None:
    """One whose title names no element, in a table that has no other strength of the field."""
    is_titled = bool(set(words_of(column.title)) & vocabulary.ANOMALY_WORDS)
    is_titled |= bool(re.match(r"(?i)(δ|delta)[ _]?[ft]\b|tfa\b", column.title))
    has_strength = any(name[0] in "XYZHF" for name in have)
    if not is_titled or has_strength or column.meaning.error or not column.is_numeric:
        return None
    return Suspicion("an anomaly of the field", ["F_anomaly (nT)", "Z anomaly (nT)"])


def _is_closing_difference(reader: ColumnReader, have: Collection[str]) -> bool:
    """At an observatory, a lone dF is the scalar instrument's F against the vector's."""
    shorts = [column for column in reader.columns if _SHORT_ERROR.fullmatch(column.title)]
    return len(shorts) == 1 and has_whole_vector(set(have) - {"F"})


def as_error(reader: ColumnReader, column: Column, have: Collection[str]) -> Suspicion | None:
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
        return Suspicion(f"the error of {owners[0]}", _with_units(f"{owners[0]}_sd", column))
    shared = ["sd (nT)"] if set(owners) - set(ANGLES) else ["sd (deg)"]
    return Suspicion("an error", [*shared, f"{owners[-1]}_sd"])
