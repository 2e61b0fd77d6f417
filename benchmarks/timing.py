"""Timing rivals in turn, so that a busy machine slows them alike."""

import time
from collections.abc import Callable

import numpy as np


def race(*rivals: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each rival's median seconds, after one run to warm up."""
    times = np.zeros((rounds + 1, len(rivals)))
    for row in times:
        for k, rival in enumerate(rivals):
            start = time.perf_counter()
            rival()
            row[k] = time.perf_counter() - start
    return list(np.median(times[1:], axis=0))


def faster(work: str, ours: float, rival: str, theirs: float, goal: float) -> None:
    ratio = theirs / ours
    show(work, ours, rival, theirs, f"{ratio:.1f}x faster (goal {goal:g}x)", ratio >= goal)


def within(work: str, ours: float, rival: str, theirs: float, goal: float) -> None:
    ratio = ours / theirs
    show(work, ours, rival, theirs, f"{ratio:.2f}x its time (goal {goal:g}x)", ratio <= goal)


def show(work: str, ours: float, rival: str, theirs: float, ratio: str, met: bool) -> None:
    verdict = "" if met else "  MISSED"
    print(
        f"{work}: {1e3 * ours:,.2f} ms; {rival} {1e3 * theirs:,.2f} ms; {ratio}{verdict}",
        flush=True,
    )
