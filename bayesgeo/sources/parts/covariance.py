"""A term's prior covariance, in the forms that solvers and predictions ask for."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope, CovarianceSum
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.sources.parameters import Parameter, Values, central_differences
from bayesgeo.sources.parts.pairing import Pairing

_BLOCK_ROWS = 200


class Covariance:
    """Only ``between`` must be written. The rest follows from it, and is there to be made faster.

    ``values`` are those of its ``parameters``. ``operations`` is about what one entry
    costs, with its gradient.
    """

    parameters: Mapping[str, Parameter]
    operations = 750.0

    def between(self, values: Values, a: Functional, b: Functional) -> Array:
        """The covariance of what each probe of ``a`` reads with what each of ``b`` does.

        Leave time and stencils aside: rates are set to zero, and sums are taken, for you.
        """
        raise NotImplementedError

    def add(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        """Add that to a sum. Of a symmetric pairing, only the upper triangle counts."""
        constant = np.outer(pairing.a.derivative == 0, pairing.b.derivative == 0)
        total.add(self.between(values, pairing.a, pairing.b) * constant)

    def matrix(self, values: Values, pairing: Pairing) -> Array:
        """The whole matrix, by way of ``add``."""
        self.add(values, pairing, total := pairing.new_sum())
        return lapack.symmetric(total.matrix().T) if pairing.symmetric else total.matrix()

    def gradient(self, values: Values, pairing: Pairing, slope: CovarianceSlope) -> Values:
        """The log-likelihood's derivative by each free parameter; ``pairing`` is the data's."""
        free = {name: each for name, each in self.parameters.items() if not each.fixed}
        changes = central_differences(partial(self.matrix, pairing=pairing), values, free)
        return {name: np.vdot(slope.matrix, change) / 2 for name, change in changes.items()}

    def times(self, values: Values, pairing: Pairing, vector: Array) -> Array:
        """The matrix of a symmetric pairing, times a vector."""
        return self.matrix(values, pairing) @ vector

    def changes(
        self, pairs: Sequence[tuple[Values, Values]], pairing: Pairing, vector: Array
    ) -> Array:
        """For each pair of values, that product for the first less that for the second."""
        times = partial(self.times, pairing=pairing, vector=vector)
        return np.array([times(above) - times(below) for above, below in pairs])

    def blocks(self, values: Values, probes: Functional, group: int) -> Array:
        """The covariance within each ``group`` probes in turn, which stand at one point."""
        blocks = []
        for rows in chunks(len(probes), group * max(1, _BLOCK_ROWS // group)):
            whole = self.matrix(values, Pairing(probes.take(rows)))
            blocks.append(np.einsum("gigj->gij", whole.reshape((len(whole) // group, group) * 2)))
        return np.concatenate(blocks)

    def variances(self, values: Values, probes: Functional) -> Array:
        """The variance of what each probe reads."""
        return self.blocks(values, probes, 1).ravel()

    def draws(
        self, values: Values, probes: Functional, count: int, rng: np.random.Generator
    ) -> Array:
        """Joint draws about the prior's mean, as (draw, probe)."""
        self.add(values, pairing := Pairing(probes), total := pairing.new_sum())
        root = lapack.PivotedCholesky(total.matrix().T)
        return root.correlate(rng.standard_normal((count, len(probes))))


class SummedCovariance(Covariance):
    """A kernel's, for probes that may have stencils. Those without go straight to the kernel."""

    def __init__(self, kernel: Covariance) -> None:
        self._kernel, self.operations, self.parameters = (
            kernel,
            kernel.operations,
            kernel.parameters,
        )

    def _of_parts(self, pairing: Pairing) -> Pairing:
        a, b = pairing.a, None if pairing.symmetric else pairing.b
        if a.stencil is None and pairing.b.stencil is None:
            return pairing
        return pairing.prepared("parts", lambda: Pairing(a.parts, b and b.parts))

    def add(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        if (parts := self._of_parts(pairing)) is pairing:
            self._kernel.add(values, pairing, total)
        else:
            total.add(pairing.b.summed(pairing.a.summed(self._kernel.matrix(values, parts)).T).T)

    def _for(self, probes: Functional) -> Any:
        """The kernel's own quick methods know nothing of stencils."""
        return self._kernel if probes.stencil is None else super()

    def gradient(self, values: Values, pairing: Pairing, slope: CovarianceSlope) -> Values:
        return self._for(pairing.a).gradient(values, pairing, slope)

    def times(self, values: Values, pairing: Pairing, vector: Array) -> Array:
        return self._for(pairing.a).times(values, pairing, vector)

    def blocks(self, values: Values, probes: Functional, group: int) -> Array:
        return self._for(probes).blocks(values, probes, group)
