"""A chart as one A4 page."""

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayesgeo.maths import Array
from bayesgeo.report.cartography import base_map, shading
from bayesgeo.report.cartography.canvas import INK, Canvas, joined
from bayesgeo.report.cartography.contours import levels_of, usual_step
from bayesgeo.report.cartography.field_grid import UNINFORMED
from bayesgeo.report.cartography.graticule import draw_graticule
from bayesgeo.report.cartography.isolines import AGONIC, Pen, draw_isolines, heavy_step
from bayesgeo.report.cartography.labels import Labeller
from bayesgeo.report.cartography.notation import amount_text, is_angle, level_text
from bayesgeo.report.charts import wording
from bayesgeo.report.charts.content import Change, Content
from bayesgeo.report.charts.sheet_layout import SIDEWAYS, UPRIGHT, Box
from bayesgeo.report.style import plain
from bayesgeo.results.verdict.check import FAILED

_BLACKOUT_NT = 2000.0  # the World Magnetic Model's limit on H, under which a compass is unreliable
_MAIN_FIELD_NT = 15_000.0  # a field that is nowhere so strong is not what a compass follows
_RED = "#b3001b"
_CHANGE = Pen("#8a1c7c", 0.8, emphasis=1.0, dashes=(5, 2.5))
_EVEN = 0.01  # a change that varies by less of itself, as over a survey, gets no lines
_LETTER = 0.54  # the mean width of running text, in font sizes
_LEADING = 1.3


