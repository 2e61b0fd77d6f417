"""Mean squares of the field and its derivatives, over a sphere or a cap, as quadratic forms.

Derivatives are by r/a, as in Korte & Holme (2003), so that the weights of a sum are pure numbers.
"""

from collections.abc import Sequence

import numpy as np

from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics.cap_functions import Harmonic, Power
from bayesgeo.maths.harmonics.legendre import Colatitudes

# How often each norm differentiates by the radius.
_RADIAL_DERIVATIVES = {"Br": 0, "B": 0, "dBr_dr": 1, "dB_dr": 1, "d2Br_dr2": 2, "d2B_dr2": 2}
_OF_BR_ALONE = ("Br", "dBr_dr", "d2Br_dr2")
CAP_NORMS = (*_RADIAL_DERIVATIVES, "horizontal_gradient")
GLOBAL_NORMS = (*CAP_NORMS, "ohmic")


def _radial_factor(norm: str, exponent: Array, rho: float) -> Array:
    """What multiplies the field of a potential that goes as ρ^exponent."""
    if norm == "horizontal_gradient":
        return rho ** (exponent - 2)
    derivative = _RADIAL_DERIVATIVES[norm]
    falling = np.prod([exponent - 1 - j for j in range(derivative)], axis=0)
    return falling * rho ** (exponent - 1 - derivative)


def global_norm(norm: str, degrees: Array, radius: float, external: bool) -> Array:
    """The diagonal of a norm of Gauss coefficients of these degrees."""
    n = degrees.astype(float)
    rho = radius / REFERENCE_RADIUS
    if norm == "ohmic":  # Gubbins (1975), with the customary 4π
        return 4 * np.pi * (n + 1) * (2 * n + 1) * (2 * n + 3) / n * rho ** (-2 * n - 3)
    exponent = n if external else -n - 1
    angular = np.abs(exponent)
    if norm == "horizontal_gradient":  # each Cartesian component is a harmonic of degree n ± 1
        angular = angular * exponent * (exponent - 1)
    elif norm in _OF_BR_ALONE:
        angular = exponent**2 / (2 * n + 1)
    return angular * _radial_factor(norm, exponent, rho) ** 2


def cap_quadrature(edge: float, degree: float) -> tuple[Colatitudes, Array]:
    """Nodes in θ, and weights for the mean over the cap of products up to this degree."""
    count = int(0.75 * degree * edge + 12 / np.sqrt(np.pi - edge)) + 30
    nodes, weights = np.polynomial.legendre.leggauss(count)
    at = Colatitudes(edge * (nodes + 1) / 2, edge)
    return at, weights * at.sin * edge / (4 * np.sin(edge / 2) ** 2)


def by_order(functions: Sequence[Harmonic], factors: Sequence[Array]) -> Array:
    """The matrix of products of ``factors``; functions of different order are orthogonal in φ."""
    owner = np.repeat(np.arange(len(functions)), [len(function.orders) for function in functions])
    orders = np.concatenate([function.orders for function in functions])
    matrix = np.zeros((len(orders), len(orders)))
    for m in np.unique(orders):
        columns = np.flatnonzero(orders == m)
        rows = np.array([factors[k] for k in owner[columns]])
        matrix[np.ix_(columns, columns)] = rows @ rows.T / (2 if m else 1)
    return matrix


def cap_norm(norm: str, functions: Sequence[Harmonic], edge: float, radius: float) -> Array:
    """A norm of cap harmonics, by a quadrature that is exact to rounding.

    Unlike the closed forms, a sum of squares cannot come out indefinite.
    """
    at, weights = cap_quadrature(edge, max(function.degree for function in functions))
    factors = []
    for function in functions:
        assert isinstance(function.radial, Power)
        p, slope, turning = function.angular(at)
        power = function.radial.exponent
        if norm == "horizontal_gradient":
            m = function.angular.order
            cot = at.cos / at.sin
            across = cot * slope - m * turning / at.sin
            shear = m * slope / at.sin - cot * turning
            along = -function.angular.eigenvalue * p - across
            parts = [(power - 1) * slope, (power - 1) * turning, shear, shear]
            parts += [along + power * p, across + power * p]
        elif norm in _OF_BR_ALONE:
            parts = [power * p]
        else:
            parts = [power * p, slope, turning]
        scale = _radial_factor(norm, np.array(power), radius / REFERENCE_RADIUS)
        factors.append((scale * np.sqrt(weights) * parts).ravel())
    return by_order(functions, factors)
