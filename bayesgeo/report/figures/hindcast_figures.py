"""The figures of a hindcast."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from bayesgeo.report.style import BLUE, GREY, ORANGE, axes

_SPANS = 8


def _by_date(hindcast: xr.Dataset, element: str | None = None) -> pd.DataFrame:
    table = hindcast.to_dataframe()
    table = table if element is None else table[table["element"] == element]
    table = table.assign(held=table["z"].abs() <= ndtri(0.95), size=table["error"].abs())
    spans = table.groupby(pd.cut(table["year"], _SPANS), observed=True)
    return spans.agg(
        year=("year", "mean"), held=("held", "mean"), size=("size", "median"), sd=("sd", "median")
    )


def _span_dates(hindcast: xr.Dataset, ax: Axes) -> None:
    """Both ends are set, since matplotlib widens the axis of a lone date by a century."""
    cut, last = hindcast.attrs["cut"], float(hindcast["year"].max())
    ax.set_xlim(cut, last + ((last - cut) / 20 or 1))
    ax.ticklabel_format(axis="x", useOffset=False)


def hindcast_errors(
    hindcast: xr.Dataset, ax: Axes | None = None, *, element: str | None = None
) -> Axes:
    """The median error of a forecast against time, beside the one that it claims.

    Parameters
    ----------
    hindcast
        From ``Fit.hindcast``.
    ax
        The axes to draw on; by default new ones.
    element
        By default the one with the most data.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    element = element or str(pd.Series(hindcast["element"]).mode()[0])
    ax, table = axes(ax), _by_date(hindcast, element)
    ax.plot(table["year"], table["size"], "o-", color=BLUE, label="found")
    ax.plot(table["year"], ndtri(0.75) * table["sd"], "s--", color=ORANGE, label="claimed")
    unit = ("°" if element[0] in "DI" else "nT") + ("/yr" if element.endswith("_rate") else "")
    ax.set(xlabel="year", ylabel=f"median error of {element} ({unit})", ylim=(0, None))
    _span_dates(hindcast, ax)
    ax.legend(fontsize="small", frameon=False)
    return ax


def hindcast_coverage(hindcast: xr.Dataset, ax: Axes | None = None) -> Axes:
    ax, table = axes(ax), _by_date(hindcast)
    ax.axhline(0.9, color=GREY, linestyle="--", linewidth=0.8)
    ax.plot(table["year"], table["held"], "o-", color=BLUE)
    ax.set(xlabel="year", ylabel="in their 90% intervals")
    ax.set(ylim=(np.minimum(0.5, table["held"].min() - 0.05), 1.02))
    _span_dates(hindcast, ax)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return ax
