"""IGRF at a file's records, to check them and to settle what the file itself leaves open."""

import numpy as np
import pandas as pd

from bayesgeo.field import geodesy
from bayesgeo.field.elements import ANGLES, ELEMENTS, element_of
from bayesgeo.field.gauss import cartesian_field
from bayesgeo.field.points import Points, columns_among
from bayesgeo.formats import datasets
from bayesgeo.maths import Array

WEAKEST_FIELD_NT = 10_000.0  # everywhere on the ground, some component is larger than this
FIRST_MODERN_YEAR = 1880  # before this, IGRF gives only the field's rough size
_OFF_THE_EARTH = 1e9
_USUAL_YEAR = 2015.0
_ROWS_AT_ONCE = 100_000
_PLACE = ("year", "latitude", "longitude", "height_km", "radius_km")


def is_mostly_ancient(table: pd.DataFrame) -> bool:
    return "year" in table and table["year"].median() < FIRST_MODERN_YEAR


def igrf_at(
    table: pd.DataFrame, *, undated_year: float = _USUAL_YEAR, derivative: int = 0
) -> Array:
    """X, Y and Z at the nearest date that IGRF covers; NaN where a record is not on the Earth."""
    is_placed = (table["latitude"].abs() <= 90) & (table["longitude"].abs() <= 360)
    if "height_km" in table:
        is_placed &= ~(table["height_km"] < -6000)
    rows = np.flatnonzero(is_placed)
    places = table[columns_among(table, _PLACE)]
    igrf = datasets.igrf()
    field = np.full((3, len(table)), np.nan)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        batch = rows[start : start + _ROWS_AT_ONCE]
        points = Points(places.iloc[batch])
        year = np.nan_to_num(points.year, nan=undated_year).clip(igrf.breaks[0], igrf.breaks[-1])
        if len(rows) > _ROWS_AT_ONCE and np.ptp(year) < 2:
            year = np.full(len(year), year.mean())  # one epoch is twice as fast, and within 0.3%
        cartesian = cartesian_field(igrf, points.positions, year, derivative)[:, :3]
        field[:, batch] = np.einsum("pij,pj->ip", points.frames, cartesian)
    return field


def distance_nt(element: str, values: Array, field: Array) -> Array:
    """How far these values are from the field's. For an angle, the arc that the vector sweeps."""
    difference = values - element_of(element, field)
    if element in ANGLES:
        arm = element_of("H" if element == "D" else "F", field)
        difference = np.radians(geodesy.wrap(difference)) * arm
    return np.abs(difference)


def misfit(element: str, values: Array, field: Array) -> Array:
    """The distance from this field, as a fraction of its F."""
    f = element_of("F", field)
    is_off_the_earth = np.isnan(f) & ~np.isnan(values)
    return np.where(is_off_the_earth, _OFF_THE_EARTH, distance_nt(element, values, field) / f)


def misfits(table: pd.DataFrame, field: Array) -> pd.DataFrame:
    """Of each element that the table has."""
    columns = {e: misfit(e, table[e].to_numpy(), field) for e in ELEMENTS if e in table}
    return pd.DataFrame(columns)
