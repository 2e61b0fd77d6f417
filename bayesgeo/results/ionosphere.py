"""An error that no check can see: from orbit, the ionosphere's field looks like the core's."""

import numpy as np

from bayesgeo.maths import REFERENCE_RADIUS, harmonics
from bayesgeo.results.coefficients import prior_squares
from bayesgeo.results.posterior import Posterior
from bayesgeo.sources.noise import LAYERS, layers_of
from bayesgeo.sources.term import Term

# Most of that field lies in these degrees. A source that is weaker in them cannot stand for it.
_DEGREE, _LEAST_RMS_NT = 9, 1.0
# Data whose mean is known this well fix those hundred coefficients to 3 nT in all.
_PRECISE_NT = 0.2


def _is_precise_in_orbit(posterior: Posterior) -> bool:
    problem = posterior.problem
    observations = problem.observations
    in_orbit = layers_of(observations.data.positions)[observations.record] == LAYERS.index("orbit")
    rows = np.flatnonzero(in_orbit & (observations.derivative == 0))
    if not len(rows):
        return False
    precision = np.sum(1 / problem.measurement_variances(posterior.typical, rows))
    return bool(precision > 1 / _PRECISE_NT**2)


def _can_take_it_in(posterior: Posterior, term: Term) -> bool:
    if term.external or term.part_of:
        return False
    if not term.top_degree:  # a regional source has no spectrum to ask
        return True
    draws, degree = [posterior.typical[term.name]], min(_DEGREE, term.top_degree)
    squares = prior_squares(posterior, term, degree, posterior.middle_year, draws)[0]
    power = harmonics.power_by_degree(squares, REFERENCE_RADIUS, False)
    return bool(power.sum() > _LEAST_RMS_NT**2)


def ionosphere_caveat(posterior: Posterior) -> str:
    """What to tell of a fit in which one source alone takes that field in; else nothing."""
    if not _is_precise_in_orbit(posterior):
        return ""
    takers = [term.name for term in posterior.problem.fields if _can_take_it_in(posterior, term)]
    if len(takers) != 1:
        return ""
    return (
        f"Satellites fly above the ionosphere, so its field, a few nT, is fitted as part of "
        f"{takers[0]}, and is not in that source's error bars. If these data still hold it, add the "
        "source `ionosphere` that `bayesgeo model global` prints."
    )
