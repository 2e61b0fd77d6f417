"""Spikes, dropouts and steps along one line.

A potential field is smooth, so even over a sharp body the readings next to a large change have changed
too. A break is a change that its neighbours know nothing of.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesgeo.maths import Array

_AROUND = 4  # changes on either side
_ISOLATED = 8.0  # times the second largest of those; the largest may be the way back from a spike


def jumps_of(values: Array, along: Array, resolution: float) -> Array:
    """From each reading to the next: the size of a break, or zero. No scatter is under ``resolution``."""
    changes = np.diff(values)
    if len(changes) <= 2 * _AROUND:
        return np.zeros(len(changes))
    # Over a longer step than the others, the field changes by that much more.
    steps = np.diff(along)
    usual = np.median(steps)
    stretch = np.maximum(steps / usual, 1.0) if usual else 1.0
    changes = changes / stretch
    # Near an end, the changes are held against those further in.
    first = np.clip(np.arange(len(changes)) - _AROUND, 0, len(changes) - 2 * _AROUND - 1)
    windows = sliding_window_view(changes, 2 * _AROUND + 1)
    slope = np.median(windows, axis=1)
    third = np.sort(np.abs(windows - slope[:, None]), axis=1)[:, -3]
    jumps = changes - slope[first]
    return np.where(
        np.abs(jumps) > _ISOLATED * np.maximum(third[first], resolution), jumps * stretch, 0.0
    )


def sort_out(values: Array, along: Array, longest: float, resolution: float) -> tuple[Array, Array]:
    """Which readings are spikes or dropouts, and which are the first after a step in level.

    Readings between breaks are bad if they are off the level, and are all alike or reach under ``longest``.
    """
    jumps = jumps_of(values, along, resolution)
    is_bad, is_step = np.zeros((2, len(values)), dtype=bool)
    if not jumps.any():
        return is_bad, is_step
    pieces = np.split(np.arange(len(values)), np.flatnonzero(jumps) + 1)
    levels, sizes = np.cumsum([0, *jumps[jumps != 0]]), np.abs(np.pad(jumps[jumps != 0], 1))
    is_brief = [
        len(rows) <= _AROUND or np.ptp(along[rows]) < longest or not np.ptp(values[rows])
        for rows in pieces
    ]
    level = (
        levels[np.argmin(is_brief)]
        if not all(is_brief)
        else levels[np.argmax([len(rows) for rows in pieces])]
    )
    for k, rows in enumerate(pieces):
        is_off = abs(levels[k] - level) > 0.3 * (sizes[k] or sizes[k + 1])
        if is_off and is_brief[k]:
            is_bad[rows] = True
        else:
            is_step[rows[0]], level = is_off, levels[k]
    return is_bad, is_step
