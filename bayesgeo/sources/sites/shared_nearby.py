"""What records that are close in place and date have in common, beyond the other sources."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Spans
from bayesgeo.maths.priors.coefficient_prior import IndependentBlocks
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Setting, Settings, Values
from bayesgeo.sources.parts import (
    Basis,
    Measured,
    OneBlockEach,
    OneStrength,
    Sites,
    Term,
    Variance,
    basis_term,
)
from bayesgeo.sources.sites.site_vectors import SHARES, heights_above
from bayesgeo.sources.source import Source


@dataclass(frozen=True, eq=False)
class SharedNearby(Source):
    """A vector for each cluster of records that are close in place and date, with half of its variance in Z.

    It stands for the errors of one study or campaign, and for field that is too local or too brief for
    the other sources. Either way, many records of one cluster cannot average it away.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    distance_km, years
        How far a cluster reaches from its centre. Without ``years``, dates do not matter.
    rms
        The rms length of such a vector, in nT or, for data that are all rates, nT/yr. By default within a
        decade of 20 nT, or of 1 nT/yr.
    part_of
        The name of a source whose predictions are to count its variance, as field that they leave out.
        Without one, only predictions of new measurements do.
    intensity
        The vector lies along an axial dipole's field, so that it changes F and hardly D or I, as a
        laboratory's bias does. It is then no part of the field.
    min_height_km
        Only records higher than this have one.
    """

    _: KW_ONLY
    distance_km: float
    years: float | None = None
    rms: Setting = None
    part_of: str | None = None
    intensity: bool = False
    min_height_km: float | None = None

    kind: ClassVar[str] = "shared-nearby"

    def _bind(self, context: Context) -> Term:
        Parameter(self.distance_km, "km").check_number(f"{self.name}.distance_km")
        if self.years is not None:
            Parameter(self.years, "yr").check_number(f"{self.name}.years")
            if np.isnan(context.years[0]):
                raise InputError(f"{self.name} has years, so every record needs a year.")
        rms = Parameter(
            context.default_rms("remainder") if self.rms is None else self.rms, context.unit
        )
        if self.intensity and self.part_of is not None:
            raise InputError(f"{self.name}: a shared intensity is no field. Remove part_of.")
        heights = heights_above(self.name, self.min_height_km, context)
        axes: Basis = _LocalAxes(context.unit, heights, SHARES * (self.part_of is None))
        if self.intensity:
            axes = _Intensity(context.unit, heights)
        term = basis_term(self.name, axes, _EachCluster(self, rms, axes, context))
        if self.part_of is not None:
            term.variances.append(_LocalVariance(self, axes))
        return term


def _along_the_dipole(positions: Array) -> Array:
    """X, Y and Z of a unit vector along an axial dipole's field, as (component, point)."""
    latitude = np.radians(geodesy.angles(positions)[0])
    field = np.array([np.cos(latitude), np.zeros(len(latitude)), 2 * np.sin(latitude)])
    return field / np.linalg.norm(field, axis=0)


def _local_components(probes: Functional) -> Array:
    frames = geodesy.local_frames(*geodesy.angles(probes.positions))[probes.point]
    return np.einsum("nij,nj->ni", frames, probes.direction)


class _LocalAxes(Basis):
    title, labels = "a vector shared by nearby records", pd.DataFrame(index=["X", "Y", "Z"])

    def __init__(self, unit: str, heights: tuple[float, float], at_a_new_site: Array) -> None:
        self.unit, self.domain = unit, Sites(heights, "rms", at_a_new_site)

    def design(self, probes: Functional) -> Array:
        return _local_components(probes) * SHARES * probes.between(*self.domain.heights)[:, None]


class _NewIntensities(Sites):
    def at_new_site(self, values: Values, positions: Array, standard: Array) -> Array:
        of_north = super().at_new_site(values, positions, standard)[0]
        return _along_the_dipole(positions)[..., None] * of_north


class _Intensity(Basis):
    title, labels = "an intensity shared by nearby records", pd.DataFrame(index=["F"])

    def __init__(self, unit: str, heights: tuple[float, float]) -> None:
        self.unit, self.domain = unit, _NewIntensities(heights, "rms", np.ones(3))

    def design(self, probes: Functional) -> Array:
        along = _along_the_dipole(probes.positions).T[probes.point]
        along *= probes.between(*self.domain.heights)[:, None]
        return np.sum(_local_components(probes) * along, axis=1, keepdims=True)


def cluster_centres(places: Array) -> Array:
    """Some of the places, such that each lies within 1 of one. The most crowded come first."""
    places, counts = np.unique(places.round(2), axis=0, return_counts=True)
    tree, is_free, centres = KDTree(places), np.ones(len(places), dtype=bool), []
    crowd = counts + tree.query_ball_point(places, 0.5, return_length=True)
    for place in np.argsort(-crowd, kind="stable"):
        if is_free[place]:
            centres.append(places[place])
            is_free[tree.query_ball_point(places[place], 1.0)] = False
    return np.array(centres)


class _EachCluster(OneBlockEach):
    def __init__(self, source: SharedNearby, rms: Parameter, axes: Basis, context: Context) -> None:
        self._source, self._heights, size = source, axes.domain.heights, len(axes.labels)
        probes = context.probes.take(np.flatnonzero(context.probes.between(*self._heights)))
        centres = context.choices.chosen(
            f"{source.name}: clusters", lambda: cluster_centres(self._places(probes))
        )
        self._centres, count = KDTree(centres), len(centres)
        last_read = np.full(count, -np.inf)
        np.fmax.at(last_read, self.spans(probes).first, probes.year)
        super().__init__(OneStrength(rms, IndependentBlocks(count, size), count), last_read)
        reach = f"{source.distance_km:g} km" + (
            f" and {source.years:g} years" if source.years else ""
        )
        self.title = f", in {count:,} clusters that reach {reach}"

    def _places(self, probes: Functional) -> Array:
        dates = probes.year / self._source.years if self._source.years else np.zeros(len(probes))
        return np.c_[probes.positions[probes.point] / self._source.distance_km, dates]

    def spans(self, probes: Functional) -> Spans:
        reads = (probes.derivative == 0) & probes.are_data & probes.between(*self._heights)
        reads = reads.astype(int)
        return Spans(self._centres.query(np.nan_to_num(self._places(probes)))[1] * reads, reads)


class _LocalVariance(Variance):
    def __init__(self, source: SharedNearby, axes: Basis) -> None:
        self.name, self.sources = source.name, (str(source.part_of),)
        self.title = f"predictions of {source.part_of} count it"
        self._axes, self._distance = axes, source.distance_km

    def at(self, settings: Settings, probes: Functional) -> Array:
        share = (
            self._distance**2
            if probes.potential
            else np.sum(self._axes.design(probes) ** 2, axis=1)
        )
        return settings[self.name]["rms"] ** 2 * share * (probes.derivative == 0)

    def at_data(self, data: Measured) -> None:
        return None

    def length(self, settings: Settings) -> float:
        return self._distance
