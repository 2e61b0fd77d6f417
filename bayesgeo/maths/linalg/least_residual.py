"""GMRES (Saad & Schultz 1986) for several right-hand sides, which share each product.

Conjugate gradients search the same space. But they minimise another norm than the residual's, which is what
bounds a posterior mean's error, and so take a third more steps.
"""

from collections.abc import Callable

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import Estimate

MOST_STEPS = 150  # each keeps one vector for each row


def _combination(hessenberg: Array) -> tuple[Array, float]:
    """Of the directions so far, for a first residual of length 1; and the length that it leaves."""
    first = np.eye(len(hessenberg), 1)[:, 0]
    weights = np.linalg.lstsq(hessenberg, first)[0]
    return weights, float(np.linalg.norm(first - hessenberg @ weights))


def least_residual(
    product: Callable[[Array], Array],
    roughly_solve: Callable[[Array], Array],
    rows: Array,
    start: Array,
    unit: Array,
    tolerance: float,
) -> tuple[Array, float]:
    """The solution for each row, and the largest rms residual, in the ``unit`` of the tolerance."""
    residual = (rows - product(start) if start.any() else rows) / unit
    lengths = np.linalg.norm(residual, axis=1, keepdims=True)
    first_errors = lengths[:, 0] / np.sqrt(rows.shape[1])
    if not (error := float(first_errors.max())) > tolerance:
        return start, error
    directions, estimate = [residual / np.maximum(lengths, 1e-300)], Estimate("Solving", shown=True)
    hessenberg = np.zeros((len(rows), MOST_STEPS + 1, MOST_STEPS))
    for step in range(MOST_STEPS):
        new = product(roughly_solve(unit * directions[-1])) / unit
        for k, direction in enumerate(directions):
            hessenberg[:, k, step] = np.einsum("ij,ij->i", new, direction)
            new -= hessenberg[:, k, step, None] * direction
        hessenberg[:, step + 1, step] = np.linalg.norm(new, axis=1)
        directions.append(new / np.maximum(hessenberg[:, step + 1, step, None], 1e-300))
        weights, left = zip(*map(_combination, hessenberg[:, : step + 2, : step + 1]), strict=True)
        if not (error := float(np.max(first_errors * left))) > tolerance:
            break
        estimate.update(np.log(first_errors.max() / error) / np.log(first_errors.max() / tolerance))
    steps = zip(np.transpose(weights), directions, strict=False)
    combined = sum(weight[:, None] * direction for weight, direction in steps)
    return start + roughly_solve(unit * lengths * combined), error
