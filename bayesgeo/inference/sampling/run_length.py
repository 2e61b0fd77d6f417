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
_STAGE_SHARE, _STAGE_SWEEPS = 0.2, (50, 250)  # between refits: of the sweeps so far, and its limits
# Added to effective sizes: before chains meet theirs is tiny, and then grows faster than their length.
_UNDERSTATED = 10
_LEAST_STEP = 1.08
_SWEEPS_TO_FORETELL = 200


def needed_length(sampler: Sampler, options: Options) -> float:
    """How long the chains should be, in multiples of their draws, by how they have mixed so far."""
    total, likelihood = options.chains * options.draws, sampler.density.likelihood
    r_hats, sizes = sampler.r_hats_and_sizes()

    def length_for(size: float, r_hat: float) -> float:
        growth = (size + _UNDERSTATED) / (sizes.min() + _UNDERSTATED)
        is_reached = growth <= 1 and r_hats.max() <= r_hat
        return sampler.length * (growth if is_reached else max(growth, _LEAST_STEP))

    affordable = budgets.CHAINS / (total * likelihood.plan.operations)
    ample = min(_MARGIN * MIN_ESS, total / 2)
    length = length_for(ample, MAX_R_HAT if ample > MIN_ESS else USABLE_R_HAT)
    if length > affordable and not likelihood.is_cheap:
        usable = min(_MARGIN * USABLE_ESS, ample)
        length = min(length_for(usable, USABLE_R_HAT), _RESCUE * affordable)
    return float(np.clip(length, 1, _LONGEST))


def run_until_enough(sampler: Sampler, options: Options) -> None:
    needed, least = 1.0, 1 / options.draws
    with advancing("Sampling", options.progress) as advance:
        while needed >= sampler.length + sampler.thin * least / 2:
            stage = least * np.clip(_STAGE_SHARE * sampler.length / least, *_STAGE_SWEEPS)
            sampler.run_to(min(sampler.length + stage, needed))
            if sampler.length >= min(1, _SWEEPS_TO_FORETELL * least):
                needed = needed_length(sampler, options)
                advance(min(sampler.length / needed, 1))
    if sampler.length > 1:
        log.info(f"The chains ran on, to {sampler.length * options.draws:.0f} sweeps each.")
