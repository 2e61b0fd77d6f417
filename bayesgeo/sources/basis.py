"""Sources given by a basis and a precision."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.maths.design import Design
from bayesgeo.maths.precision import Precision
from bayesgeo.maths.splines import SplineBasis
from bayesgeo.sources.base import Term
from bayesgeo.sources.parameters import Values


class BasisTerm(Term):
    """A field A c, where the coefficients c have precision Σ q_k P_k.

    The solvers see working coefficients c, chosen to be well conditioned. Users see the natural
    ones, ``centre + transform @ c``, named by the rows of ``labels``.
    """

    labels: pd.DataFrame
    precision: Precision
    unit: str
    splines: SplineBasis | None = None
    transform: Array | None = None
    centre: Array | None = None
    strength: str  # the parameter that scales the whole precision

    def natural_design(self, probes: Probes) -> Array:
        """What each probe reads of each spatial function, leaving time aside."""
        raise NotImplementedError

    def weights(self, values: Values) -> Array:
        """The q_k."""
        raise NotImplementedError

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        raise NotImplementedError

    def gauss(self, degree: int | None) -> Array | None:
        """The matrix from natural to Gauss coefficients, if this is a global field."""
        return None

    @property
    def count(self) -> int:
        return self.precision.count * self.precision.size

    def _in_time(self, space: Array, probes: Probes) -> Design:
        if self.splines is None:
            space[probes.order > 0] = 0.0
            return Design.plain(space)
        first, time = self.splines.weights(probes.year, probes.order, probes.span)
        return Design(space, time, first, self.splines.count)

    def design(self, probes: Probes) -> Design:
        space = self.natural_design(probes)
        return self._in_time(space if self.transform is None else space @ self.transform, probes)

    def known(self, probes: Probes) -> Array:
        """What the probes read of the prior mean."""
        if self.centre is None:
            return np.zeros(len(probes))
        return self.natural_design(probes) @ self.centre * (probes.order == 0)

    def natural(self, working: Array) -> Array:
        """Natural coefficients, of shape (…, spline, function)."""
        parts = working.reshape(*working.shape[:-1], self.precision.count, self.precision.size)
        parts = parts if self.transform is None else parts @ self.transform.T
        return parts if self.centre is None else parts + self.centre

    def evaluate(self, probes: Probes, natural: Array) -> Array:
        """What the probes read of natural coefficients, one column for each row of them."""
        design = self._in_time(self.natural_design(probes), probes)
        return design.dot(natural.reshape(len(natural), -1))

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        if self.splines is None:
            return []
        first, last = self.splines.breaks[[0, -1]]
        inside = (points.year >= first) & (points.year <= last)
        return [(~inside, f"outside the time span of {self.name} ({first:g} to {last:g})")]
