"""The variance that errors of age add, from all the parts of a model that vary in time."""

from collections.abc import Sequence

import numpy as np

from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.sources.ages import change_of_model
from bayesgeo.sources.noise import Rows
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.term import Term


class AgeNoise:
    """``year_sd`` has an entry for each probe, of which some are positive."""

    def __init__(
        self,
        terms: Sequence[Term],
        mean: GaussCoefficients | None,
        probes: Probes,
        year_sd: Array,
        lowest: int,
    ) -> None:
        self.is_uncertain = year_sd > 0
        probes = probes.take(np.flatnonzero(year_sd > 0))
        year_sd = year_sd[year_sd > 0]
        self.of_terms = {t.name: t.age_error(probes, year_sd) for t in terms if t.varies}
        self._of_mean = change_of_model(mean, probes, year_sd, lowest)

    def variances(self, settings: Settings, rows: Rows = slice(None)) -> Array:
        out = np.zeros(len(self.is_uncertain))
        parts = (own.variances(settings[name]) for name, own in self.of_terms.items())
        out[self.is_uncertain] = self._of_mean + sum(parts)
        return out[rows]

    def gradient(self, settings: Settings, rows: Rows, by_variance: Array) -> Settings:
        """From a derivative by the variances of these rows."""
        by_all = np.zeros(len(self.is_uncertain))
        by_all[rows] = by_variance
        return {
            name: own.gradient(settings[name], by_all[self.is_uncertain])
            for name, own in self.of_terms.items()
        }
