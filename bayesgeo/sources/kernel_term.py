"""A correlation kernel that has met the data."""

from collections.abc import Sequence

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import REFERENCE_RADIUS, Array, harmonics
from bayesgeo.maths.covariance import CovarianceSlope, CovarianceSum
from bayesgeo.maths.kernels import Kernel
from bayesgeo.maths.pairs import Pairs
from bayesgeo.sources.pairing import Pairing
from bayesgeo.sources.parameters import Parameter, Values
from bayesgeo.sources.term import Term

_FLATTENING_FELT = 1.0  # km by which the ground's radius differs among the stations


class KernelTerm(Term):
    """Isotropic kernels that share a radius; each one's parameters start with its key."""

    has_spectrum = True
    top_degree = 20

    def __init__(
        self,
        name: str,
        parameters: dict[str, Parameter],
        kernels: dict[str, Kernel],
        rms_radius: float,
        unit: str,
        tolerance: float,
    ) -> None:
        self.name, self.parameters, self.kernels = name, parameters, kernels
        self.rms_radius, self.unit, self.tolerance = rms_radius, unit, tolerance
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
        return [(kernel, self._scale(key, values)[0]) for key, kernel in self.kernels.items()]

    def _add_to_table(self, values: Values, pairs: Pairs, table: Array) -> None:
        for kernel, scale in self.scaled(values):
            kernel.add(values["radius"], scale, pairs.product, pairs.gap, table)

    def _potential_table(self, values: Values, pairs: Pairs) -> Array:
        table = np.zeros((3, len(pairs.gap)))
        for kernel, scale in self.scaled(values):
            table += scale * kernel.potential_table(values["radius"], pairs.product, pairs.gap)
        return table

    def add_covariance(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        probes, pairs = pairing.a, pairing.pairs
        if not probes.potential:
            self._add_to_table(values, pairs, total.table(pairs))
            return
        table = self._potential_table(values, pairs)
        constant = probes.derivative == 0
        if not pairing.symmetric:  # the other rows are data, which never read the potential
            total.add(pairs.potential_matrix(table)[probes.point] * constant[:, None])
            return
        upper = np.zeros((len(probes.positions),) * 2)
        upper[np.triu_indices(len(upper))] = table[0]
        total.add(upper[np.ix_(probes.point, probes.point)] * np.outer(constant, constant))

    def block_covariances(self, values: Values, probes: Probes, group: int) -> Array:
        def squares(rows: Array) -> Array:
            stacked = rows.reshape(len(point), group, -1)
            return stacked @ stacked.swapaxes(1, 2)

        pairs = Pairs.coincident(probes.components)
        point = probes.point[::group]
        if probes.potential:
            variance = self._potential_table(values, pairs)[0, point, None, None]
            return variance * squares((probes.derivative == 0).astype(float))
        table = pairs.new_table()
        self._add_to_table(values, pairs, table)
        radial, _, _, horizontal = table[:, point, None, None]
        return radial * squares(pairs.a.radial) + horizontal * squares(pairs.a.horizontal)

    def covariance_operations(self) -> float:
        return 150.0

    def chain(self, values: Values, unit_slopes: Sequence[tuple[float, float]]) -> Values:
        """The gradient, from each kernel's derivative by α² and that derivative's by the radius."""
        gradient = {"radius": 0.0}
        for key, (by_scale, by_radius) in zip(self.kernels, unit_slopes, strict=True):
            scale, strength, drift = self._scale(key, values)
            gradient[strength] = 2 * scale * by_scale / values[strength]
            gradient["radius"] += scale * (by_radius + by_scale * drift)
        return gradient

    def covariance_gradient(
        self, values: Values, pairing: Pairing, slope: CovarianceSlope
    ) -> Values:
        pairs = pairing.pairs
        by_table = slope.by_table(pairs)
        slopes = [
            kernel.contract(values["radius"], pairs.product, pairs.gap, by_table)
            for kernel in self.kernels.values()
        ]
        return self.chain(values, slopes)

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        stated: dict[str, float] = {}
        for key, kernel in self.kernels.items():
            alpha = self._scale(key, values)[0] ** 0.5
            power = kernel.mean_square(values["radius"], self.rms_radius)[0]
            stated |= {key + "alpha": alpha, key + "rms": alpha * power**0.5}
        return {name: (value, self.unit) for name, value in stated.items() if name not in values}

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        radius = np.linalg.norm(points.positions, axis=1)
        own = [v["radius"] for v in draws]
        if self.external:
            return [(radius >= min(own), f"above the radius of {self.name} ({min(own):.1f} km)")]
        return [(radius <= max(own), f"below the radius of {self.name} ({max(own):.1f} km)")]

    def gauss_variances(self, values: Values, degree: int) -> Array:
        by_degree = sum(s * k.variances(values["radius"], degree) for k, s in self.scaled(values))
        return np.repeat(by_degree, 2 * np.arange(1, degree + 1) + 1)

    def gauss_design(self, probes: Probes, degree: int) -> Array:
        direction = None if probes.potential else probes.direction
        design = harmonics.design_matrix(
            probes.positions[probes.point], direction, degree, self.external
        )
        design[probes.derivative > 0] = 0.0
        return design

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

    def caveats(self, points: Points, typical: Values) -> list[str]:
        """A sphere just under the ellipsoid is far nearer to polar stations than to others."""
        heights = geodesy.heights(points.positions)
        radii = np.linalg.norm(points.positions, axis=1)
        ground = heights < 20
        if not ground.any() or np.ptp((radii - heights)[ground]) < _FLATTENING_FELT:
            return []
        gaps = np.abs(radii[ground] - typical["radius"])
        if gaps.max() <= 1.1 * gaps.min():
            return []
        return [
            f"The sphere of {self.name} lies {gaps.min():.0f} km from some stations and "
            f"{gaps.max():.0f} km from others, because the Earth is flattened. It cannot "
            "explain both alike, and shallow kernels on either side then share out what is "
            "really the local crust. Use SiteOffsets for that, as the preset 'global' does."
        ]
