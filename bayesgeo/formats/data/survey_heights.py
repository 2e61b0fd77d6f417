"""The altitudes of BGS survey records: tens of metres by the format, but some surveys gave metres."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayesgeo.errors import listing
from bayesgeo.field import geodesy
from bayesgeo.field.layers import highest_station_m
from bayesgeo.formats import datasets
from bayesgeo.formats.io.text import Document
from bayesgeo.maths import REFERENCE_RADIUS, Array

_SAME_STATION_KM = 2.0
_LEAST_TELLING_M = 50  # lower down, a factor of ten is within the error of a station's height


def _too_high(table: pd.DataFrame, altitude: Array) -> Array:
    return 10 * altitude > highest_station_m(table["latitude"], table["longitude"])


def _unit_vectors(table: pd.DataFrame) -> Array:
    return geodesy.unit_vectors(table["latitude"].to_numpy(), table["longitude"].to_numpy())


def _observatory_heights(table: pd.DataFrame) -> Array:
    """In m, for the records that were made at a listed observatory."""
    listed = datasets.observatory_positions()
    tree = KDTree(_unit_vectors(listed))
    reach = _SAME_STATION_KM / REFERENCE_RADIUS
    _, nearest = tree.query(np.nan_to_num(_unit_vectors(table)), distance_upper_bound=reach)
    # Where none is within reach, the tree gives the index after the last.
    return np.append(1000 * listed["height_km"].to_numpy(), np.nan)[nearest]


def heights_km(
    document: Document, table: pd.DataFrame, altitude: Array, survey: pd.Series
) -> Array:
    """``survey`` names each land record's survey, within which the unit is the same."""
    known = _observatory_heights(table)
    as_observatory = (
        (known > _LEAST_TELLING_M) & (altitude > known / 1.5) & (altitude < known * 1.5)
    )
    telling = pd.Series(_too_high(table, altitude) | as_observatory)
    in_metres = telling.groupby(survey).transform("any").eq(True).to_numpy()
    if (guessed := in_metres & (altitude > 0)).any():
        document.alert(
            f"The altitudes of {guessed.sum():,} records are guessed to be metres, not the format's "
            "tens of metres: their surveys would stand too high for their region, or ten times as "
            f"high as an observatory on the spot (line {listing(table.index[guessed])}; surveys "
            f"{listing(survey[guessed].unique(), 50)})."
        )
    high = ~in_metres & survey.notna().to_numpy() & (altitude > 100)
    document.notes.append(
        f"{'Other altitudes' if guessed.any() else 'Altitudes'} are taken as tens of metres, as the "
        f"format says; {np.sum(altitude == 0):,} are 0, which may mean unknown."
    )
    if high.any():
        document.notes.append(
            f"That puts {high.sum():,} stations above 1 km (line {listing(table.index[high])}); "
            "check that their surveys did not give metres."
        )
    return altitude / np.where(in_metres, 1000, 100)
