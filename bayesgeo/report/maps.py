"""Maps."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from bayesgeo.errors import BayesgeoWarning
from bayesgeo.field import geodesy
from bayesgeo.field.data import sites_of
from bayesgeo.field.elements import SUFFIXES
from bayesgeo.field.points import column_of, grid
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.formats.datasets import bundled_table
from bayesgeo.maths import Array
from bayesgeo.report.style import GREY, RED, axes, plain, remembered

# Light to mid blue: ordered by lightness, and never too dark for black contours.
_SHADES = LinearSegmentedColormap.from_list("error", ["#ffffe5", "#bfe3d0", "#62b5d0", "#3b74b8"])
_MOST_MARKERS = 3000


def _shifted(longitude: Array, west: float) -> Array:
    return (longitude - west) % 360 + west


def base_map(fit: Fit, ax: Axes | None, region: Sequence[float] | None) -> tuple[Axes, list[float]]:
    ax = axes(ax, (8.0, 4.4))
    west, east, south, north = region or posterior_of(fit).region()
    east += 360 * (east < west)
    coast = bundled_table("coastlines")
    for turn in (-360, 0, 360):
        ax.plot(coast["longitude"] + turn, coast["latitude"], color=GREY, linewidth=0.5, zorder=2)
    ax.spines[:].set_visible(True)
    ax.set(xlim=(west, east), ylim=(south, north), xlabel="longitude (°)", ylabel="latitude (°)")
    stretch = 1 / np.cos(np.radians((south + north) / 2))
    ax.set_aspect(stretch if east - west < 300 else "equal" if north - south > 120 else "auto")
    return ax, [west, east, south, north]


def _site_places(fit: Fit, west: float) -> tuple[Array, Array, Array]:
    """Longitude, latitude and height of each site, or of a sample where there are very many."""
    data = fit.model.data
    first = np.unique(sites_of(data).number, return_index=True)[1]
    first = first[:: -(-len(first) // _MOST_MARKERS)]
    longitude = _shifted(column_of(data, "longitude")[first], west)
    return longitude, column_of(data, "latitude")[first], geodesy.heights(data.positions[first])


def stations(fit: Fit, ax: Axes | None = None, *, region: Sequence[float] | None = None) -> Axes:
    """Where the data are."""
    ax, box = base_map(fit, ax, region)
    longitude, latitude, height = _site_places(fit, box[0])
    for rows, marker, colour, label in (
        (height > 20, ".", "#0072B2", "in orbit"),
        (height <= 20, "^", RED, "at or near the ground"),
    ):
        if rows.any():
            size = 18 if len(rows) < 500 else 5
            ax.scatter(
                longitude[rows], latitude[rows], size, colour, marker=marker, label=label, zorder=3
            )
    ax.legend(loc="lower left", fontsize="small")
    ax.set_title(f"{len(sites_of(fit.model.data).names):,} sites")
    return ax


def mapped_source(fit: Fit) -> str | None:
    """Kernels near the surface cannot be drawn on a grid, so a kernel model maps its first source."""
    problem = problem_of(fit)
    has_kernel = any(not term.part_of for term in problem.kernels)
    return problem.fields[0].name if has_kernel and problem.mean is None else None


def _contour(ax: Axes, field: xr.DataArray, levels: Array, **style: Any) -> Any:
    values = field.to_numpy()
    if field.name == "D":  # the step from 180° to −180° is no contour
        jumps = np.zeros(values.shape, dtype=bool)
        jumps[1:] |= np.abs(np.diff(values, axis=0)) > 180
        jumps[:, 1:] |= np.abs(np.diff(values, axis=1)) > 180
        values = np.where(jumps, np.nan, values)
    return ax.contour(field["longitude"], field["latitude"], values, levels, zorder=3, **style)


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
) -> Axes:
    """An element's mean as contours, over the half-width of its 90% interval.

    ``element`` is D by default, or Z_rate for a fit to rates. ``draws`` adds the contours of that
    many posterior fields as thin lines.
    """
    element = element or ("D", "Z" + SUFFIXES[1])[problem_of(fit).observations.base]
    ax, box = base_map(fit, ax, region)
    if year is None:  # a chart is wanted for the present; a global model is best in its middle
        is_chart = any(term.cap and term.varies for term in problem_of(fit).bases)
        year = float(fit.model.data.year.max()) if is_chart else posterior_of(fit).middle_year
    is_costly = any(term.part_of for term in problem_of(fit).terms)
    step = np.sqrt((box[1] - box[0]) * (box[3] - box[2]) / (2500 if is_costly else 7200))
    nodes = grid(step, region=box, height_km=height_km, year=year)
    with warnings.catch_warnings():  # a map's corners are expected to lie outside a cap
        warnings.filterwarnings("ignore", ".* points are left empty", BayesgeoWarning)
        key = (source, year, height_km, tuple(box))
        values = remembered(fit, key, lambda: fit.predict(nodes, source=source))
        if element not in values:
            values = fit.predict(nodes, source=source, elements=element)
        drawn = fit.draw(nodes, draws, source=source, elements=element)[element] if draws else []
    mean, unit = values[element], values[element].attrs["units"]
    width = (values[f"{element}_hi"] - values[f"{element}_lo"]).to_numpy() / 2
    low, high = np.nanquantile(width, [0.005, 0.98])
    scale = LogNorm(low, high) if high > 8 * low > 0 else Normalize(low, high)
    shading = ax.pcolormesh(mean["longitude"], mean["latitude"], width, cmap=_SHADES, norm=scale)
    bar = ax.figure.colorbar(shading, cax=ax.inset_axes((1.02, 0, 0.03, 1)), extend="max")
    bar.set_label(f"± for 90% ({unit})")
    if isinstance(scale, LogNorm):
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        bar.ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    ends = np.nanquantile(
        mean, [0.06, 0.94] if element == "D" and box[1] - box[0] > 300 else [0, 1]
    )
    levels = np.asarray(MaxNLocator(14, steps=[1, 2, 5, 10]).tick_values(*ends))
    for field in drawn:
        _contour(ax, field, levels, colors="black", linewidths=0.25, alpha=0.5, linestyles="solid")
    lines = _contour(ax, mean, levels, colors="black", linewidths=0.9)
    ax.clabel(lines, fmt="%g", fontsize=7)
    longitude, latitude, height = _site_places(fit, box[0])
    size = 12 if len(height) < 500 else 2
    ax.scatter(longitude[height <= 20], latitude[height <= 20], size, RED, marker="^", zorder=4)
    when = "" if year is None else f", {year:.1f}"
    where = f", {height_km:g} km up" if height_km else ""
    what = f" of {plain(source)}" if source else ""
    ax.set(title=f"{element}{what} ({unit}){when}{where}", xlim=box[:2], ylim=box[2:])
    return ax
