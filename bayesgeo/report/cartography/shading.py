"""A field in colour, its error in colour, and the veils over what is not known."""

from functools import partial
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from scipy.ndimage import gaussian_filter

from bayesgeo.field.elements import TILT, split_name
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned
from bayesgeo.report.cartography.canvas import COLOUR, VEIL, Canvas
from bayesgeo.report.cartography.contours import levels_between
from bayesgeo.report.cartography.frame import Mesh
from bayesgeo.report.cartography.notation import (
    amount_text,
    is_angle,
    level_text,
    number_text,
    round_step,
)

# None is too dark for black lines, and all keep their order under colour blindness.
_BLUES, _REDS = ["#8dbde3", "#c6dff0"], ["#fbd9c2", "#f0a58e"]
_SIGNED = LinearSegmentedColormap.from_list("signed", [*_BLUES, "#fbfbf8", *_REDS])
_CIRCULAR_STOPS = np.array([-180, -70, -20, 0, 20, 70, 180]) / 360 + 0.5
_CIRCULAR_COLOURS = ["#c3aed6", *_BLUES, "#fbfbf8", *_REDS, "#c3aed6"]
_CIRCULAR = LinearSegmentedColormap.from_list(
    "circular", list(zip(_CIRCULAR_STOPS, _CIRCULAR_COLOURS, strict=True)), N=1024
)
_RISING = LinearSegmentedColormap.from_list("rising", ["#fffde8", "#fce6ad", "#f8c28c", "#ec9a88"])
_ERROR = LinearSegmentedColormap.from_list("error", ["#ffffe5", "#bfe3d0", "#62b5d0", "#3b74b8"])
_GREY_ERROR = LinearSegmentedColormap.from_list("grey error", ["#ffffff", "#606060"])

NO_MODEL = {"facecolor": "#e6e6e6", "edgecolor": "#8c8c8c", "linewidth": 0.4}
# In an SVG, a translucent face would fade the hatching too.
NO_DATA = {"facecolor": "none", "edgecolor": "#808080", "hatch": "xxx", "linewidth": 0}
NO_COMPASS = {"facecolor": (0.25, 0.25, 0.25, 0.3), "edgecolor": "#333333", "linewidth": 0.5}


def paint(canvas: Canvas, mesh: Mesh, values: Array, **colours: Any) -> Any:
    half_x = (mesh.x[1] - mesh.x[0]) / 2
    half_y = (mesh.y[1] - mesh.y[0]) / 2
    extent = mesh.x[0] - half_x, mesh.x[-1] + half_x, mesh.y[0] - half_y, mesh.y[-1] + half_y
    image = Axes.imshow(  # not cartopy's own, which would project it again
        canvas.ax,
        values,
        extent=extent,
        origin="lower",
        aspect=canvas.frame.aspect,
        interpolation="bilinear",
        interpolation_stage="rgba",
        zorder=COLOUR,
        **colours,
    )
    canvas.ax.set(xlim=canvas.frame.bounds[:2], ylim=canvas.frame.bounds[2:])
    return canvas.clip(image)


def _pointed_ends(norm: Normalize, shown: Array) -> str:
    below = np.nanmin(shown) < norm.vmin
    above = np.nanmax(shown) > norm.vmax
    if below:
        return "both" if above else "min"
    return "max" if above else "neither"


def colour_bar(canvas: Canvas, image: Any, label: str, shown: Array | None = None) -> Any:
    """At the map's right. It is pointed where the values ``shown`` run past it."""
    ax = canvas.ax
    extend = "neither" if shown is None else _pointed_ends(image.norm, shown)
    gap = (4.2 * canvas.font_size if canvas.frame.shape == "disc" else 6) / canvas.width_points
    place = ax.inset_axes((1 + gap, 0.05, 7 / canvas.width_points, 0.9))
    bar = ax.figure.colorbar(image, cax=place, extend=extend)
    bar.set_label(label, fontsize=canvas.font_size)
    bar.ax.tick_params(labelsize=canvas.font_size, length=2, pad=1.5)
    bar.ax.yaxis.set_minor_locator(NullLocator())
    bar.outline.set_linewidth(0.5)
    return bar


def _unit_text(unit: str) -> str:
    """For a colour bar. The ticks of an angle carry their own ° or ′."""
    return {"degree": "", "degree/yr": "a year", "degree/yr²": "per year²"}.get(unit, unit)


def _field_colours(shown: Array, name: str) -> tuple[Any, float, float]:
    """A colour map and its ends. White is zero wherever the sign changes."""
    low, high = shown.min(), shown.max()
    if name == "D" and high - low > 180:
        return _CIRCULAR, -180, 180
    inner, outer = np.quantile(shown, [0.01, 0.99])
    if high - low > 1.5 * (outer - inner):  # a few peaks would take all the colours
        low, high = inner, outer
    if high == low:
        low, high = low - 1, high + 1
    _, derivative = split_name(name)
    if low < 0 < high:
        start, end = np.array([low, high]) / (2 * max(-low, high)) + 0.5
    elif high <= 0:
        start, end = 0.0, 0.47
    elif name == "D" or derivative > 0:  # positive here, but its sign matters
        start, end = 0.53, 1.0
    else:
        return _RISING, low, high
    part = LinearSegmentedColormap.from_list("part", _SIGNED(np.linspace(start, end, 256)))
    return part, low, high


