"""An error that no check can see: from orbit, the ionosphere's field looks like the core's."""

import numpy as np

from bayesgeo.field.layers import ORBIT, layers_of
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.results.coefficients.coefficients import prior_squares
from bayesgeo.results.posterior import Posterior
from bayesgeo.sources.parts import Term

# Most of that field lies in these degrees. A source that is weaker in them cannot stand for it.
_DEGREE, _LEAST_RMS_NT = 9, 2.0
# Data whose mean is known this well fix those hundred coefficients to 3 nT in all.
_PRECISE_NT = 0.2


def _is_precise_in_orbit(posterior: Posterior) -> bool:
    problem = posterior.problem
    observations = problem.observations
    in_orbit = layers_of(observations.data.positions)[observations.record] == ORBIT
    rows = np.flatnonzero(in_orbit & (observations.derivative == 0))
    if not len(rows):
        return False
    variances = problem.measurement.variances(posterior.typical, rows)
    return bool(not variances.all() or np.sum(1 / variances) > 1 / _PRECISE_NT**2)


def _prior_power(posterior: Posterior, term: Term) -> Array:
    """In each of those degrees. A regional source has no spectrum, and may take in any."""
    if not term.space.degree:
        return np.full(_DEGREE, np.inf)
    draws, degree = [posterior.typical[term.name]], min(_DEGREE, term.space.degree)
    squares = prior_squares(posterior, term, degree, posterior.middle_year, draws)[0]
    power = harmonics.power_by_degree(squares, REFERENCE_RADIUS, False)
    return np.pad(power, (0, _DEGREE - len(power)))


def ionosphere_caveat(posterior: Posterior) -> str:
    """What to tell of a fit in which one source alone takes that field in; else nothing."""
    internal = posterior.problem.parts.internal
    if not internal or not all(term.domain.reaches_the_ground for term in internal):
        return ""
    if not _is_precise_in_orbit(posterior):
        return ""
    powers = np.array([_prior_power(posterior, term) for term in internal])
    # In each degree, only the weaker sources put doubt into the strongest.
    ranked = np.sort(powers, axis=0)
    if not ranked[:-1].sum() < _LEAST_RMS_NT**2 < ranked[-1].sum():
        return ""
    taker = internal[np.argmax(powers.sum(axis=1))]
    return (
        f"Satellites fly above the ionosphere, so its field, a few nT, is fitted as part of "
        f"{taker.name}, and is not in that source's error bars. If these data still hold it, add the "
        "source `ionosphere` that `bayesgeo model global` prints."
    )
