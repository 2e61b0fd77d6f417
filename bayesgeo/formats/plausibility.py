"""Data that cannot be the Earth's field as they stand, and the likely reason.

A mistake is named only if undoing it makes the data match IGRF, so anomalies and synthetic data
pass untouched.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, listing
from bayesgeo.field import geodesy
from bayesgeo.field.elements import ANGLES, ELEMENTS, element_of
from bayesgeo.field.gauss import cartesian_field
from bayesgeo.field.points import Points
from bayesgeo.formats import datasets
from bayesgeo.formats.text import Document
from bayesgeo.maths import Array

_INTENSITIES = list("XYZHF")
_OVERRIDE = " If the data are right as they are, give --no-check (check=False)."
_Change = Callable[[pd.DataFrame], pd.DataFrame]


def _scaled(names: list[str], factor: float) -> _Change:
    return lambda table: table.assign(
        **{name: factor * table[name] for name in names if name in table}
    )


_MISTAKES: dict[str, _Change] = {
    "the heights are in metres, not km. Title the column height_m": _scaled(["height_km"], 1e-3),
    "the field is in µT, not nT. Multiply by 1000, or title the columns like 'F (uT)'": _scaled(
        _INTENSITIES, 1e3
    ),
    "latitude and longitude are swapped": lambda t: t.assign(
        latitude=geodesy.wrap(t["longitude"]), longitude=t["latitude"]
    ),
    "the latitude is a colatitude. Title the column colatitude": lambda t: t.assign(
        latitude=90 - t["latitude"]
    ),
    "the latitude has the wrong sign": _scaled(["latitude"], -1),
    "the longitude counts westward. Title the column 'longitude (W)'": _scaled(["longitude"], -1),
    "Z or I counts upward; here they are positive downward": _scaled(["Z", "I"], -1),
    "D and I are in radians. Title the columns like 'D (rad)'": _scaled(["D", "I"], 180 / np.pi),
}


def _refuse(document: Document, table: pd.DataFrame, rows: Array, message: str) -> InputError:
    return InputError(
        f"{document.name}, {table.index.name} {listing(table.index[rows])}: {message}"
    )


def _reference(table: pd.DataFrame) -> Array:
    """IGRF's X, Y, Z at the nearest date that it covers."""
    points, igrf = Points(table), datasets.igrf()
    year = np.clip(np.nan_to_num(points.year, nan=2010.0), 1900, 2030)
    return np.einsum(
        "pij,pj->ip", points.frames, cartesian_field(igrf, points.positions, year)[:, :3]
    )


def _misfit(table: pd.DataFrame) -> Array:
    """Each record's largest difference from IGRF, as a fraction of F."""
    placed = (
        (np.abs(table["latitude"]) <= 90) & ~(table.get("height_km", table["latitude"]) < -6000)
    ).to_numpy()
    out = np.full(len(table), np.inf)
    if placed.any():
        table = table[placed]
        field, worst = _reference(table), np.full(len(table), np.nan)
        h, f = element_of("H", field), element_of("F", field)
        for element in table.columns.intersection(ELEMENTS):
            misfit = table[element].to_numpy() - element_of(element, field)
            if element in ANGLES:
                misfit = np.radians(geodesy.wrap(misfit)) * (h if element == "D" else f)
            worst = np.fmax(worst, np.abs(misfit) / f)
        out[placed] = worst
    return out


def check_ranges(document: Document, table: pd.DataFrame) -> None:
    """Refuse what no measurement or point can be."""
    latitude, longitude = table["latitude"], table["longitude"]
    cause = "Give it in degrees."
    if latitude.between(0, 180).all():
        cause = "If it is a colatitude, title the column colatitude."
    if longitude.between(-90, 90).all():
        cause = "Latitude and longitude may be swapped. " + cause
    limits = {
        "latitude": (-90, 90, cause),
        "longitude": (-360, 360, "Give it in degrees."),
        "radius_km": (
            1000,
            1e6,
            "Give the distance from the Earth's centre in km, not in metres or as a height.",
        ),
        "height_km": (-6000, 1e5, "It may be in metres: title the column height_m."),
        "year": (
            -1e7,
            3000,
            "Give decimal years or dates, not a spreadsheet's day numbers.",
        ),
        "I": (-90, 90, "Give it in degrees, or title the column like 'I (min)' or 'I (tenths)'."),
        "D": (-360, 360, "Give it in degrees, or title the column like 'D (min)' or 'D (tenths)'."),
        "H": (0, 1e7, "It is a size in nT."),
        "F": (0, 1e7, "It is the total intensity in nT, not an anomaly."),
    }
    for name, (low, high, remedy) in limits.items():
        if name in table and (bad := ((table[name] < low) | (table[name] > high)).to_numpy()).any():
            raise _refuse(
                document,
                table,
                bad,
                f"{name} is {table[name][bad].iloc[0]:g}, outside {low:g} to {high:g}. {remedy}",
            )


