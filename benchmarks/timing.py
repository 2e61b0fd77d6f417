"""Timing rivals in turn, so that a busy machine slows them alike."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from unittest import mock

import numpy as np

from bayesgeo.maths.runtime.threads import serial_blas


@contextmanager
def one_thread() -> Iterator[None]:
    with mock.patch.dict(os.environ, BAYESGEO_THREADS="1"), serial_blas():
        yield


def agree(ours: object, theirs: np.ndarray, share: float = 1e-10) -> None:
    """The answers must be equal to this share of the largest."""
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=share * np.abs(theirs).max())


def race(*rivals: Callable[[], object], rounds: int = 5, warm: bool = False) -> list[float]:
    """Each rival's median seconds, after one run to warm up unless they are ``warm``."""
    times = np.zeros((rounds + (not warm), len(rivals)))
    for row in times:
        for k, rival in enumerate(rivals):
            start = time.perf_counter()
            rival()
            row[k] = time.perf_counter() - start
    return list(np.median(times[-rounds:], axis=0))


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
