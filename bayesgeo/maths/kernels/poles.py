"""The field of unit magnetic poles, whose potential is 1/r."""

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.compiling import compiled


@compiled
def field_design(places: Array, directions: Array, poles: Array) -> Array:
    """What each row reads of each pole; ``poles`` is (axis, pole)."""
    out = np.empty((len(places), poles.shape[1]))
    xs, ys, zs = poles
    for i in range(len(places)):
        x, y, z = places[i]
        ex, ey, ez = directions[i]
        row = out[i]
        for j in range(len(row)):
            dx, dy, dz = x - xs[j], y - ys[j], z - zs[j]
            square = dx * dx + dy * dy + dz * dz
            row[j] = (ex * dx + ey * dy + ez * dz) / (square * np.sqrt(square))
    return out


def potential_design(places: Array, poles: Array) -> Array:
    """The potential at each place of each pole."""
    return 1 / np.linalg.norm(places[:, :, None] - poles, axis=1)
