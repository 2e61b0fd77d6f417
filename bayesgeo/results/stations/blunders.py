"""Data that lie far from the fitted field and their site's offset."""

from typing import NamedTuple

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.sources.tails import unscaled

BLUNDER = 5.0  # in sd of the noise, or in its Student-t scale
_COMPONENTS = 10
_MANY_DATA = 100_000  # so many fix the hyperparameters, and one draw of them will do


class Misfits(NamedTuple):
    """For each of the solver's rows: what the fit leaves, in nT, and that over the usual noise."""

    size: Array
    score: Array


def misfits(posterior: Posterior) -> Misfits:
    problem, typical = posterior.problem, posterior.typical
    with posterior.likelihood.threads():
        each = posterior.each(
            lambda component, _: component.alpha() * problem.noise_variances(component.settings),
            posterior.thinned(_COMPONENTS if len(problem) < _MANY_DATA else 1),
        )
        size = np.mean(list(each), axis=0)
    typical["noise"] = unscaled(typical["noise"])
    sd = np.sqrt(problem.noise_variances(typical))
    return Misfits(size, size / np.where(sd > 0, sd, np.inf))
