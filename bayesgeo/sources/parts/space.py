"""A source's form in space: a covariance, or some functions whose coefficients have a prior."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Protocol

import pandas as pd

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Parameter, Values
from bayesgeo.sources.parts.covariance import Covariance
from bayesgeo.sources.parts.domain import Domain
from bayesgeo.sources.parts.independent import Columns, Layers


class Spectrum(Protocol):
    """Gauss coefficients that are independent, and whose variance depends on their degree."""

    def variances(self, values: Values, degree: int) -> Array:
        """Of each coefficient up to this degree, at the reference radius."""

    def degree_for(
        self, draws: Sequence[Values], radii: Array, error: float, most: int
    ) -> int | None:
        """The lowest degree, if any up to ``most``, that leaves an rms below ``error`` unseen."""


class Space:
    """What a kernel and a basis both state.

    Attributes
    ----------
    title, domain
        Its description in a line, and where it holds.
    parameters
        The hyperparameters that its covariance, or its design, depends on.
    external
        Whether its sources lie above the data.
    degree
        How far its Gauss coefficients are worth showing; 0 if it has none.
    spectrum
        That of a kernel which has one.
    layers, columns
        The independent coefficients behind a kernel, if it has them in either form.
    """

    title: str
    domain = Domain()
    parameters: Mapping[str, Parameter] = MappingProxyType({})
    external = False
    degree = 0
    spectrum: Spectrum | None = None
    layers: Layers | None = None
    columns: Columns | None = None

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        """The other ways to state these hyperparameters, with units, which a fit records."""
        return {}


class KernelSpace(Space, Covariance):
    """A field that is given by its covariance alone. It is constant in time."""


class Basis(Space):
    """A field that is a sum of functions. Only ``design`` must be written.

    Attributes
    ----------
    labels, unit
        A row that names each function, and the unit of its coefficient.
    centre
        The coefficients' prior mean, if that is not zero.
    finest_degree
        The degree past which it leaves the field out.
    """

    labels: pd.DataFrame
    unit: str
    centre: Array | None = None
    finest_degree = 0.0

    def design(self, probes: Functional) -> Array:
        """What each probe reads of each function, as a new array. Leave time and stencils aside."""
        raise NotImplementedError

    def at(self, values: Values) -> "Basis":
        """For a design that depends on ``parameters``: the basis that has these values."""
        return self

    def gauss(self, degree: int | None) -> Array | None:
        """The matrix from its coefficients to Gauss coefficients, if it is a global field."""
        return None

    def read(self, probes: Functional, transform: Array | None = None) -> Array:
        """The design within the domain's heights; with a ``transform``, of working coefficients."""
        design = probes.summed(self.design(probes.parts))
        if not (is_present := probes.between(*self.domain.heights)).all():
            design *= is_present[:, None]
        return design if transform is None else design @ transform
