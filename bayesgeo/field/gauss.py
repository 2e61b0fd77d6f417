"""Sets of Gauss coefficients, at one epoch or on splines in time."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import make_interp_spline

from bayesgeo import limits
from bayesgeo.errors import InputError, warn
from bayesgeo.field import geodesy
from bayesgeo.field.data import Data
from bayesgeo.field.elements import ELEMENTS, SUFFIXES, element_derivative, unit_of
from bayesgeo.field.points import (
    POINT_COLUMNS,
    Points,
    as_dataset,
    as_points,
    column_of,
    name_rows,
    points as make_points,
)
from bayesgeo.maths import REFERENCE_RADIUS, Array, harmonics
from bayesgeo.maths.splines import SplineBasis
from bayesgeo.maths.synthesis import synthesise
from bayesgeo.maths.threads import for_each_chunk

_MAIN_FIELD = 10_000.0  # nT; a model with such a coefficient changes by tens of nT a year
_STEP_YEARS = 1e-3
_DEEPEST_KM = -12.0  # below every mine, borehole and sea floor


@dataclass(frozen=True, eq=False, repr=False)
class GaussCoefficients:
    """A spherical harmonic model: Schmidt semi-normalised, at the reference radius 6371.2 km.

    Parameters
    ----------
    values
        g₁⁰, g₁¹, h₁¹, g₂⁰, … in nT. With ``breaks``, one such row for each B-spline.
    breaks, order
        Break points (decimal years) and order of the splines; order 2 is piecewise linear.
    epoch
        The date of a set without splines. Such a set has no rate and is used at any date.
    covariance
        Of ``values``, for a posterior at one epoch.
    external
        Whether the sources lie outside the points (the coefficients are then q and s).
    rates
        Whether the values are those of the secular variation, in nT/yr.
    valid_years
        The first and last date for which its authors vouch. Use at other dates gives a warning.

    Examples
    --------
    >>> import bayesgeo as bg
    >>> dipole = bg.GaussCoefficients([-30000, 0, 0])
    >>> round(dipole.evaluate(bg.points(90, 0, radius_km=6371.2)).Z.item())
    60000
    """

    values: Any
    breaks: Any = None
    order: int = 1
    epoch: float | None = None
    covariance: Array | None = None
    external: bool = False
    rates: bool = False
    name: str = "model"
    valid_years: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values, dtype=float))
        if self.breaks is not None:
            object.__setattr__(self, "breaks", np.asarray(self.breaks, dtype=float))
        splines = splines_of(self)
        lead = () if splines is None else (splines.count,)
        count = harmonics.coefficient_count(max(self.degree, 1)) if self.values.ndim else 3
        if self.values.shape != (*lead, count) or not np.isfinite(self.values).all():
            raise InputError(
                f"Gauss coefficients must be finite and fill whole degrees from 1: expected shape "
                f"{(*lead, count)}, got {self.values.shape}."
            )

    def __repr__(self) -> str:
        when = "" if self.epoch is None else f", {self.epoch:g}"
        if self.breaks is not None:
            when = f", {self.breaks[0]:g} to {self.breaks[-1]:g}"
        return f"<{self.name}: Gauss coefficients to degree {self.degree}{when}>"

    @property
    def degree(self) -> int:
        return harmonics.degree_of(self.values.shape[-1])

    def at(self, year: float, *, rate: bool = False) -> "GaussCoefficients":
        """The set at one date, or its rate. At a break point the rate is the later piece's."""
        if rate and self.rates:
            raise InputError(f"{self.name} holds rates already. Leave out rate=True.")
        if (splines := splines_of(self)) is None:
            return self._snapshot_at(year, rate)
        if not covers(self, np.array([year]))[0]:
            raise InputError(f"{span_text(self)}, not {year:g}. Choose a date in that span.")
        values = splines.matrix(np.array([float(year)]), int(rate))[0] @ self.values
        return replace(
            self, values=values, breaks=None, order=1, epoch=float(year), rates=rate or self.rates
        )

    def _snapshot_at(self, year: float, rate: bool) -> "GaussCoefficients":
        if self.epoch is None:  # a field that does not change
            zeros = replace(self, values=0 * self.values, covariance=None, rates=True)
            return zeros if rate else self
        if rate:
            raise InputError(
                f"{self.name} is a snapshot of {self.epoch:g}, which has no rate. Take the rate from "
                "the set that varies in time: for a fit, coefficients(source) without a year."
            )
        if abs(year - self.epoch) > 1 and np.abs(self.values).max() > _MAIN_FIELD:
            warn(f"{self.name} is a snapshot of {self.epoch:g}, and is not moved to {year:g}.")
        return self

    def truncate(self, degree: int, *, min_degree: int = 1) -> "GaussCoefficients":
        """Keep degrees ``min_degree`` to ``degree``; the lower ones become zero."""
        limits.check_degree(degree, self.degree)
        limits.check_degree(min_degree, degree, "lowest degree")
        kept = harmonics.degrees_and_orders(degree)[0] >= min_degree
        count, covariance = len(kept), self.covariance
        if covariance is not None:
            covariance = covariance[:count, :count] * np.outer(kept, kept)
        return replace(self, values=self.values[..., :count] * kept, covariance=covariance)

    def spectrum(self, radius_km: float = REFERENCE_RADIUS) -> xr.DataArray:
        """The Lowes spectrum: the mean of B² in each degree over a sphere."""
        power = harmonics.power_by_degree(snapshot(self) ** 2, radius_km, self.external)
        units = {"units": "(nT/yr)²" if self.rates else "nT²"}
        return xr.DataArray(power, {"n": np.arange(1, self.degree + 1)}, name="power", attrs=units)

    def correlation(self, other: "GaussCoefficients") -> xr.DataArray:
        """The correlation with another field, in each degree that both have."""
        n = np.arange(1, min(self.degree, other.degree) + 1)
        a, b = (
            snapshot(model)[: harmonics.coefficient_count(int(n[-1]))] for model in (self, other)
        )
        both, own, theirs = (
            np.add.reduceat(product, n * n - 1) for product in (a * b, a * a, b * b)
        )
        with np.errstate(invalid="ignore"):
            return xr.DataArray(both / np.sqrt(own * theirs), {"n": n}, name="correlation")

    def rotate(
        self, latitude: float, longitude: float, *, inverse: bool = False
    ) -> "GaussCoefficients":
        """The same field about a new pole, with longitude 0 running south from it; or back again."""
        from bayesgeo.maths import transform

        def turned(values: Array) -> Array:
            return transform.rotate(np.append(0.0, values), latitude, longitude, inverse)[1:]

        covariance = self.covariance
        if covariance is not None:
            covariance = np.apply_along_axis(turned, 0, np.apply_along_axis(turned, 1, covariance))
        return replace(
            self, values=np.apply_along_axis(turned, -1, self.values), covariance=covariance
        )

    def as_data(self, degree: int, *, min_degree: int = 1) -> Data:
        """These degrees as data: their Z at 6371.2 km, at as many even points as they have coefficients.

        So nothing is counted twice. Fit it with sources of the same degrees.
        """
        snapshot(self)
        band = self.truncate(degree, min_degree=min_degree)
        latitude, longitude = geodesy.angles(geodesy.spiral((degree + 1) ** 2 - min_degree**2))
        where = make_points(latitude, longitude, radius_km=REFERENCE_RADIUS, year=self.epoch)
        name = "Z" + SUFFIXES[self.rates]
        note = (
            f"Degrees {min_degree} to {degree} of {self.name}, as {name} at {len(where):,} points."
        )
        return Data(where.table.assign(**{name: band.evaluate(where)[name]}), notes=[note])

    def to_frame(self) -> pd.DataFrame:
        """Columns ``n, m`` and ``value``, or ``mean, sd`` for a posterior; negative m is h."""
        n, m = harmonics.degrees_and_orders(self.degree)
        if self.covariance is None:
            return pd.DataFrame({"n": n, "m": m, "value": snapshot(self)})
        sd = np.sqrt(np.maximum(np.diag(self.covariance), 0))
        return pd.DataFrame({"n": n, "m": m, "mean": snapshot(self), "sd": sd})

    def to_shc(self, path: str | PathLike[str]) -> None:
        """Write the set (a posterior's mean) as a ``.shc`` file."""
        from bayesgeo.formats.shc import write_shc

        write_shc(self, path)

    def to_wmm(self, path: str | PathLike[str]) -> None:
        """Write a set that is one straight line over five years, as the WMM's ``.COF`` file."""
        from bayesgeo.formats.forecast_files import write_wmm

        write_wmm(self, path)

    def to_igrf(self, path: str | PathLike[str]) -> None:
        """Write such a set as IGRF's table: the first epoch, and the rate."""
        from bayesgeo.formats.forecast_files import write_igrf

        write_igrf(self, path)

    def evaluate(self, points: Any, *, rates: bool = True) -> xr.Dataset:
        """X, Y, Z, H, D, I, F and their rates, in the frame of the points.

        Points dated outside the model's span are left empty, with a warning that counts them.
        So are the rates of a snapshot of the main field, which are unknown.
        """
        points = as_points(points)
        if self.breaks is not None and np.isnan(points.year).any():
            raise InputError(
                f"{self.name} varies in time, so every point needs a year; "
                f"{name_rows(points, np.isnan(points.year))} has none. Add it, or give --year."
            )
        inside = covers(self, points.year)
        if not inside.any():
            raise InputError(f"{span_text(self)}, and no point is dated within that span.")
        if not inside.all():
            warn(f"{span_text(self)}: {np.sum(~inside)} of {len(points)} points are left empty.")
        warn_outside_validity(self, points.year[inside])
        _warn_if_deep(points)
        is_main_field = self.epoch is not None and np.abs(self.values).max() > _MAIN_FIELD
        if is_main_field and (far := np.sum(np.abs(points.year - (self.epoch or 0)) > 1)):
            warn(
                f"{self.name} is a snapshot of {self.epoch:g}; {far} points are over a year from it."
            )
        orders = range(2 if rates and not self.rates else 1)
        wanted = [(e, order) for order in orders for e in ELEMENTS[: 3 if self.rates else None]]
        out = np.empty((len(wanted), len(points)))
        columns = [column_of(points, name) for name in POINT_COLUMNS[1:]]

        def fill(part: slice) -> None:  # a part's temporaries stay in cache
            rows = part if inside[part].all() else part.start + np.flatnonzero(inside[part])
            year, latitude, longitude, height, radius = (column[rows] for column in columns)
            if not len(year):
                return
            frames = geodesy.local_frames(latitude, longitude)
            positions = geodesy.positions(frames, height, radius)
            cartesian = (
                cartesian_field(self, positions, year, order)[:, :3].T.copy() for order in orders
            )
            fields = [np.einsum("pij,jp->ip", frames, field) for field in cartesian]
            for values, (element, order) in zip(out, wanted, strict=True):
                values[rows] = element_derivative(element, order, fields)

        for_each_chunk(fill, len(points), 2**14)
        out[:, np.flatnonzero(~inside)] = np.nan
        if is_main_field:  # a snapshot of it has an unknown rate, not a rate of zero
            out[[order > 0 for _, order in wanted]] = np.nan
        return as_dataset(
            points,
            {
                e + SUFFIXES[order + self.rates]: (values, unit_of(e, order + self.rates))
                for values, (e, order) in zip(out, wanted, strict=True)
            },
        )


