"""Which readings make a line, and how far apart the lines lie. Places are in a plan, in km."""

import re

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import fair_sample

FEWEST = 8  # readings in a typical line
GAP = 10.0  # times the usual step, past which a track is broken
_STRAIGHT = 0.95  # a cosine
_TURN = 0.1  # of the survey's length: a track that runs back so far has turned


def part_name(line: str, part: int) -> str:
    """Of the parts of a line, counted from 1, between which its level steps."""
    return line if part == 1 else f"{line} (part {part})"


def follows_a_step(name: str) -> bool:
    return bool(re.search(r" \(part \d+\)$", name))


def steps_of(plan: Array) -> Array:
    return np.linalg.norm(np.diff(plan, axis=0), axis=1)


def _in_order(plan: Array, rows: Array) -> Array:
    """As they stand, unless they were shuffled."""
    centred = plan[rows] - plan[rows].mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    is_shuffled = (
        len(rows) >= FEWEST and np.median(steps_of(plan[rows])) > np.ptp(along) / FEWEST * 1.5
    )
    return rows[np.argsort(along, kind="stable")] if is_shuffled else rows


def named_lines(plan: Array, site: Array) -> list[Array]:
    """The rows of each site, if most records lie on sites that are lines; else none."""
    lines = np.split(np.argsort(site, kind="stable"), np.cumsum(np.bincount(site))[:-1])
    long = [
        rows for rows in lines if len(rows) >= FEWEST and np.ptp(plan[rows], axis=0).max() > 1e-3
    ]
    return [_in_order(plan, rows) for rows in lines] if 2 * sum(map(len, long)) > len(plan) else []


def found_lines(plan: Array) -> list[Array]:
    """From the order of the readings: a line ends where the track jumps aside or back, or turns back."""
    from scipy.signal import find_peaks  # which takes half a second to import

    if len(plan) < 3 * FEWEST:
        return []
    steps, courses = steps_of(plan), plan[FEWEST // 2 :] - plan[: -FEWEST // 2]
    headings = courses / np.maximum(np.linalg.norm(courses, axis=1, keepdims=True), 1e-12)
    along = plan @ np.linalg.eigh(headings.T @ headings)[1][:, -1]
    usual = np.median(steps[steps > 0]) if steps.any() else np.inf
    if usual > np.ptp(along) / FEWEST:  # they are scattered
        return []
    # A gap straight ahead is no end: the readings paused, or were kept only where the field changed.
    ahead = np.diff(along) * np.sign(along[:-1] - np.append([along[0]] * 2, along[:-3]))
    is_end = (steps > GAP * usual) & (ahead < _STRAIGHT * steps)
    for sign in (1, -1):
        for peak in find_peaks(sign * along, prominence=_TURN * np.ptp(along))[0]:
            near = slice(max(peak - 2, 0), peak + 2)
            is_end[near.start + steps[near].argmax()] = True
    lines = np.split(np.arange(len(plan)), np.flatnonzero(is_end) + 1)
    return lines if len(plan) >= FEWEST * len(lines) else []


def line_spacing(plan: Array, lines: list[Array]) -> float:
    """The median distance to the nearest other line; infinite if there is none."""
    places = [plan[rows[:: len(rows) // 400 + 1]] for rows in lines]
    line = np.repeat(np.arange(len(lines)), [len(each) for each in places])
    every, apart = np.vstack(places), []
    asked = fair_sample(len(every), 2000)
    for number in np.unique(line[asked] % 7):  # neighbours seldom share such a class
        is_own = line % 7 == number
        if not is_own.all():
            apart.append(
                KDTree(every[~is_own], balanced_tree=False).query(every[asked[is_own[asked]]])[0]
            )
    return float(np.median(np.concatenate(apart))) if apart else np.inf
