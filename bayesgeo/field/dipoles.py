"""A crust of point dipoles (Duka 1993)."""

from typing import Any

import numpy as np
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError, unknown
from bayesgeo.field.elements import LINEAR
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.points import as_dataset, as_points, name_rows
from bayesgeo.maths import REFERENCE_RADIUS, Array, harmonics
from bayesgeo.maths.compiling import compiled
from bayesgeo.maths.threads import chunks, for_each_chunk

_NT_KM3 = 1e-7  # μ₀/4π, in nT km³ for each A m²


@compiled
def _sum_fields(x: Array, y: Array, z: Array, sources: Array, moments: Array) -> Array:
    bx, by, bz = np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x))
    for k in range(len(sources)):
        (sx, sy, sz), (mx, my, mz) = sources[k], moments[k]
        for i in range(len(x)):
            dx, dy, dz = x[i] - sx, y[i] - sy, z[i] - sz
            inverse = 1 / (dx * dx + dy * dy + dz * dz)
            cube, along = inverse * np.sqrt(inverse), 3 * inverse * (mx * dx + my * dy + mz * dz)
            bx[i] += cube * (along * dx - mx)
            by[i] += cube * (along * dy - my)
            bz[i] += cube * (along * dz - mz)
    return np.stack((bx, by, bz))


class Dipoles:
    """Dipoles at ``points``, with ``moments`` (dipole, 3) in A m² along their X, Y and Z."""

    def __init__(self, points: Any, moments: Any) -> None:
        self.points, self.moments = as_points(points), np.asarray(moments, dtype=float)
        if self.moments.shape != (len(self.points), 3) or not np.isfinite(self.moments).all():
            raise InputError(
                f"Give three finite components for each of the {len(self.points):,} dipoles."
            )
        self._strengths = np.ascontiguousarray(
            _NT_KM3 * np.einsum("pij,pi->pj", self.points.frames, self.moments)
        )

    @classmethod
    def induced(cls, points: Any, volumes_km3: Any, core: GaussCoefficients) -> "Dipoles":
        """Blocks magnetised by ``core``; ``volumes_km3`` is each one's volume times its susceptibility."""
        field = core.evaluate(points, rates=False)
        along = np.stack([field[element].to_numpy().ravel() for element in LINEAR], axis=1)
        return cls(points, np.reshape(volumes_km3, (-1, 1)) * along / (4 * np.pi * _NT_KM3))

    def evaluate(self, points: Any) -> xr.Dataset:
        """X, Y, Z at any points, summed dipole by dipole."""
        points, sources = as_points(points), np.ascontiguousarray(self.points.positions)
        field, axes = np.empty((3, len(points))), np.ascontiguousarray(points.positions.T)

        def fill(rows: slice) -> None:
            field[:, rows] = _sum_fields(
                axes[0, rows], axes[1, rows], axes[2, rows], sources, self._strengths
            )

        for_each_chunk(fill, len(points), 1024)
        if (bad := ~np.isfinite(field).all(axis=0)).any():
            raise InputError(
                f"A dipole lies at {name_rows(points, np.asarray(bad))}, where its field is infinite."
            )
        local = np.einsum("pij,jp->ip", points.frames, field)
        return as_dataset(points, {element: (local[k], "nT") for k, element in enumerate(LINEAR)})

    def coefficients(self, degree: int) -> GaussCoefficients:
        """The exact Gauss coefficients of the field above them all (Hurwitz 1960)."""
        limits.check_degree(degree)
        values = np.zeros(harmonics.coefficient_count(degree))
        # By reciprocity, a dipole excites each harmonic as it would sense the external one.
        for rows in chunks(len(self.points), max(16, 2**23 // len(values))):
            design = harmonics.design_matrix(
                self.points.positions[rows], self._strengths[rows], degree, True
            )
            values -= design.sum(axis=0)
        return GaussCoefficients(values / REFERENCE_RADIUS**3, name="dipoles")


def dipole_variances(degree: int, orientation: str = "radial") -> Array:
    """λ_l² of dipoles scattered at random on a sphere, "radial" or "random" in direction.

    As the ``spectrum`` of an ``InternalKernel``, its radius is that of the dipoles.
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
    """The expected Lowes spectrum of ``count`` such dipoles, of rms ``moment`` in A m²."""
    n, inner = np.arange(1, degree + 1), REFERENCE_RADIUS - depth_km
    power = count * (_NT_KM3 * moment / inner**3) ** 2 * dipole_variances(degree, orientation)
    power = power * (n + 1) * (2 * n + 1) * (inner / radius_km) ** (2 * n + 4)
    return xr.DataArray(power, {"n": n}, name="power", attrs={"units": "nT²"})
