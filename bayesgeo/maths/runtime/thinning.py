"""Using some of many items."""

from math import ceil

import numpy as np

from bayesgeo.maths import Array


def even_steps(count: int, most: int) -> slice:
    """At most ``most`` of ``count`` items, from the first one on."""
    return slice(None, None, max(1, ceil(count / most)))


def thinned(items: Array, most: int) -> Array:
    """Those items themselves.

    >>> thinned(np.arange(10), 4).tolist()
    [0, 3, 6, 9]
    """
    return items[even_steps(len(items), most)]


def fair_sample(count: int, most: int) -> Array:
    """The same, in rising order, at random: even steps could land on one element alone.

    Every call picks the same items.
    """
    return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))
