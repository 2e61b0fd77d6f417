"""Figures of calibration and comparison."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from bayesgeo.errors import unknown
from bayesgeo.fit import Fit
from bayesgeo.report.outliers import shown_rows
from bayesgeo.report.style import BLUE, COLOURS, GREY, RED, axes, plain


def coverage(fit: Fit, ax: Axes | None = None) -> Axes:
    """The share of left-out data within each central interval, less the share that is due.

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
    ax, table = axes(ax), fit.calibration().coverage
    levels = np.linspace(0, 1, 201)
    widths = np.sort(2 * np.abs(fit.loo()["pit"].to_numpy() - 0.5))
    ax.plot(
        100 * levels,
        100 * (np.searchsorted(widths, levels, "right") / len(widths) - levels),
        color=BLUE,
    )
    ax.errorbar(
        100 * table["level"],
        100 * (table["covered"] - table["level"]),
        200 * table["se"],
        fmt="o",
        color=BLUE,
    )
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel="interval (%)", ylabel="held, less due (% of the data)")
    return ax


def pit(fit: Fit, ax: Axes | None = None) -> Axes:
    """Where left-out data fall in their predictive distributions (LOO-PIT). It should be flat.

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
    ax, values = axes(ax), fit.loo()["pit"].to_numpy()
    ax.hist(values, 10 if len(values) < 1000 else 20, range=(0, 1), density=True, color=BLUE)
    ax.axhline(1, color=GREY, linestyle="--")
    ax.set(xlabel="place in its prediction (0 low, 1 high)", ylabel="density")
    return ax


def standardised_residuals(fit: Fit, ax: Axes | None = None, *, by: str = "site") -> Axes:
    """The errors of left-out data, in units of their sd.

    Parameters
    ----------
    fit
        Any fit.
    ax
        The axes to draw on; by default new ones.
    by
        Along ``"site"``, ``"element"`` or ``"time"``.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    if by not in ("site", "element", "time"):
        raise unknown("axis", by, ("site", "element", "time"))
    ax, result = axes(ax), fit.loo()
    result = result.isel(datum=shown_rows(result["z"].to_numpy()))
    z, x = result["z"].to_numpy(), result["year"].to_numpy()
    if by != "time":
        x, names = pd.factorize(result[by].to_numpy())
    if by == "site":
        ax.locator_params(axis="x", integer=True)
    if by == "element":
        ax.set_xticks(range(len(names)), names)
        x = x + np.random.default_rng(0).uniform(-0.3, 0.3, len(x))
    for k, element in enumerate(dict.fromkeys(result["element"].to_numpy())):
        rows = result["element"].to_numpy() == element
        ax.scatter(
            x[rows], z[rows], 8 if len(z) < 1000 else 2, COLOURS[k % len(COLOURS)], alpha=0.7
        )
    named = fit.calibration().outliers["site"][:5] if by == "site" else []
    for site in named:
        if len(rows := np.flatnonzero(result["site"] == site)):
            worst = rows[np.abs(z[rows]).argmax()]
            ax.annotate(plain(site), (x[worst], z[worst]), fontsize="x-small", color=RED)
    for level in ndtri([0.05, 0.95]):
        ax.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
    ax.set(
        xlabel={"site": "site number", "element": "", "time": "year"}[by],
        ylabel="error (sd)",
    )
    return ax


def comparison(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each model's elpd and log evidence, less those of the best.

    Parameters
    ----------
    table
        From ``compare``.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    ax = axes(ax, (6.4, 1.5 + 0.4 * len(table)))
    rows = -np.arange(len(table))
    ax.errorbar(
        table["elpd_diff"],
        rows + 0.12,
        xerr=table["diff_se"],
        fmt="o",
        color=BLUE,
        label="elpd ± se",
    )
    ax.errorbar(
        table["log_bayes_factor"],
        rows - 0.12,
        xerr=table["log_evidence_se"],
        fmt="s",
        color=RED,
        label="log evidence",
    )
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set_yticks(
        rows,
        [
            f"{plain(name)} (point)" if point else plain(name)
            for name, point in zip(table["model"], table["point_estimate"], strict=True)
        ],
    )
    ax.set(xlabel="difference from the best", ylim=(0.5 - len(table), 0.5))
    ax.legend(fontsize="small", frameon=False)
    return ax
