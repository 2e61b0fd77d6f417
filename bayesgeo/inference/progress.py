"""Progress on standard error."""

import logging
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")

log = logging.getLogger("bayesgeo")


def tracked(items: Iterable[Item], total: int, label: str, shown: bool) -> Iterator[Item]:
    """A bar, if someone is watching a terminal or a notebook."""
    console = Console(stderr=True)
    if shown and total > 1 and (console.is_terminal or console.is_jupyter):
        items = track(items, label, total, console=console, transient=True)
    yield from items
