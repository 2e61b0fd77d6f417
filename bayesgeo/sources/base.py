"""What every source is: a specification, which becomes a term once it has met the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field.elements import unit_of
from bayesgeo.field.observations import Observations
from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Parameter, Prior, Values, within_a_decade

# Orders of magnitude at the Earth's surface, for the field (nT) and for its rate (nT/yr).
_TYPICAL_RMS = {
    "main": (30_000.0, 50.0),
    "anomaly": (200.0, 10.0),
    "external": (30.0, 3.0),
    "offset": (200.0, 1.0),
    "noise": (10.0, 3.0),
}


@dataclass(frozen=True, eq=False)
class Context:
    """What a source may know of the model that it joins. It never sees the measured values."""

    observations: Observations
    has_mean: bool

    @property
    def points(self) -> Points:
        return self.observations.data

    @property
    def unit(self) -> str:
        return unit_of("X", self.observations.base)

    @cached_property
    def radii(self) -> Array:
        return np.linalg.norm(self.points.positions, axis=1)

    @cached_property
    def years(self) -> tuple[float, float]:
        """The first and last date that any datum sees; NaN if one is undated."""
        year, span = self.points.year[self.observations.record], self.observations.span
        return float(np.min(year - span / 2)), float(np.max(year + span / 2))

    def default_rms(self, kind: str, order: int = 0) -> Prior:
        """The default prior of an "internal", "external", "offset" or "noise" strength."""
        if kind == "internal":
            kind = "anomaly" if self.has_mean else "main"
        return within_a_decade(_TYPICAL_RMS[kind][self.observations.base + order])


class Term:
    """One part of a model's covariance, as a function of its own hyperparameters."""

    name: str
    title: str
    parameters: dict[str, Parameter]
    external = False
    top_degree = 0  # how far a global source's spectrum is worth showing
    cap: tuple[float, float, float] | None = None  # a regional one's centre and half-angle
    radii: tuple[float, float] | None = None  # and, for a cone, its bottom and top

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        """The other ways to state these hyperparameters, with units, which a fit records."""
        return {}

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        """Masks of the points where this term says nothing, each with its reason."""
        return []

    def doubts(self, points: Points) -> list[tuple[Array, str]]:
        """Masks of the points where this term extrapolates beyond its own error bars."""
        return []

    def caveats(self, points: Points, typical: Values) -> list[str]:
        """What a user must know about this term, fitted at these points with such values."""
        return []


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
        raise NotImplementedError
