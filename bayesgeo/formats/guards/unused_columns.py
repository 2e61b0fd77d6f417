"""Columns that were not used, although their numbers are those of an element."""

import numpy as np
import pandas as pd

from bayesgeo.field.data import READABLE
from bayesgeo.field.elements import ANGLES, ELEMENTS, F_ANOMALY
from bayesgeo.field.points import columns_among
from bayesgeo.formats.guards.refusals import refusal
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.reference_field import igrf_at, misfit
from bayesgeo.formats.tables.leftovers import has_whole_vector
from bayesgeo.formats.tables.remedies import Answer, Question, ask, either


def _element_held(table: pd.DataFrame, values: pd.Series) -> str | None:
    """The meaning under which these numbers are an element that the table lacks."""
    field = igrf_at(table.loc[values.index])
    readings = dict.fromkeys(ELEMENTS, 1.0) | {"F (uT)": 1e3}
    readings |= {"D (west positive)": -1.0, "Z (up positive)": -1.0}
    left = {
        meaning: np.quantile(misfit(meaning[0], factor * values.to_numpy(), field), 0.8)
        for meaning, factor in readings.items()
    }
    meaning = min(left, key=lambda reading: left[reading])
    name = meaning[0]
    size = abs(readings[meaning]) * values.abs().median()
    # Counts and small numbers would match by chance.
    has_decimals = (values % 1 > 0).any()
    if name in ANGLES or meaning == "F (uT)":
        is_match = size > 2 and has_decimals and left[meaning] < 0.006
    elif name == "Y":
        is_match = size > 500 and "X" in table and left[meaning] < 0.006
    else:
        is_match = size > 5000 and left[meaning] < 0.02
    return meaning if is_match and name not in table else None


def check_unused_columns(document: Document, table: pd.DataFrame) -> None:
    """Refuse to skip a column whose numbers are those of an element that the table lacks."""
    if has_whole_vector(table.columns):
        return
    if columns_among(table, READABLE) == ["X", "Y"] and table["X"].abs().median() < 3000:
        answers = _of_the_fields_size(document)
        problem = "X and Y may be a map's, since a column that is not used is of the field's size."
        if answers:
            raise refusal(document, problem, answers)
    for handle, values in document.parsed.get("unnamed", {}).items():
        values = values[values.index.isin(table.index)].dropna()
        if values.empty or not table.index.is_unique:
            continue
        meaning = _element_held(table, values)
        if meaning is not None:
            problem = (
                f"the column {handle!r} is not used, and its numbers are those of {meaning[0]}."
            )
            raise ask(document, problem, either([meaning, "ignore"], handle))


def _of_the_fields_size(document: Document) -> list[Answer]:
    unnamed = document.parsed.get("unnamed", {})
    return [{handle: "F"} for handle in unnamed if 20_000 < unnamed[handle].median() < 70_000][:4]


def which_measurement(document: Document) -> Question:
    """For a table that has none."""
    columns = [note for note in document.notes if note.startswith("Columns ")]
    by_hand = "Name its column by title or position, with --column 'ELEMENT=TITLE'."
    problem = "no column holds a measurement: X, Y, Z, H, D, I, F or F_anomaly."
    in_nt = [handle for handle in document.parsed.get("unnamed", {}) if "nT" in handle]
    answers = _of_the_fields_size(document) or [{handle: F_ANOMALY} for handle in in_nt[:4]]
    return ask(document, problem, answers, " ".join([by_hand, *columns]))
