"""A constant offset at each site: the crust under the instrument."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayesgeo.errors import InputError, warn
from bayesgeo.field import geodesy
from bayesgeo.field.data import sites_of
from bayesgeo.field.probes import Probes
from bayesgeo.field.series import SAME_PLACE_KM
from bayesgeo.maths import Array
from bayesgeo.maths.coefficient_prior import IndependentBlocks
from bayesgeo.maths.design import Design, Spans
from bayesgeo.maths.walks import Walks
from bayesgeo.sources.base import Context, Source
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.parameters import Inflation, Parameter, Setting, Values, tail_parameters

# A statistically isotropic potential field holds half of its power in the vertical.
_SHARES = np.sqrt([0.25, 0.25, 0.5])
_NEW_BASELINE = 1 / 4  # of an offset: far above any noise, though most of the crust is the same


@dataclass(frozen=True, eq=False)
class SiteOffsets(Source):
    """An independent vector at each site, constant unless it has a ``drift``, with half of its variance in Z.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    scale
        The rms length of an offset, in nT; with ``nu``, the Student-t scale. By default within a
        decade of 200 nT, or of 1 nT/yr for rates.
    nu
        Degrees of freedom of Student-t offsets, with one scale for the three components of a
        site. None means Gaussian.
    max_height_km
        Records higher than this, such as a satellite's, have no offset.
    drift
        The rms length of an offset's change from one calendar year to the next, in nT: a random
        walk. With ``nu`` each step has a scale of its own, so that a baseline can also jump. A site
        that starts where a series ended, within 1 km, takes over its offset, plus a new one
        of a quarter of ``scale``. An inferred factor on the stated errors stays above 0.1.
    """

    _: KW_ONLY
    scale: Setting = None
    nu: Setting = None
    max_height_km: float = 20.0
    drift: Setting = None

    kind: ClassVar[str] = "site-offsets"

    @property
    def _least_noise_factor(self) -> float:
        # With one value a year, heavy-tailed steps can follow every datum until digits are lost.
        return 0.0 if self.drift is None else 0.1

    def _bind(self, context: Context) -> "OffsetTerm":
        return OffsetTerm(self, context) if self.drift is None else DriftingTerm(self, context)


class OffsetTerm(BasisTerm):
    """A block of three coefficients for each site: its X, Y and Z, scaled to equal variance."""

    at_sites = is_offset = True
    labels = pd.DataFrame({"axis": [0, 1, 2]}, index=["X", "Y", "Z"])

    def __init__(self, source: SiteOffsets, context: Context) -> None:
        observations, points = context.observations, context.points
        self.name, self.unit, self.max_height = source.name, context.unit, source.max_height_km
        self.title = f"site offsets, {'Gaussian' if source.nu is None else 'Student-t'}"
        rows = self._applies(points.positions)[observations.record]
        rows &= observations.derivative == observations.lowest_derivative
        if not rows.any():
            raise InputError(
                f"{self.name}: no record lies below max_height_km = {self.max_height:g}, so there "
                "is no site to offset. Remove this source, or raise max_height_km."
            )
        records = observations.record[rows]
        names = sites_of(observations.data).names
        sites, first, block = np.unique(
            observations.site[rows], return_index=True, return_inverse=True
        )
        self._block_of_site = np.full(len(names), -1)
        self._block_of_site[sites] = np.arange(len(sites))
        self._frames = points.frames[records[first]]
        self._last_visits = np.full(len(sites), -np.inf)
        np.fmax.at(self._last_visits, block, points.year[records])
        self.precision = IndependentBlocks(len(sites), 3)
        scale = context.default_rms("offset") if source.scale is None else source.scale
        self.parameters = {"scale": Parameter(scale, context.unit)}
        scaled = {"scale": np.ones(len(sites), dtype=bool)}
        self.parameters |= tail_parameters(source.nu, Inflation("site", names[sites], 3, scaled))

    def _applies(self, positions: Array) -> Array:
        return geodesy.heights(positions) <= self.max_height

    def spans(self, probes: Probes) -> Spans:
        return self._sites_read(probes)

    def _sites_read(self, probes: Probes) -> Spans:
        block = (
            np.full(len(probes), -1) if probes.site is None else self._block_of_site[probes.site]
        )
        reads = (
            (block >= 0) & (probes.derivative == 0) & self._applies(probes.positions)[probes.point]
        )
        return Spans(np.maximum(block, 0), reads.astype(int))

    def block_years(self) -> Array:
        return self._last_visits

    def design(self, probes: Probes) -> Design:
        block, reads = self.spans(probes)
        frames = self._frames[self._sites_read(probes).first]
        space = np.einsum("nij,nj->ni", frames, probes.direction) * _SHARES
        return Design(
            space * reads[:, None], reads[:, None].astype(float), block, self.structure.count
        )

    def weights(self, values: Values) -> Array:
        return np.ones(self.structure.count) / (values["scale"] ** 2 * values.get("inflation", 1.0))

    def symbolic_weights(self, pt: Any, values: Values) -> Any:
        return self.weights(values)

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        return {
            "scale": -2 * by_log_weight.sum() / values["scale"],
            "inflation": -by_log_weight / values.get("inflation", 1.0),
        }

    def at_new_site(self, values: Values, positions: Array, standard: Array) -> Array:
        offsets = _SHARES[:, None] * values["scale"] * standard
        return offsets[:, None] * self._applies(positions)[:, None]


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


class DriftingTerm(OffsetTerm):
    """A block for each site in each calendar year in which it has values."""

    precision: Walks

    def __init__(self, source: SiteOffsets, context: Context) -> None:
        super().__init__(source, context)
        probes = context.probes
        site, reads = self._sites_read(probes)
        rows = np.flatnonzero(reads)
        site, dates = site[rows], probes.year[rows]
        self._first_year, last_year = np.floor(context.years)
        if np.isnan(dates).any() or np.isnan(self._first_year):
            raise InputError(f"{self.name} drifts, so every record needs a year.")
        self._years = last_year - self._first_year + 1
        order, continues = _succession(site, dates, probes.positions[probes.point[rows]])
        self._rank = np.argsort(order)
        first = self._make_blocks(site, dates, continues)
        names = context.observations.site_names[rows[first]]
        self._add_drift(source, names, np.floor(dates[first]))
        self.title += ", drifting from year to year"
        if continues.any():
            self.title += f"; {continues.sum()} sites continue another's, with a new baseline"

    def _make_blocks(self, site: Array, dates: Array, continues: Array) -> Array:
        """Returns the first of these data in each block."""
        self._keys, first, block = np.unique(
            self._key(site, dates), return_index=True, return_inverse=True
        )
        self._is_step = np.append(False, np.diff(site[first]) == 0)
        takes_over = continues[site[first]]
        # A block's variance is these multiples of drift² and of scale².
        self._gaps = np.diff(self._keys, prepend=0) * self._is_step
        self._shares = np.where(takes_over, _NEW_BASELINE**2, 1.0) * ~self._is_step
        self.precision = Walks(self._is_step | takes_over, 3)
        self._last_visits = np.full(len(first), -np.inf)
        np.maximum.at(self._last_visits, block, dates)
        return first

    def _add_drift(self, source: SiteOffsets, sites: Array, years: Array) -> None:
        if not self._is_step.any():
            warn(
                f"{self.name}: drift does nothing, since no site has values in two calendar years."
            )
        labels = np.array([f"{name} {year:.0f}" for name, year in zip(sites, years, strict=True)])
        scaled = {"scale": ~self._is_step, "drift": self._is_step}
        self.parameters = {
            "scale": self.parameters["scale"],
            "drift": Parameter(source.drift, self.unit),
            **tail_parameters(source.nu, Inflation("site_year", labels, 3, scaled)),
        }

    def _key(self, site: Array, dates: Array) -> Array:
        return self._rank[site] * self._years + np.floor(dates) - self._first_year

    def spans(self, probes: Probes) -> Spans:
        site, reads = self._sites_read(probes)
        year = np.clip(probes.year, self._first_year, self._first_year + self._years - 1)
        # A revisit reads the site's latest year up to then, or else its first.
        block = np.searchsorted(self._keys, self._key(site, year), "right") - 1
        first = np.searchsorted(self._keys, self._rank[site] * self._years)
        return Spans(np.maximum(block, first) * reads, reads)

    def since_last_visit(self, values: Values, probes: Probes) -> Array:
        design = self.design(probes)
        years = np.floor(probes.year) - self._first_year - self._keys[design.first] % self._years
        return values["drift"] ** 2 * np.abs(years) * np.sum(design.space**2, axis=1)

    def lasting_design(self, probes: Probes) -> Design:
        design = self.design(probes)
        return replace(design, first=self.precision.first[design.first])

    def weights(self, values: Values) -> Array:
        variances = values["scale"] ** 2 * self._shares + values["drift"] ** 2 * self._gaps
        return 1 / (variances * values.get("inflation", 1.0))

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        return {
            "scale": -2 * by_log_weight[~self._is_step].sum() / values["scale"],
            "drift": -2 * by_log_weight[self._is_step].sum() / values["drift"],
            "inflation": -by_log_weight / values.get("inflation", 1.0),
        }
