"""Stationary processes of unit variance, with a timescale τ.

    order 1:  exp(−|t|/τ)                  its state is the value
    order 2:  (1 + |t|/τ) exp(−|t|/τ)      its state is the value and the rate

Given the state at one date, the past and the future are independent. All arguments broadcast.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.compiling import compiled

_FORGOTTEN = 300.0  # timescales, which stands for an infinite gap
_WIDEST_TABLE = 600.0  # timescales; over more, exp(t/τ) comes near to overflow


class Step(NamedTuple):
    """The later state is ``carry`` times the earlier one, plus noise of this ``covariance``."""

    carry: Array
    covariance: Array


class Bridge(NamedTuple):
    """A state given its two neighbours: their gains, and a root of the covariance that is left."""

    from_before: Array
    from_after: Array
    root: Array


def covariance(order: int, lag: Array, left: Array, right: Array, timescale: Array) -> Array:
    """Of derivative ``left`` at a date with derivative ``right`` at ``lag`` years before it."""
    apart = np.abs(lag) / timescale
    if order == 1:
        return np.exp(-apart)
    shape = 1 + apart
    if np.any(left) or np.any(right):
        of_one_rate = (right - left) * lag / timescale**2
        of_two_rates = (1 - apart) / timescale**2
        shape = np.where(left != right, of_one_rate, np.where(left, of_two_rates, shape))
    return shape * np.exp(-apart)


@compiled
def _table(order: int, a: Array, left: Array, b: Array, right: Array, timescale: float) -> Array:
    # exp(−|a − b|) is the lesser of two products, which spares an exponential for each pair.
    rising, falling = np.exp(b), np.exp(-b)
    out = np.empty((len(a), len(b)))
    for i in range(len(a)):
        own_rising, own_falling = np.exp(a[i]), np.exp(-a[i])
        for j in range(len(b)):
            out[i, j] = min(own_rising * falling[j], own_falling * rising[j])
        if order == 1:
            continue
        for j in range(len(b)):
            lag = a[i] - b[j]
            if left[i]:
                out[i, j] *= ((1 - abs(lag)) / timescale if right[j] else -lag) / timescale
            else:
                out[i, j] *= lag / timescale if right[j] else 1 + abs(lag)
    return out


def covariance_table(
    order: int, dates: Array, left: Array, other_dates: Array, right: Array, timescale: float
) -> Array:
    """``covariance`` of each of ``dates`` with each of the others."""
    both = np.append(dates, other_dates)
    if not (len(both) and np.ptp(both) < _WIDEST_TABLE * timescale):
        lag = dates[:, None] - other_dates
        return covariance(order, lag, left[:, None], right, np.asarray(timescale))
    middle = (both.min() + both.max()) / 2
    a, b = (dates - middle) / timescale, (other_dates - middle) / timescale
    return _table(order, a, left > 0, b, right > 0, float(timescale))


def _matrices(rows: list[list[Array]]) -> Array:
    return np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)


def step(order: int, gap: Array, timescale: Array) -> Step:
    """Over ``gap`` years, which may be infinite."""
    u = np.minimum(gap / timescale, _FORGOTTEN)
    decay = np.exp(-u)
    if order == 1:
        return Step(_matrices([[decay]]), _matrices([[-np.expm1(-2 * u)]]))
    carry = _matrices([[1 + u, u * timescale], [-u / timescale, 1 - u]]) * decay[..., None, None]
    # The incomplete gamma function keeps the digits that 1 − exp(−2u)(…) loses for a short gap.
    of_value = gammainc(3, 2 * u)
    of_both = 2 * (u * decay) ** 2 / timescale
    of_rate = (of_value + 4 * u * decay**2) / timescale**2
    return Step(carry, _matrices([[of_value, of_both], [of_both, of_rate]]))


def lower_root(covariance: Array) -> Array:
    """Cholesky factors of matrices of side 1 or 2, which may be singular."""
    first = np.sqrt(np.maximum(covariance[..., 0, 0], 0))
    if covariance.shape[-1] == 1:
        return first[..., None, None]
    below = covariance[..., 1, 0] / np.where(first > 0, first, np.inf)
    second = np.sqrt(np.maximum(covariance[..., 1, 1] - below**2, 0))
    return _matrices([[first, np.zeros_like(first)], [below, second]])


def lower_inverse(root: Array) -> Array:
    if root.shape[-1] == 1:
        return 1 / root
    first, below, second = root[..., 0, 0], root[..., 1, 0], root[..., 1, 1]
    return _matrices([[1 / first, np.zeros_like(first)], [-below / (first * second), 1 / second]])


def bridge(order: int, before: Array, after: Array, timescale: Array) -> Bridge:
    """For neighbours so many years away. One that is infinitely far has no say."""
    first = step(order, before, timescale)
    second = step(order, after, timescale)
    whole = step(order, before + after, timescale)
    whiten = lower_inverse(lower_root(whole.covariance))
    gain = first.covariance @ second.carry.mT @ whiten.mT @ whiten
    kept = np.eye(order) - gain @ second.carry
    left = kept @ first.covariance @ kept.mT + gain @ second.covariance @ gain.mT
    return Bridge(first.carry - gain @ whole.carry, gain, lower_root(left))
