"""Places and times at which the field is measured or wanted."""

from collections.abc import Container, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError, listing
from bayesgeo.field import geodesy
from bayesgeo.field.dates import as_years
from bayesgeo.maths import Array

POINT_COLUMNS = ("site", "year", "latitude", "longitude", "height_km", "radius_km")


class Points:
    """A table of points. Make one with ``points``, ``grid`` or ``read_points``.

    A row with ``height_km`` is geodetic (WGS84), in position and in components; a row with
    ``radius_km`` is geocentric.
    """

    notes: tuple[str, ...] = ()

    def __init__(self, table: pd.DataFrame, *, shape: tuple[int, int] | None = None) -> None:
        self.table, self._shape = table, shape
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
        height, radius = column_of(self, "height_km"), column_of(self, "radius_km")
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


def columns_among(table: pd.DataFrame, names: Container[str]) -> list[str]:
    """In the table's order. On a small table, ``Index.intersection`` costs more than the work."""
    return [name for name in table.columns.tolist() if name in names]


def column_of(points: Points, name: str) -> Array:
    if name not in points.table:
        return np.full(len(points), np.nan)
    return points.table[name].to_numpy(dtype=float)


def name_rows(points: Points, chosen: Array) -> str:
    """Where the chosen rows came from, for a message."""
    labels = points.table.index[chosen]
    kind = str(points.table.index.name or "row") + ("s" if len(labels) > 1 else "")
    return f"{kind} {listing(labels)}"


def take_points(points: Points, rows: Any) -> Points:
    return Points(points.table.iloc[rows])


def with_year(points: Points, year: float | None) -> Points:
    """The same points, with ``year`` wherever they have none."""
    if year is None or not np.isnan(points.year).any():
        return points
    years = np.where(np.isnan(points.year), year, points.year)
    return Points(points.table.assign(year=years), shape=points._shape)


def as_dataset(
    points: Points, variables: Mapping[str, tuple[Array, str]], *lead: str
) -> xr.Dataset:
    """Label values, given with their units, whose last axis runs over these points."""
    columns = {
        name: points.table[name].to_numpy() for name in POINT_COLUMNS if name in points.table
    }
    if points._shape is None:
        dims, shape = ["point"], [len(points)]
        coords: dict[str, Any] = {name: ("point", values) for name, values in columns.items()}
    else:
        dims, shape = ["latitude", "longitude"], list(points._shape)
        coords = {name: values[0] for name, values in columns.items()}
        coords["latitude"] = columns["latitude"][:: shape[1]]
        coords["longitude"] = columns["longitude"][: shape[1]]
    labelled = {
        name: ([*lead, *dims], values.reshape([*values.shape[:-1], *shape]), {"units": unit})
        for name, (values, unit) in variables.items()
    }
    return xr.Dataset(labelled, coords)


def _table(**columns: Any) -> pd.DataFrame:
    given = {name: columns[name] for name in POINT_COLUMNS if columns.get(name) is not None}
    if "height_km" not in given and "radius_km" not in given:
        given["height_km"] = 0.0
    try:
        if "year" in given:
            given["year"] = as_years(given["year"])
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
    """Scattered points; the arguments broadcast. The default is the ellipsoid's surface.

    ``year`` takes decimal years, or dates such as ``"2020-07-02"``.

    >>> points([52.07, 55.32], [12.68, -3.2], year=2020.0)
    <2 points>
    """
    place = {"height_km": height_km, "radius_km": radius_km}
    return Points(_table(site=site, year=year, latitude=latitude, longitude=longitude, **place))


def check_region(region: Sequence[float]) -> tuple[float, float, float, float]:
    """West, east, south, north; an east below west is taken across the date line."""
    if len(region) != 4 or not -90 <= region[2] <= region[3] <= 90 or not np.isfinite(region).all():
        raise InputError(
            f"A region is west, east, south, north in degrees, with south ≤ north; got {region}."
        )
    west, east, south, north = map(float, region)
    return west, east + 360 * (east < west), south, north


def box_around(points: Points, step: float | None = None) -> tuple[float, float, float, float]:
    """West, east, south, north of points that lie together, widened to whole steps."""
    latitude, middle = (
        column_of(points, "latitude"),
        geodesy.angles(points.positions.mean(axis=0))[1],
    )
    longitude = middle + geodesy.wrap(column_of(points, "longitude") - middle)
    low, high = (np.array([end(longitude), end(latitude)]) for end in (np.min, np.max))
    if step is not None and step > 0:
        low, high = np.floor(low / step) * step, np.ceil(high / step) * step
    return float(low[0]), float(high[0]), max(float(low[1]), -90), min(float(high[1]), 90)


def grid(
    step: float = 1.0,
    *,
    region: Sequence[float] = (-180, 180, -90, 90),
    height_km: float | None = None,
    radius_km: float | None = None,
    year: Any = None,
) -> Points:
    """A grid with ``step`` degrees between nodes, over west, east, south, north, edges included.

    >>> grid(10, region=(0, 20, 40, 50))
    <6 points>
    """
    west, east, south, north = check_region(region)
    if not step > 0:
        raise InputError(f"The grid step must be a positive number of degrees, not {step}.")
    shape = int((north - south) / step + 1e-9) + 1, int((east - west) / step + 1e-9) + 1
    if shape[0] * shape[1] > limits.MAX_POINTS:
        raise InputError(
            f"A step of {step:g}° gives {shape[0] * shape[1]:,} points, over the limit of "
            f"{limits.MAX_POINTS:,}. Use a larger step or a smaller region."
        )
    latitude = np.minimum(south + step * np.arange(shape[0]), north).round(10)[:, None]
    longitude = (west - 360 * (east > 360) + step * np.arange(shape[1])).round(10)
    place = {"height_km": height_km, "radius_km": radius_km}
    return Points(_table(year=year, latitude=latitude, longitude=longitude, **place), shape=shape)


def as_points(given: Any) -> Points:
    if isinstance(given, Points):
        return given
    if isinstance(given, pd.DataFrame):
        return Points(given)
    raise InputError(
        f"Expected points, not {type(given).__name__}. Make them with bayesgeo.points, "
        "bayesgeo.grid or bayesgeo.read_points."
    )
