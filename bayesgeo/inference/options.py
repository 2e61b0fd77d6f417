"""Which method a fit runs, and for how long."""

import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgeo import budgets, limits
from bayesgeo.errors import InputError, listing, unknown, warn
from bayesgeo.maths.runtime.progress import log
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.tail_scales import blended_scales

METHODS = ("auto", "exact", "mle", "map", "nuts", "importance", "gibbs")
_FEW_PARAMETERS = 12
MOST_FOR_IMPORTANCE = 6  # hyperparameters; with more, a few draws take all the weight
_STORED_COEFFICIENTS = 2 * 10**7


@dataclass(frozen=True, kw_only=True)
class Options:
    """``asked`` is the method that the user named."""

    method: str
    seed: int
    draws: int
    tune: int = 300
    chains: int = 2
    target_accept: float = 0.8
    marginalize: bool = True
    progress: bool = False
    asked: str = ""

    def recorded(self) -> dict[str, Any]:
        """Those that the method used."""
        names = {
            "nuts": ["draws", "tune", "chains", "target_accept", "marginalize"],
            "gibbs": ["draws", "tune", "chains"],
            "trace": ["draws", "chains", "marginalize"],
        }
        return {name: getattr(self, name) for name in names.get(self.method, ["draws"])}


def is_affordable_to_sample(likelihood: Likelihood) -> bool:
    """Kernels are solved again for each draw that predicts, so only Student-t scales are worth much there."""
    plan, problem = likelihood.plan, likelihood.problem
    if plan.is_tiled:  # each draw would iterate for its own mean
        return False
    # With errors of age as noise the likelihood is itself approximate, and exact draws of it gain little.
    if len(problem.scalars) > _FEW_PARAMETERS or problem.has_uncertain_ages:
        return plan.operations <= budgets.CHEAP
    is_worth_more = bool(problem.latents) or not plan.reading
    return plan.operations <= (budgets.COSTLY if is_worth_more else budgets.MODERATE)


def _automatic(likelihood: Likelihood) -> tuple[str, str]:
    """A method, and the reason for it."""
    problem, count = likelihood.problem, len(likelihood.problem.scalars)
    if not problem.free:
        return "exact", "every hyperparameter is fixed"
    if blended_scales(problem):
        return "map", "a source has a strength for each of many patches"
    if not is_affordable_to_sample(likelihood):
        return "map", "sampling would take many minutes"
    if count > _FEW_PARAMETERS:
        return "nuts", "the likelihood is cheap, and has many hyperparameters"
    if problem.latents:
        return "gibbs", "the model has Student-t tails"
    if count > MOST_FOR_IMPORTANCE:
        return "gibbs", "it needs fewer likelihoods than NUTS for so many hyperparameters"
    # Importance sampling takes a tenth of the likelihoods that NUTS does.
    if likelihood.plan.operations <= budgets.QUICK:
        return "nuts", "the likelihood is cheap"
    return "importance", "the likelihood is costly and has few hyperparameters"


def _method_for(likelihood: Likelihood, asked: str, marginalize: bool) -> str:
    problem = likelihood.problem
    if asked not in METHODS:
        raise unknown("method", asked, METHODS)
    if asked == "auto":
        method, reason = _automatic(likelihood)
        log.info(f"Method: {method}, because {reason}.")
        return method
    if asked == "exact" and problem.free:
        raise InputError(
            f"The method 'exact' needs every hyperparameter fixed, and {listing(list(problem.free))} "
            "is not. Give numbers, or use another method."
        )
    if asked != "exact" and not problem.free and (marginalize or asked != "nuts"):
        raise InputError(f"Every hyperparameter is fixed, so use 'exact', not {asked!r}.")
    if blended_scales(problem) and asked in ("gibbs", "importance"):
        raise InputError(
            f"The method {asked!r} cannot draw {listing(blended_scales(problem))}, the strengths of many "
            "patches. Use 'map' or, on a few hundred data, 'nuts'. Or remove that source's nu."
        )
    return "gibbs" if asked == "importance" and problem.latents else asked


def check_seed(seed: Any) -> None:
    _check_count("seed", seed, 0)


def _check_count(name: str, value: Any, least: int) -> None:
    if value is not None and not (isinstance(value, int | np.integer) and least <= value < 2**63):
        raise InputError(
            f"{name} must be a whole number of at least {least} and under 2⁶³, not {value!r}."
        )


def choose_options(
    likelihood: Likelihood,
    asked: str,
    *,
    seed: int | None,
    draws: int | None,
    tune: int | None,
    chains: int | None,
    target_accept: float | None,
    marginalize: bool,
    progress: bool,
) -> Options:
    """The arguments of ``Model.fit``, checked and with their defaults."""
    stated = {"tune": tune, "chains": chains, "target_accept": target_accept}
    given = [name for name, value in stated.items() if value is not None]
    if not marginalize:
        given.append("marginalize=False")
    if asked == "auto" and (target_accept is not None or not marginalize):
        asked = "nuts"
    method = _method_for(likelihood, asked, marginalize)
    unused = [name for name in given if method != "gibbs" or name not in ("tune", "chains")]
    if unused and asked == "auto" and method != "nuts":
        warn(f"{listing(unused)} does nothing for {method!r}, the method that suits this model.")
    elif unused and method != "nuts":
        raise InputError(f"{listing(unused)} can be set for 'nuts' only, not for {asked!r}.")
    check_seed(seed)
    _check_count("draws", draws, 10)
    _check_count("tune", tune, 1)
    _check_count("chains", chains, 1)
    if target_accept is not None and not 0 < target_accept < 1:
        raise InputError(f"target_accept must lie between 0 and 1, not {target_accept}.")
    coefficients = 1 + sum(term.count for term in likelihood.problem.parts.stored)
    if draws and method in ("exact", "mle", "map") and not likelihood.problem.parts.stored:
        warn(
            f"draws does nothing for {method!r} here, since this model has no finite set of "
            "coefficients to draw."
        )
    chains_run = int(chains or 2) if method in ("nuts", "gibbs") else 1
    limits.check_draws(int(draws or 0), int(tune or 0), chains_run, coefficients)
    # Gibbs chains go on adapting as they sample, and run on for as long as they need.
    warm_up, most_draws = (100, 500) if method == "gibbs" else (300, 1000)
    return Options(
        method=method,
        seed=secrets.randbelow(2**31) if seed is None else int(seed),
        draws=int(draws or min(most_draws, max(200, _STORED_COEFFICIENTS // coefficients))),
        tune=int(tune or warm_up),
        chains=int(chains or 2),
        target_accept=float(target_accept or 0.8),
        marginalize=marginalize,
        progress=progress,
        asked=asked,
    )
