"""The prior of the states of many independent processes at their knots.

Each state less what the last one foretells is independent noise. ``_whitening`` gives the matrices
W that turn two states into those standard normals, so the precision WᵀW is a narrow band.
"""

from typing import Any

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Design
from bayesgeo.maths.priors.coefficient_prior import CoefficientPrior, DataCovariance, Structure
from bayesgeo.maths.process import markov
from bayesgeo.maths.process.kernel import LOG_STEP, KernelAtData, SpaceTimeRows
from bayesgeo.maths.process.knots import BlockWeights, Knots
from bayesgeo.maths.process.samples import Samples, distinct_rows
from bayesgeo.maths.runtime.compiling import compiled


@compiled
def _run_forward(carry: Array, root: Array, kind: Array, rows: Array) -> Array:
    """T w, where T makes states (row, knot, derivative, function) from standard normals."""
    out = np.zeros(rows.shape)
    count, knots, order, size = rows.shape
    for row in range(count):
        for k in range(knots):
            for a in range(order):
                for b in range(order):
                    for j in range(size):
                        out[row, k, a, j] += root[k, kind[j], a, b] * rows[row, k, b, j]
                        if k:
                            out[row, k, a, j] += carry[k, kind[j], a, b] * out[row, k - 1, b, j]
    return out


@compiled
def _run_backward(carry: Array, root: Array, kind: Array, rows: Array) -> Array:
    """Tᵀ v."""
    pulled, out = rows.copy(), np.zeros(rows.shape)
    count, knots, order, size = rows.shape
    for row in range(count):
        for k in range(knots - 1, -1, -1):
            for a in range(order):
                for b in range(order):
                    for j in range(size):
                        out[row, k, b, j] += root[k, kind[j], a, b] * pulled[row, k, a, j]
                        if k:
                            pulled[row, k - 1, b, j] += (
                                carry[k, kind[j], a, b] * pulled[row, k, a, j]
                            )
    return out


