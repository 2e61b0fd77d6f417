"""Hyperparameters found again without some of the data.

A map of strength has a factor for every dozen data, so it learns from each line how rough that line is.
Left out under that map, the line looks far better predicted than a new one would be. So a quarter of the
groups at a time are kept from the map, and each of them is then predicted from all the other data.
"""

from typing import cast

import numpy as np

from bayesgeo.field.observed.groups import Groups
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import log
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.validate.leave_out import LeaveOut, LeftOut
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.survey.line_levels import OnLines

_FOLDS = 4
_ENOUGH_GROUPS, _ENOUGH_DATA = 40, 9000  # they fix the share held to about a point


def refitted(reduced: Likelihood, start: Settings, seed: int, progress: bool = True) -> Settings:
    """The point estimate for these data. That for all the data only starts one of the climbs."""
    from bayesgeo.inference.model.density import Density
    from bayesgeo.inference.optimise import optimise, scoring

    problem, density = reduced.problem, Density(reduced)
    first = None
    if set(density.priors.names) <= set(problem.free):
        values = {name: np.asarray(start[s.term][s.name]) for name, s in problem.free.items()}
        first = density.coordinates(values)
    starts, rng = 4 if reduced.is_cheap else 1, np.random.default_rng(seed)
    mode = optimise.maximise(density, starts, rng, first=first, progress=progress)
    return problem.settings(density.theta(scoring.averaged(density, mode.u)))


def needs_folds(posterior: Posterior) -> bool:
    """A fit keeps its mode only for them to start from."""
    return posterior.likelihood.plan.is_tiled and "mode" in posterior.tree["constant_data"]


def first_folds(posterior: Posterior, sizes: Array) -> Array:
    """The numbers of the sites, of these sizes, in as many folds as a verdict needs.

    Tie lines stay in. They cross the others, so to predict one tests its own faults, and not the map.
    """
    fold = np.arange(len(sizes)) % _FOLDS
    if levels := posterior.problem.parts.line_levels:
        fold[cast(OnLines, levels.domain).is_tie] = _FOLDS
    for count in range(1, _FOLDS + 1):
        chosen = np.flatnonzero(fold < count)
        if len(chosen) >= _ENOUGH_GROUPS and sizes[chosen].sum() >= _ENOUGH_DATA:
            break
    return chosen


def in_folds(posterior: Posterior, groups: Groups, chosen: Array, progress: bool) -> LeftOut:
    """The results for the chosen groups, which rise."""
    rows = np.flatnonzero(np.isin(groups.number, chosen))
    out = LeftOut(np.empty(len(chosen)), np.empty(len(rows)), np.empty((2, len(rows))))
    for fold in np.unique(chosen % _FOLDS):
        is_own = chosen % _FOLDS == fold
        log.info(f"Fitting the maps of strength again, without {is_own.sum():,} of the sites.")
        reduced = posterior.problem.without(np.isin(groups.number, chosen[is_own]))
        # The fit's own maps lie above their mode, and a short climb from them would be raised twice.
        start = reduced.settings(posterior.tree["constant_data"]["mode"].to_numpy())
        settings = refitted(Likelihood(reduced), start, posterior.seed, progress)
        work = LeaveOut(posterior, groups, [settings], chosen[is_own], is_refit=True)
        rng = np.random.default_rng([posterior.seed, fold])
        part = work(posterior.likelihood.solver.condition(settings), rng)
        places = np.searchsorted(rows, work.rows)
        out.density[is_own], out.error[places], out.tails[:, places] = (
            part.density,
            part.error,
            part.tails,
        )
    return out
