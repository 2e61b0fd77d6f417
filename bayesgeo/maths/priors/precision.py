"""Prior precisions that are weighted sums of norms in space, times norms in time.

    P = Σ_k q_k T_k ⊗ S_k

T_k is the integral over time of either the splines' products or their derivatives' products. One
change of basis in time makes both diagonal, so P falls apart into one spatial block for each mode.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from bayesgeo.maths import Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope, CovarianceSum
from bayesgeo.maths.linalg.design import Design
from bayesgeo.maths.priors.b_splines import SplineBasis
from bayesgeo.maths.priors.coefficient_prior import CoefficientPrior, DataCovariance, Structure
from bayesgeo.maths.runtime.threads import lazy

_KEPT_NUMBERS = 2**23


class Precision(CoefficientPrior):
    """``space`` holds the S_k, as matrices or as diagonals; ``temporal`` marks derivative terms.

    Without splines, there are so many independent ``copies`` of the functions. Gradients are by log q.
    """

    def __init__(
        self,
        space: Array,
        temporal: Array | None = None,
        splines: SplineBasis | None = None,
        derivative: int = 2,
        copies: int = 1,
    ) -> None:
        self.space = space
        self.diagonal = space.ndim == 2
        self.size = space.shape[1]
        self.temporal = (
            np.zeros(len(space), dtype=int) if temporal is None else temporal.astype(int)
        )
        self.count, self.width = (
            (copies,) * 2 if splines is None else (splines.count, splines.order)
        )
        self.structure = Structure(self.count, self.width, self.size, self.diagonal)
        self.duration = 1.0 if splines is None else float(np.ptp(splines.breaks))
        roots = [np.eye(copies)] * 2
        if splines is not None:
            roots = [splines.gram_root(0), splines.gram_root(derivative)]
        self.roots = roots
        self.grams = np.array([root.T @ root for root in roots])
        upper = np.linalg.cholesky(self.grams[0]).T
        whiten = solve_triangular(upper, np.eye(self.count))
        _, singular, turn = np.linalg.svd(roots[1] @ whiten, full_matrices=False)
        if splines is not None:
            singular[self.count - derivative :] = 0.0  # low polynomials have no such derivative
        self.modes = whiten @ turn.T
        self.stiffness = np.stack([np.ones(self.count), singular**2])[self.temporal]
        self._time_log_determinant = 2 * self.size * np.log(np.diag(upper)).sum()

    def _blocks(self, q: Array) -> Array:
        flat = (self.stiffness.T * q) @ self.space.reshape(len(q), -1)
        return flat.reshape(self.count, *self.space.shape[1:])

    def _inverses(self, q: Array) -> Array:
        return 1 / self._blocks(q) if self.diagonal else np.linalg.inv(self._blocks(q))

    def _traces(self, q: Array, by_mode: Array) -> Array:
        """tr(X q_k P_k) for each k, where X has these diagonal blocks."""
        overlaps = self.space.reshape(len(q), -1) @ by_mode.reshape(self.count, -1).T
        return q * np.sum(self.stiffness * overlaps, axis=1)

    def log_determinant(self, q: Array) -> float:
        blocks = self._blocks(q)
        if not self.diagonal:
            blocks = np.einsum("jii->ji", np.linalg.cholesky(blocks)) ** 2
        return float(np.log(blocks).sum() + self._time_log_determinant)

    def gradient(self, q: Array, mean: Array, covariance: Array) -> Array:
        return (self._traces(q, self._inverses(q)) - q * self.norms(mean, covariance)) / 2

    def mean_of(self, q: Array, norm: Array) -> tuple[float, Array]:
        """The prior mean of a spatial norm, averaged over time, and the gradient of its log."""
        inverses = self._inverses(q)
        total = np.sum(inverses * norm)
        spread = inverses * norm * inverses if self.diagonal else inverses @ norm @ inverses
        return float(total / self.duration), -self._traces(q, spread) / total

    def row_variances(self, q: Array, space: Array, squares: Array) -> Array:
        """Of rows that read ``space``, with these mean squares (row, mode) of each mode in time."""
        inverses = self._inverses(q)
        if self.diagonal:
            return np.sum(squares * (space**2 @ inverses.T), axis=1)
        by_mode = [np.sum(space @ inverse * space, axis=1) for inverse in inverses]
        return np.sum(squares * np.transpose(by_mode), axis=1)

    def row_gradient(self, q: Array, space: Array, squares: Array, by_variance: Array) -> Array:
        """From a derivative by those variances."""
        inverses, weights = self._inverses(q), squares.T * by_variance
        if self.diagonal:
            return -self._traces(q, weights @ space**2 * inverses**2)
        norms = np.array([space.T * weight @ space for weight in weights])
        return -self._traces(q, inverses @ norms @ inverses)

    @cached_property
    def _time_bands(self) -> Array:
        """Entry (j + k, j) of each kind's T, as (kind, j, k)."""
        padded = np.pad(self.grams, ((0, 0), (0, self.width), (0, 0)))
        block = np.arange(self.count)[:, None]
        return padded[:, block + np.arange(self.width), block]

    @cached_property
    def _kinds(self) -> list[tuple[int, Array]]:
        """Each kind of T that is in use, and the terms that have it."""
        return [(kind, self.temporal == kind) for kind in np.unique(self.temporal)]

    def _in_space(self, q: Array, terms: Array) -> Array:
        flat = q[terms] @ self.space[terms].reshape(terms.sum(), -1)
        return flat.reshape(self.space.shape[1:])

    def entries(self, q: Array) -> Array:
        parts = [
            np.multiply.outer(self._time_bands[k], self._in_space(q, has)) for k, has in self._kinds
        ]
        return parts[0] if len(parts) == 1 else parts[0] + parts[1]

    def dot(self, q: Array, vector: Array) -> Array:
        parts = vector.reshape(self.count, self.size)
        out = np.zeros((self.count, self.size))
        for kind, terms in self._kinds:
            space = self._in_space(q, terms)
            # Through the root, what has no derivative has none to rounding, however large q is.
            seen = self.roots[kind] @ parts
            out += self.roots[kind].T @ (seen * space if self.diagonal else seen @ space)
        return out.ravel()

    def norms(self, vector: Array, covariance: Array | None = None) -> Array:
        """cᵀ P_k c for each k; with a covariance, its expectation about that mean."""
        parts = vector.reshape(self.count, self.size)
        out = np.empty(len(self.space))
        for kind, terms in self._kinds:
            seen = self.roots[kind] @ parts
            moment = np.sum(seen**2, axis=0) if self.diagonal else seen.T @ seen
            if covariance is not None:
                time = self._time_bands[kind] * np.where(np.arange(self.width), 2, 1)
                moment = moment + np.tensordot(time, covariance, 2)
            out[terms] = self.space[terms].reshape(terms.sum(), -1) @ moment.ravel()
        return out

    def _by_mode(self, factors: Array, rows: Array) -> Array:
        """Each mode's factor applied to rows of shape (…, mode, size)."""
        if self.diagonal:
            return rows * factors
        stacked = rows.reshape(-1, self.count, self.size).swapaxes(0, 1)
        return (stacked @ factors).swapaxes(0, 1).reshape(rows.shape)

    def solve(self, q: Array, rows: Array) -> Array:
        parts = self.modes.T @ rows.reshape(*rows.shape[:-1], self.count, self.size)
        return (self.modes @ self._by_mode(self._inverses(q), parts)).reshape(rows.shape)

    def _inverse_roots(self, q: Array) -> Array:
        blocks = self._blocks(q)
        return blocks**-0.5 if self.diagonal else np.linalg.inv(np.linalg.cholesky(blocks))

    def draw(self, q: Array, normals: Array) -> Array:
        parts = normals.reshape(*normals.shape[:-1], self.count, self.size)
        return (self.modes @ self._by_mode(self._inverse_roots(q), parts)).reshape(normals.shape)

    def gradient_from_normals(self, q: Array, second_moment: Array) -> Array:
        roots = self._inverse_roots(q)
        by_mode = second_moment.reshape((self.count, self.size) * 2)
        learnt = np.eye(self.size) - np.einsum("jajb->jab", by_mode)
        if self.diagonal:
            return self._traces(q, np.einsum("jaa->ja", learnt) * roots**2) / 2
        return self._traces(q, roots.swapaxes(1, 2) @ learnt @ roots) / 2

    def _symbolic_blocks(self, pt: Any, q: Any) -> Any:
        flat = pt.dot(self.stiffness.T * q, self.space.reshape(len(self.space), -1))
        return flat.reshape((self.count, *self.space.shape[1:]))

    def symbolic_mean_of(self, pt: Any, q: Any, norm: Array) -> Any:
        blocks = self._symbolic_blocks(pt, q)
        inverses = 1 / blocks if self.diagonal else pt.linalg.inv(blocks)
        return (inverses * norm).sum() / self.duration

    def symbolic_draw(self, pt: Any, q: Any, normals: Any) -> Any:
        blocks = self._symbolic_blocks(pt, q)
        if self.diagonal:
            return pt.dot(self.modes, normals / pt.sqrt(blocks))
        upper = pt.linalg.cholesky(blocks).mT
        return pt.dot(self.modes, pt.linalg.solve_triangular(upper, normals, lower=False, b_ndim=1))

    def data_covariance(self, design: Design) -> DataCovariance:
        if self.diagonal and not self.separable:
            _, first, kind = np.unique(self.space, axis=1, return_index=True, return_inverse=True)
            if (
                4 * len(first) <= self.size
                and (len(first) + self.count) * len(design) ** 2 <= _KEPT_NUMBERS
            ):
                return _KindCovariance(self, design, first, kind.ravel())
        return _ModeCovariance(self, design)

    def covariance_operations(self) -> float:
        return 300 + 4 * self.count * (1 if self.separable else self.size)

    @cached_property
    def separable(self) -> bool:
        """Whether every S_k is the same, so that a covariance is one of space times one of time."""
        return self.diagonal and bool((self.space == self.space[0]).all())


