"""Isotropic correlation kernels of a potential (Holschneider et al. 2016).

The covariance of the field at x and y is fixed by four numbers for that pair of points:

    Cov(e·B(x), e′·B(y)) = radial (e·x̂)(e′·ŷ) + mixed [(e·x̂) t′ + t (e′·ŷ)]
                           + along t t′ + horizontal (e_h·e′_h),

where e_h is the horizontal part of e, t = e_h·ŷ and t′ = e′_h·x̂. Kernels add their four numbers
into one table, so the geometry (``pairs``) is paid for once however many kernels there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.kernels import kernel_moments as km
from bayesgeo.maths.kernels.kernel_moments import BLOCK, M01, M02, M11, M20, M30, moments
from bayesgeo.maths.runtime.compiling import compiled

NAMED_SPECTRA = {"legendre": km.LEGENDRE, "energy": km.ENERGY, "white": km.WHITE}
SPECTRA = (*NAMED_SPECTRA, "dipole")


@compiled
def _block(shape: tuple, radius: float, product: Array, gap: Array) -> tuple[Array, Array]:
    """Moments of a block of pairs, and the factor that turns them into field covariances."""
    spectrum, variances, shift, monopole = shape
    ratio = radius * radius / product
    m = moments(spectrum, variances, shift, ratio if shift else 1 / ratio, gap)
    if monopole:
        for row in range(M30 + 1 if shift else 1):
            for i in range(len(gap)):
                m[row, i] += 1.0
    return m, ratio * ratio if shift else ratio


@compiled
def _add(
    shape: tuple, radius: float, scale: float, product: Array, gap: Array, table: Array
) -> None:
    side = -1.0 if shape[2] else 1.0
    for start in range(0, len(gap), BLOCK):
        rows = slice(start, start + BLOCK)
        m, factor = _block(shape, radius, product[rows], gap[rows])
        for row, moment, sign in ((0, M20, 1.0), (1, M11, side), (2, M02, 1.0), (3, M01, 1.0)):
            target = table[row, rows]
            for i in range(len(factor)):
                target[i] += sign * scale * factor[i] * m[moment, i]


@compiled
def _contract(
    shape: tuple, radius: float, product: Array, gap: Array, weights: Array
) -> tuple[float, float]:
    side = -1.0 if shape[2] else 1.0
    plain, raised = np.zeros(BLOCK), np.zeros(BLOCK)
    for start in range(0, len(gap), BLOCK):
        rows = slice(start, start + BLOCK)
        m, factor = _block(shape, radius, product[rows], gap[rows])
        for row, moment, sign in ((0, M20, 1.0), (1, M11, side), (2, M02, 1.0), (3, M01, 1.0)):
            source = weights[row, rows]
            for i in range(len(factor)):
                weight = sign * factor[i] * source[i]
                plain[i] += weight * m[moment, i]
                raised[i] += weight * m[moment + 1, i]
    # Each term goes as R^(2 ± 2n), and the next moment carries that extra n.
    return plain.sum(), 2 * (plain.sum() - side * raised.sum()) / radius


@dataclass(frozen=True)
class Kernel:
    """The shape of a kernel: Gauss coefficients at its radius have variances λ_l², for α = 1.

    ``spectrum`` is a name from ``SPECTRA``, or the variances from degree 1 on.
    """

    spectrum: str | Sequence[float]
    external: bool = False
    monopole: bool = False

    @property
    def shift(self) -> float:
        """n − l, where the potential of degree l goes as r to the power ±n."""
        return 0.0 if self.external else 1.0

    @cached_property
    def shape(self) -> tuple[int, Array, float, bool]:
        """This kernel as the compiled functions take it."""
        if not isinstance(self.spectrum, str):
            return km.SERIES, np.array(self.spectrum, dtype=float), self.shift, self.monopole
        return NAMED_SPECTRA.get(self.spectrum, km.SERIES), np.ones(1), self.shift, self.monopole

    def add(self, radius: float, scale: float, product: Array, gap: Array, table: Array) -> None:
        """Add ``scale`` times the four numbers of each pair, given r s and 1 − cos γ."""
        _add(self.shape, float(radius), float(scale), product, gap, table)

    def contract(
        self, radius: float, product: Array, gap: Array, weights: Array
    ) -> tuple[float, float]:
        """The sum of the table times ``weights``, and its derivative by the radius."""
        return _contract(self.shape, float(radius), product, gap, weights)

    def mean_square(self, radius: float, at: float) -> tuple[float, float]:
        """The prior mean of B² at radius ``at``, and its derivative by the kernel's radius."""
        return self.contract(radius, np.array([float(at) ** 2]), _COINCIDENT, _TRACE)

    def potential_table(self, radius: float, product: Array, gap: Array) -> Array:
        """Rows K, s ∂K/∂s and ∂K/∂μ, where K is the covariance of the potentials."""
        m, factor = _block(self.shape, float(radius), product, gap)
        side = 1.0 if self.external else -1.0
        return factor * product * np.stack([m[km.M00], side * m[km.M10], m[M01]])

    def own_variances(self, degree: int) -> Array:
        """λ_l² for l = 1 … degree."""
        spectrum, variances, shift, _ = self.shape
        if spectrum != km.SERIES:
            return km.named_variance(spectrum, np.arange(1.0, degree + 1), shift)
        return np.pad(variances[:degree], (0, max(0, degree - len(variances))))

    def radius_powers(self, degree: int) -> Array:
        """The power of R/a in each degree's variance at the reference radius a."""
        degrees = np.arange(1, degree + 1)
        return 2 - 2 * degrees if self.external else 2 * degrees + 4

    def variances(self, radius: float, degree: int) -> Array:
        """Variance of one Gauss coefficient at the reference radius, for l = 1 … degree."""
        return self.own_variances(degree) * (radius / REFERENCE_RADIUS) ** self.radius_powers(
            degree
        )

    def degree_within(self, radius: float, at: float, mean_square: float, most: int) -> int | None:
        """The lowest degree that leaves out less than ``mean_square`` of B² at radius ``at``."""
        if self.monopole:
            return None
        powers = self._powers(radius, at, 20 * most)
        if powers is None:
            return None
        left_out = np.append(np.cumsum(powers[::-1])[::-1][1:], 0.0)
        degree = int(np.argmax(left_out <= mean_square)) + 1
        return degree if degree <= most else None

    def left_out(self, radius: float, at: Array, degree: int) -> Array:
        """The mean of B² in the degrees above ``degree``, at each of these radii."""
        each = [self._powers(radius, float(r), 100_000) for r in at]
        return np.array([np.inf if powers is None else powers[degree:].sum() for powers in each])

    def _powers(self, radius: float, at: float, most: int) -> Array | None:
        """The mean of B² in each degree that counts; None if over ``most`` do."""
        spectrum, variances, shift, _ = self.shape
        h = (at / radius if self.external else radius / at) ** 2
        if not h < 1:
            return None
        count = len(variances) if spectrum == km.SERIES else km.series_length(h)
        if count > most:
            return None
        n = np.arange(1, count + 1)
        return self.own_variances(count) * (n + shift) * (2 * n + 1) * h ** (n + 3 * shift - 1)


_COINCIDENT = np.zeros(1)
_TRACE: Any = np.array([[1.0], [0.0], [0.0], [2.0]])
