"""A part of the field that is taken to be independent from datum to datum, as noise is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Parameter, Values

# Variances are rounded to steps of this in their logarithm, for height and again for direction and
# stated error. Data on one step keep their ratios, so that a solver can sum them once.
STEP = 0.2
_RELATIVE_STEP = 1e-5


class Scatter(ABC):
    """It takes the values of the hyperparameters of ``name``, and belongs to the source ``part_of``."""

    name: str
    part_of: str
    title: str
    parameters: dict[str, Parameter]
    is_felt = True  # by the likelihood, and not only by predictions

    @abstractmethod
    def variances(self, values: Values, probes: Probes) -> Array:
        """The variance of what each probe reads."""

    @abstractmethod
    def log_decay(self, radii: Array) -> Array:
        """The log of that variance against radius, at its steepest, up to a sign and a constant."""

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        """As for a term."""
        return []


class ScatterAtData:
    """A scatter's variance in each datum: a fixed ``factor``, times that of its ``level``.

    ``stated`` holds each datum's stated variance, or 1. ``felt`` marks the data that it enters.
    """

    def __init__(self, scatter: Scatter, probes: Probes, stated: Array, felt: Array) -> None:
        self.scatter, self.name = scatter, scatter.name
        positions = probes.positions[probes.point]
        radii = np.linalg.norm(positions, axis=1)
        steps = np.round(scatter.log_decay(radii) / STEP).astype(int)
        key = np.where(felt, 2 * (steps - steps.min()) + probes.derivative, -1)
        _, first, self.level = np.unique(key, return_index=True, return_inverse=True)

        # One vertical probe stands for each level. A horizontal one would read half the variance.
        up = positions / radii[:, None]
        middle = np.bincount(self.level, radii) / np.bincount(self.level)
        self._levels = Probes(
            positions=up[first] * middle[:, None],
            point=np.arange(len(first)),
            direction=up[first],
            year=probes.year[first],
            derivative=probes.derivative[first],
            span=probes.span[first],
        )
        share = (1 + np.sum(probes.direction * up, axis=1) ** 2) / 2
        self.step = np.round(np.log(share / stated) / STEP).astype(int) * felt
        self.factor = stated * np.exp(STEP * self.step) * felt

    def variances(self, values: Values, rows: Array | slice) -> Array:
        return self.factor[rows] * self.scatter.variances(values, self._levels)[self.level[rows]]

    def gradient(
        self, values: Values, names: set[str], rows: Array | slice, by_variance: Array
    ) -> Values:
        """By these of its parameters; the levels are few, so differences cost little."""
        by_level = np.bincount(self.level[rows], by_variance * self.factor[rows], len(self._levels))
        gradient = {}
        for name in names:
            step = _RELATIVE_STEP * (1.0 if name == "slope" else values[name])
            if name == "radius":  # what counts is its distance from the data
                apart = np.abs(np.linalg.norm(self._levels.positions, axis=1) - values[name])
                step = _RELATIVE_STEP * min(apart.min(), values[name])
            above, below = (
                self.scatter.variances(values | {name: values[name] + change}, self._levels)
                for change in (step, -step)
            )
            gradient[name] = by_level @ (above - below) / (2 * step)
        return gradient
