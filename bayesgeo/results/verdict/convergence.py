"""Whether the draws describe the posterior well enough for the field's intervals."""

from dataclasses import replace

import numpy as np
from scipy.stats import chi

from bayesgeo.inference.diagnostics import (
    MAX_PARETO_K,
    USABLE_DIVERGENCES,
    USABLE_ESS,
    USABLE_R_HAT,
    r_hat_and_ess,
    some_entries,
)
from bayesgeo.inference.findings import Kind
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies.table import Fault, remedy_for
from bayesgeo.results.verdict.check import FAILED, PASSED, UNDECIDED, Check
from bayesgeo.solvers.likelihood import Likelihood

NAME = "convergence"
_SHARE_OF_DRAWS = 0.95  # a point estimate must lie nearer to the mode than this share of draws do
_MATTER = "The hyperparameters, and with them the width of every error bar, may be off by an unknown factor."


def _chains(posterior: Posterior) -> list[np.ndarray]:
    draws, problem = posterior.tree["posterior"], posterior.problem
    chains = [draws[name].to_numpy() for name in problem.scalars]
    for name in problem.own_vectors:
        chains += some_entries(name, draws[name].to_numpy()).values()
    if chains or problem.own_vectors:
        return chains
    if problem.latents:
        return [np.log(posterior.theta).mean(axis=1).reshape(posterior.chains, -1)]
    return []


def _of_chains(posterior: Posterior) -> Check:
    if not (chains := _chains(posterior)):
        return Check(NAME, PASSED, np.nan, "The chains of the coefficients converged.")
    r_hats, sizes = np.transpose([r_hat_and_ess(draws) for draws in chains])
    scores = f"R-hat is up to {r_hats.max():.3f}, with at least {sizes.min():.0f} effective draws"
    statistics, share = posterior.tree.children.get("sample_stats"), 0.0
    if statistics is not None and "diverging" in statistics:
        share = float(statistics["diverging"].to_numpy().mean())
    if share > USABLE_DIVERGENCES:  # first, since divergences also keep chains from mixing
        finding = f"{share:.1%} of the sampler's transitions diverged, and {scores}. {_MATTER}"
        return Check(NAME, FAILED, share, finding, remedy_for(posterior, Fault.DIVERGENT))
    if not (r_hats.max() <= USABLE_R_HAT and sizes.min() >= USABLE_ESS):
        finding = f"The chains have not converged: {scores}. {_MATTER}"
        return Check(NAME, FAILED, r_hats.max(), finding, remedy_for(posterior, Fault.UNCONVERGED))
    scores += f", and {share:.1%} of the transitions diverged" * (share > 0)
    finding = f"The chains converged: {scores}."
    if posterior.findings(Kind.ROUGH):
        finding = (
            f"The chains suffice for the field, though the hyperparameters are rough: {scores}."
        )
    return Check(NAME, PASSED, r_hats.max(), finding)


def _measure_older_estimate(posterior: Posterior) -> None:
    """A file from before format 5 does not say how near the optimiser came."""
    from bayesgeo.inference.model.density import Density
    from bayesgeo.inference.optimise.optimise import Mode, distance_from_mode, objective

    density, held = (
        Density(Likelihood(replace(posterior.problem, fixed_at={}))),
        posterior.problem.fixed_at,
    )
    priors, recorded = density.priors, posterior.tree["posterior"]
    values = priors.values(priors.centre)  # 'mle' records nothing that priors nest
    values |= {name: recorded[name].to_numpy()[0, 0] for name in priors.names if name in recorded}
    values |= {name: np.asarray(value) for name, value in held.items()}
    for tails in density.tails:
        values[tails.name] = values[tails.name] / tails.widening(tails.nu(posterior.typical))
    height, slope = objective(density, u := density.coordinates(values), posterior.method != "mle")
    posterior.tree.attrs.update(distance_from_mode(density, Mode(height, u, slope)))


def _of_point_estimate(posterior: Posterior) -> Check:
    attrs = posterior.tree.attrs
    if "mode_distance" not in attrs:
        _measure_older_estimate(posterior)
    distance, limit = (
        float(attrs["mode_distance"]),
        chi.ppf(_SHARE_OF_DRAWS, attrs["mode_dimensions"]),
    )
    if not distance <= limit:
        finding = (
            f"The optimiser stopped {distance:.3g} sd or more from the mode, further than the posterior's "
            f"draws lie ({limit:.2g} sd). {_MATTER}"
        )
        return Check(NAME, FAILED, distance, finding, remedy_for(posterior, Fault.OFF_THE_MODE))
    finding = (
        f"This is a point estimate ({posterior.method}), {distance:.1f} sd from the mode: its error bars "
        "leave out the hyperparameters' uncertainty."
    )
    return Check(NAME, PASSED, distance, finding)


def convergence(posterior: Posterior) -> Check:
    attrs = posterior.tree.attrs
    for fault in posterior.findings(Kind.UNCONVERGED, Kind.STUCK):
        return Check(
            NAME, FAILED, attrs.get("pareto_k", np.nan), f"{fault.text} {_MATTER}", fault.remedy
        )
    check = _of_draws(posterior)
    for doubt in posterior.findings(Kind.UNCHECKED) if check.status == PASSED else ():
        return Check(NAME, UNDECIDED, np.nan, doubt.text, doubt.remedy)
    return check


def _of_draws(posterior: Posterior) -> Check:
    attrs = posterior.tree.attrs
    if posterior.method in ("map", "mle"):
        return _of_point_estimate(posterior)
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
