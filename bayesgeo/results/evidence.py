"""A fit's log evidence: right to its stated error, or left empty with the reason."""

import numpy as np

from bayesgeo.inference.diagnostics import r_hat_and_ess
from bayesgeo.inference.evidence import Evidence
from bayesgeo.inference.options import Options
from bayesgeo.inference.trace import SAMPLE, THINNED_SCALES
from bayesgeo.results.posterior import Posterior

_MOST_R_HAT = 1.1


def _from_chains(posterior: Posterior) -> Evidence:
    from bayesgeo.inference.bridge import by_bridge
    from bayesgeo.inference.density import Density

    density, tree, kept = Density(posterior.likelihood), posterior.tree, posterior.draw_labels
    scales = tree[THINNED_SCALES if THINNED_SCALES in tree.children else "posterior"]
    values = {
        name: tree["posterior"][name].sel(draw=kept).to_numpy() for name in density.priors.names
    }
    if any(r_hat_and_ess(draws)[0] > _MOST_R_HAT for draws in values.values()):
        return Evidence(reason="the chains disagree")
    values |= {name: scales[name].sel(draw=kept).to_numpy() for name in density.scales}
    heights = tree["sample_stats"]["lp"].sel(draw=kept).transpose(*SAMPLE).to_numpy()
    rng = np.random.default_rng([posterior.seed, 6])
    return by_bridge(density, density.coordinates(values), heights, rng)


def _afresh(posterior: Posterior) -> Evidence:
    """From draws of our own, where the fit's are a point, or are not of the marginal density."""
    from bayesgeo.inference.bridge import by_bridge
    from bayesgeo.inference.density import Density
    from bayesgeo.inference.methods import run_marginal

    likelihood = posterior.likelihood
    method = "gibbs" if posterior.problem.latents else "importance"
    outcome = run_marginal(likelihood, Options(method=method, seed=posterior.seed, draws=1000))
    if outcome.statistics is None:
        return Evidence.from_facts(outcome.facts)
    density, kept = Density(likelihood), slice(None, None, outcome.stride)
    values = {
        n: draws[:, kept] if draws.ndim == 2 else draws for n, draws in outcome.values.items()
    }
    heights = outcome.statistics["lp"].to_numpy()[:, kept]
    rng = np.random.default_rng([posterior.seed, 6])
    return by_bridge(density, density.coordinates(values), heights, rng)


def _estimate(posterior: Posterior) -> Evidence:
    if posterior.is_of_larger_model:
        return Evidence(reason="it depends on the rest of your own PyMC model")
    if posterior.problem.fixed_at:
        return Evidence(reason="its Student-t scales were held, not sampled; fit it by 'gibbs'")
    if not posterior.problem.free:
        return Evidence(posterior.likelihood(np.empty(0), with_gradient=False)[0], 0.0)
    if posterior.method in ("nuts", "gibbs") and not posterior.explicit:
        return _from_chains(posterior)
    return _afresh(posterior)


def evidence_of(posterior: Posterior) -> Evidence:
    """It is worked out when first asked for, and then kept with the fit."""
    attrs = posterior.tree.attrs
    if "log_evidence" not in attrs:
        with posterior.likelihood.threads():
            attrs.update(_estimate(posterior).facts())
    return Evidence.from_facts(attrs)
