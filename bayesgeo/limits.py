"""Sizes past which work is refused before any memory is taken."""

import os

from bayesgeo.errors import InputError

MAX_DEGREE = 1800  # sectoral Legendre functions underflow a little above this
MAX_FILE_BYTES = 4 * 2**30
MAX_POINTS = 30_000_000
MAX_MATRIX_GB = 8.0


def check_degree(degree: int, most: int = MAX_DEGREE, name: str = "degree") -> None:
    if isinstance(degree, bool) or not hasattr(degree, "__index__") or not 1 <= degree <= most:
        raise InputError(f"The {name} must be a whole number from 1 to {most}, not {degree!r}.")


def check_memory(numbers: float, what: str, remedy: str) -> None:
    """Refuse an array of this many float64 numbers if it is over the limit."""
    setting = os.environ.get("BAYESGEO_MAX_MATRIX_GB", str(MAX_MATRIX_GB))
    try:
        limit = float(setting)
    except ValueError:
        raise InputError(f"BAYESGEO_MAX_MATRIX_GB must be a number, not {setting!r}.") from None
    needed = 8 * numbers / 2**30
    if needed > limit:
        raise InputError(
            f"{what} would take {needed:,.1f} GB of memory, over the limit of {limit:g} GB. "
            f"{remedy}, or raise the limit with BAYESGEO_MAX_MATRIX_GB."
        )
