"""Which column gives the height, and in what unit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import counted
from bayesgeo.field import map_systems
from bayesgeo.field.elements import ANGLES
from bayesgeo.formats.reference_field import FIRST_MODERN_YEAR
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.remedies import ask, conversions, either, flag
from bayesgeo.formats.tables.roles import rivals
from bayesgeo.formats.tables.roles.sites import places_in_km
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import THIRD_COORDINATE
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.maths import Array

GEOID_KM = 0.11  # the most by which heights above the sea and above the ellipsoid differ
_FOOT_KM = 3.048e-4
_HIGHEST_FLIGHT_M = 15_000
_NEAR_FIX_KM = 0.5
_MARKS_M = (0, 999, 999.9, 999.99, 9999, 9999.9, 9999.99)
_DOWNWARD = "height (m, down)"
_ON_FOOT_M = 10  # a sensor that is carried is nearer the ground


def _extent_km(canonical: dict[str, Any]) -> float:
    if not {"latitude", "longitude"} <= set(canonical):
        return np.nan
    places = places_in_km(canonical)
    return float(np.hypot(*(places.max() - places.min())))


def _spare(reader: ColumnReader, words: set[str]) -> list[Column]:
    """The unused columns of numbers that have one of these words in their titles."""
    titled = [c for c in reader.columns if words & set(words_of(c.title)) and not c.has_other_unit]
    return [c for c in titled if not (c.use or c.stated or c.meaning.error) and c.is_numeric]


def _depth(reader: ColumnReader) -> Column | None:
    """That of a towed sensor, which logs its altitude above the sea bed too."""
    others = _spare(reader, vocabulary.NOT_HEIGHT_WORDS)
    depths = [c for c in _spare(reader, vocabulary.DEPTH_WORDS) if c not in others]
    return depths[0] if depths and not any(map(reader.has, ANGLES)) else None


def _check_level(reader: ColumnReader, column: Column, heights: Array) -> None:
    """No column may hold the sensor's height, but only the ground's and the clearance above it."""
    words = set(words_of(column.title))
    if column.chosen or words & vocabulary.HEIGHT_WORDS:
        return
    metres = 1000 * pd.Series(heights).median()
    grounds = _spare(reader, vocabulary.GROUND_WORDS)
    parts = [c for c in grounds if c.typical_size > metres + 1000 * GEOID_KM]
    is_on_the_ground = any(map(reader.has, ANGLES))
    if column.meaning.key in vocabulary.NAMES_IN_METRES and not (grounds or is_on_the_ground):
        above = _spare(reader, vocabulary.CLEARANCE_WORDS)
        parts = [c for c in above if c.typical_size > _ON_FOOT_M]
    if parts:
        reader.document.alert(
            f"{column.label} is taken as the sensor's height above the sea. If it and "
            f"{parts[0].label} are the ground's level and the clearance, give their sum in a column."
        )
    elif words & {"alt", "altitude"} and (depth := _depth(reader)):
        reader.document.alert(
            f"{column.label} is taken as the height. If it counts from the sea bed, give "
            f"{flag(_DOWNWARD, depth.handle)}."
        )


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
    answers = either(["height_m", "height_km"], column.handle)
    if depth := _depth(reader):
        problem += f" If it counts from the sea bed, the sensor's level is in {depth.label}."
        answers.append({depth.handle: _DOWNWARD})
    raise ask(reader.document, problem, answers)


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


def _repeats(heights: Array, others: Array) -> bool:
    return bool(pd.Series(np.abs(heights - others) - 0.01 * np.abs(others)).median() < 0.001)


def _sensors(reader: ColumnReader, canonical: dict[str, Any], heights: list[Column]) -> Column:
    """The ground's level and the clearance above it are both less than the sensor's height."""
    versions: dict[Column, Array] = {}
    for column in sorted(heights, key=lambda c: (not c.meaning.factor, c.typical_size)):
        if column.meaning.factor or not versions:
            versions[column] = reader.alone(column) * (1.0 if column.meaning.factor else 1e-3)
        elif column.is_numeric:  # without a unit, it may only repeat another in feet
            numbers = reader.alone(column)
            if not any(_repeats(numbers * _FOOT_KM, other) for other in versions.values()):
                versions[column] = numbers * 1e-3
    heights = rivals.distinct(versions, 0.002)
    top = max(heights, key=lambda column: pd.Series(versions[column]).median())
    gaps = [versions[top] - versions[column] for column in heights if column is not top]
    if gaps and all(_is_beyond_the_geoid(g, canonical) for g in gaps):
        reason = "the ground and the clearance above it are lower than the sensor"
        return rivals.note_choice(reader, "height", top, heights, reason)
    return rivals.by_title(reader, "height", heights)


def _between_fixes(reader: ColumnReader, column: Column, canonical: dict[str, Any]) -> None:
    """A logger may write the height only with each fix of its GPS, and between them none or a mark."""
    heights = canonical["height_km"]
    # No logger writes kilometres, or the points at which a prediction is wanted.
    marks = () if column.meaning.factor == 1 or reader.options.points_only else _MARKS_M
    is_doubtful = np.isnan(heights) | np.isin((1000 * heights).round(3), marks)
    known, lost = np.flatnonzero(~is_doubtful), np.flatnonzero(is_doubtful)
    if not (len(known) and len(lost) and {"latitude", "longitude"} <= set(canonical)):
        return
    places = places_in_km(canonical).to_numpy() @ [1, 1j]
    following = np.searchsorted(known, lost)
    ends = known[np.clip([following - 1, following], 0, len(known) - 1)]
    near = lost[(np.abs(places[ends] - places[lost]) < _NEAR_FIX_KM).all(axis=0)]
    between = np.interp(near, known, heights[known])
    # A mark is a height if it is in line with them, or if they could be on a cliff above it.
    is_lost = ~(np.abs(heights[near] - between) < GEOID_KM + np.ptp(heights[known]))
    near = near[is_lost]
    heights[near] = between[is_lost]
    if len(near):
        reader.document.notes.append(
            f"There is no height in {counted(len(near), 'row')}, so it is taken from the rows nearby."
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
            used = next(column for column in reader.named("height") if column.use)
            _between_fixes(reader, used, canonical)
            _check_level(reader, used, canonical["height_km"])
    elif (both := ~np.isnan(canonical.get("height_km", np.nan) + canonical["radius_km"])).any():
        handles = [conversions(reader.document)[name].handle for name in ("height_km", "radius_km")]
        raise ask(
            reader.document,
            f"{both.sum():,} rows have both a height and a radius. Keep the radius if latitudes and "
            "components are geocentric, and the height if they are geodetic.",
            [{handle: "ignore"} for handle in handles],
        )
