"""The space-time kernel: a sum, over the kinds of function, of space times time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope, CovarianceSum
from bayesgeo.maths.priors.coefficient_prior import DataCovariance
from bayesgeo.maths.process.samples import Samples
from bayesgeo.maths.runtime.compiling import compiled

LOG_STEP = 1e-4  # of a timescale; central differences are then good to 10⁻⁸
_KEPT_NUMBERS = 2**25


@dataclass(frozen=True, eq=False)
class SpaceTimeRows:
    """Row i reads ``space[i]`` of the functions, each through sample ``sample[i]`` in time."""

    space: Array
    samples: Samples
    sample: Array


@compiled
def _add_products(
    out: Array, space: Array, time: Array, rows: Array, columns: Array, upper: bool
) -> None:
    for i in range(len(rows)):
        first = i if upper else 0
        target, source, sample = out[i, first:], space[i, first:], columns[first:]
        in_time = time[rows[i]]
        for j in range(len(target)):
            target[j] += source[j] * in_time[np.uint64(sample[j])]  # unsigned, so it cannot wrap


@compiled
def _sum_by_sample(alpha: Array, inverse: Array, space: Array, sample: Array, count: int) -> Array:
    """Half of Σ (ααᵀ − K⁻¹) × space over each pair of samples, from the upper triangles."""
    out = np.zeros((count, count))
    for i in range(len(sample)):
        sums = out[sample[i]]
        sums[sample[i]] += (alpha[i] ** 2 - inverse[i, i]) * space[i, i] / 2
        for j in range(i + 1, len(sample)):
            sums[sample[j]] += (alpha[i] * alpha[j] - inverse[i, j]) * space[i, j]
    return out


def cross_covariance(a: SpaceTimeRows, b: SpaceTimeRows, kind: Array, q: Array) -> Array:
    """``kind`` is each function's; q holds each kind's precision, then each kind's timescale."""
    out = np.zeros((len(a.space), len(b.space)))
    for k, (precision, timescale) in enumerate(q.reshape(2, -1).T):
        space = a.space[:, kind == k] @ b.space[:, kind == k].T
        time = a.samples.covariance(b.samples, timescale) / precision
        _add_products(out, space, time, a.sample, b.sample, False)
    return out


class KernelAtData(DataCovariance):
    def __init__(self, seen: SpaceTimeRows, kind: Array) -> None:
        self.seen, self.kind, self.kinds = seen, kind, int(kind.max()) + 1
        is_small = self.kinds * len(seen.space) ** 2 <= _KEPT_NUMBERS
        self._kept = list(self._products()) if is_small else None

    def _products(self) -> Iterator[Array]:
        for k in range(self.kinds):
            part = self.seen.space[:, self.kind == k]
            yield part @ part.T

    def _in_time(self, timescale: float) -> Array:
        return self.seen.samples.covariance(self.seen.samples, timescale)

    def add_to(self, total: CovarianceSum, q: Array) -> None:
        def add(out: Array) -> None:
            sample, spaces = self.seen.sample, self._kept or self._products()
            for space, (precision, timescale) in zip(spaces, q.reshape(2, -1).T, strict=True):
                time = self._in_time(timescale)
                time /= precision
                _add_products(out, space, time, sample, sample, True)

        total.add_in_place(add)

    def gradient(self, q: Array, slope: CovarianceSlope) -> Array:
        gradient = np.empty((2, self.kinds))
        spaces = self._kept or self._products()
        sample, count = self.seen.sample, len(self.seen.samples)
        for k, space in enumerate(spaces):
            by_time = _sum_by_sample(slope.alpha, slope.upper_inverse, space, sample, count)
            above, below = (
                np.vdot(by_time, self._in_time(q[self.kinds + k] * np.exp(step))) / q[k]
                for step in (LOG_STEP, -LOG_STEP)
            )
            gradient[:, k] = -(above + below) / 2, (above - below) / (2 * LOG_STEP)
        return gradient.ravel()
