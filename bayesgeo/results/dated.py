"""The coefficients of bases at any dates: their mean, and draws that are joint over the dates."""

from collections.abc import Sequence

import numpy as np

from bayesgeo import limits
from bayesgeo.maths import Array
from bayesgeo.maths.threads import chunks
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.solver import Conditional
from bayesgeo.sources.basis import BasisTerm, Times

_MEAN_COMPONENTS = 100
_NUMBERS_AT_A_TIME = 2**23


def dated_mean(posterior: Posterior, term: BasisTerm, times: Times) -> Array:
    """Natural coefficients, as (time, function)."""
    if term in posterior.problem.stored_bases:
        return term.at_times({}, posterior.stored(term)[0].reshape(1, -1), times, None)[0]

    def work(conditional: Conditional, _: np.random.Generator) -> Array:
        working = conditional.coefficient_means()[term][None]
        return term.at_times(conditional.settings[term.name], working, times, None)[0]

    means = list(posterior.each(work, posterior.thinned(_MEAN_COMPONENTS)))
    return _natural(term, np.mean(means, axis=0), times)


def _natural(term: BasisTerm, working: Array, times: Times) -> Array:
    natural = working if term.transform is None else working @ term.transform.T
    return (
        natural if term.centre is None else natural + np.outer(times.derivative == 0, term.centre)
    )


def dated_draws(
    posterior: Posterior, bases: Sequence[BasisTerm], times: Times, count: int, seed: int
) -> list[Array]:
    """Natural coefficients of each basis, as (draw, time, function)."""
    if posterior.has_sampled_coefficients:
        stored = posterior.sampled_coefficients(bases, count, seed)
        return [
            term.at_times({}, own.reshape(count, -1), times, None)
            for term, own in zip(bases, stored, strict=True)
        ]
    sizes = [term.structure.size for term in bases]
    each_draw = len(times.year) * sum(sizes)
    limits.check_memory(4.0 * count * each_draw, "These draws", "Ask for fewer, or for fewer dates")
    batch = _NUMBERS_AT_A_TIME // (each_draw + sum(term.count for term in posterior.problem.bases))

    def some(conditional: Conditional, rows: slice, rng: np.random.Generator) -> Array:
        drawn = conditional.draw(rows.stop - rows.start, rng).coefficients
        parts = [t.at_times(conditional.settings[t.name], drawn[t], times, rng) for t in bases]
        return np.concatenate(parts, axis=2)

    def draw(conditional: Conditional, each: int, rng: np.random.Generator) -> Array:
        return np.concatenate([some(conditional, rows, rng) for rows in chunks(each, batch)])

    working = posterior.mixture_draws(count, seed, draw).reshape(count, len(times.year), -1)
    parts = np.split(working, np.cumsum(sizes)[:-1], axis=2)
    return [_natural(term, part, times) for term, part in zip(bases, parts, strict=True)]
