"""The outcome of one check."""

from dataclasses import dataclass

import numpy as np

from bayesgeo.maths import Array

PASSED, UNDECIDED, FAILED = "passed", "undecided", "failed"
FEWEST_GROUPS = 20  # with fewer sites, no check on left-out data can pass


@dataclass(frozen=True)
class Check:
    """``finding`` is a sentence that holds the ``figure``. A check that passes has no remedy."""

    check: str
    status: str
    figure: float
    finding: str
    remedy: str = ""


def error_of_mean(values: Array, member: Array) -> float:
    """Data of one group err together, so the groups are the independent units."""
    sums = np.bincount(np.unique(member, return_inverse=True)[1], values - values.mean())
    if len(sums) < 2:
        return np.inf
    return float(np.sqrt(np.sum(sums**2) * len(sums) / (len(sums) - 1)) / len(values))


def significant(size: float) -> str:
    """To two figures.

    >>> significant(1234.5), significant(0.04567)
    ('1,200', '0.046')
    """
    rounded = float(f"{size:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"
