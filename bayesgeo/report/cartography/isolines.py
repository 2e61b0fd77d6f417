"""Drawing contours."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.maths import Array
from bayesgeo.report.cartography.canvas import CONTOURS, INK, Canvas, joined
from bayesgeo.report.cartography.contours import Contour, levels_of
from bayesgeo.report.cartography.frame import Mesh
from bayesgeo.report.cartography.labels import Labeller
from bayesgeo.report.cartography.mapped_field import MappedField
from bayesgeo.report.cartography.notation import is_angle, level_text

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


class _Lines(NamedTuple):
    """The contours of one thickness: their look, where they stop, and what is drawn so far."""

    style: dict[str, Any]
    font_weight: str
    crowded: Array
    drawn: list[Array]


def _mantissa(number: float) -> float:
    return round(number / 10 ** np.floor(np.log10(number) + 1e-9), 6)


def _is_round(step: float, unit: str) -> bool:
    if not is_angle(unit):
        return _mantissa(step) in (1, 2, 5)
    as_written = step * 60 if step < 1 - 1e-9 else step  # in minutes, or in degrees
    whole = 1 if step < 1 else 180  # heavy lines fall on each degree, and on the half turn
    return _mantissa(as_written) in (1, 2, 3, 5, 6) and round(whole / step, 6).is_integer()


def heavy_step(step: float, unit: str) -> float:
    """A round multiple of the step.

    >>> heavy_step(1 / 6, "degree"), heavy_step(10, "degree"), heavy_step(10, "nT")
    (1.0, 60, 50)
    """
    for factor in (5, 4, 6, 3, 2):
        if _is_round(factor * step, unit):
            return factor * step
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
    canvas = labeller.canvas
    unit = field.grid.unit(name)
    contours = field.contours(name, values, levels_of(values[field.shown], name, step))
    heavy = heavy_step(step, unit)
    least_step = _slopes(canvas, field.mesh, values, is_circular=name == "D") * _CLOSEST
    bold = "bold" if pen.emphasis > 1 else "normal"
    kinds = {  # in the order in which they get room for their labels
        "agonic": _Lines(AGONIC, bold, np.zeros(values.shape, dtype=bool), []),
        "heavy": _Lines(pen.style(is_heavy=True), bold, least_step > heavy, []),
        "thin": _Lines(pen.style(), "normal", least_step > step, []),
    }

    def kind_of(level: float) -> str:
        if name == "D" and level == 0 and not field.grid.subject.minus:
            return "agonic"
        return "heavy" if round(level / heavy, 6).is_integer() else "thin"

    longest_first = sorted(contours, key=lambda contour: -len(contour.vertices))
    for kind, lines in kinds.items():
        font = {"color": lines.style["color"], "weight": lines.font_weight}
        for level, vertices in longest_first:
            if kind_of(level) == kind:
                text = level_text(level, name, unit) + pen.label_suffix
                for stretch in _where_apart(vertices, field.mesh, lines.crowded):
                    lines.drawn.append(labeller.label(stretch, text, **font))
        if lines.drawn:
            canvas.line(joined(lines.drawn), zorder=CONTOURS, **lines.style)
    return contours
