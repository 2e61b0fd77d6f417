"""Latitudes and longitudes from a map's eastings and northings."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, listing
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.remedies import flag
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.maths import Array

_MARGIN = 8.0  # degrees; surveys run on into the next UTM zone
_ZONE = re.compile(r"(?P<number>\d\d?)(\.0| ?[A-Za-z])?")  # 23, 23.0, 23K


def _system(name: Any) -> Any:
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError:
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        raise InputError(
            f"{name!r} is no coordinate system of a map. Give its EPSG code, as in "
            "--crs EPSG:32723 for UTM zone 23 south on WGS84."
        )
    return system


def _outside(system: Any, longitude: Array, latitude: Array) -> Array:
    """Points that this system cannot place, or is not meant for."""
    lost = ~(np.isfinite(longitude) & (np.abs(latitude) <= 90))
    if (area := system.area_of_use) is None:
        return lost
    longitude = np.where(lost, 0, longitude)
    latitude = np.where(lost, 0, latitude)
    width = (area.east - area.west) % 360 or 360
    within = (longitude - area.west + _MARGIN) % 360 <= width + 2 * _MARGIN
    return lost | ~within | (latitude < area.south - _MARGIN) | (latitude > area.north + _MARGIN)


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


def _check_zones(reader: ColumnReader, system: Any) -> None:
    """The same eastings recur in every zone, so a wrong one puts points a whole zone away."""
    if not system.utm_zone:
        return
    for column in reader.columns:
        words = set(words_of(column.title))
        is_titled = words & vocabulary.ZONE_WORDS and words <= {
            *vocabulary.ZONE_WORDS,
            *vocabulary.MAP_WORDS,
        }
        if column.dismissed or column.chosen or not is_titled:
            continue
        matches = (_ZONE.fullmatch(str(cell)) for cell in pd.unique(column.cells))
        zones = {int(match["number"]) for match in matches if match}
        if zones - {int(system.utm_zone[:-1])}:
            remedy = (
                "Give that zone's code to --crs"
                if len(zones) == 1
                else "Read each zone from a file of its own"
            )
            raise reader.error(
                column,
                f"it names zone {listing(sorted(zones))}, but the system is {system.name}. {remedy}; "
                f"or, if these are no UTM zones, give {flag('ignore', column.handle)}.",
            )


def positions(reader: ColumnReader) -> tuple[Array, Array]:
    """Latitude and longitude on WGS84."""
    import pyproj

    reader.options.take("crs")
    system = _system(reader.options.crs)
    _check_zones(reader, system)
    x, x_handle = _axis(reader, "easting", system)
    y, y_handle = _axis(reader, "northing", system)
    try:
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{system.name} cannot be turned into WGS84. Give another --crs."
        ) from None
    longitude, latitude = transformer.transform(x, y)
    given = ~np.isnan(x + y)
    outside = given & _outside(system, longitude, latitude)
    if outside.any() and (reader.options.check or not np.isfinite(latitude[given]).all()):
        remedy = "Check the code given to --crs, and the unit of the coordinates."
        if not _outside(system, *transformer.transform(y, x))[given].any():
            swap = f"{flag('easting', y_handle)} {flag('northing', x_handle)}"
            remedy = f"They would lie inside with the axes swapped: give {swap}."
        raise reader.document.error(
            f"{outside.sum():,} positions lie outside the area of {system.name} "
            f"({reader.where(outside)}). {remedy}"
        )
    note = f"Positions are converted from {system.name}."
    if any(reader.named(name) for name in "XYD"):
        note += " X, Y and D are taken from true north, not the grid's."
    reader.document.notes.append(note)
    return np.where(given, latitude, np.nan), np.where(given, longitude, np.nan)
