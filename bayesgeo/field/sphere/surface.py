"""Scalars on the sphere: their harmonics, and the rules of quadrature that give them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError, unknown
from bayesgeo.field.gauss import GaussCoefficients, snapshot
from bayesgeo.field.points import Points, points
from bayesgeo.field.sphere.global_grid import GlobalGrid, check_carried, warn_of_aliasing
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics import transform
from bayesgeo.maths.harmonics.transform import RULES, Rings


def _radial_factors(degree: int, radius: float, external: bool) -> Array:
    """B_r for each unit Gauss coefficient."""
    n = np.arange(1.0, degree + 1)
    ratio = radius / REFERENCE_RADIUS
    factors = -n * ratio ** (n - 1) if external else (n + 1) * ratio ** (-n - 2)
    return np.repeat(factors, 2 * np.arange(1, degree + 1) + 1)


@dataclass(frozen=True, eq=False, repr=False)
class SurfaceHarmonics:
    """A scalar on the sphere, as Schmidt semi-normalised harmonics.

    Parameters
    ----------
    values
        Its mean, then g₁⁰, g₁¹, h₁¹, … as for Gauss coefficients, in the scalar's own unit.

    Examples
    --------
    >>> SurfaceHarmonics([2, 1, 0, 0]).to_grid(90).values[:, 0].round(9).tolist()
    [1.0, 2.0, 3.0]
    """

    values: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values, dtype=float))
        is_list = self.values.ndim == 1 and len(self.values) > 0
        if not is_list or len(self.values) != (self.degree + 1) ** 2:
            raise InputError("Surface harmonics fill whole degrees from 0: 1, 4, 9, … values.")

    def __repr__(self) -> str:
        return f"<surface harmonics to degree {self.degree}>"

    @property
    def degree(self) -> int:
        """The highest degree."""
        return transform.degree_of(self.values)

    @classmethod
    def from_grid(cls, grid: xr.DataArray, degree: int | None = None) -> "SurfaceHarmonics":
        """Analyse a global grid. Warns if its finest scales are strong, and so may be aliased.

        Parameters
        ----------
        grid
            On ``latitude`` and ``longitude`` in degrees, in any order: evenly spaced nodes or cell
            centres, or Gauss latitudes.
        degree
            The highest to keep; by default the highest that the grid carries.

        Returns
        -------
        SurfaceHarmonics
            In the grid's unit.
        """
        whole = GlobalGrid(grid)
        if degree is not None:
            check_carried(degree, whole.highest_degree)
        return _trimmed(whole.analyse(), degree)

    @classmethod
    def from_gauss(
        cls, model: GaussCoefficients, radius_km: float = REFERENCE_RADIUS
    ) -> "SurfaceHarmonics":
        """The radial component, B_r, of a field on a sphere.

        Parameters
        ----------
        model
            Gauss coefficients at one epoch.
        radius_km
            The sphere's radius.

        Returns
        -------
        SurfaceHarmonics
            In nT, positive outward, with a mean of zero.
        """
        radial = snapshot(model) * _radial_factors(model.degree, radius_km, model.external)
        return cls(np.append(0.0, radial))

    def to_gauss(self, radius_km: float = REFERENCE_RADIUS) -> GaussCoefficients:
        """The internal field whose B_r, in nT, this is. Its mean, a monopole, is left out.

        Parameters
        ----------
        radius_km
            The sphere on which it is given.

        Returns
        -------
        GaussCoefficients
            At the reference radius, without an epoch.
        """
        factors = _radial_factors(self.degree, radius_km, external=False)
        return GaussCoefficients(self.values[1:] / factors)

    def to_grid(self, step: float = 1.0) -> xr.DataArray:
        """The values on a regular grid.

        Parameters
        ----------
        step
            Degrees between nodes; it is rounded so as to divide 180.

        Returns
        -------
        xarray.DataArray
            On ``latitude`` from −90° to 90°, and ``longitude`` from 0° up to 360°.
        """
        if not 180 >= step > (180 * 360 / limits.MAX_POINTS) ** 0.5:
            raise InputError(f"A step of {step:g}° is out of range. Use 0.05° to 180°.")
        count = round(180 / step)
        latitude = np.linspace(-90, 90, count + 1)
        longitude = np.arange(2 * count) * 180 / count
        rings = Rings(
            theta=np.radians(90 - latitude),
            counts=np.full(count + 1, 2 * count),
            weights=np.zeros(count + 1),  # only analysis needs them
        )
        values = rings.synthesise(self.values).reshape(count + 1, -1)
        return xr.DataArray(values, {"latitude": latitude, "longitude": longitude})


def _trimmed(values: Array, degree: int | None) -> SurfaceHarmonics:
    degree = transform.degree_of(values) if degree is None else degree
    warn_of_aliasing(values, degree)
    return SurfaceHarmonics(values[: (degree + 1) ** 2])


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
        limits.check_count(rings - 2, 4000, "number of rings, less 2,")
        limits.check_count(meridians - 2, 8000, "number of meridians, less 2,")
        self._rings = Rings.by_rule(rule, rings, meridians)

    def points(self, radius_km: float = REFERENCE_RADIUS) -> Points:
        """The rule's points.

        Parameters
        ----------
        radius_km
            The sphere that they lie on.

        Returns
        -------
        Points
            Geocentric, ring by ring from the north: the order that the rule's values take.
        """
        counts = self._rings.counts
        longitude = np.concatenate([360 * np.arange(count) / count for count in counts])
        latitude = np.repeat(90 - np.degrees(self._rings.theta), counts)
        return points(latitude, longitude, radius_km=radius_km)

    def analyse(self, values: Any, degree: int) -> SurfaceHarmonics:
        """The harmonics of a scalar. Warns if its finest scales are strong, and so may be aliased.

        Parameters
        ----------
        values
            One at each of ``points()``, in any unit.
        degree
            The highest to keep.

        Returns
        -------
        SurfaceHarmonics
            In the unit of the values.
        """
        values = np.asarray(values, dtype=float)
        rings = self._rings
        check_carried(degree, rings.highest_degree)
        if values.size != rings.counts.sum():
            raise InputError(
                f"This rule has {rings.counts.sum():,} points, but there are {values.size:,} values."
            )
        coefficients = rings.analyse(values, rings.highest_degree)
        if not np.isfinite(coefficients[0]):
            raise InputError("Some values are missing. Fill them, with 0 if nothing is there.")
        return _trimmed(coefficients, degree)

    def synthesise(self, harmonics: SurfaceHarmonics) -> Array:
        """A scalar's values at the rule's points.

        Parameters
        ----------
        harmonics
            The scalar.

        Returns
        -------
        numpy.ndarray
            One value for each of ``points()``.
        """
        return self._rings.synthesise(harmonics.values)
