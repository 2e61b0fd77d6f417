"""Grids over the whole Earth: their layouts, and the degrees that they carry."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError, warn
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import transform
from bayesgeo.maths.harmonics.transform import Rings

_AXES = {"latitude": ("latitude", "lat", "y"), "longitude": ("longitude", "lon", "long", "x")}


def check_carried(degree: int, highest: int) -> None:
    limits.check_degree(degree, 10**6)
    if degree > highest:
        raise InputError(
            f"This grid carries degrees up to {highest}, not {degree}. Use a finer grid, or "
            "a lower degree."
        )


def warn_of_aliasing(values: Array, degree: int) -> None:
    """A spectrum that is still strong where the grid ends probably goes on, and folds back."""
    n = np.arange(transform.degree_of(values) + 1)
    power = (np.add.reduceat(values * values, n * n) / (2 * n + 1))[1:]  # of one coefficient
    finest = power[-max(1, len(power) // 10) :].mean()
    wanted = np.median(power[:degree])
    if finest > max(0.01 * wanted, 1e-12 * power.max(), 1e-24 * values[0] ** 2):
        warn(
            f"The grid's finest scales hold {finest / max(wanted, finest / 99):.0%} of the power of a "
            "typical degree, so finer ones are probably aliased into the result. Use a "
            "finer or a smoothed grid."
        )


def oriented(grid: xr.DataArray) -> xr.DataArray:
    """North to south, and eastward from 0° without a repeated meridian."""
    if not isinstance(grid, xr.DataArray):
        raise InputError(
            f"Expected an xarray DataArray on latitude and longitude, not {type(grid).__name__}."
        )
    grid = grid.squeeze(drop=True)
    names = {
        dim: axis for axis, known in _AXES.items() for dim in grid.dims if str(dim).lower() in known
    }
    has_both_axes = set(names.values()) == set(_AXES) and all(dim in grid.coords for dim in names)
    if grid.ndim != 2 or not has_both_axes:
        raise InputError(
            f"A grid has the coordinates latitude and longitude, and no other; found {grid.dims}."
        )
    grid = grid.rename({dim: axis for dim, axis in names.items() if dim != axis})
    # A meridian that rounding has put just west of 0° stays the first.
    longitude = (grid["longitude"].to_numpy().astype(float) + 1e-4) % 360 - 1e-4
    _, kept = np.unique(longitude.round(3), return_index=True)
    grid = grid.isel(longitude=kept).assign_coords(longitude=longitude[kept])
    return grid.transpose("latitude", "longitude").sortby("latitude", ascending=False)


class GlobalGrid:
    """A user's grid, once its kind is known.

    Attributes
    ----------
    kind
        "nodes", with the poles; cell "centres"; or "gauss" latitudes.
    start
        The first meridian, in radians.
    """

    def __init__(self, grid: xr.DataArray) -> None:
        grid = oriented(grid)
        self.values = grid.to_numpy().astype(float)
        rows, columns = grid.shape
        if count := np.sum(~np.isfinite(self.values)):
            raise InputError(
                f"{count:,} cells of the grid are empty. Fill them, with 0 if nothing is there."
            )
        latitude = grid["latitude"].to_numpy().astype(float)
        theta = np.radians(90 - latitude)
        phi = np.radians(grid["longitude"].to_numpy())
        self.start = float(phi[0])
        self._gauss = Rings.by_rule("gauss-legendre", rows, columns)
        kinds = {
            "nodes": np.linspace(0, np.pi, rows),
            "centres": np.pi * (np.arange(rows) + 0.5) / rows,
            "gauss": self._gauss.theta,
        }
        misfits = {kind: np.abs(theta - expected).max() * rows for kind, expected in kinds.items()}
        self.kind = min(misfits, key=lambda kind: misfits[kind])
        uneven = np.abs(phi - phi[0] - 2 * np.pi * np.arange(columns) / columns).max() * columns
        if min(rows, columns) < 3 or misfits[self.kind] > 0.05 or uneven > 0.1:
            raise InputError(
                f"The grid (latitudes {latitude.min():g} to {latitude.max():g}, "
                f"{columns} meridians) is not evenly spaced over the whole Earth. Regrid or extend it."
            )
        by_rows = rows - 2 if self.kind == "nodes" else rows - 1
        self.highest_degree = min(by_rows, (columns - 1) // 2)

    def analyse(self) -> Array:
        """Its harmonics, from degree 0 to the highest."""
        if self.kind == "gauss":
            return replace(self._gauss, start=self.start).analyse(self.values, self.highest_degree)
        return transform.analyse_equiangular(
            self.values, self.highest_degree, with_poles=self.kind == "nodes", start=self.start
        )
