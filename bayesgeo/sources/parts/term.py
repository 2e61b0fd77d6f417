"""A source that has met the data, put together from its parts."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesgeo.errors import InputError, listing
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.maths.priors.coefficient_prior import IndependentCoefficients
from bayesgeo.sources.parameters import Parameter, Settings, Values
from bayesgeo.sources.parts.covariance import Covariance, SummedCovariance
from bayesgeo.sources.parts.domain import Domain, Marked
from bayesgeo.sources.parts.expansion import Expansion, ExpansionCovariance
from bayesgeo.sources.parts.moving_basis import MovingBasisCovariance
from bayesgeo.sources.parts.pairing import Pairing
from bayesgeo.sources.parts.regulariser import Regulariser
from bayesgeo.sources.parts.space import Basis, KernelSpace, Space
from bayesgeo.sources.parts.time import Constant, Time
from bayesgeo.sources.parts.variance import Variance


@dataclass(eq=False)
class Term:
    """One part of the field: a Gaussian process, given the ``values`` of its hyperparameters.

    Attributes
    ----------
    name, title, parameters
        The source's name, its description in a line, and its hyperparameters by name.
    source
        The name by which users ask for it: its own, or that of the source whose remainder it is.
    space, time, domain
        Its parts.
    covariance
        Of its prior, in space and time.
    expansion
        Its coefficients, if it has finitely many under a fixed design. Then every solver takes it.
    variances
        What it leaves out.
    """

    name: str
    space: Space
    time: Time
    covariance: Covariance
    expansion: Expansion | None = None
    variances: list[Variance] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.source, self.domain = self.name, self.space.domain
        self.title = self.space.title + self.time.prior.title + self.time.title
        self.parameters: dict[str, Parameter] = {
            **self.space.parameters,
            **self.time.prior.parameters,
        }

    def prior_mean(self, probes: Functional) -> Array:
        """What the probes read of the prior's mean."""
        if self.expansion is None:
            return np.zeros(len(probes))
        return self.expansion.prior_mean(probes)

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        """The other ways to state these hyperparameters, with units, which a fit records."""
        return self.space.derived(values) | self.time.prior.derived(values)

    def outside(self, points: Points, draws: Sequence[Settings]) -> list[Marked]:
        """The points, and the dates, where it says nothing under some of these settings."""
        marked = self.domain.outside(points, [settings[self.name] for settings in draws])
        if np.isfinite(self.time.span).any():
            first, last = self.time.span
            reason = f"outside the time span of {self.name} ({first:g} to {last:g})"
            marked.append(Marked(~((points.year >= first) & (points.year <= last)), reason))
        return marked


def kernel_term(name: str, kernel: KernelSpace) -> Term:
    """The term of a covariance."""
    kind = type(kernel)
    if kind.between is Covariance.between and kind.add is Covariance.add:
        raise InputError(
            f"The source {name} ({kind.__name__}) has neither a covariance nor a basis, so no solver "
            "can use it. Define its `between`, or derive it from Basis."
        )
    return Term(name, kernel, Constant(Regulariser()), SummedCovariance(kernel))


def basis_term(name: str, basis: Basis, time: Time) -> Term:
    """The term of a basis, whose coefficients have the prior that ``time`` holds."""
    if not all(parameter.fixed for parameter in basis.parameters.values()):
        if time.varies or not isinstance(time.prior.precision, IndependentCoefficients):
            raise InputError(
                f"The design of {name} depends on {listing(list(basis.parameters))}. To infer that, it "
                "must be constant in time, with the precision IndependentCoefficients. Or give a number."
            )
        return Term(name, basis, time, MovingBasisCovariance(basis, time.prior))
    fixed = basis.at({key: parameter.setting for key, parameter in basis.parameters.items()})
    expansion = Expansion(name, fixed, time)
    return Term(name, basis, time, ExpansionCovariance(expansion), expansion)


def narrowest(terms: Sequence[Term]) -> Domain:
    """The domain that a model of these terms takes its maps from."""
    return min((term.domain for term in terms), key=lambda domain: domain.extent, default=Domain())


def covariance_of(terms: Sequence[Term], settings: Settings, pairing: Pairing) -> Array:
    """Of the sum of these terms. For a symmetric pairing only the upper triangle counts."""
    total = pairing.new_sum()
    for term in terms:
        term.covariance.add(settings[term.name], pairing, total)
    return total.matrix()
