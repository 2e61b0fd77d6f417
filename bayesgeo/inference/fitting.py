"""From a model to a tree of draws: by one of our methods, or from the user's own trace."""

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import xarray as xr

from bayesgeo.field.planet import is_off_earth
from bayesgeo.inference.linearisation import Lineariser, Settled, moved_by_the_bias
from bayesgeo.inference.options import Options
from bayesgeo.inference.trace.foreign_trace import ForeignTrace
from bayesgeo.inference.trace.outcome import Outcome
from bayesgeo.inference.trace.tree import build_tree
from bayesgeo.solvers.description import describe
from bayesgeo.solvers.guarded import explaining_singularity
from bayesgeo.solvers.likelihood import Likelihood


def _sample(settled: Settled, options: Options) -> Outcome:
    # PyMC takes seconds to import, so only the methods that need it do.
    if options.method == "exact":
        return Outcome(settled.likelihood)
    if options.marginalize:
        from bayesgeo.inference.methods import run_marginal

        return run_marginal(settled.likelihood, options, settled.mode)
    from bayesgeo.inference.explicit import run_explicit

    return run_explicit(settled.likelihood, options)


def _as_tree(outcome: Outcome, lineariser: Lineariser, options: Options) -> xr.DataTree:
    observations, settled = lineariser.problem.observations, lineariser.settled
    if observations.nonlinear and observations.are_rates:
        outcome.add_caveat("Rates of H, D, I and F are turned into vectors with IGRF's main field.")
    if lineariser.problem.knows_no_strength:
        outcome.add_caveat(
            "These data are nearly all directions, so the field's strength rests on the prior. Trust "
            "D and I alone, or add intensities."
        )
    if is_off_earth(observations.data.positions):
        outcome.add_caveat(
            "These data would lie deep inside the Earth, so they are taken for another body's. Maps and "
            "grids are at their radius. Heights, default priors, the reference radius of coefficients and "
            "every known model still assume the Earth."
        )
    if settled.changes:
        outcome.facts["linearisation"] = json.dumps(settled.changes)
    outcome.findings = settled.findings + outcome.findings
    return build_tree(outcome, options, describe(lineariser.first))


def run(lineariser: Lineariser, options: Options) -> tuple[Likelihood, xr.DataTree]:
    settled = lineariser.settled
    with lineariser.first.threads(), explaining_singularity():
        outcome = _sample(settled, options)
        options = replace(options, method=outcome.method or options.method)
        return outcome.likelihood, _as_tree(outcome, lineariser, options)


def adopt(
    lineariser: Lineariser, trace: Any, graphs: Iterable[Any]
) -> tuple[Likelihood, xr.DataTree]:
    """``graphs`` are the PyMC models that are known to hold this one."""
    from bayesgeo.inference.model.pymc_model import check_variables_exist

    check_variables_exist(lineariser.problem)
    foreign = ForeignTrace(trace, lineariser.problem)
    outcome = foreign.outcome(lineariser.settled.likelihood, graphs)
    chains, draws = foreign.shape
    options = Options(
        method="trace",
        seed=0,
        draws=1000 if foreign.shape == (1, 1) else draws,
        chains=chains,
        marginalize=not foreign.is_explicit,
    )
    with lineariser.first.threads(), explaining_singularity():
        outcome.findings += moved_by_the_bias(outcome.likelihood, outcome.typical)
        tree = _as_tree(outcome, lineariser, options)
    foreign.add_own(tree)
    return outcome.likelihood, tree
