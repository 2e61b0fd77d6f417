"""A kernel as spherical harmonics up to a degree. Its radius and strength are still inferred."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.priors.precision import Precision
from bayesgeo.sources.context import Context
from bayesgeo.sources.gauss_basis import GaussBasis
from bayesgeo.sources.kernel.isotropic import Shell
from bayesgeo.sources.kernel.spectrum import KernelSpectrum
from bayesgeo.sources.parameters import Parameter, Values
from bayesgeo.sources.parts import Marked, Regulariser

# Degrees weaker than this beside the strongest are held there, so that their precision is finite.
_FLOOR = 1e-100
_INDUCED_BY_A_PERFECT_EARTH = 0.5


class SpectralPrior(Regulariser):
    """Each function has the variance of its degree in a kernel's spectrum, times its factor squared."""

    def __init__(
        self, name: str, spectrum: KernelSpectrum, degrees: Array, factors: Array | float = 1.0
    ) -> None:
        if any(kernel.monopole for kernel in spectrum.kernels.values()):
            raise InputError(f"{name}: a monopole has no Gauss coefficient. Remove monopole.")
        self._spectrum, self.parameters = spectrum, spectrum.parameters
        self.degrees, self._top = degrees, int(degrees.max())
        if len(spectrum.kernels) == 1:  # beside a dipole of its own, no one parameter scales it all
            self.strength = "rms" if "rms" in self.parameters else "alpha"
        self.precision = Precision((np.arange(1, self._top + 1)[:, None] == degrees) / factors**2)

    def _variances(self, values: Values) -> tuple[list[Array], Array]:
        """Each kernel's variances for α = 1, and the source's."""
        scaled = self._spectrum.scaled(values)
        shapes = [kernel.variances(values["radius"], self._top) for kernel, _ in scaled]
        total = np.array([scale for _, scale in scaled]) @ shapes
        return shapes, np.maximum(total, _FLOOR * total.max())

    def weights(self, values: Values) -> Array:
        return 1 / self._variances(values)[1]

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        shapes, total = self._variances(values)
        by_variance = -by_log_weight / total
        powers = self._spectrum.kernels[""].radius_powers(self._top) / values["radius"]
        slopes = [(float(shape @ by_variance), shape * powers @ by_variance) for shape in shapes]
        return self._spectrum.chain(values, slopes)

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        return self._spectrum.derived(values)


class BetweenHeights(Shell):
    """Present above the first height and up to the second, and outside any ``conductor``'s radius."""

    def __init__(
        self,
        name: str,
        external: bool,
        heights: tuple[float | None, float | None],
        conductor: float,
        context: Context,
    ) -> None:
        super().__init__(name, external)
        keys = ("min_height_km", "max_height_km")
        given = {key: km for key, km in zip(keys, heights, strict=True) if km is not None}
        for key, height in given.items():
            if isinstance(height, bool) or not isinstance(height, Real):
                raise InputError(f"{name}.{key} must be a number, not {height!r}.")
        self.heights = given.get(keys[0], -np.inf), given.get(keys[1], np.inf)
        self._conductor, at_data = conductor, self._is_present(context.heights)
        self._has_data_elsewhere = not at_data.all()
        if not at_data.any():
            raise InputError(
                f"{name}: no record lies at its heights. Remove this source, or move "
                f"{' and '.join(given)}."
            )

    def __str__(self) -> str:
        ends = zip(("above", "up to"), self.heights, strict=True)
        return "".join(f", {word} {height:g} km" for word, height in ends if np.isfinite(height))

    def _is_present(self, heights: Array) -> Array:
        return (heights > self.heights[0]) & (heights <= self.heights[1])

    def outside(self, points: Points, draws: Sequence[Values]) -> list[Marked]:
        below = np.linalg.norm(points.positions, axis=1) <= self._conductor
        reason = f"below the currents that {self.name} induces ({self._conductor:.0f} km)"
        return [Marked(below, reason), *super().outside(points, draws)]

    def doubts(self, points: Points) -> list[Marked]:
        if self._has_data_elsewhere:
            return []
        reason = f"lie outside the heights of {self.name}, which is taken as zero there"
        return [Marked(~self._is_present(geodesy.heights(points.positions)), reason)]


class InducingHarmonics(GaussBasis):
    """External harmonics, with what they induce in a perfect conductor of radius c.

    That answers q with g = n/(n+1) (c/a)^(2n+1) q. ``induced`` is that ratio for the dipole.
    """

    def __init__(self, name: str, unit: str, degree: int, induced: float) -> None:
        super().__init__(name, unit, degree, external=True)
        share = Parameter(induced, upper=_INDUCED_BY_A_PERFECT_EARTH, may_be_zero=True)
        share.check_number(f"{name}.induced")
        self.conductor = REFERENCE_RADIUS * (induced / _INDUCED_BY_A_PERFECT_EARTH) ** (1 / 3)

    def design(self, probes: Functional) -> Array:
        design = super().design(probes)
        if self.conductor:
            n = self.labels["n"].to_numpy()
            response = n / (n + 1) * (self.conductor / REFERENCE_RADIUS) ** (2 * n + 1)
            design += response * probes.of_harmonics(self.degree, False)
        return design
