"""What a source may know of the model that it joins."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.field import geodesy
from bayesgeo.field.data import Data, is_main_field
from bayesgeo.field.elements import ANGLES, ELEMENTS, unit_of
from bayesgeo.field.layers import Layers
from bayesgeo.field.observed.anomalies import UNDATED_YEAR
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.observed.observations import Observations
from bayesgeo.field.observed.strata import are_named_sets, dataset_labels
from bayesgeo.formats import datasets
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned
from bayesgeo.sources.choices import Choices
from bayesgeo.sources.parameters import Prior, within_a_decade

_MOST_PLACES = 5000
_NEAREST_AXIS = np.array([0, 1, 2, 0, 1, 0, 2, 2])  # for X, Y, Z, H, D, I, F, F_anomaly
_NT_PER_DEGREE = 400.0

# Orders of magnitude at the Earth's surface, for the field (nT) and for its rate (nT/yr).
_TYPICAL_RMS = {
    "main": (30_000.0, 50.0),
    "anomaly": (200.0, 10.0),
    "external": (30.0, 3.0),
    "offset": (200.0, 1.0),
    "noise": (10.0, 3.0),
    "remainder": (20.0, 1.0),
}


@dataclass(frozen=True, eq=False)
class Context:
    """A prior must not rest on the measured values, beyond whether they are the Earth's whole field."""

    observations: Observations
    has_mean: bool
    choices: Choices = field(default_factory=Choices)
    noise_sd: Callable[[Array], Array] | None = None  # roughly, from the stated errors in nT

    @property
    def points(self) -> Data:
        return self.observations.data

    @property
    def unit(self) -> str:
        return unit_of("X", self.observations.lowest_derivative)

    @property
    def years(self) -> tuple[float, float]:
        return self.observations.years

    @cached_property
    def probes(self) -> Functional:
        """The data before they are linearised: H, D, I and F read the direction nearest to theirs."""
        observations = self.observations
        axis = _NEAREST_AXIS[observations.element]
        return observations.probes(self.points.frames[observations.record, axis])

    @cached_property
    def rough_noise(self) -> Array:
        """About what each datum's sd will be, in nT."""
        assert self.noise_sd is not None
        is_angle = np.isin(self.observations.element, [ELEMENTS.index(name) for name in ANGLES])
        sd = self.noise_sd(self.observations.stated * np.where(is_angle, _NT_PER_DEGREE, 1.0))
        return np.where(sd > 0, sd, _TYPICAL_RMS["noise"][self.observations.lowest_derivative])

    @cached_property
    def radii(self) -> Array:
        return np.linalg.norm(self.points.positions, axis=1)

    @cached_property
    def heights(self) -> Array:
        return geodesy.heights(self.points.positions)

    @cached_property
    def layer_bounds(self) -> Layers:
        return Layers(*self.choices.chosen("layers", Layers))

    @cached_property
    def layers(self) -> Array:
        """Each record's place in ``LAYERS``."""
        return self.layer_bounds.of(self.points.positions)

    @cached_property
    def datasets(self) -> Array:
        """The name of each datum's data set."""
        by_name = self.choices.chosen("named data sets", lambda: are_named_sets(self.points))
        return dataset_labels(self.observations, None if by_name else self.layers)

    @cached_property
    def dipole_axis(self) -> Array:
        """The unit vector to the north geomagnetic pole, by IGRF at the nearest date to the data's."""

        def rule() -> Array:
            igrf, year = datasets.igrf(), self.observations.middle_year
            assert igrf.breaks is not None
            year = np.clip(UNDATED_YEAR if year is None else year, *igrf.breaks[[0, -1]])
            dipole = igrf.at(year).values[[1, 2, 0]]
            return -dipole / np.linalg.norm(dipole)

        return np.array(self.choices.chosen("dipole axis", rule))

    @cached_property
    def spacing(self) -> float:
        """The median distance from a site to its nearest neighbour, in km."""
        first = np.unique(self.observations.site, return_index=True)[1]
        places = np.unique(self.points.positions[self.observations.record[first]].round(3), axis=0)
        if len(places) < 2:
            return np.inf
        asked = thinned(places, _MOST_PLACES)
        return float(np.median(KDTree(places, balanced_tree=False).query(asked, 2)[0][:, 1]))

    @cached_property
    def is_of_anomalies(self) -> bool:
        """Whether the sources describe what a main field leaves, and not that field itself."""
        are_rates = self.observations.are_rates
        return self.choices.chosen(
            "of anomalies", lambda: self.has_mean or not (are_rates or is_main_field(self.points))
        )

    def default_rms(self, kind: str, derivative: int = 0) -> Prior:
        """The default prior of an "internal" strength, or of another kind in the table above."""
        if kind == "internal":
            kind = "anomaly" if self.is_of_anomalies else "main"
        return within_a_decade(_TYPICAL_RMS[kind][self.observations.lowest_derivative + derivative])
