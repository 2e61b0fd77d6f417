"""Errors against height."""

import warnings

import numpy as np
from matplotlib.axes import Axes

from bayesgeo.errors import BayesgeoWarning, InputError
from bayesgeo.field import geodesy
from bayesgeo.field.elements import LINEAR, SUFFIXES
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.points import points
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.maths import Array
from bayesgeo.report.style import COLOURS, GREY, axes

_POINTS = 200


def height_range(fit: Fit) -> tuple[float, float] | None:
    """The heights that lie within the model's cone all over its cap, if it has one."""
    return next(filter(None, (term.domain.height_range() for term in problem_of(fit).terms)), None)


def error_by_height(
    fit: Fit,
    ax: Axes | None = None,
    *,
    truth: GaussCoefficients | None = None,
    heights_km: Array | None = None,
) -> Axes:
    """The rms of the posterior's sd against height, over the inner four fifths of the cap.

    Parameters
    ----------
    fit
        A fit of a cone, or of a cap.
    ax
        The axes to draw on; by default new ones.
    truth
        A known field, whose rms difference from the fit is drawn too.
    heights_km
        By default the cone's range. A cap needs them.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    cap = next((term.domain.cap for term in problem_of(fit).terms if term.domain.cap), None)
    span = height_range(fit)
    if cap is None or (span is None and heights_km is None):
        raise InputError("This figure needs a cone, or a cap and heights_km.")
    heights = np.linspace(*span, num=25) if heights_km is None and span else np.asarray(heights_km)
    latitude, longitude = geodesy.angles(
        geodesy.spiral(_POINTS, 0.8 * cap[2]) @ geodesy.cap_axes(*cap[:2])
    )
    where = points(
        latitude, longitude, height_km=heights[:, None], year=posterior_of(fit).middle_year
    )
    names = [
        element + SUFFIXES[problem_of(fit).observations.lowest_derivative] for element in LINEAR
    ]
    with warnings.catch_warnings(action="ignore", category=BayesgeoWarning):
        ax, field = axes(ax), fit.predict(where, elements=names)
    known = None if truth is None else truth.evaluate(where)

    def rms(values: Array) -> Array:
        return np.sqrt(np.mean(np.reshape(values, (len(heights), -1)) ** 2, axis=1))

    for name, colour in zip(names, COLOURS, strict=False):
        ax.plot(rms(field[f"{name}_sd"].values), heights, color=colour, label=f"sd of {name}")
        if known is not None:
            ax.plot(
                rms((field[name] - known[name]).values),
                heights,
                "--",
                color=colour,
                label="its error",
            )
    measured = np.unique(geodesy.heights(fit.model.data.positions).round())
    ax.plot(
        np.zeros_like(measured),
        measured,
        "<",
        color=GREY,
        transform=ax.get_yaxis_transform(),
        clip_on=False,
        label="data",
    )
    ax.set(xscale="log", xlabel=f"rms ({field[names[0]].attrs['units']})", ylabel="height (km)")
    ax.legend(fontsize="small", frameon=False)
    return ax
