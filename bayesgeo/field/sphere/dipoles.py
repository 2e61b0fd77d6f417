"""A crust of point dipoles (Duka 1993)."""

from typing import Any

import numpy as np
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError, unknown
from bayesgeo.field.elements import LINEAR
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.points import as_dataset, as_points, name_rows
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.maths.runtime.compiling import compiled
from bayesgeo.maths.runtime.threads import chunks, for_each_chunk

_NT_KM3 = 1e-7  # μ₀/4π, in nT km³ for each A m²


@compiled
def _sum_fields(x: Array, y: Array, z: Array, sources: Array, moments: Array) -> Array:
    bx, by, bz = np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x))
    for k in range(len(sources)):
        sx, sy, sz = sources[k]
        mx, my, mz = moments[k]
        for i in range(len(x)):
            dx, dy, dz = x[i] - sx, y[i] - sy, z[i] - sz
            inverse = 1 / (dx * dx + dy * dy + dz * dz)
            cube = inverse * np.sqrt(inverse)
            along = 3 * inverse * (mx * dx + my * dy + mz * dz)
            bx[i] += cube * (along * dx - mx)
            by[i] += cube * (along * dy - my)
            bz[i] += cube * (along * dz - mz)
    return np.stack((bx, by, bz))


class Dipoles:
    """Point dipoles.

    Parameters
    ----------
    points
        Where they lie.
    moments
        One row for each, in A m² along that point's X, Y and Z.
    """

    def __init__(self, points: Any, moments: Any) -> None:
        self.points = as_points(points)
        self.moments = np.asarray(moments, dtype=float)
        if self.moments.shape != (len(self.points), 3) or not np.isfinite(self.moments).all():
            raise InputError(
                f"Give three finite components for each of the {len(self.points):,} dipoles."
            )
        self._strengths = np.ascontiguousarray(
            _NT_KM3 * np.einsum("pij,pi->pj", self.points.frames, self.moments)
        )

    @classmethod
    def induced(cls, points: Any, volumes_km3: Any, core: GaussCoefficients) -> "Dipoles":
        """Blocks of crust that a field magnetises.

        Parameters
        ----------
        points
            The blocks' centres; with years, if ``core`` varies in time.
        volumes_km3
            Each block's volume times its susceptibility in SI units.
        core
            The inducing field.

        Returns
        -------
        Dipoles
            One for each block.
        """
        field = core.evaluate(points, rates=False)
        along = np.stack([field[element].to_numpy().ravel() for element in LINEAR], axis=1)
        return cls(points, np.reshape(volumes_km3, (-1, 1)) * along / (4 * np.pi * _NT_KM3))

    def evaluate(self, points: Any) -> xr.Dataset:
        """The field, summed dipole by dipole.

        Parameters
        ----------
        points
            Any at which no dipole lies.

        Returns
        -------
        xarray.Dataset
            X, Y and Z in nT, in the frame of the points.
        """
        points = as_points(points)
        sources = np.ascontiguousarray(self.points.positions)
        x, y, z = np.ascontiguousarray(points.positions.T)
        field = np.empty((3, len(points)))

        def fill(rows: slice) -> None:
            field[:, rows] = _sum_fields(x[rows], y[rows], z[rows], sources, self._strengths)

        for_each_chunk(fill, len(points), 1024)
        if (bad := ~np.isfinite(field).all(axis=0)).any():
            raise InputError(
                f"A dipole lies at {name_rows(points, np.asarray(bad))}, where its field is infinite."
            )
        local = np.einsum("pij,jp->ip", points.frames, field)
        return as_dataset(points, {element: (local[k], "nT") for k, element in enumerate(LINEAR)})

    def coefficients(self, degree: int) -> GaussCoefficients:
        """The exact Gauss coefficients of the field above them all (Hurwitz 1960).

        Parameters
        ----------
        degree
            The highest.

        Returns
        -------
        GaussCoefficients
            In nT, without an epoch.
        """
        limits.check_degree(degree)
        values = np.zeros(harmonics.coefficient_count(degree))
        # By reciprocity, a dipole excites each harmonic as it would sense the external one.
        for rows in chunks(len(self.points), max(16, 2**23 // len(values))):
            design = harmonics.design_matrix(
                self.points.positions[rows], self._strengths[rows], degree, external=True
            )
            values -= design.sum(axis=0)
        return GaussCoefficients(values / REFERENCE_RADIUS**3, name="dipoles")


def dipole_variances(degree: int, orientation: str = "radial") -> Array:
    """The spectrum λ_l² of dipoles scattered at random on a sphere.

    Parameters
    ----------
    degree
        The highest.
    orientation
        ``"radial"`` or ``"random"``.

    Returns
    -------
    numpy.ndarray
        Pure numbers for degrees 1, 2, …. As the ``spectrum`` of an ``InternalKernel``, they make
        its radius that of the dipoles.
    """
    if orientation not in ("radial", "random"):
        raise unknown("orientation", orientation, ("radial", "random"))
    n = np.arange(1.0, degree + 1)
    return n * n / (2 * n + 1) if orientation == "radial" else n / 3


def dipole_spectrum(
    count: int,
    moment: float,
    depth_km: float,
    degree: int,
    *,
    orientation: str = "radial",
    radius_km: float = REFERENCE_RADIUS,
) -> xr.DataArray:
    """The expected Lowes spectrum of dipoles scattered at random on a sphere.

    Parameters
    ----------
    count
        How many there are.
    moment
        Their rms moment, in A m².
    depth_km
        Below the reference radius, 6371.2 km.
    degree
        The highest.
    orientation
        ``"radial"`` or ``"random"``.
    radius_km
        Where the spectrum is taken.

    Returns
    -------
    xarray.DataArray
        The mean of B² in each degree ``n``, in nT².
    """
    n = np.arange(1, degree + 1)
    inner = REFERENCE_RADIUS - depth_km
    power = count * (_NT_KM3 * moment / inner**3) ** 2 * dipole_variances(degree, orientation)
    power = power * (n + 1) * (2 * n + 1) * (inner / radius_km) ** (2 * n + 4)
    return xr.DataArray(power, {"n": n}, name="power", attrs={"units": "nT²"})
