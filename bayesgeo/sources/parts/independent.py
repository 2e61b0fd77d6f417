"""Very many independent coefficients, each of which few data feel, with variances that change with place.

The tiled solver takes a term in one of these two forms, and never makes its covariance.
"""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.kernels.dipole_fields import Readers
from bayesgeo.sources.parameters import Values


class Strengths:
    """Variances whose logs ``blend`` (coefficient, node) those at some nodes, times fixed ``gains``.

    A node's sd is a product of powers of the parameters: ``exponents`` gives those as (node, entry).
    """

    def __init__(
        self,
        exponents: Mapping[str, sparse.csr_array],
        blend: sparse.csr_array,
        gains: Array | float = 1.0,
    ) -> None:
        self.exponents, self.blend, self.gains = exponents, blend, gains

    def variances(self, values: Values) -> Array:
        """Of every coefficient."""
        logs = (powers @ np.log(np.ravel(values[name])) for name, powers in self.exponents.items())
        return self.gains * np.exp(2 * (self.blend @ sum(logs)))

    def by_node(self, values: Values, by_variance: Array) -> Array:
        """A derivative by the log of each node's variance, from that by the coefficients' variances."""
        return (by_variance * self.variances(values)) @ self.blend

    def gradient(self, values: Values, by_variance: Array) -> Values:
        """A derivative by the parameters, from that by the coefficients' variances."""
        by_node = self.by_node(values, by_variance)
        return {
            name: np.reshape(2 * by_node @ powers, np.shape(values[name])) / values[name]
            for name, powers in self.exponents.items()
        }


class Columns(Protocol):
    """Coefficients under a sparse design. Those that ``reach_far`` are few, and are solved jointly."""

    strengths: Strengths
    reach_far: bool

    def design(self, probes: Functional) -> sparse.csr_array:
        """What each probe reads of each coefficient."""


class Sums(Protocol):
    """The product of a design with columns of coefficients, or of its transpose with weights, in rows."""

    def read(self, coefficients: Array) -> Array:
        """What the probes read of each row of coefficients."""

    def transposed(self, weights: Array) -> Array:
        """The design's transpose, applied to each row of weights on the probes."""


class Cells(NamedTuple):
    """Places in a ``plan`` (place, axis), and their heights ``above`` the data, both in the finest step."""

    plan: Array
    above: Array


class Layers(Protocol):
    """Dipoles on ``count`` square grids, each with twice the step and the depth of the one above.

    One layer of unit variances gives the data a variance of 1. Windows are given in the finest step.
    """

    strengths: Strengths
    count: int

    def cells(self, positions: Array) -> Cells:
        """Where these positions lie on the grids."""

    def window(self, layer: int, low: Array, high: Array) -> Array:
        """The numbers of a layer's dipoles between two corners."""

    def nearest(self, layer: int, plan: Array) -> Array:
        """The number of its dipole under each place."""

    def gains(self, layer: int, probes: Functional) -> Array:
        """About what variance each probe among the data has from that layer, with unit variances."""

    def readers(self, probes: Functional) -> Readers:
        """The places and directions at which these probes read a field."""

    def dipoles(self, probes: Functional) -> Array:
        """Their places and moments (6, dipole), as these probes see them."""

    def sums(self, probes: Functional) -> Sums:
        """Fast products with the design of all the dipoles at these probes."""
