"""Conjugate gradients for several right-hand sides, which share each product."""

from collections.abc import Callable

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import Estimate

_MOST_STEPS = 300


def conjugate_gradients(
    product: Callable[[Array], Array],
    roughly_solve: Callable[[Array], Array],
    rows: Array,
    start: Array,
    unit: Array,
    tolerance: float,
) -> tuple[Array, float]:
    """The solution for each row, and the largest rms residual, in the ``unit`` of the tolerance."""
    solved, residual = start.copy(), rows - product(start) if start.any() else rows.copy()
    direction, before = np.zeros(rows.shape), np.ones((len(rows), 1))
    errors, estimate = [], Estimate("Solving", shown=True)
    while True:
        errors.append(float(np.sqrt(np.mean((residual / unit) ** 2, axis=1).max())))
        if not errors[-1] > tolerance or len(errors) > _MOST_STEPS:
            return solved, errors[-1]
        estimate.update(np.log(errors[0] / min(errors)) / np.log(errors[0] / tolerance))
        step = roughly_solve(residual)
        size = np.sum(step * residual, axis=1, keepdims=True)
        direction, before = step + size / before * direction, size
        change = product(direction)
        length = size / np.sum(direction * change, axis=1, keepdims=True)
        solved += length * direction
        residual -= length * change
