"""Maps of the data's places and of the field."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesgeo.errors import counted, warn
from bayesgeo.field.data import sites_of
from bayesgeo.fit import Fit, problem_of
from bayesgeo.report.cartography import base_map, map_defaults, shading
from bayesgeo.report.cartography.canvas import CONTOURS, INK, Canvas, joined
from bayesgeo.report.cartography.contours import chosen_step, levels_of
from bayesgeo.report.cartography.field_grid import FieldGrid, Subject, collected_caveats
from bayesgeo.report.cartography.frame import Frame, frame_on
from bayesgeo.report.cartography.isolines import Pen, draw_isolines
from bayesgeo.report.cartography.labels import Labeller
from bayesgeo.report.cartography.mapped_field import MappedField
from bayesgeo.report.cartography.notation import element_text, length_text
from bayesgeo.report.cartography.reference import reference_of
from bayesgeo.report.style import axes, plain

MAP_INCHES = 8.0, 4.4
_NODES, _MESH_NODES = 3000, 60_000
_LINES = 14


def _frame(fit: Fit, ax: Axes, region: Sequence[float] | None) -> Frame:
    return frame_on(ax, map_defaults.region_of(fit, region))


def draw_stations(fit: Fit, frame: Frame, ax: Axes) -> None:
    canvas, data = Canvas(ax, frame), fit.model.data
    base_map.draw_base(canvas)
    base_map.draw_scale_bar(canvas)
    places = base_map.draw_places(canvas, data, size=1.2)
    if places:
        ax.legend(handles=places, loc="lower right", fontsize="small").set_zorder(10)
    sites = len(sites_of(data).names)
    canvas.title(f"{counted(len(data), 'record')} at {counted(sites, 'site')}")


def stations(fit: Fit, ax: Axes | None = None, *, region: Sequence[float] | None = None) -> Axes:
    """Where the data are. Plain axes are in longitude and latitude; cartopy's keep their own.

    Parameters
    ----------
    fit
        Any fit.
    ax
        The axes to draw on; by default new ones.
    region
        West, east, south, north, in degrees; by default where the data are.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    ax = axes(ax, MAP_INCHES)
    draw_stations(fit, _frame(fit, ax, region), ax)
    return ax


def _title(subject: Subject, name: str) -> str:
    when = "" if subject.year is None else f", {subject.date_text(subject.year)}"
    if map_defaults.years_past_data(subject.fit, subject.year) > 0:
        when += " (forecast)"
    where = f", height {length_text(subject.height_km)}" if subject.height_km else ""
    if subject.is_draped:
        where = ", at the survey's heights"
    if subject.radius_km is not None:
        where = f", radius {length_text(subject.radius_km)}"
    return f"{element_text(name)}{plain(subject.whose)}{when}{where}"


def _step(field: MappedField, name: str) -> float:
    shown = np.where(field.shown, field.mean(name), np.nan)
    return chosen_step(shown, name, field.grid.unit(name), None, _LINES)


def caveats_of(field: MappedField, name: str) -> list[str]:
    return field.grid.caveats(name, _step(field, name))


def _draw_contours(canvas: Canvas, field: MappedField, name: str) -> None:
    pen = Pen(width=0.45, emphasis=1.6)
    draw_isolines(Labeller(canvas), field, name, field.mean(name), _step(field, name), pen)


def draw_mean(field: MappedField, name: str, ax: Axes) -> None:
    """An element in colour, with contours; or a survey's as an image."""
    canvas, values, unit = Canvas(ax, field.frame, 6.5), field.mean(name), field.grid.unit(name)
    if field.grid.surface is None:
        shading.shade_field(canvas, field.mesh, values, field.shown, name, unit)
        _draw_contours(canvas, field, name)
    else:
        shading.shade_image(canvas, field.mesh, values, field.informed, name, unit)
    base_map.draw_base(canvas, labelled=not field.frame.region.is_world)
    field.draw_veils(canvas)
    canvas.title(_title(field.grid.subject, name))


def draw_sd(field: MappedField, name: str, ax: Axes) -> None:
    """An element's sd in colour, with the places of the data."""
    canvas = Canvas(ax, field.frame, 6.5)
    shading.shade_error(canvas, field.mesh, field.sd(name), field.shown, field.grid.unit(name))
    base_map.draw_base(canvas, labelled=False)
    if field.grid.surface is None:
        base_map.draw_places(canvas, field.grid.subject.fit.model.data, size=0.7, orbit=False)
    field.draw_veils(canvas)
    canvas.title(
        "The uncertainty of the first (1 sd)"
        if field.grid.subject.minus
        else "Its uncertainty (1 sd)"
    )


def field_map(
    fit: Fit,
    ax: Axes | None = None,
    *,
    element: str | None = None,
    source: str | None = None,
    year: float | None = None,
    height_km: float = 0.0,
    region: Sequence[float] | None = None,
    draws: int = 0,
    minus: Any = None,
) -> Axes:
    """An element's mean as contours, over the half-width of its 90% interval.

    Plain axes are in longitude and latitude; cartopy's keep their own projection.

    Parameters
    ----------
    fit
        Any fit.
    ax
        The axes to draw on; by default new ones.
    element
        Any that ``predict`` takes. By default D, or Z_rate for a fit to rates.
    source
        Only this source.
    year
        A decimal year; by default a round date within the data.
    height_km
        Above the ellipsoid; off the Earth, above the data's median radius.
    region
        West, east, south, north, in degrees; by default where the data are.
    draws
        Add the contours of this many posterior fields, as thin lines.
    minus
        Draw the difference from these Gauss coefficients, or from another fit. The interval stays this fit's.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    name = element or ("Z_rate" if problem_of(fit).observations.are_rates else "D")
    year = map_defaults.epoch_of(fit) if year is None else year
    subject = Subject(fit, source, year, height_km, minus=reference_of(minus, source))
    ax = axes(ax, MAP_INCHES)
    frame = _frame(fit, ax, region)
    grid = FieldGrid(subject, frame.covered, [name], _NODES)
    field, canvas = MappedField(grid, frame, _MESH_NODES), Canvas(ax, frame)
    for text in caveats_of(field, name):
        warn(text)
    width = grid.half_width(name, *field.places)
    shading.shade_error(canvas, field.mesh, width, field.shown, grid.unit(name), "± for 90%")
    base_map.draw_base(canvas)
    base_map.draw_places(canvas, fit.model.data, orbit=False)
    _draw_contours(canvas, field, name)
    if draws:
        levels = levels_of(field.mean(name)[field.shown], name, _step(field, name))
        with collected_caveats():
            drawn = fit.draw(subject.at(*grid.lattice.nodes), draws, source=source, elements=name)
        for nodes in drawn[name].to_numpy():
            values = grid.mean(name, *field.places, nodes)
            lines = [each.vertices for each in field.contours(name, values, levels)]
            canvas.line(joined(lines), color=INK, linewidth=0.25, alpha=0.5, zorder=CONTOURS)
    field.draw_veils(canvas)
    unit = "" if grid.unit(name).startswith("degree") else f" ({grid.unit(name)})"
    canvas.title(_title(subject, name) + unit, size="large")
    return ax