class ProcessPrior(CoefficientPrior):
    """Functions of one ``kind`` share a prior. q holds each kind's precision, then its timescale."""

    def __init__(self, knots: Knots, kind: Array, is_stiff: bool = False) -> None:
        self.knots, self.kind, self.order, self.is_stiff = knots, kind, knots.order, is_stiff
        self.members = np.eye(kind.max() + 1)[kind]
        self.structure = Structure(knots.blocks, 2 * self.order, len(kind), True, self.order)
        self._gaps = np.diff(knots.dates, prepend=-np.inf)[:, None]

    def _steps(self, q: Array) -> tuple[Array, Array]:
        """Each step's carry, and the root of its noise, as (knot, kind, order, order)."""
        precision, timescale = q.reshape(2, -1)
        carry, covariance = markov.step(self.order, self._gaps, timescale)
        carry[0] = 0.0
        return carry, markov.lower_root(covariance) / np.sqrt(precision)[:, None, None]

    def _whitening(self, q: Array) -> Array:
        """As (knot, kind, normal, the last state and then this one)."""
        carry, root = self._steps(q)
        inverse = markov.lower_inverse(root)
        return np.concatenate([-inverse @ carry, inverse], axis=-1)

    def _whitening_slope(self, q: Array) -> Array:
        """Its derivative by each kind's log timescale."""
        change = np.repeat([1.0, np.exp(LOG_STEP)], len(q) // 2)
        return (self._whitening(q * change) - self._whitening(q / change)) / (2 * LOG_STEP)

    def _shaped(self, rows: Array) -> Array:
        return np.ascontiguousarray(rows).reshape(-1, len(self.knots), self.order, len(self.kind))

    def _applied(self, whitening: Array, rows: Array) -> Array:
        states = self._shaped(rows)
        last = np.concatenate([np.zeros_like(states[:, :1]), states[:, :-1]], axis=1)
        both = np.concatenate([last, states], axis=2)
        return np.einsum("kjab,rkbj->rkaj", whitening[:, self.kind], both)

    def entries(self, q: Array) -> Array:
        whitening, order = self._whitening(q), self.order
        squares = whitening.mT @ whitening
        # Each knot's columns: its own rows, then the next knot's.
        columns = np.zeros((*squares.shape[:2], 3 * order, order))
        columns[:, :, :order] = squares[:, :, order:, order:]
        columns[:-1, :, : 2 * order] += squares[1:, :, :, :order]
        bands = np.stack([columns[:, :, d : d + 2 * order, d] for d in range(order)], axis=1)
        return bands.swapaxes(2, 3)[..., self.kind].reshape(self.knots.blocks, 2 * order, -1)

    def _diagonals(self, whitening: Array) -> Array:
        return np.einsum("kcaa->kca", whitening[..., self.order :])

    def log_determinant(self, q: Array) -> float:
        by_kind = np.log(self._diagonals(self._whitening(q))).sum(axis=(0, 2))
        return float(2 * by_kind[self.kind].sum())

    def dot(self, q: Array, vector: Array) -> Array:
        whitening = self._whitening(q)
        (normals,) = self._applied(whitening, vector)
        both = np.einsum("kjab,kaj->kbj", whitening[:, self.kind], normals)
        out = both[:, self.order :].copy()
        out[:-1] += both[1:, : self.order]
        return out.ravel()

    def solve(self, q: Array, rows: Array) -> Array:
        steps = self._steps(q)
        normals = _run_backward(*steps, self.kind, self._shaped(rows))
        return _run_forward(*steps, self.kind, normals).reshape(rows.shape)

    def draw(self, q: Array, normals: Array) -> Array:
        states = _run_forward(*self._steps(q), self.kind, self._shaped(normals))
        return states.reshape(normals.shape)

    def symbolic_draw(self, pt: Any, q: Any, normals: Any) -> Any:
        raise NotImplementedError("a process is always integrated out")

    def _pair_covariances(self, covariance: Array) -> Array:
        """Of the last state with this one, summed over each kind: (knot, kind, 2 order, 2 order)."""
        order, count = self.order, len(self.knots)
        bands = (covariance @ self.members).reshape(count, order, 2 * order, -1)
        bands = np.concatenate([np.zeros_like(bands[:1]), bands])
        out = np.empty((count, bands.shape[-1], 2 * order, 2 * order))
        for column in range(2 * order):
            later, derivative = divmod(column, order)
            for row in range(column, 2 * order):
                entry = bands[later : later + count, derivative, row - column]
                out[..., row, column] = out[..., column, row] = entry
        return out

    def gradient(self, q: Array, mean: Array, covariance: Array) -> Array:
        whitening, slope = self._whitening(q), self._whitening_slope(q)
        normals = self._applied(whitening, mean)
        counts = self.members.sum(axis=0)
        spread = whitening @ self._pair_covariances(covariance)

        def expected(other: Array) -> Array:
            """Of the normals' product with ``other`` times the states, for each kind."""
            of_mean = np.sum(normals * self._applied(other, mean), axis=(0, 1, 2)) @ self.members
            return of_mean + np.sum(spread * other, axis=(0, 2, 3))

        of_determinant = np.sum(self._diagonals(slope) / self._diagonals(whitening), axis=(0, 2))
        by_precision = (counts * self.knots.blocks - expected(whitening)) / 2
        return np.append(by_precision, counts * of_determinant - expected(slope))

    def gradient_from_normals(self, q: Array, second_moment: Array) -> Array:
        blocks, size = self.knots.blocks, len(self.kind)
        moments = np.einsum("ajbj->abj", second_moment.reshape(blocks, size, blocks, size))
        learnt = np.eye(blocks)[..., None] - moments
        responses = self.draw(q, np.repeat(np.eye(blocks), size, axis=1))
        change = self._applied(self._whitening_slope(q), responses).reshape(learnt.shape)
        by_timescale = np.sum(learnt * change, axis=(0, 1))
        return np.append(
            np.einsum("aaj->j", learnt) @ self.members / 2, by_timescale @ self.members
        )

    def as_rows(self, design: Design) -> SpaceTimeRows:
        """What a design on these knots reads of the processes."""
        first, sample = distinct_rows(design.first, design.weights)
        weights = BlockWeights(design.first[first], design.weights[first])
        return SpaceTimeRows(design.space, self.knots.as_samples(weights), sample)

    def data_covariance(self, design: Design) -> DataCovariance:
        return KernelAtData(self.as_rows(design), self.kind)

    def covariance_operations(self) -> float:
        return 100.0 * self.members.shape[1]

    def at_samples(
        self, q: Array, states: Array, samples: Samples, rng: np.random.Generator | None
    ) -> Array:
        """A joint draw given each row of states, as (row, sample, function); or the mean, without rng."""
        precision, timescale = q.reshape(2, -1)
        dates, place = np.unique(samples.dates, return_inverse=True)
        knot, before, after = self.knots.neighbours(dates)
        # A draw makes each date a knot for the next one in its interval.
        follows = np.append(False, np.diff(knot) == 0) & (rng is not None)
        before = np.where(follows, np.diff(dates, prepend=0), before)
        bridges = markov.bridge(self.order, before[:, None], after[:, None], timescale)
        states = np.pad(self._shaped(states), ((0, 0), (1, 1), (0, 0), (0, 0)))
        path = np.empty((len(states), len(dates), *states.shape[2:]))

        def times(matrices: Array, vectors: Array) -> Array:
            columns = matrices[self.kind].T  # a few products are far quicker here than einsum
            return np.add.reduce([column * vectors[:, None, b] for b, column in enumerate(columns)])

        for k in range(len(dates)):
            last = path[:, k - 1] if follows[k] else states[:, knot[k] + 1]
            path[:, k] = times(bridges.from_before[k], last)
            path[:, k] += times(bridges.from_after[k], states[:, knot[k] + 2])
            if rng is not None:
                root = bridges.root[k] / np.sqrt(precision)[:, None, None]
                path[:, k] += times(root, rng.standard_normal(last.shape))
        parts = path[:, place.reshape(samples.dates.shape), samples.derivatives]
        return np.einsum("rsaj,sa->rsj", parts, samples.weights)