def remove_doubtful_marks(document: Document, table: pd.DataFrame) -> pd.DataFrame:
    """−999 or 9999 nT can be a real value. It marks a missing one if it is far from the rest."""
    names = table.columns.intersection(_INTENSITIES)
    marks = np.isin(table[names].abs(), (999, 999.9, 999.99, 9999, 9999.9, 9999.99))
    if not marks.any():
        return table
    field, table = _reference(table), table.copy()
    for name, marked in zip(names, marks.T, strict=True):
        values = table[name].to_numpy()
        departures, others = (
            np.abs([values - element_of(name, field), values]),
            ~marked & ~np.isnan(values),
        )
        sizes = np.median(departures[:, others], axis=1) if others.any() else np.array([0.0, 1.0])
        far = marked & (departures[sizes.argmin()] > 400 + 8 * sizes.min())
        if far.any():
            table.loc[far, name] = np.nan
            document.notes.append(
                f"Took {values[far][0]:g} in {name} as missing "
                f"({table.index.name} {listing(table.index[far])})."
            )
    return table


def check_against_igrf(document: Document, table: pd.DataFrame, strict: bool) -> None:
    """Name a mistake in the whole table, or in some rows: an error if ``strict``, else a warning."""
    heights = table.get("height_km", 0 * table["latitude"]).to_numpy()
    if (bad := (heights < -12) | (heights > 50_000)).any():
        raise _refuse(
            document,
            table,
            bad,
            f"a height of {heights[bad][0]:g} km is probably in metres. "
            f"Title the column height_m.{_OVERRIDE}",
        )
    table = table[table[table.columns.intersection(ELEMENTS)].notna().any(axis=1)]
    table = table[~(table["year"] < 1880)] if "year" in table else table
    if not len(table):
        return
    misfit, sample = _misfit(table), table.iloc[:: -(-len(table) // 500)]
    typical = float(np.median(misfit))
    if typical > 0.01:
        trials = {cause: np.median(_misfit(change(sample))) for cause, change in _MISTAKES.items()}
        cause = min(trials, key=lambda name: trials[name])
        informative = len(table.columns.intersection(ELEMENTS)) > 1 or len(table) > 4
        if trials[cause] < min(0.04, typical / 4) and (informative or "µT" in cause):
            raise _refuse(
                document,
                table,
                misfit >= typical,
                f"the data are {typical:.0%} from IGRF, but match it if {cause}.{_OVERRIDE}",
            )
    if (
        "F" in table
        and (
            small := (table["F"] < 100).to_numpy()
            & (np.nan_to_num(table.get("height_km", 0)) < 2000)
        ).all()
        and "X" not in table
    ):
        raise _refuse(
            document,
            table,
            small,
            f"F is below 100, so it is probably in µT. Title the column 'F (uT)'.{_OVERRIDE}",
        )
    if typical > 0.05 or not (far := misfit > max(0.05, 12 * typical)).any():
        return
    if strict:
        for cause, change in _MISTAKES.items():
            if (fits := _misfit(change(table[far])) < max(0.005, 2 * typical)).any():
                raise _refuse(
                    document,
                    table[far],
                    fits,
                    "far from IGRF, unlike the rest; "
                    f"it would match if {cause.split('. ')[0]}.{_OVERRIDE}",
                )
    if (far := misfit > max(0.15, 12 * typical)).any():
        document.alert(
            f"{far.sum()} records differ from IGRF by over 15% of the field, unlike the rest, and "
            f"are kept ({table.index.name} {listing(table.index[far])}). Check them for slips."
        )
