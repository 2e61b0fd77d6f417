"""Grids and points as netCDF-4, by the CF conventions."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError
from bayesgeo.field.dates import datetimes
from bayesgeo.field.points import POINT_COLUMNS
from bayesgeo.formats.io.output import check_room, replacing
from bayesgeo.formats.writers.georeference import coordinate_system, pixels_of
from bayesgeo.formats.writers.result import AXES, MAP_AXES, Result, named_columns, plain_cells

GRID_MAPPING = "crs"
_LEGAL_NAME = re.compile(r"\w[^/\0-\x1f]*(?<! )")
_COORDINATES = {
    "latitude": {"standard_name": "latitude", "axis": "Y"},
    "longitude": {"standard_name": "longitude", "axis": "X"},
    "northing": {"standard_name": "projection_y_coordinate", "axis": "Y"},
    "easting": {"standard_name": "projection_x_coordinate", "axis": "X"},
    "height_km": {"standard_name": "height_above_reference_ellipsoid", "positive": "up"},
    "radius_km": {"positive": "up"},
}
_TIME = {
    "standard_name": "time",
    "long_name": "epoch",
    "units": "days since 1970-01-01",
    "calendar": "standard",
}
_FIRST_YEAR, _LAST_YEAR = 1678, 2261  # xarray may not open a file with a time beyond these


def _values(column: pd.Series) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    texts = ["" if cell is None else str(cell) for cell in plain_cells(column)]
    return np.array(texts, dtype=str)


def _points(result: Result) -> xr.Dataset:
    columns = named_columns(result.table)
    for name in columns:
        if name in (GRID_MAPPING, "point") or not _LEGAL_NAME.fullmatch(name):
            raise InputError(f"A column cannot be named {name!r} in netCDF. Rename it.")
    dataset = xr.Dataset({name: ("point", _values(column)) for name, column in columns.items()})
    places = [name for name in POINT_COLUMNS if name in columns]
    return dataset.set_coords(places).assign_attrs(featureType="point")


def _grid(result: Result) -> xr.Dataset:
    grid = result.sorted_grid()
    if grid.sizes[result.axes[1]] == 1:  # GDAL reads a lone column from the north, whatever it says
        grid = grid.sortby(result.axes[0], ascending=False)
    return grid.drop_attrs().drop_encoding()


def _with_time(dataset: xr.Dataset) -> xr.Dataset:
    """CF has no decimal years, so the date is given once more as it wants it."""
    year = dataset.variables.get("year")
    if year is None or year.dtype.kind != "f" or "time" in dataset.variables:
        return dataset
    if not ((year >= _FIRST_YEAR) & (year <= _LAST_YEAR)).all():
        return dataset
    days = (datetimes(year.to_numpy()) - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    time = xr.Variable(year.dims, days, _attributes(_TIME), encoding={"_FillValue": None})
    return dataset.assign_coords(time=time)


def _grid_mapping(result: Result) -> dict[str, Any] | None:
    """None for a mixture of geodetic and geocentric points, which no one system describes."""
    is_geocentric = result.is_geocentric
    if is_geocentric.any() and not is_geocentric.all():
        return None
    mapping = coordinate_system(result).to_cf()
    if is_geocentric.any():  # CF describes a sphere by its radius alone
        mapping["earth_radius"] = mapping.pop("semi_major_axis")
        del mapping["semi_minor_axis"], mapping["inverse_flattening"]
    if result.is_grid and 1 in result.arrays.sizes.values():  # GDAL finds no step in one node
        mapping["GeoTransform"] = " ".join(map(repr, pixels_of(result).geotransform))
    return mapping


def _attributes(facts: dict[str, Any]) -> dict[str, Any]:
    """Text goes as characters where it can, since older programs skip netCDF-4's strings."""
    kept: dict[str, Any] = {}
    for name, value in facts.items():
        if isinstance(value, str) and value.isascii():
            kept[name] = np.bytes_(value)
        elif value is not None:
            kept[name] = int(value) if isinstance(value, bool) else value
    return kept


def _encoding(name: str, variable: xr.Variable) -> dict[str, Any]:
    if variable.dtype.kind == "U":
        return {"dtype": "S1"}
    if name in (*AXES, *MAP_AXES) or not variable.ndim or variable.dtype.kind != "f":
        return {"_FillValue": None}
    return {"_FillValue": np.nan}


def write(result: Result, path: Path) -> None:
    dataset = _grid(result) if result.is_grid else _points(result)
    mapping = _grid_mapping(result)
    for key, variable in dataset.variables.items():
        name = str(key)
        long_name, units = result.quantity(name)
        attributes = {"long_name": long_name, "units": units} | _COORDINATES.get(name, {})
        if name == "latitude" and result.is_geocentric.all():
            attributes["long_name"] = "geocentric latitude"
        if name not in result.axes:
            attributes.pop("axis", None)
        if mapping and name in dataset.data_vars:
            attributes["grid_mapping"] = GRID_MAPPING
        variable.attrs = _attributes(attributes)
        variable.encoding = _encoding(name, variable)
    dataset = _with_time(dataset)
    if mapping:
        dataset[GRID_MAPPING] = xr.Variable(
            (), np.int32(0), _attributes(mapping), encoding={"coordinates": None}
        )
    dataset.attrs = _attributes(result.facts() | dataset.attrs | {"Conventions": "CF-1.8"})
    with replacing(path) as partial:
        check_room(partial, dataset.nbytes)  # HDF5 crashes the process if the disk fills up
        dataset.to_netcdf(partial, engine="h5netcdf")
