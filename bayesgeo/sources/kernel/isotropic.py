"""A whole correlation kernel, as a covariance; and the side of its sphere on which it holds."""

from collections.abc import Sequence

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.field.layers import HIGHEST_FLIGHT_KM
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope, CovarianceSum
from bayesgeo.maths.kernels.pairs import Pairs
from bayesgeo.sources.kernel.spectrum import KernelSpectrum
from bayesgeo.sources.parameters import Values
from bayesgeo.sources.parts import Domain, KernelSpace, Marked, Pairing

_FLATTENING_FELT = 1.0  # km by which the ground's radius differs among the stations


class Shell(Domain):
    """Above a kernel's sphere; or below it, for an external kernel."""

    def __init__(self, name: str, external: bool) -> None:
        self.name, self._external = name, external

    def outside(self, points: Points, draws: Sequence[Values]) -> list[Marked]:
        radii = np.linalg.norm(points.positions, axis=1)
        sphere = (min if self._external else max)(values["radius"] for values in draws)
        side, is_out = ("above", radii >= sphere) if self._external else ("below", radii <= sphere)
        return [Marked(is_out, f"{side} the radius of {self.name} ({sphere:.1f} km)")]


class _ShellOfAllDegrees(Shell):
    def caveats(self, points: Points, typical: Values) -> list[str]:
        """A sphere just under the ellipsoid is far nearer to polar stations than to others."""
        heights = geodesy.heights(points.positions)
        radii = np.linalg.norm(points.positions, axis=1)
        ground = np.abs(heights) < HIGHEST_FLIGHT_KM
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


class IsotropicKernel(KernelSpace):
    """Every degree of a spectrum, in closed form."""

    spectrum: KernelSpectrum
    degree, operations = 20, 150.0

    def __init__(self, name: str, spectrum: KernelSpectrum) -> None:
        self.spectrum, self.parameters = spectrum, spectrum.parameters
        self.title, self.external = spectrum.title, spectrum.external
        self.domain = _ShellOfAllDegrees(name, spectrum.external)

    def _add_to_table(self, values: Values, pairs: Pairs, table: Array) -> None:
        for kernel, scale in self.spectrum.scaled(values):
            kernel.add(values["radius"], scale, pairs.product, pairs.gap, table)

    def _potential_table(self, values: Values, pairs: Pairs) -> Array:
        table = np.zeros((3, len(pairs.gap)))
        for kernel, scale in self.spectrum.scaled(values):
            table += scale * kernel.potential_table(values["radius"], pairs.product, pairs.gap)
        return table

    def add(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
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

    def blocks(self, values: Values, probes: Functional, group: int) -> Array:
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

    def gradient(self, values: Values, pairing: Pairing, slope: CovarianceSlope) -> Values:
        pairs = pairing.pairs
        by_table = slope.by_table(pairs)
        slopes = [
            kernel.contract(values["radius"], pairs.product, pairs.gap, by_table)
            for kernel in self.spectrum.kernels.values()
        ]
        return self.spectrum.chain(values, slopes)

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        return self.spectrum.derived(values)
