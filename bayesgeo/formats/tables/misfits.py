"""How far a table's columns are from IGRF."""

import numpy as np
import pandas as pd

from bayesgeo.field import geodesy
from bayesgeo.field.elements import ANGLES, ELEMENTS, element_of
from bayesgeo.field.gauss import cartesian_field
from bayesgeo.field.points import Points, columns_among
from bayesgeo.formats import datasets
from bayesgeo.formats.thinning import thinned
from bayesgeo.maths import Array

_BATCH = 100_000
_OFF_THE_EARTH = 1e9
UNDATED = 2015.0


def reference(table: pd.DataFrame, undated: float = UNDATED, derivative: int = 0) -> Array:
    """IGRF's X, Y, Z at the nearest date that it covers; NaN where a row is not on the Earth."""
    is_placed = (table["latitude"].abs() <= 90) & (table["longitude"].abs() <= 360)
    if "height_km" in table:
        is_placed &= ~(table["height_km"] < -6000)
    places = table[
        columns_among(table, ["year", "latitude", "longitude", "height_km", "radius_km"])
    ]
    rows, igrf = np.flatnonzero(is_placed), datasets.igrf()
    field = np.full((3, len(table)), np.nan)
    for start in range(0, len(rows), _BATCH):
        batch = rows[start : start + _BATCH]
        points = Points(places.iloc[batch])
        year = np.clip(np.nan_to_num(points.year, nan=undated), 1900, 2030)
        if len(rows) > _BATCH and np.ptp(year) < 2:  # one epoch is twice as fast, and within 0.3%
            year = np.full(len(year), year.mean())
        cartesian = cartesian_field(igrf, points.positions, year, derivative)[:, :3]
        field[:, batch] = np.einsum("pij,pj->ip", points.frames, cartesian)
    return field


def misfit(element: str, values: Array, field: Array) -> Array:
    """The size of the difference from this field, as a fraction of its F."""
    difference, f = values - element_of(element, field), element_of("F", field)
    if element in ANGLES:
        lever = element_of("H", field) if element == "D" else f
        difference = np.radians(geodesy.wrap(difference)) * lever
    return np.where(np.isnan(f) & ~np.isnan(values), _OFF_THE_EARTH, np.abs(difference) / f)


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
