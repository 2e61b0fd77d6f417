"""The kernels as plain PyTensor expressions, and as a covariance for ``pm.gp``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import as_points
from bayesgeo.inference.model.compat import pm, pt, pytensor
from bayesgeo.maths import Array
from bayesgeo.maths.kernels import kernel_moments as km
from bayesgeo.sources.kernel.correlation import checked_kernel

__all__ = ["KernelCovariance", "inputs"]

# The other moments serve only the gradient, which PyTensor works out for itself.
_USED = (km.M00, km.M20, km.M11, km.M02, km.M01)


def inputs(points: Any, *, potential: bool = False) -> Array:
    """The rows that ``KernelCovariance`` takes.

    Parameters
    ----------
    points
        From ``points``, ``grid`` or ``read_points``; a data set will do too.
    potential
        Make rows for the potential, not the field.

    Returns
    -------
    numpy.ndarray
        Rows for X, Y and Z at each point in turn: an Earth-fixed position in km, then a unit
        vector. For the potential, one row of the position alone for each point.
    """
    probes = Functional.vectors(as_points(points))
    if potential:
        return probes.positions
    return np.hstack([probes.positions[probes.point], probes.direction])


def _white_rule() -> tuple[Array, Array]:
    """Gauss nodes on (0, 1) in panels that halve towards 1, down to a source 0.5 km away."""
    edges = np.append(1 - 0.5 ** np.arange(15), 1.0)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _series(variances: Array, shift: float, h: Any, gap: Any) -> list[Any]:
    """The moments ``_USED`` of a spectrum that is given as a list."""
    mu = 1 - gap
    if len(variances) == 1:
        first = variances[0] * h
        n = 1 + shift
        return [first * mu, n * n * first * mu, n * first, 0 * first, first]

    def step(n: Any, p: Any, before: Any, dp: Any, ddp: Any, mu: Any) -> list[Any]:
        ahead = ((2 * n + 1) * mu * p - n * before) / (n + 1)
        return [ahead, p, mu * dp + (n + 1) * p, mu * ddp + (n + 2) * dp]

    degrees = np.arange(1.0, len(variances) + 1)
    zero = pt.zeros_like(mu)
    p, _, dp, ddp = pytensor.scan(
        step, degrees - 1, [zero + 1, zero, zero, zero], mu, return_updates=False
    )
    column = (-1,) + (1,) * mu.ndim
    terms = variances.reshape(column) * h ** degrees.reshape(column)
    power = (degrees + shift).reshape(column)
    return [(terms * part).sum(axis=0) for part in (p, power**2 * p, power * dp, ddp, dp)]


class KernelCovariance(pm.gp.cov.Covariance):
    """A correlation kernel for ``pm.gp``; calling it on ``inputs`` gives a PyTensor matrix.

    Parameters
    ----------
    radius
        R, in km: a number or any PyTensor scalar. Nothing here keeps it on its own side of the
        points.
    alpha
        The strength α, in nT: a number or any PyTensor scalar.
    spectrum
        λ_l², by name or as a list for l = 1, 2, …, as for ``InternalKernel``.
    external
        Whether the sources lie outside the points.
    monopole
        Keep degree 0 of the Legendre kernel.
    potential
        Give the covariance of the potential, for rows from ``inputs(points, potential=True)``.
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
        self.kernel = checked_kernel(spectrum, external, monopole)
        self.potential = potential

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
        if self.kernel.external:
            h, side = 1 / ratio, 1.0
            factor = self.alpha**2 * ratio
        else:
            h, side = ratio, -1.0
            factor = self.alpha**2 * ratio**2
        m00, m20, m11, m02, m01 = self._moments(h, dot(x - y, x - y) / 2)
        if self.potential:
            return factor * r * s * m00
        up_a, up_b = dot(a[..., 3:], x), dot(b[..., 3:], y)
        flat_a = a[..., 3:] - up_a[..., None] * x
        flat_b = b[..., 3:] - up_b[..., None] * y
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
        """The covariance between two sets of rows.

        Parameters
        ----------
        X, Xs
            Rows from ``inputs``. Without ``Xs``, it is among those of ``X``.

        Returns
        -------
        pytensor.tensor.TensorVariable
            A matrix, in nT²; for the potential, in (nT km)².
        """
        return self._between(self._rows(X)[:, None], self._rows(X if Xs is None else Xs)[None])

    def diag(self, X: Any) -> Any:
        """The variance of each row.

        Parameters
        ----------
        X
            Rows from ``inputs``.

        Returns
        -------
        pytensor.tensor.TensorVariable
            A vector, in nT²; for the potential, in (nT km)².
        """
        return self._between(self._rows(X), self._rows(X))
