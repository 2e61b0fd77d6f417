"""What measurements see of a process: weighted sums of its value, or its rate, at a few dates."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse
from scipy.special import comb

from bayesgeo.maths import Array
from bayesgeo.maths.process import markov
from bayesgeo.maths.runtime.threads import lazy

# A process has no derivative as high as its order. The change over this many years stands for it.
DIFFERENCE_YEARS = 1.0
_DATE_DIGITS = 8  # so that the end of one span is the start of the next
# Even steps, in sd, with normal weights. Unlike Gauss' rule, they damp short periods too.
_BLUR_SHARES = np.exp(-((0.85 * np.arange(-3, 4)) ** 2) / 2)
_BLUR_SHARES /= _BLUR_SHARES.sum()
_BLUR_STEPS = np.arange(-3, 4) / np.sqrt(_BLUR_SHARES @ np.arange(-3, 4) ** 2)


def distinct_rows(*columns: Array) -> tuple[Array, Array]:
    """One row of each kind in these columns, and each row's kind."""
    table = np.column_stack(columns)
    order = np.lexsort(table.T[::-1])
    is_new = np.append(True, (np.diff(table[order], axis=0) != 0).any(axis=1))
    kind = np.empty(len(table), dtype=int)
    kind[order] = np.cumsum(is_new) - 1
    return order[is_new], kind


@dataclass(frozen=True, eq=False)
class Samples:
    """Sample i is Σ_k ``weights[i, k]`` × derivative ``derivatives[i, k]`` at ``dates[i, k]``."""

    order: int  # of the process
    dates: Array
    derivatives: Array
    weights: Array

    @classmethod
    def of(cls, order: int, year: Array, derivative: Array, span: Array) -> "Samples":
        """A derivative at ``year`` or, for a positive ``span``, its mean over so many years."""
        differences = np.maximum(derivative - order + 1, (span > 0) & (derivative > 0))[:, None]
        gap = np.where(span > 0, span, DIFFERENCE_YEARS)[:, None]
        k = np.arange(differences.max(initial=0) + 1)
        weights = (-1.0) ** (differences - k) * comb(differences, k) / gap**differences
        dates = year[:, None] + gap * (np.minimum(k, differences) - differences / 2)
        derivatives = np.broadcast_to(derivative[:, None] - differences, dates.shape)
        return cls(order, dates.round(_DATE_DIGITS), derivatives.astype(int), weights)

    def __len__(self) -> int:
        return len(self.dates)

    def take(self, rows: Array) -> "Samples":
        return Samples(self.order, self.dates[rows], self.derivatives[rows], self.weights[rows])

    def less(self, other: "Samples") -> "Samples":
        return Samples(
            self.order,
            np.hstack([self.dates, other.dates]),
            np.hstack([self.derivatives, other.derivatives]),
            np.hstack([self.weights, -other.weights]),
        )

    def blurred(self, sd: Array) -> "Samples":
        """Each one's mean over a normal error of its date."""
        dates = self.dates[:, None] + np.outer(sd, _BLUR_STEPS)[..., None]
        weights = self.weights[:, None] * _BLUR_SHARES[:, None]
        derivatives = np.broadcast_to(self.derivatives[:, None], dates.shape)
        parts = dates.round(_DATE_DIGITS), derivatives, weights
        return Samples(self.order, *(part.reshape(len(self), -1) for part in parts))

    def variances(self, timescales: Array) -> Array:
        """``paired_covariance`` with themselves, in one step; for a few samples of many dates."""
        lag = (self.dates[:, :, None] - self.dates[:, None])[..., None]
        left, right = self.derivatives[:, :, None, None], self.derivatives[:, None, :, None]
        covariance = markov.covariance(self.order, lag, left, right, timescales)
        return np.einsum("sj,sk,sjkt->st", self.weights, self.weights, covariance)

    @lazy
    def _shared(self) -> tuple[Array, Array, sparse.csr_array | None]:
        """The distinct dates and derivatives, and the matrix from them, if it is no identity."""
        if self.weights.shape[1] == 1 and (self.weights == 1).all():
            return self.dates[:, 0], self.derivatives[:, 0], None
        row, column = np.nonzero(self.weights)
        dates, derivatives = self.dates[row, column], self.derivatives[row, column]
        first, kind = distinct_rows(dates, derivatives)
        matrix = sparse.csr_array((self.weights[row, column], (row, kind)), (len(self), len(first)))
        return dates[first], derivatives[first], matrix

    def covariance(self, other: "Samples", timescale: float) -> Array:
        """Of each sample with each of the others."""
        (dates, left, ours), (other_dates, right, theirs) = self._shared, other._shared
        table = markov.covariance_table(self.order, dates, left, other_dates, right, timescale)
        table = table if theirs is None else (theirs @ table.T).T
        return np.ascontiguousarray(table if ours is None else ours @ table)

    def paired_covariance(self, other: "Samples", timescales: Array) -> Array:
        """Of each sample with the other one in its row, as (sample, timescale)."""
        total = np.zeros((len(self), len(timescales)))
        for j, k in product(range(self.dates.shape[1]), range(other.dates.shape[1])):
            lag = self.dates[:, j, None] - other.dates[:, k, None]
            left, right = self.derivatives[:, j, None], other.derivatives[:, k, None]
            weight = self.weights[:, j, None] * other.weights[:, k, None]
            total += weight * markov.covariance(self.order, lag, left, right, timescales)
        return total