class _ModeCovariance(DataCovariance):
    """A sum over the modes in time."""

    def __init__(self, precision: Precision, design: Design) -> None:
        self.precision, self.space = precision, design.space
        self.time = design.block_weights() @ precision.modes
        if precision.separable:
            scaled = self.space / np.sqrt(precision.space[0])
            self.spatial = scaled @ scaled.T

    def _spread(self, inverse: Array, mode: int) -> tuple[Array, Array]:
        seen = self.time[:, mode, None] * self.space
        return seen, seen * inverse if self.precision.diagonal else seen @ inverse

    def add_to(self, total: CovarianceSum, q: Array) -> None:
        if self.precision.separable and self.precision.count == 1:
            total.add(self._at_unit_weight, 1 / (q @ self.precision.stiffness).item())
        else:
            total.add(self._matrix(q))

    @lazy
    def _at_unit_weight(self) -> Array:
        return self.spatial if (self.time == 1).all() else self.time * self.spatial * self.time.T

    def _matrix(self, q: Array) -> Array:
        if self.precision.separable:
            out = (self.time / (q @ self.precision.stiffness)) @ self.time.T
            out *= self.spatial
            return out
        out = np.zeros((len(self.space),) * 2)
        for mode, inverse in enumerate(self.precision._inverses(q)):
            if self.precision.diagonal:  # a matrix times its own transpose costs half
                seen = self.space * np.sqrt(inverse)
                seen *= self.time[:, mode, None]
                out += seen @ seen.T
            else:
                seen, spread = self._spread(inverse, mode)
                out += seen @ spread.T
        return out

    def gradient(self, q: Array, slope: CovarianceSlope) -> Array:
        precision, weights = self.precision, slope.matrix
        if precision.separable:
            by_mode = np.sum(self.time * ((weights * self.spatial) @ self.time), axis=0)
            return -q * (precision.stiffness @ (by_mode / (q @ precision.stiffness) ** 2)) / 2
        blocks = []
        for mode, inverse in enumerate(precision._inverses(q)):
            spread = self._spread(inverse, mode)[1]
            weighted = weights @ spread
            blocks.append(
                np.sum(spread * weighted, 0) if precision.diagonal else spread.T @ weighted
            )
        return -precision._traces(q, np.array(blocks)) / 2


