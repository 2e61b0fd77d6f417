"""A constant offset at each site: the crust under the instrument."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.data import sites_of
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.sources.base import Context, Source, Term
from bayesgeo.sources.parameters import Inflation, Parameter, Setting, Values, tail_parameters

# A statistically isotropic potential field holds half of its power in the vertical.
SHARES = np.sqrt([0.25, 0.25, 0.5])


@dataclass(frozen=True, eq=False)
class SiteOffsets(Source):
    """An independent, constant vector at each site, with half of its variance in Z.

    Parameters
    ----------
    scale
        The rms length of an offset, in nT; with ``nu``, the Student-t scale. By default within a
        decade of 200 nT, or of 1 nT/yr for rates.
    nu
        Degrees of freedom of Student-t offsets, with one scale for the three components of a
        site. None means Gaussian.
    max_height_km
        Records higher than this, such as a satellite's, have no offset.
    """

    _: KW_ONLY
    scale: Setting = None
    nu: Setting = None
    max_height_km: float = 20.0

    kind: ClassVar[str] = "site-offsets"

    def _bind(self, context: Context) -> "OffsetTerm":
        return OffsetTerm(self, context)


class OffsetTerm(Term):
    """``site`` numbers each datum's offset, or is −1; ``names`` and ``frames`` go by that number."""

    def __init__(self, source: SiteOffsets, context: Context) -> None:
        observations, points = context.observations, context.points
        self.name, self.max_height = source.name, source.max_height_km
        self.title = f"site offsets, {'Gaussian' if source.nu is None else 'Student-t'}"
        rows = self.applies(points.positions)[observations.record]
        rows &= observations.order == observations.base
        if not rows.any():
            raise InputError(
                f"{self.name}: no record lies below max_height_km = {self.max_height:g}, so there "
                "is no site to offset. Remove this source, or raise max_height_km."
            )
        sites, first, number = np.unique(
            observations.site[rows], return_index=True, return_inverse=True
        )
        self.site = np.full(len(observations), -1)
        self.site[rows] = number
        self.names = sites_of(observations.data).names[sites]
        self.frames = points.frames[observations.record[rows][first]]
        scale = context.default_rms("offset") if source.scale is None else source.scale
        self.parameters = {"scale": Parameter(scale, context.unit)}
        self.parameters |= tail_parameters(source.nu, Inflation("site", self.names, 3, "scale"))

    def applies(self, positions: Array) -> Array:
        return geodesy.heights(positions) <= self.max_height

    def design(self, probes: Probes, site: Array) -> Array:
        """What each probe reads of its site's three offsets, when each has unit variance."""
        seen = np.einsum("nij,nj->ni", self.frames[site], probes.direction) * SHARES
        return seen * (site >= 0)[:, None]

    def variances(self, values: Values) -> Array:
        return np.full(len(self.names), values["scale"] ** 2) * values.get("inflation", 1.0)

    def gradient(self, values: Values, by_log_variance: Array) -> Values:
        return {
            "scale": 2 * by_log_variance.sum() / values["scale"],
            "inflation": by_log_variance / values.get("inflation", 1.0),
        }
