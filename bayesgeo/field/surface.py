"""Scalars on the sphere: their harmonics, and the grids that they come on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError, unknown, warn
from bayesgeo.field.gauss import GaussCoefficients, snapshot
from bayesgeo.field.points import Points, points
from bayesgeo.maths import REFERENCE_RADIUS, Array, transform
from bayesgeo.maths.transform import RULES, Rings

_AXES = {"latitude": ("latitude", "lat", "y"), "longitude": ("longitude", "lon", "long", "x")}


def _radial_factors(degree: int, radius: float, external: bool) -> Array:
    """B_r for each unit Gauss coefficient."""
    n, ratio = np.arange(1.0, degree + 1), radius / REFERENCE_RADIUS
    factors = -n * ratio ** (n - 1) if external else (n + 1) * ratio ** (-n - 2)
    return np.repeat(factors, 2 * np.arange(1, degree + 1) + 1)


@dataclass(frozen=True, eq=False, repr=False)
class SurfaceHarmonics:
    """A scalar on the sphere. ``values`` are its mean, then g₁⁰, g₁¹, h₁¹, … as for Gauss coefficients.

    >>> SurfaceHarmonics([2, 1, 0, 0]).to_grid(90).values[:, 0].round(9).tolist()
    [1.0, 2.0, 3.0]
    """

    values: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values, dtype=float))
        if (
            self.values.ndim != 1
            or not len(self.values)
            or len(self.values) != (self.degree + 1) ** 2
        ):
            raise InputError("Surface harmonics fill whole degrees from 0: 1, 4, 9, … values.")

    def __repr__(self) -> str:
        return f"<surface harmonics to degree {self.degree}>"

    @property
    def degree(self) -> int:
        return transform.degree_of(self.values)

    @classmethod
    def from_grid(cls, grid: xr.DataArray, degree: int | None = None) -> "SurfaceHarmonics":
        """Analyse a global grid of nodes, cell centres or Gauss latitudes, in any order.

        By default to the highest degree that it carries. Warns if its finest scales are strong.
        """
        whole = GlobalGrid(grid)
        if degree is not None:
            check_carried(degree, whole.highest_degree)
        return _trimmed(whole.analyse(), degree)

    @classmethod
    def from_gauss(
        cls, model: GaussCoefficients, radius_km: float = REFERENCE_RADIUS
    ) -> "SurfaceHarmonics":
        """B_r of a field on a sphere."""
        return cls(
            np.append(
                0.0, snapshot(model) * _radial_factors(model.degree, radius_km, model.external)
            )
        )

    def to_gauss(self, radius_km: float = REFERENCE_RADIUS) -> GaussCoefficients:
        """The internal field whose B_r on that sphere this is. Its mean, a monopole, is left out."""
        return GaussCoefficients(self.values[1:] / _radial_factors(self.degree, radius_km, False))

    def to_grid(self, step: float = 1.0) -> xr.DataArray:
        """The values on nodes about ``step`` degrees apart, from −90° to 90° and 0° up to 360°."""
        if not 180 >= step > (180 * 360 / limits.MAX_POINTS) ** 0.5:
            raise InputError(f"A step of {step:g}° is out of range. Use 0.05° to 180°.")
        count = round(180 / step)
        latitude, longitude = np.linspace(-90, 90, count + 1), np.arange(2 * count) * 180 / count
        rings = Rings(np.radians(90 - latitude), np.full(count + 1, 2 * count), np.zeros(count + 1))
        values = rings.synthesise(self.values).reshape(count + 1, -1)
        return xr.DataArray(values, {"latitude": latitude, "longitude": longitude})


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
    power = (np.add.reduceat(values * values, n * n) / (2 * n + 1))[1:]
    finest, wanted = power[-max(1, len(power) // 10) :].mean(), np.median(power[:degree])
    if finest > max(0.01 * wanted, 1e-12 * power.max(), 1e-24 * values[0] ** 2):
        warn(
            f"The grid's finest scales hold {finest / max(wanted, finest / 99):.0%} of the power of a "
            "typical degree, so finer ones are probably aliased into the result. Use a "
            "finer or a smoothed grid."
        )


def _trimmed(values: Array, degree: int | None) -> SurfaceHarmonics:
    degree = transform.degree_of(values) if degree is None else degree
    warn_of_aliasing(values, degree)
    return SurfaceHarmonics(values[: (degree + 1) ** 2])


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
    if (
        grid.ndim != 2
        or len(set(names.values())) != 2
        or not all(dim in grid.coords for dim in names)
    ):
        raise InputError(
            f"A grid has the coordinates latitude and longitude, and no other; found {grid.dims}."
        )
    grid = grid.rename({dim: axis for dim, axis in names.items() if dim != axis}).transpose(
        "latitude", "longitude"
    )
    longitude = (grid["longitude"].to_numpy().astype(float) + 1e-4) % 360 - 1e-4
    kept = np.unique(longitude.round(3), return_index=True)[1]
    return (
        grid.isel(longitude=kept)
        .assign_coords(longitude=longitude[kept])
        .sortby("latitude", ascending=False)
    )


class GlobalGrid:
    """A user's grid, once its kind is known."""

    def __init__(self, grid: xr.DataArray) -> None:
        grid = oriented(grid)
        self.values, (rows, columns) = grid.to_numpy().astype(float), grid.shape
        if count := np.sum(~np.isfinite(self.values)):
            raise InputError(
                f"{count:,} cells of the grid are empty. Fill them, with 0 if nothing is there."
            )
        theta, phi = (
            np.radians(90 - grid["latitude"].to_numpy().astype(float)),
            np.radians(grid["longitude"].to_numpy()),
        )
        self.start, self.gauss = float(phi[0]), Rings.by_rule("gauss-legendre", rows, columns)
        kinds = {
            "nodes": np.linspace(0, np.pi, rows),
            "centres": np.pi * (np.arange(rows) + 0.5) / rows,
            "gauss": self.gauss.theta,
        }
        misfits = {kind: np.abs(theta - expected).max() * rows for kind, expected in kinds.items()}
        self.kind = min(misfits, key=lambda kind: misfits[kind])
        uneven = np.abs(phi - phi[0] - 2 * np.pi * np.arange(columns) / columns).max() * columns
        if min(rows, columns) < 3 or misfits[self.kind] > 0.05 or uneven > 0.1:
            raise InputError(
                f"The grid (latitudes {grid['latitude'].min().item():g} to "
                f"{grid['latitude'].max().item():g}, "
                f"{columns} meridians) is not evenly spaced over the whole Earth. Regrid or extend it."
            )
        self.highest_degree = min(rows - 1 - (self.kind == "nodes"), (columns - 1) // 2)

    def analyse(self) -> Array:
        if self.kind == "gauss":
            rings = Rings(self.gauss.theta, self.gauss.counts, self.gauss.weights, self.start)
            return rings.analyse(self.values, self.highest_degree)
        return transform.analyse_equiangular(
            self.values, self.highest_degree, self.kind == "nodes", self.start
        )


class Quadrature:
    """One of Duka's (1993) rules. They differ only in their rings and weights.

    Parameters
    ----------
    rule
        ``"trapezoid"`` (equal angles), ``"equal-area"`` (fewer points towards the poles), or
        ``"gauss-legendre"``, which is exact for a field of degree below ``rings``.
    rings, meridians
        Steps in colatitude, and points on the equator: by default twice as many.

    Examples
    --------
    >>> import bayesgeo as bg
    >>> rule = Quadrature("gauss-legendre", 20)
    >>> z = bg.datasets.igrf().at(1980).evaluate(rule.points()).Z
    >>> round(float(rule.analyse(-z, 10).to_gauss().values[0]), 6)
    -29992.0
    """

    def __init__(self, rule: str, rings: int, meridians: int | None = None) -> None:
        if rule not in RULES:
            raise unknown("rule", rule, RULES)
        meridians = 2 * rings if meridians is None else meridians
        limits.check_degree(rings - 2, 4000, "number of rings, less 2,")
        limits.check_degree(meridians - 2, 8000, "number of meridians, less 2,")
        self._rings = Rings.by_rule(rule, rings, meridians)

    def points(self, radius_km: float = REFERENCE_RADIUS) -> Points:
        """The rule's points on a sphere, in the order that its values take."""
        counts = self._rings.counts
        longitude = np.concatenate([360 * np.arange(count) / count for count in counts])
        return points(
            np.repeat(90 - np.degrees(self._rings.theta), counts), longitude, radius_km=radius_km
        )

    def analyse(self, values: Any, degree: int) -> SurfaceHarmonics:
        """The harmonics of values at ``points()``. Warns if their finest scales are strong."""
        values, rings = np.asarray(values, dtype=float), self._rings
        check_carried(degree, rings.highest_degree)
        if values.size != rings.counts.sum():
            raise InputError(
                f"This rule has {rings.counts.sum():,} points, but there are {values.size:,} values."
            )
        found = rings.analyse(values, rings.highest_degree)
        if not np.isfinite(found[0]):
            raise InputError("Some values are missing. Fill them, with 0 if nothing is there.")
        return _trimmed(found, degree)

    def synthesise(self, harmonics: SurfaceHarmonics) -> Array:
        """The values at ``points()``."""
        return self._rings.synthesise(harmonics.values)
