"""Progress on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress

Item = TypeVar("Item")

log = logging.getLogger("bayesgeo")


_FIRST_ESTIMATE = 5.0  # seconds of work before its rate is known
_WORTH_SAYING = 20.0  # seconds
_IS_WANTED = ContextVar("progress", default=True)


@contextmanager
def wanted(progress: bool) -> Iterator[None]:
    """Whether the work within, however deep in a solver, may show its progress."""
    token = _IS_WANTED.set(progress)
    try:
        yield
    finally:
        _IS_WANTED.reset(token)


def _in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{round(seconds, -1):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"


def is_watched() -> bool:
    """Whether a terminal or a notebook can show a bar, which has its own estimate of the time."""
    console = Console(stderr=True)
    return console.is_terminal or console.is_jupyter


def say_expected(label: str, seconds: float) -> None:
    if seconds >= _WORTH_SAYING and _IS_WANTED.get():
        print(f"{label}: about {_in_words(seconds)} to go.", file=sys.stderr, flush=True)


class Estimate:
    """Says how long some work will take: soon after its start, and then ever more rarely."""

    def __init__(self, label: str, shown: bool) -> None:
        self.label, self.start = label, time.monotonic()
        self._due = _FIRST_ESTIMATE if shown else float("inf")

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.start

    def remaining(self, share_done: float) -> float:
        return self.elapsed * (1 - share_done) / share_done

    def update(self, share_done: float) -> None:
        if share_done > 0 and self.elapsed >= self._due:
            self._due = 5 * self.elapsed
            say_expected(self.label, self.remaining(share_done))


@contextmanager
def advancing(label: str, shown: bool) -> Iterator[Callable[[float], None]]:
    """A function to call with the share of some work that is done, which may be revised.

    It moves a bar if someone is watching; otherwise it writes a line, if the work will be long.
    """
    if not (shown and _IS_WANTED.get() and is_watched()):
        yield Estimate(label, shown).update
        return
    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)


def tracked(items: Iterable[Item], total: int, label: str, shown: bool) -> Iterator[Item]:
    """The items, of which there are ``total``, with their progress shown."""
    with advancing(label, shown and total > 1) as advance:
        for done, item in enumerate(items):
            yield item
            advance((done + 1) / total)
