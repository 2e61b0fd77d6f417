"""Each record's age, given the field that all the other records show.

The fit holds an error of age as noise, so the field is known jointly at the record and along its
possible dates. Taking the record out changes only the first of these, which leaving out gives exactly.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError
from bayesgeo.field.data import origins_of
from bayesgeo.field.gauss import covers
from bayesgeo.field.observed.functional import Functional, read_model
from bayesgeo.field.observed.groups import group
from bayesgeo.field.points import column_of, columns_among
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.predict.prediction import check_interval
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import Conditional
from bayesgeo.sources.parts import Expansion, Times

_STEPS = np.linspace(-3.6, 3.6, 37)  # in sd of the stated age
_COMPONENTS, _DRAWS = 6, 240
_RECORDS_AT_A_TIME, _DATES_AT_A_TIME = 250, 120


def _along_dates(
    term: Expansion,
    conditional: Conditional,
    drawn: Array,
    probes: Functional,
    dates: Array,
    rng: np.random.Generator,
) -> Array:
    """What the probes would read at ``dates`` (probe, step), as (draw, probe, step)."""
    grid = np.unique(np.quantile(dates, np.linspace(0, 1, _DATES_AT_A_TIME)))
    grid = np.unique(np.clip(grid, *term.time.span))
    history = term.time.at_times(
        term.weights(conditional.settings[term.name]), drawn, Times.at(grid), rng
    )
    read = history @ term.in_space(probes).T
    place = np.interp(dates, grid, np.arange(len(grid)))
    below = np.floor(place).astype(int)
    rows = np.arange(len(probes))[:, None]
    above, share = np.minimum(below + 1, len(grid) - 1), place % 1
    return (1 - share) * read[:, below, rows] + share * read[:, above, rows]


def _change_of_mean(problem: Problem, probes: Functional, dates: Array) -> Array:
    mean = problem.parts.mean
    if mean is None or mean.breaks is None:
        return np.zeros(dates.shape)
    dates = np.where(covers(mean, dates), dates, probes.year[:, None])
    moved = [read_model(mean, replace(probes, year=year), 0) for year in dates.T]
    return np.transpose(moved) - read_model(mean, probes, 0)[:, None]


class _Ages:
    """For one draw of the hyperparameters."""

    def __init__(
        self, problem: Problem, conditional: Conditional, rng: np.random.Generator
    ) -> None:
        self.problem, self.conditional, self.rng = problem, conditional, rng
        self.draws = conditional.draw(_DRAWS, rng, with_noise=True)
        settings, self.alpha = conditional.settings, conditional.alpha()
        self.year_sd = problem.observations.year_sd
        self.noise = problem.noise_variances(settings)
        self.of_measurement = self.noise - problem.added[problem.parts.ages].variances(
            settings, slice(None)
        )

    def _changes(self, rows: Array) -> Array:
        """The field along each datum's dates, less what the fit has it read: (draw, …, step)."""
        ordered, back = np.unique(rows, return_inverse=True)
        probes = self.problem.linear.probes.take(ordered)
        dates = probes.year[:, None] + np.outer(self.year_sd[ordered], _STEPS)
        total = _change_of_mean(self.problem, probes, dates)
        for term in (term for term in self.problem.bases if term.time.varies):
            drawn = self.draws.coefficients[term]
            total = total + _along_dates(term, self.conditional, drawn, probes, dates, self.rng)
            total -= term.design(probes).dot(drawn).T[..., None]
        return np.broadcast_to(total, (_DRAWS, *dates.shape))[:, back.reshape(rows.shape)]

    def log_likelihoods(self, rows: Array) -> Array:
        """Of records of one size (record, datum) at each step of age, as (record, step)."""
        assert self.draws.noise is not None
        identity = np.eye(rows.shape[1])
        spread = np.linalg.inv(self.conditional.inverse_blocks([rows])[0])
        missed = np.einsum("rij,rj->ri", spread, self.alpha[rows])
        of_field = spread - self.noise[rows, None] * identity

        # The changes are linear in the field at the record, plus a part that is independent of it.
        noise, changes = self.draws.noise[:, rows], self._changes(rows)
        field = (noise.mean(axis=0) - noise).transpose(1, 2, 0)
        apart = (changes - changes.mean(axis=0)).transpose(1, 3, 2, 0)
        slope = apart @ np.linalg.pinv(field)[:, None]
        rest = apart - slope @ field[:, None]
        shift = noise.mean(axis=0) - missed  # of the field, when the record is taken out
        expected = changes.mean(axis=0).swapaxes(1, 2) + np.einsum("rsij,rj->rsi", slope, shift)

        carry = identity + slope
        covariance = carry @ of_field[:, None] @ carry.mT + rest @ rest.mT / _DRAWS
        covariance += (self.of_measurement[rows, None] * identity)[:, None]
        error = (missed[:, None] - expected)[..., None]
        square = np.sum(error * np.linalg.solve(covariance, error), axis=(2, 3))
        return -(square + np.linalg.slogdet(covariance)[1]) / 2


