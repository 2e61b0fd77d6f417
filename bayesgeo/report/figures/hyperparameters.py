"""Figures of the hyperparameters."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from bayesgeo.errors import unknown
from bayesgeo.fit import Fit, posterior_of
from bayesgeo.maths import Array
from bayesgeo.report.style import BLUE, COLOURS, GREY, axes, plain

_NARROWEST = 0.015  # of the axis


def _draws(fit: Fit, parameter: str) -> tuple[Array, str]:
    names = list(fit.summary()["parameter"]) if parameter not in fit.idata["posterior"] else []
    if names:
        raise unknown("parameter", parameter, names)
    array = fit.idata["posterior"][parameter]
    unit = array.attrs.get("units")
    return array.to_numpy(), plain(parameter) + (f" ({unit})" if unit else "")


def prior_posterior(fit: Fit, ax: Axes | None = None, *, parameter: str) -> Axes:
    """A hyperparameter's posterior (bars, or a line for a point estimate) over its prior.

    Parameters
    ----------
    fit
        Any fit.
    ax
        The axes to draw on; by default new ones.
    parameter
        Its name in the summary, such as ``"core.radius"``.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    ax, (draws, label) = axes(ax), _draws(fit, parameter)
    values, cumulative = posterior_of(fit).prior_curves.get(parameter, (None, None))
    ends = [draws.min(), draws.max()]
    if values is not None and cumulative is not None:
        ends += list(np.interp([0.02, 0.98], cumulative, values))
    logarithmic = max(ends) > 20 * min(ends) > 0
    scale = np.log if logarithmic else np.asarray
    if np.ptp(scale(draws)) <= _NARROWEST * np.ptp(scale(ends)):  # its bars would not show
        ax.axvline(np.median(draws), color=BLUE, label="posterior" if np.ptp(draws) else "estimate")
    else:
        heights, edges = np.histogram(scale(draws), bins=25, density=True)
        ax.stairs(
            heights,
            np.exp(edges) if logarithmic else edges,
            fill=True,
            color=BLUE,
            label="posterior",
        )
    if values is not None and cumulative is not None:
        shown = (values >= min(ends)) & (values <= max(ends))
        density = np.gradient(cumulative[shown], scale(values[shown]))
        ax.plot(values[shown], density, color=GREY, linestyle="--", label="prior")
    ax.set(
        xscale="log" if logarithmic else "linear",
        xlabel=label,
        yticks=[],
        ylim=(0, 1.08 * ax.get_ylim()[1]),
    )
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.spines["left"].set_visible(False)
    return ax


def chains(fit: Fit, ax: Axes | None = None, *, parameter: str) -> Axes:
    """A hyperparameter's draws in order, one line for each chain.

    Parameters
    ----------
    fit
        A sampled fit.
    ax
        The axes to draw on; by default new ones.
    parameter
        Its name in the summary, such as ``"core.radius"``.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    ax, (draws, label) = axes(ax), _draws(fit, parameter)
    for k, chain in enumerate(draws):
        ax.plot(chain, color=COLOURS[k % len(COLOURS)], linewidth=0.4, alpha=0.8)
    ax.set(xlabel="draw", yscale="log" if draws.max() > 20 * draws.min() > 0 else "linear")
    ax.set_title(label, fontsize="medium")
    return ax
