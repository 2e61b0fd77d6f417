"""From what the user states to the parts of a model, which have met the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesgeo.errors import InputError, unknown, warn
from bayesgeo.field import geodesy
from bayesgeo.field.gauss import (
    GaussCoefficients,
    covers,
    span_text,
    warn_outside_validity,
    without_kinks,
)
from bayesgeo.field.layers import HIGHEST_FLIGHT_KM
from bayesgeo.field.observed.anomalies import UNDATED_YEAR
from bayesgeo.field.observed.functional import Functional, read_model
from bayesgeo.field.observed.observations import Observations
from bayesgeo.field.points import column_of, name_rows
from bayesgeo.maths import Array
from bayesgeo.sources.bias import Bias
from bayesgeo.sources.choices import Choices
from bayesgeo.sources.context import Context
from bayesgeo.sources.kernel.outnumbered import cut_off_outnumbered
from bayesgeo.sources.parameters import Parameter
from bayesgeo.sources.parts import Domain, Expansion, Term, Variance, narrowest
from bayesgeo.sources.parts.variance import EVERY_FIELD
from bayesgeo.sources.sites.offsets import SiteOffsets
from bayesgeo.sources.source import SmallScales, Source, bind, bind_remainder, least_noise_factor
from bayesgeo.sources.survey.line_errors import LineErrors
from bayesgeo.sources.variance.ages import AgeVariance
from bayesgeo.sources.variance.noise import Noise
from bayesgeo.sources.variance.noise_at_data import typical_sd
from bayesgeo.sources.variance.noise_levels import NoiseVariance


@dataclass(frozen=True, eq=False)
class ModelParts:
    """Data = mean + terms + variances + noise + bias.

    Attributes
    ----------
    sources
        As the user stated them.
    offsets
        The term that gives each site a vector of its own, if there is one.
    variances
        All but the noise: what the terms leave out, then that of the ``ages``, then any of the domain's.
    parameters
        Those of each term, variance and the noise, by its name.
    choices
        What was chosen from the data, which a fit file keeps.
    """

    sources: tuple[Source, ...]
    terms: tuple[Term, ...]
    offsets: Term | None
    mean: GaussCoefficients | None
    noise: NoiseVariance
    ages: AgeVariance
    variances: tuple[Variance, ...]
    parameters: dict[str, dict[str, Parameter]]
    choices: Choices
    lowest_derivative: int
    bias: Bias

    @cached_property
    def fields(self) -> list[Term]:
        """The terms that exist between the sites too."""
        return [term for term in self.terms if term.domain.is_between_sites]

    @cached_property
    def at_sites(self) -> list[Term]:
        """The others."""
        return [term for term in self.terms if term not in self.fields]

    @cached_property
    def line_levels(self) -> Term | None:
        """The term that gives each of a survey's lines a level, if there is one."""
        names = [source.name for source in self.sources if isinstance(source, LineErrors)]
        return next((term for term in self.terms if term.name in names), None)

    @cached_property
    def internal(self) -> list[Term]:
        """The sources below the data, without their remainders."""
        return [t for t in self.fields if not t.space.external and t not in self.remainders]

    @cached_property
    def domain(self) -> Domain:
        """The narrowest."""
        return narrowest(self.terms)

    @cached_property
    def remainders(self) -> list[Term]:
        """The terms that stand for what another leaves out."""
        return [term for term in self.fields if term.source != term.name]

    @cached_property
    def stored(self) -> list[Expansion]:
        """The bases whose draws a fit keeps. Beside a source that has no coefficients they are of no use."""
        sources = [term for term in self.fields if term not in self.remainders]
        if all(term.space.spectrum or (term.expansion and term.time.is_finite) for term in sources):
            return [term.expansion for term in sources if term.expansion]
        return []

    @property
    def are_finite(self) -> bool:
        """Whether no term reaches past its coefficients in time, as a process does."""
        return all(term.time.is_finite for term in self.terms)

    @property
    def varies(self) -> bool:
        """Whether a term or the mean changes in time."""
        has_moving_mean = self.mean is not None and self.mean.breaks is not None
        return has_moving_mean or any(term.time.varies for term in self.terms)

    def are_stations(self, positions: Array) -> Array:
        """Which records are a station's visits: those with an offset, or else those near the ground."""
        highest = HIGHEST_FLIGHT_KM if self.offsets is None else self.offsets.domain.heights[1]
        return (geodesy.heights(positions) <= highest) & self.domain.has_stations

    def prior_mean(self, probes: Functional) -> Array:
        """What the probes read of the known model and of the terms' own means."""
        known = read_model(self.mean, probes, self.lowest_derivative)
        return known + sum(term.prior_mean(probes) for term in self.terms)


def _check_mean(mean: GaussCoefficients | None, context: Context) -> None:
    if mean is None:
        return
    if not isinstance(mean, GaussCoefficients):
        raise InputError(
            "The mean must be Gauss coefficients, from datasets.igrf() or read_coefficients()."
        )
    if mean.covariance is not None:
        warn(
            f"The mean, {mean.name}, is taken as exact: its covariance is not used. A source beside "
            "it must stand for its error."
        )
    if mean.rates and not context.observations.are_rates:
        raise InputError(f"{mean.name} holds rates, so it cannot be the mean of field values.")
    if not covers(mean, np.array(context.years)).all():
        raise InputError(
            f"{span_text(mean)}, but the data "
            + ("are not all dated" if np.isnan(context.years[0]) else "reach past that")
            + ". Give each record a year in that span, or use mean.at(year)."
        )
    warn_outside_validity(mean, np.array(context.years))


