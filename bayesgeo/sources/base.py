"""What every source is: a specification, which becomes a term once it has met the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.errors import InputError
from bayesgeo.field.data import is_main_field
from bayesgeo.field.elements import ANGLES, ELEMENTS, unit_of
from bayesgeo.field.observations import Observations
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.maths.thinning import thinned
from bayesgeo.sources.parameters import Prior, within_a_decade
from bayesgeo.sources.scatter import Scatter
from bayesgeo.sources.term import Term
from bayesgeo.sources.unsplit import Unsplit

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
    """What a source may know of the model that it joins. Its prior must not rest on the
    measured values, beyond whether they are the Earth's whole field.
    """

    observations: Observations
    has_mean: bool
    noise_sd: Callable[[Array], Array] | None = None  # roughly, from the stated errors in nT

    @property
    def points(self) -> Points:
        return self.observations.data

    @property
    def unit(self) -> str:
        return unit_of("X", self.observations.lowest_derivative)

    @cached_property
    def probes(self) -> Probes:
        """The data before they are linearised: H, D, I and F read the direction nearest to theirs."""
        observations = self.observations
        axis = _NEAREST_AXIS[observations.element]
        return observations.probes(self.points.frames[observations.record, axis])

    @cached_property
    def rough_noise(self) -> Array:
        """About what each datum's sd will be, in nT."""
        assert self.noise_sd is not None
        is_angle = np.isin(self.observations.element, [ELEMENTS.index(name) for name in ANGLES])
        stated = self.observations.stated * np.where(is_angle, _NT_PER_DEGREE, 1.0)
        found = self.noise_sd(stated)
        return np.where(
            found > 0, found, _TYPICAL_RMS["noise"][self.observations.lowest_derivative]
        )

    @cached_property
    def radii(self) -> Array:
        return np.linalg.norm(self.points.positions, axis=1)

    @cached_property
    def spacing(self) -> float:
        """The median distance from a site to its nearest neighbour, in km."""
        first = np.unique(self.observations.site, return_index=True)[1]
        places = np.unique(self.points.positions[self.observations.record[first]].round(3), axis=0)
        if len(places) < 2:
            return np.inf
        asked = thinned(places, _MOST_PLACES)
        return float(np.median(KDTree(places, balanced_tree=False).query(asked, 2)[0][:, 1]))

    @property
    def years(self) -> tuple[float, float]:
        return self.observations.years

    @cached_property
    def is_of_anomalies(self) -> bool:
        """Whether the sources describe what a main field leaves, and not that field itself."""
        observations = self.observations
        return self.has_mean or not (observations.are_rates or is_main_field(observations.data))

    def default_rms(self, kind: str, derivative: int = 0) -> Prior:
        """The default prior of an "internal" strength, or of another kind in the table above."""
        if kind == "internal":
            kind = "anomaly" if self.is_of_anomalies else "main"
        return within_a_decade(_TYPICAL_RMS[kind][self.observations.lowest_derivative + derivative])


class Rivals(NamedTuple):
    """What else may hold small scales: site offsets, and the noise if every datum's is inferred."""

    offsets: Term | None
    noise_levels: list[str]  # those of the lowest data
    constant_degree: int  # the highest of any constant, internal, global basis


class Remainders(NamedTuple):
    """The forms that a source's remainder takes."""

    terms: Sequence[Term] = ()
    scatter: Sequence[Scatter] = ()
    unsplit: Sequence[Unsplit] = ()


@dataclass(frozen=True, eq=False)
class Source:
    """A Gaussian prior on one part of the field. ``kind`` is its name in model and fit files."""

    name: str

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, type["Source"]]] = {}

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "kind" in vars(cls):
            Source.kinds[cls.kind] = cls

    def __post_init__(self) -> None:
        usable = isinstance(self.name, str) and self.name.strip() and min(self.name) >= " "
        if not usable or set(self.name) & set("./:") or self.name in ("noise", "mean"):
            raise InputError(
                f"{self.name!r} cannot name a source. Use text without '.', '/' or ':', other "
                "than 'noise' and 'mean'."
            )

    def _bind(self, context: Context) -> Term:
        """The term for these data. Every source defines this; only ``bind`` calls it."""
        raise NotImplementedError

    @property
    def _least_noise_factor(self) -> float:
        """For a source that can pass for noise: the least factor on stated errors to infer."""
        return 0.0

    def _bind_remainder(self, term: Term, context: Context, rivals: Rivals) -> Remainders:
        """What that term leaves out, if it is to count."""
        return Remainders()


def bind(source: Source, context: Context) -> Term:
    term = source._bind(context)
    term.check_usable()
    return term


def least_noise_factor(sources: Sequence[Source]) -> float:
    return max((source._least_noise_factor for source in sources), default=0.0)


def bind_remainder(source: Source, term: Term, context: Context, rivals: Rivals) -> Remainders:
    return source._bind_remainder(term, context, rivals)
