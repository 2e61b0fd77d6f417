"""Which column gives the height, and in what unit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.field import map_systems
from bayesgeo.formats.reference_field import FIRST_MODERN_YEAR
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.remedies import ask, conversions, either, flag
from bayesgeo.formats.tables.roles import rivals
from bayesgeo.formats.tables.roles.sites import places_in_km
from bayesgeo.formats.tables.titles.meaning import THIRD_COORDINATE
from bayesgeo.maths import Array

GEOID_KM = 0.11  # the most by which heights above the sea and above the ellipsoid differ
_FOOT_KM = 3.048e-4
_HIGHEST_FLIGHT_M = 15_000
_NEAR_FIX_KM = 0.5


def _extent_km(canonical: dict[str, Any]) -> float:
    if not {"latitude", "longitude"} <= set(canonical):
        return np.nan
    places = places_in_km(canonical)
    return float(np.hypot(*(places.max() - places.min())))


def _likely_unit(reader: ColumnReader, canonical: dict[str, Any], column: Column) -> float | None:
    """The field may rule out metres or km; so may a survey too small and dense for such a height."""
    numbers, size = reader.numbers(column), column.typical_size
    if not np.nanmin(canonical.get("year", 2000), initial=2000) < FIRST_MODERN_YEAR:
        left = [rivals.misfit_of(reader, canonical, height_km=unit * numbers) for unit in (1e-3, 1)]
        best = rivals.clearly_best(left, rivals.FITS)
        if best == 0 or (best == 1 and size > 200):  # where satellites fly
            return (1e-3, 1.0)[best]
    extent = _extent_km(canonical)
    return 1e-3 if size > 20 and 0 < extent < size * min(1, len(numbers) / 200) else None


def _unit_by_the_data(reader: ColumnReader, canonical: dict[str, Any], column: Column) -> float:
    numbers = reader.numbers(column)
    if column.meaning.quantity == "radius":
        return 1e-3 if np.nanmax(numbers, initial=0) > 1e6 else 1.0
    if not np.nan_to_num(numbers).any():
        return 1.0
    if reader.options.other_columns == "guess" and (
        factor := _likely_unit(reader, canonical, column)
    ):
        if factor != 1:
            reader.document.alert(
                f"{column.label} states no unit. It cannot be km, and is taken as metres; for feet, "
                f"give {flag('height (ft)', column.handle)}."
            )
        return factor
    problem = f"{column.label} could be in metres or km."
    raise ask(reader.document, problem, either(["height_m", "height_km"], column.handle))


def _unit_of_third(reader: ColumnReader, column: Column) -> float | None:
    """A map's z is in metres, unless its system says otherwise. None if it can be no height."""
    axes = map_systems.map_system(reader.options.crs).axis_info if reader.options.crs else []
    factor = axes[2].unit_conversion_factor / 1000 if len(axes) == 3 else 1e-3
    # Z may be a gridded field as well; the z of a point's geometry may be a satellite's.
    highest = _HIGHEST_FLIGHT_M if column.title.upper() == "Z" else 1e6
    if not column.holds(-11 / factor, highest / 1000 / factor):
        reader.document.notes.append(f"{column.title} cannot be a height, and is not used.")
        return None
    if len(axes) == 2 and abs(axes[0].unit_conversion_factor / 1000 - _FOOT_KM) < 1e-7:
        reader.document.alert(
            f"{column.label} is taken as metres, though the map is in feet. If it is in feet too, "
            f"give {flag('height (ft)', column.handle)}."
        )
    return factor


def _is_beyond_the_geoid(gap: Array, canonical: dict[str, Any]) -> bool:
    """The geoid is smooth: it seldom rises by over 0.1 m in a km."""
    low, middle, high = pd.Series(gap).quantile([0.05, 0.5, 0.95])
    return low > 0 and (middle > GEOID_KM or high - low > 0.005 + 2e-4 * _extent_km(canonical))


def _sensors(reader: ColumnReader, canonical: dict[str, Any], heights: list[Column]) -> Column:
    """The ground's level and the clearance above it are both less than the sensor's height."""
    titled = [column for column in heights if column.meaning.factor] or heights
    versions = {c: reader.alone(c) * (1.0 if c.meaning.factor else 1e-3) for c in titled}
    heights = rivals.distinct(versions, 0.002)
    top = max(heights, key=lambda column: pd.Series(versions[column]).median())
    gaps = [versions[top] - versions[column] for column in heights if column is not top]
    if gaps and all(_is_beyond_the_geoid(g, canonical) for g in gaps):
        reason = "the ground and the clearance above it are lower than the sensor"
        return rivals.note_choice(reader, "height", top, heights, reason)
    return rivals.by_title(reader, "height", heights)


def _between_fixes(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    """A logger may write the height only with each fix of its GPS, and the position more often."""
    heights = canonical["height_km"]
    known, lost = np.flatnonzero(~np.isnan(heights)), np.flatnonzero(np.isnan(heights))
    if not (len(known) and len(lost) and {"latitude", "longitude"} <= set(canonical)):
        return
    places = places_in_km(canonical).to_numpy() @ [1, 1j]
    following = np.searchsorted(known, lost)
    ends = known[np.clip([following - 1, following], 0, len(known) - 1)]
    near = lost[(np.abs(places[ends] - places[lost]) < _NEAR_FIX_KM).all(axis=0)]
    heights[near] = np.interp(near, known, heights[known])
    if len(near):
        reader.document.notes.append(
            f"{len(near):,} rows have no height, and take it from the rows nearby, before and after."
        )


def _settled(reader: ColumnReader, canonical: dict[str, Any], name: str) -> bool:
    """Leave one column of heights, or of radii, with its unit; if there is one."""
    columns = reader.named(name)
    for column in columns:
        reader.take_unit_from_cells(column)
    stated = [column for column in columns if column.chosen]
    filled = [column for column in columns if column.sample]
    kept = (
        stated or [c for c in filled if c.meaning.key != THIRD_COORDINATE] or filled or columns[:1]
    )
    if len(kept) > 1 and not stated and name == "height":
        kept = [_sensors(reader, canonical, kept)]
    for column in columns:
        column.dismissed = column not in kept
    for column in kept:
        if column.meaning.key == THIRD_COORDINATE:
            factor = None if reader.has("radius") else _unit_of_third(reader, column)
            column.dismissed = factor is None
        else:
            factor = column.meaning.factor or _unit_by_the_data(reader, canonical, column)
        column.meaning = replace(column.meaning, factor=factor)
    return reader.has(name)


def read(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    levels = reader.named("height") + reader.named("radius")
    kinds = {c.meaning.name for c in levels if c.chosen} or {c.meaning.name for c in levels}
    for name in sorted(kinds):
        if _settled(reader, canonical, name):
            rivals.read(reader, canonical, name)
    if "radius_km" not in canonical:
        if "height_km" in canonical:
            _between_fixes(reader, canonical)
    elif (both := ~np.isnan(canonical.get("height_km", np.nan) + canonical["radius_km"])).any():
        handles = [conversions(reader.document)[name].handle for name in ("height_km", "radius_km")]
        raise ask(
            reader.document,
            f"{both.sum():,} rows have both a height and a radius. Keep the radius if latitudes and "
            "components are geocentric, and the height if they are geodetic.",
            [{handle: "ignore"} for handle in handles],
        )
