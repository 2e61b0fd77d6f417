"""Records whose elements cannot all be right."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesgeo.errors import counted, listing
from bayesgeo.field.elements import ANGLES, ELEMENTS, WHOLE_VECTORS, element_of, vector_from
from bayesgeo.field.points import columns_among
from bayesgeo.formats.guards.refusals import refusal
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.reference_field import distance_nt
from bayesgeo.formats.tables.remedies import Answer, conversions
from bayesgeo.maths import Array

# Separate instruments on separate pillars differ by tens of nT.
_TOLERANCE_NT = 60.0
_ROWS_AT_ONCE = 50_000


def _rounding(values: Array) -> float:
    """The unit of the last digit, if that is coarse."""
    given = values[~np.isnan(values)][:1000]
    for step in (1.0, 0.1, 0.01):
        if len(given) and np.allclose(given / step, np.round(given / step), rtol=0, atol=1e-6):
            return step
    return 0.0


def _has_values(values: dict[str, Array], elements: Iterable[str] = ELEMENTS) -> Array:
    """One row for each of these elements, and one column for each record."""
    return ~np.isnan([values[element] for element in elements])


def _allowance(errors: dict[str, Array], f: Array) -> Array:
    """In nT: how far an element may lie from a vector of this size, and still agree with it."""
    parts = (np.radians(errors[e]) * f if e in ANGLES else errors[e] for e in ELEMENTS)
    return sum(parts, np.full(len(f), _TOLERANCE_NT))


def _majority(values: dict[str, Array], errors: dict[str, Array]) -> tuple[Array, Array]:
    """The most elements of each record that one vector explains, and the records that give one."""
    count = len(values["X"])
    best = np.zeros((len(ELEMENTS), count), dtype=bool)
    has_vector = np.zeros(count, dtype=bool)
    for whole in WHOLE_VECTORS:
        is_complete = _has_values(values, whole).all(axis=0)
        if not is_complete.any():
            continue
        has_vector |= is_complete
        signs_of_z = (1.0, -1.0) if whole in ("HDF", "XYF") else (1.0,)
        for sign in signs_of_z:
            field = vector_from(whole, values, sign)
            distances = np.array([distance_nt(e, values[e], field) for e in ELEMENTS])
            agrees = distances <= _allowance(errors, element_of("F", field))
            best = np.where(agrees.sum(axis=0) > best.sum(axis=0), agrees, best)
    return best, has_vector


def _answers(document: Document, table: pd.DataFrame, wrong: list[str]) -> list[Answer]:
    """The columns to skip, so as to leave no element to contradict another."""
    have = [element for element in ELEMENTS if element in table]
    kept = [element for element in have if element not in wrong]
    if not wrong or len(kept) < 2:
        kept = next((list(whole) for whole in WHOLE_VECTORS if set(whole) <= set(have)), have[:2])
    as_read = conversions(document)
    if not all(element in as_read for element in have):
        return []
    return [{as_read[element].handle: "ignore" for element in have if element not in kept}]


def remove_contradictions(document: Document, table: pd.DataFrame) -> pd.DataFrame:
    """Empty an element that the rest of its record outvotes; a record with no majority, whole."""
    have = set(columns_among(table, ELEMENTS))
    if len(have) < 3 or have in (set("XYZ"), set("DIF")):
        return table
    blank = np.full(len(table), np.nan)
    values = {
        e: table[e].to_numpy(dtype=float, copy=True) if e in table else blank.copy()
        for e in ELEMENTS
    }
    given = _has_values(values)
    errors = {
        e: 4 * np.nan_to_num(table.get(f"{e}_sd", blank)) + _rounding(values[e]) for e in ELEMENTS
    }
    # A record that says nothing of the vertical, or of the azimuth, is checked in its own plane.
    values["Z"][~_has_values(values, "ZIF").any(axis=0)] = 0.0
    values["D"][~_has_values(values, "XYD").any(axis=0)] = 0.0

    best = np.zeros(given.shape, dtype=bool)
    has_vector = np.zeros(len(table), dtype=bool)
    for start in range(0, len(table), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        best[:, part], has_vector[part] = _majority(
            {e: values[e][part] for e in ELEMENTS}, {e: errors[e][part] for e in ELEMENTS}
        )
    # Any three elements agree with the vector that they give, so a majority needs a fourth.
    redundant = has_vector & (_has_values(values).sum(axis=0) > 3)
    confirmed = best & (best.sum(axis=0) > 3)
    wrong = given & ~confirmed & redundant
    bad = wrong.any(axis=0)
    lost = (wrong == given).all(axis=0) & redundant
    if not bad.any():
        return table
    row_word = table.index.name
    if bad.sum() > redundant.sum() / 2:
        names = [str(name) for name in np.array(ELEMENTS)[wrong[:, bad].mean(axis=1) > 0.5]]
        raise refusal(
            document,
            f"the elements {', '.join(names)} contradict the rest of their record in {bad.sum()} of "
            f"{redundant.sum()} records ({row_word} {listing(table.index[bad])}).",
            _answers(document, table, names),
            by_hand="Check their units and signs (degrees, nT, Z down).",
        )
    table = table.copy()
    for k, element in enumerate(ELEMENTS):
        if (rows := wrong[k] & ~lost).any():
            document.alert(
                f"{element} contradicts the other elements in {counted(rows.sum(), 'record')}, "
                f"probably a slip of the pen, and is left out there ({row_word} "
                f"{listing(table.index[rows], 30)})."
            )
        if element in table:
            table.loc[wrong[k], element] = np.nan
    if lost.any():
        document.alert(
            f"The elements of {counted(lost.sum(), 'record')} contradict each other, with no telling "
            f"which is wrong, so they are all left out ({row_word} {listing(table.index[lost], 30)})."
        )
    return table
