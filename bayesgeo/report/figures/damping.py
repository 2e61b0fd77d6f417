"""The trade-off curve."""

import numpy as np
from matplotlib.axes import Axes

from bayesgeo import classical
from bayesgeo.fit import Fit, problem_of
from bayesgeo.report.style import BLUE, GREY, RED, axes


def trade_off(fit: Fit, ax: Axes | None = None, *, parameter: str = "damping") -> Axes:
    """Norm against misfit as the damping varies, with the knee and the damping's posterior.

    Parameters
    ----------
    fit
        A fit of one damped source.
    ax
        The axes to draw on; by default new ones.
    parameter
        ``"damping"`` (λ) or ``"time_damping"`` (τ).

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    ax, curve = axes(ax), classical.trade_off(fit, parameter)

    def at(values: np.ndarray | float) -> list[np.ndarray]:
        logs = np.log(values), np.log(curve[parameter])
        return [np.exp(np.interp(*logs, np.log(curve[name]))) for name in ("misfit", "norm")]

    symbol = "λ" if parameter == "damping" else "τ"
    name = f"{problem_of(fit).terms[0].name}.{parameter}"
    draws = fit.idata["posterior" if name in fit.idata["posterior"] else "constant_data"][name]
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95])
    ax.plot(curve["misfit"], curve["norm"], color=GREY)
    ax.plot(*at(np.geomspace(low, high, 20)), color=BLUE, linewidth=6, alpha=0.5)
    what = "posterior and its 90%" if high > low else "this fit"
    ax.plot(*at(middle), "o", color=BLUE, label=f"{what}: {symbol} = {middle:.2g}")
    ax.plot(
        *at(curve.attrs["knee"]),
        "x",
        color=RED,
        label=f"knee: {symbol} = {curve.attrs['knee']:.2g}",
    )
    ax.set(xlabel=f"rms misfit ({curve['misfit'].attrs['units']})", ylabel="norm", yscale="log")
    ax.legend(fontsize="small", frameon=False)
    return ax
