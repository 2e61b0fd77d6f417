"""Where to linearise a direction whose error is large.

About the fitted field, a datum's row depends on its own error, and the iteration finds the posterior's
mode. Directions are the same for a weaker field, which the prior prefers, so that mode is too weak: it
lacks the volume that a stronger field has within the same angles. About the direction that the other data
predict, the row is independent of the error, and that volume comes back.
"""

import numpy as np

from bayesgeo.field.elements import ANGLES
from bayesgeo.maths import Array
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import Conditional

_FURTHEST = 3.0  # times the noise, within which a direction is as good as linear
_LEAST_TURN = 0.003  # radians; for less, the solver is spared the work


def turned_as_left_out(problem: Problem, conditional: Conditional, field: Array) -> Array:
    """The fitted X, Y, Z of each record, with each D or I as if that datum were left out."""
    observations, length = problem.observations, np.linalg.norm(field, axis=1)
    sd = np.sqrt(problem.noise_variances(conditional.settings))
    can_turn = _FURTHEST * sd > _LEAST_TURN * length[observations.record]
    if not len(rows := np.flatnonzero(np.isin(observations.names, ANGLES) & can_turn)):
        return field
    (inverse,) = conditional.inverse_blocks([rows[:, None]])
    sd, record = sd[rows], observations.record[rows]
    # The residual is α times the noise's variance, and the left-out error is α over that inverse.
    shift = conditional.alpha(rows) * (sd**2 - 1 / np.maximum(inverse[:, 0, 0], 1e-100))
    frames, direction = observations.data.frames[record], problem.linear.probes.direction[rows]
    along = np.einsum("pij,pj->pi", frames, direction)
    turned = field.copy()
    np.add.at(turned, record, along * np.clip(shift, -_FURTHEST * sd, _FURTHEST * sd)[:, None])
    turned[record] *= (length[record] / np.linalg.norm(turned[record], axis=1))[:, None]
    return turned
