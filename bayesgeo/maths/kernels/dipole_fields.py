"""The field of point dipoles.

A dipole m, at a distance d, has the field (3 (m·d) d / d² − m) / d³ and the potential m·d / d³.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload, register_jitable

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.compiling import cached_jit, use_wide_vectors

summing = cached_jit(nogil=True, fastmath=True, error_model="numpy")


def _inverse_root(square: float) -> float:
    raise NotImplementedError("compiled code alone calls this")


@overload(_inverse_root, inline="always")
def _in_its_precision(square: Any) -> Callable[..., Any]:
    """Double precision comes from single by a step of Newton's, which is far quicker than dividing."""

    def single(square: Any) -> Any:
        return np.float32(1) / np.sqrt(square)

    def double(square: Any) -> Any:
        root = np.float64(np.float32(1) / np.sqrt(np.float32(square)))
        return root * (1.5 - 0.5 * square * root * root)

    return single if square == types.float32 else double


@register_jitable(inline="always")
def fill(
    rows: Array, x: float, y: float, z: float, mx: float, my: float, mz: float, out: Array
) -> None:
    """What each row, a place and a direction, reads of one dipole. The two may swap their roles."""
    for i in range(len(out)):
        dx, dy, dz = rows[0, i] - x, rows[1, i] - y, rows[2, i] - z
        fx, fy, fz = rows[3, i], rows[4, i], rows[5, i]
        root = _inverse_root(dx * dx + dy * dy + dz * dz)
        square = root * root
        along = (fx * dx + fy * dy + fz * dz) * (mx * dx + my * dy + mz * dz) * square
        out[i] = (np.float32(3) * along - (fx * mx + fy * my + fz * mz)) * square * root


@summing
def _design(parts: Array, weights: Array, dipoles: Array) -> Array:
    use_wide_vectors()
    out = np.empty((parts.shape[2], dipoles.shape[1]), dipoles.dtype)
    more = np.empty(dipoles.shape[1], dipoles.dtype)
    for i in range(len(out)):
        for k in range(len(parts)):
            p, weight, row = parts[k, :, i], weights[k, i], out[i]
            fill(
                dipoles,
                p[0],
                p[1],
                p[2],
                weight * p[3],
                weight * p[4],
                weight * p[5],
                more if k else row,
            )
            if k:
                for j in range(len(row)):
                    row[j] += more[j]
    return out


class Readers(NamedTuple):
    """Probes that are weighted sums: ``parts`` (part, 6, probe) with their ``weights`` (part, probe)."""

    parts: Array
    weights: Array
    of_potential: bool = False

    @property
    def precision(self) -> type[np.floating]:
        """Single is twice as quick, but leaves too few digits for a difference."""
        return np.float32 if len(self.parts) == 1 else np.float64

    def take(self, rows: Array | slice) -> "Readers":
        return self._replace(parts=self.parts[:, :, rows], weights=self.weights[:, rows])

    def rough_design(self, dipoles: Array) -> Array:
        """In the least ``precision`` that will do, about the first probe's place."""
        origin = np.append(self.parts[0, :3, 0], np.zeros(3))[:, None]
        given = self.parts - origin, self.weights, dipoles - origin
        return _design(*(each.astype(self.precision, order="C") for each in given))

    def design(self, dipoles: Array) -> Array:
        """What each reads of each dipole (6, count), as (probe, dipole)."""
        if not self.of_potential:
            return _design(
                np.ascontiguousarray(self.parts), np.ascontiguousarray(self.weights), dipoles
            )
        apart = self.parts[0, :3, :, None] - dipoles[:3, None]
        potentials = np.einsum("kpd,kd->pd", apart, dipoles[3:]) / np.sum(apart**2, axis=0) ** 1.5
        return potentials * self.weights[0, :, None]
