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
from bayesgeo.field.gauss.evaluation import field_at
from bayesgeo.field.gauss.reference_radius import radius_factors
from bayesgeo.field.gauss.validity import covers, is_main_snapshot, snapshot, span_text, splines_of
from bayesgeo.field.points import (
    as_points,
    points as make_points,
)
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics import harmonics

_STEP_YEARS = 1e-3  # a piece as short as this stands for a step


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
        The decimal year of a set without splines. Such a set has no rate and is used at any date.
    covariance
        Of ``values``, in nT², for a posterior or a candidate at one epoch.
    external
        Whether the sources lie outside the points (the coefficients are then q and s).
    rates
        Whether the values are those of the secular variation, in nT/yr.
    name
        What messages and written files call it.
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
        """The highest degree."""
        return harmonics.degree_of(self.values.shape[-1])

    def at(self, year: float, *, rate: bool = False) -> "GaussCoefficients":
        """The set at one date.

        Parameters
        ----------
        year
            A decimal year within the splines' span. A set without splines is not moved to it.
        rate
            Give the rate of change, in nT/yr. At a break point it is the later piece's.

        Returns
        -------
        GaussCoefficients
            A set without splines.
        """
        if rate and self.rates:
            raise InputError(f"{self.name} holds rates already. Leave out rate=True.")
        if (splines := splines_of(self)) is None:
            return self._snapshot_at(year, rate)
        if not covers(self, np.array([year]))[0]:
            raise InputError(f"{span_text(self)}, not {year:g}. Choose a date in that span.")
        derivative = 1 if rate else 0
        values = splines.matrix(np.array([float(year)]), derivative)[0] @ self.values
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
        if abs(year - self.epoch) > 1 and is_main_snapshot(self):
            warn(f"{self.name} is a snapshot of {self.epoch:g}, and is not moved to {year:g}.")
        return self

    def truncate(self, degree: int, *, min_degree: int = 1) -> "GaussCoefficients":
        """Keep a band of degrees.

        Parameters
        ----------
        degree
            The highest to keep.
        min_degree
            The lowest; those below it become zero.

        Returns
        -------
        GaussCoefficients
            With its splines or covariance, if it has any.
        """
        limits.check_degree(degree, self.degree)
        limits.check_degree(min_degree, degree, "lowest degree")
        n, _ = harmonics.degrees_and_orders(degree)
        kept = n >= min_degree
        count = len(kept)
        covariance = self.covariance
        if covariance is not None:
            covariance = covariance[:count, :count] * np.outer(kept, kept)
        return replace(self, values=self.values[..., :count] * kept, covariance=covariance)

    def spectrum(self, radius_km: float = REFERENCE_RADIUS) -> xr.DataArray:
        """The Lowes spectrum of a set at one epoch; for a posterior, that of its mean.

        Parameters
        ----------
        radius_km
            The sphere on which it is taken.

        Returns
        -------
        xarray.DataArray
            The mean of B² in each degree ``n``, in nT² or (nT/yr)².
        """
        power = harmonics.power_by_degree(snapshot(self) ** 2, radius_km, self.external)
        units = {"units": "(nT/yr)²" if self.rates else "nT²"}
        return xr.DataArray(power, {"n": np.arange(1, self.degree + 1)}, name="power", attrs=units)

    def correlation(self, other: "GaussCoefficients") -> xr.DataArray:
        """The correlation with another field, degree by degree.

        Parameters
        ----------
        other
            Like this set, of one epoch.

        Returns
        -------
        xarray.DataArray
            From −1 to 1, in each degree ``n`` that both have; NaN where either is zero.
        """
        degree = min(self.degree, other.degree)
        n = np.arange(1, degree + 1)
        count = harmonics.coefficient_count(degree)
        a, b = snapshot(self)[:count], snapshot(other)[:count]
        shared = harmonics.sums_by_degree(a * b)
        sizes = np.sqrt(harmonics.sums_by_degree(a * a) * harmonics.sums_by_degree(b * b))
        with np.errstate(invalid="ignore"):
            return xr.DataArray(shared / sizes, {"n": n}, name="correlation")

    def rotate(
        self, latitude: float, longitude: float, *, inverse: bool = False
    ) -> "GaussCoefficients":
        """The same field about a new pole, with longitude 0 running south from that pole.

        Parameters
        ----------
        latitude, longitude
            The new pole, in geocentric degrees.
        inverse
            Turn a set that is about that pole back to the Earth's own frame.

        Returns
        -------
        GaussCoefficients
            With its splines or covariance, if it has any.
        """
        from bayesgeo.maths.harmonics import transform

        def turned(values: Array) -> Array:
            return transform.rotate(np.append(0.0, values), latitude, longitude, inverse)[1:]

        covariance = self.covariance
        if covariance is not None:
            covariance = np.apply_along_axis(turned, 0, np.apply_along_axis(turned, 1, covariance))
        return replace(
            self, values=np.apply_along_axis(turned, -1, self.values), covariance=covariance
        )

    def as_data(self, degree: int, *, min_degree: int = 1) -> Data:
        """A band of degrees, at one epoch, as data to fit with sources of the same degrees.

        Parameters
        ----------
        degree, min_degree
            The highest and the lowest of the band.

        Returns
        -------
        Data
            The band's Z (or its rate) at 6371.2 km, at evenly spread points. There are as many
            points as coefficients, so that nothing is counted twice.
        """
        snapshot(self)  # refuses a set on splines
        band = self.truncate(degree, min_degree=min_degree)
        latitude, longitude = geodesy.angles(geodesy.spiral((degree + 1) ** 2 - min_degree**2))
        where = make_points(latitude, longitude, radius_km=REFERENCE_RADIUS, year=self.epoch)
        name = "Z_rate" if self.rates else "Z"
        note = (
            f"Degrees {min_degree} to {degree} of {self.name}, as {name} at {len(where):,} points."
        )
        return Data(where.table.assign(**{name: band.evaluate(where)[name]}), notes=[note])

    def to_frame(self, *, reference_radius_km: float = REFERENCE_RADIUS) -> pd.DataFrame:
        """The set at one epoch as a table.

        Parameters
        ----------
        reference_radius_km
            The radius to which the coefficients are referred, such as 3390 for Mars.

        Returns
        -------
        pandas.DataFrame
            ``n, m`` and ``value`` in nT, or ``mean, sd`` for a posterior; negative m is h. Any
            radius but 6371.2 km is stated in a last column, ``reference_radius_km``.
        """
        n, m = harmonics.degrees_and_orders(self.degree)
        factors = radius_factors(self, reference_radius_km)
        columns: dict[str, Any] = {"value": snapshot(self) * factors}
        if self.covariance is not None:
            sd = np.sqrt(np.maximum(np.diag(self.covariance), 0))
            columns = {"mean": columns["value"], "sd": sd * factors}
        if reference_radius_km != REFERENCE_RADIUS:
            columns["reference_radius_km"] = float(reference_radius_km)
        return pd.DataFrame({"n": n, "m": m, **columns})

    def to_shc(
        self, path: str | PathLike[str], *, reference_radius_km: float = REFERENCE_RADIUS
    ) -> None:
        """Write the set, or a posterior's mean, as a ``.shc`` file.

        Parameters
        ----------
        path
            The file to write.
        reference_radius_km
            The radius to which the coefficients are referred. A comment in the file states it.
        """
        from bayesgeo.formats.coefficients.shc import write_shc

        write_shc(self, path, reference_radius_km)

    def to_wmm(self, path: str | PathLike[str]) -> None:
        """Write a set that is one straight line over five years, as the WMM's ``.COF`` file.

        Parameters
        ----------
        path
            The file to write.
        """
        from bayesgeo.formats.coefficients.forecast_files import write_wmm

        write_wmm(self, path)

    def to_igrf(self, path: str | PathLike[str]) -> None:
        """Write a set that is one straight line over five years, as IGRF's table: epoch and rate.

        Parameters
        ----------
        path
            The file to write.
        """
        from bayesgeo.formats.coefficients.forecast_files import write_igrf

        write_igrf(self, path)

    def to_candidate(self, path: str | PathLike[str]) -> None:
        """Write a set at one epoch, with its sd, as IAGA asks for a candidate for IGRF.

        A field is written to degree 13, and a set of rates to degree 8.

        Parameters
        ----------
        path
            The file to write, such as ``IGRF_team.cof`` or ``SV_team.cof``.
        """
        from bayesgeo.formats.coefficients.forecast_files import write_candidate

        write_candidate(self, path)

    def evaluate(self, points: Any, *, rates: bool = True) -> xr.Dataset:
        """The field at any points.

        Points dated outside the model's span are left empty, with a warning that counts them.
        So are the rates of a snapshot of the main field, which are unknown.

        Parameters
        ----------
        points
            From ``points``, ``grid`` or ``read_points``. A set on splines needs their years.
        rates
            Also give each element's rate of change, as ``X_rate`` and so on.

        Returns
        -------
        xarray.Dataset
            X, Y, Z, H, F in nT and D, I in degrees, in the frame of the points, and their rates
            for each year. A set of rates gives ``X_rate``, ``Y_rate`` and ``Z_rate`` alone.
        """
        return field_at(self, as_points(points), rates)


def without_kinks(model: GaussCoefficients) -> GaussCoefficients:
    """Straight pieces, as IGRF has, as the smoothest curve through their ends; others as they are."""
    if model.order != 2 or len(model.breaks) < 3:
        return model
    # A step between two epochs is a very short piece, through which a curve would swing wildly.
    kept = np.append(np.diff(model.breaks) > _STEP_YEARS, True)
    curve = make_interp_spline(model.breaks[kept], model.values[kept], bc_type="natural")
    name = f"{model.name}, smoothed between its epochs"
    return replace(model, values=curve.c, breaks=model.breaks[kept], order=4, name=name)
