"""Maps of the radial field at the surface of the core."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayesgeo.errors import unknown
from bayesgeo.report.cartography.base_map import draw_base
from bayesgeo.report.cartography.canvas import Canvas
from bayesgeo.report.cartography.frame import Frame, frame_for, frame_on
from bayesgeo.report.cartography.gridded import on_mesh
from bayesgeo.report.cartography.notation import epoch_text
from bayesgeo.report.cartography.region import WORLD
from bayesgeo.report.cartography.shading import shade_error, shade_other
from bayesgeo.report.panels import Panel, write_panels
from bayesgeo.report.style import axes

_TITLES = {"Br": "Radial field", "Br_rate": "Rate of the radial field"}
_PANEL_INCHES = 5.0, 2.6


def _draw(field: xr.Dataset, show: str, frame: Frame, ax: Axes, first_year: float = np.inf) -> None:
    canvas = Canvas(ax, frame)
    mesh, values = on_mesh(field[show] / 1000, frame)
    unit = field[show].attrs["units"].replace("nT", "µT")
    is_sd = show.endswith("_sd")
    if is_sd:
        shade_error(canvas, mesh, values, np.isfinite(values), unit)
    else:
        top = np.nanmax(np.abs(values))
        shade_other(canvas, mesh, values, unit, cmap="RdBu_r", vmin=-top, vmax=top)
    draw_base(canvas, labelled=frame.shape == "box")
    title = _TITLES[show.removesuffix("_sd")] + (", its sd" if is_sd else "")
    title += f", to degree {field.attrs['degree']}"
    if "year" in field.coords and np.isfinite(year := float(field["year"])):
        title += f", {epoch_text(round(year, 2), first_year)}"
    canvas.title(title)


def core_map(field: xr.Dataset, ax: Axes | None = None, *, show: str | None = None) -> Axes:
    """A map of the radial field at the core's surface, in µT or µT/yr.

    Parameters
    ----------
    field
        From ``Fit.core_surface``.
    ax
        The axes to draw on; by default new ones.
    show
        One of its variables; by default the first.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    show = show or str(next(iter(field)))
    if show not in field:
        raise unknown("variable", show, list(map(str, field)))
    ax = axes(ax, (8.0, 4.2))
    _draw(field, show, frame_on(ax, WORLD), ax)
    return ax


def core_panels(field: xr.Dataset, first_year: float = np.inf) -> list[Panel]:
    """In rows of two: a mean, then its sd. ``first_year``, of the data, sets the style of dates."""
    return [
        partial(_draw, field, str(name), frame_for(WORLD), first_year=first_year) for name in field
    ]


def write_core_maps(field: xr.Dataset, path: Path) -> None:
    panels, (width, height) = core_panels(field), _PANEL_INCHES
    inches = 2 * width, len(panels) // 2 * height + 0.3
    write_panels(panels, 2, inches, "The radial field at the surface of the core", path)
