"""The one error and the one warning that bayesgeo addresses to its user."""

import difflib
import os
import warnings
from collections.abc import Iterable
from inspect import currentframe
from typing import Any


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the remedy."""


class BayesgeoWarning(UserWarning):
    """The work went ahead, but its result needs care."""


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside the package."""
    package = os.path.dirname(__file__) + os.sep
    frame = currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, BayesgeoWarning, stacklevel=level)


def unknown(kind: str, given: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices, with the nearest one suggested."""
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(given).lower(), by_lower, n=1)
    hint = f" Did you mean {by_lower[near[0]]!r}?" if near else ""
    return InputError(f"Unknown {kind} {given!r}.{hint} Choices: {', '.join(by_lower.values())}.")


def counted(count: Any, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "record"), counted(2000, "record")
    ('1 record', '2,000 records')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(names: Any, most: int = 5) -> str:
    """The first few names, and a count of the rest.

    >>> listing(range(8), most=2)
    '0, 1 and 6 more'
    """
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