def _parameters(
    terms: Sequence[Term], variances: Sequence[Variance], choices: Choices
) -> dict[str, dict[str, Parameter]]:
    """A variance that has parameters adds them to its term's, or else has a name of its own."""
    owners: dict[str, dict[str, Parameter]] = {}
    parts: list[Term | Variance] = [*terms, *(each for each in variances if each.parameters)]
    for part in parts:
        owned = owners.setdefault(part.name, {})
        is_its_terms = any(part in term.variances for term in terms if term.name == part.name)
        if owned and not is_its_terms:
            raise InputError(
                f"{part.name} is the name of another source's part. Give that source another."
            )
        if shared := [name for name in part.parameters if name in owned]:
            raise InputError(
                f"{part.name} and its variance both have a parameter {shared[0]!r}. Rename one."
            )
        for name, parameter in part.parameters.items():
            if not parameter.is_vector:
                parameter.check(f"{part.name}.{name}")
        owned |= choices.pinned(part.name, part.parameters)
    return owners


def _check_dates(parts: ModelParts, observations: Observations) -> None:
    a_term_varies = any(term.time.varies for term in parts.terms)
    if observations.mixed and not a_term_varies:
        raise InputError(
            "The data hold both values and rates, but no source varies in time. Select one "
            "kind (quantity='field' or 'rates'), or give a basis a Process or Splines."
        )
    if observations.is_anomaly.any() and np.isnan(observations.years[0]):
        warn(
            f"Undated anomalies are taken along the main field of {UNDATED_YEAR:.0f}. Its direction "
            "turns by up to 0.2° a year: for an older survey, add a column 'year'."
        )
    if not observations.year_sd.any():
        return
    unstated = np.isnan(column_of(observations.data, "year_sd"))
    if parts.varies and unstated.any():
        warn(
            f"{unstated.sum():,} records state no year_sd, and their dates are taken as exact "
            f"({name_rows(observations.data, unstated)}). If they are not, give them an error."
        )
    if not a_term_varies:
        used = "is used for the mean's changes alone" if parts.varies else "is not used"
        warn(f"No source varies in time, so year_sd {used}. Give a source a Process, or Splines.")


def _bound_terms(
    sources: Sequence[Source], noise: NoiseVariance, context: Context
) -> tuple[list[Term], Term | None]:
    """Every term, and the one that is the sites' offsets."""
    terms = {source: bind(source, context) for source in sources}
    offsets = [term for source, term in terms.items() if isinstance(source, SiteOffsets)]
    if len(offsets) > 1:
        raise InputError("A model takes one SiteOffsets: two could not be told apart.")
    constant = [
        t for t in terms.values() if t.expansion and not (t.time.varies or t.space.external)
    ]
    degree = max(
        (term.space.degree for term in constant if term.domain.reaches_the_ground), default=0
    )
    others = SmallScales(offsets[0] if offsets else None, noise.lowest_inferred(), degree)
    remainders = [term for pair in terms.items() for term in bind_remainder(*pair, context, others)]
    return cut_off_outnumbered([*terms.values(), *remainders], sources, context), others.offsets


def bind_model(
    observations: Observations,
    sources: Sequence[Source],
    noise: Noise,
    mean: GaussCoefficients | None,
    linearisation_point: Array | None,
    choices: Choices,
    bias: Mapping[str, Any] | None = None,
) -> ModelParts:
    """Whatever ``choices`` does not hold yet is chosen, and added to it."""
    context = Context(observations, mean is not None, choices)
    _check_mean(mean, context)
    of_noise = NoiseVariance(noise, context, least_noise_factor(sources))
    context = replace(context, noise_sd=partial(typical_sd, of_noise))
    terms, offsets = _bound_terms(sources, of_noise, context)
    if mean is not None and any(term.time.needs_smooth_mean for term in terms):
        mean = without_kinks(mean)
    lowest = observations.lowest_derivative
    ages = AgeVariance([term.expansion for term in terms if term.expansion], mean, observations)
    variances = (*(variance for term in terms for variance in term.variances), ages)
    parameters = _parameters(terms, [*variances, of_noise], choices)
    added = Bias(bias, context)
    if (
        added.parameters
        and parameters.setdefault(added.name, added.parameters) is not added.parameters
    ):
        raise InputError(
            "A source is named 'bias', as the model's own bias is. Give it another name."
        )
    parts = ModelParts(
        tuple(sources),
        tuple(terms),
        offsets,
        mean,
        of_noise,
        ages,
        variances,
        parameters,
        choices,
        lowest,
        added,
    )
    _check_dates(parts, observations)
    for variance in variances:
        if variance.sources == EVERY_FIELD:
            variance.sources = tuple(term.name for term in parts.fields)
        for name in set(variance.sources) - {term.name for term in terms}:
            raise unknown(
                f"source for {variance.name},", name, [term.name for term in parts.fields]
            )

    def residual() -> Array:
        linear = observations.linearise(linearisation_point)
        return linear.values - parts.prior_mean(linear.probes)

    if (unseen := parts.domain.beyond_the_data(residual, context)) is None:
        return parts
    unseen.sources = tuple(term.name for term in parts.fields)
    return replace(parts, variances=(*variances, unseen))
