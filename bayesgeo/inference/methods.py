"""The methods that work on the marginal density: from its mode to draws of the hyperparameters."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayesgeo.inference.diagnostics import (
    MAX_PARETO_K,
    USABLE_DIVERGENCES,
    USABLE_ESS,
    USABLE_R_HAT,
    r_hat_and_ess,
)
from bayesgeo.inference.findings import Finding, Kind
from bayesgeo.inference.model.density import Density, Shear
from bayesgeo.inference.optimise import optimise, scoring
from bayesgeo.inference.optimise.site_scales import averaged_scales
from bayesgeo.inference.options import Options
from bayesgeo.inference.sampling import gibbs, importance, nuts
from bayesgeo.inference.sampling.run_length import run_until_enough
from bayesgeo.inference.trace.outcome import Outcome
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import log
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.tail_scales import BlockScales

_STORED_SCALES = 10**6
_HELD_TAILS = (
    "Student-t tails are approximated: ν and each scale are held at one estimate{}, so intervals are "
    "rough, and left-out data look better predicted than they are. The methods 'gibbs' and 'nuts' "
    "sample them exactly."
)
_HELD_STRENGTHS = (
    "Where the sources are strong is held at one estimate from all the data, so left-out data look "
    "somewhat better predicted than they are. "
)
_UNSEEN_BODIES = "A body that no reading comes near is not in the error bars."


def _point_estimate(density: Density, top: optimise.Mode, options: Options) -> Outcome:
    facts = optimise.distance_from_mode(density, top)
    mode = scoring.averaged(density, top.u)
    problem, values = density.problem, density.values(mode[None, None])
    if options.method == "mle":  # the likelihood says nothing of what priors nest
        values = {name: values[name] for name in problem.free}
    if not problem.latents:
        return Outcome(density.likelihood, values, facts=facts)
    names = [name for tails in density.tails for name in (tails.name, tails.nu_name)]
    fixed = {name: values.pop(name)[0, 0] for name in names + density.blended if name in values}
    settings = problem.settings(density.theta(mode))
    for tails in density.tails:
        if isinstance(tails, BlockScales):
            fixed[tails.name] = averaged_scales(density.likelihood, tails, settings)
        else:
            fixed[tails.name] = fixed[tails.name] * tails.widening(tails.nu(settings))
    density.likelihood.release()  # with the scales held, the fit has a solver of its own
    outcome = Outcome(Likelihood(replace(problem, fixed_at=fixed)), values, facts=facts)
    if density.tails:
        of_sites = any(isinstance(tails, BlockScales) for tails in density.tails)
        outcome.add_caveat(_HELD_TAILS.format(" (a site's stands for its average)" * of_sites))
    if scoring.has_maps(density):  # leaving out fits its maps again
        outcome.add_caveat(_UNSEEN_BODIES)
        outcome.mode = density.theta(top.u)
    elif density.blended:
        outcome.add_caveat(_HELD_STRENGTHS + _UNSEEN_BODIES)
    return outcome


def _by_nuts(density: Density, mode: Array, options: Options) -> Outcome:
    log.info(f"Sampling {options.chains} chains of {options.tune} + {options.draws} draws.")
    shear, width = Shear(density), np.ones(density.size)
    if density.scalars:  # chains start well apart, but not so far out that they never get back
        sd = np.sqrt(np.diag(optimise.laplace_covariance(density, mode)))
        width[: density.scalars] = np.minimum(np.minimum(density.priors.width, 1.0), 10 * sd)

    def sheared(point: Array) -> tuple[float, Array]:
        value, gradient = density(shear.backward(point))
        return value, shear.gradient(gradient)

    posterior, statistics = nuts.run_chains(nuts.wrap(sheared, shear.forward(mode), width), options)
    u = shear.backward(posterior["point"].to_numpy())
    return Outcome(density.likelihood, density.values(u), u.shape[:2], statistics=statistics)


def _by_importance(density: Density, mode: Array, options: Options) -> Outcome:
    rng = np.random.default_rng([options.seed, 4])
    count = options.draws if density.likelihood.is_cheap else options.draws * 6 // 10
    weighted = importance.sample(density, mode, count, rng, options.progress)
    weights, shape, effective = weighted.smoothed()
    chosen = weighted.u[importance.resample(weights, options.draws, rng)]
    outcome = Outcome(density.likelihood, density.values(chosen[None]), (1, options.draws))
    outcome.facts = {"pareto_k": shape, "importance_ess": effective} | weighted.evidence().facts()
    log.info(f"Importance sampling: k̂ = {shape:.2f}, {effective:.0f} effective draws.")
    if not shape <= MAX_PARETO_K or effective < USABLE_ESS:
        text = (
            f"The importance weights are unreliable (k̂ = {shape:.2f}, where {MAX_PARETO_K} is the "
            f"limit; {effective:.0f} effective draws)."
        )
        remedy = "Fit again with --method gibbs"
        outcome.findings.append(Finding(Kind.UNCONVERGED, text, remedy))
    return outcome


def _by_gibbs(density: Density, mode: Array, options: Options) -> Outcome:
    scales = max(density.size - density.scalars, 1)
    total = options.chains * options.draws
    fewest = np.clip(40 * _STORED_SCALES // scales, 10, 200)
    stride = max(1, total // int(max(_STORED_SCALES // scales, fewest)))
    log.info(f"Sampling {options.chains} chains of {options.tune} + {options.draws} sweeps.")
    sampler = gibbs.Sampler(density, mode, options, stride)
    sampler.warm_up(options.tune)
    run_until_enough(sampler, options)
    kept = sampler.kept
    outcome = Outcome(density.likelihood, {}, (options.chains, options.draws), stride)
    outcome.values = density.priors.values(sampler.u)
    every_scale = np.array([[draw.scales for draw in chain[::stride]] for chain in kept])
    for name, place in density.scales.items():
        outcome.values[name] = every_scale[
            ..., place.start - density.scalars : place.stop - density.scalars
        ]
    for term, mean in sampler.coefficient_means().items():
        working = np.array([[draw.coefficients[term] for draw in chain] for chain in kept])
        outcome.coefficients[term.name] = term.natural(working)
        outcome.coefficient_means[term.name] = term.natural(mean)
    dims = ("chain", "draw")
    outcome.statistics = xr.Dataset(
        {
            "lp": (dims, [[draw.log_density for draw in chain] for chain in kept]),
            "accepted": (dims, [[draw.accepted for draw in chain] for chain in kept]),
        },
        {"chain": np.arange(options.chains), "draw": np.arange(options.draws)},
    )
    outcome.facts["sweeps_per_draw"] = round(sampler.length, 2)
    if options.asked == "importance":
        outcome.add_caveat(
            "Importance weights cannot carry Student-t scales, so this fit ran the method 'gibbs', "
            "which samples them exactly."
        )
    if singular := sum(chain.singular for chain in sampler.chains):
        thinner_tails = " ".join(f"--set {tails.nu_name}=4" for tails in density.tails)
        text = (
            f"In {singular} sweeps the Student-t scales made the covariance singular to rounding "
            "error, so part of the posterior was missed."
        )
        outcome.findings.append(Finding(Kind.UNCONVERGED, text, f"Fit again with {thinner_tails}"))
    return outcome


def _has_failed(outcome: Outcome) -> bool:
    if outcome.shape[0] * outcome.shape[1] < 4 * USABLE_ESS:
        return False  # so few draws were asked for that no method would do better
    if outcome.statistics is None:
        return bool(outcome.findings)
    scores = [r_hat_and_ess(draws) for draws in outcome.values.values() if draws.ndim == 2]
    is_mixed = all(r_hat <= USABLE_R_HAT and size >= USABLE_ESS for r_hat, size in scores)
    return not is_mixed or float(outcome.statistics["diverging"].mean()) > USABLE_DIVERGENCES


def run_marginal(likelihood: Likelihood, options: Options, first: Array | None = None) -> Outcome:
    """``first`` is a point near the mode, if one is known."""
    density = Density(likelihood)
    is_point = options.method in ("mle", "map")
    starts = 16 if is_point else 4
    mode = optimise.maximise(
        density,
        starts if likelihood.is_cheap and not density.blended else 1,
        np.random.default_rng(options.seed),
        first=first,
        with_prior=options.method != "mle",
        progress=options.progress,
    )
    if is_point:
        return _point_estimate(density, mode, options)
    samplers = {"nuts": _by_nuts, "importance": _by_importance, "gibbs": _by_gibbs}
    outcome = samplers[options.method](density, mode.u, options)
    can_change = options.asked == "auto" and options.method != "gibbs"
    if can_change and _has_failed(outcome):
        log.info(f"That has not converged, so the method is gibbs instead of {options.method}.")
        outcome = _by_gibbs(density, mode.u, options)
        outcome.method = "gibbs"
    return outcome
