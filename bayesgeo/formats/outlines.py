"""Natural Earth's coasts, borders and lakes, as bundled."""

from functools import cache
from pathlib import Path

import numpy as np

from bayesgeo.formats.datasets import bundled_table
from bayesgeo.maths import Array

FILE = Path(__file__).parent / "bundled" / "outlines.npz"
UNITS_PER_DEGREE = 1000


@cache
def outlines(kind: str, millions: int) -> Array:
    """Rows of longitude and latitude, with NaN between lines.

    There are "coasts" and "borders" at one to 10, 50 and 110 ``millions``, and "lakes" at 50.
    """
    if (kind, millions) == ("coasts", 110):
        return bundled_table("coastlines").to_numpy()
    with np.load(FILE) as file:
        steps, lengths = (file[f"{kind}_{millions}_{part}"] for part in ("steps", "lengths"))
    vertices = np.cumsum(steps, axis=1).T / UNITS_PER_DEGREE
    return np.insert(vertices, np.cumsum(lengths), np.nan, axis=0)
