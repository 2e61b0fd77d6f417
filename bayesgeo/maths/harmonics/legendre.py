"""Solutions of Legendre's equation that are regular at θ = 0, for any real eigenvalue Λ.

Λ = n(n + 1) gives the functions of real degree n, and Λ = −(τ² + ¼) the conical functions. With
z = sin²(θ/2), each is sinᵐθ F(z), where

    z(1 − z) F″ + (m + 1)(1 − 2z) F′ + (Λ − m(m + 1)) F = 0,    F(0) = 1.

F is carried outwards from z = 0 in short Taylor steps. That direction is stable, no step cancels,
and each step's series also evaluates the points that fall within it.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.compiling import compiled

_MOST_TERMS = 64


@compiled
def _expand(
    eigenvalue: float, m: int, z: float, step: float, f: float, slope: float, a: Array
) -> int:
    """Taylor coefficients about z, in units of the step; returns how many matter."""
    a[0], a[1] = f, slope * step
    size = abs(a[0]) + abs(a[1])
    for k in range(_MOST_TERMS - 2):
        if z == 0:
            lead = (k + m + 1.0) * (k + m + 2) - eigenvalue
            a[k + 2] = a[k + 1] * step * lead / ((k + 2) * (k + m + 2))
        else:
            bend = (k + 1) * (1 - 2 * z) * (k + m + 1) * a[k + 1]
            pull = (eigenvalue - (k + m) * (k + m + 1.0)) * step * a[k]
            a[k + 2] = -(bend + pull) * step / (z * (1 - z) * (k + 1) * (k + 2))
        if abs(a[k + 1]) + abs(a[k + 2]) < 1e-18 * size:
            return k + 2
    return _MOST_TERMS


@compiled
def _march(
    eigenvalue: float,
    m: int,
    zs: Array,
    log_scale: float,
    halvings: int,
    values: Array,
    slopes: Array,
) -> tuple[int, int, float, float]:
    """F and F′ at rising ``zs``, times exp(log_scale) / 2^halvings.

    Returns, for the last point, the zeros passed, and F and F′ with their power of two apart.
    """
    a = np.empty(_MOST_TERMS)
    excess = eigenvalue - m * (m + 1.0)
    z = 0.0
    f, slope = 1.0, -excess / (m + 1)
    power = 0  # of two, kept apart so that f cannot overflow
    zeros = 0
    done = 0
    fineness = 1.0 if len(zs) < 500 else 0.25  # shorter steps make shorter series for each point
    while done < len(zs):
        if z == 0:
            step = fineness * min(0.1, 0.5 * (m + 1) / (abs(excess) + 1), 1 / (m + 1.0))
        else:
            wave = 1.5 * np.sqrt(z * (1 - z) / (abs(excess) + 1))
            step = fineness * min(wave, min(z, 1 - z) * min(0.3, 1.5 / (m + 1)))
        ahead = min(z + step, zs[-1]) if zs[-1] > z else z + step
        step = ahead - z
        terms = _expand(eigenvalue, m, z, step, f, slope, a)
        end = done
        while end < len(zs) and zs[end] <= ahead:
            end += 1
        if end > done:
            t = (zs[done:end] - z) / step
            value, rate = values[done:end], slopes[done:end]
            scale = np.exp(log_scale + (power - halvings) * np.log(2.0))
            value[:], rate[:] = 0.0, 0.0
            for k in range(terms - 1, 0, -1):
                term, lowered = scale * a[k], scale * k * a[k] / step
                for i in range(len(t)):
                    value[i] = (value[i] + term) * t[i]
                    rate[i] = rate[i] * t[i] + lowered
            for i in range(len(t)):
                value[i] += scale * a[0]
        before = f
        f, slope = 0.0, 0.0
        for k in range(terms - 1, -1, -1):
            f += a[k]
            slope += k * a[k] / step
        if (before > 0) != (f > 0):
            zeros += 1
        shift = int(np.floor(np.log2(abs(f) + abs(slope) * step)))
        f, slope = f * 2.0**-shift, slope * 2.0**-shift
        power += shift
        z = ahead
        done = end
    return zeros, power, f, slope


class _AtEdge(NamedTuple):
    """P and dP/dθ at a cap's edge, both over 2^power sinᵐθ; and the zeros of P inside it."""

    value: float
    slope: float
    power: int
    zeros: int


