"""Ground and virtual observatory series from DTU Space and ESA.

DTU's own files hold (B_r, B_θ, B_φ), although they label them NEC. VirES serves the same variables
as true north, east and centre.
"""

import numpy as np
import pandas as pd

from bayesgeo.errors import unknown
from bayesgeo.formats.data import swarm_variables
from bayesgeo.formats.data.swarm_variables import Variables
from bayesgeo.formats.io import cdf
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.reference_field import igrf_at
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned

TITLE = "observatory CDF"
RATES_REPEAT_VALUES = "Its rates are differences of its values, so fit one kind or the other."
VECTORS = ("B_OB", "B_CF", "B_SV")
_RATES = "B_SV"
_CLEARLY_NEARER = 2.0


def recognises(document: Document) -> bool:
    return cdf.is_cdf(document) and any(name in cdf.variables(document) for name in VECTORS)


def from_spherical(vector: Array) -> Array:
    radial, southward, eastward = vector.T
    return np.column_stack([-southward, eastward, -radial])


def _is_spherical(places: pd.DataFrame, arrays: Variables, name: str) -> bool:
    """The labels cannot tell, so IGRF does; failing that, the marks of a VirES download."""
    vector = arrays[name].reshape(-1, 3)
    placed = places[["year", "latitude", "longitude", "radius_km"]].notna().all(axis=1)
    placed &= (places["latitude"].abs() <= 90) & (places["longitude"].abs() <= 360)
    rows = np.flatnonzero(placed & (places["radius_km"] > 3000) & np.isfinite(vector).all(axis=1))
    rows = thinned(rows, 500)
    if len(rows):
        expected = igrf_at(places.iloc[rows], derivative=1 if name == _RATES else 0).T
        as_nec, as_spherical = (
            np.median(np.linalg.norm(reading - expected, axis=1))
            for reading in (vector[rows], from_spherical(vector[rows]))
        )
        if max(as_nec, as_spherical) > _CLEARLY_NEARER * min(as_nec, as_spherical):
            return bool(as_spherical < as_nec)
    return not {"SiteCode", "Spacecraft"} & set(arrays)


def _with_vector(
    places: pd.DataFrame, arrays: Variables, name: str, spherical: bool
) -> pd.DataFrame:
    vector = arrays[name].reshape(-1, 3).astype(float)
    errors = arrays.get(name.replace("B_", "sigma_"), np.zeros_like(vector)).reshape(-1, 3)
    errors = np.where(errors > 0, errors, np.nan)
    if spherical:
        vector = from_spherical(vector)
        errors = np.abs(from_spherical(errors))
    is_filler = (vector[:, 0] == 0) & np.isnan(vector[:, 1:]).all(axis=1)
    vector[is_filler] = np.nan
    errors[np.isnan(vector)] = np.nan
    suffix = "_rate" if name == _RATES else ""
    if name == _RATES:
        places = places.assign(span_years=1.0)
    return places.assign(
        **{element + suffix: vector[:, k] for k, element in enumerate("XYZ")},
        **{f"{element}{suffix}_sd": errors[:, k] for k, element in enumerate("XYZ")},
    )


def _places_of_rates(document: Document, places: pd.DataFrame, arrays: Variables) -> pd.DataFrame:
    count = arrays[_RATES].size // 3
    if count > len(places) or (count < len(places) and count % places["site"].nunique()):
        raise document.error("its rates cannot be matched to its positions.")
    # Each date lists the same sites in the same order, so a shorter series of rates lines up too.
    return places[:count].assign(year=arrays.get("Timestamp_SV", places["year"][:count]))


def records(
    document: Document, places: pd.DataFrame, arrays: Variables, options: ReadOptions
) -> pd.DataFrame:
    choices = [name for name in VECTORS if name in arrays]
    name = options.variable or choices[0]
    if name not in choices:
        raise unknown("variable", name, choices)
    if "site" not in places:
        number = places.groupby(["latitude", "longitude"], sort=False, dropna=False).ngroup()
        places["site"] = [f"VO{k + 1:03d}" for k in number]
    one_for_each_place = [choices[0]] if name == _RATES else [choices[0], name]
    if any(arrays[vector].size != 3 * len(places) for vector in one_for_each_place):
        raise document.error("its vectors cannot be matched to its positions.")
    spherical = _is_spherical(places, arrays, choices[0])
    axes = "(B_r, B_θ, B_φ)" if spherical else "north, east and centre"
    document.notes.append(f"The field is {name}, stored as {axes}.")
    parts = [] if name == _RATES else [_with_vector(places, arrays, name, spherical)]
    if _RATES in arrays:
        if parts:
            document.notes.append(RATES_REPEAT_VALUES)
        places = _places_of_rates(document, places, arrays)
        parts.append(_with_vector(places, arrays, _RATES, spherical))
    return pd.concat(parts)


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    options.take("variable")
    arrays = cdf.variables(document)
    return records(document, swarm_variables.places(document, arrays), arrays, options)
