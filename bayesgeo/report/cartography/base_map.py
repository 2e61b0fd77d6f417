"""What a map shows besides the field: land, the places of the data, and a scale."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from bayesgeo.field import geodesy
from bayesgeo.field.data import Data, sites_of
from bayesgeo.field.layers import HIGHEST_FLIGHT_KM
from bayesgeo.field.points import column_of
from bayesgeo.formats.outlines import outlines
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import fair_sample
from bayesgeo.report.cartography.canvas import INK, LABELS, LAND, PLACES, Canvas
from bayesgeo.report.cartography.graticule import draw_graticule
from bayesgeo.report.cartography.notation import length_text, round_step

_MOST_MARKERS = 3000
_FEW_PLACES = 500
_POINTS_PER_KM = 72 / 25.4e-6
_LAKES_DETAIL = 50  # the one scale, in millions, at which they are bundled
# Narrower maps would show the lines' own errors, which reach a few km.
_NARROWEST_KM = {"coasts": 20.0, "borders": 20.0, "lakes": 800.0}
_STYLES = {
    "coasts": {"color": "#5a4a32", "linewidth": 0.55},
    "lakes": {"color": "#5a4a32", "linewidth": 0.25},
    "borders": {"color": "#7d6c52", "linewidth": 0.45, "dashes": (7, 1.2, 1.2, 1.2)},
}


def _is_near(canvas: Canvas, longitude: Array, latitude: Array, margin: float) -> Array:
    box = canvas.frame.covered
    middle_longitude, middle_latitude = box.centre
    near = np.abs(latitude - middle_latitude) <= box.height / 2 + margin
    # Unwrapping is slow, so it is kept for the few that are left.
    near[near] = np.abs(box.unwrapped(longitude[near]) - middle_longitude) <= box.width / 2 + margin
    return near


def _nearby(canvas: Canvas, lines: Array) -> Array:
    """The vertices on the map and their neighbours, with one NaN for each run of the rest."""
    near = _is_near(canvas, lines[:, 0], lines[:, 1], margin=1.0)
    near |= np.roll(near, 1) | np.roll(near, -1)
    return np.where(near[:, None], lines, np.nan)[near | np.roll(near, 1)]


def _land_detail(canvas: Canvas, is_rough: bool) -> int:
    """Which of the bundled scales, in millions, suits the map's own."""
    millions = canvas.frame.width_km * _POINTS_PER_KM / canvas.width_points / 1e6
    if is_rough:
        millions *= 3
    if millions < 45:
        return 10
    return 50 if millions < 110 else 110


def draw_land(canvas: Canvas, is_rough: bool = False) -> int | None:
    """Returns the scale of the lines, in millions; None if the map has none."""
    if canvas.frame.region.sphere_km is not None:  # they are the Earth's
        return None
    width_km = canvas.frame.width_km
    detail = _land_detail(canvas, is_rough)
    scales = {"coasts": detail}
    if not is_rough and detail <= _LAKES_DETAIL:
        scales["lakes"] = _LAKES_DETAIL
    if not is_rough or width_km <= 12_000:
        scales["borders"] = detail
    left, right, bottom, top = canvas.frame.bounds
    drawn = None
    for kind, millions in scales.items():
        if width_km < _NARROWEST_KM[kind]:
            continue
        vertices = canvas.projected(*_nearby(canvas, outlines(kind, millions)).T)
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
    """One row for each place. Of very many, a random sample: even steps would beat with an orbit."""
    sample = positions[fair_sample(len(positions), 30 * _MOST_MARKERS)]
    _, first = np.unique(sample.round(6), axis=0, return_index=True)  # to the millimetre
    return sample[np.sort(first)[fair_sample(len(first), _MOST_MARKERS)]]


def _marker(places: int, sites: int, in_orbit: bool, size: float) -> dict[str, Any]:
    dot = {"marker": "o", "markeredgewidth": 0, "color": INK}
    if in_orbit:
        return dot | {"color": "#0072B2", "label": "measured in orbit", "markersize": 1.8 * size}
    are_tracks = places > _FEW_PLACES or sites < places / 20
    if are_tracks:
        width = 2.2 if places < _FEW_PLACES else 1.1
        return dot | {"label": "measured here", "alpha": 0.7, "markersize": width * size}
    edge = {"markeredgecolor": "white", "markeredgewidth": 0.4 * size}
    return edge | {"marker": "^", "markersize": 4.5 * size, "color": INK, "label": "station"}


def draw_places(canvas: Canvas, data: Data, size: float = 1.0, orbit: bool = True) -> list[Line2D]:
    """Stations as triangles, and tracks as dots. Returns what was drawn, labelled for a legend."""
    is_high = geodesy.heights(data.positions) > HIGHEST_FLIGHT_KM
    region = canvas.frame.region
    latitude = region.latitudes(data.positions)
    on_map = _is_near(canvas, column_of(data, "longitude"), latitude, margin=1e-6)
    drawn = []
    for in_orbit in (True, False) if orbit else (False,):
        rows = on_map & (is_high == in_orbit)
        if not rows.any():
            continue
        places = _distinct_places(data.positions[rows])
        sites = np.unique(sites_of(data).number[rows]).size
        style = _marker(len(places), sites, in_orbit, size)
        xy = canvas.frame.project(geodesy.angles(places)[1], region.latitudes(places))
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
