"""What the ground around a survey adds to the error of its continuation.

A fit carries the survey's level on beyond its edges, where that may as well fall to nothing. No reading
tells the two apart, and the field above the survey depends on which is true.
"""

from typing import cast

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.field import geodesy
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.survey import LocalTerm


def edge_variances(problem: Problem, probes: Probes) -> Array:
    """The level may change by its own size, but by no more than the field varies within the survey."""
    change = min(abs(problem.residual.mean()), problem.residual.std())
    survey = cast(LocalTerm, next(term for term in problem.terms if term.is_local)).survey
    plan = survey.plan(probes.positions)
    above = geodesy.heights(probes.positions) - survey.heights[KDTree(survey.places).query(plan)[1]]
    apart = np.hypot(np.maximum(above, 0), np.maximum(survey.beyond(plan), 0))
    # Over the middle of a disc, this share of Poisson's integral comes from outside it.
    share = apart / np.hypot(apart, max(survey.breadth / 2, survey.spacing))
    return (change * share[probes.point]) ** 2 * (probes.derivative == 0) * (not probes.potential)
