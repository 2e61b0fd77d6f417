"""A basis in time: finitely many coefficients, which every solver can take."""

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope, CovarianceSum
from bayesgeo.maths.linalg.design import Design
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.sources.parameters import Values
from bayesgeo.sources.parts.basis_rows import BasisRows
from bayesgeo.sources.parts.covariance import Covariance
from bayesgeo.sources.parts.pairing import Pairing
from bayesgeo.sources.parts.space import Basis
from bayesgeo.sources.parts.time import Time


class Expansion:
    """A field A c, where the ``count`` working coefficients c have a ``precision``."""

    def __init__(self, name: str, basis: Basis, time: Time) -> None:
        self.name, self.basis, self.time = name, basis, time
        self.prior, self.precision = time.prior, time.prior.precision
        self.structure = self.precision.structure
        self.count = self.structure.count * self.structure.size
        # The most numbers that one probe takes in a covariance.
        self.width = max(self.count if time.is_finite else self.structure.size, len(basis.labels))

    def weights(self, values: Values) -> Array:
        """The precision's weights q."""
        return self.prior.weights(values)

    def in_space(self, probes: Functional) -> Array:
        """What each probe reads of each working function, leaving time aside."""
        return self.basis.read(probes, self.prior.transform)

    def design(self, probes: Functional) -> Design:
        """What each probe reads of the working coefficients."""
        return self.time.design(self.in_space(probes), probes)

    def rows(self, pairing: Pairing, side: str = "a", space: Array | None = None) -> BasisRows:
        """One side of a pairing, prepared once. Its first caller may give other rows in ``space``."""
        probes = getattr(pairing, side)
        return pairing.prepared(
            (self, side),
            lambda: self.time.rows(self.in_space(probes) if space is None else space, probes),
        )

    def natural(self, working: Array) -> Array:
        """Natural coefficients, with their prior mean, of shape (…, block, function)."""
        parts = working.reshape(*working.shape[:-1], -1, self.structure.size)
        parts = parts if self.prior.transform is None else parts @ self.prior.transform.T
        return parts if self.basis.centre is None else parts + self.basis.centre

    def evaluate(self, probes: Functional, natural: Array) -> Array:
        """What the probes read of natural coefficients, less their prior mean: (probe, row of those)."""
        apart = natural if self.basis.centre is None else natural - self.basis.centre
        return self.time.design(self.basis.read(probes), probes).dot(apart.reshape(len(apart), -1))

    def prior_mean(self, probes: Functional) -> Array:
        """What the probes read of the prior's mean, which is constant in time."""
        out, centre = np.zeros(len(probes)), self.basis.centre
        if centre is not None:
            for rows in chunks(len(probes), 2**24 // len(centre)):
                out[rows] = self.basis.read(probes.take(rows)) @ centre
        return out * (probes.derivative == 0)


class ExpansionCovariance(Covariance):
    """A P⁻¹ Aᵀ."""

    def __init__(self, expansion: Expansion) -> None:
        self._expansion = expansion
        self.operations = expansion.precision.covariance_operations()

    def add(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        q, rows = self._expansion.weights(values), self._expansion.rows(pairing)
        if pairing.symmetric:
            rows.among.add_to(total, q)
        else:
            total.add(rows.cross(q, self._expansion.rows(pairing, "b")))

    def gradient(self, values: Values, pairing: Pairing, slope: CovarianceSlope) -> Values:
        expansion = self._expansion
        by_log_weight = expansion.rows(pairing).among.gradient(expansion.weights(values), slope)
        return expansion.prior.gradient(values, by_log_weight)

    def times(self, values: Values, pairing: Pairing, vector: Array) -> Array:
        expansion, design = self._expansion, self._expansion.rows(pairing).design
        pull = design.transposed_dot(vector)
        return design.dot(expansion.precision.solve(expansion.weights(values), pull))

    def blocks(self, values: Values, probes: Functional, group: int) -> Array:
        return self._expansion.rows(Pairing(probes)).blocks(self._expansion.weights(values), group)

    def draws(
        self, values: Values, probes: Functional, count: int, rng: np.random.Generator
    ) -> Array:
        expansion, out = self._expansion, np.empty((count, len(probes)))
        normals = rng.standard_normal((count, expansion.count))
        coefficients = expansion.precision.draw(expansion.weights(values), normals)
        for rows in chunks(len(probes), 2**22 // expansion.structure.size):
            out[:, rows] = expansion.design(probes.take(rows)).dot(coefficients).T
        return out
