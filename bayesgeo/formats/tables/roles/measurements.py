"""The elements of a table and their errors. Anomalies give way to the field itself."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.field.blocks import BLOCK_COLUMNS
from bayesgeo.field.data import COVARIANCES, ERRORS, MEASURED
from bayesgeo.field.elements import ELEMENTS, F_ANOMALY, LINEAR, SLOPES, WHOLE_VECTORS, element_of
from bayesgeo.formats.alpha95 import ALPHA95_NOTE, errors_from_alpha95
from bayesgeo.formats.reference_field import WEAKEST_FIELD_NT, igrf_at
from bayesgeo.formats.tables.cells.cells import is_filled, is_missing
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.remedies import conversions, flag
from bayesgeo.formats.tables.roles import rivals, unmeasured
from bayesgeo.formats.tables.titles.meaning import Meaning
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.formats.tables.titles.titles import qualified


def _dismiss_anomalies(reader: ColumnReader) -> None:
    """Those of X, Y and Z are read as they are, but give way to the field itself."""
    elements = [c for c in reader.columns if c.is_usable and c.meaning.quantity in ELEMENTS]
    anomalies = [c for c in elements if c.meaning.anomaly and c.meaning.quantity != "F"]
    readable = [c for c in elements if c not in anomalies or c.meaning.quantity in LINEAR]
    has_whole = any(not (c.meaning.anomaly or c.meaning.error) for c in elements)
    for column in anomalies:
        if all(c.meaning.error for c in readable) and not column.meaning.error:
            name = column.meaning.quantity
            raise reader.ask(
                column,
                f"anomalies of {name} cannot be used. Add the main field's {name}, which "
                f"`bayesgeo synth igrf` gives at these points, and title the sum {name}.",
            )
        column.dismissed = column not in readable or (has_whole and not column.chosen)


def _repeats_the_field(column: Column, canonical: dict[str, Any]) -> bool:
    """Whether each of its rows also holds F, or a whole vector that is no anomaly."""
    rows = is_filled(column.cells) if column.is_text else ~np.isnan(column.cells)
    covered = ~rows
    for names in ("F", *WHOLE_VECTORS):
        if set(names) <= set(canonical):
            given = np.array([canonical[name] for name in names])
            is_anomaly = names == "XYZ" and np.linalg.norm(given, axis=0) < WEAKEST_FIELD_NT
            covered |= ~(np.isnan(given).any(axis=0) | is_anomaly)
    if column.is_text and not covered.all():
        covered |= is_missing(column.cells)
    return bool(covered.all())


def _f_lacks_the_anomaly(column: Column, canonical: dict[str, Any]) -> bool:
    """Whether F follows IGRF far too closely to hold these anomalies, as a main field's F does."""
    if not {"F", "latitude", "longitude"} <= set(canonical) or "radius_km" in canonical:
        return False
    names = [
        name for name in ("F", "year", "latitude", "longitude", "height_km") if name in canonical
    ]
    rows = pd.DataFrame({"height_km": 0.0} | {n: canonical[n][column.sampled_rows] for n in names})
    rows = rows.assign(anomaly=column.sample_numbers * (column.meaning.factor or 1.0)).dropna()
    if len(rows) < 3:
        return False
    left = rows["F"] - element_of("F", igrf_at(rows))
    return unmeasured.scatter(left) < 0.2 * unmeasured.scatter(left - rows["anomaly"])


def _read_anomaly_of_f(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    """Beside the field that it was made from, it would count each measurement twice."""
    anomalies = reader.named(F_ANOMALY)
    errors = reader.named(f"{F_ANOMALY}_sd")
    is_repeat = all(not c.chosen and _repeats_the_field(c, canonical) for c in anomalies)
    if is_repeat and anomalies and _f_lacks_the_anomaly(anomalies[0], canonical):
        reader.document.alert(
            f"F does not vary with {anomalies[0].label}, so both are read. If F is a model's main "
            f"field and no measurement, give {flag('ignore', conversions(reader.document)['F'].handle)}."
        )
    elif is_repeat:
        for column in (*anomalies, *errors):
            column.dismissed = True
        if anomalies:
            reader.document.notes.append(
                f"{listing([c.label for c in anomalies])} is left out, since its rows hold the field "
                f"itself; to keep it, give {flag(F_ANOMALY, anomalies[0].handle)}."
            )
        return
    rivals.read(reader, canonical, F_ANOMALY)
    # An anomaly has the error of the F that it was made from.
    if "F" not in canonical and not errors:
        for column in reader.named("F_sd"):
            column.meaning = replace(column.meaning, anomaly=True)


def _read_shared_error(reader: ColumnReader, column: Column, canonical: dict[str, Any]) -> None:
    """A column that the user gave as the sd of every element that its unit suits."""
    stated = words_of(column.meaning.key)
    names = []
    for name in [
        name
        for name in (*MEASURED, F_ANOMALY)
        if name in canonical and f"{name}_sd" not in canonical
    ]:
        element = Meaning(name[0], rate=name.endswith("_rate"), anomaly=name == F_ANOMALY)
        column.meaning = qualified(element, stated)
        if column.meaning.is_understood:
            reader.read_into(canonical, f"{name}_sd")
            names.append(name)
    column.use = f"sd of {', '.join(names)}" if names else ""


def _read_alpha95(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    if reader.has("alpha95") and "I" in canonical and not {"D_sd", "I_sd"} & set(canonical):
        rivals.settle(reader, canonical, "alpha95")
        alpha95, _ = reader.quantity("alpha95")
        canonical.update(errors_from_alpha95(alpha95, canonical["I"]))
        reader.document.notes.append(ALPHA95_NOTE)


def _refuse_doubtful_covariances(reader: ColumnReader) -> None:
    """They are never converted, so they must not be in another unit or follow a converted element."""
    as_read = conversions(reader.document)
    for column in reader.columns:
        name = column.meaning.quantity
        if name not in COVARIANCES or not (column.is_free and column.sample):
            continue
        if column.meaning.strange:
            raise reader.ask(
                column,
                f"{' '.join(column.meaning.strange)!r} in its title is not known. Convert it to nT "
                f"and degrees, and title it {name}.",
                ["ignore"],
            )
        for element in (as_read[letter] for letter in name[:2] if letter in as_read):
            if element.sign != 1 or (element.factor != 1 and column.meaning.factor is None):
                raise reader.ask(
                    column,
                    f"{element.name} is converted to another unit or sign, and a covariance is not. "
                    "It must be in nT and degrees, with X north, Y east and Z down.",
                    [name, "ignore"],
                )


def read_elements(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    """They come early, since they help to choose among dates, positions and heights."""
    _dismiss_anomalies(reader)
    for name in (*MEASURED, *SLOPES):
        rivals.read(reader, canonical, name)
    unmeasured.drop_stored_declination(reader, canonical)


def read_anomalies_and_errors(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    if reader.options.check:
        unmeasured.drop(reader, canonical)
    _read_anomaly_of_f(reader, canonical)
    _refuse_doubtful_covariances(reader)
    reader.dismiss_errors_of_unused(*ERRORS)
    for name in (*ERRORS, *COVARIANCES, "span_years", *BLOCK_COLUMNS):
        rivals.read(reader, canonical, name)
    for column in reader.columns:
        if column.chosen and not column.meaning.quantity:
            _read_shared_error(reader, column, canonical)
    _read_alpha95(reader, canonical)
