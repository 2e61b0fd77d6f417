"""How much rounding costs a Cholesky factorisation.

The factor is exact for a matrix whose entry (i, j) is off by about ε √(H_ii H_jj). That moves
log |H| by at most about ε Σ H_ii (H⁻¹)_ii, whatever the scaling of the rows.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bayesgeo.maths import Array

EPSILON = float(np.finfo(float).eps)
_TRIALS = 3


@lru_cache(maxsize=8)
def _normals(size: int) -> Array:
    return np.random.default_rng(0).standard_normal((_TRIALS, size))


def determinant_error(diagonal: Array, forward: Callable[[Array], Array]) -> float:
    """That bound, by Hutchinson's estimate. ``forward`` applies L⁻¹ to each row."""
    solved = forward(_normals(len(diagonal)) * np.sqrt(diagonal))
    return EPSILON * float(np.sum(solved**2)) / _TRIALS