def _at_edge(eigenvalue: float, m: int, edge: float) -> _AtEdge:
    z = np.array([np.sin(edge / 2) ** 2])
    zeros, power, f, slope = _march(float(eigenvalue), m, z, -np.inf, 0, np.empty(1), np.empty(1))
    return _AtEdge(f, m * f / np.tan(edge) + slope * np.sin(edge) / 2, power, zeros)


class Colatitudes:
    """Rising angles, in radians, within a cap whose edge is at ``edge``."""

    def __init__(self, theta: Array, edge: float) -> None:
        self.z = np.sin(theta / 2) ** 2
        self.sin, self.cos = np.sin(theta), np.cos(theta)
        self.widest = float(np.sin(min(edge, np.pi / 2)))
        self._last_m = 1
        self._last_power = np.ones(len(theta)) / self.widest

    def lowered_power(self, m: int) -> Array:
        """sinᵐ⁻¹θ over the largest sinᵐθ in the cap."""
        if m != self._last_m:  # callers take the functions order by order
            self._last_m = m
            self._last_power = (self.sin / self.widest) ** (m - 1) / self.widest
        return self._last_power


@dataclass(frozen=True)
class Angular:
    """exp(log_scale) 2^−halvings sinᵐθ F(z)."""

    eigenvalue: float
    order: int
    log_scale: float
    halvings: int = 0

    @classmethod
    def legendre(cls, degree: float, m: int) -> "Angular":
        """Schmidt semi-normalised, as for whole degrees."""
        factorials = np.log(degree - m + np.arange(1, 2 * m + 1)).sum()
        log_scale = (np.log(2) + factorials) / 2 - m * np.log(2) - gammaln(m + 1) if m else 0.0
        return cls(degree * (degree + 1), m, float(log_scale))

    @classmethod
    def one_at(cls, eigenvalue: float, m: int, edge: float) -> "Angular":
        """Scaled to 1 at the edge: for Λ ≤ 0 that is its largest value, so nothing overflows."""
        unscaled = _at_edge(eigenvalue, m, edge)
        log_scale = float(-np.log(unscaled.value) - m * np.log(np.sin(edge)))
        return cls(eigenvalue, m, log_scale, halvings=unscaled.power)

    def __call__(self, at: Colatitudes) -> tuple[Array, Array, Array]:
        """P, dP/dθ and m P / sin θ."""
        m = self.order
        f, slope = np.empty((2, len(at.z)))
        log_scale = self.log_scale + m * np.log(at.widest)
        _march(float(self.eigenvalue), m, at.z, log_scale, self.halvings, f, slope)
        if not m:
            return f, slope * at.sin / 2, np.zeros(len(f))
        return _with_sine(m, f, slope, at.lowered_power(m), at.sin, at.cos)


@compiled
def _with_sine(
    m: int, f: Array, slope: Array, power: Array, sin: Array, cos: Array
) -> tuple[Array, Array, Array]:
    turning = np.empty(len(f))
    for i in range(len(f)):
        turning[i] = m * power[i] * f[i]
        slope[i] = cos[i] * turning[i] + power[i] * sin[i] * sin[i] * slope[i] / 2
        f[i] *= power[i] * sin[i]
    return f, slope, turning


@lru_cache(maxsize=1024)
def cap_degrees(edge: float, m: int, k_max: int) -> tuple[float, ...]:
    """n_k(m) for k = m … k_max: dP/dθ vanishes at the edge for even k − m, and P for odd.

    The phase of (P, dP/dθ) at the edge, counted through P's zeros, passes each quarter turn once
    as n grows (Sturm). Solving for each quarter turn in order cannot skip a root.
    """

    def past(n: float, quarters: int) -> float:
        at = _at_edge(n * (n + 1), m, edge)
        sign = -1.0 if at.zeros % 2 else 1.0
        phase = np.arctan2(abs(at.value), sign * at.slope / (n + 0.5))
        return float(phase + (at.zeros - quarters / 2) * np.pi)

    degrees = [0.0] if m == 0 else []
    low = max(m - 1.0, 0.0)
    for quarters in range(len(degrees) + 1, k_max - m + 2):
        high = (degrees[-1] if degrees else low) + 2.0 / edge
        while past(high, quarters) < 0:
            low, high = high, high + 2.0 / edge
        degrees.append(brentq(past, low, high, (quarters,), xtol=1e-15, rtol=1e-15, maxiter=500))
    return tuple(degrees)
