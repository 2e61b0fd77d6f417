"""Errors that the data of one set and one year have in common."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from bayesgeo import limits
from bayesgeo.field import geodesy
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.maths.linalg.design import Spans
from bayesgeo.maths.priors.coefficient_prior import IndependentBlocks
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Prior, Setting
from bayesgeo.sources.parts import Basis, OneBlockEach, OneStrength, Sites, Term, basis_term
from bayesgeo.sources.sites.site_vectors import heights_above
from bayesgeo.sources.source import Source

_MOST_DEGREE = 20


@dataclass(frozen=True, eq=False)
class SharedErrors(Source):
    """Errors that are smooth over the globe, and new for each data set in each calendar year.

    A satellite's year of data has them, from its calibration and from the currents that it flies
    through. They need not be a potential field. Like noise, they are no part of a predicted field.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    rms
        Their rms length, in nT or, for data that are all rates, nT/yr. By default near 1.
    degree
        North, east and down each have spherical harmonics up to this, with equal power in each degree.
    min_height_km
        Only records higher than this have them.
    """

    _: KW_ONLY
    rms: Setting = None
    degree: int = 6
    min_height_km: float | None = None

    kind: ClassVar[str] = "shared-errors"

    def _bind(self, context: Context) -> Term:
        limits.check_degree(self.degree, _MOST_DEGREE)
        heights = heights_above(self.name, self.min_height_km, context)
        basis = _SmoothErrors(self, heights, context.unit)
        rms = Prior("LogNormal", mu=0.0, sigma=1.5) if self.rms is None else self.rms
        return basis_term(
            self.name, basis, _EachSetAndYear(basis, Parameter(rms, context.unit), context)
        )


class _SmoothErrors(Basis):
    def __init__(self, source: SharedErrors, heights: tuple[float, float], unit: str) -> None:
        self.unit, self._degree = unit, source.degree
        self.title = f"errors shared within each data set and year, to degree {source.degree}"
        if source.min_height_km is not None:
            self.title += f", above {source.min_height_km:g} km"
        self.domain = Sites(heights, "rms", np.full(3, 1 / np.sqrt(3)))
        self.labels = pd.DataFrame(index=range(3 * (source.degree + 1) ** 2))

    def applies(self, probes: Functional) -> Array:
        """Which probes have such errors."""
        is_high = probes.between(*self.domain.heights)
        return is_high & (probes.derivative == 0) & (probes.site is not None)

    def design(self, probes: Functional) -> Array:
        latitude, longitude = geodesy.angles(probes.positions)
        table = {"latitude": latitude, "longitude": longitude, "radius_km": REFERENCE_RADIUS}
        sphere = Points(pd.DataFrame(table))
        # Schmidt's functions of any one degree have squares that sum to 1.
        shapes = harmonics.design_matrix(sphere.positions, None, self._degree, False)
        shapes = np.c_[np.ones(len(shapes)), shapes / REFERENCE_RADIUS]
        along = np.einsum("nij,nj->ni", sphere.frames[probes.point], probes.direction)
        along *= self.applies(probes)[:, None] / np.sqrt(3 * (self._degree + 1))
        return (along[:, :, None] * shapes[probes.point, None]).reshape(len(probes), -1)


class _EachSetAndYear(OneBlockEach):
    """A block for each data set and calendar year. A site belongs to the set of its first record."""

    def __init__(self, basis: _SmoothErrors, rms: Parameter, context: Context) -> None:
        self._basis, site, probes = basis, context.observations.site, context.probes
        rows = basis.applies(probes)
        sites, first = np.unique(site[rows], return_index=True)
        self._set_of_site = np.zeros(site.max() + 1, dtype=int)
        self._set_of_site[sites], names = pd.factorize(context.datasets[rows][first])
        self._sets = len(names)
        self._keys, block = np.unique(self._key(probes)[rows], return_inverse=True)
        last_read = np.full(count := len(self._keys), -np.inf)
        np.fmax.at(last_read, block, probes.year[rows])
        super().__init__(
            OneStrength(rms, IndependentBlocks(count, len(basis.labels)), count), last_read
        )

    def _key(self, probes: Functional) -> Array:
        dataset = 0 if probes.site is None else self._set_of_site[probes.site]
        return np.floor(np.nan_to_num(probes.year)) * self._sets + dataset

    def spans(self, probes: Functional) -> Spans:
        reads = self._basis.applies(probes).astype(int)
        return Spans(np.searchsorted(self._keys, self._key(probes)) * reads, reads)
