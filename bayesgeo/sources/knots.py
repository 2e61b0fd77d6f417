"""Choosing the knots of a process, so that the user need not.

A fit stores nothing that depends on them, so this rule is no part of the file format.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.process.knots import Knots

_FEW_DATA = 1500  # the space-time kernel itself is then quick enough
_MOST_STABLE = 4000  # coefficients that the stable solver takes
# Of the variance that the knots leave out, over the posterior's: the aim, and what will do.
_UNSEEN_ERROR, _TOLERABLE_ERROR = 0.001, 0.1
_ERROR_IF_SLOW, _SLOW_OPERATIONS = 0.25, 1e10
# Those crowd into a few regions, where far more of them share a coefficient than the error allows for.
_ERROR_OF_ANCIENT_DATA = 0.05
_CHEAP_OPERATIONS, _CHEAP_KNOTS = 1.2e9, 400
_MOST_KNOTS, _MOST_COEFFICIENTS = 3000, 250_000


class Chosen(NamedTuple):
    """Knots may lie so close that their precision ``is_stiff``, and only their covariance is of use."""

    knots: Knots
    is_stiff: bool


def _error_worth(knots: Knots, functions: int, reach: float) -> float:
    """The error above which it is worth paying for these knots."""
    operations = 7.0 * len(knots) * (knots.order * functions) ** 3
    operations *= (1 + reach / np.median(np.diff(knots.dates)) / 2) ** 2
    if len(knots) <= _CHEAP_KNOTS and operations <= _CHEAP_OPERATIONS:
        return 0.0
    if reach:
        return _ERROR_OF_ANCIENT_DATA
    return _ERROR_IF_SLOW if operations > _SLOW_OPERATIONS else _TOLERABLE_ERROR


def choose_knots(
    order: int,
    dates: Array,
    counts: Array,
    data: int,
    functions: int,
    error_of: Callable[[Knots], float],
    reach: float = 0.0,
) -> Chosen:
    """Every date of a few data; else the fewest whose error is small. An unknown error is NaN.

    ``reach`` is the most years that an error of age spreads a datum over.
    """
    if (data <= _FEW_DATA and not reach) or len(dates) == 1:
        knots = Knots.at_every(order, dates)
        return Chosen(knots, len(knots) > 2 and knots.blocks * functions > _MOST_STABLE)
    spacing = float(np.ptp(dates))
    knots = Knots.thinned(order, dates, counts, spacing)
    error = error_of(knots)
    while len(knots) < len(dates) and not error <= _UNSEEN_ERROR:
        spacing /= np.sqrt(2)
        finer = Knots.thinned(order, dates, counts, spacing)
        is_too_fine = len(finer) > _MOST_KNOTS or finer.blocks * functions > _MOST_COEFFICIENTS
        worth = _error_worth(finer, functions, reach)
        will_do = worth > 0 and not error > worth
        if is_too_fine or will_do:
            break
        if len(finer) > len(knots):
            knots, error = finer, error_of(finer)
    return Chosen(knots, False)
