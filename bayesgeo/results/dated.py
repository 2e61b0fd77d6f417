"""The coefficients of bases at any dates: their mean, and draws that are joint over the dates."""

from collections.abc import Sequence

import numpy as np

from bayesgeo import limits
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.solver import Conditional
from bayesgeo.sources.parts import Expansion, Times

_MEAN_COMPONENTS = 100
_NUMBERS_AT_A_TIME = 2**23


def dated_mean(posterior: Posterior, term: Expansion, times: Times) -> Array:
    """Natural coefficients, as (time, function)."""
    if term in posterior.stored_bases:
        return _of_stored(term, posterior.stored(term)[0][None], times)[0]

    def work(conditional: Conditional, _: np.random.Generator) -> Array:
        working = conditional.coefficient_means()[term][None]
        return term.time.at_times(
            term.weights(conditional.settings[term.name]), working, times, None
        )[0]

    means = list(posterior.each(work, posterior.thinned(_MEAN_COMPONENTS)))
    return _natural(term, np.mean(means, axis=0), times)


def _with_centre(term: Expansion, apart: Array, times: Times) -> Array:
    centre = term.basis.centre
    return apart if centre is None else apart + np.outer(times.derivative == 0, centre)


def _natural(term: Expansion, working: Array, times: Times) -> Array:
    transform = term.prior.transform
    return _with_centre(term, working if transform is None else working @ transform.T, times)


def _of_stored(term: Expansion, natural: Array, times: Times) -> Array:
    apart = natural if term.basis.centre is None else natural - term.basis.centre
    return _with_centre(term, term.time.at_times(None, apart, times, None), times)


def dated_draws(
    posterior: Posterior, bases: Sequence[Expansion], times: Times | None, count: int, seed: int
) -> list[Array]:
    """Natural coefficients of each basis, as (draw, time, function); without times, of each block."""
    if posterior.has_sampled_coefficients:
        stored = zip(bases, posterior.sampled_coefficients(bases, count, seed), strict=True)
        return [
            draws if times is None else _of_stored(term, draws, times) for term, draws in stored
        ]
    sizes = [
        term.count if times is None else len(times.year) * term.structure.size for term in bases
    ]
    limits.check_memory(
        4.0 * count * sum(sizes), "These draws", "Ask for fewer, or for fewer dates"
    )
    batch = _NUMBERS_AT_A_TIME // (sum(sizes) + sum(term.count for term in posterior.problem.bases))

    def some(conditional: Conditional, rows: slice, rng: np.random.Generator) -> Array:
        drawn = conditional.draw(rows.stop - rows.start, rng).coefficients
        if times is not None:
            for term in bases:
                q = term.weights(conditional.settings[term.name])
                drawn[term] = term.time.at_times(q, drawn[term], times, rng)
        return np.hstack([drawn[term].reshape(rows.stop - rows.start, -1) for term in bases])

    def draw(conditional: Conditional, each: int, rng: np.random.Generator) -> Array:
        return np.concatenate([some(conditional, rows, rng) for rows in chunks(each, batch)])

    parts = np.split(posterior.mixture_draws(count, seed, draw), np.cumsum(sizes)[:-1], axis=1)
    if times is None:
        return [term.natural(part) for term, part in zip(bases, parts, strict=True)]
    dated = (part.reshape(count, len(times.year), -1) for part in parts)
    return [_natural(term, part, times) for term, part in zip(bases, dated, strict=True)]
