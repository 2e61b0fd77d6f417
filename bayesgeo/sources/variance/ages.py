"""An error of age, as noise: the mean square by which the field changes within it, under the prior.

While the error is short beside the field's timescales, that is the rate's variance times ``year_sd``².
It levels off at twice the field's own variance. Each datum's is taken to be independent.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.observed.functional import Functional, read_model
from bayesgeo.field.observed.observations import Observations
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.parts import (
    DataVariance,
    Expansion,
    Free,
    Measured,
    Rows,
    Variance,
    shifted_years,
)


class AgeVariance(Variance):
    """From the bases that vary, and from the mean."""

    name = "ages"

    def __init__(
        self, bases: Sequence[Expansion], mean: GaussCoefficients | None, observations: Observations
    ) -> None:
        lowest = observations.lowest_derivative
        self.bases, self._lowest = [basis for basis in bases if basis.time.varies], lowest
        self._mean = mean if mean is not None and mean.breaks is not None else None
        if (self.bases or self._mean) and (count := int(np.sum(observations.year_sd > 0))):
            self.title = f"the errors of {count:,} data count as noise, through the field's rate"

    def counts_in(self, probes: Functional) -> bool:
        """Whether some of these dates are uncertain, and anything varies."""
        is_uncertain = probes.year_sd is not None and probes.year_sd.any()
        return bool(is_uncertain and (self.bases or self._mean))

    def at(self, settings: Settings, probes: Functional) -> Array:
        if not self.counts_in(probes):
            return np.zeros(len(probes))
        return _AgesAtData(self, probes).variances(settings, slice(None))

    def at_data(self, data: Measured) -> DataVariance | None:
        return _AgesAtData(self, data.probes) if self.counts_in(data.probes) else None

    def of_mean(self, probes: Functional, year_sd: Array) -> Array:
        """The known model's share."""
        total, mean = np.zeros(len(probes)), self._mean
        if mean is None or mean.breaks is None:
            return total
        stated = read_model(mean, probes, self._lowest)
        for share, year in shifted_years(probes, year_sd, mean.breaks[0], mean.breaks[-1]):
            moved = read_model(mean, replace(probes, year=year), self._lowest)
            total += share * (moved - stated) ** 2
        return total


class _AgesAtData(DataVariance):
    def __init__(self, ages: AgeVariance, probes: Functional) -> None:
        assert probes.year_sd is not None
        self.is_uncertain = probes.year_sd > 0
        year_sd = probes.year_sd[self.is_uncertain]
        probes = probes.take(np.flatnonzero(self.is_uncertain))
        if not probes.are_data:  # only a datum is also averaged over its dates
            probes = replace(probes, year_sd=None)
        self.changes = {
            b: b.time.age_change(b.in_space(probes), probes, year_sd) for b in ages.bases
        }
        self.owners = [basis.name for basis in ages.bases]
        self.of_mean = ages.of_mean(probes, year_sd)

    def variances(self, settings: Settings, rows: Rows) -> Array:
        out = np.zeros(len(self.is_uncertain))
        parts = (
            change.variances(b.weights(settings[b.name])) for b, change in self.changes.items()
        )
        out[self.is_uncertain] = self.of_mean + sum(parts)
        return out[rows]

    def gradient(self, settings: Settings, free: Free, rows: Rows, by_variance: Array) -> Settings:
        by_all, gradient = np.zeros(len(self.is_uncertain)), {}
        by_all[rows] = by_variance
        for basis, change in self.changes.items():
            values = settings[basis.name]
            by_log_weight = change.gradient(basis.weights(values), by_all[self.is_uncertain])
            gradient[basis.name] = basis.prior.gradient(values, by_log_weight)
        return gradient

    def groups(self, free: Free, fixed: Settings) -> Array:
        return -self.is_uncertain.astype(int)
