"""How sharply the likelihood is curved in the hyperparameters, for the price of a few solves.

This is the average information of Gilmour, Thompson & Cullis (1995): ½ vᵢᵀ K⁻¹ vⱼ, where vᵢ is the
change of K with parameter i, times K⁻¹ y. It is never negative, so it can guide a climb from afar.
"""

from collections.abc import Sequence

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.solvers.coefficient_space import DataDesign
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import Conditional
from bayesgeo.sources.parameters import Settings


def covariance_changes(
    problem: Problem,
    conditional: Conditional,
    design: DataDesign,
    changes: Sequence[tuple[Settings, Settings]],
) -> Array:
    """For each pair of settings, the first's K less the second's, times K⁻¹ y."""
    alpha, means = conditional.alpha(), conditional.coefficient_means()
    pulls = {
        term: term.precision.dot(term.weights(conditional.settings[term.name]), mean)
        for term, mean in means.items()
    }
    of_terms, of_noise = [], []
    for pair in changes:
        moved = {}
        for term, pull in pulls.items():
            above, below = (term.weights(settings[term.name]) for settings in pair)
            if (above != below).any():
                moved[term] = term.precision.solve(above, pull) - term.precision.solve(below, pull)
        of_terms.append(design.layout.join(moved))
        of_noise.append(
            (problem.noise_variances(pair[0]) - problem.noise_variances(pair[1])) * alpha
        )
    return design.dot(np.array(of_terms)) + of_noise
