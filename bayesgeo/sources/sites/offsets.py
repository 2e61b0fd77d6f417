"""An offset at each site: the crust under the instrument."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from bayesgeo import limits
from bayesgeo.field.layers import HIGHEST_FLIGHT_KM
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Setting
from bayesgeo.sources.parts import Term, basis_term
from bayesgeo.sources.sites.drift import DriftVariance, YearlyWalk
from bayesgeo.sources.sites.isolation import Isolation
from bayesgeo.sources.sites.nearby_part import nearby_part
from bayesgeo.sources.sites.shared_part import shared_part
from bayesgeo.sources.sites.site_vectors import EachSite, SiteAxes
from bayesgeo.sources.source import SmallScales, Source


@dataclass(frozen=True, eq=False)
class SiteOffsets(Source):
    """A vector of its own at each site, constant unless it has a ``drift``, with half of its variance in Z.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    scale
        The rms length of an offset, in nT; with ``nu``, the Student-t scale. By default within a
        decade of 200 nT, or of 1 nT/yr for rates. It may be a vector, with one value for each site, or for
        each record, of which a site takes its first; a new site then has their rms.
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
    shared
        The rms length of a further part, in nT, that is smooth from site to site: a potential field with
        the same power in each degree up to 20. Dense stations cannot average it away, and cannot tell
        it from the core's field either, so give a number.
    sites_per_region
        Lets the scale vary smoothly with place. The sites are parted into regions of about so many, at most
        16, each with a factor on ``scale`` that is inferred: ``name.region_1`` is the northernmost's.
    isolation_km
        Gives lone sites larger offsets, as observatories on volcanic islands have. Their variance is
        multiplied by ``1 + (d / isolation_km) ** isolation_power``, where d is the distance from a site to
        its third neighbour.
    isolation_power
        How fast it grows with that distance. The world's observatories suggest 1, with 300 km.
    nearby
        The scale of a further part, in nT, that sites within 30 km of each other have in common, so that
        two on one volcano do not count twice as evidence for the field. It grows with isolation too, and
        with ``nu`` it is Student-t, with 3 degrees of freedom. Few sites have it, so give a number. In a
        dense survey the clusters run together, so use a ``Remainder`` there.
    """

    _: KW_ONLY
    scale: Setting = None
    nu: Setting = None
    max_height_km: float = HIGHEST_FLIGHT_KM
    drift: Setting = None
    shared: Setting = None
    sites_per_region: int | None = None
    isolation_km: float | None = None
    isolation_power: float = 2
    nearby: Setting = None

    kind: ClassVar[str] = "site-offsets"

    @property
    def _least_noise_factor(self) -> float:
        # With one value a year, heavy-tailed steps can follow every datum until digits are lost.
        return 0.0 if self.drift is None else 0.1

    def _bind(self, context: Context) -> Term:
        if self.sites_per_region is not None:
            limits.check_count(self.sites_per_region, 10**9, f"sites_per_region of {self.name}")
        if self.isolation_km is not None:
            Parameter(self.isolation_km, "km").check_number(f"{self.name}.isolation_km")
            Parameter(self.isolation_power).check_number(f"{self.name}.isolation_power")
        isolation = self.isolation_km, self.isolation_power
        axes = SiteAxes(self.name, self.max_height_km, context, self.sites_per_region, *isolation)
        axes.title = f"site offsets, {'Gaussian' if self.nu is None else 'Student-t'}"
        if count := len(axes.domain.regions.parameters):
            axes.title += f", with a factor on their scale in each of {count} regions"
        if self.isolation_km is not None:
            axes.title += f", larger at lone sites (isolation_km = {self.isolation_km:g}"
            axes.title += f", isolation_power = {self.isolation_power:g})"
        setting = context.default_rms("offset") if self.scale is None else self.scale
        scale = axes.scale(self.name, setting, context)
        if self.drift is None:
            return basis_term(self.name, axes, EachSite(axes, scale, self.nu))
        drift = Parameter(self.drift, context.unit)
        walk = YearlyWalk(self.name, axes, scale, drift, self.nu, context)
        term = basis_term(self.name, axes, walk)
        term.variances.append(DriftVariance(self.name, axes, walk))
        return term

    def _bind_remainder(self, term: Term, context: Context, others: SmallScales) -> list[Term]:
        axes, terms = SiteAxes(self.name, self.max_height_km, context), []
        if self.shared is not None:
            rms = Parameter(self.shared, context.unit)
            rms.check(f"{self.name}.shared")
            terms.append(shared_part(self.name, axes, rms))
        if self.nearby is not None:
            scale = Parameter(self.nearby, context.unit)
            scale.check(f"{self.name}.nearby")
            isolation = Isolation(axes.positions, self.isolation_km, self.isolation_power)
            factors = isolation.factors(axes.positions)
            terms += nearby_part(self.name, axes, scale, factors, self.nu is not None)
        return terms
