"""Windows neither deletes nor replaces a file that any program has open."""

import time
from collections.abc import Callable

_IN_USE = (5, 32)  # Windows' codes: a file to be replaced is "denied", and any other is "in use"
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)  # seconds


def is_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE


def once_released(action: Callable[[], object]) -> None:
    """Do this, after waiting a little if need be: a virus scanner opens each new file briefly."""
    for pause in _PAUSES:
        try:
            action()
            return
        except OSError as error:
            if not is_in_use(error):
                raise
        time.sleep(pause)
    action()
