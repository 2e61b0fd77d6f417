"""Regular grids: of latitude and longitude, or of square cells on a map."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field import map_systems
from bayesgeo.field.flight_surface import FlightSurface
from bayesgeo.field.points import MapAxes, Points, box_around, check_region, on_grid, point_table
from bayesgeo.maths import Array

_DECIMALS = 10  # nodes are rounded, so that steps of 0.1 give 0.3
_WORLD = (-180, 180, -90, 90)


def check_grid_step(step: float) -> None:
    if not 10.0**-_DECIMALS <= step < np.inf:
        raise InputError(
            f"The grid step must be a positive number of degrees, finite and at least "
            f"1e-{_DECIMALS}, not {step}. Give one such as 0.5."
        )


def _check_size(count: float, size: str, noun: str) -> None:
    if count > limits.MAX_POINTS:
        raise InputError(
            f"A {noun} of {size} gives {count:,.0f} points, over the limit of "
            f"{limits.MAX_POINTS:,}. Use a larger {noun} or a smaller region."
        )


def _in_degrees(step: float, region: Sequence[float]) -> tuple[Array, Array]:
    west, east, south, north = check_region(region)
    rows = int((north - south) / step + 1e-9) + 1
    columns = int((east - west) / step + 1e-9) + 1
    _check_size(rows * columns, f"{step:g}°", "step")
    if east > 360:
        west -= 360
    latitude = np.minimum(south + step * np.arange(rows), north).round(_DECIMALS)[:, None]
    longitude = (west + step * np.arange(columns)).round(_DECIMALS)
    if np.abs(longitude).max() > 360:
        raise InputError(
            f"The region's longitudes, {region[0]:g}° to {region[1]:g}°, go past a full turn. Give "
            "them from -180° to 360°."
        )
    return latitude, longitude


def _on_a_map(cell_m: float, crs: Any, region: Sequence[float]) -> tuple[Array, Array, MapAxes]:
    if not 0 < cell_m < np.inf:
        raise InputError(f"A cell's side is a positive number of metres, not {cell_m}.")
    west, east, south, north = check_region(region)
    usual = map_systems.utm_code((south + north) / 2, (west + east) / 2)
    system = map_systems.map_system(usual if crs is None else crs)
    if not system.is_projected:
        raise InputError(f"{system.name} is in degrees. For cells in metres, give --crs {usual}.")
    transformer = map_systems.to_degrees(system)
    around = np.meshgrid(np.linspace(west, east, 65), np.linspace(south, north, 65))
    plane = np.reshape(transformer.transform(*around, direction="INVERSE"), (2, -1))
    if map_systems.outside(system, *around).any() or not np.isfinite(plane).all():
        raise InputError(
            f"The region reaches outside the area of {system.name}. Give a smaller --region, or a --crs "
            f"that covers all of it. The UTM zone of its middle is {usual}."
        )
    side = cell_m / system.axis_info[0].unit_conversion_factor
    first, last = np.floor(plane.min(axis=1) / side), np.ceil(plane.max(axis=1) / side)
    _check_size(np.prod(last - first + 1), f"{cell_m:g} m", "cell")
    easting, northing = (side * np.arange(a, b + 1) for a, b in zip(first, last, strict=True))
    longitude, latitude = transformer.transform(*np.meshgrid(easting, northing))
    return latitude, longitude, MapAxes(system.to_string(), northing, easting)


def grid(
    step: float = 1.0,
    *,
    region: Sequence[float] = _WORLD,
    height_km: float | None = None,
    radius_km: float | None = None,
    year: Any = None,
    cell_m: float | None = None,
    crs: str | None = None,
    drape: Points | None = None,
) -> Points:
    """A regular grid at one date: level, or following a survey's heights.

    Parameters
    ----------
    step
        Degrees between nodes.
    region
        West, east, south, north, in degrees. Nodes start at the south-west corner, and reach the
        far edges if the step fits. An east below west runs across the date line.
    height_km, radius_km
        Above the WGS84 ellipsoid, or from the Earth's centre. By default the height is 0.
    year
        A decimal year, or a date such as ``"2020-07-02"``.
    cell_m, crs
        In place of ``step``: square cells of so many metres that cover the region, in a projected system
        such as ``"EPSG:32754"``. By default that is the region's UTM zone. Their centres lie at
        whole multiples of the side.
    drape
        A survey's data. The grid then follows the smooth surface of their heights, ``height_km``
        counts from that, and the region is by default theirs.

    Returns
    -------
    Points
        Results at these have the dimensions ``latitude`` and ``longitude``; or, with ``cell_m``,
        ``northing`` and ``easting``.

    Examples
    --------
    >>> grid(10, region=(0, 20, 40, 50))
    <6 points>
    """
    check_grid_step(step)
    shared: dict[str, Any] = {"height_km": height_km, "radius_km": radius_km, "year": year}
    for name, value in shared.items():
        if np.size(value) != 1:
            raise InputError(f"A grid has one {name}. For several, use bayesgeo.points.")
    if radius_km is not None and not (drape is None and cell_m is None):
        raise InputError("A draped or projected grid is geodetic. Give it a height, not a radius.")
    if crs is not None and cell_m is None:
        raise InputError("A grid in a map's system needs the side of its cells: give cell_m.")
    if drape is not None and not isinstance(drape, Points):
        raise InputError(f"drape takes a survey's data, such as fit.model.data, not {drape!r}.")
    if drape is not None and region is _WORLD:
        region = box_around(drape, step if cell_m is None else None)
    if cell_m is None:
        (latitude, longitude), axes = _in_degrees(step, region), None
    else:
        latitude, longitude, axes = _on_a_map(cell_m, crs, region)
    if drape is not None:
        shared["height_km"] = FlightSurface(drape).heights(latitude, longitude) + (height_km or 0.0)
    table = point_table(latitude=latitude, longitude=longitude, **shared)
    return on_grid(table, (len(latitude), longitude.shape[-1]), axes)
