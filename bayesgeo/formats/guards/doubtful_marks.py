"""Numbers such as −999, which may be a real value or the mark of a missing one."""

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.field.elements import F_ANOMALY, element_of
from bayesgeo.field.points import columns_among
from bayesgeo.formats.guards.samples import INTENSITIES
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.reference_field import igrf_at
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned


def _expected(name: str, table: pd.DataFrame) -> Array:
    return np.zeros(len(table)) if name == F_ANOMALY else element_of(name, igrf_at(table))


def _is_in_line(values: Array, sound: Array, marked: Array) -> Array:
    """Whether the readings on either side lead up to each of these, as at an anomaly's peak."""
    if len(sound) < 3:
        return np.zeros(len(marked), dtype=bool)
    places = np.searchsorted(sound, marked) + np.array([[-2], [-1], [0], [1]])
    around = values[sound[places.clip(0, len(sound) - 1)]]
    step = np.maximum(np.abs(around[1] - around[0]), np.abs(around[3] - around[2]))
    slack = np.clip(2 * step, 50, np.abs(values[marked]) / 2)
    return (around[1:3].min(axis=0) - slack < values[marked]) & (
        values[marked] < around[1:3].max(axis=0) + slack
    )


def remove_doubtful_marks(document: Document, table: pd.DataFrame) -> pd.DataFrame:
    """−999 or 9999 nT can be a real value. It marks a missing one if it is far from the rest, and
    out of line with its neighbours.
    """
    for name in columns_among(table, [*INTENSITIES, F_ANOMALY]):
        values = table[name].to_numpy()
        marked = np.isin(np.abs(values), (999, 999.9, 999.99, 9999, 9999.9, 9999.99))
        if name in ("H", "F") and np.nanmax(values, initial=0) > 1000:
            marked |= values == 0
        if not marked.any():
            continue
        rows = np.flatnonzero(~marked & ~np.isnan(values))
        others = table.iloc[thinned(rows, 400)]
        # The rest lie about the main field or, if they are anomalies, about zero.
        centre = _expected(name, table[marked])
        spread = 0.0
        if len(others):
            spread = (others[name] - _expected(name, others)).abs().median()
            if others[name].abs().median() < spread:
                centre = np.zeros_like(centre)
                spread = others[name].abs().median()
        far = marked.copy()
        far[marked] = np.abs(values[marked] - centre) > 400 + 8 * spread
        far[far] = ~_is_in_line(values, rows, np.flatnonzero(far))
        far |= marked & (values == 0)
        if far.any():
            table = table.assign(**{name: np.where(far, np.nan, values)})
            document.notes.append(
                f"Took {values[far][0]:g} in {name} as missing "
                f"({table.index.name} {listing(table.index[far])})."
            )
    return table
