"""Latitudes and longitudes from a map's eastings and northings."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.field import map_systems
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.remedies import NO_CHECK, Answer, Question, ask
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.maths import Array

_WIDEST_LOCAL_KM = 100.0  # the touching plane then errs by 4 m
_ZONE = re.compile(r"(?P<number>\d\d?)(\.0| ?[A-Za-z])?")  # 23, 23.0, 23K


def _axis(reader: ColumnReader, name: str, system: Any) -> tuple[Array, str]:
    """One coordinate in the system's own unit, and its column's handle."""
    coordinates, conversion = reader.quantity(name)
    has_unit = any(c.meaning.factor for c in reader.named(name) if c.handle == conversion.handle)
    metres = system.axis_info[0].unit_conversion_factor
    if has_unit and system.is_projected:
        ratio = 1000 * conversion.factor / metres
        # A title's "ft" does not say which foot; the system does.
        coordinates = coordinates / conversion.factor * (1.0 if abs(ratio - 1) < 1e-5 else ratio)
    return coordinates, conversion.handle


def _zones(reader: ColumnReader) -> tuple[Column | None, set[int]]:
    """The column of UTM zones, and those that it names."""
    for column in reader.columns:
        words = set(words_of(column.title)) - vocabulary.MAP_WORDS
        if words and words <= vocabulary.ZONE_WORDS and not (column.dismissed or column.chosen):
            matches = (_ZONE.fullmatch(str(cell)) for cell in pd.unique(column.cells))
            return column, {int(match["number"]) for match in matches if match}
    return None, set()


def _zone_systems(zones: set[int]) -> list[Answer]:
    codes = [start + zone for zone in zones for start in (32600, 32700) if 1 <= zone <= 60]
    return [{"--crs": f"EPSG:{code}"} for code in codes if len(zones) == 1]


def _check_zones(reader: ColumnReader, system: Any) -> None:
    """The same eastings recur in every zone, so a wrong one puts points a whole zone away."""
    column, zones = _zones(reader)
    if column and system.utm_zone and zones - {int(system.utm_zone[:-1])}:
        problem = f"it names zone {listing(sorted(zones))}, but the system is {system.name}."
        if len(zones) > 1:
            problem += " Read each zone from a file of its own."
        raise reader.ask(column, problem, [*_zone_systems(zones), "ignore"])


def _which_system(reader: ColumnReader) -> Question:
    east, north = (reader.named(name)[0] for name in ("easting", "northing"))
    answers = _zone_systems(_zones(reader)[1])
    if reader.options.points_only and east.holds(-360, 360) and north.holds(-90, 90):
        answers.append({east.handle: "longitude", north.handle: "latitude"})
    return Question(
        f"{reader.document.name}: {east.label} and {north.label} are a map's coordinates.",
        answers,
        "Name their system with --crs EPSG:CODE, where 32723 would be UTM zone 23 south on WGS84; "
        "or, if they are local metres, their origin with --location LAT,LON,HEIGHT_KM.",
        stand_in={"--crs": "EPSG:3857", **NO_CHECK},  # it has room for any coordinates
    )


def positions(reader: ColumnReader) -> tuple[Array, Array]:
    """Latitude and longitude on WGS84."""
    reader.options.take("crs")
    system = map_systems.map_system(reader.options.crs)
    _check_zones(reader, system)
    x, x_handle = _axis(reader, "easting", system)
    y, y_handle = _axis(reader, "northing", system)
    transformer = map_systems.to_degrees(system)
    longitude, latitude = transformer.transform(x, y)
    given = ~np.isnan(x + y)
    outside = given & map_systems.outside(system, longitude, latitude)
    lacks_a_fix = outside & (x == 0) & (y == 0)
    given, outside = given & ~lacks_a_fix, outside & ~lacks_a_fix
    if outside.any() and (reader.options.check or not np.isfinite(latitude[given]).all()):
        problem = (
            f"{outside.sum():,} positions lie outside the area of {system.name} "
            f"({reader.where(outside)})."
        )
        if map_systems.outside(system, *transformer.transform(y, x))[given].any():
            raise ask(reader.document, problem, [], "Check the system's code, and the unit.")
        problem += " They would lie inside with the axes swapped."
        raise ask(reader.document, problem, [{y_handle: "easting", x_handle: "northing"}])
    note = f"Positions are converted from {system.name}."
    if any(reader.named(name) for name in "XYD"):
        note += " X, Y and D are taken from true north, not the grid's."
    reader.document.notes.append(note)
    return np.where(given, latitude, np.nan), np.where(given, longitude, np.nan)


def about_the_location(reader: ColumnReader) -> tuple[Array, Array]:
    """Latitude and longitude, from eastings and northings that are local metres."""
    if reader.options.location is None:
        raise _which_system(reader)
    reader.options.take("location")
    latitude, longitude, _ = reader.options.location
    metres = []
    for name in ("northing", "easting"):
        has_unit = any(column.meaning.factor for column in reader.named(name))
        metres.append(reader.quantity(name)[0] * (1000 if has_unit else 1))
    if np.nanmax(np.abs(metres), initial=0) > 1000 * _WIDEST_LOCAL_KM:
        raise reader.document.error(
            f"its eastings and northings reach over {_WIDEST_LOCAL_KM:g} km, so they are no local metres "
            "about --location. Name their system with --crs in its place."
        )
    reader.document.notes.append(
        "Positions are metres east and true north of the location, and any heights are above it."
    )
    return map_systems.from_local_metres(latitude, longitude, *metres)
