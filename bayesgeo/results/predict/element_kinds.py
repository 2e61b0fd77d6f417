"""What must be read at a point to give each element. Elements of one kind share their probes."""

from dataclasses import dataclass, replace

import numpy as np

from bayesgeo.field.elements import F_ANOMALY, F_POLE, LINEAR, SLOPES, TILT, TOTAL_GRADIENT
from bayesgeo.field.observed.anomalies import MainField
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points, north_east_up
from bayesgeo.maths import Array

_ALONG_MAIN = 3  # follows X, Y and Z among the directions


@dataclass(frozen=True)
class Kind:
    """The field's vector, with its derivatives in time."""

    def probes(self, points: Points, derivatives: int, main: MainField, step: float) -> Functional:
        """The same number at each point. ``step`` is that of slopes, in km."""
        return Functional.vectors(points, derivatives)

    def left_out(self, probes: Functional, main: MainField) -> Array | float:
        """What is taken from the model's field to leave the element."""
        return 0.0

    def fields(self, values: Array, count: int, derivatives: int) -> list[Array]:
        """From what the probes at so many points read, to (component, point, draw) for each derivative."""
        return list(
            values.reshape(count, derivatives, -1, values.size // len(values)).transpose(1, 2, 0, 3)
        )


@dataclass(frozen=True)
class _Potential(Kind):
    def probes(self, points: Points, derivatives: int, main: MainField, step: float) -> Functional:
        return Functional.potentials(points, derivatives)


@dataclass(frozen=True)
class _Readings(Kind):
    """Each of ``directions`` for each of ``axes`` in turn: its slope there, or its value for None."""

    directions: tuple[int, ...]
    axes: tuple[int | None, ...] = (None,)
    at_pole: bool = False

    def probes(self, points: Points, derivatives: int, main: MainField, step: float) -> Functional:
        along = points.frames
        if _ALONG_MAIN in self.directions:
            along = np.concatenate([along, main.directions(points)[:, None]], axis=1)
        direction = np.tile(along[:, self.directions], (1, len(self.axes), 1))
        probes = Functional.along(points, along[:, 0])
        probes = probes.take(np.repeat(np.arange(len(points)), direction.shape[1]))
        probes = replace(probes, direction=direction.reshape(-1, 3), at_pole=self.at_pole)
        if self.axes == (None,):
            return probes
        axes = north_east_up(points)
        steps = [0 * axes[:, 0] if axis is None else step * axes[:, axis] for axis in self.axes]
        return probes.slopes(
            np.repeat(np.stack(steps, axis=1), len(self.directions), 1).reshape(-1, 3)
        )

    def left_out(self, probes: Functional, main: MainField) -> Array | float:
        return main.included(probes) if _ALONG_MAIN in self.directions else 0.0

    def fields(self, values: Array, count: int, derivatives: int) -> list[Array]:
        return super().fields(values, count, len(self.axes))


VECTOR, POTENTIAL, ANOMALY = Kind(), _Potential(), _Readings((_ALONG_MAIN,))


def kind_of(name: str) -> Kind:
    """The anomaly is read for itself, since it is far better known than X, Y and Z are."""
    if name in (TOTAL_GRADIENT, TILT):
        return _Readings((_ALONG_MAIN,), (0, 1, 2))
    if name in (F_ANOMALY, F_POLE):
        return replace(ANOMALY, at_pole=name == F_POLE)
    if name not in SLOPES:
        return POTENTIAL if name.startswith("V") else VECTOR
    element, axis = SLOPES[name]
    if element == "F":
        return _Readings((0, 1, 2), (None, axis))
    return _Readings(((*LINEAR, F_ANOMALY).index(element),), (axis,))
