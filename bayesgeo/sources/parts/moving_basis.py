"""The covariance of a basis whose design depends on hyperparameters that are inferred.

Normal equations are summed for one design, so such a basis is solved in the space of the data.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope, CovarianceSum
from bayesgeo.maths.linalg import lapack
from bayesgeo.sources.parameters import Values
from bayesgeo.sources.parts.covariance import Covariance
from bayesgeo.sources.parts.pairing import Pairing
from bayesgeo.sources.parts.regulariser import Regulariser
from bayesgeo.sources.parts.space import Basis

_STEP = 1e-4  # of a parameter; central differences are then good to 10⁻⁷


class MovingBasisCovariance(Covariance):
    """It is constant in time, and its prior's precision is ``IndependentCoefficients``."""

    def __init__(self, basis: Basis, prior: Regulariser) -> None:
        self._basis, self._prior = basis, prior
        self.operations = prior.precision.covariance_operations()

    def _design(self, values: Values, probes: Functional) -> Array:
        design = self._basis.at(values).read(probes)
        design[probes.derivative > 0] = 0.0
        return design

    def _root(self, values: Values, probes: Functional) -> Array:
        design = self._design(values, probes)
        design /= np.sqrt(self._prior.weights(values))
        return design

    def add(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        a = self._root(values, pairing.a)
        if pairing.symmetric:
            total.add_in_place(lambda out: lapack.add_square(out.T, a))
        else:
            b = self._root(values, pairing.b)
            total.add_in_place(lambda out: lapack.add_product(out, a, b))

    def gradient(self, values: Values, pairing: Pairing, slope: CovarianceSlope) -> Values:
        variances, gradient = 1 / self._prior.weights(values), {}
        pulled = slope.times(self._design(values, pairing.a))
        for name in self._basis.parameters:
            moved = (values | {name: values[name] * (1 + step)} for step in (_STEP, -_STEP))
            above, below = (
                np.einsum("ij,ij->j", pulled, self._design(v, pairing.a)) for v in moved
            )
            gradient[name] = (above - below) @ variances / (2 * _STEP * values[name])
        return gradient | self._prior.gradient(values, -(above + below) / 4 * variances)

    def _times(self, values: Values, variances: Array, probes: Functional, vector: Array) -> Array:
        """For each row of the coefficients' variances, the covariance times a vector."""
        design = self._design(values, probes)
        return lapack.product(variances * np.einsum("i,ij->j", vector, design), design)

    def times(self, values: Values, pairing: Pairing, vector: Array) -> Array:
        return self._times(values, 1 / self._prior.weights(values), pairing.a, vector)

    def changes(
        self, pairs: Sequence[tuple[Values, Values]], pairing: Pairing, vector: Array
    ) -> Array:
        # The prior may have hundreds of parameters, whose changes share one design.
        out, by_design = np.empty((len(pairs), len(vector))), defaultdict(list)
        for k, pair in enumerate(pairs):
            above, below = (tuple(side[name] for name in self._basis.parameters) for side in pair)
            if above == below:
                by_design[above].append(k)
            else:
                out[k] = super().changes([pair], pairing, vector)[0]
        for rows in by_design.values():
            apart = [np.subtract(*(1 / self._prior.weights(v) for v in pairs[k])) for k in rows]
            out[rows] = self._times(pairs[rows[0]][0], np.array(apart), pairing.a, vector)
        return out

    def blocks(self, values: Values, probes: Functional, group: int) -> Array:
        root = self._root(values, probes).reshape(-1, group, len(self._basis.labels))
        return root @ root.mT

    def draws(
        self, values: Values, probes: Functional, count: int, rng: np.random.Generator
    ) -> Array:
        return rng.standard_normal((count, len(self._basis.labels))) @ self._root(values, probes).T
