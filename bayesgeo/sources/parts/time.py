"""Which blocks of a basis' coefficients are read at each date, and the prior over all the blocks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Design, Spans
from bayesgeo.maths.priors.b_splines import SplineBasis
from bayesgeo.maths.priors.precision import Precision
from bayesgeo.sources.parts.basis_rows import BasisRows
from bayesgeo.sources.parts.regulariser import Regulariser

# Gauss' rule for the half-normal density: exact up to the fifth power of an error of age.
_SIZES = np.sqrt(2) * np.array([0.19055414979819, 0.84825186754458, 1.79977657841573])
_SHARES = np.array([0.44602977046666, 0.39646826699833, 0.04372888798776]) * 2 / np.sqrt(np.pi)
_PIECES_A_YEAR, _MOST_PIECES = 4, 400


class Times(NamedTuple):
    """When some rows read the field, and which derivative, as in ``Functional``."""

    year: Array
    derivative: Array
    span: Array

    @classmethod
    def of(cls, probes: Functional) -> "Times":
        """Those of some probes."""
        return cls(probes.year, probes.derivative, probes.span)

    @classmethod
    def at(cls, years: Any, derivative: int = 0) -> "Times":
        """One derivative at each of these instants."""
        years = np.atleast_1d(np.asarray(years, dtype=float))
        return cls(years, np.full(len(years), derivative), np.zeros(len(years)))


def age_steps(year_sd: Array) -> Iterator[tuple[float, Array]]:
    """Weights, and positive errors of age, that stand for the error's size."""
    for share, size in zip(_SHARES, _SIZES, strict=True):
        yield float(share), size * year_sd


def shifted_years(
    probes: Functional, year_sd: Array, first: float, last: float
) -> Iterator[tuple[float, Array]]:
    """Weights, and dates that stand for the true one, kept within a model's span."""
    half = probes.span / 2
    for share, step in age_steps(year_sd):
        for sign in (-1, 1):
            yield share / 2, np.clip(probes.year + sign * step, first + half, last - half)


def splines_through(first: float, last: float, order: int) -> SplineBasis:
    """Fine enough to carry a smooth history over these years into a coefficient file."""
    first, last = np.floor(first), max(np.ceil(last), np.floor(first) + 1)
    pieces = int(min(_PIECES_A_YEAR * (last - first), _MOST_PIECES))
    return SplineBasis(np.linspace(first, last, pieces + 1), order)


class AgeChange(ABC):
    """The mean square by which some probes' readings change within their errors of age."""

    @abstractmethod
    def variances(self, q: Array) -> Array:
        """For these weights of the prior."""

    @abstractmethod
    def gradient(self, q: Array, by_variance: Array) -> Array:
        """A derivative by each log q, from that by each variance."""


class Time:
    """The field at a date is a weighted sum of blocks, each with a coefficient for every function.

    Only ``weights`` must be written. The rest follows from it.

    Attributes
    ----------
    prior
        That of all the blocks together.
    title, noun
        What it adds to the source's description; and its kind, in two or three words.
    varies, span
        Whether the field between the sites changes; and the first and last date at which it holds.
    block_name
        What its blocks are called in a trace.
    is_finite
        Whether its coefficients alone give the field at every date. Only then are their draws kept.
    needs_smooth_mean
        Its rate is continuous, so it could not undo a step in the rate of the model's mean.
    """

    title = ""
    noun = "varying in time"
    varies = True
    span = (-np.inf, np.inf)
    block_name = "block"
    is_finite = True
    needs_smooth_mean = False

    def __init__(self, prior: Regulariser) -> None:
        self.prior = prior

    def weights(self, times: Times) -> tuple[Array, Array]:
        """Each row's first block, and its weights (row, step) on that block and the next ones."""
        raise NotImplementedError

    def design(self, space: Array, probes: Functional) -> Design:
        """What the probes read of all the blocks, given what they read of the functions in ``space``."""
        first, weights = self.weights(Times.of(probes))
        count = self.prior.precision.structure.count
        return Design.plain(space * weights) if count == 1 else Design(space, weights, first, count)

    def spans(self, probes: Functional) -> Spans:
        """The blocks that ``design`` may read, found without building it."""
        first, weights = self.weights(Times.of(probes))
        return Spans(first, np.full(len(first), weights.shape[1]))

    def block_years(self) -> Array:
        """The last date at which each block is read. Solvers eliminate blocks in that order."""
        return np.full(self.prior.precision.structure.count, np.inf)

    def rows(self, space: Array, probes: Functional) -> BasisRows:
        """The same probes, prepared for their covariances."""
        return BasisRows(self.design(space, probes), self.prior.precision)

    def at_times(
        self, q: Array | None, blocks: Array, times: Times, rng: np.random.Generator | None
    ) -> Array:
        """Each row of coefficients at these times, as (row, time, function).

        Unless it ``is_finite``, it needs q: what is left open is drawn, or without ``rng`` set to its mean.
        """
        first, weights = self.weights(times)
        count = self.prior.precision.structure.count
        on_blocks = Design(weights[:, :0], weights, first, count).block_weights()
        return on_blocks @ blocks.reshape(len(blocks), count, -1)

    def age_change(self, space: Array, probes: Functional, year_sd: Array) -> AgeChange:
        """What errors of age add to the variance of these probes."""
        return _ChangeOfModes(self, space, probes, year_sd)

    def splines(self, first: float, last: float) -> SplineBasis:
        """Those on which its mean is written, for data of these dates."""
        return splines_through(max(first, self.span[0]), min(last, self.span[1]), 4)

    def rate_variance(self, values: dict[str, Any], degree: int) -> float:
        """For a higher degree that the basis leaves out: its rate's variance over its own, in yr⁻²."""
        return 0.0


class Constant(Time):
    """One block, which has no rate."""

    varies = False

    def weights(self, times: Times) -> tuple[Array, Array]:
        return np.zeros(len(times.year), dtype=int), (times.derivative == 0)[:, None] * 1.0

    def design(self, space: Array, probes: Functional) -> Design:
        space[probes.derivative > 0] = 0.0
        return Design.plain(space)


class OneBlockEach(Time):
    """Blocks that belong to the data, such as a site's or a year's, of which a probe reads one or none.

    Only ``spans`` must be written. ``last_read`` is each block's last date.
    """

    varies = False

    def __init__(self, prior: Regulariser, last_read: Array) -> None:
        super().__init__(prior)
        self._last_read = last_read

    def design(self, space: Array, probes: Functional) -> Design:
        block, reads = self.spans(probes)
        return Design(space, reads[:, None].astype(float), block, len(self._last_read))

    def block_years(self) -> Array:
        return self._last_read


class _ChangeOfModes(AgeChange):
    """For a ``Precision``, whose modes in time are independent."""

    def __init__(self, time: Time, space: Array, probes: Functional, year_sd: Array) -> None:
        self.space, self.precision = space, cast(Precision, time.prior.precision)

        def modes_at(year: Array) -> Array:
            times = Times(year, probes.derivative, probes.span)
            return time.at_times(None, self.precision.modes[None], times, None)[0]

        stated, shifts = modes_at(probes.year), shifted_years(probes, year_sd, *time.span)
        self.squares = np.sum([w * (modes_at(year) - stated) ** 2 for w, year in shifts], axis=0)

    def variances(self, q: Array) -> Array:
        return self.precision.row_variances(q, self.space, self.squares)

    def gradient(self, q: Array, by_variance: Array) -> Array:
        return self.precision.row_gradient(q, self.space, self.squares, by_variance)
