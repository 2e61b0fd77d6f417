"""Some probes of a basis in time, prepared for many values of its prior's weights q."""

from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Design
from bayesgeo.maths.priors.coefficient_prior import CoefficientPrior, DataCovariance
from bayesgeo.maths.runtime.threads import lazy


class BasisRows:
    """Rows that read the coefficients through a ``design`` A, under a prior of precision P."""

    def __init__(self, design: Design, precision: CoefficientPrior) -> None:
        self.design, self.precision = design, precision

    @lazy
    def among(self) -> DataCovariance:
        """A P⁻¹ Aᵀ, with its gradient."""
        return self.precision.data_covariance(self.design)

    def cross(self, q: Array, other: "BasisRows") -> Array:
        """A P⁻¹ Bᵀ, with other rows of the same basis."""
        a, b = self.design, other.design
        if len(b) < len(a):
            return a.dot(self.precision.solve(q, b.dense()))
        return b.dot(self.precision.solve(q, a.dense())).T

    def blocks(self, q: Array, group: int) -> Array:
        """The diagonal blocks of A P⁻¹ Aᵀ, for each ``group`` rows in turn."""
        rows, shape = self.design.dense(), (-1, group, self.design.columns)
        return self.precision.solve(q, rows).reshape(shape) @ rows.reshape(shape).swapaxes(1, 2)

    def expected(self, q: Array) -> Design:
        """What the rows are expected to read, given the coefficients."""
        return self.design

    def unexplained(self, q: Array, group: int) -> Array | float:
        """The covariance that the coefficients leave, within each ``group`` rows."""
        return 0.0
