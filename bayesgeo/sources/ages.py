"""An error of age, as noise: the mean square by which the field changes within it, under the prior.

While the error is short beside the field's timescales, that is the rate's variance times ``year_sd``².
It levels off at twice the field's own variance. Each datum's is taken to be independent.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.probes import Probes, read_model
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Values

# Gauss' rule for the half-normal density: exact up to the fifth power of the error's size.
_SIZES = np.sqrt(2) * np.array([0.19055414979819, 0.84825186754458, 1.79977657841573])
_SHARES = np.array([0.44602977046666, 0.39646826699833, 0.04372888798776]) * 2 / np.sqrt(np.pi)


def age_steps(year_sd: Array) -> Iterator[tuple[float, Array]]:
    """Weights, and positive errors of age, that stand for the error's size."""
    for share, size in zip(_SHARES, _SIZES, strict=True):
        yield float(share), size * year_sd


def shifted_years(
    probes: Probes, year_sd: Array, first: float, last: float
) -> Iterator[tuple[float, Array]]:
    """Weights, and dates that stand for the true one, kept within a model's span."""
    half = probes.span / 2
    for share, step in age_steps(year_sd):
        for sign in (-1, 1):
            yield share / 2, np.clip(probes.year + sign * step, first + half, last - half)


class AgeError(ABC):
    """What one part of the field adds to the variance of each of some probes."""

    @abstractmethod
    def variances(self, values: Values) -> Array:
        """For that part's own hyperparameters."""

    @abstractmethod
    def gradient(self, values: Values, by_variance: Array) -> Values:
        """A derivative by each of them, from that by each variance."""


def change_of_model(
    model: GaussCoefficients | None, probes: Probes, year_sd: Array, lowest: int
) -> Array:
    """The same variances for a known model."""
    total = np.zeros(len(probes))
    if model is None or model.breaks is None:
        return total
    stated = read_model(model, probes, lowest)
    for share, year in shifted_years(probes, year_sd, model.breaks[0], model.breaks[-1]):
        total += share * (read_model(model, replace(probes, year=year), lowest) - stated) ** 2
    return total
