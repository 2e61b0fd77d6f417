"""The spectrum of a correlation kernel, as its hyperparameters set it."""

from collections.abc import Sequence

import numpy as np

from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.kernels.kernels import Kernel
from bayesgeo.sources.parameters import Parameter, Values


class KernelSpectrum:
    """Isotropic kernels that share a radius; each one's parameters start with its key."""

    def __init__(
        self,
        kernels: dict[str, Kernel],
        rms_radius: float,
        unit: str,
        parameters: dict[str, Parameter] | None = None,
    ) -> None:
        self.kernels, self.rms_radius, self.unit = kernels, rms_radius, unit
        self.parameters = parameters or {}
        main = kernels[""]
        self.external = main.external
        spectrum = main.spectrum if isinstance(main.spectrum, str) else "listed"
        self.title = f"{'external' if self.external else 'internal'} kernel, {spectrum} spectrum"
        if rms_radius != REFERENCE_RADIUS:
            self.title += f", rms stated at {rms_radius:.3f} km"

    def _scale(self, key: str, values: Values) -> tuple[float, str, float]:
        """α², the parameter that sets it, and d log α² / d radius."""
        if key + "alpha" in values:
            return values[key + "alpha"] ** 2, key + "alpha", 0.0
        power, slope = self.kernels[key].mean_square(values["radius"], self.rms_radius)
        return values[key + "rms"] ** 2 / power, key + "rms", -slope / power

    def scaled(self, values: Values) -> list[tuple[Kernel, float]]:
        """Each kernel with its α²."""
        return [(kernel, self._scale(key, values)[0]) for key, kernel in self.kernels.items()]

    def chain(self, values: Values, unit_slopes: Sequence[tuple[float, float]]) -> Values:
        """The gradient, from each kernel's derivative by α² and that derivative's by the radius."""
        gradient = {"radius": 0.0}
        for key, (by_scale, by_radius) in zip(self.kernels, unit_slopes, strict=True):
            scale, strength, drift = self._scale(key, values)
            gradient[strength] = 2 * scale * by_scale / values[strength]
            gradient["radius"] += scale * (by_radius + by_scale * drift)
        return gradient

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        stated: dict[str, float] = {}
        for key, kernel in self.kernels.items():
            alpha = self._scale(key, values)[0] ** 0.5
            power = kernel.mean_square(values["radius"], self.rms_radius)[0]
            stated |= {key + "alpha": alpha, key + "rms": alpha * power**0.5}
        return {name: (value, self.unit) for name, value in stated.items() if name not in values}

    def variances(self, values: Values, degree: int) -> Array:
        by_degree = sum(s * k.variances(values["radius"], degree) for k, s in self.scaled(values))
        return np.repeat(by_degree, 2 * np.arange(1, degree + 1) + 1)

    def degree_for(
        self, draws: Sequence[Values], radii: Array, error: float, most: int
    ) -> int | None:
        at = float(radii.max() if self.external else radii.min())
        needed = 1
        for values in draws:
            for kernel, scale in self.scaled(values):
                degree = kernel.degree_within(values["radius"], at, error**2 / scale, most)
                if degree is None:
                    return None
                needed = max(needed, degree)
        return needed

    def left_out(self, values: Values, degree: int, at: Array) -> Array:
        """The prior rms of the degrees above ``degree``, at these radii."""
        return np.sqrt(
            sum(s * k.left_out(values["radius"], at, degree) for k, s in self.scaled(values))
        )

    def roughest(self) -> Values | None:
        """The prior's radius nearest to the data, with typical strengths; None if they are unknown."""
        values = {}
        for name, parameter in self.parameters.items():
            low, high = parameter.plausible()
            if name == "radius":
                values[name] = low if self.external else high
            else:
                values[name] = float(np.sqrt(low * high)) if low else high
        return values if all(0 < value < np.inf for value in values.values()) else None
