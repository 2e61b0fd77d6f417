"""Spherical harmonic transforms on rings of latitude, and rotations, by ducc0.

Coefficients are Schmidt semi-normalised and start with the mean: c₀⁰, g₁⁰, g₁¹, h₁¹, ….
"""

from dataclasses import dataclass
from math import isqrt
from typing import Any

import ducc0
import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.compiling import compiled
from bayesgeo.maths.runtime.threads import core_count

RULES = ("trapezoid", "equal-area", "gauss-legendre")


def degree_of(values: Array) -> int:
    return isqrt(len(values)) - 1


def degrees(degree: int) -> Array:
    """n of each coefficient."""
    return np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)


def resized(values: Array, degree: int) -> Array:
    """Cut off at this degree, or filled up to it with zeros."""
    count = (degree + 1) ** 2
    return np.pad(values[:count], (0, max(0, count - len(values))))


@compiled
def _convert(values: Array, alm: Array, to_real: bool) -> None:
    """Between our coefficients and ducc0's: complex, orthonormal, with Condon and Shortley's sign."""
    degree = round(len(values) ** 0.5) - 1
    scales = np.sqrt((2 * np.arange(degree + 1) + 1) / (4 * np.pi))
    for low in range(0, degree + 1, 8):  # a few orders at a time, so both sides stream
        for n in range(low, degree + 1):
            for m in range(low, min(low + 8, n + 1)):
                scale = scales[n] * (np.sqrt(2.0) * (1 - 2 * (m % 2)) if m else 1.0)
                ours = n * n + max(2 * m - 1, 0)
                theirs = m * (2 * degree + 1 - m) // 2 + n
                if not to_real:
                    alm[theirs] = complex(values[ours], -values[ours + 1] if m else 0.0) / scale
                    continue
                values[ours] = scale * alm[theirs].real
                if m:
                    values[ours + 1] = -scale * alm[theirs].imag


def _to_complex(values: Array) -> Array:
    degree = degree_of(values)
    alm = np.empty((degree + 1) * (degree + 2) // 2, dtype=complex)
    _convert(np.array(values, dtype=float), alm, to_real=False)
    return alm


def _to_real(alm: Array, degree: int) -> Array:
    values = np.empty((degree + 1) ** 2)
    _convert(values, alm, to_real=True)
    return values


def rotate(values: Array, latitude: float, longitude: float, inverse: bool = False) -> Array:
    """Coefficients about a new pole, with φ = 0 running south from it; or back again."""
    degree = degree_of(values)
    tilt, turn = np.radians(90 - latitude), np.radians(longitude)
    angles = (0.0, tilt, turn) if inverse else (-turn, -tilt, 0.0)
    return _to_real(ducc0.sht.rotate_alm(_to_complex(values), degree, *angles), degree)


@dataclass(frozen=True, eq=False)
class Rings:
    """Rings at colatitudes ``theta``, of ``counts`` points from longitude ``start`` (radians).

    ``weights`` is the solid angle of one point of each. Values run ring by ring.
    """

    theta: Array
    counts: Array
    weights: Array
    start: float = 0.0

    @classmethod
    def by_rule(cls, rule: str, rings: int, meridians: int) -> "Rings":
        """Duka's (1993) three rules."""
        if rule == "gauss-legendre":
            counts = np.full(rings, meridians)
            return cls(ducc0.misc.GL_thetas(rings), counts, ducc0.misc.GL_weights(rings, meridians))
        theta = np.pi * np.arange(1, rings) / rings  # the poles have no weight
        if rule == "trapezoid":
            counts = np.full(len(theta), meridians)
        else:
            counts = np.maximum(meridians * np.sin(theta) + 1e-9, 1).astype(int)
        return cls(theta, counts, np.sin(theta) * 2 * np.pi**2 / rings / counts)

    @property
    def highest_degree(self) -> int:
        return min(len(self.theta) - 1, (int(self.counts.max()) - 1) // 2)

    def _geometry(self, degree: int) -> dict[str, Any]:
        counts = self.counts.astype(np.uint64)
        return {
            "theta": self.theta,
            "nphi": counts,
            "ringstart": np.cumsum(counts) - counts,
            "phi0": np.full(len(counts), self.start),
            "spin": 0,
            "lmax": degree,
            "nthreads": core_count() if degree > 100 else 1,
        }

    def analyse(self, values: Array, degree: int) -> Array:
        flat = np.ascontiguousarray(values, dtype=float).reshape(1, -1)
        geometry = self._geometry(degree)
        (alm,) = ducc0.sht.adjoint_synthesis(map=flat, ringfactor=self.weights, **geometry)
        return _to_real(alm, degree)

    def synthesise(self, values: Array) -> Array:
        geometry = self._geometry(degree_of(values))
        return ducc0.sht.synthesis(alm=_to_complex(values)[None], **geometry)[0]


def analyse_equiangular(values: Array, degree: int, with_poles: bool, start: float) -> Array:
    """Exact for whatever the grid can carry, unlike the trapezoid rule. Rows run north to south."""
    alm = ducc0.sht.analysis_2d(
        map=np.ascontiguousarray(values, dtype=float)[None], spin=0, lmax=degree,
        geometry="CC" if with_poles else "F1", phi0=start, nthreads=core_count(),
    )  # fmt: skip
    return _to_real(alm[0], degree)
