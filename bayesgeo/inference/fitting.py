"""The fitting methods: from a problem to draws of its hyperparameters."""

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesgeo.errors import InputError, listing, unknown
from bayesgeo.inference import linearisation
from bayesgeo.inference.choice import choose_solver
from bayesgeo.inference.diagnostics import MAX_PARETO_K, coefficient_problems, singular_error
from bayesgeo.inference.problem import Problem, Settings
from bayesgeo.inference.progress import log
from bayesgeo.maths import Array

if TYPE_CHECKING:
    from bayesgeo.inference.target import Target

METHODS = ("auto", "exact", "mle", "map", "nuts", "importance")
POINT_METHODS = ("exact", "mle", "map")
# NUTS takes some 40,000 gradients: a few minutes on two cores at this many operations each.
_NUTS_OPERATIONS = 4e8
_FEW_PARAMETERS = 12


@dataclass(frozen=True)
class Options:
    method: str
    seed: int
    draws: int
    tune: int
    chains: int
    target_accept: float
    marginalize: bool
    progress: bool
    with_evidence: bool = True

    def relevant(self) -> list[str]:
        return (
            ["draws", "tune", "chains", "target_accept", "marginalize"]
            if self.method == "nuts"
            else ["draws"]
        )


@dataclass
class Outcome:
    """``theta`` is (chain, draw, parameter), for ``problem``, which may hold more fixed."""

    problem: Problem
    theta: Array
    statistics: xr.Dataset | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    coefficients: dict[str, Array] = field(default_factory=dict)


def choose_method(problem: Problem, method: str) -> str:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if method == "exact" and problem.free:
        raise InputError(
            f"The method 'exact' needs every hyperparameter fixed, and {listing(list(problem.free))} "
            "is not. Give numbers, or use another method."
        )
    if method != "auto":
        if method != "exact" and not problem.free:
            raise InputError(f"Every hyperparameter is fixed, so use 'exact', not {method!r}.")
        return method
    if not problem.free:
        chosen, reason = "exact", "every hyperparameter is fixed"
    elif choose_solver(problem).operations <= _NUTS_OPERATIONS:
        chosen, reason = "nuts", "the likelihood is cheap"
    elif len(problem.scalars) <= _FEW_PARAMETERS:
        chosen, reason = "importance", "the likelihood is costly and has few hyperparameters"
    else:
        chosen, reason = "nuts", "there are many hyperparameters"
    log.info(f"Method: {chosen}, because {reason}.")
    return chosen


def _hold_tails(target: "Target", mode: Array, outcome: Outcome) -> tuple["Target", Array]:
    from bayesgeo.inference.evidence import hold_tails

    if not target.problem.latents:
        return target, mode
    outcome.facts["log_tails"] = target.tails(target.theta(mode), profiled=True)[0]
    outcome.notes.append(
        "Student-t tails are approximated: ν and each scale are held at their variational "
        "estimates, so intervals leave out that uncertainty and the evidence is a little low. The "
        "method 'nuts' samples them exactly."
    )
    target, mode = hold_tails(target, mode)
    outcome.problem = target.problem
    return target, mode


def _sample_explicitly(outcome: Outcome, options: Options) -> Outcome:
    from bayesgeo.inference import nuts
    from bayesgeo.inference.compat import nutpie, pm
    from bayesgeo.inference.explicit import add_explicit

    problem, model = outcome.problem, pm.Model(model=None)
    add_explicit(problem, model)
    posterior, outcome.statistics = nuts.run_chains(
        nutpie.compile_pymc_model(model), options.seed, options.draws, options.tune,
        options.chains, options.target_accept, options.progress, low_rank=True,
    )  # fmt: skip
    shape = (options.chains, options.draws)
    columns = [posterior[name].to_numpy().reshape(*shape, -1) for name in problem.free]
    outcome.theta = np.concatenate([np.empty((*shape, 0)), *columns], axis=-1)
    for term in problem.bases:
        draws = posterior[f"{term.name}.coefficients"].to_numpy()
        outcome.coefficients[term.name] = draws.reshape(*shape, term.precision.count, -1)
    outcome.problems += coefficient_problems(outcome.coefficients)
    return outcome


