"""Spreading work over the workers of a Dask cluster, if the user has a client open."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from bayesgeo.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_TO_CONNECT = 10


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
