"""A vector at each site: its three functions, and a block of coefficients for each site."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError
from bayesgeo.field.data import sites_of
from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Spans
from bayesgeo.maths.priors.coefficient_prior import CoefficientPrior, IndependentBlocks
from bayesgeo.sources import own_vectors
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Scales, Setting, Values
from bayesgeo.sources.parts import Basis, OneBlockEach, Regulariser
from bayesgeo.sources.sites.isolation import Isolation
from bayesgeo.sources.sites.regions import Regions, SitesInRegions
from bayesgeo.sources.tails import Tails, scales_of

# A statistically isotropic potential field holds half of its power in the vertical.
SHARES = np.sqrt([0.25, 0.25, 0.5])
_FACTORS = "scale_factors"


def heights_above(name: str, lowest: float | None, context: Context) -> tuple[float, float]:
    """Those of a source with this ``min_height_km``, at which some field values must lie."""
    if lowest is None:
        return -np.inf, np.inf
    Parameter(lowest, "km", -np.inf).check_number(f"{name}.min_height_km")
    if not (context.probes.between(lowest, np.inf) & (context.probes.derivative == 0)).any():
        raise InputError(
            f"{name}: no record lies above min_height_km. Remove this source, or lower that."
        )
    return lowest, np.inf


class SiteAxes(Basis):
    """X, Y and Z at a site, scaled to equal variance.

    ``names`` are the sites that have values up to ``max_height``, with their ``positions`` and the dates of
    their ``last_visits``.
    """

    labels = pd.DataFrame({"axis": [0, 1, 2]}, index=["X", "Y", "Z"])

    domain: SitesInRegions

    def __init__(
        self,
        name: str,
        max_height: float,
        context: Context,
        sites_per_region: int | None = None,
        isolation_km: float | None = None,
        isolation_power: float = 2,
    ) -> None:
        observations, points = context.observations, context.points
        rows = (context.heights <= max_height)[observations.record]
        rows &= observations.derivative == observations.lowest_derivative
        if not rows.any():
            raise InputError(
                f"{name}: no record lies below max_height_km = {max_height:g}, so there is no site "
                "to offset. Remove this source, or raise max_height_km."
            )
        records, names = observations.record[rows], sites_of(points).names
        sites, first, number = np.unique(
            observations.site[rows], return_index=True, return_inverse=True
        )
        self.names, self._frames = names[sites], points.frames[records[first]]
        self.positions, self._first = points.positions[records[first]], np.flatnonzero(rows)[first]
        regions = Regions(name, self.positions, sites_per_region, context)
        isolation = Isolation(self.positions, isolation_km, isolation_power)
        self.unit = context.unit
        self.domain = SitesInRegions((-np.inf, max_height), SHARES, regions, isolation)
        self._number_of_site = np.full(len(names), -1)
        self._number_of_site[sites] = np.arange(len(sites))
        self.last_visits = np.full(len(sites), -np.inf)
        np.fmax.at(self.last_visits, number, points.year[records])

    def scale(self, name: str, setting: Setting, context: Context) -> dict[str, Parameter]:
        """The parameter ``scale``; for a vector, that is its rms, and each site has a factor on it."""
        if not own_vectors.is_vector(setting):
            return {"scale": Parameter(setting, context.unit)}
        vector = own_vectors.checked(name := f"{name}.scale", setting)
        own = own_vectors.owners_of_entries(name, vector, context)[self._first]
        sizes = own_vectors.Sizes.of(
            name, own_vectors.entries(vector, own), "site", self.names.astype(str)
        )
        return {"scale": Parameter(sizes.rms, context.unit), _FACTORS: sizes.factors}

    def sites_read(self, probes: Functional) -> Spans:
        """Each probe's place among ``names``; and 1 if it reads that site's vector, else 0."""
        number = (
            np.full(len(probes), -1) if probes.site is None else self._number_of_site[probes.site]
        )
        reads = (number >= 0) & (probes.derivative == 0) & probes.between(*self.domain.heights)
        return Spans(np.maximum(number, 0), reads.astype(int))

    def design(self, probes: Functional) -> Array:
        number, reads = self.sites_read(probes)
        along = np.einsum("nij,nj->ni", self._frames[number], probes.direction)
        return along * SHARES * reads[:, None]


class BlockVariances(Regulariser):
    """Each block's variance is a multiple of one parameter's square, times its Student-t scale.

    ``multiples`` gives those for each parameter; they are zero for the blocks of the others. Those of
    ``scale`` have the factors of their ``sites`` too: of the regions, of isolation, and the user's own.
    """

    def __init__(
        self,
        precision: CoefficientPrior,
        parameters: Mapping[str, Parameter],
        multiples: Mapping[str, Array],
        nu: Setting,
        labels: pd.Index,
        axes: SiteAxes,
        sites: Array,
    ) -> None:
        self.precision, self._sites = precision, sites
        isolation = axes.domain.isolation.factors(axes.positions[sites])
        self._multiples = {**multiples, "scale": multiples["scale"] * isolation**2}
        self._regions = regions = axes.domain.regions
        self._shares = regions.shares(axes.positions[sites]) * (multiples["scale"] > 0)
        marks = {name: multiple > 0 for name, multiple in multiples.items()}
        self.tails = Tails(
            nu, Scales(str(labels.name), labels.to_numpy(str), precision.structure.size, marks)
        )
        self.parameters = {**parameters, **regions.parameters, **self.tails.parameters}

    def weights(self, values: Values) -> Array:
        variances = sum(values[name] ** 2 * multiple for name, multiple in self._multiples.items())
        if _FACTORS in values:
            variances = variances * values[_FACTORS][self._sites] ** (
                2.0 * (self._multiples["scale"] > 0)
            )
        return 1 / (
            variances * self._regions.factors(values, self._shares) ** 2 * scales_of(values)
        )

    def symbolic_weights(self, pt: Any, values: Values) -> Any:
        return self.weights(values)

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        marks = self.tails.scales.multiplies
        gradient = {name: -2 * by_log_weight[marks[name]].sum() / values[name] for name in marks}
        gradient |= self._regions.gradient(values, self._shares, -2 * by_log_weight)
        if _FACTORS in values:
            by_site = np.bincount(
                self._sites, by_log_weight * marks["scale"], len(values[_FACTORS])
            )
            gradient[_FACTORS] = -2 * by_site / values[_FACTORS]
        return gradient | self.tails.gradient(values, -by_log_weight)


class EachSite(OneBlockEach):
    """A block for each site, at every date."""

    def __init__(self, axes: SiteAxes, scale: Mapping[str, Parameter], nu: Setting) -> None:
        self._axes, count = axes, len(axes.names)
        precision, multiples = IndependentBlocks(count, 3), {"scale": np.ones(count)}
        labels = pd.Index(axes.names, name="site")
        prior = BlockVariances(precision, scale, multiples, nu, labels, axes, np.arange(count))
        super().__init__(prior, axes.last_visits)

    def spans(self, probes: Functional) -> Spans:
        return self._axes.sites_read(probes)
