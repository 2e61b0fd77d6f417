"""How long Gibbs chains run: until their draws suffice, or until more would cost too much."""

import numpy as np

from bayesgeo import budgets
from bayesgeo.inference.diagnostics import MAX_R_HAT, MIN_ESS, USABLE_ESS, USABLE_R_HAT
from bayesgeo.inference.options import Options
from bayesgeo.inference.sampling.gibbs import Sampler
from bayesgeo.maths.runtime.progress import advancing, log

_MARGIN = 1.05  # on an effective sample size, which is itself an estimate
_RESCUE = 3  # so many times the budget, where the fit would otherwise fail
_LONGEST = 16  # times the draws that were asked for
_SHORTEST_STAGE, _STAGE_SHARE = 50, 0.2  # between refits: sweeps, and a share of those so far
_LEAST_STEP = 1.08
_SWEEPS_TO_FORETELL = 200


def needed_length(sampler: Sampler, options: Options) -> float:
    """How long the chains should be, in multiples of their draws, by how they have mixed so far."""
    if not options.extend:
        return 1.0
    total, length = options.chains * options.draws, sampler.length
    r_hats, sizes = sampler.r_hats_and_sizes()
    likelihood = sampler.density.likelihood
    affordable = budgets.CHAINS / (total * likelihood.plan.operations)
    ample = min(_MARGIN * MIN_ESS, total / 2)
    aims = [
        (ample, MAX_R_HAT if ample > MIN_ESS else USABLE_R_HAT, affordable),
        (min(_MARGIN * USABLE_ESS, ample), USABLE_R_HAT, _RESCUE * affordable),
    ]
    for size, r_hat, longest in aims:
        growth, longest = size / sizes.min(), np.clip(longest, 1, _LONGEST)
        if growth > 1 or r_hats.max() > r_hat:
            growth = max(growth, _LEAST_STEP)
        # Chains that disagree have few effective draws until they meet, and then many: cheap ones go on.
        if length * growth <= longest or likelihood.is_cheap:
            return float(np.clip(length * growth, 1, longest))
    return 1.0  # the fit will say how far it got


def run_until_enough(sampler: Sampler, options: Options) -> None:
    needed, least = 1.0, 1 / options.draws
    with advancing("Sampling", options.progress) as advance:
        while needed >= sampler.length + sampler.thin * least / 2:
            stage = max(_SHORTEST_STAGE * least, _STAGE_SHARE * sampler.length)
            sampler.run_to(min(sampler.length + stage, needed))
            if sampler.length >= min(1, _SWEEPS_TO_FORETELL * least):
                needed = needed_length(sampler, options)
                advance(min(sampler.length / needed, 1))
    if sampler.length > 1:
        log.info(f"The chains ran on, to {sampler.length * options.draws:.0f} sweeps each.")
