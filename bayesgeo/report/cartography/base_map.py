"""What a map shows besides the field: land, the places of the data, and a scale."""

import numpy as np
from matplotlib.lines import Line2D

from bayesgeo.field import geodesy
from bayesgeo.field.data import Data, sites_of
from bayesgeo.field.points import column_of
from bayesgeo.formats.outlines import outlines
from bayesgeo.maths import Array
from bayesgeo.report.cartography.canvas import INK, LABELS, LAND, PLACES, Canvas
from bayesgeo.report.cartography.choices import LOWEST_ORBIT_KM
from bayesgeo.report.cartography.graticule import draw_graticule
from bayesgeo.report.cartography.notation import length_text, round_step

_MOST_MARKERS = 3000
_FEW_PLACES = 500
_POINTS_PER_KM = 72 / 25.4e-6
# Narrower maps would show the lines' own errors, which reach a few km.
_NARROWEST_KM = {"coasts": 20.0, "borders": 20.0, "lakes": 800.0}
_STYLES = {
    "coasts": {"color": "#5a4a32", "linewidth": 0.55},
    "lakes": {"color": "#5a4a32", "linewidth": 0.25},
    "borders": {"color": "#7d6c52", "linewidth": 0.45, "dashes": (7, 1.2, 1.2, 1.2)},
}


def _is_near(canvas: Canvas, longitude: Array, latitude: Array, margin: float) -> Array:
    box = canvas.frame.covered
    near = np.abs(latitude - box.centre[1]) <= box.height / 2 + margin
    near[near] = np.abs(box.unwrapped(longitude[near]) - box.centre[0]) <= box.width / 2 + margin
    return near


def _nearby(canvas: Canvas, lines: Array) -> Array:
    """The vertices on the map and their neighbours, with one NaN for each run of the rest."""
    near = _is_near(canvas, lines[:, 0], lines[:, 1], 1.0)
    near |= np.roll(near, 1) | np.roll(near, -1)
    return np.where(near[:, None], lines, np.nan)[near | np.roll(near, 1)]


def draw_land(canvas: Canvas, is_rough: bool = False) -> int | None:
    """Returns the scale of the lines, in millions; None if the map has none."""
    width_km, drawn = canvas.frame.width_km, None
    millions = width_km * _POINTS_PER_KM / canvas.width_points / 1e6
    millions *= 3 if is_rough else 1
    detail = 10 if millions < 45 else 50 if millions < 110 else 110
    for kind in ["coasts"] if is_rough and width_km > 12_000 else _STYLES:
        if width_km < _NARROWEST_KM[kind] or (kind == "lakes" and (is_rough or detail > 50)):
            continue
        vertices = canvas.projected(
            *_nearby(canvas, outlines(kind, 50 if kind == "lakes" else detail)).T
        )
        left, right, bottom, top = canvas.frame.bounds
        x, y = vertices.T
        if np.any((x > left) & (x < right) & (y > bottom) & (y < top)):
            canvas.line(vertices, zorder=LAND, **_STYLES[kind])
            drawn = detail
    return drawn


def draw_base(canvas: Canvas, labelled: bool = True) -> None:
    """Land and graticule for a small map, where more detail would only be clutter."""
    draw_land(canvas, is_rough=True)
    draw_graticule(canvas, labelled)


def _distinct_places(positions: Array) -> Array:
    """One row for each place, thinned where they are very many."""
    sample = positions[:: -(-len(positions) // (30 * _MOST_MARKERS))]
    first = np.sort(np.unique(sample.round(3), axis=0, return_index=True)[1])
    return sample[first[:: -(-len(first) // _MOST_MARKERS)]]


def draw_places(canvas: Canvas, data: Data, size: float = 1.0, orbit: bool = True) -> list[Line2D]:
    """Stations as triangles, and tracks as dots. Returns what was drawn, labelled for a legend."""
    is_high, drawn = geodesy.heights(data.positions) > LOWEST_ORBIT_KM, []
    latitude = geodesy.geodetic_latitudes(data.positions)
    on_map = _is_near(canvas, column_of(data, "longitude"), latitude, 1e-6)
    for rows, in_orbit in ((is_high & orbit, True), (~is_high, False)):
        if not (rows := rows & on_map).any():
            continue
        places = _distinct_places(data.positions[rows])
        style = {"marker": "o", "markersize": 1.1 * size, "markeredgewidth": 0, "color": INK}
        if in_orbit:
            style |= {"color": "#0072B2", "label": "measured in orbit", "markersize": 1.8 * size}
        elif (
            len(places) > _FEW_PLACES
            or np.unique(sites_of(data).number[rows]).size < len(places) / 20
        ):
            style |= {"label": "measured here", "alpha": 0.7}
            if len(places) < _FEW_PLACES:
                style["markersize"] = 2.2 * size
        else:
            style |= {"marker": "^", "markersize": 4.5 * size, "label": "station"}
            style |= {"markeredgecolor": "white", "markeredgewidth": 0.4 * size}
        xy = canvas.frame.project(geodesy.angles(places)[1], geodesy.geodetic_latitudes(places))
        drawn.append(canvas.line(np.column_stack(xy), linestyle="", zorder=PLACES, **style))
    return drawn


def draw_scale_bar(canvas: Canvas) -> Array:
    """Only where one scale serves the whole map. Returns places along it, for labels to avoid."""
    frame = canvas.frame
    if frame.width_km > 3000 or frame.shape != "box":
        return np.empty((0, 2))
    left, right, bottom, _ = frame.bounds
    km = round_step(frame.width_km / 10)
    start = np.array([left, bottom]) + 1.6 * canvas.font_size / canvas.scale
    bar = start + np.outer(np.linspace(0, km / frame.width_km * (right - left), 9), [1, 0])
    for colour, width, cap in (("white", 4.0, "projecting"), (INK, 2.0, "butt")):
        canvas.line(bar, color=colour, linewidth=width, solid_capstyle=cap, zorder=LABELS)
    halo = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
    canvas.text(length_text(km), bar[4], (0, 4), va="bottom", bbox=halo)
    return bar