class _KindCovariance(DataCovariance):
    """A sum over the kinds of function that share a prior, as those of one degree do.

    ``first`` is one function of each kind, and ``kind`` that of each function.
    """

    def __init__(self, precision: Precision, design: Design, first: Array, kind: Array) -> None:
        self.space, self.stiffness = precision.space[:, first], precision.stiffness
        self.time = design.block_weights() @ precision.modes
        parts = (design.space[:, kind == number] for number in range(len(first)))
        self.spatial = np.array([part @ part.T for part in parts])

    def _variances(self, q: Array) -> Array:
        """As (mode, kind)."""
        return 1 / ((self.stiffness.T * q) @ self.space)

    def add_to(self, total: CovarianceSum, q: Array) -> None:
        out = np.zeros(self.spatial.shape[1:])
        for time, spatial in zip(
            self.time.T, np.tensordot(self._variances(q), self.spatial, 1), strict=True
        ):
            spatial *= time
            spatial *= time[:, None]
            out += spatial
        total.add(out)

    def gradient(self, q: Array, slope: CovarianceSlope) -> Array:
        weights = np.array([slope.matrix * np.outer(time, time) for time in self.time.T])
        by_variance = np.tensordot(weights, self.spatial, ((1, 2), (1, 2)))
        by_precision = -by_variance * self._variances(q) ** 2 / 2
        return q * np.sum((self.stiffness @ by_precision) * self.space, axis=1)
