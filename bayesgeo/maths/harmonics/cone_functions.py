"""The harmonic functions of a cone (Thébault et al. 2004), and the map to them from global ones.

With x = r/bottom and S = log(top/bottom), each potential is bottom × f(x, θ) × cos or sin mφ:

    internal   x^(−n−1) P_n^m(θ)          dP/dθ = 0 on the side
    external   X (x/X)ⁿ P_n^m(θ)          the same, with X = top/bottom
    conical    R_p(x) K_p^m(θ)            dR/dx = 0 at both ends; K is 1 on the side
    flux       log x + log(1 + cos θ)

The first two carry the normal field at the ends, and the third that on the side, but none carries
a net flux through the side. The fourth, which the paper lacks, does.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics.cap_functions import Harmonic, Power
from bayesgeo.maths.harmonics.legendre import Angular, Colatitudes, cap_degrees
from bayesgeo.maths.harmonics.norms import by_order, cap_quadrature


@dataclass(frozen=True)
class Wave:
    """R_p = x^(−1/2) cos(τ log x − φ) with tan φ = 1/2τ, or for τ = 0 the constant 1."""

    tau: float
    anchor: float

    def __call__(self, log_radius: Array) -> tuple[Array, Array]:
        t = log_radius - self.anchor
        if not self.tau:
            return np.exp(-t), np.zeros_like(t)
        envelope = np.exp(-1.5 * t)
        over_radius = envelope * np.cos(self.tau * t - np.arctan2(0.5, self.tau))
        rising = -envelope * np.hypot(self.tau, 0.5) * np.sin(self.tau * t)
        return over_radius, rising


@dataclass(frozen=True)
class LogRadius:
    """R = log x, the radial half of the flux function."""

    anchor: float

    def __call__(self, log_radius: Array) -> tuple[Array, Array]:
        t = log_radius - self.anchor
        return t * np.exp(-t), np.exp(-t)


def _log_cosine(at: Colatitudes) -> tuple[Array, Array, Array]:
    """log(1 + cos θ), its angular half."""
    return np.log1p(at.cos), -at.sin / (1 + at.cos), np.zeros(len(at.z))


def _whole_degrees(m: int, degree: int, at: Colatitudes) -> tuple[Array, Array]:
    """Schmidt P_n^m for n = 0 … degree at each angle, and dP/dθ at the last."""
    values = np.zeros((degree + 2, len(at.z)))  # the last row is a zero before the first
    if m <= degree:
        values[m] = np.exp(Angular.legendre(m, m).log_scale) * at.sin**m
    n = np.arange(degree + 1)
    root = np.sqrt(np.maximum(n * n - m * m, 0))
    for k in range(m + 1, degree + 1):
        values[k] = ((2 * k - 1) * at.cos * values[k - 1] - root[k - 1] * values[k - 2]) / root[k]
    return values[:-1], (n * at.cos[-1] * values[n, -1] - root * values[n - 1, -1]) / at.sin[-1]


@dataclass(frozen=True)
class ConeFunctions:
    """Orders to ``m_max``, p to ``p_max``, and ``roots`` Legendre degrees for each order.

    If ``triangular``, each order past the first has one fewer of each than the order before.
    """

    edge: float
    bottom: float
    top: float
    m_max: int
    p_max: int
    roots: int
    flux: bool = True
    triangular: bool = False
    external_roots: int | None = None
    zonal: bool = True

    @property
    def thickness(self) -> float:
        """S = log(top/bottom)."""
        return float(np.log(self.top / self.bottom))

    @cached_property
    def functions(self) -> list[Harmonic]:
        low = float(np.log(self.bottom / REFERENCE_RADIUS))
        high = low + self.thickness
        basis = []
        external_roots = self.roots if self.external_roots is None else self.external_roots
        for m in range(0 if self.zonal else 1, self.m_max + 1):
            fewer = max(m - 1, 0) if self.triangular else 0
            roots = self.roots - fewer
            flat_at_side = cap_degrees(self.edge, m, m + 2 * roots - 2)[::2] if roots > 0 else []
            for k, n in enumerate(flat_at_side):
                angular = Angular.legendre(n, m)
                basis.append(Harmonic(angular, Power(-n - 1, low), "internal", k, n))
                if n > 0 and k < external_roots - fewer:  # a constant has no field
                    basis.append(Harmonic(angular, Power(n, high), "external", k, n))
            for p in range(0 if m else 1, max(self.p_max - fewer, 0) + 1):
                tau = self._tau(p)
                angular = Angular.one_at(-(tau**2 + 0.25) if p else 0.0, m, self.edge)
                basis.append(Harmonic(angular, Wave(tau, low), "conical", p, np.nan))
        if self.flux and self.zonal:
            one = Angular.legendre(0.0, 0)
            second = (_log_cosine, Wave(0.0, low))
            basis.append(Harmonic(one, LogRadius(low), "flux", 0, np.nan, plus=second))
        return basis

    def _tau(self, p: int) -> float:
        return p * np.pi / self.thickness

    @property
    def _highest_degree(self) -> float:
        return float(np.nanmax([function.degree for function in self.functions]))

    def energy(self) -> Array:
        """The mean of B² over the cone's volume (the paper's eq. 42), as a quadratic form."""
        degree = self._highest_degree
        tau = self._tau(self.p_max)
        # Gauss nodes crowd at the ends, so a boundary layer of width 1/τ needs only √τ of them.
        at, across = cap_quadrature(self.edge, degree + 9 * np.sqrt(tau / self.edge))
        count = int(3 * self.p_max + 7 * np.sqrt(degree * self.thickness)) + 20
        nodes, upward = np.polynomial.legendre.leggauss(count)
        t = self.thickness * (nodes + 1) / 2
        weights = np.sqrt(np.outer(upward * np.exp(3 * t), across) / (upward @ np.exp(3 * t)))
        factors = []
        for function in self.functions:
            field = np.zeros((3, *weights.shape))
            for angular, radial in function.parts:
                over_radius, rising = radial(t + np.log(self.bottom / REFERENCE_RADIUS))
                by_radius = np.array([rising, over_radius, over_radius])
                field += by_radius[..., None] * np.array(angular(at))[:, None]
            factors.append((field * weights).ravel())
        return by_order(self.functions, factors)

    def from_global(self, degree: int, external: bool) -> Array:
        """Each function's coefficient (function, n) for a unit Gauss coefficient of its own order.

        These are the paper's eqs. 36 to 40, for n = 0 … degree about the cone's own axis.
        """
        n = np.arange(degree + 1)
        power = n if external else -n - 1
        nodes, weights = cap_quadrature(self.edge, max(degree, self._highest_degree))
        # The quadrature's nodes, and after them the edge.
        at = Colatitudes(np.append(np.arctan2(nodes.sin, nodes.cos), self.edge), self.edge)
        tables = {m: _whole_degrees(m, degree, at) for m in range(self.m_max + 1)}
        # The mean of x^power between the ends: what the constant R_0 takes of the side's field.
        raised = np.where(power == -1, 1, power + 1)
        level = np.expm1(raised * self.thickness) / raised / np.expm1(self.thickness)
        _, zonal_slopes = tables[0]
        through_side = -zonal_slopes * level / np.tan(self.edge / 2)
        rows = []
        for function in self.functions:
            values, slopes = tables[function.angular.order]
            p, own_slope, _ = function.angular(at)
            if function.family == "flux":
                row = through_side
            elif function.family == "conical":
                share = self._along_side(function.index, power) if function.index else level
                row = slopes / own_slope[-1] * share
            else:
                normal = power * (values[:, :-1] @ (weights * p[:-1])) / (weights @ p[:-1] ** 2)
                row = self._at_ends(function, power, normal)
                if self.flux and function.degree == 0:  # it offsets the flux function at the ends
                    row = row + through_side
            rows.append(row)
        matrix = np.array(rows) * (self.bottom / REFERENCE_RADIUS) ** (power - 1.0)
        matrix[:, 0] = 0.0  # there is no Gauss coefficient of degree 0
        return matrix

    def _along_side(self, p: int, power: Array) -> Array:
        """⟨x^power, R_p⟩ / ‖R_p‖², by Green's identity."""
        tau = self._tau(p)
        ends = (-1) ** p * np.exp((power + 0.5) * self.thickness) - 1
        amplitude = 2 * tau / np.hypot(tau, 0.5)
        return amplitude * power * ends / ((power + 0.5) ** 2 + tau**2) / self.thickness

    def _at_ends(self, function: Harmonic, power: Array, normal: Array) -> Array:
        """The share of one of the pair that together match x ∂/∂x at the bottom and the top."""
        nu, s = function.degree, self.thickness
        if not nu:
            return -normal
        determinant = -np.expm1(-(2 * nu + 1) * s)
        if function.family == "internal":
            return normal * np.expm1((power - nu) * s) / ((nu + 1) * determinant)
        return normal * (np.exp((power - 1) * s) - np.exp(-(nu + 2) * s)) / (nu * determinant)

    def side_flux(self, degree: int, external: bool) -> Array:
        """The flux of B out through the side (nT km²) of each unit zonal coefficient (eq. 34)."""
        n = np.arange(1, degree + 1)
        power = n if external else -n - 1
        _, slopes = _whole_degrees(0, degree, Colatitudes(np.array([self.edge]), self.edge))
        bottom, top = (
            r**2 * (r / REFERENCE_RADIUS) ** (power - 1.0) for r in (self.bottom, self.top)
        )
        return -2 * np.pi * np.sin(self.edge) * slopes[1:] * (top - bottom) / (power + 1)
