"""Meridians and parallels, labelled where they meet the outline."""

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.maths import Array
from bayesgeo.report.cartography.canvas import LAND, Canvas, joined
from bayesgeo.report.cartography.contours import levels_between
from bayesgeo.report.cartography.notation import angle_text, round_step

_SECONDS = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60]) / 3600
_LEFT, _BOTTOM = 0, 1  # a box's sides, by the coordinate that is constant along them
_LABEL_ROOM = 7.0  # between lines, in font sizes


def _step(least: float) -> float:
    if least < 1 / 60:
        return float(_SECONDS[np.searchsorted(_SECONDS, least)])
    return 60.0 if 30 < least <= 60 else round_step(min(least, 90), "degree")


def _steps(canvas: Canvas) -> tuple[float, float]:
    """Between meridians, and between parallels."""
    frame, covered = canvas.frame, canvas.frame.covered
    share = _LABEL_ROOM * canvas.font_size / canvas.width_points
    least = share * frame.width_km / frame.region.km_per_degree
    if frame.region.is_world:
        return (30.0 if least < 45 else 60.0), 30.0
    if covered.is_ring and max(covered.north, -covered.south) == 90:
        return 30.0, _step(0.8 * least)
    if least < 1 / 60:  # labels with seconds are longer
        least *= 1.3
    across = least / np.cos(np.radians(frame.region.centre[1]))
    return _step(min(across, covered.width / 2)), _step(min(least, covered.height / 2))


def _crossing(line: Array, canvas: Canvas, side: int) -> Array | None:
    """Where a line meets that side of a box."""
    low, high = np.reshape(canvas.frame.bounds, (2, 2)).T
    apart = (line[:, side] - low[side]) / (high - low)[side] - 1e-6
    for k in np.flatnonzero(apart[:-1] * apart[1:] < 0):
        at = line[k] + (line[k + 1] - line[k]) * apart[k] / (apart[k] - apart[k + 1])
        slack = 1e-6 * (high - low)[1 - side]
        if low[1 - side] - slack <= at[1 - side] <= high[1 - side] + slack:
            return at
    return None


def _label_meridian(canvas: Canvas, line: Array, text: str) -> None:
    shape = canvas.frame.shape
    if shape == "disc":
        at = line[np.nanargmax(np.hypot(*line.T))]
        outward = at / np.hypot(*at)
        canvas.text(text, at, outward * canvas.font_size * np.array([2.2, 1.1]))
        return
    foot = line[0] if shape == "world" else _crossing(line, canvas, _BOTTOM)
    if foot is not None:
        canvas.text(text, foot, (0, -3), va="top")


def _label_parallel(canvas: Canvas, line: Array, text: str) -> None:
    shape = canvas.frame.shape
    if shape == "world":
        canvas.text(text, line[0], (-7, 0), ha="right")
    elif shape == "box" and (at := _crossing(line, canvas, _LEFT)) is not None:
        canvas.text(text, at, (-4, 0), ha="right")
    elif canvas.frame.covered.is_ring:  # it circles a pole, and meets no side
        at = line[len(line) * 13 // 24]  # midway between two meridians
        if canvas.outline.contains_point(at * 1.02):
            halo = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.6}
            canvas.text(text, at, bbox=halo, color="#555555", style="italic")


def draw_graticule(canvas: Canvas, labelled: bool = True) -> None:
    covered = canvas.frame.covered
    across, along = _steps(canvas)
    hair = 1e-10 * covered.width  # inside a projection's cut, yet at the side of the smallest map
    longitudes = np.linspace(covered.west + hair, covered.east - hair, 241)
    latitudes = np.linspace(covered.south, covered.north, 121)
    west = covered.west + 1e-6 if covered.is_ring else covered.west  # a ring's ends are one line
    lines = []
    for longitude in levels_between(west, covered.east, across):
        lines.append(canvas.projected(np.full_like(latitudes, longitude), latitudes))
        # The world's meridians close up at its foot, so every other one is named.
        is_crowded = round(longitude / across) % 2 or abs(longitude - covered.centre[0]) > 170
        if labelled and not (canvas.frame.shape == "world" and is_crowded):
            name = angle_text(float(geodesy.wrap(longitude)), "EW", seconds=True)
            _label_meridian(canvas, lines[-1], name)
    south, north = max(covered.south, -89.9999), min(covered.north, 89.9999)
    for latitude in levels_between(south, north, along):
        lines.append(canvas.projected(longitudes, np.full_like(longitudes, latitude)))
        if labelled:
            _label_parallel(canvas, lines[-1], angle_text(latitude, "NS", seconds=True))
    canvas.line(joined(lines), color="#555555", linewidth=0.3, alpha=0.55, zorder=LAND)
