"""A fit's log evidence: right to its stated error, or left empty with the reason."""

import numpy as np

from bayesgeo import budgets
from bayesgeo.inference.diagnostics import chains_disagree
from bayesgeo.inference.evidence.estimate import Evidence
from bayesgeo.inference.findings import Kind
from bayesgeo.inference.options import Options
from bayesgeo.inference.trace.tree import THINNED_SCALES
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.guarded import MOST_ROUNDING
from bayesgeo.solvers.tail_scales import tails_of

# Each such number adds about 1 to the variance of the log ratios. At 30, three in 1,000 draws overlap.
_MOST_FITTED_FOR_A_DRAW = 30


def _by_bridge(posterior: Posterior, values: dict[str, Array], heights: Array) -> Evidence:
    from bayesgeo.inference.evidence.bridge import by_bridge
    from bayesgeo.inference.model.density import Density

    if chains_disagree(values):
        return Evidence(reason="the chains disagree")
    density = Density(posterior.likelihood)
    rng = np.random.default_rng([posterior.seed, 6])
    return by_bridge(density, density.coordinates(values), heights, rng)


def _are_too_few(posterior: Posterior) -> bool:
    """A bridge's proposal has a few numbers for each scale, which half of the draws must fit."""
    problem = posterior.problem
    scalars = len(problem.scalars)
    fitted = (problem.size - scalars) * (scalars + 2)
    return fitted > _MOST_FITTED_FOR_A_DRAW * len(posterior.theta) / 2


def _from_chains(posterior: Posterior) -> Evidence:
    if _are_too_few(posterior):
        return Evidence.estimated(np.nan, np.inf)
    from bayesgeo.inference.model.density import priors_of

    tree, kept = posterior.tree, {"draw": posterior.draw_labels}
    scales = tree[THINNED_SCALES if THINNED_SCALES in tree.children else "posterior"]
    arrays = [tree["posterior"][name] for name in priors_of(posterior.problem).names]
    arrays += [scales[name] for name in posterior.problem.latents]
    values = {str(array.name): array.sel(kept).to_numpy() for array in arrays}
    return _by_bridge(posterior, values, tree["sample_stats"]["lp"].sel(kept).to_numpy())


def _afresh(posterior: Posterior) -> Evidence:
    """From draws of our own, where the fit's are a point, or are not of the marginal density."""
    from bayesgeo.inference.methods import run_marginal

    method = "gibbs" if posterior.problem.latents else "importance"
    options = Options(method=method, seed=posterior.seed, draws=1000)
    outcome = run_marginal(posterior.likelihood, options)
    if outcome.statistics is None:
        return Evidence.from_facts(outcome.facts)
    kept = slice(None, None, outcome.stride)
    values = {
        n: draws[:, kept] if draws.ndim == 2 else draws for n, draws in outcome.values.items()
    }
    return _by_bridge(posterior, values, outcome.statistics["lp"].to_numpy()[:, kept])


def _estimate(posterior: Posterior) -> Evidence:
    if posterior.is_of_larger_model:
        return Evidence(reason="it depends on the rest of your own PyMC model")
    if posterior.problem.fixed_at and not tails_of(posterior.problem):
        return Evidence(reason="the strengths of its patches were held; compare by left-out lines")
    if posterior.problem.fixed_at:
        return Evidence(reason="its Student-t scales were held, not sampled; fit it by 'gibbs'")
    if not posterior.problem.free:
        value, _, rounding = posterior.likelihood.solver.evaluate(posterior.problem.fixed, False)
        if rounding > MOST_ROUNDING:
            return Evidence(
                reason="rounding spoils it, as the noise is so small beside the sources"
            )
        return Evidence(value + posterior.problem.log_jacobian, 0.0)
    if posterior.method in ("nuts", "gibbs") and not posterior.has_sampled_coefficients:
        if posterior.findings(Kind.STUCK):
            return Evidence(reason="the chains are stuck on one cause of an outlier")
        return _from_chains(posterior)
    if posterior.likelihood.plan.operations > budgets.COSTLY:
        return Evidence(reason="it takes many minutes for so large a fit; fit it by 'importance'")
    return _afresh(posterior)


def evidence_of(posterior: Posterior) -> Evidence:
    """It is worked out when first asked for, and then kept with the fit."""
    attrs = posterior.tree.attrs
    if "log_evidence" not in attrs:
        with posterior.likelihood.threads():
            attrs.update(_estimate(posterior).facts())
    return Evidence.from_facts(attrs)
