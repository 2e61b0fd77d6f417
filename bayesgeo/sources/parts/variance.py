"""What is not modelled: a variance at the data and at new points, with its gradient."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Parameter, Settings, central_differences
from bayesgeo.sources.parts.domain import Marked
from bayesgeo.sources.parts.independent import Strengths

_SHORTEST_KM = 1e-6
EVERY_FIELD = ("*",)  # as a variance's sources: those of the whole field

Rows = Array | slice
# The parameters that are inferred, by their owner's name and then their own.
Free = Mapping[str, Mapping[str, Parameter]]


class Measured(NamedTuple):
    """The data that a likelihood takes.

    ``stated`` is each one's stated variance in nT², or 1. Among the data of one ``kind``, the noise's
    variance is in proportion to that; the kind of any other datum is −1.
    """

    probes: Functional
    stated: Array
    kind: Array


class DataVariance:
    """A variance at the data that it ``enters``, prepared for many settings.

    It rests on the parameters of ``owners``. If it has ``strengths``, those of its one owner give it.
    """

    strengths: Strengths | None = None

    def __init__(
        self, variance: "Variance", probes: Functional, enters: Array | bool = True
    ) -> None:
        self._variance, self._probes, self.owners = variance, probes, [variance.name]
        self._enters = enters

    def variances(self, settings: Settings, rows: Rows) -> Array:
        """Of these data, in nT²."""
        return (self._variance.read(settings, self._probes) * self._enters)[rows]

    def gradient(self, settings: Settings, free: Free, rows: Rows, by_variance: Array) -> Settings:
        """The derivative by each free parameter of its owners, from that by these variances."""
        (owner,) = self.owners
        return {
            owner: central_differences(
                lambda values: by_variance @ self.variances(settings | {owner: values}, rows),
                settings[owner],
                free[owner],
            )
        }

    def groups(self, free: Free, fixed: Settings) -> Array:
        """A number for each datum, such that the data of one number keep their variances' ratios.

        Those ratios must be the noise's. A solver sums each such group once, however many its data.
        A datum numbered −1 is weighted afresh for every setting, which is always right.
        """
        return np.full(len(self._probes), -1)


class Variance:
    """A part of what is read that no term resolves. Only ``at`` must be written.

    Attributes
    ----------
    name, parameters
        The owner of the hyperparameters that it rests on, and those that it adds to that owner's.
    sources
        A prediction of the field counts it if it holds all of these sources. With none, it never does.
    title
        Its description in a line, if the printed model is to have one.
    """

    name: str
    parameters: Mapping[str, Parameter] = MappingProxyType({})
    sources: tuple[str, ...] = ()
    title = ""

    def at(self, settings: Settings, probes: Functional) -> Array:
        """The variance that it adds to what each probe reads, in nT². ``settings`` are every owner's."""
        raise NotImplementedError

    def read(self, settings: Settings, probes: Functional) -> Array:
        """The same for probes that may have stencils, whose parts go together over ``length``."""
        if probes.stencil is None:
            return self.at(settings, probes)
        shifts, weights = probes.stencil
        sd = weights * np.sqrt(self.at(settings, probes.parts)).reshape(weights.shape)
        apart = np.linalg.norm(shifts[:, :, None] - shifts[:, None], axis=3)
        correlation = np.exp(-((apart / max(self.length(settings), _SHORTEST_KM)) ** 2) / 2)
        return np.maximum(np.einsum("pj,pjk,pk->p", sd, correlation, sd), 0.0)

    def at_data(self, data: Measured) -> DataVariance | None:
        """The same, as the likelihood takes it; None if the likelihood leaves it out."""
        return DataVariance(self, data.probes)

    def of_new(self, settings: Settings, probes: Functional) -> Array:
        """What it adds to new measurements, beyond what ``at`` adds to their field."""
        return np.zeros(len(probes))

    def length(self, settings: Settings) -> float:
        """The distance in km over which it changes, so that a draw of the field is smooth."""
        return 0.0

    def outside(self, points: Points, draws: Sequence[Settings]) -> list[Marked]:
        """The points where it says nothing, under any of these settings."""
        return []

    def neglected(self, settings: Settings, probes: Functional, noise: Array) -> float:
        """If the likelihood leaves it out: about what it would add to the posterior's variance.

        That is a share, for these data, whose own variances are ``noise``.
        """
        return 0.0
