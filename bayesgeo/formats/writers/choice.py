"""Handing a result to the writer that its file's suffix names."""

from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError
from bayesgeo.field.points import Points
from bayesgeo.formats.io.output import csv_text, write_text
from bayesgeo.formats.writers import geojson, geotiff, netcdf, suffixes, xlsx
from bayesgeo.formats.writers.result import Result, table_of

_NAMES_OF_ROWS = (None, "index", "line", "row", "record", "feature", "point")


def _write_csv(result: Result, path: Path) -> None:
    write_text(csv_text(result.table), path)


_WRITERS = {
    suffixes.CSV: _write_csv,
    suffixes.XLSX: xlsx.write,
    suffixes.GEOJSON: geojson.write,
    suffixes.NETCDF: netcdf.write,
    suffixes.GEOTIFF: geotiff.write,
}


def write_result(result: Result, path: Path) -> None:
    formats: tuple[suffixes.Format, ...] = suffixes.TABLE
    if result.has_positions:
        formats = suffixes.GRID if result.is_grid else suffixes.POINTS
    _WRITERS[suffixes.choose_format(path, formats)](result, path)


def _with_labels(table: pd.DataFrame) -> pd.DataFrame:
    """An index becomes columns, unless it only numbers the rows."""
    index = table.index
    numbers_rows = pd.api.types.is_integer_dtype(index) and index.name in _NAMES_OF_ROWS
    return table.reset_index(drop=numbers_rows or any(name in table for name in index.names))


def write(result: xr.Dataset | pd.DataFrame | Points, path: str | PathLike[str]) -> None:
    """Write a result in the format that the suffix of `path` names, whole or not at all.

    Parameters
    ----------
    result
        The Dataset of `predict`, `evaluate` or `core_surface`; a DataFrame; or `Data` or
        `Points`. Values are written in the units that they have. A DataFrame's index is written
        too, unless it only numbers the rows.
    path
        Any result can be `.csv` or `.xlsx`. One with `latitude` and `longitude` can also be
        `.geojson` or `.nc` (CF netCDF), and a Dataset on a grid `.tif` (GeoTIFF, which needs
        rasterio). A suffix that names no format, such as `.txt`, gets CSV.

    Returns
    -------
    None
        The file is written, in place of any that had its name.

    Raises
    ------
    InputError
        If the suffix names a format that this result cannot take, or the file cannot be written.
    """
    if isinstance(result, xr.Dataset):
        if "other_point" in result.dims:
            raise InputError(
                "A covariance between points fits no table. Keep it with xarray's own to_netcdf(), and "
                "write result.drop_dims(['element', 'other_element'])."
            )
        arrays = result.drop_vars(netcdf.GRID_MAPPING, errors="ignore")  # if it was read from one
        prepared = Result(table_of(arrays), arrays)
    elif isinstance(result, Points):
        prepared = Result(result.table)
    elif isinstance(result, pd.DataFrame):
        prepared = Result(_with_labels(result))
    else:
        raise InputError(
            f"write takes a Dataset, a DataFrame or Data, not {type(result).__name__}. A fit has "
            "its own save(), and coefficients have to_shc() and to_frame()."
        )
    write_result(prepared, Path(path))
