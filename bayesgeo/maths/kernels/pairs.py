"""The geometry that turns a kernel's four numbers a pair into covariances of components."""

from typing import NamedTuple

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.compiling import compiled


class Components(NamedTuple):
    """Field components at points; those of point p are rows ``start[p]:start[p + 1]``."""

    radius: Array
    up: Array
    start: Array
    point: Array
    radial: Array
    horizontal: Array

    @classmethod
    def build(cls, positions: Array, point: Array, direction: Array) -> "Components":
        """From Cartesian positions, and each row's point (in rising order) and direction."""
        radius = np.linalg.norm(positions, axis=1)
        up = np.ascontiguousarray(positions / radius[:, None])
        radial = np.einsum("ij,ij->i", direction, up[point])
        start = np.searchsorted(point, np.arange(len(positions) + 1))
        horizontal = np.ascontiguousarray(direction - radial[:, None] * up[point])
        return cls(radius, up, start, point.astype(np.int64), radial, horizontal)


@compiled
def _separations(a: Components, b: Components, triangle: bool, product: Array, gap: Array) -> None:
    pair = 0
    for p in range(len(a.radius)):
        for q in range(p if triangle else 0, len(b.radius)):
            product[pair] = a.radius[p] * b.radius[q]
            # Half the squared chord is 1 − cos γ without the cancellation.
            chord = 0.0
            for axis in range(3):
                chord += (a.up[p, axis] - b.up[q, axis]) ** 2
            gap[pair] = chord / 2
            pair += 1


@compiled
def _expand(a: Components, b: Components, triangle: bool, table: Array, out: Array) -> None:
    columns = len(b.point)
    along_up, along_x, along_y, along_z = np.empty((4, columns))
    pair = 0
    for p in range(len(a.radius)):
        first = p if triangle else 0
        for q in range(first, len(b.radius)):
            x = a.up[p, 0] - b.up[q, 0]
            y = a.up[p, 1] - b.up[q, 1]
            z = a.up[p, 2] - b.up[q, 2]
            radial, mixed = table[0, pair], table[1, pair]
            along, horizontal = table[2, pair], table[3, pair]
            pair += 1
            for j in range(b.start[q], b.start[q + 1]):
                ex, ey, ez = b.horizontal[j, 0], b.horizontal[j, 1], b.horizontal[j, 2]
                t = ex * x + ey * y + ez * z
                toward = mixed * b.radial[j] + along * t
                along_up[j] = radial * b.radial[j] + mixed * t
                along_x[j] = horizontal * ex - toward * x
                along_y[j] = horizontal * ey - toward * y
                along_z[j] = horizontal * ez - toward * z
        kept = slice(b.start[first], columns)
        vu, vx, vy, vz = along_up[kept], along_x[kept], along_y[kept], along_z[kept]
        for i in range(a.start[p], a.start[p + 1]):
            er, (ex, ey, ez), row = a.radial[i], a.horizontal[i], out[i, kept]
            for j in range(len(row)):
                row[j] = er * vu[j] + ex * vx[j] + ey * vy[j] + ez * vz[j]


@compiled
def _collapse(a: Components, alpha: Array, inverse: Array, out: Array) -> None:
    columns = len(a.point)
    sums = np.empty((4, columns))
    pair = 0
    for p in range(len(a.radius)):
        kept = slice(a.start[p], columns)
        sums[:, kept] = 0.0
        su, sx, sy, sz = sums[0, kept], sums[1, kept], sums[2, kept], sums[3, kept]
        for i in range(a.start[p], a.start[p + 1]):
            er, (ex, ey, ez) = a.radial[i], a.horizontal[i]
            row, others, alpha_i = inverse[i, kept], alpha[kept], alpha[i]
            diagonal = i - a.start[p]
            for j in range(len(row)):
                w = alpha_i * others[j] - row[j]
                w = w if j > diagonal else w / 2 if j == diagonal else 0.0
                su[j] += w * er
                sx[j] += w * ex
                sy[j] += w * ey
                sz[j] += w * ez
        for q in range(p, len(a.radius)):
            x = a.up[p, 0] - a.up[q, 0]
            y = a.up[p, 1] - a.up[q, 1]
            z = a.up[p, 2] - a.up[q, 2]
            radial = mixed = along = horizontal = 0.0
            for j in range(a.start[q], a.start[q + 1]):
                ex, ey, ez = a.horizontal[j, 0], a.horizontal[j, 1], a.horizontal[j, 2]
                t = ex * x + ey * y + ez * z
                toward = -(sums[1, j] * x + sums[2, j] * y + sums[3, j] * z)
                radial += sums[0, j] * a.radial[j]
                mixed += sums[0, j] * t + toward * a.radial[j]
                along += toward * t
                horizontal += sums[1, j] * ex + sums[2, j] * ey + sums[3, j] * ez
            out[0, pair], out[1, pair], out[2, pair] = radial, mixed, along
            out[3, pair] = horizontal
            pair += 1


class Pairs:
    """Every pair of a point of ``a`` with one of ``b``; without ``b``, each pair of ``a`` once."""

    def __init__(self, a: Components, b: Components | None = None) -> None:
        self.a, self.b, self.triangle = a, a if b is None else b, b is None
        rows, columns = len(self.a.radius), len(self.b.radius)
        count = rows * (rows + 1) // 2 if self.triangle else rows * columns
        self.product, self.gap = np.empty(count), np.empty(count)
        _separations(self.a, self.b, self.triangle, self.product, self.gap)

    @classmethod
    def coincident(cls, a: Components) -> "Pairs":
        """Each point with itself. Only its table has a meaning, not its matrix."""
        pairs = cls.__new__(cls)
        pairs.a = a
        pairs.product = a.radius**2
        pairs.gap = np.zeros(len(a.radius))
        return pairs

    def new_table(self) -> Array:
        return np.zeros((4, len(self.gap)))

    def matrix(self, table: Array) -> Array:
        """The covariance of the rows of ``a`` with those of ``b``; without ``b``, its upper half."""
        out = np.zeros((len(self.a.point), len(self.b.point)))
        _expand(self.a, self.b, self.triangle, table, out)
        return out

    def table_gradient(self, alpha: Array, inverse: Array) -> Array:
        """The derivative of ½ tr((ααᵀ − K⁻¹) K) by the table, from K⁻¹'s upper half."""
        out = np.empty((4, len(self.gap)))
        _collapse(self.a, alpha, inverse, out)
        return out

    def potential_matrix(self, table: Array) -> Array:
        """The covariance of the potential at the points of ``a`` with the rows of ``b``."""
        b = self.b
        _, by_radius, by_cosine = table.reshape(3, len(self.a.radius), -1)[:, :, b.point]
        toward = self.a.up @ b.horizontal.T
        return -(by_radius * b.radial + by_cosine * toward) / b.radius[b.point]
