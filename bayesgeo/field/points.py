"""Places and times at which the field is measured or wanted."""

from collections.abc import Container, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError, listing
from bayesgeo.field import geodesy
from bayesgeo.field.dates import as_years
from bayesgeo.maths import Array

POINT_COLUMNS = ("site", "year", "latitude", "longitude", "height_km", "radius_km")


class MapAxes(NamedTuple):
    """The rows and columns of a grid in a projected system, in that system's unit."""

    crs: str
    northing: Array
    easting: Array


class Points:
    """A table of points. Make one with ``points``, ``grid`` or ``read_points``.

    Parameters
    ----------
    table
        One point a row: ``latitude`` and ``longitude`` in degrees, either ``height_km`` or
        ``radius_km``, and optionally ``site`` and ``year``. A row with a height is geodetic
        (WGS84), in position and in components; a row with a radius is geocentric.
    shape
        The numbers of latitudes and of longitudes, if the rows are those of a ``grid``.

    Attributes
    ----------
    table
        As given. Treat it as read-only.
    notes
        How the file was read, if the points came from one.
    """

    notes: tuple[str, ...] = ()
    _map: MapAxes | None = None

    def __init__(self, table: pd.DataFrame, *, shape: tuple[int, int] | None = None) -> None:
        self.table = table
        self._shape = shape
        self._check_positions()

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<{len(self):,} points>"

    def _check_positions(self) -> None:
        if not len(self):
            raise InputError("The table has no rows.")
        for name, low, high in (("latitude", -90, 90), ("longitude", -360, 360)):
            if name not in self.table:
                raise InputError(f"The table has no {name}. Add a column '{name}', in degrees.")
            values = column_of(self, name)
            if (bad := ~((values >= low) & (values <= high))).any():
                raise InputError(
                    f"The {name} is missing or outside {low}° to {high}° in "
                    f"{name_rows(self, bad)} (found {values[bad][0]:g}). Give it in degrees."
                )
        height = column_of(self, "height_km")
        radius = column_of(self, "radius_km")
        levels = columns_among(self.table, ("height_km", "radius_km"))
        if len(levels) == 1 and (bad := ~np.isfinite(column_of(self, levels[0]))).any():
            raise InputError(
                f"{levels[0]} is missing or infinite in {name_rows(self, bad)}. Give a number of km."
            )
        if (bad := np.isfinite(height) == np.isfinite(radius)).any():
            raise InputError(
                "Give either height_km (geodetic) or radius_km (geocentric), and only one of "
                f"them; {name_rows(self, bad)} cannot be placed."
            )
        if (bad := (radius <= 0) | (height <= -geodesy.POLAR_RADIUS)).any():
            raise InputError(
                f"The point lies at or past the Earth's centre in {name_rows(self, bad)}. "
                "Give heights and radii in km."
            )

    @property
    def year(self) -> Array:
        """Decimal years; NaN where none was given."""
        return column_of(self, "year")

    @cached_property
    def frames(self) -> Array:
        """Earth-fixed unit vectors along X, Y and Z, as the rows of one matrix a point."""
        return geodesy.local_frames(column_of(self, "latitude"), column_of(self, "longitude"))

    @cached_property
    def positions(self) -> Array:
        """Earth-fixed Cartesian positions, in km."""
        return geodesy.positions(
            self.frames, column_of(self, "height_km"), column_of(self, "radius_km")
        )


def north_east_up(points: Points) -> Array:
    """The axes of slopes, as the rows of one matrix a point."""
    return points.frames * np.array([[1], [1], [-1]])


def columns_among(table: pd.DataFrame, names: Container[str]) -> list[str]:
    """In the table's order. On a small table, ``Index.intersection`` costs more than the work."""
    return [name for name in table.columns.tolist() if name in names]


def has_any(table: pd.DataFrame, names: Container[str]) -> Array:
    """Which rows have a value in any of these columns."""
    return table[columns_among(table, names)].notna().any(axis=1).to_numpy()


def column_of(points: Points, name: str) -> Array:
    """A column's numbers; all NaN if the table lacks it."""
    if name not in points.table:
        return np.full(len(points), np.nan)
    return points.table[name].to_numpy(dtype=float)


def name_rows(points: Points, chosen: Array, most: int = 5) -> str:
    """Where the chosen rows came from, for a message."""
    labels = points.table.index[chosen]
    kind = str(points.table.index.name or "row") + ("s" if len(labels) > 1 else "")
    return f"{kind} {listing(labels, most)}"


def take_points(points: Points, rows: Any) -> Points:
    return Points(points.table.iloc[rows])


def with_year(points: Points, year: float | None) -> Points:
    """The same points, with ``year`` wherever they have none."""
    if year is None or not np.isnan(points.year).any():
        return points
    years = np.where(np.isnan(points.year), year, points.year)
    return on_grid(points.table.assign(year=years), points._shape, points._map)


