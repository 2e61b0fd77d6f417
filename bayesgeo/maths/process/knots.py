"""The dates at which a solver keeps a process' state, and what samples read of those states.

Block ``order`` × k + d holds derivative d at knot k. A datum on a knot is exact.
"""

from bisect import bisect, insort
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.process import markov
from bayesgeo.maths.process.samples import Samples

_NEAR = 1 / 50  # of the spacing; dates this close share a knot


class BlockWeights(NamedTuple):
    """Each sample's first block, and its weights on that block and the next ones."""

    first: Array
    weights: Array


def _gathered(blocks: Array, weights: Array) -> BlockWeights:
    """From weights (sample, entry, …) on ``blocks`` (sample, entry), which may repeat."""
    is_used = weights.reshape(*blocks.shape, -1).any(axis=2)
    first = np.where(is_used, blocks, blocks.max()).min(axis=1)
    step = np.where(is_used, blocks - first[:, None], 0)
    out = np.zeros((len(blocks), step.max() + 1, *weights.shape[2:]))
    np.add.at(out, (np.arange(len(blocks))[:, None], step), weights)
    return BlockWeights(first, out)


def _hermite(share: Array, gap: Array, is_rate: Array) -> Array:
    """The cubic through two values and rates, or its slope, so far along the gap."""
    rest = 1 - share
    value = [rest**2 * (1 + 2 * share), gap * share * rest**2]
    value += [share**2 * (1 + 2 * rest), -gap * share**2 * rest]
    rate = [-6 * share * rest / gap, rest * (1 - 3 * share)]
    rate += [6 * share * rest / gap, share * (1 - 3 * rest)]
    return np.where(is_rate[..., None], np.stack(rate, axis=-1), np.stack(value, axis=-1))


@dataclass(frozen=True, eq=False)
class Knots:
    """At least two rising dates. A datum within ``near`` years of one reads that one alone."""

    order: int
    dates: Array
    near: float = 0.0

    @classmethod
    def at_every(cls, order: int, dates: Array, near: float = 0.0) -> "Knots":
        dates = np.unique(dates)
        return cls(order, dates if len(dates) > 1 else np.append(dates, dates + 1), near)

    @classmethod
    def thinned(cls, order: int, dates: Array, counts: Array, spacing: float) -> "Knots":
        """Of rising dates with so many data: the busiest, and both ends of any wider gap."""
        near = _NEAR * spacing
        kept: list[float] = []
        for run in np.split(np.arange(len(dates)), np.flatnonzero(np.diff(dates) > spacing) + 1):
            years, busiest = dates[run], np.argsort(-counts[run], kind="stable")
            if years[-1] - years[0] <= near:
                kept.append(years[busiest[0]])
                continue
            # One candidate in each short stretch is enough, however many the dates.
            leaders = np.unique(((years - years[0]) // near)[busiest], return_index=True)[1]
            chosen = [years[0], years[-1]]
            for date in years[busiest[np.sort(leaders)]]:
                place = min(bisect(chosen, date), len(chosen) - 1)
                if min(date - chosen[place - 1], chosen[place] - date) >= spacing:
                    insort(chosen, date)
            kept += chosen
        return cls.at_every(order, np.array(kept), near)

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def blocks(self) -> int:
        return self.order * len(self)

    def _interval(self, dates: Array) -> Array:
        return np.clip(np.searchsorted(self.dates, dates, "right") - 1, 0, len(self) - 2)

    def for_data(self, samples: Samples) -> BlockWeights:
        """Weights that hold for any timescale well above the gaps: a line, or Hermite's cubic."""
        knot = self._interval(samples.dates)
        gap, past = np.diff(self.dates)[knot], samples.dates - self.dates[knot]
        share, is_rate = past / gap, samples.derivatives > 0
        end = np.clip(np.round(share), 0, 1)
        beyond = past - end * gap
        if self.order == 1:
            between = np.stack([1 - share, share], axis=-1)
            of_one = np.ones((*knot.shape, 1))
        else:
            between = _hermite(share, gap, is_rate)
            of_one = np.stack(
                [np.where(is_rate, 0.0, 1.0), np.where(is_rate, 1.0, beyond)], axis=-1
            )
        at_end = np.concatenate([of_one * (1 - end[..., None]), of_one * end[..., None]], axis=-1)
        is_near = (np.abs(beyond) <= self.near) | (share < 0) | (share > 1)
        weights = np.where(is_near[..., None], at_end, between) * samples.weights[..., None]
        blocks = self.order * knot[..., None] + np.arange(2 * self.order)
        return _gathered(blocks.reshape(len(samples), -1), weights.reshape(len(samples), -1))

    def as_samples(self, reading: BlockWeights) -> Samples:
        """What those weights read, as samples of the process."""
        most = max(1, np.count_nonzero(reading.weights, axis=1).max())
        steps = np.argsort(reading.weights == 0, axis=1, kind="stable")[:, :most]
        knot, derivative = np.divmod(
            np.minimum(reading.first[:, None] + steps, self.blocks - 1), self.order
        )
        weights = np.take_along_axis(reading.weights, steps, axis=1)
        return Samples(self.order, self.dates[knot], derivative, weights)

    def neighbours(self, dates: Array) -> tuple[Array, Array, Array]:
        """The last knot up to each date (−1 if there is none), and the years to it and to the next."""
        knot = np.searchsorted(self.dates, dates, "right") - 1
        padded = np.concatenate([[-np.inf], self.dates, [np.inf]])
        return knot, dates - padded[knot + 1], padded[knot + 2] - dates

    def _exact_entries(self, samples: Samples, timescales: Array) -> tuple[Array, Array]:
        """Blocks (sample, entry), and the weights on them (sample, entry, timescale)."""
        knot, before, after = self.neighbours(samples.dates)
        bridge = markov.bridge(self.order, before[..., None], after[..., None], timescales)
        gains = np.concatenate([bridge.from_before, bridge.from_after], axis=-1)
        gains = np.take_along_axis(gains, samples.derivatives[..., None, None, None], axis=-2)
        blocks = self.order * knot[..., None] + np.arange(2 * self.order)
        exists = (blocks >= 0) & (blocks < self.blocks)
        weights = gains[..., 0, :].swapaxes(2, 3) * (exists * samples.weights[..., None])[..., None]
        blocks = np.clip(blocks, 0, self.blocks - 1).reshape(len(samples), -1)
        return blocks, weights.reshape(*blocks.shape, len(timescales))

    def exact(self, samples: Samples, timescales: Array) -> BlockWeights:
        """Of the samples' mean given the states, at any dates; the last axis is the timescale's."""
        return _gathered(*self._exact_entries(samples, timescales))

    def unexplained(self, a: Samples, b: Samples, timescales: Array) -> Array:
        """The covariance given the states, of each sample with the other one in its row."""
        blocks, weights = self._exact_entries(a, timescales)
        covariance = a.paired_covariance(b, timescales)
        for block, weight in zip(blocks.T, weights.swapaxes(0, 1), strict=True):
            knot, derivative = np.divmod(block[:, None], self.order)
            state = Samples(self.order, self.dates[knot], derivative, np.ones(knot.shape))
            covariance -= weight * state.paired_covariance(b, timescales)
        return covariance

    def error_variances(self, samples: Samples, timescales: Array) -> Array:
        """Of what ``for_data`` leaves out of each sample, as (sample, timescale)."""
        error = samples.less(self.as_samples(self.for_data(samples)))
        return np.maximum(error.paired_covariance(error, timescales), 0)
