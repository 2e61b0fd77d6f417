"""Steps in a survey's level: where all its later readings stand higher or lower than the earlier ones."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from bayesgeo.field.lines.tracks import FEWEST, follows_a_step
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned

_BEYOND_CHANCE = 4.0  # times the usual jump between neighbouring lines
_AROUND = 4  # pairs of lines on either side, which give the field's own slope


class Step(NamedTuple):
    """It comes just before this ``line``."""

    line: int
    size: float


def _where_they_join(before: Array, after: Array) -> float:
    """The jump from one part of a line to the next. Rows are a place in the plan, and a value."""
    ends = before[-1] - before[-2:][0], after[:2][-1] - after[0], after[0] - before[-1]
    *slopes, across = (end / max(np.linalg.norm(end[:2]), 1e-9) for end in ends)
    return float(np.linalg.norm(ends[2][:2]) * (across[2] - np.mean(slopes, axis=0)[2]))


def _side_by_side(before: Array, after: Array) -> tuple[float, float, float] | None:
    """The median difference from one line to the next, its scatter, and how far apart they lie."""
    after = thinned(after, 500)
    apart, nearest = KDTree(before[:, :2]).query(after[:, :2])
    is_beside = (nearest > 0) & (nearest < len(before) - 1)
    if is_beside.mean() < 0.5 or len(np.unique(nearest)) < FEWEST:
        return None
    differences = (after[:, 2] - before[nearest, 2])[is_beside]
    middle = np.median(differences)
    return float(middle), float(np.median(np.abs(differences - middle))), float(np.median(apart))


def find_steps(names: Array, lines: list[Array]) -> list[Step]:
    """Suspects, between lines in the order given, for the fit to judge.

    A step is the same all along the lines, where geology is not.
    """
    steps, pairs = [], {}
    for number, (before, after) in enumerate(pairwise(lines), 1):
        if len(before) and len(after) and follows_a_step(names[number]):
            steps.append(Step(number, _where_they_join(before, after)))
        elif len(before) and len(after) and (pair := _side_by_side(before, after)):
            pairs[number] = pair
    if len(pairs) <= 2 * _AROUND:
        return steps
    numbers, (jumps, scatters, apart) = np.array(list(pairs)), np.array(list(pairs.values())).T
    are_neighbours = apart < 2.5 * np.median(apart)
    numbers, jumps, scatters = (
        numbers[are_neighbours],
        jumps[are_neighbours],
        scatters[are_neighbours],
    )
    # From two lines to the next two, which cancels an error that turns with the heading.
    jumps = np.convolve(jumps, [0.5, 1, 0.5], "same")
    trend = [np.median(jumps[max(k - _AROUND, 0) : k + _AROUND + 1]) for k in range(len(jumps))]
    jumps = jumps - trend
    sizes = np.abs(jumps)
    # A median of nine is often the jump itself, which would leave no scatter.
    is_step = sizes > np.maximum(_BEYOND_CHANCE * np.quantile(sizes, 0.68), 1.5 * scatters)
    is_step &= sizes == maximum_filter1d(sizes, 3)
    return sorted(
        steps
        + [Step(int(k), float(j)) for k, j in zip(numbers[is_step], jumps[is_step], strict=True)]
    )
