"""Figures of what the field leaves unexplained."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayesgeo.field.points import column_of
from bayesgeo.fit import Fit, problem_of
from bayesgeo.report.style import COLOURS, GREY, MARKERS, axes, remembered

_MOST_POINTS = 5000


def separated(fit: Fit) -> xr.Dataset:
    return remembered(fit, "separation", fit.separation)


def site_sources(fit: Fit) -> list[str]:
    return [term.name for term in problem_of(fit).terms if term.at_sites]


def residuals(fit: Fit, ax: Axes | None = None) -> Axes:
    """The data less the fitted field, against latitude. Site offsets are left in."""
    ax, parts = axes(ax), separated(fit)
    left = parts["mean"].sel(source=["noise", *site_sources(fit)]).sum("source")
    latitude = column_of(fit.model.data, "latitude")[parts["record"]]
    for k, element in enumerate(dict.fromkeys(parts["element"].to_numpy())):
        rows = np.flatnonzero(parts["element"] == element)
        rows = rows[:: -(-len(rows) // _MOST_POINTS)]
        size, colour = 12 if len(rows) < 500 else 2, COLOURS[k % 7]
        ax.scatter(
            latitude[rows],
            left[rows],
            size,
            colour,
            marker=MARKERS[k % 7],
            label=element,
            alpha=0.7,
        )
    typical = float(np.median(np.abs(left)))
    if np.abs(left).max() > 20 * typical > 0:
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(typical)))
    ax.axhline(0, color=GREY, linewidth=0.5)
    ax.set(xlabel="latitude (°)", ylabel=f"data − field ({parts['mean'].attrs['units']})")
    ax.legend(fontsize="small", ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return ax
