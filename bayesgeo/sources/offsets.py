"""A constant offset at each site: the crust under the instrument."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.data import sites_of
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.maths.coefficient_prior import IndependentBlocks
from bayesgeo.maths.design import Design, Spans
from bayesgeo.sources.base import Context, Source
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.parameters import Inflation, Parameter, Setting, Values, tail_parameters

# A statistically isotropic potential field holds half of its power in the vertical.
_SHARES = np.sqrt([0.25, 0.25, 0.5])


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


class OffsetTerm(BasisTerm):
    """A block of three coefficients for each site: its X, Y and Z, scaled to equal variance."""

    at_sites = True
    labels = pd.DataFrame({"axis": [0, 1, 2]}, index=["X", "Y", "Z"])

    def __init__(self, source: SiteOffsets, context: Context) -> None:
        observations, points = context.observations, context.points
        self.name, self.unit, self.max_height = source.name, context.unit, source.max_height_km
        self.title = f"site offsets, {'Gaussian' if source.nu is None else 'Student-t'}"
        rows = self._applies(points.positions)[observations.record]
        rows &= observations.order == observations.base
        if not rows.any():
            raise InputError(
                f"{self.name}: no record lies below max_height_km = {self.max_height:g}, so there "
                "is no site to offset. Remove this source, or raise max_height_km."
            )
        records, names = observations.record[rows], sites_of(observations.data).names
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
        self.parameters |= tail_parameters(source.nu, Inflation("site", names[sites], 3, "scale"))

    def _applies(self, positions: Array) -> Array:
        return geodesy.heights(positions) <= self.max_height

    def spans(self, probes: Probes) -> Spans:
        block = (
            np.full(len(probes), -1) if probes.site is None else self._block_of_site[probes.site]
        )
        reads = (block >= 0) & (probes.order == 0) & self._applies(probes.positions)[probes.point]
        return Spans(np.maximum(block, 0), reads.astype(int))

    def block_years(self) -> Array:
        return self._last_visits

    def design(self, probes: Probes) -> Design:
        block, reads = self.spans(probes)
        space = np.einsum("nij,nj->ni", self._frames[block], probes.direction) * _SHARES
        return Design(space * reads[:, None], 1.0 * reads[:, None], block, self.structure.count)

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
