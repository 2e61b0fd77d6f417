"""Drawing contours."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.maths import Array
from bayesgeo.report.cartography.canvas import CONTOURS, INK, Canvas, joined
from bayesgeo.report.cartography.contours import Contour, levels_of
from bayesgeo.report.cartography.frame import Mesh
from bayesgeo.report.cartography.labels import Labeller
from bayesgeo.report.cartography.mapped_field import MappedField
from bayesgeo.report.cartography.notation import level_text

AGONIC = {"color": "#00704a", "linewidth": 1.9}
_CLOSEST = 2.2  # points between lines, under which they stop


@dataclass(frozen=True)
class Pen:
    """Every few lines one is heavier, by the factor ``emphasis``."""

    colour: str = INK
    width: float = 0.55
    emphasis: float = 2.0
    dashes: tuple[float, ...] = ()
    label_suffix: str = ""

    def style(self, is_heavy: bool = False) -> dict[str, Any]:
        style = {"color": self.colour, "linewidth": self.width * (self.emphasis if is_heavy else 1)}
        return style | ({"dashes": self.dashes} if self.dashes else {})


def heavy_step(step: float, unit: str) -> float:
    """A round multiple of the step.

    >>> heavy_step(1 / 6, "degree"), heavy_step(10, "degree"), heavy_step(10, "nT")
    (1.0, 60, 50)
    """
    is_angle = unit.startswith("degree")
    for factor in (5, 4, 6, 3, 2):
        heavy = factor * step
        in_units = heavy * 60 if is_angle and heavy < 1 - 1e-9 else heavy
        leading = round(in_units / 10 ** np.floor(np.log10(in_units) + 1e-9), 6)
        whole = 1 if heavy < 1 else 180  # heavy lines fall on each degree, and on the half turn
        is_round_angle = leading in (1, 2, 3, 5, 6) and round(whole / heavy, 6).is_integer()
        if is_round_angle if is_angle else leading in (1, 2, 5):
            return heavy
    return 5 * step


def _slopes(canvas: Canvas, mesh: Mesh, values: Array, is_circular: bool) -> Array:
    """The change for each point on paper."""
    changes = [np.diff(values, axis=axis, append=np.take(values, [-2], axis)) for axis in (1, 0)]
    if is_circular:
        changes = [geodesy.wrap(change) for change in changes]
    cell = canvas.scale * [mesh.x[1] - mesh.x[0], mesh.y[1] - mesh.y[0]]
    return np.hypot(changes[0] / cell[0], changes[1] / cell[1])


def _where_apart(line: Array, mesh: Mesh, crowded: Array) -> list[Array]:
    """The stretches of a line that lie outside the crowded nodes."""
    column = np.searchsorted(mesh.x, line[:, 0]).clip(1) - 1
    row = np.searchsorted(mesh.y, line[:, 1]).clip(1) - 1
    hidden = crowded[row, column]
    cuts = np.flatnonzero(np.diff(hidden)) + 1
    parts = zip(np.split(line, cuts), hidden[np.append(0, cuts)], strict=True)
    return [part for part, is_hidden in parts if not is_hidden and len(part) > 2]


def draw_isolines(
    labeller: Labeller, field: MappedField, name: str, values: Array, step: float, pen: Pen
) -> list[Contour]:
    """Labelled lines, some heavy. They stop where they would merge, the thin ones first."""
    canvas, mesh, unit, is_circular = (
        labeller.canvas,
        field.mesh,
        field.grid.unit(name),
        name == "D",
    )
    contours = field.contours(name, values, levels_of(values[field.shown], name, step))
    heavy, closest = heavy_step(step, unit), _slopes(canvas, mesh, values, is_circular) * _CLOSEST
    crowded = [np.zeros(values.shape, dtype=bool), closest > heavy, closest > step]

    def rank(contour: Contour) -> int:
        if is_circular and contour.level == 0:
            return 0
        return 1 if round(contour.level / heavy, 6).is_integer() else 2

    styles = [AGONIC, pen.style(is_heavy=True), pen.style()]
    drawn: list[list[Array]] = [[], [], []]
    for contour in sorted(contours, key=lambda each: (rank(each), -len(each.vertices))):
        own, text = rank(contour), level_text(contour.level, name, unit) + pen.label_suffix
        for line in _where_apart(contour.vertices, mesh, crowded[own]):
            weight = "bold" if own < 2 and pen.emphasis > 1 else "normal"
            drawn[own].append(labeller.label(line, text, color=styles[own]["color"], weight=weight))
    for lines, style in zip(drawn, styles, strict=True):
        if lines:
            canvas.line(joined(lines), zorder=CONTOURS, **style)
    return contours
