"""Maps of the radial field at the surface of the core."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesgeo.errors import unknown
from bayesgeo.formats.datasets import bundled_table
from bayesgeo.formats.output import replacing
from bayesgeo.report.layout import Panel
from bayesgeo.report.style import axes

_TITLES = {"Br": "$B_r$", "Br_rate": "Rate of $B_r$"}
_PANEL_INCHES = 5.0, 2.6


def core_map(field: xr.Dataset, ax: Axes | None = None, *, show: str | None = None) -> Axes:
    """One variable of ``Fit.core_surface``, in µT or µT/yr; by default its first."""
    show = show or str(next(iter(field)))
    if show not in field:
        raise unknown("variable", show, list(map(str, field)))
    ax, values, is_sd = axes(ax, (8.0, 4.2)), field[show] / 1000, show.endswith("_sd")
    top = float(np.abs(values).max())
    scale = {"cmap": "viridis_r", "vmin": 0} if is_sd else {"cmap": "RdBu_r", "vmin": -top}
    shading = ax.pcolormesh(
        field["longitude"], field["latitude"], values, vmax=top, rasterized=True, **scale
    )
    bar = ax.figure.colorbar(shading, cax=ax.inset_axes((1.02, 0, 0.03, 1)))
    bar.set_label(field[show].attrs["units"].replace("nT", "µT"))
    coast = bundled_table("coastlines")
    ax.plot(coast["longitude"], coast["latitude"], color="black", linewidth=0.4)
    title = _TITLES[show.removesuffix("_sd")] + (", its sd" if is_sd else "")
    title += f", to degree {field.attrs['degree']}"
    if "year" in field.coords and np.isfinite(year := float(field["year"])):
        title += f", {year:.1f}"
    ax.spines[:].set_visible(True)
    ax.set(xlim=(-180, 180), ylim=(-90, 90), aspect="equal", title=title)
    ax.set(xticks=np.arange(-180, 181, 60), yticks=np.arange(-90, 91, 45))
    ax.xaxis.set_major_formatter("{x:g}°")
    ax.yaxis.set_major_formatter("{x:g}°")
    return ax


def core_panels(field: xr.Dataset) -> list[Panel]:
    """In rows of two: a mean, then its sd."""
    return [partial(core_map, field, show=str(name)) for name in field]


def write_core_maps(field: xr.Dataset, path: Path) -> None:
    panels, (width, height) = core_panels(field), _PANEL_INCHES
    rows = len(panels) // 2
    figure = Figure((2 * width, rows * height + 0.3), layout="constrained")
    figure.suptitle("The radial field at the surface of the core")
    for k, panel in enumerate(panels):
        panel(figure.add_subplot(rows, 2, k + 1))
    with replacing(path) as partial_file:
        figure.savefig(partial_file, format=path.suffix[1:].lower(), dpi=150)
