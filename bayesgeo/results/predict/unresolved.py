"""What the terms leave out of a predicted field: its variance, and smooth draws of it."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.parts import Term, Variance

_COMPONENTS = 40
_WAVES, _DRAWS_OF_ONE_SET = 64, 64
_SHORTEST_KM = 1e-6


def variances_of(problem: Problem, terms: Sequence[Term]) -> list[Variance]:
    """Those that a prediction of these terms counts."""
    names = {term.name for term in terms}
    return [each for each in problem.parts.variances if each.sources and set(each.sources) <= names]


def unresolved(posterior: Posterior, variances: Sequence[Variance], probes: Functional) -> Array:
    """Their sum at the probes, for some draws of the hyperparameters: (probe, component)."""
    nothing = np.zeros(len(probes))
    draws = posterior.thinned(_COMPONENTS if variances else 1)
    return np.transpose([sum((v.read(each, probes) for v in variances), nothing) for each in draws])


def smooth_normals(
    probes: Functional, length: float, count: int, rng: np.random.Generator
) -> Array:
    """Standard normals (probe, draw) whose correlation is exp(−d²/2) at a distance of d lengths.

    They are the components of a vector, which is a sum of random waves. It is the same at every date,
    and its rate is another.
    """
    waves, at_a_time = (1, count) if length == np.inf else (_WAVES, _DRAWS_OF_ONE_SET)
    places = (probes.positions - probes.positions[0]) / max(length, _SHORTEST_KM)
    out = np.empty((len(probes), count))
    for draws in chunks(count, at_a_time):
        phases = places @ rng.standard_normal((3, waves))
        shapes = np.hstack([np.cos(phases), np.sin(phases)]) / np.sqrt(waves)
        for derivative in np.unique(probes.derivative):
            rows = np.flatnonzero(probes.derivative == derivative)
            read = probes.direction[rows, :, None] * shapes[probes.point[rows], None]
            normals = rng.standard_normal((6 * waves, draws.stop - draws.start))
            out[rows, draws] = read.reshape(len(rows), -1) @ normals
    return out


def smooth_correlations(probes: Functional, length: float) -> Array:
    """Between those normals."""
    places = (probes.positions - probes.positions[0])[probes.point] / max(length, _SHORTEST_KM)
    same_derivative = probes.derivative[:, None] == probes.derivative
    nearness = np.exp(-cdist(places, places, "sqeuclidean") / 2)
    return nearness * (probes.direction @ probes.direction.T) * same_derivative
