"""Sizes past which work is refused before any memory is taken."""

import os

from bayesgeo.errors import InputError

MAX_DEGREE = 1800  # sectoral Legendre functions underflow a little above this
MAX_FILE_BYTES = 4 * 2**30
MAX_EXPANSION = 200  # of a compressed file; an observatory's series packs to about a tenth
ALWAYS_UNPACKED_BYTES = 2**27
MAX_DRAWS = 1_000_000
MAX_CHAINS = 1000
MAX_POINTS = 30_000_000
MAX_MATRIX_GB = 8.0
SURVEY_MATRICES = 8  # of data by data, or by poles, that a local survey's fit holds at once
NUMBERS_FOR_A_DATUM_IN_TILES = 2000  # with its dipoles, and the verdict's second fit
QUICK_SURVEY = 5000  # data; a survey that is refused for its size is told how to get below this
_MANY_SPLINES = 1000  # the work of building their prior grows as the cube


def check_count(count: int, most: int, name: str) -> None:
    """Refuse anything but a whole number from 1 to ``most``."""
    if isinstance(count, bool) or not hasattr(count, "__index__") or not 1 <= count <= most:
        raise InputError(f"The {name} must be a whole number from 1 to {most}, not {count!r}.")


def check_degree(degree: int, most: int = MAX_DEGREE, name: str = "degree") -> None:
    check_count(degree, most, name)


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


def check_draws(draws: int, tune: int, chains: int, numbers_each: int) -> None:
    """Refuse a run that would not end, or whose draws could not be kept."""
    if chains > MAX_CHAINS:
        raise InputError(f"{chains:,} chains are over the limit of {MAX_CHAINS:,}. Use fewer.")
    if (total := chains * (draws + tune)) > MAX_DRAWS:
        raise InputError(
            f"{total:,} draws in all, with any tuning, are over the limit of {MAX_DRAWS:,}. "
            "Ask for fewer; a few thousand are enough for most fits."
        )
    check_memory(chains * draws * numbers_each, f"{chains * draws:,} draws", "Ask for fewer")


def check_splines(name: str, splines: int, functions: int, data: int) -> None:
    """Refuse a basis in time before its prior is built, which alone can take many minutes."""
    fewest_draws = 400  # two chains of 200
    copies = 2  # as working and as natural coefficients
    check_memory(
        fewest_draws * copies * splines * functions,
        f"The draws of {name}, with {functions:,} functions on each of {splines:,} splines,",
        "Use fewer splines or a smaller basis",
    )
    if splines > max(data, _MANY_SPLINES):
        raise InputError(
            f"{name} has {splines:,} splines for {data:,} data. Past {_MANY_SPLINES:,} splines, the "
            "limit is one for each datum. Use fewer splines."
        )
