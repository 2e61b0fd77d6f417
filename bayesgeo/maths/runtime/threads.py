"""Spreading compiled work over cores."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


class lazy(Generic[Result]):
    """``cached_property`` without the lock that, in Python 3.11, makes threads take turns."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Result:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self.compute.__name__, self.compute(instance))


def core_count() -> int:
    """Cores to use: BAYESGEO_THREADS, or all that this process may run on."""
    if os.environ.get("BAYESGEO_THREADS", "").isdigit():
        return max(1, int(os.environ["BAYESGEO_THREADS"]))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (the controller only sees libraries that are loaded)

    return ThreadpoolController()


def _keep_blas_within_cores() -> None:
    """BLAS has threads of its own, and starts one for every core of the machine."""
    for library in _blas().select(user_api="blas").lib_controllers:
        library.set_num_threads(min(library.num_threads, core_count()))


if "BAYESGEO_THREADS" in os.environ:
    _keep_blas_within_cores()


@contextmanager
def serial_blas() -> Iterator[None]:
    """One BLAS thread: for callers that are threaded themselves, or whose matrices are small."""
    with _blas().limit(limits=1, user_api="blas"):
        yield


def usable_cores() -> int:
    """One within a threaded task, or where ``threads_for`` ruled them out."""
    return 1 if getattr(_worker, "busy", False) else core_count()


@contextmanager
def threads_for(block: int, is_tiny: bool) -> Iterator[None]:
    """The threads that suit matrices of this side.

    Small ones get one BLAS thread: more wait on each other, on a busy machine for long. Tiny work
    is mostly Python, where threads only fight over its lock.
    """
    was_busy = getattr(_worker, "busy", False)
    with serial_blas() if block < 500 and not was_busy else nullcontext():
        _worker.busy = was_busy or is_tiny
        try:
            yield
        finally:
            _worker.busy = was_busy


def threaded_map(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in order, with only a few held at a time. Nested calls run serially."""
    queue, cores = list(items), usable_cores()
    if cores == 1 or len(queue) < 2:
        yield from map(work, queue)
        return

    def run(item: Item) -> Result:
        _worker.busy = True
        return work(item)

    with serial_blas(), ThreadPoolExecutor(cores) as pool:
        ahead = [pool.submit(run, item) for item in queue[: 2 * cores]]
        for item in queue[2 * cores :]:
            yield ahead.pop(0).result()
            ahead.append(pool.submit(run, item))
        while ahead:
            yield ahead.pop(0).result()


def chunks(count: int, size: int) -> list[slice]:
    """Consecutive slices that cover ``range(count)``."""
    size = max(1, int(size))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def for_each_chunk(work: Callable[[slice], object], count: int, size: int) -> None:
    """Run work that writes its own results, on every chunk."""
    for _ in threaded_map(work, chunks(count, size)):
        pass
