"""Replicas of the data: the fitted field and offsets, with new noise."""

from math import ceil

import numpy as np
import xarray as xr

from bayesgeo import budgets
from bayesgeo.inference.trace.tree import SAMPLE, datum_coords
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.solver import Conditional
from bayesgeo.solvers.tail_scales import tails_of

MOST_DATA = 20_000
_DRAWS, _FEWEST_DRAWS = 100, 20
_STORED_NUMBERS = 500_000


def replicas(posterior: Posterior) -> xr.Dataset:
    """For some of the draws; in single precision where that resolves the noise."""
    problem, linear = posterior.problem, posterior.problem.linear
    noise_tails = [tails for tails in tails_of(problem) if tails.owner == "noise"]
    count = min(_DRAWS, _STORED_NUMBERS // len(problem))
    if not posterior.is_point:
        count = min(
            count, max(_FEWEST_DRAWS, int(budgets.CHECK / posterior.likelihood.plan.operations))
        )
    rows = np.arange(len(posterior.theta)).reshape(posterior.chains, -1)
    rows = rows[:1, :1] if posterior.is_point else rows[:, :: ceil(rows.size / count)]
    each = count if posterior.is_point else 1

    def work(conditional: Conditional, rng: np.random.Generator) -> Array:
        # A process has very many coefficients, which are drawn along with the noise.
        batches = chunks(each, 2**24 // (1 + sum(term.count for term in problem.bases)))
        drawn = (conditional.draw(b.stop - b.start, rng, with_noise=True) for b in batches)
        noise = np.concatenate([draws.noise for draws in drawn if draws.noise is not None])
        settings = conditional.settings
        variances = problem.noise_variances(settings)
        for tails in noise_tails:  # a new measurement has a scale of its own
            scales = [tails.draw_prior(settings, rng) for _ in range(each)]
            variances = tails.variances(settings) * scales + problem.added_variances(settings)
        fresh = np.sqrt(variances) * rng.standard_normal(noise.shape)
        return linear.turned_back(linear.values - noise + fresh)

    parts = posterior.each(work, posterior.settings_of(rows.ravel()), posterior.seed + 1)
    drawn = np.reshape(list(parts), (len(rows), -1, len(problem)))
    labels = np.arange(each) if posterior.is_point else posterior.draw_labels[rows[0]]
    coords = {"chain": np.arange(len(rows)), "draw": labels} | datum_coords(problem)
    precise = np.abs(drawn).max() * 1e-5 > np.sqrt(problem.noise_variances(posterior.typical).min())
    return xr.Dataset(
        {"B": ([*SAMPLE, "datum"], drawn if precise else drawn.astype(np.float32))}, coords
    )