def shade_field(
    canvas: Canvas, mesh: Mesh, values: Array, holds: Array, name: str, unit: str
) -> None:
    shown = values[holds]
    colours, low, high = _field_colours(shown, name)
    image = paint(canvas, mesh, values, cmap=colours, norm=Normalize(low, high))
    bar = colour_bar(canvas, image, _unit_text(unit), shown)
    if colours is _CIRCULAR:
        ticks = np.linspace(-180, 180, 7)
    else:
        ticks = levels_between(low, high, round_step((high - low) / 7, unit))
    bar.set_ticks(ticks, labels=[level_text(tick, name, unit) for tick in ticks])


def shade_image(
    canvas: Canvas,
    mesh: Mesh,
    values: Array,
    surveyed: Array,
    name: str,
    unit: str,
    grey: bool = False,
) -> None:
    """Each colour takes about an equal area, so that weak anomalies show beside strong ones."""
    shares = np.linspace(0, 1, 41)
    stops = np.quantile(values[surveyed], 0.003 + 0.994 * shares)
    # Some of a plain scale is mixed in, so that the strongest anomalies keep their shape.
    shares = 0.8 * shares + 0.2 * (stops - stops[0]) / max(np.ptp(stops), 1e-30)
    if name == TILT or not (np.diff(stops) > 0).all():
        ends = (-90, 90) if name == TILT else (stops[0] - 1e-6, stops[-1] + 1e-6)
        shares, stops = np.array([0.0, 1.0]), np.array(ends)
    ways = partial(np.interp, xp=stops, fp=shares), partial(np.interp, xp=shares, fp=stops)
    norm = FuncNorm(ways, stops[0], stops[-1])
    image = paint(canvas, mesh, values, cmap="gray" if grey else "RdYlBu_r", norm=norm)
    bar = colour_bar(canvas, image, _unit_text(unit), values[surveyed])
    ticks = np.interp(np.linspace(0, 1, 7 if name == TILT else 9)[1:-1], shares, stops)
    steps = [round_step(gap / 4, unit) for gap in np.gradient(ticks)]
    ticks = np.round(ticks / steps) * steps
    bar.set_ticks(ticks, labels=[level_text(tick, name, unit) for tick in ticks])


def _error_ticks(low: float, high: float, unit: str) -> Array:
    """Round values, a roughly equal factor apart."""
    ticks = np.unique([round_step(each, unit) for each in np.geomspace(low, high, 40)])
    return thinned(ticks[ticks <= high], 7)


def shade_error(
    canvas: Canvas,
    mesh: Mesh,
    values: Array,
    holds: Array,
    unit: str,
    label: str = "",
    grey: bool = False,
) -> None:
    shown = values[holds]
    low, high = shown.min(), np.quantile(shown, 0.99)
    if high < 1e-9:  # a known field
        low, high = 0.0, 1.0
    high = max(high, 1.3 * low)  # or an even error would show a ripple as a pattern
    if high > 6 * low > 0:
        norm = LogNorm(low, high)
        ticks = _error_ticks(low, high, unit)
    else:
        norm = Normalize(low, high)
        ticks = levels_between(low, high, round_step((high - low) / 6, unit))
    image = paint(canvas, mesh, values, cmap=_GREY_ERROR if grey else _ERROR, norm=norm)
    bar = colour_bar(canvas, image, f"{label} {_unit_text(unit)}".strip(), shown)
    texts = [amount_text(tick, "degree") if is_angle(unit) else number_text(tick) for tick in ticks]
    bar.set_ticks(ticks, labels=texts)


def shade_other(canvas: Canvas, mesh: Mesh, values: Array, label: str, **colours: Any) -> None:
    """Any other quantity, in the colours given."""
    bar = colour_bar(canvas, paint(canvas, mesh, values, **colours), label)
    bar.ax.yaxis.set_major_locator(MaxNLocator(5))
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda tick, _: number_text(round(tick, 12))))


def veil(canvas: Canvas, mesh: Mesh, where: Array, style: dict[str, Any]) -> bool:
    """Cover part of the map. Returns whether there was any."""
    if not where.any():
        return False
    softened = gaussian_filter(where.astype(float), 1.2, mode="nearest")  # takes off the stairs
    generator = contour_generator(mesh.x, mesh.y, softened, fill_type="ChunkCombinedCode")
    (vertices,), (codes,) = generator.filled(0.45, 2.0)  # type: ignore[misc]
    if vertices is not None:
        canvas.add(PathPatch(Path(vertices, codes), zorder=VEIL, **style))
    return vertices is not None
