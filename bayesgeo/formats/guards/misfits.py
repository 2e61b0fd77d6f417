"""How far a table's columns are from IGRF."""

import numpy as np
import pandas as pd

from bayesgeo.field.elements import ELEMENTS, element_of
from bayesgeo.field.points import columns_among
from bayesgeo.formats.reference_field import distance_nt
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned

FIRST_MODERN_YEAR = 1880  # before this, IGRF gives only the field's rough size
INTENSITIES = tuple("XYZHF")
LARGE_ANOMALY_NT = 5000
_OFF_THE_EARTH = 1e9


def misfit(element: str, values: Array, field: Array) -> Array:
    """The distance from this field, as a fraction of its F."""
    f = element_of("F", field)
    is_off_the_earth = np.isnan(f) & ~np.isnan(values)
    return np.where(is_off_the_earth, _OFF_THE_EARTH, distance_nt(element, values, field) / f)


def misfits(table: pd.DataFrame, field: Array) -> pd.DataFrame:
    """Of each element that the table has."""
    columns = {e: misfit(e, table[e].to_numpy(), field) for e in ELEMENTS if e in table}
    return pd.DataFrame(columns)


def sample_of(table: pd.DataFrame, size: int = 400) -> pd.DataFrame:
    """Rows spread over the table, with some of every element however rare it is."""
    rows = [np.arange(0)]
    for name in table.columns:
        if name.partition("_")[0] in ELEMENTS:
            given = np.flatnonzero(table[name].notna())
            rows.append(thinned(given, size))
    return table.iloc[np.unique(np.concatenate(rows))].dropna(axis=1, how="all")


def modern_rows(table: pd.DataFrame) -> pd.DataFrame:
    kept = table[columns_among(table, ELEMENTS)].notna().any(axis=1)
    if "year" in table:
        kept &= ~(table["year"] < FIRST_MODERN_YEAR)
    return table if kept.all() else table[kept]