def splines_of(model: GaussCoefficients) -> SplineBasis | None:
    return None if model.breaks is None else SplineBasis(model.breaks, model.order)


def without_kinks(model: GaussCoefficients) -> GaussCoefficients:
    """Straight pieces, as IGRF has, as the smoothest curve through their ends; others as they are."""
    if model.order != 2 or len(model.breaks) < 3:
        return model
    # A step between two epochs is a very short piece, through which a curve would swing wildly.
    kept = np.append(np.diff(model.breaks) > _STEP_YEARS, True)
    curve = make_interp_spline(model.breaks[kept], model.values[kept], bc_type="natural")
    name = f"{model.name}, smoothed between its epochs"
    return replace(model, values=curve.c, breaks=model.breaks[kept], order=4, name=name)


def covers(model: GaussCoefficients, year: Array) -> Array:
    if model.breaks is None:
        return np.ones(len(year), dtype=bool)
    return (year >= model.breaks[0]) & (year <= model.breaks[-1])


def warn_outside_validity(model: GaussCoefficients, year: Array) -> None:
    if model.valid_years is None:
        return
    if model.breaks is None and model.epoch is not None:
        year = np.where(np.isnan(year), model.epoch, year)
    first, last = model.valid_years
    if len(outside := year[(year < first) | (year > last)]):
        warn(
            f"{model.name} is valid from {first:g} to {last:g}, by its header, and is used outside "
            f"that span, as at {outside[0]:g}."
        )