class _Summit:
    """The hyperparameters' mode, followed from one linearisation to the next."""

    def __init__(self, options: Options, rng: np.random.Generator) -> None:
        self.options, self.rng = options, rng
        self.target: Any = None
        self.mode = np.empty(0)

    def __call__(self, problem: Problem) -> Settings:
        if not problem.free:
            return problem.fixed
        from bayesgeo.inference import optimise
        from bayesgeo.inference.target import Target

        method = self.options.method
        if self.target is None:
            self.target = Target(problem, Target.make_priors(problem, compiled=method == "nuts"))
            cheap = choose_solver(problem).operations <= _NUTS_OPERATIONS
            starts = 1 if not cheap else 16 if method in POINT_METHODS else 4
            self.mode = optimise.maximise(
                self.target, starts, self.rng, method != "mle", self.options.progress
            )[1]
        elif self.target.problem is not problem:
            self.target = Target(problem, self.target.priors)
            self.mode = optimise.climb(self.target, self.mode, method != "mle")[1]
        return problem.settings(self.target.theta(self.mode))


def _linearise(outcome: Outcome, summit: _Summit) -> None:
    if outcome.problem.observations.base:
        outcome.notes.append(
            "Rates of H, D, I and F are turned into vectors with IGRF's main field."
        )
        return
    try:
        outcome.problem, changes = linearisation.iterate(outcome.problem, summit)
    except np.linalg.LinAlgError:
        raise singular_error() from None
    outcome.facts["linearisation"] = json.dumps(changes)
    if not changes[-1] <= linearisation.TOLERANCE:
        outcome.problems.append(
            f"The linearisation of H, D, I and F did not settle in {len(changes)} iterations: the "
            f"last moved the data by {changes[-1]:.2g} of their noise. Damp the model more, give it "
            "a mean, or add intensities if the data are directions only."
        )


def run(problem: Problem, options: Options) -> Outcome:
    outcome, rng = Outcome(problem, np.empty((1, 1, 0))), np.random.default_rng(options.seed)
    method, summit = options.method, _Summit(options, rng)
    if problem.observations.nonlinear:
        _linearise(outcome, summit)
    if method == "exact":
        return outcome
    if not options.marginalize:
        return _sample_explicitly(outcome, options)

    from bayesgeo.inference import evidence, importance, nuts

    summit(outcome.problem)
    target, mode = summit.target, summit.mode
    if method == "nuts":
        log.info(f"Sampling {options.chains} chains of {options.tune} + {options.draws} draws.")
        width = np.ones(len(mode))
        width[: target.scalars] = np.minimum(target.priors.centre[1], 1.0)
        posterior, outcome.statistics = nuts.run_chains(
            nuts.wrap_target(target, mode, width), options.seed, options.draws, options.tune,
            options.chains, options.target_accept, options.progress,
        )  # fmt: skip
        outcome.theta = posterior["theta"].to_numpy()
        if options.with_evidence:
            found = evidence.by_bridge(
                target, posterior["u"].to_numpy(), outcome.statistics["lp"].to_numpy(), rng
            )
            outcome.facts["log_integral"], outcome.facts["log_integral_se"] = found
        return outcome
    target, mode = _hold_tails(target, mode, outcome)
    if method in POINT_METHODS or not len(mode):
        outcome.theta = target.theta(mode)[None, None]
        return outcome
    costly = choose_solver(target.problem).operations > _NUTS_OPERATIONS
    weighted = importance.sample(
        target, mode, options.draws * (6 if costly else 10) // 10, rng, options.progress
    )
    weights, shape, effective = weighted.smoothed()
    chosen = weighted.u[importance.resample(weights, options.draws, rng)]
    outcome.theta = np.array([target.theta(u) for u in chosen])[None]
    outcome.facts |= {"pareto_k": shape, "importance_ess": effective}
    outcome.facts["log_integral"], outcome.facts["log_integral_se"] = weighted.evidence()
    log.info(f"Importance sampling: k̂ = {shape:.2f}, {effective:.0f} effective draws.")
    if not shape <= MAX_PARETO_K or effective < 100:
        outcome.problems.append(
            f"The importance weights are unreliable (k̂ = {shape:.2f}, where {MAX_PARETO_K} is the "
            f"limit; {effective:.0f} effective draws). Take more draws, or use the method 'nuts'."
        )
    return outcome
