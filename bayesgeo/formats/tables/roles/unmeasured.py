"""Columns that a survey's log titles as elements, but that are no measurement of the Earth's."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.field import geodesy
from bayesgeo.field.elements import ANGLES, F_ANOMALY, element_of
from bayesgeo.formats.reference_field import igrf_at, is_mostly_ancient
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.remedies import flags
from bayesgeo.formats.tables.roles.rivals import FITS, sample_table
from bayesgeo.maths import Array


def scatter(numbers: pd.Series) -> float:
    return float((numbers - numbers.median()).abs().median())


def _leave_out(reader: ColumnReader, canonical: dict[str, Any], names: str, why: str) -> None:
    used = [column for name in names for column in reader.named(name) if column.use]
    if any(column.chosen for column in used):
        return
    keep = flags({column.handle: column.meaning.name for column in used})
    reader.document.alert(
        f"Left out {listing([c.label for c in used])}: {why}. To keep, give {keep}."
    )
    for name in names:
        del canonical[name]
        for column in reader.named(name) + reader.named(f"{name}_sd"):
            column.use, column.dismissed = "", True


def _are_sensors_axes(table: pd.DataFrame, field: Array) -> bool:
    """A vector of the field's length, whose parts are not the field's in any order or sign."""
    given = np.abs(table[list("XYZ")].to_numpy().T)
    f = element_of("F", field)
    apart = pd.Series(np.linalg.norm(np.sort(given, 0) - np.sort(np.abs(field), 0), axis=0) / f)
    longer = pd.Series(np.linalg.norm(given, axis=0) / f - 1)
    return longer.abs().median() < FITS and apart.median() > 0.1


def _is_a_models(table: pd.DataFrame, name: str, field: Array) -> bool:
    """Rocks that disturb F turn the field too, by an arc of about as many nT."""
    turn = pd.Series(geodesy.wrap(table[name].to_numpy() - element_of(name, field)))
    arc = scatter(np.radians(turn) * element_of("H" if name == "D" else "F", field))
    rough = scatter(table["F"] - element_of("F", field))
    return turn.count() >= 20 and rough > 10 and arc < rough / 20


def drop(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    if not ((reader.has("F") or reader.has(F_ANOMALY)) and set(canonical) & {"X", *ANGLES}):
        return
    table = sample_table(reader, canonical).dropna(subset=["latitude", "longitude"])
    if len(table) < 3 or is_mostly_ancient(table) or np.ptp(table["latitude"]) > 3:
        return
    field = igrf_at(table)
    if set("XYZ") <= set(table) and _are_sensors_axes(table, field):
        why = "they have the field's length but not its direction, as a sensor's own axes do"
        _leave_out(reader, canonical, "XYZ", why)
    angles = [name for name in ANGLES if {name, "F"} <= set(table)]
    if smooth := "".join(name for name in angles if _is_a_models(table, name, field)):
        _leave_out(reader, canonical, smooth, "as smooth as a model, where F shows anomalies")


def drop_stored_declination(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    """A GPS logs the variation from a model of its own, which hardly changes as F does."""
    stored = [c for c in reader.named("D") if c.use and c.meaning.key == "magnetic variation"]
    if stored and len(reader.lines) > 2 and (reader.has("F") or reader.has(F_ANOMALY)):
        given = stored[0].sample
        if len(set(given)) <= max(1, len(given) / 10):
            _leave_out(reader, canonical, "D", "it hardly changes, as a GPS's own variation does")
