"""From what the user states to a problem; and a problem in words, or as simulated data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field.anomalies import UNDATED_YEAR
from bayesgeo.field.data import Data
from bayesgeo.field.gauss import (
    GaussCoefficients,
    covers,
    span_text,
    warn_outside_validity,
    without_kinks,
)
from bayesgeo.field.observations import Observations
from bayesgeo.field.points import column_of, name_rows
from bayesgeo.maths import Array
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.tails import draw_scales
from bayesgeo.sources.base import Context, Rivals, Source, bind, bind_remainder, least_noise_factor
from bayesgeo.sources.expansion import expand_outnumbered
from bayesgeo.sources.noise import Noise, NoiseTerm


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


def _check_terms(problem: Problem) -> None:
    names = [owner.name for owner in problem.parts]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{twice[0]} is the name of a remainder. Give that source another.")
    for name, parameter in problem.parameters.items():
        parameter.check(name)
    if sum(term.is_offset for term in problem.terms) > 1:
        raise InputError("A model takes one SiteOffsets: two could not be told apart.")
    if problem.observations.mixed and not any(term.varies for term in problem.terms):
        raise InputError(
            "The data hold both values and rates, but no source varies in time. Select one "
            "kind (quantity='field' or 'rates'), or give a basis a Process or Splines."
        )


def assemble(
    observations: Observations,
    sources: Sequence[Source],
    noise: Noise,
    mean: GaussCoefficients | None,
    linearisation_point: Array | None,
) -> Problem:
    context = Context(observations, has_mean=mean is not None)
    _check_mean(mean, context)
    noise_term = NoiseTerm(noise, context, least_noise_factor(sources))
    context = replace(context, noise_sd=noise_term.typical_sd)
    terms = [bind(source, context) for source in sources]
    offsets = next((term for term in terms if term.is_offset), None)
    constant = [term for term in terms if term.has_basis and not (term.varies or term.external)]
    degree = max((term.top_degree for term in constant if not term.only_aloft), default=0)
    rivals = Rivals(offsets, noise_term.lowest_inferred(), degree)
    if mean is not None and any(term.process_order == 2 for term in terms):
        mean = without_kinks(mean)
    remainders = [
        bind_remainder(*pair, context, rivals) for pair in zip(sources, terms, strict=True)
    ]
    terms += [term for own in remainders for term in own.terms]
    problem = Problem(
        observations,
        tuple(terms),
        noise_term,
        mean,
        linearisation_point,
        scatter=tuple(scatter for own in remainders for scatter in own.scatter),
        unsplit=tuple(unsplit for own in remainders for unsplit in own.unsplit),
    )
    _check_terms(problem)
    if observations.is_anomaly.any() and np.isnan(context.years[0]):
        warn(
            f"Undated anomalies are taken along the main field of {UNDATED_YEAR:.0f}. Its direction "
            "turns by up to 0.2° a year: for an older survey, add a column 'year'."
        )
    unstated = np.isnan(column_of(observations.data, "year_sd"))
    if problem.varies and observations.year_sd.any() and unstated.any():
        warn(
            f"{unstated.sum():,} records state no year_sd, and their dates are taken as exact "
            f"({name_rows(observations.data, unstated)}). If they are not, give them an error."
        )
    if observations.year_sd.any() and not any(term.varies for term in terms):
        used = "is used for the mean's changes alone" if problem.varies else "is not used"
        warn(f"No source varies in time, so year_sd {used}. Give a source a Process, or Splines.")
    return replace(problem, terms=expand_outnumbered(terms, context))


def describe(likelihood: Likelihood) -> str:
    problem = likelihood.problem
    lines = [f"data: {problem.observations.data!r}"]
    if count := problem.observations.redundant:
        lines.append(f"    {count:,} values follow from others in their record and are not used")
    if problem.mean is not None:
        lines.append(f"mean: {repr(problem.mean)[1:-1]}")
    titles = {term.name: term.title for term in problem.terms} | {"noise": problem.noise.title}
    for scatter in problem.scatter:
        titles[scatter.name] = "; ".join(filter(None, [titles.get(scatter.name), scatter.title]))
    for owner, parameters in problem.owners.items():
        lines.append(f"{owner}: {titles[owner]}")
        lines += [f"    {name} {parameter}" for name, parameter in parameters.items()]
    if problem.varies and (count := int(np.sum(problem.observations.year_sd > 0))):
        lines.append(f"ages: the errors of {count:,} data count as noise, through the field's rate")
    lines.append(f"solver: {likelihood.plan.name}, for {len(problem):,} data")
    return "\n".join(lines)


def simulate(problem: Problem, rng: np.random.Generator) -> Data:
    observations = problem.observations
    if problem.scalars:
        raise InputError(f"To simulate, fix {listing(problem.scalars)} to a number.")
    if observations.nonlinear or observations.correlated:
        raise InputError("Only X, Y, Z and their rates, with independent errors, can be simulated.")
    slots = [problem.free[name] for name in problem.latents]
    scales = [draw_scales(problem.fixed[s.term]["nu"], s.parameter.size, rng) for s in slots]
    settings = problem.settings(np.concatenate([np.empty(0), *scales]))
    return observations.with_values(problem.simulate(settings, rng))
