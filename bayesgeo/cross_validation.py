"""How well a fit predicts data that it has not seen."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp, ndtri_exp

from bayesgeo import limits
from bayesgeo.errors import InputError, listing
from bayesgeo.field.data import sites_of
from bayesgeo.field.groups import Groups, group
from bayesgeo.field.observations import Observations
from bayesgeo.inference import fitting
from bayesgeo.inference.choice import choose_solver
from bayesgeo.inference.diagnostics import MAX_PARETO_K, smooth_weights
from bayesgeo.inference.leave_out import LeaveOut
from bayesgeo.inference.problem import Problem, Settings
from bayesgeo.inference.progress import log, tracked
from bayesgeo.inference.trace import SAMPLE, datum_coords
from bayesgeo.maths import Array, cluster
from bayesgeo.sources.base import Context
from bayesgeo.sources.noise import NoiseTerm

if TYPE_CHECKING:
    from bayesgeo.fit import Fit

_OPERATIONS = 6e11  # what all the draws together may cost: some ten seconds
_FEWEST_DRAWS = 100
_REFIT_DRAWS = 200


def cost_of_a_draw(problem: Problem) -> float:
    count = len(problem.residual)
    heavy = sum(name.endswith(".nu") for name in problem.parameters)
    reach = min(count, sum(term.count for term in problem.bases)) if not problem.kernels else 0
    widest = min(reach, 6 * max((term.precision.size for term in problem.bases), default=0))
    return choose_solver(problem).operations + count * (2.0 * reach * widest + 2e4 + 4e5 * heavy)


def is_affordable(problem: Problem, single: bool) -> bool:
    return cost_of_a_draw(problem) * (1 if single else _FEWEST_DRAWS) < 4 * _OPERATIONS


def _evaluate(fit: "Fit", groups: Groups, draws: list[Settings], progress: bool) -> list[Array]:
    """Densities, errors and tails, with the draws along the last axis."""
    work = LeaveOut(fit._problem, groups, len(draws))
    results = list(tracked(fit._posterior.each(work, draws), len(draws), "Leaving out", progress))
    return [
        np.stack([getattr(r, name) for r in results], axis=-1)
        for name in ("density", "error", "tails")
    ]


def _average(
    groups: Groups, log_weights: Array, density: Array, error: Array, tails: Array
) -> dict[str, Array]:
    own = log_weights[groups.number]
    below, above = logsumexp(tails + own, axis=-1)
    return {
        "elpd": logsumexp(density + log_weights, axis=1),
        "error": np.sum(error * np.exp(own), axis=1),
        "pit": np.exp(np.minimum(below, 0)),
        "z": np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above)),
    }


def leave_out(fit: "Fit", by: Any, progress: bool = False) -> tuple[xr.Dataset, xr.Dataset]:
    """The results, and the log_likelihood group that they come from."""
    problem, posterior = fit._problem, fit._posterior
    observations, groups = problem.observations, group(problem.observations, by)
    sizes = np.bincount(groups.number).astype(float)
    limits.check_memory(6 * np.sum(sizes**2), "Leaving out these groups", "Use smaller groups")
    chains, length = (fit.idata["posterior"].sizes[name] for name in SAMPLE)
    cost = cost_of_a_draw(problem) + 3 * np.sum(sizes**3)
    wanted = min(max(_OPERATIONS / cost, _FEWEST_DRAWS), max(3e7 / len(observations), 10))
    kept = np.arange(0, length, max(1, int(chains * length / wanted)))
    theta = posterior.theta.reshape(chains, length, -1)[:, kept]
    if (posterior.theta == posterior.theta[0]).all():
        theta, kept = theta[:1, :1], kept[:1]
    density, error, tails = _evaluate(
        fit, groups, [problem.settings(row) for row in np.concatenate(theta)], progress
    )
    log_weights, shape = smooth_weights(-density)
    found = _average(groups, log_weights, density, error, tails)
    coords = datum_coords(problem) | {
        "label": ("group", groups.labels),
        "member_of": ("datum", groups.number),
        "site": ("datum", sites_of(observations.data).names[observations.site]),
        "year": ("datum", problem.linear.probes.year),
    }
    found["error"] /= problem.linear.scale
    variables: dict[str, Any] = {name: ("datum", found[name]) for name in ("error", "pit", "z")}
    variables |= {"elpd": ("group", found["elpd"]), "pareto_k": ("group", shape)}
    variables["refitted"] = ("group", np.zeros(len(shape), dtype=bool))
    likelihood = xr.Dataset(
        {"B": ([*SAMPLE, groups.dim], density.T.reshape(*theta.shape[:2], -1))},
        {"chain": np.arange(len(theta)), "draw": kept, groups.dim: groups.labels},
    )
    return xr.Dataset(variables, coords, {"by": by if isinstance(by, str) else "group"}), likelihood


def _problem_without(fit: "Fit", rows: Array) -> tuple[Problem, Array]:
    """The same terms on the other data, and the places of those data in the whole."""
    problem, model = fit._problem, fit.model
    whole, others = problem.observations, np.flatnonzero(~rows)
    table = whole.with_values(np.where(rows, np.nan, whole.values)).table
    observations = Observations(
        type(whole.data)(table.assign(site=sites_of(whole.data).names[sites_of(whole.data).number]))
    )
    if observations.base != whole.base:
        raise InputError("it holds all the field values")
    context = Context(observations, model.mean is not None)
    terms = tuple(
        source._bind(context) if term is problem.offsets else term
        for source, term in zip(model.sources, problem.terms, strict=True)
    )
    return Problem(
        observations, terms, NoiseTerm(model.noise, context), model.mean, problem.about
    ), others


def _refitted_draws(fit: "Fit", rows: Array) -> list[Settings]:
    """Draws fitted without these rows, filled out to draws for the whole problem."""
    whole, (reduced, others) = fit._problem, _problem_without(fit, rows)
    method = (
        "nuts"
        if whole.latents or (fit.method == "nuts" and len(whole.scalars) > 5)
        else "importance"
    )
    options = fitting.Options(
        method, fit.seed, _REFIT_DRAWS, 150, 2, 0.8, True, False, with_evidence=False
    )
    outcome = fitting.run(reduced, options)
    filler, draws = whole.settings(np.median(fit._posterior.theta, axis=0)), []
    for theta in np.concatenate(outcome.theta):
        own, settings = outcome.problem.settings(theta), {}
        for name, values in filler.items():
            settings[name] = values | {
                key: value for key, value in own[name].items() if key in values
            }
            if "inflation" in values:
                places = others
                if name != "noise" and whole.offsets is not None and reduced.offsets is not None:
                    places = np.flatnonzero(np.isin(whole.offsets.names, reduced.offsets.names))
                settings[name]["inflation"] = values["inflation"].copy()
                settings[name]["inflation"][places] = own[name]["inflation"]
        draws.append(settings)
    return draws


def unreliable(result: xr.Dataset) -> Array:
    """The groups whose importance weights cannot be trusted, worst first."""
    shape = result["pareto_k"].to_numpy()
    bad = np.flatnonzero(~(shape <= MAX_PARETO_K) & ~result["refitted"].to_numpy())
    return bad[np.argsort(-shape[bad])]


def _refit_one(fit: "Fit", groups: Groups, number: int) -> dict[str, Array] | str:
    """One group's results from a fit that never saw it, or why there is no such fit."""
    rows = groups.number == number
    try:
        draws = _refitted_draws(fit, rows)
    except InputError as reason:
        return str(reason)
    only = replace(groups)
    vars(only)["stacks"] = [np.flatnonzero(rows)[None]]
    with np.errstate(all="ignore"):  # the other groups' entries are not filled
        density, error, tails = _evaluate(fit, only, draws, False)
        found = _average(groups, np.full(density.shape, -np.log(len(draws))), density, error, tails)
    found["error"] /= fit._problem.linear.scale
    return {name: values[number if name == "elpd" else rows] for name, values in found.items()}


def refit(fit: "Fit", result: xr.Dataset, chosen: Array) -> xr.Dataset:
    """Replace these groups' results by those of fits that never saw them."""
    result = result.copy(deep=True)
    groups = Groups("group", result["member_of"].to_numpy(), result["label"].to_numpy())
    log.info(f"Refitting without {listing(list(groups.labels[chosen]))}, one at a time.")
    refits = cluster.spread(partial(_refit_one, fit, groups), chosen)
    for number, found in zip(chosen, refits, strict=True):
        if isinstance(found, str):
            log.info(f"There is no fit without {groups.labels[number]}: {found}")
            continue
        result["elpd"][number], result["refitted"][number] = found["elpd"], True
        for name in ("error", "pit", "z"):
            result[name][groups.number == number] = found[name]
    return result
