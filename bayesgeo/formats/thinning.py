"""Samples that stand for a long table in a test of what it holds."""

from bayesgeo.maths import Array


def thinned(rows: Array, most: int) -> Array:
    """Evenly spread, from the first on.

    >>> import numpy as np
    >>> thinned(np.arange(10), 4).tolist()
    [0, 3, 6, 9]
    """
    return rows[:: 1 + len(rows) // most]
