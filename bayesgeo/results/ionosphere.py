"""An error that no check can see: from orbit, the ionosphere's field looks like the core's."""

import numpy as np

from bayesgeo.field.data import is_main_field
from bayesgeo.results.posterior import Posterior
from bayesgeo.sources.noise import LAYERS, layers_of

# Data whose mean is known this well fix the hundred lowest coefficients to 3 nT in all.
_PRECISE_NT = 0.2


def ionosphere_caveat(posterior: Posterior) -> str:
    """What to tell of a fit whose one internal source must take that field in; else nothing."""
    problem = posterior.problem
    observations = problem.observations
    internal = [term.name for term in problem.fields if not (term.external or term.part_of)]
    in_orbit = layers_of(observations.data.positions)[observations.record] == LAYERS.index("orbit")
    rows = np.flatnonzero(in_orbit & (observations.derivative == 0))
    if len(internal) != 1 or not len(rows) or not is_main_field(observations.data):
        return ""
    precision = np.sum(1 / problem.measurement_variances(posterior.typical, rows))
    if precision < 1 / _PRECISE_NT**2:
        return ""
    return (
        f"Satellites fly above the ionosphere, so its field, a few nT, is fitted as part of "
        f"{internal[0]}, and is not in that source's error bars. If these data are real, add the "
        "source `ionosphere` that `bayesgeo model global` prints."
    )