def on_grid(table: pd.DataFrame, shape: tuple[int, int] | None, axes: MapAxes | None) -> Points:
    made = Points(table, shape=shape)
    made._map = axes
    return made


def as_dataset(
    points: Points, variables: Mapping[str, tuple[Array, str]], *lead: str
) -> xr.Dataset:
    """Label values, given with their units, whose last axis runs over these points.

    ``lead`` names any axes before that one.
    """
    columns = {
        name: points.table[name].to_numpy() for name in POINT_COLUMNS if name in points.table
    }
    if points._shape is None:
        dims = ["point"]
        shape = [len(points)]
        coords: dict[str, Any] = {name: ("point", values) for name, values in columns.items()}
    else:
        shape, axes = list(points._shape), points._map
        if axes is None:
            along = {
                "latitude": columns["latitude"][:: shape[1]],
                "longitude": columns["longitude"][: shape[1]],
            }
        else:
            along = {"northing": axes.northing, "easting": axes.easting}
        dims = list(along)
        coords = {
            name: (dims, values.reshape(shape)) if np.ptp(values) > 0 else values[0]
            for name, values in columns.items()
        } | along
    labelled = {
        name: ([*lead, *dims], values.reshape([*values.shape[:-1], *shape]), {"units": unit})
        for name, (values, unit) in variables.items()
    }
    return xr.Dataset(labelled, coords, {} if points._map is None else {"crs": points._map.crs})


def point_table(**columns: Any) -> pd.DataFrame:
    given = {name: columns[name] for name in POINT_COLUMNS if columns.get(name) is not None}
    if "height_km" not in given and "radius_km" not in given:
        given["height_km"] = 0.0
    try:
        if "year" in given:
            given["year"] = as_years(given["year"])
            if np.isinf(given["year"]).any():
                raise InputError("A year is infinite. Write it as 2020.5 or 2020-07-02.")
        arrays = np.broadcast_arrays(
            *(np.asarray(v, dtype=str if name == "site" else float) for name, v in given.items())
        )
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"The coordinates must be numbers of matching lengths: {error}") from None
    return pd.DataFrame({name: array.ravel() for name, array in zip(given, arrays, strict=True)})


def points(
    latitude: Any,
    longitude: Any,
    *,
    height_km: Any = None,
    radius_km: Any = None,
    year: Any = None,
    site: Any = None,
) -> Points:
    """Scattered points. The arguments broadcast against each other.

    Parameters
    ----------
    latitude, longitude
        In degrees: geodetic with a height, geocentric with a radius.
    height_km, radius_km
        Above the WGS84 ellipsoid, or from the Earth's centre. By default the height is 0.
    year
        Decimal years, or dates such as ``"2020-07-02"``.
    site
        Names for the points.

    Returns
    -------
    Points
        One row for each element of the broadcast arguments.

    Examples
    --------
    >>> points([52.07, 55.32], [12.68, -3.2], year=2020.0)
    <2 points>
    """
    place = {"height_km": height_km, "radius_km": radius_km}
    return Points(
        point_table(site=site, year=year, latitude=latitude, longitude=longitude, **place)
    )


def check_region(region: Sequence[float]) -> tuple[float, float, float, float]:
    """West, east, south, north; an east below west is taken across the date line."""
    form = "A region is west, east, south, north in degrees"
    if len(region) != 4 or not np.isfinite(region).all():
        raise InputError(f"{form}: four finite numbers, not {region}.")
    west, east, south, north = map(float, region)
    if not -90 <= south <= north <= 90:
        raise InputError(f"{form}, with -90 ≤ south ≤ north ≤ 90; got {region}.")
    if east < west:
        east += 360
    return west, east, south, north


def check_place(what: str, latitude: float, longitude: float) -> None:
    """One place that the user states, which no table's row could be blamed for."""
    for name, angle, most in (("latitude", latitude, 90), ("longitude", longitude, 360)):
        if not abs(angle) <= most:
            raise InputError(
                f"The {name} of {what} must lie from -{most}° to {most}°, not {angle:g}. Give the "
                "latitude and then the longitude, in degrees."
            )


def box_around(points: Points, step: float | None = None) -> tuple[float, float, float, float]:
    """West, east, south, north of points that lie together, widened to whole steps."""
    _, middle = geodesy.angles(points.positions.mean(axis=0))
    longitude = middle + geodesy.wrap(column_of(points, "longitude") - middle)
    latitude = column_of(points, "latitude")
    return geodesy.widened_box(
        longitude.min(), longitude.max(), latitude.min(), latitude.max(), step
    )


def as_points(given: Any) -> Points:
    if isinstance(given, Points):
        return given
    if isinstance(given, pd.DataFrame):
        return Points(given)
    raise InputError(
        f"Expected points, not {type(given).__name__}. Make them with bayesgeo.points, "
        "bayesgeo.grid or bayesgeo.read_points."
    )
