"""A cone with its functions, for carrying a known global field into it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.elements import LINEAR
from bayesgeo.field.gauss import GaussCoefficients, snapshot
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import as_dataset, as_points, name_rows, take_points
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import cap_functions, harmonics
from bayesgeo.maths.harmonics.cone_functions import ConeFunctions
from bayesgeo.maths.runtime.threads import chunks

WIDEST = 90.0  # half-angle, in degrees
_SLACK = 1e-7  # in km or degrees, so that rounding leaves a point on the boundary inside


class Cone:
    """The volume above a cap between two radii, with the functions of Thébault et al. (2004).

    Parameters
    ----------
    centre, half_angle
        Geocentric latitude and longitude, and the half-angle, in degrees.
    bottom, top
        Radii in km.
    m_max, p_max, roots
        The highest order, the highest radial index, and the Legendre degrees for each order.
    flux
        Add the function that carries a net flux through the side. Without it, as in the paper,
        only fields that have none can be represented.
    triangular
        Give order m only ``p_max`` + 1 − m radial indices and ``roots`` + 1 − m degrees, as the paper does.
    external_roots
        Fewer degrees for the functions that grow with radius. By default they have ``roots``.
    zonal
        If False, leave out order 0, and with it the flux function. A field must then have no zonal
        terms about the axis, as after ``without_flux``.

    Examples
    --------
    The paper's own:

    >>> import bayesgeo as bg
    >>> sizes = {"m_max": 10, "p_max": 11, "roots": 11, "external_roots": 3}
    >>> cone = Cone((47, 2), 5, 6371.2, 7401.2, triangular=True, zonal=False, **sizes)
    >>> len(cone.coefficients(cone.without_flux(bg.datasets.igrf().at(1990))))
    292
    """

    def __init__(
        self,
        centre: Sequence[float],
        half_angle: float,
        bottom: float,
        top: float,
        *,
        m_max: int = 8,
        p_max: int = 8,
        roots: int = 6,
        flux: bool = True,
        triangular: bool = False,
        external_roots: int | None = None,
        zonal: bool = True,
    ) -> None:
        for name, value in (("m_max", m_max), ("p_max", p_max), ("roots", roots)):
            limits.check_count(value, 100, name)
        if external_roots is not None:
            limits.check_count(external_roots, roots, "external_roots")
        if np.shape(centre) != (2,) or not (abs(centre[0]) <= 90 and 0.05 <= half_angle <= WIDEST):
            raise InputError(
                f"A cone has a latitude and longitude, and a half-angle from 0.05° to {WIDEST:g}°."
            )
        if not 1000 < bottom <= top - 1:
            raise InputError(
                f"bottom and top are radii in km, at least 1 km apart, not {bottom:g} and {top:g}."
            )
        self.centre = tuple(centre)
        self.half_angle = half_angle
        self.bottom, self.top = bottom, top
        self._basis = ConeFunctions(
            float(np.radians(half_angle)),
            bottom,
            top,
            m_max,
            p_max,
            roots,
            flux,
            triangular=triangular,
            external_roots=external_roots,
            zonal=zonal,
        )

    def _about_axis(self, model: GaussCoefficients, inverse: bool = False) -> GaussCoefficients:
        """The field in the cone's own frame, or back from it. It must be of one epoch."""
        snapshot(model)
        return model.rotate(self.centre[0], self.centre[1], inverse=inverse)

    def side_flux(self, model: GaussCoefficients) -> float:
        """The flux of a global field out through the side.

        Parameters
        ----------
        model
            An internal or external field at one epoch.

        Returns
        -------
        float
            In nT km².
        """
        _, m = harmonics.degrees_and_orders(model.degree)
        zonal = self._about_axis(model).values[m == 0]
        return float(self._basis.side_flux(model.degree, model.external) @ zonal)

    def without_flux(
        self, model: GaussCoefficients, degree: int | None = None
    ) -> GaussCoefficients:
        """A field changed so as to send no flux through the side, by one of the paper's remedies.

        Parameters
        ----------
        model
            An internal or external field at one epoch.
        degree
            Adjust this degree's zonal term about the cone's axis. By default all the zonal terms
            about that axis are dropped.

        Returns
        -------
        GaussCoefficients
            In the Earth's own frame, without a covariance.
        """
        turned = self._about_axis(model)
        n, m = harmonics.degrees_and_orders(model.degree)
        values = turned.values.copy()
        if degree is None:
            values[m == 0] = 0.0
        else:
            limits.check_degree(degree, model.degree)
            each = self._basis.side_flux(model.degree, model.external)
            if abs(each[degree - 1]) < 1e-9 * np.abs(each).max():
                raise InputError(
                    f"Degree {degree} sends no flux through this side. Choose another."
                )
            values[(n == degree) & (m == 0)] -= self.side_flux(model) / each[degree - 1]
        return self._about_axis(replace(turned, values=values, covariance=None), inverse=True)

    def coefficients(self, model: GaussCoefficients) -> pd.DataFrame:
        """Carry a global field into the cone.

        Parameters
        ----------
        model
            An internal or external field at one epoch.

        Returns
        -------
        pandas.DataFrame
            A row for each function: its ``family``, its index ``k``, its degree ``n`` if it has
            one, its order ``m`` (negative for a sine), and its coefficient, ``value``, in nT.
        """
        turned = self._about_axis(model).values
        functions = self._basis.functions
        if not self._basis.zonal:
            zonal = turned[harmonics.degrees_and_orders(model.degree)[1] == 0]
            if np.abs(zonal).max() > 1e-9 * np.abs(turned).max():
                raise InputError(
                    "This field has zonal terms about the axis. Use zonal=True, or without_flux()."
                )
        elif not self._basis.flux:
            each = self._basis.side_flux(model.degree, model.external)
            scale = np.abs(each).max() * np.abs(turned).max()
            if abs(self.side_flux(model)) > 1e-9 * scale:
                raise InputError(
                    "This field sends flux through the side. Use flux=True, or without_flux()."
                )
        n = np.arange(1, model.degree + 1)
        from_global = self._basis.from_global(model.degree, model.external)
        values = []
        for function, row in zip(functions, from_global, strict=True):
            for m in function.orders:
                ns = n[n >= abs(m)]
                values.append(row[ns] @ turned[harmonics.index_of(ns, np.full(len(ns), m))])
        return pd.DataFrame(**cap_functions.labels(functions)).assign(value=values)

    def evaluate(self, coefficients: pd.DataFrame, points: Any) -> xr.Dataset:
        """The field of local coefficients.

        Parameters
        ----------
        coefficients
            As this cone's ``coefficients`` returns them.
        points
            Within the cone; any outside are refused.

        Returns
        -------
        xarray.Dataset
            X, Y and Z in nT, in the frame of the points.
        """
        points = as_points(points)
        axes = geodesy.cap_axes(*self.centre)
        inside = geodesy.angle_between(points.positions, axes[2]) <= self.half_angle + _SLACK
        inside &= between_ends(self, points.positions)
        if not inside.all():
            raise InputError(f"The cone does not hold {name_rows(points, ~inside)}.")
        values = coefficients["value"].to_numpy()
        field = np.empty((len(points), 3))
        for rows in chunks(len(points), 2**22 // len(values)):
            probes = Functional.vectors(take_points(points, rows))
            design = cap_functions.design_matrix(
                self._basis.functions,
                self._basis.edge,
                axes,
                probes.positions,
                probes.point,
                probes.direction,
            )
            field[rows] = (design @ values).reshape(-1, 3)
        return as_dataset(
            points, {element: (field[:, k], "nT") for k, element in enumerate(LINEAR)}
        )


def between_ends(cone: Cone, positions: Array) -> Array:
    radius = np.linalg.norm(positions, axis=1)
    return (radius >= cone.bottom - _SLACK) & (radius <= cone.top + _SLACK)


def functions_of(cone: Cone) -> ConeFunctions:
    return cone._basis
