"""The rows of a table that are compared with IGRF."""

import numpy as np
import pandas as pd

from bayesgeo.field.elements import ELEMENTS
from bayesgeo.field.points import columns_among
from bayesgeo.formats.reference_field import FIRST_MODERN_YEAR
from bayesgeo.maths.runtime.thinning import thinned

INTENSITIES = tuple("XYZHF")
LARGE_ANOMALY_NT = 5000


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
