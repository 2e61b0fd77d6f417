"""Small scales of the field, in a likelihood that takes them as independent from datum to datum."""

from collections.abc import Callable

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.parts import DataVariance, Free, Measured, Rows, Variance

# Variances are rounded to steps of this in their logarithm, for height and again for direction and
# stated error. The data on one step can then be summed once, so a million cost no more than a few.
STEP = 0.2


def scatter_at_data(
    variance: Variance, log_decay: Callable[[Array], Array], data: Measured, enters: Array
) -> DataVariance:
    """In steps; but one by one among slopes, which rest on the variance's length too."""
    if data.probes.stencil is not None:
        return DataVariance(variance, data.probes, enters)
    return _InSteps(variance, log_decay, data, enters)


class _InSteps(DataVariance):
    """In each datum that it ``enters``: a fixed factor, times the variance at that datum's height.

    ``log_decay`` gives the log of the variance against radius, at its steepest, up to a sign and a
    constant.
    """

    def __init__(
        self, variance: Variance, log_decay: Callable[[Array], Array], data: Measured, enters: Array
    ) -> None:
        probes, self._kind = data.probes, data.kind
        positions = probes.positions[probes.point]
        radii = np.linalg.norm(positions, axis=1)
        steps = np.round(log_decay(radii) / STEP).astype(int)
        key = np.where(enters, 2 * (steps - steps.min()) + probes.derivative, -1)
        _, first, self._level = np.unique(key, return_index=True, return_inverse=True)

        # One vertical probe stands for each level. A horizontal one would read half the variance.
        up = positions / radii[:, None]
        middle = np.bincount(self._level, radii) / np.bincount(self._level)
        self._levels = Functional(
            positions=up[first] * middle[:, None],
            point=np.arange(len(first)),
            direction=up[first],
            year=probes.year[first],
            derivative=probes.derivative[first],
            span=probes.span[first],
        )
        self._at_levels = DataVariance(variance, self._levels)
        self.owners = self._at_levels.owners
        share = (1 + np.sum(probes.direction * up, axis=1) ** 2) / 2
        self._step = np.round(np.log(share / data.stated) / STEP).astype(int) * enters
        self._factor = data.stated * np.exp(STEP * self._step) * enters

    def variances(self, settings: Settings, rows: Rows) -> Array:
        return self._factor[rows] * self._at_levels.variances(settings, self._level[rows])

    def gradient(self, settings: Settings, free: Free, rows: Rows, by_variance: Array) -> Settings:
        by_level = np.bincount(
            self._level[rows], by_variance * self._factor[rows], len(self._levels)
        )
        return self._at_levels.gradient(settings, free, slice(None), by_level)

    def groups(self, free: Free, fixed: Settings) -> Array:
        step = self._step - self._step.min()
        number = (self._kind * len(self._levels) + self._level) * (step.max() + 1) + step
        return np.where(self._kind < 0, -1, number)
