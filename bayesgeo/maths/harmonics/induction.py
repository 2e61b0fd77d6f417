"""The field of a thin crust that is magnetised by the core field (Nolte & Siebert 1987, eq. 29).

With Y the core's potential at the surface over a, B_r its radial field, L minus the surface
Laplacian, and (·)_ν the part of degree ν, the Gauss coefficients are

    g_ν = [ν (χ B_r)_ν − ½ ν(ν+1) (χ Y)_ν − ½ (χ LY)_ν + ½ (Y Lχ)_ν] / (a (2ν + 1)).

The products are taken on a Gauss grid that is fine enough to make them exact.
"""

import numpy as np
from scipy.fft import next_fast_len

from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics import transform
from bayesgeo.maths.harmonics.transform import Rings


class Induction:
    """The linear map from susceptibility (km, from degree 0) to Gauss coefficients up to ``degree``.

    Attributes
    ----------
    reach
        The highest degree of susceptibility that those coefficients see.
    crust_degrees, field_degrees
        The degree of each coefficient of the susceptibility, and of the field, from degree 0.
    """

    def __init__(self, core: Array, degree: int) -> None:
        core = np.append(0.0, core)
        self.degree = degree
        self.reach = degree + transform.degree_of(core)
        meridians = next_fast_len(2 * self.reach + 1, real=True)
        self._rings = Rings.by_rule("gauss-legendre", self.reach + 1, meridians)
        n = transform.degrees(transform.degree_of(core))
        self._b_r = self._rings.synthesise(core * (n + 1))
        self._y = self._rings.synthesise(core)
        self._l_y = self._rings.synthesise(core * (n * (n + 1)))
        self.crust_degrees = transform.degrees(self.reach)
        self.field_degrees = transform.degrees(degree)

    def apply(self, susceptibility: Array) -> Array:
        rings = self._rings
        n, nu = self.crust_degrees, self.field_degrees
        values = transform.resized(susceptibility, self.reach)
        chi = rings.synthesise(values)
        l_chi = rings.synthesise(values * n * (n + 1))
        total = nu * rings.analyse(chi * self._b_r, self.degree)
        total -= nu * (nu + 1) / 2 * rings.analyse(chi * self._y, self.degree)
        total += rings.analyse(l_chi * self._y - chi * self._l_y, self.degree) / 2
        return (total / (REFERENCE_RADIUS * (2 * nu + 1)))[1:]

    def adjoint(self, gauss: Array) -> Array:
        # Analysis is the transpose of synthesis times (2n + 1)/4π, which cancels the 2ν + 1 above.
        rings = self._rings
        n, nu = self.crust_degrees, self.field_degrees
        values = np.append(0.0, gauss)
        half = rings.synthesise(values) / 2
        grid = self._b_r * rings.synthesise(nu * values) - self._l_y * half
        grid -= self._y * rings.synthesise(nu * (nu + 1) / 2 * values)
        total = rings.analyse(grid, self.reach)
        total += n * (n + 1) * rings.analyse(self._y * half, self.reach)
        return total / (REFERENCE_RADIUS * (2 * n + 1))

    def matrix(self, min_degree: int = 1) -> Array:
        """The map itself, with zero rows below ``min_degree``."""
        out = np.zeros((len(self.field_degrees) - 1, len(self.crust_degrees)))
        for row in range(min_degree**2 - 1, len(out)):
            unit = np.zeros(len(out))
            unit[row] = 1.0
            out[row] = self.adjoint(unit)
        return out
