"""Posterior draws of what a model takes to be independent: the noise, and the sites' offsets.

If the model is right, such a draw over its own sd is independent and standard normal, exactly
(Johnson 2007). Residuals about the posterior's mean are neither.
"""

from typing import NamedTuple

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Design
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.solver import Conditional
from bayesgeo.solvers.tail_scales import lasting_design

_COMPONENTS, _DRAWS = 8, 16
_MOST_NUMBERS = 2_000_000


class Residuals(NamedTuple):
    """Each as (draw, datum): in units of their own sd, but for the ``measurement`` errors in nT.

    A datum that has no offset has NaN.
    """

    noise: Array
    offsets: Array
    measurement: Array


def _of_first_sites(design: Design, site: Array) -> Array:
    """The rows that read an offset. One that a later site takes over counts once."""
    rows = np.flatnonzero(design.spans.reach > 0)
    _, first, block = np.unique(design.first[rows], return_index=True, return_inverse=True)
    return rows[site[rows] == site[rows[first]][block]]


def draw_residuals(posterior: Posterior) -> Residuals:
    problem = posterior.problem
    count = int(np.clip(_MOST_NUMBERS // len(problem), 1, _DRAWS))
    components = posterior.thinned(min(count, _COMPONENTS))
    offsets = problem.parts.offsets
    designs = {
        b: lasting_design(b, problem) for b in problem.bases if offsets and b is offsets.expansion
    }

    def work(conditional: Conditional, rng: np.random.Generator) -> Residuals:
        settings = conditional.settings
        draws = conditional.draw(count // len(components), rng, with_noise=True)
        assert draws.noise is not None
        offsets = np.full(draws.noise.shape, np.nan)
        for term, design in designs.items():
            rows = _of_first_sites(design, problem.observations.site)
            variances = (
                np.sum(design.space**2, axis=1) / term.weights(settings[term.name])[design.first]
            )
            offsets[:, rows] = (
                design.dot(draws.coefficients[term]).T[:, rows] / variances[rows] ** 0.5
            )
        noise = draws.noise / np.sqrt(problem.noise_variances(settings))
        return Residuals(noise, offsets, problem.measurement_errors(settings, draws.noise, rng))

    parts = posterior.each(work, components, posterior.seed + 2)
    return Residuals(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
