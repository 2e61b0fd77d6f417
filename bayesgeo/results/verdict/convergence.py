"""Whether the draws describe the posterior well enough for the field's intervals."""

import numpy as np

from bayesgeo.inference.diagnostics import (
    MAX_PARETO_K,
    USABLE_DIVERGENCES,
    USABLE_ESS,
    USABLE_R_HAT,
    is_only_rough,
    r_hat_and_ess,
)
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.verdict.check import FAILED, PASSED, Check

NAME = "convergence"


def _chains(posterior: Posterior) -> list[np.ndarray]:
    draws, problem = posterior.tree["posterior"], posterior.problem
    if problem.scalars:
        return [draws[name].to_numpy() for name in problem.scalars]
    if problem.latents:
        return [np.log(posterior.theta).mean(axis=1).reshape(posterior.chains, -1)]
    return []


def _of_chains(posterior: Posterior) -> Check:
    if not (chains := _chains(posterior)):
        return Check(NAME, PASSED, np.nan, "The chains of the coefficients converged.")
    r_hats, sizes = np.transpose([r_hat_and_ess(draws) for draws in chains])
    scores = f"R-hat is up to {r_hats.max():.3f}, with at least {sizes.min():.0f} effective draws"
    if not (r_hats.max() <= USABLE_R_HAT and sizes.min() >= USABLE_ESS):
        other = "map" if posterior.method == "gibbs" else "gibbs"
        remedy = f"Take more draws, or the method {other!r}; failing that, narrow the priors."
        return Check(
            NAME, FAILED, r_hats.max(), f"The chains have not converged: {scores}.", remedy
        )
    statistics, share = posterior.tree.children.get("sample_stats"), 0.0
    if statistics is not None and "diverging" in statistics:
        share = float(statistics["diverging"].to_numpy().mean())
    if share > USABLE_DIVERGENCES:
        finding = f"{share:.1%} of the sampler's transitions diverged."
        return Check(NAME, FAILED, share, finding, "Raise target_accept to 0.95.")
    finding = f"The chains converged: {scores}."
    if posterior.texts("problems"):
        finding = (
            f"The chains suffice for the field, though the hyperparameters are rough: {scores}."
        )
    return Check(NAME, PASSED, r_hats.max(), finding)


def convergence(posterior: Posterior) -> Check:
    attrs = posterior.tree.attrs
    problems = [text for text in posterior.texts("problems") if not text.startswith("Rounding")]
    if serious := [text for text in problems if not is_only_rough(text)]:
        finding, _, remedy = serious[0].rpartition(". ")
        return Check(NAME, FAILED, attrs.get("pareto_k", np.nan), f"{finding}.", remedy)
    if "pareto_k" in attrs:
        finding = (
            f"Importance sampling converged: k̂ is {attrs['pareto_k']:.2f}, where {MAX_PARETO_K} is "
            f"the limit, with {attrs['importance_ess']:.0f} effective draws."
        )
        return Check(NAME, PASSED, attrs["pareto_k"], finding)
    if not posterior.is_gaussian:
        return _of_chains(posterior)
    finding = "Every hyperparameter is fixed, so nothing had to converge."
    if posterior.is_point_estimate:
        finding = (
            f"This is a point estimate ({posterior.method}): its error bars leave out the "
            "hyperparameters' uncertainty."
        )
    return Check(NAME, PASSED, np.nan, finding)