def _warn_if_deep(points: Points) -> None:
    height = column_of(points, "height_km")
    if (deep := height < _DEEPEST_KM).any():
        warn(
            f"A height of {height[deep][0]:g} km ({name_rows(points, deep)}) is deep inside the Earth. "
            "If metres were meant, title the column height_m; if not, give radius_km."
        )


def span_text(model: GaussCoefficients) -> str:
    assert model.breaks is not None
    return f"{model.name} covers {model.breaks[0]:g} to {model.breaks[-1]:g}"


def snapshot(model: GaussCoefficients) -> Array:
    if model.breaks is not None:
        raise InputError(f"{span_text(model)}. Choose one date first, with .at(year).")
    return model.values


def cartesian_field(
    model: GaussCoefficients, positions: Array, year: Array, derivative: int = 0
) -> Array:
    """Columns B_x, B_y, B_z and V, or a time derivative of them."""
    splines = splines_of(model)
    if splines is None or derivative >= model.order:
        if derivative:
            return np.zeros((len(positions), 4))
        return synthesise(positions, model.values, model.external)
    if (year == year[0]).all():
        values = splines.matrix(year[:1], derivative)[0] @ model.values
        return synthesise(positions, values, model.external)
    out = np.zeros((len(positions), 4))
    piece, weights = splines.interval(year), splines.local(year, derivative)
    for first in np.unique(piece):
        rows = np.flatnonzero(piece == first)
        for step in range(model.order):
            part = synthesise(positions[rows], model.values[first + step], model.external)
            out[rows] += weights[rows, step, None] * part
    return out
