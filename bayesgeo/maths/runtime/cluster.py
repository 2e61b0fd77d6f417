"""Spreading work over the workers of a Dask cluster, if the user has a client open."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from bayesgeo.errors import InputError
from bayesgeo.maths.runtime.progress import tracked
from bayesgeo.maths.runtime.threads import chunks, serial_blas, threaded_map

Item = TypeVar("Item")
Input = TypeVar("Input")
Result = TypeVar("Result")

_SECONDS_TO_CONNECT = 10
_PIECES_IN_A_TASK = 8


def client() -> Any:
    """Dask's default client; None without one, and within a task, which would wait for itself."""
    distributed = sys.modules.get("distributed")  # whoever has a client has imported it
    if distributed is None:
        return None
    try:
        distributed.get_worker()
    except ValueError:
        try:
            return distributed.default_client()
        except ValueError:
            pass
    return None


def spread(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in order, from the cluster or from this process.

    Each task carries its own input, so that the scheduler can run it again if a worker dies.
    """
    if (cluster := client()) is None:
        yield from map(work, items)
        return
    threads = sum(cluster.nthreads().values())
    if not threads:
        raise InputError("The Dask scheduler has no workers. Start some, or run without it.")
    ahead: deque = deque()
    for item in items:
        ahead.append(cluster.submit(work, item, pure=False))
        if len(ahead) > 2 * threads:
            yield ahead.popleft().result()
    while ahead:
        yield ahead.popleft().result()


def _each(work: Callable[[Input], Result], inputs: Iterable[Input]) -> list[Result]:
    with serial_blas():
        return [work(each) for each in inputs]


def shared_out(
    prepare: Callable[[Item], Input],
    work: Callable[[Input], Result],
    items: Sequence[Item],
    label: str = "",
) -> Iterator[Result]:
    """Many small pieces of work, in order: on the cluster, or on this machine's cores.

    Each one's input is prepared here, just before it is needed. With a ``label``, progress is shown.
    """
    tasks = [items[part] for part in chunks(len(items), _PIECES_IN_A_TASK)]
    if client() is None:
        results = threaded_map(lambda task: [work(prepare(item)) for item in task], tasks)
    else:
        results = spread(partial(_each, work), ([prepare(item) for item in task] for task in tasks))
    for each in tracked(results, len(tasks), label, bool(label) and len(tasks) > 50):
        yield from each


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Use the scheduler at this address, if there is one."""
    if address is None:
        yield
        return
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'bayesgeo[dask]'.") from None
    try:
        cluster = distributed.Client(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` "
            "prints, such as tcp://127.0.0.1:8786."
        ) from None
    with cluster:
        yield
