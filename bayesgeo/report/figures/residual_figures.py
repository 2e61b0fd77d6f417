"""Figures of what the field leaves unexplained."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesgeo.field.elements import unit_of
from bayesgeo.field.points import column_of
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import fair_sample
from bayesgeo.report.outliers import misfits_of, shown_rows
from bayesgeo.report.style import COLOURS, GREY, MARKERS, axes
from bayesgeo.results.predict.separation import FEW_COMPONENTS, mean_of_terms, separate

MOST_DRAWN = 1500
_AVERAGED = 400  # data, which fix an rms to a few percent unless it has heavy tails


def source_shares(fit: Fit) -> pd.DataFrame:
    """The rms of each source's mean, and of its sd, in a sample of the data."""
    posterior = posterior_of(fit)
    rows = fair_sample(len(posterior.problem), _AVERAGED)
    parts = separate(posterior, rows, FEW_COMPONENTS)
    share, sd = (np.sqrt((parts[name] ** 2).mean("datum")) for name in ("mean", "sd"))
    return pd.DataFrame({"source": parts["source"], "share": share, "uncertainty": sd})


def offsets_at(fit: Fit, rows: Array) -> Array:
    """What the sources that exist only at the sites add to these data, in nT."""
    return mean_of_terms(posterior_of(fit), problem_of(fit).parts.at_sites, rows)


def residuals(fit: Fit, ax: Axes | None = None) -> Axes:
    """The data less the fitted field, in nT or nT/yr, against latitude or along a survey.

    Site offsets are left in. Of many data, a sample is drawn, and the largest.

    Parameters
    ----------
    fit
        Any fit.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    ax, problem = axes(ax), problem_of(fit)
    misfits = problem.linear.turned_back(misfits_of(fit).size)
    shown = shown_rows(misfits, MOST_DRAWN)
    left = misfits[shown] + offsets_at(fit, shown)
    place, label = column_of(fit.model.data, "latitude"), "latitude (°)"
    if not problem.parts.domain.has_stations:
        steps = np.linalg.norm(np.diff(fit.model.data.positions, axis=0), axis=1)
        place = np.append(0, steps.cumsum())
        label = "distance along the survey (km)"
    place, names = place[problem.observations.record[shown]], problem.observations.names[shown]
    for k, element in enumerate(dict.fromkeys(names)):
        rows = np.flatnonzero(names == element)
        style = {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
        size = 12 if len(rows) < 300 else 5
        ax.scatter(place[rows], left[rows], size, label=element, alpha=0.7, **style)
    typical = float(np.median(np.abs(left)))
    if np.abs(left).max() > 20 * typical > 0:
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(typical)))
    ax.axhline(0, color=GREY, linewidth=0.5)
    ax.set(
        xlabel=label,
        ylabel=f"data − field ({unit_of('X', problem.observations.lowest_derivative)})",
    )
    # Without its frame, the legend's marks would pass for outliers.
    ax.legend(fontsize="small", ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax
