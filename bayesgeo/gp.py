"""The kernels as plain PyTensor expressions, and as a covariance for ``pm.gp``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field.points import as_points
from bayesgeo.field.probes import Probes
from bayesgeo.inference.compat import pm, pt, pytensor
from bayesgeo.maths import Array, kernel_moments as km
from bayesgeo.sources.kernel import checked_kernel

__all__ = ["KernelCovariance", "inputs"]

_USED = (km.M00, km.M20, km.M11, km.M02, km.M01)


def inputs(points: Any, *, potential: bool = False) -> Array:
    """Rows for ``KernelCovariance``: X, Y and Z at each point in turn, or the potential.

    A row is an Earth-fixed position in km followed, for the field, by a unit vector.
    """
    probes = Probes.vectors(as_points(points))
    return (
        probes.positions
        if potential
        else np.hstack([probes.positions[probes.point], probes.direction])
    )


def _white_rule() -> tuple[Array, Array]:
    """Gauss nodes on (0, 1) in panels that halve towards 1, down to a source 0.5 km away."""
    edges = np.append(1 - 0.5 ** np.arange(15), 1.0)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _series(variances: Array, shift: float, h: Any, gap: Any) -> list[Any]:
    mu = 1 - gap
    if len(variances) == 1:
        first, n = variances[0] * h, 1 + shift
        return [first * mu, n * n * first * mu, n * first, 0 * first, first]

    def step(n: Any, p: Any, before: Any, dp: Any, ddp: Any, mu: Any) -> list[Any]:
        ahead = ((2 * n + 1) * mu * p - n * before) / (n + 1)
        return [ahead, p, mu * dp + (n + 1) * p, mu * ddp + (n + 2) * dp]

    degrees, zero = np.arange(1.0, len(variances) + 1), pt.zeros_like(mu)
    p, _, dp, ddp = pytensor.scan(
        step, degrees - 1, [zero + 1, zero, zero, zero], mu, return_updates=False
    )
    column = (-1,) + (1,) * mu.ndim
    terms, power = (
        variances.reshape(column) * h ** degrees.reshape(column),
        (degrees + shift).reshape(column),
    )
    return [(terms * part).sum(axis=0) for part in (p, power**2 * p, power * dp, ddp, dp)]


class KernelCovariance(pm.gp.cov.Covariance):
    """A correlation kernel for ``pm.gp``; calling it on ``inputs`` gives a PyTensor matrix.

    ``radius`` (km) and ``alpha`` (nT) may be any PyTensor scalars; the other arguments are those of
    ``InternalKernel``. Nothing here keeps the radius on its own side of the points.
    """

    def __init__(
        self,
        radius: Any,
        alpha: Any = 1.0,
        *,
        spectrum: str | Sequence[float] = "legendre",
        external: bool = False,
        monopole: bool = False,
        potential: bool = False,
    ) -> None:
        super().__init__(input_dim=3 if potential else 6)
        self.radius, self.alpha = (pt.as_tensor(np.float64(1) * v) for v in (radius, alpha))
        self.kernel, self.potential = checked_kernel(spectrum, external, monopole), potential

    def _moments(self, h: Any, gap: Any) -> list[Any]:
        spectrum, variances, shift, monopole = self.kernel.shape
        if spectrum == km.SERIES:
            return _series(variances, shift, h, gap)
        if spectrum == km.WHITE:
            t, weights = _white_rule()
            terms = km.legendre_moments(h[..., None] * t**2, gap[..., None], shift)
            weights = 2 * weights * (1 - t) / (1.0 if shift else t)
            return [(terms[k] * weights).sum(axis=-1) for k in _USED]
        if spectrum == km.ENERGY:
            closed = km.energy_moments(h, gap, shift, pt.log1p)
        else:
            closed = km.legendre_moments(h, gap, shift)
        added = (monopole, monopole * shift, 0, 0, 0)
        return [closed[k] + float(extra) for k, extra in zip(_USED, added, strict=True)]

    def _between(self, a: Any, b: Any) -> Any:
        """The covariance of rows that broadcast against each other."""

        def dot(u: Any, v: Any) -> Any:
            return (u * v).sum(axis=-1)

        r, s = (pt.sqrt(dot(rows[..., :3], rows[..., :3])) for rows in (a, b))
        x, y = a[..., :3] / r[..., None], b[..., :3] / s[..., None]
        ratio = self.radius**2 / (r * s)
        h, side = (1 / ratio, 1.0) if self.kernel.external else (ratio, -1.0)
        m00, m20, m11, m02, m01 = self._moments(h, dot(x - y, x - y) / 2)
        factor = self.alpha**2 * (ratio if self.kernel.external else ratio**2)
        if self.potential:
            return factor * r * s * m00
        up_a, up_b = dot(a[..., 3:], x), dot(b[..., 3:], y)
        flat_a, flat_b = a[..., 3:] - up_a[..., None] * x, b[..., 3:] - up_b[..., None] * y
        t_a, t_b = dot(flat_a, y - x), dot(flat_b, x - y)
        mixed = side * m11 * (up_a * t_b + t_a * up_b)
        return factor * (m20 * up_a * up_b + mixed + m02 * t_a * t_b + m01 * dot(flat_a, flat_b))

    def _rows(self, given: Any) -> Any:
        rows = pt.as_tensor(given)
        if rows.ndim != 2 or rows.type.shape[1] not in (None, self.input_dim):
            raise InputError(
                f"Expected rows of {self.input_dim} numbers, as bayesgeo.gp.inputs makes."
            )
        return rows

    def full(self, X: Any, Xs: Any = None) -> Any:
        return self._between(self._rows(X)[:, None], self._rows(X if Xs is None else Xs)[None])

    def diag(self, X: Any) -> Any:
        return self._between(self._rows(X), self._rows(X))
