"""Figures of what the field leaves unexplained."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayesgeo.field.points import column_of
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.report.outliers import fair_sample, shown_rows
from bayesgeo.report.style import COLOURS, GREY, MARKERS, axes, remembered
from bayesgeo.results.separation import separate

_SAMPLED = 1500


def sampled_parts(fit: Fit) -> xr.Dataset:
    """``Fit.separation``, for a sample of the data and for those that are fitted worst."""

    def compute() -> xr.Dataset:
        posterior = posterior_of(fit)
        (alpha,) = posterior.each(lambda own, _: own.alpha(), posterior.thinned(1))
        misfits = alpha * posterior.problem.noise_variances(posterior.thinned(1)[0])
        rows = shown_rows(misfits, _SAMPLED)
        is_fair = np.isin(rows, fair_sample(len(misfits), _SAMPLED))
        return separate(posterior, rows).assign_coords(is_fair=("datum", is_fair))

    return remembered(fit, "separation", compute)


def site_sources(fit: Fit) -> list[str]:
    return [term.name for term in problem_of(fit).terms if term.at_sites]


def residuals(fit: Fit, ax: Axes | None = None) -> Axes:
    """The data less the fitted field, against latitude, or along a local survey. Site offsets are left in."""
    ax, parts = axes(ax), sampled_parts(fit)
    left = parts["mean"].sel(source=["noise", *site_sources(fit)]).sum("source")
    place, label = column_of(fit.model.data, "latitude"), "latitude (°)"
    if problem_of(fit).is_local:
        steps = np.linalg.norm(np.diff(fit.model.data.positions, axis=0), axis=1)
        place, label = np.append(0, steps.cumsum()), "distance along the survey (km)"
    place = place[parts["record"]]
    for k, element in enumerate(dict.fromkeys(parts["element"].to_numpy())):
        rows = np.flatnonzero(parts["element"] == element)
        size, colour = 12 if len(rows) < 300 else 5, COLOURS[k % 7]
        ax.scatter(
            place[rows],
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
    ax.set(xlabel=label, ylabel=f"data − field ({parts['mean'].attrs['units']})")
    # Without its frame, the legend's marks would pass for outliers.
    ax.legend(fontsize="small", ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax
