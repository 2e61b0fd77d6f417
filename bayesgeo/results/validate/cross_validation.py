"""How well a fit predicts data that it has not seen."""

from functools import partial
from math import ceil
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import log_softmax, logsumexp, ndtri_exp

from bayesgeo import budgets, limits
from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field.observed.groups import Groups, group
from bayesgeo.field.observed.observations import Observations
from bayesgeo.field.observed.strata import strata
from bayesgeo.inference.diagnostics import MAX_PARETO_K, chains_disagree, smooth_weights
from bayesgeo.inference.options import MOST_FOR_IMPORTANCE, Options
from bayesgeo.inference.trace.tree import SAMPLE, datum_coords
from bayesgeo.maths import Array
from bayesgeo.maths.runtime import cluster
from bayesgeo.maths.runtime.progress import log, tracked
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.validate import refitting
from bayesgeo.results.validate.leave_out import LeaveOut, LeftOut
from bayesgeo.results.validate.own_scales import own_loadings
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.tail_scales import tails_of
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.tails import with_scales

_FEWEST_DRAWS = 100
_STORED, _FOR_VERDICT = "bayesgeo_loo", "bayesgeo_loo_for_verdict"
_REFITS_FOR_VERDICT, _FAR_OUT = 3, 3.0  # fits; sd
# Of very many data, a sample of the groups is left out. It fixes the share held to half a point.
_MOST_DATA, _SAMPLED_DATA, _FEWEST_SAMPLED_GROUPS = 200_000, 9000, 300
_DRAWS_IF_SAMPLED = 50
_MOST_RESULTS = 3e7  # one for each datum and draw
# One of very many groups hardly moves the hyperparameters. Such even weights need no smoothing.
_MANY_GROUPS, _EVEN_WEIGHTS = 2000, 0.2


def _cost_of_a_draw(likelihood: Likelihood, count: int) -> float:
    """Of leaving out so many data."""
    problem = likelihood.problem
    heavy = len(tails_of(problem))
    reach = (
        min(len(problem), sum(term.count for term in problem.bases)) if not problem.kernels else 0
    )
    widest = min(reach, 6 * max((term.structure.size for term in problem.bases), default=0))
    return likelihood.plan.operations + count * (2.0 * reach * widest + 2e4 + 4e5 * heavy)


def is_affordable(posterior: Posterior) -> bool:
    if refitting.needs_folds(posterior):
        return False
    draws = 1 if posterior.is_gaussian else _FEWEST_DRAWS
    return (
        _cost_of_a_draw(posterior.likelihood, len(posterior.problem)) * draws < 12 * budgets.CHECK
    )


def _stacked(results: list[LeftOut]) -> list[Array]:
    """Densities, errors and tails, with the draws along the last axis."""
    return [
        np.stack([getattr(r, name) for r in results], axis=-1)
        for name in ("density", "error", "tails")
    ]


def _evaluate(
    posterior: Posterior, work: LeaveOut, draws: list[Settings], progress: bool
) -> list[Array]:
    with posterior.likelihood.threads():
        return _stacked(
            list(tracked(posterior.each(work, draws), len(draws), "Leaving out", progress))
        )


def _average(
    work: LeaveOut, log_weights: Array, density: Array, error: Array, tails: Array
) -> dict[str, Array]:
    by_datum = log_weights[work.member_of]
    below, above = logsumexp(tails + by_datum, axis=-1)
    return {
        "elpd": logsumexp(density + log_weights, axis=1),
        "error": np.sum(error * np.exp(by_datum), axis=1) / work.problem.linear.scale[work.rows],
        "pit": np.exp(np.minimum(below, 0)),
        "z": np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above)),
    }


def _weights_of_the_worst(density: Array) -> Array:
    """The log weights, unsmoothed, of the draws that suit each group least: the tail that k̂ is of."""
    count = density.shape[1]
    limit = np.sort(density, axis=1)[:, int(min(count / 5, 3 * count**0.5)), None]
    return log_softmax(np.where(density <= limit, -density, -np.inf), axis=1)


def _chosen_groups(observations: Observations, groups: Groups, is_sampled: bool) -> Array:
    """Enough for each kind of data. They are the same for every fit to these data."""
    count = len(groups.labels)
    if len(observations) <= _MOST_DATA and not is_sampled:
        return np.arange(count)
    shuffled, chosen = np.random.default_rng(0).permutation(count), []
    kinds = strata(observations, by_element=True)
    for rows in kinds:
        sizes = np.bincount(groups.number[rows], minlength=count)
        holders = shuffled[sizes[shuffled] > 0]
        enough = np.searchsorted(np.cumsum(sizes[holders]), _SAMPLED_DATA / len(kinds)) + 1
        chosen.append(holders[: max(enough, _FEWEST_SAMPLED_GROUPS)])
    return np.unique(np.concatenate(chosen))


def _affordable_draws(posterior: Posterior, sizes: Array, is_sampled: bool) -> Array:
    """The draws' numbers, as (chain, draw), for leaving out groups of these sizes."""
    if posterior.is_point:
        return np.zeros((1, 1), dtype=int)
    cost = _cost_of_a_draw(posterior.likelihood, int(sizes.sum())) + 3 * np.sum(sizes**3)
    if is_sampled:
        wanted = max(budgets.CHECK / cost / 4, _DRAWS_IF_SAMPLED)
    else:
        in_memory = max(_MOST_RESULTS / sizes.sum(), 10)
        wanted = min(max(budgets.CHECK / cost, _FEWEST_DRAWS), in_memory)
    step = ceil(len(posterior.theta) / wanted)
    return np.arange(len(posterior.theta)).reshape(posterior.chains, -1)[:, ::step]


def leave_out(
    posterior: Posterior, by: Any, progress: bool = False, is_sampled: bool = False
) -> xr.Dataset:
    """The results by importance weights. This fills the tree's log_likelihood too."""
    problem = posterior.problem
    groups = group(posterior.problem.observations, by)
    sizes = np.bincount(groups.number).astype(float)
    in_folds = refitting.needs_folds(posterior) and len(sizes) > 1
    attrs: dict[str, Any] = {"by": by if isinstance(by, str) else "group"}
    if in_folds and is_sampled:
        attrs["in_folds"] = 1
        chosen = refitting.first_folds(posterior, sizes)
    else:
        chosen = _chosen_groups(problem.observations, groups, is_sampled)
    sizes, labels = sizes[chosen], groups.labels[chosen]
    jointly = np.minimum(sizes, posterior.likelihood.plan.longest_group)
    limits.check_memory(6 * sizes @ jointly, "Leaving out these groups", "Use smaller groups")
    is_sampled = len(labels) < len(groups.labels)
    rows = _affordable_draws(posterior, sizes, is_sampled)
    draws = posterior.settings_of(rows.ravel())
    work = LeaveOut(posterior, groups, draws, chosen)
    if in_folds:
        with posterior.likelihood.threads():
            density, error, tails = _stacked(
                [refitting.in_folds(posterior, groups, chosen, progress)]
            )
    else:
        density, error, tails = _evaluate(posterior, work, draws, progress)
    if not all(np.isfinite(part).all() for part in (density, error)) or np.isnan(tails).any():
        raise InputError(
            "Rounding spoils the left-out predictions, since the noise is so small beside the "
            "sources. Subtract a known model with mean=, or raise the noise."
        )
    are_many = len(groups.labels) > _MANY_GROUPS
    log_weights, shape = smooth_weights(-density, _EVEN_WEIGHTS if are_many else 1e-9)
    averages = _average(work, log_weights, density, error, tails)
    variables: dict[str, Any] = {name: ("datum", averages[name]) for name in ("error", "pit", "z")}
    at_worst = _average(work, _weights_of_the_worst(density), density, error, tails)
    variables["z_at_worst"] = ("datum", at_worst["z"])
    variables |= {"elpd": ("group", averages["elpd"]), "pareto_k": ("group", shape)}
    variables["refitted"] = ("group", np.zeros(len(shape), dtype=bool))
    coords = {"label": ("group", labels), "member_of": ("datum", work.member_of)}
    posterior.tree["log_likelihood"] = xr.Dataset(
        {"B": ([*SAMPLE, groups.dim], density.T.reshape(*rows.shape, -1))},
        {
            "chain": posterior.tree["posterior"]["chain"].to_numpy()[: len(rows)],
            "draw": posterior.draw_labels[rows[0]],
            groups.dim: labels,
        },
    )
    if is_sampled:
        attrs["sampled_from"] = len(groups.labels)
        posterior.tree["log_likelihood"].attrs["sampled_from"] = len(groups.labels)
    return xr.Dataset(variables, datum_coords(problem, work.rows) | coords, attrs)


def by_site(posterior: Posterior, progress: bool = True) -> xr.Dataset:
    """The results for whole sites, which are kept with the fit."""
    if _STORED not in posterior.tree.children:
        posterior.tree[_STORED] = leave_out(posterior, "site", progress)
    return posterior.tree[_STORED].to_dataset()


def unreliable(result: xr.Dataset) -> Array:
    """The groups whose importance weights cannot be trusted, worst first."""
    shape = result["pareto_k"].to_numpy()
    bad = np.flatnonzero(~(shape <= MAX_PARETO_K) & ~result["refitted"].to_numpy())
    return bad[np.argsort(-shape[bad])]


def at_its_worst(result: xr.Dataset) -> xr.Dataset:
    """With each unreliable group's scores from the draws that suit it least, to which its weights run."""
    is_rough = np.isin(result["member_of"], unreliable(result))
    z, worst = result["z"].to_numpy(), result.get("z_at_worst", result["z"]).to_numpy()
    return result.assign(z=("datum", np.where(is_rough & (np.abs(worst) > np.abs(z)), worst, z)))


def _refitted_draws(posterior: Posterior, groups: Groups, left_out: Array) -> list[Settings]:
    """Draws fitted without these data, filled out to draws for the whole problem."""
    from bayesgeo.inference.methods import run_marginal

    whole, reduced = posterior.problem, posterior.problem.without(left_out)
    if left_out.all():
        raise InputError("it holds all the data")
    is_simple = not reduced.latents and len(reduced.scalars) <= MOST_FOR_IMPORTANCE
    options = Options(
        method="importance" if is_simple else "gibbs",
        seed=posterior.seed,
        draws=2 * _FEWEST_DRAWS if is_simple else _FEWEST_DRAWS,  # as many from gibbs' two chains
        tune=100,
    )
    with posterior.likelihood.threads():
        outcome = run_marginal(Likelihood(reduced), options)
    unmixed = outcome.statistics is not None and chains_disagree(outcome.values)
    if unmixed or outcome.facts.get("pareto_k", 0.0) > MAX_PARETO_K:
        raise InputError("it did not converge")
    draws = [reduced.settings(theta) for theta in np.concatenate(outcome.theta)]
    # The group's own scales are integrated out. Those of the whole fit guide that best.
    guides = posterior.thinned(len(draws))
    for tails in tails_of(whole):
        of_group = np.zeros(len(tails), dtype=bool)
        of_group[tails.design.first[left_out & own_loadings(tails, groups).any(axis=1)]] = True
        for k, settings in enumerate(draws):
            scales = tails.scales(guides[k % len(guides)]).copy()
            refitted = tails.scales(settings)
            scales[~of_group] = refitted[~of_group] if len(refitted) == len(tails) else refitted
            settings[tails.owner] = with_scales(settings[tails.owner], scales)
    return draws


def _refit_one(posterior: Posterior, groups: Groups, number: int) -> dict[str, Array] | str:
    """One group's results from a fit that never saw it, or why there is no such fit."""
    try:
        draws = _refitted_draws(posterior, groups, groups.number == number)
    except InputError as reason:
        return str(reason)
    work = LeaveOut(posterior, groups, draws, np.array([number]), is_refit=True)
    density, error, tails = _evaluate(posterior, work, draws, False)
    return _average(work, np.full(density.shape, -np.log(len(draws))), density, error, tails)


def refit(posterior: Posterior, result: xr.Dataset, chosen: Array) -> xr.Dataset:
    """Replace these groups' results by those of fits that never saw them."""
    result = result.copy(deep=True)
    labels = result["label"].to_numpy()
    member_of = result["member_of"].to_numpy()
    numbers = np.full(len(posterior.problem), len(labels))  # any data outside a sample go together
    numbers[result["datum"]] = member_of
    log.info(f"Refitting without {listing(list(labels[chosen]))}, one at a time.")
    refits = cluster.spread(
        partial(_refit_one, posterior, Groups("group", numbers, labels)), chosen
    )
    for number, outcome in zip(chosen, refits, strict=True):
        if isinstance(outcome, str):
            log.info(f"There is no fit without {labels[number]}: {outcome}")
            continue
        result["elpd"][number], result["refitted"][number] = outcome["elpd"][0], True
        for name in ("error", "pit", "z"):
            result[name][member_of == number] = outcome[name]
    return result


def _unreliable_and_far_out(result: xr.Dataset) -> Array:
    """Unreliable weights understate how far out a site lies. These are the worst that lie far out already."""
    bad, far_out = unreliable(result), result["member_of"][np.abs(result["z"]) > _FAR_OUT]
    return bad[np.isin(bad, far_out)][:_REFITS_FOR_VERDICT]


def _verdict_takes_fewer(posterior: Posterior) -> bool:
    """Whether the verdict leaves out a sample where ``by_site`` leaves out every site."""
    if refitting.needs_folds(posterior):
        return True
    return not is_affordable(posterior) and len(posterior.problem) <= _MOST_DATA


def for_verdict(posterior: Posterior, progress: bool = True) -> xr.Dataset:
    """The results for whole sites, or for a sample of them, whatever a user has asked for before."""
    if _FOR_VERDICT in posterior.tree.children:
        return posterior.tree[_FOR_VERDICT].to_dataset()
    if _verdict_takes_fewer(posterior):
        posterior.tree[_FOR_VERDICT] = result = leave_out(
            posterior, "site", progress, is_sampled=True
        )
    elif (result := by_site(posterior, progress))["refitted"].any():
        result = leave_out(posterior, "site", progress)
    can_refit = posterior.likelihood.is_cheap and not posterior.is_of_larger_model
    if can_refit and len(chosen := _unreliable_and_far_out(result)):
        posterior.tree[_FOR_VERDICT] = result = refit(posterior, result, chosen)
    return result


def for_tables(posterior: Posterior) -> xr.Dataset:
    """The verdict's results, unless ``by_site`` takes more sites without fitting again."""
    takes_more = _verdict_takes_fewer(posterior) and not refitting.needs_folds(posterior)
    return by_site(posterior) if takes_more else for_verdict(posterior)


def sample_note(result: xr.Dataset) -> str:
    """Empty if every group was left out."""
    if "sampled_from" not in result.attrs:
        return ""
    if "in_folds" in result.attrs:
        return (
            f"{result.sizes['group']:,} of the {result.attrs['sampled_from']:,} sites were left out, "
            "evenly spread and without tie lines. Each was predicted from all the other data."
        )
    return (
        f"The data are so many that {result.sizes['group']:,} of their {result.attrs['sampled_from']:,} "
        "groups were picked at random, some of every kind, and each predicted from all the other "
        "data. Sums of elpd, ArviZ's too, are over that sample."
    )


def cross_validate(posterior: Posterior, by: Any, most_refits: int) -> xr.Dataset:
    """``Fit.loo``."""
    if not isinstance(most_refits, int) or most_refits < 0:
        raise InputError(f"refit is the most groups to refit, 0 or more, not {most_refits!r}.")
    whole_sites = isinstance(by, str) and by == "site"
    result = by_site(posterior) if whole_sites else leave_out(posterior, by, True)
    if whole_sites and "site" not in posterior.tree["log_likelihood"].dims:
        leave_out(posterior, by, True)
    chosen = unreliable(result)[: max(0, most_refits - int(result["refitted"].sum()))]
    if len(chosen) and not posterior.is_of_larger_model:
        result = refit(posterior, result, chosen)
        if whole_sites:
            posterior.tree[_STORED] = result
    if note := sample_note(result):
        warn(note)
    if len(bad := unreliable(result)):
        remedy = (
            "Only you can refit your own model." if posterior.is_of_larger_model else "Raise refit."
        )
        warn(
            f"k̂ is above 0.7 for {listing(result['label'].to_numpy()[bad])}: they sway the "
            f"hyperparameters or the Student-t scales, so their left-out densities are rough. {remedy}"
        )
    return result