def _densities(posterior: Posterior) -> Array:
    """Each record's probability at each step; the prior's, for a record with no error of age."""
    problem, observations = posterior.problem, posterior.problem.observations
    year, year_sd, batches = problem.linear.probes.year, observations.year_sd, []
    for stack in group(observations, "record").stacks:
        stack = stack[year_sd[stack[:, 0]] > 0]
        # Records of like date and error share a short stretch of the field's history.
        size_of_error = np.ceil(np.log10(year_sd[stack[:, 0]]) / 1.25)
        stack = stack[np.lexsort((year[stack[:, 0]], size_of_error))]
        batches += [stack[part] for part in chunks(len(stack), _RECORDS_AT_A_TIME)]

    def work(conditional: Conditional, rng: np.random.Generator) -> Array:
        ages = _Ages(problem, conditional, rng)
        logs = np.zeros((len(observations.data), len(_STEPS)))
        for rows in batches:
            logs[observations.record[rows[:, 0]]] = ages.log_likelihoods(rows)
        logs -= _STEPS**2 / 2
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    with posterior.likelihood.threads():
        return np.mean(list(posterior.each(work, posterior.thinned(_COMPONENTS))), axis=0)


def _quantile(weights: Array, level: float) -> Array:
    edges = np.append(_STEPS, 2 * _STEPS[-1] - _STEPS[-2]) - np.diff(_STEPS)[0] / 2
    return np.array([np.interp(level, np.append(0, cdf), edges) for cdf in weights.cumsum(axis=1)])


def record_ages(posterior: Posterior, interval: float) -> pd.DataFrame:
    """``Fit.ages``."""
    check_interval(interval)
    problem, data = posterior.problem, posterior.problem.observations.data
    if not problem.has_uncertain_ages:
        raise InputError(
            "Ages can be inferred only where the data state year_sd and the model varies in time."
        )
    if problem.observations.derivative.any():
        raise InputError("Ages are inferred from field values, and these data hold rates.")
    weights, year_sd = _densities(posterior), column_of(data, "year_sd")
    mean = weights @ _STEPS
    table = data.table[columns_among(data.table, ["site", "record_id", "latitude", "longitude"])]
    table = table.reset_index(drop=True)
    if (origins := origins_of(data)) is not None:
        table = pd.concat([origins.astype({"file": str}), table], axis=1)
    return table.assign(
        stated_year=data.year,
        stated_sd=year_sd,
        year=data.year + np.nan_to_num(year_sd) * mean,
        year_sd=year_sd * np.sqrt(weights @ _STEPS**2 - mean**2),
        year_lo=data.year + year_sd * _quantile(weights, (1 - interval) / 2),
        year_hi=data.year + year_sd * _quantile(weights, (1 + interval) / 2),
    )
