"""The field of unit magnetic poles, whose potential is 1/r."""

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.compiling import compiled


@compiled
def field_design(places: Array, directions: Array, poles: Array) -> Array:
    """What each row reads of each pole; ``poles`` is (axis, pole)."""
    out, (xs, ys, zs) = np.empty((len(places), poles.shape[1])), poles
    for i in range(len(places)):
        (x, y, z), (ex, ey, ez), row = places[i], directions[i], out[i]
        for j in range(len(row)):
            dx, dy, dz = x - xs[j], y - ys[j], z - zs[j]
            square = dx * dx + dy * dy + dz * dz
            row[j] = (ex * dx + ey * dy + ez * dz) / (square * np.sqrt(square))
    return out


def potential_design(places: Array, poles: Array) -> Array:
    return 1 / np.linalg.norm(places[:, :, None] - poles, axis=1)
