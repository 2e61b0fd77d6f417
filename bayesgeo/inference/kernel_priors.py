"""The kernels' prior covariances at new points."""

from collections.abc import Sequence

import numpy as np

from bayesgeo.field.probes import Probes
from bayesgeo.inference.dense import kernel_matrix
from bayesgeo.inference.problem import Settings
from bayesgeo.maths import Array, lapack
from bayesgeo.maths.pairs import Pairs
from bayesgeo.sources.kernel_term import KernelTerm


class KernelPriors:
    """For probes with equally many rows at each point."""

    def __init__(
        self, terms: Sequence[KernelTerm], probes: Probes, data: Probes, joint: bool
    ) -> None:
        self.terms, self.probes, self.joint = terms, probes, joint
        self.to_data = Pairs(probes.components, data.components)
        self.among = Pairs(probes.components) if joint else Pairs.coincident(probes.components)
        self.constant = (probes.order == 0).astype(float)

    def _potential_table(self, settings: Settings, pairs: Pairs) -> Array:
        table = np.zeros((3, len(pairs.gap)))
        for term in self.terms:
            values = settings[term.name]
            for kernel, scale in term.scaled(values):
                table += scale * kernel.potential_table(values["radius"], pairs.product, pairs.gap)
        return table

    def with_data(self, settings: Settings) -> Array:
        if not self.probes.potential:
            return kernel_matrix(self.terms, settings, self.to_data)
        matrix = self.to_data.potential_matrix(self._potential_table(settings, self.to_data))
        return matrix[self.probes.point] * self.constant[:, None]

    def own(self, settings: Settings) -> Array:
        """One covariance matrix for each point, or a single one for them all."""
        points, pairs = len(self.probes.positions), self.among
        if self.probes.potential:
            values = self._potential_table(settings, pairs)[0]
            constant = self.constant.reshape(1 if self.joint else points, -1, 1)
            if self.joint:
                upper = np.zeros((points, points))
                upper[np.triu_indices(points)] = values
                values = lapack.symmetric(upper.T)[np.ix_(self.probes.point, self.probes.point)]
            scale = values[None] if self.joint else values[:, None, None]
            return scale * constant * constant.swapaxes(1, 2)
        if self.joint:
            return lapack.symmetric(kernel_matrix(self.terms, settings, pairs).T)[None]
        table = pairs.new_table()
        for term in self.terms:
            term.add(settings[term.name], pairs, table)
        radial = pairs.a.radial.reshape(points, -1, 1)
        horizontal = pairs.a.horizontal.reshape(points, -1, 3)
        return table[0, :, None, None] * (radial @ radial.swapaxes(1, 2)) + table[
            3, :, None, None
        ] * (horizontal @ horizontal.swapaxes(1, 2))
