"""The ring current and what it induces, as a known index drives them."""

from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points, name_rows
from bayesgeo.field.ring_index import RingIndex
from bayesgeo.formats.index_files import read_index
from bayesgeo.maths import Array
from bayesgeo.maths.priors.precision import Precision
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Setting, Settings
from bayesgeo.sources.parts import (
    Basis,
    Copies,
    Domain,
    Marked,
    Measured,
    OneStrength,
    Regulariser,
    Term,
    Time,
    Times,
    Variance,
    basis_term,
)
from bayesgeo.sources.source import Source


@dataclass(frozen=True, eq=False)
class RingCurrent(Source):
    """A uniform field along the Earth's dipole, and the dipole that it induces, which follow an index.

    The data find how strongly each of the two follows each part of the index. It has no rate. At a date
    that the index lacks, a datum is refused, and a prediction has the index's mean and spread.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    index
        RC or Dst, in nT: a file, or a DataFrame with ``time`` and either ``RC_e`` and ``RC_i`` or one
        column of values. The fit keeps all of it.
    rms
        The prior sd of those four gains, whose mean is zero. An index that is right has gains of 1 and 0.
    """

    _: KW_ONLY
    index: Any = field(metadata={"table": RingIndex})
    rms: Setting = 1.0

    kind: ClassVar[str] = "ring-current"

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.index, str | PathLike | pd.DataFrame):
            object.__setattr__(self, "index", read_index(self.index))
        if not isinstance(self.index, RingIndex):
            raise InputError(
                f"{self.name}.index must be a file or a DataFrame, not {self.index!r}."
            )

    def _bind(self, context: Context) -> Term:
        observations, points = context.observations, context.points
        has_values = np.zeros(len(points), dtype=bool)
        has_values[observations.record[observations.derivative == 0]] = True
        if not has_values.any():
            raise InputError(f"{self.name} has no rate, and the data are all rates. Remove it.")
        if (lacking := has_values & self.index.lacks(points.year)).any():
            raise InputError(
                f"{self.name} follows {self.index!r}, which lacks the dates of {lacking.sum():,} records "
                f"({name_rows(points, lacking)}). Give an index that has them, or leave those records out."
            )
        basis = _AlongTheDipole(context.dipole_axis, _WhereKnown(self.name, self.index))
        gains = OneStrength(Parameter(self.rms), Precision(np.ones((1, 2))))
        term = basis_term(self.name, basis, _IndexTime(Copies(gains, 2), self.index))
        term.variances.append(_IndexSpread(self.name, basis, self.index))
        return term


class _WhereKnown(Domain):
    def __init__(self, name: str, index: RingIndex) -> None:
        self._name, self._index = name, index

    def doubts(self, points: Points) -> list[Marked]:
        reason = (
            f"have dates that the index of {self._name} lacks. They take its mean, and their error bars "
            "its spread, which a storm far exceeds"
        )
        return [Marked(self._index.lacks(points.year), reason)]


class _AlongTheDipole(Basis):
    """Each function is 1 nT northward at the magnetic equator."""

    title, unit, external = "the ring current and what it induces, along the dipole", "", True
    labels = pd.DataFrame(index=["external", "induced"])

    def __init__(self, north: Array, domain: Domain) -> None:
        self.domain, self._gauss = domain, -north[[2, 0, 1]]

    def design(self, probes: Functional) -> Array:
        return np.transpose([probes.of_harmonics(1, side) @ self._gauss for side in (True, False)])


class _IndexTime(Time):
    """A block for each part of the index."""

    noun, block_name = "driven by an index", "part"

    def __init__(self, prior: Regulariser, index: RingIndex) -> None:
        super().__init__(prior)
        self._index, self.title = index, f", following {index!r}"

    def weights(self, times: Times) -> tuple[Array, Array]:
        weights = self._index.at(times.year) * (times.derivative == 0)[:, None]
        return np.zeros(len(weights), dtype=int), weights


class _IndexSpread(Variance):
    """At a date that the index lacks."""

    def __init__(self, name: str, basis: Basis, index: RingIndex) -> None:
        self.name, self.sources, self._basis, self._index = name, (name,), basis, index

    def at(self, settings: Settings, probes: Functional) -> Array:
        seen, counts = self._basis.design(probes), self._index.lacks(probes.year)
        variances = np.sum(seen @ self._index.covariance * seen, axis=1)
        return variances * counts * (probes.derivative == 0)

    def at_data(self, data: Measured) -> None:
        return None

    def length(self, settings: Settings) -> float:
        return np.inf
