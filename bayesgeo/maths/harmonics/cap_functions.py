"""Harmonic functions R(r) P(θ) cos mφ and sin mφ about any pole, and their fields."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics.legendre import Angular, Colatitudes, cap_degrees
from bayesgeo.maths.runtime.compiling import compiled
from bayesgeo.maths.runtime.threads import for_each_chunk

_CHUNK = 8192


# P, dP/dθ and m P / sin θ at some colatitudes.
AngularPart = Callable[[Colatitudes], tuple[Array, Array, Array]]


class Radial(Protocol):
    def __call__(self, log_radius: Array) -> tuple[Array, Array]:
        """R/ρ and dR/dρ, where ρ = r/a and the potential is a R P."""


@dataclass(frozen=True)
class Power:
    """R = ρ (ρ/ρ₀)^(exponent − 1), where log ρ₀ is ``anchor``."""

    exponent: float
    anchor: float = 0.0

    def __call__(self, log_radius: Array) -> tuple[Array, Array]:
        over_radius = np.exp((self.exponent - 1) * (log_radius - self.anchor))
        return over_radius, self.exponent * over_radius


@dataclass(frozen=True)
class Harmonic:
    """One function if the order is 0; otherwise two, with cos mφ and then sin mφ."""

    angular: Angular
    radial: Radial
    family: str
    index: int
    degree: float
    plus: tuple[AngularPart, Radial] | None = None  # a second product of the same order, added on

    @property
    def parts(self) -> list[tuple[AngularPart, Radial]]:
        first = (self.angular, self.radial)
        return [first] if self.plus is None else [first, self.plus]

    @property
    def orders(self) -> tuple[int, ...]:
        m = self.angular.order
        return (m, -m) if m else (0,)


def cap_harmonics(edge: float, k_max: int, parity: str, external: bool) -> list[Harmonic]:
    """Haines' functions, by order and then by k. ``parity`` is that of k − m, or "both"."""
    functions = []
    for m in range(k_max + 1):
        for k, n in enumerate(cap_degrees(edge, m, k_max), start=m):
            own_parity = "odd" if (k - m) % 2 else "even"
            is_constant = external and n == 0  # which has no field
            if parity not in ("both", own_parity) or is_constant:
                continue
            radial = Power(n if external else -n - 1)
            family = "external" if external else "internal"
            functions.append(Harmonic(Angular.legendre(n, m), radial, family, index=k, degree=n))
    return functions


@compiled
def _fill(
    parts: tuple[Array, ...],
    radial: tuple[Array, Array],
    turn: Array,
    point: Array,
    along: Array,
    out: Array,
) -> None:
    """The rows of ``out`` are the function with cos mφ and, if there is one, with sin mφ."""
    p, slope, turning = parts
    over_radius, rising = radial
    for i in range(len(point)):
        k = point[i]
        even = -(along[0, i] * rising[k] * p[k] + along[1, i] * over_radius[k] * slope[k])
        odd = along[2, i] * over_radius[k] * turning[k]
        out[0, i] = even * turn[0, k] + odd * turn[1, k]
        if len(out) > 1:
            out[1, i] = even * turn[1, k] - odd * turn[0, k]


def _design_rows(
    functions: Sequence[Harmonic],
    edge: float,
    local: Array,
    point: Array,
    direction: Array | None,
    out: Array,
) -> None:
    """Fill ``out`` (coefficients by rows) from positions and directions in the cap's own frame."""
    theta = np.arctan2(np.hypot(local[:, 0], local[:, 1]), local[:, 2])
    by_theta = np.argsort(theta)  # the Legendre functions are carried outward from the pole
    local = local[by_theta]
    point = np.argsort(by_theta)[point]
    at = Colatitudes(theta[by_theta], edge)
    phi = np.arctan2(local[:, 1], local[:, 0])
    radius = np.linalg.norm(local, axis=1)
    log_radius = np.log(radius / REFERENCE_RADIUS)
    along = np.zeros((3, len(point)))  # each row's direction, by r, θ and φ
    if direction is None:
        along[0] = -radius[point]
    else:
        x, y, z = direction.T
        cos, sin = np.cos(phi)[point], np.sin(phi)[point]
        outward = x * cos + y * sin
        along[0] = outward * at.sin[point] + z * at.cos[point]
        along[1] = outward * at.cos[point] - z * at.sin[point]
        along[2] = y * cos - x * sin
    turns = {
        m: np.stack([np.cos(m * phi), np.sin(m * phi)])
        for m in {f.angular.order for f in functions}
    }

    def fill(angular: AngularPart, radial: Radial, m: int, target: Array) -> Array:
        over_radius, rising = radial(log_radius)
        profile = (over_radius, over_radius if direction is None else rising)
        _fill(angular(at), profile, turns[m], point, along, target)
        return target

    first = 0
    for function in functions:
        m = function.angular.order
        block = out[first : first + len(function.orders)]
        fill(function.angular, function.radial, m, block)
        if function.plus is not None:
            block += fill(*function.plus, m, np.empty_like(block))
        first += len(block)


def labels(functions: Sequence[Harmonic]) -> dict[str, Any]:
    """The arguments of a DataFrame that names each coefficient."""
    rows = [(f.family, f.index, f.degree, m) for f in functions for m in f.orders]
    names = [f"{family} {'h' if m < 0 else 'g'}({k},{abs(m)})" for family, k, _, m in rows]
    return {"data": rows, "index": names, "columns": ["family", "k", "n", "m"]}


def design_matrix(
    functions: Sequence[Harmonic],
    edge: float,
    axes: Array,
    positions: Array,
    point: Array,
    direction: Array | None,
) -> Array:
    """The field along each ``direction`` at its ``point`` (or the potential) of each function.

    The rows of ``axes`` are the cap's own x, y and z in Earth-fixed coordinates.
    """
    out = np.empty((sum(len(function.orders) for function in functions), len(point)))

    def fill(points: slice) -> None:
        rows = slice(*np.searchsorted(point, [points.start, points.stop]))
        along = None if direction is None else direction[rows] @ axes.T
        local = positions[points] @ axes.T
        _design_rows(functions, edge, local, point[rows] - points.start, along, out[:, rows])

    for_each_chunk(fill, len(positions), _CHUNK)
    return out.T
