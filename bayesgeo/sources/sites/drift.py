"""Offsets that wander from year to year, and that a site may take over from another."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayesgeo.errors import InputError, warn
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.series import SAME_PLACE_KM
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Spans
from bayesgeo.maths.priors.walks import Walks
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Setting, Settings
from bayesgeo.sources.parts import Measured, OneBlockEach, Variance
from bayesgeo.sources.sites.site_vectors import BlockVariances, SiteAxes

_NEW_BASELINE = 1 / 4  # of an offset: far above any noise, though most of the crust is the same


def _succession(sites: Array, dates: Array, positions: Array) -> tuple[Array, Array]:
    """The sites in an order that puts each after the one that it continues; and which do continue.

    The arguments have an entry for each datum.
    """
    visits = pd.Series(dates).groupby(sites)
    starts, ends = visits.min().to_numpy(), visits.max().to_numpy()
    positions = positions[np.unique(sites, return_index=True)[1]]
    successor = np.full(len(starts), -1)
    continues = np.zeros(len(starts), dtype=bool)
    is_series, near = np.floor(ends) > np.floor(starts), KDTree(positions)
    for site in np.argsort(starts, kind="stable"):
        ended = [
            other
            for other in near.query_ball_point(positions[site], SAME_PLACE_KM)
            if ends[other] < starts[site] and successor[other] < 0
            if is_series[other] or continues[other] or is_series[site]
        ]
        if ended:
            successor[max(ended, key=ends.__getitem__)], continues[site] = site, True
    order = []
    for site in np.flatnonzero(~continues):
        while site >= 0:
            order.append(site)
            site = successor[site]
    return np.array(order), continues


class YearlyWalk(OneBlockEach):
    """A block for each site in each calendar year in which it has values."""

    def __init__(
        self,
        name: str,
        axes: SiteAxes,
        scale: Mapping[str, Parameter],
        drift: Parameter,
        nu: Setting,
        context: Context,
    ) -> None:
        probes, self._axes = context.probes, axes
        site, reads = axes.sites_read(probes)
        rows = np.flatnonzero(reads)
        site, dates = site[rows], probes.year[rows]
        self._first_year, last_year = np.floor(context.years)
        if np.isnan(dates).any() or np.isnan(self._first_year):
            raise InputError(f"{name} drifts, so every record needs a year.")
        self._years = last_year - self._first_year + 1
        succession = context.choices.chosen(
            f"{name}: succession",
            lambda: _succession(site, dates, probes.positions[probes.point[rows]]),
        )
        self._rank, continues = np.argsort(succession[0]), np.array(succession[1])
        self._keys, first, block = np.unique(
            self._key(site, dates), return_index=True, return_inverse=True
        )
        is_step, takes_over = np.append(False, np.diff(site[first]) == 0), continues[site[first]]
        if not is_step.any():
            warn(f"{name}: drift does nothing, since no site has values in two calendar years.")
        multiples = {
            "scale": np.where(takes_over, _NEW_BASELINE**2, 1.0) * ~is_step,
            "drift": np.diff(self._keys, prepend=0) * is_step,
        }
        visits = zip(axes.names[site[first]], np.floor(dates[first]), strict=True)
        labels = pd.Index([f"{label} {year:.0f}" for label, year in visits], name="site_year")
        precision, parameters = Walks(is_step | takes_over, 3), {**scale, "drift": drift}
        last_read = np.full(len(first), -np.inf)
        np.maximum.at(last_read, block, dates)
        prior = BlockVariances(precision, parameters, multiples, nu, labels, axes, site[first])
        super().__init__(prior, last_read)
        self.title = ", drifting from year to year"
        if continues.any():
            self.title += f"; {continues.sum()} sites continue another's, with a new baseline"

    def _key(self, site: Array, dates: Array) -> Array:
        return self._rank[site] * self._years + np.floor(dates) - self._first_year

    def spans(self, probes: Functional) -> Spans:
        site, reads = self._axes.sites_read(probes)
        year = np.clip(probes.year, self._first_year, self._first_year + self._years - 1)
        # A revisit reads the site's latest year up to then, or else its first.
        block = np.searchsorted(self._keys, self._key(site, year), "right") - 1
        first = np.searchsorted(self._keys, self._rank[site] * self._years)
        return Spans(np.maximum(block, first) * reads, reads)

    def years_from_block(self, probes: Functional) -> Array:
        """How many calendar years lie between each probe and the block that it reads."""
        of_block = self._first_year + self._keys[self.spans(probes).first] % self._years
        return np.abs(np.floor(probes.year) - of_block)


class DriftVariance(Variance):
    """By how much what a revisit reads may have drifted from the nearest year with data."""

    def __init__(self, name: str, axes: SiteAxes, walk: YearlyWalk) -> None:
        self.name, self.sources, self._axes, self._walk = name, (name,), axes, walk

    def at(self, settings: Settings, probes: Functional) -> Array:
        share = np.sum(self._axes.design(probes) ** 2, axis=1)
        return settings[self.name]["drift"] ** 2 * self._walk.years_from_block(probes) * share

    def at_data(self, data: Measured) -> None:
        return None
