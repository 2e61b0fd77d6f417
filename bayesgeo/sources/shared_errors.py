"""Errors that the data of one set and one year have in common."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import REFERENCE_RADIUS, Array, harmonics
from bayesgeo.maths.coefficient_prior import IndependentBlocks
from bayesgeo.maths.design import Design, Spans
from bayesgeo.sources.base import Context, Source
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.noise import dataset_labels
from bayesgeo.sources.parameters import Parameter, Prior, Setting, Values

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

    def _bind(self, context: Context) -> "SharedErrorTerm":
        return SharedErrorTerm(self, context)


class SharedErrorTerm(BasisTerm):
    """A block for each data set and year. A site belongs to the set of its first record."""

    at_sites = True

    def __init__(self, source: SharedErrors, context: Context) -> None:
        limits.check_degree(source.degree, _MOST_DEGREE)
        self.name, self.unit, self.degree = source.name, context.unit, source.degree
        self.lowest = -np.inf if source.min_height_km is None else source.min_height_km
        self.title = f"errors shared within each data set and year, to degree {self.degree}"
        if source.min_height_km is not None:
            self.title += f", above {self.lowest:g} km"
        observations, probes = context.observations, context.probes
        if not (rows := self._applies(probes)).any():
            raise InputError(
                f"{self.name}: no record lies above min_height_km. Remove this source, or lower that."
            )
        sites, first = np.unique(observations.site[rows], return_index=True)
        self._set_of_site = np.zeros(observations.site.max() + 1, dtype=int)
        self._set_of_site[sites], names = pd.factorize(dataset_labels(observations)[rows][first])
        self._sets = len(names)
        self._keys, block = np.unique(self._key(probes)[rows], return_inverse=True)
        self._last_dates = np.full(len(self._keys), -np.inf)
        np.fmax.at(self._last_dates, block, probes.year[rows])
        self.labels = pd.DataFrame(index=range(3 * (self.degree + 1) ** 2))
        self.precision = IndependentBlocks(len(self._keys), len(self.labels))
        rms = Prior("LogNormal", mu=0.0, sigma=1.5) if source.rms is None else source.rms
        self.parameters = {"rms": Parameter(rms, self.unit)}

    def _applies(self, probes: Probes) -> Array:
        is_high = geodesy.heights(probes.positions) > self.lowest
        return is_high[probes.point] & (probes.derivative == 0) & (probes.site is not None)

    def _key(self, probes: Probes) -> Array:
        own = 0 if probes.site is None else self._set_of_site[probes.site]
        return np.floor(np.nan_to_num(probes.year)) * self._sets + own

    def spans(self, probes: Probes) -> Spans:
        reads = self._applies(probes).astype(int)
        return Spans(np.searchsorted(self._keys, self._key(probes)) * reads, reads)

    def block_years(self) -> Array:
        return self._last_dates

    def design(self, probes: Probes) -> Design:
        block, reads = self.spans(probes)
        latitude, longitude = geodesy.angles(probes.positions)
        table = {"latitude": latitude, "longitude": longitude, "radius_km": REFERENCE_RADIUS}
        sphere = Points(pd.DataFrame(table))
        # Schmidt's functions of any one degree have squares that sum to 1.
        shapes = harmonics.design_matrix(sphere.positions, None, self.degree, False)
        shapes = np.c_[np.ones(len(shapes)), shapes / REFERENCE_RADIUS]
        along = np.einsum("nij,nj->ni", sphere.frames[probes.point], probes.direction)
        along *= reads[:, None] / np.sqrt(3 * (self.degree + 1))
        space = (along[:, :, None] * shapes[probes.point, None]).reshape(len(probes), -1)
        return Design(space, reads[:, None].astype(float), block, self.structure.count)

    def weights(self, values: Values) -> Array:
        return np.ones(self.structure.count) / values["rms"] ** 2

    def symbolic_weights(self, pt: Any, values: Values) -> Any:
        return self.weights(values)

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        return {"rms": -2 * by_log_weight.sum() / values["rms"]}

    def at_new_site(self, values: Values, positions: Array, standard: Array) -> Array:
        errors = values["rms"] / np.sqrt(3) * standard
        return errors[:, None] * (geodesy.heights(positions) > self.lowest)[:, None]
