"""A result as the writers see it: a table, and perhaps the labelled arrays that it came from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayesgeo
from bayesgeo.errors import InputError, listing
from bayesgeo.field.map_systems import map_system
from bayesgeo.field.points import POINT_COLUMNS
from bayesgeo.formats.writers.quantities import Quantity, quantity_of
from bayesgeo.maths import Array

AXES, MAP_AXES = ("latitude", "longitude"), ("northing", "easting")


@dataclass(frozen=True)
class Result:
    """``arrays`` supplies what a table lacks: units, attributes and the shape of a grid."""

    table: pd.DataFrame
    arrays: xr.Dataset = field(default_factory=xr.Dataset)
    are_offsets: bool = False  # X, Y and Z are then each site's own, and not the field's

    @property
    def has_positions(self) -> bool:
        return all(axis in self.table for axis in AXES)

    @property
    def axes(self) -> tuple[str, str]:
        """Of a grid's rows and columns."""
        is_projected = "crs" in self.arrays.attrs and set(MAP_AXES) <= set(self.arrays.dims)
        return MAP_AXES if is_projected else AXES

    @property
    def is_grid(self) -> bool:
        shapes = {frozenset(array.dims) for array in self.arrays.values()}
        return self.has_positions and shapes == {frozenset(self.axes)}

    @property
    def is_geocentric(self) -> Array:
        """For each row."""
        if "radius_km" not in self.table:
            return np.zeros(len(self.table), dtype=bool)
        return self.table["radius_km"].notna().to_numpy()

    def sorted_grid(self) -> xr.Dataset:
        """Rows from south to north, each from west to east."""
        return self.arrays.sortby(list(self.axes)).transpose(*self.axes)

    def quantity(self, name: str) -> Quantity:
        stated = self.arrays[name].attrs.get("units") if name in self.arrays.variables else None
        long_name, units = quantity_of(name, stated)
        if name in MAP_AXES and self.axes == MAP_AXES:
            metres = map_system(self.arrays.attrs["crs"]).axis_info[0].unit_conversion_factor
            units = "m" if metres == 1 else f"{metres:.15g} m"
        if self.are_offsets:
            long_name = long_name.replace("the magnetic field", "the site's offset")
        return Quantity(long_name, units)

    def facts(self) -> dict[str, Any]:
        """What holds for the whole file: its frame, its maker, the interval, the verdict."""
        attrs = {
            str(name): value.item() if isinstance(value, np.generic) else value
            for name, value in self.arrays.attrs.items()
            if isinstance(value, str) or (np.isscalar(value) and np.isfinite(value))
        }
        return attrs | {"frame": self._frame(), "software": f"bayesgeo {bayesgeo.__version__}"}

    def _frame(self) -> str:
        if not self.is_geocentric.any():
            return "Latitudes and components are geodetic (WGS 84)."
        if self.is_geocentric.all():
            return "Latitudes and components are geocentric."
        return (
            "Latitudes and components are geocentric where radius_km is given, and geodetic "
            "(WGS 84) elsewhere."
        )


def table_of(arrays: xr.Dataset) -> pd.DataFrame:
    """One row a point, with its place first; a grid runs west to east within each latitude."""
    if not arrays.dims:
        arrays = arrays.expand_dims("point")
    order = sorted(
        arrays.dims,
        key=lambda name: (name in ("longitude", "easting"), name in ("latitude", "northing")),
    )
    table = arrays.to_dataframe(order).reset_index()
    if "point" not in arrays.coords:
        table = table.drop(columns="point", errors="ignore")
    places = [name for name in POINT_COLUMNS if name in table]
    return table[places + [name for name in table if name not in places]]


def named_columns(table: pd.DataFrame) -> dict[str, pd.Series]:
    """For formats that find a column by its name."""
    names = pd.Index(map(str, table.columns))
    if names.has_duplicates:
        twice = listing(names[names.duplicated()].unique())
        raise InputError(f"Several columns are named {twice}. Give each its own name.")
    return {str(name): column for name, column in table.items()}


def _plain(cell: Any) -> float | int | str:
    if isinstance(cell, np.number | np.bool_):
        cell = cell.item()
    return cell if isinstance(cell, float | int | str) else str(cell)


def plain_cells(column: pd.Series) -> list[Any]:
    """Python's own numbers, truth values and text, with None for an empty cell."""
    empties = column.isna().tolist()
    return [None if empty else _plain(cell) for cell, empty in zip(column, empties, strict=True)]
