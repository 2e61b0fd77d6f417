"""The field of a thin crust that is magnetised by the core field (Nolte & Siebert 1987, eq. 29).

With Y the core's potential at the surface over a, B_r its radial field, L minus the surface
Laplacian, and (·)_ν the part of degree ν, the Gauss coefficients are

    g_ν = [ν (χ B_r)_ν − ½ ν(ν+1) (χ Y)_ν − ½ (χ LY)_ν + ½ (Y Lχ)_ν] / (a (2ν + 1)).

The products are taken on a Gauss grid that is fine enough to make them exact.
"""

import numpy as np
from scipy.fft import next_fast_len

from bayesgeo.maths import REFERENCE_RADIUS, Array, transform
from bayesgeo.maths.transform import Rings


class Induction:
    """The linear map from susceptibility (km, from degree 0) to Gauss coefficients up to ``degree``."""

    def __init__(self, core: Array, degree: int) -> None:
        core = np.append(0.0, core)
        self.degree, self.reach = degree, degree + transform.degree_of(core)
        self.rings = Rings.by_rule(
            "gauss-legendre", self.reach + 1, next_fast_len(2 * self.reach + 1, real=True)
        )
        n = transform.degrees(transform.degree_of(core))
        self.radial, self.potential, self.curved = (
            self.rings.synthesise(core * f) for f in (n + 1, 1, n * (n + 1))
        )
        self.own, self.fields = transform.degrees(self.reach), transform.degrees(degree)

    def apply(self, susceptibility: Array) -> Array:
        rings, nu, values = self.rings, self.fields, transform.resized(susceptibility, self.reach)
        plain, curved = (
            rings.synthesise(values),
            rings.synthesise(values * self.own * (self.own + 1)),
        )
        total = nu * rings.analyse(plain * self.radial, self.degree)
        total -= nu * (nu + 1) / 2 * rings.analyse(plain * self.potential, self.degree)
        total += rings.analyse(curved * self.potential - plain * self.curved, self.degree) / 2
        return (total / (REFERENCE_RADIUS * (2 * nu + 1)))[1:]

    def adjoint(self, gauss: Array) -> Array:
        # Analysis is the transpose of synthesis times (2n + 1)/4π, which cancels the 2ν + 1 above.
        rings, nu, n, values = self.rings, self.fields, self.own, np.append(0.0, gauss)
        plain = rings.synthesise(values) / 2
        grid = self.radial * rings.synthesise(nu * values) - self.curved * plain
        grid -= self.potential * rings.synthesise(nu * (nu + 1) / 2 * values)
        total = rings.analyse(grid, self.reach) + n * (n + 1) * rings.analyse(
            self.potential * plain, self.reach
        )
        return total / (REFERENCE_RADIUS * (2 * n + 1))

    def matrix(self, min_degree: int = 1) -> Array:
        """The map itself, with zero rows below ``min_degree``."""
        out = np.zeros((len(self.fields) - 1, len(self.own)))
        for row in range(min_degree**2 - 1, len(out)):
            out[row] = self.adjoint(np.arange(len(out)) == row)
        return out