class Sheet:
    def __init__(self, content: Content, title: str | None, grey: bool = False) -> None:
        self.content, self._is_grey = content, grey
        self.layout = SIDEWAYS if content.frame.proportion < 0.68 else UPRIGHT
        self.figure = Figure(self.layout.page, facecolor="white", layout="none")
        self._keys: list[Any] = []
        self._head(title)
        land_detail = self._field_panel()
        self._error_panel()
        self._legend()
        self._title_block(wording.title_block(content, land_detail))

    def _write(self, left: float, top: float, text: str, size: float, **style: Any) -> None:
        width, height = self.layout.page
        style = {"va": "top", "color": INK, "linespacing": _LEADING} | style
        self.figure.text(left / width, 1 - top / height, plain(text), fontsize=size, **style)

    def _canvas(self, box: Box, font_size: float) -> Canvas:
        width, height = self.layout.page
        frame = self.content.frame
        place = box.left / width, 1 - (box.top + box.height) / height
        ax = self.figure.add_axes(
            (*place, box.width / width, box.height / height), projection=frame.projection
        )
        return Canvas(ax, frame, font_size)

    def _heading(self, text: str, top: float, size: float, weight: str | None) -> None:
        """Centred, and smaller than ``size`` if it would not fit."""
        width, _ = self.layout.page
        text = textwrap.shorten(text, 160, placeholder="…")
        size = min(size, (width - 1) * 72 / (0.7 * len(text) + 1))
        self._write(width / 2, top, text, size, ha="center", weight=weight)

    def _head(self, title: str | None) -> None:
        heading = wording.heading(self.content)
        if title:
            self._heading(title, top=0.4, size=15.0, weight="bold")
            self._heading(heading, top=0.68, size=10.0, weight=None)
        else:
            self._heading(heading, top=0.5, size=16.0, weight="bold")
        if warning := wording.warning(self.content):
            width, _ = self.layout.page
            colour = _RED if self.content.status == FAILED else "#8a5a00"
            box = {"facecolor": "white", "edgecolor": colour, "linewidth": 0.9, "pad": 3}
            size = min(8.5, (width - 1) * 72 / (0.62 * len(warning)))
            self._write(
                width / 2, 0.95, warning, size, ha="center", weight="bold", color=colour, bbox=box
            )

    def _field_panel(self) -> int | None:
        """Returns the scale of its land, in millions, if it shows any."""
        content, field = self.content, self.content.field
        box = self.layout.field
        if content.frame.shape == "disc":  # its labels go all round
            box = Box(box.left, box.top + 0.15, box.width - 0.3, box.height - 0.15)
        canvas = self._canvas(box, font_size=7.5)
        if content.is_image:
            shading.shade_image(
                canvas,
                field.mesh,
                content.values,
                field.informed,
                content.name,
                content.unit,
                self._is_grey,
            )
        elif not self._is_grey:
            shading.shade_field(
                canvas, field.mesh, content.values, field.shown, content.name, content.unit
            )
        land_detail = base_map.draw_land(canvas)
        labeller = Labeller(canvas)
        labeller.spare(joined([line.get_xydata() for line in canvas.ax.lines]))
        draw_graticule(canvas)
        labeller.avoid(base_map.draw_scale_bar(canvas))
        for text in canvas.ax.texts:
            labeller.avoid(np.array([text.xy]))
        data = content.subject.fit.model.data
        places = [] if content.is_image else base_map.draw_places(canvas, data)
        for marks in places:
            if marks.get_marker() == "^":
                labeller.avoid(marks.get_xydata())
        blackout = self._blackout()
        change = content.change
        if change and blackout.any():  # a fan of isogonics would take all the room for labels
            self._change(labeller, change, blackout)
            self._isolines(labeller)
        elif change:
            self._isolines(labeller)
            labeller.spare(joined([line.get_xydata() for line in canvas.ax.lines]))
            self._change(labeller, change, blackout)
        else:
            self._isolines(labeller)
        self._keys += places
        self._veils(canvas, blackout)
        return land_detail

    def _veils(self, canvas: Canvas, blackout: Array) -> None:
        field = self.content.field
        if shading.veil(canvas, field.mesh, blackout, shading.NO_COMPASS):
            label = f"a compass is unreliable: H is under {_BLACKOUT_NT:,.0f} nT"
            self._keys.append(Patch(label=label, **shading.NO_COMPASS))
        is_uninformed, model_ends = field.draw_veils(canvas)
        if is_uninformed:
            label = f"the data say little: the sd is over {UNINFORMED:.0%} of the prior's"
            label = "not surveyed" if self.content.is_image else label
            self._keys.append(Patch(label=label, **shading.NO_DATA))
        if model_ends:
            self._keys.append(Patch(label="the model does not hold", **shading.NO_MODEL))

    def _isolines(self, labeller: Labeller) -> None:
        content = self.content
        if not content.has_contours:
            return
        pen = Pen()
        name, unit, step = content.name, content.unit, content.step
        contours = draw_isolines(labeller, content.field, name, content.values, step, pen)
        are_isogonics = name == "D" and not content.grid.subject.minus
        label = f"{'isogonics' if are_isogonics else 'contours'} every {amount_text(step, unit)}"
        label += f", heavy every {amount_text(heavy_step(step, unit), unit)}"
        self._keys.append(Line2D([], [], label=label, **pen.style()))
        if are_isogonics and any(contour.level == 0 for contour in contours):
            self._keys.append(
                Line2D([], [], label="agonic line: a compass points true north", **AGONIC)
            )

    def _blackout(self) -> Array:
        content, field = self.content, self.content.field
        if content.name != "D" or content.grid.strongest_nt < _MAIN_FIELD_NT:
            return np.zeros_like(field.holds)
        return field.holds & (field.horizontal < _BLACKOUT_NT)

    def _change(self, labeller: Labeller, change: Change, blackout: Array) -> None:
        field, name, unit = self.content.field, change.name, change.unit
        values = np.where(blackout, np.nan, field.held(change.values))
        if np.isnan(shown := np.where(field.shown, values, np.nan)).all():
            return
        if change.mean is not None and np.nanmax(shown) - np.nanmin(shown) < _EVEN * np.nanmax(
            np.abs(shown)
        ):
            return  # the title block's one figure says it all
        step = usual_step(shown, unit, 14)
        levels = levels_of(shown, name, step)
        pen = replace(_CHANGE, label_suffix="/yr" if is_angle(unit) else f" {unit}")
        draw_isolines(labeller, field, name, values, step, pen)
        whose = "" if change.mean is None else " of the mean"
        label = f"annual change{whose}, every {amount_text(step, unit).replace('/yr', ' a year')}"
        if len(levels):
            first, last = levels[0], levels[-1]
            if np.nanmin(shown) < first - step or np.nanmax(shown) > last + step:
                label += f", from {level_text(first, name, unit)} to {level_text(last, name, unit)}"
        self._keys.append(Line2D([], [], label=label, **_CHANGE.style()))

    def _error_panel(self) -> None:
        content, field = self.content, self.content.field
        box = self.layout.error
        heading, meaning = wording.error_heading(content)
        self._write(box.left - 0.4, self.layout.legend.top, heading, 8.5, weight="bold")
        self._write(box.left - 0.4, self.layout.legend.top + 0.17, meaning, 7)
        canvas = self._canvas(box, font_size=6.0)
        canvas.ax.set_anchor("NW")
        shown = field.informed if content.is_image else field.shown
        shading.shade_error(canvas, field.mesh, content.sd, shown, content.unit, grey=self._is_grey)
        base_map.draw_base(canvas, labelled=content.frame.shape != "disc")
        if not content.is_image:
            base_map.draw_places(canvas, content.subject.fit.model.data, size=0.6, orbit=False)
        field.draw_veils(canvas)

    def _legend(self) -> None:
        width, height = self.layout.page
        box = self.layout.legend
        letters = int((box.width * 72 - 28) / (7 * _LETTER * 0.93))
        if not self._keys:
            return
        self.figure.legend(
            self._keys,
            [textwrap.fill(key.get_label(), letters) for key in self._keys],
            loc="upper left",
            bbox_to_anchor=(box.left / width, 1 - box.top / height),
            borderaxespad=0,
            borderpad=0,
            frameon=False,
            fontsize=7,
            handlelength=2.8,
            handleheight=1.0,
            labelspacing=0.3,
        )

    def _title_block(self, rows: list[tuple[str, str]]) -> None:
        box = self.layout.block
        indent = 0.55
        for size in np.arange(7, 3, -0.25):  # the largest that fits
            letters = int((box.width - indent) * 72 / (size * _LETTER))
            wrapped = [
                textwrap.wrap(text, letters, max_lines=6, placeholder="…") for _, text in rows
            ]
            line = size * 1.25 / 72
            if (sum(map(len, wrapped)) + 0.2 * len(rows)) * line <= box.height - 0.06:
                break
        width, height = self.layout.page
        ends = np.array([box.left, box.left + box.width]) / width
        self.figure.add_artist(Line2D(ends, [1 - box.top / height] * 2, color=INK, linewidth=0.6))
        top = box.top + 0.04
        for (key, _), lines in zip(rows, wrapped, strict=True):
            style = {"color": _RED if key == "Caution" else INK, "va": "baseline"}
            self._write(box.left, top + line, key, size, weight="bold", **style)
            for text in lines:
                top += line
                self._write(box.left + indent, top, text, size, **style)
            top += 0.2 * line
