"""The figure of spectra."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bayesgeo.errors import InputError
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.maths import REFERENCE_RADIUS
from bayesgeo.report.cartography.map_defaults import sphere_of
from bayesgeo.report.style import COLOURS, GREY, axes, plain
from bayesgeo.sources.parts import Term

_LINES = {"mean": "-", "variance": "--", "prior": ":"}


def global_terms(fit: Fit) -> list[Term]:
    return [term for term in problem_of(fit).terms if term.space.degree]


def spectra(
    fit: Fit, ax: Axes | None = None, *, reference: GaussCoefficients | None = None
) -> Axes:
    """Each global source's spectra: posterior mean, variance, and prior.

    They are at 6371.2 km; off the Earth, at the data's median radius.

    Parameters
    ----------
    fit
        A fit with a global source.
    ax
        The axes to draw on; by default new ones.
    reference
        A known model. Its spectrum is added, and that of the first source's difference from it.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    ax, terms = axes(ax, (7.0, 4.5)), global_terms(fit)
    if not terms:
        raise InputError("This fit has no global source, so it has no spectrum.")
    legend = [
        Line2D([], [], color=GREY, linestyle=line, label=name) for name, line in _LINES.items()
    ]
    radius = sphere_of(fit) or REFERENCE_RADIUS
    levels, powers = [], []
    for k, term in enumerate(terms):
        power = fit.spectrum(term.name, degree=term.space.degree, radius_km=radius)
        colour = COLOURS[k % len(COLOURS)]
        for name, line in _LINES.items():
            shown = power[name].where(power[name] > 0)
            # A line needs two points, and a steep spectrum may show only its first.
            ax.semilogy(power["n"], shown, line, color=colour, marker=".", markevery=[0])
        powers.append((term, power, colour))
        levels.append(power["prior"].where(power["prior"] > 0))
    marks = []
    if reference is not None:
        year = posterior_of(fit).middle_year
        degree = min(reference.degree, terms[0].space.degree)
        varies = terms[0].time.varies
        fitted = fit.coefficients(terms[0].name, degree=degree, year=year if varies else None)
        known = reference.at(year or 0.0, rate=fitted.rates).truncate(degree)
        error = GaussCoefficients(fitted.values - known.values)
        for model, marker, label in ((known, "o", known.name), (error, "x", "difference from it")):
            style = {"color": "black", "fillstyle": "none", "markersize": 5, "label": plain(label)}
            marks += ax.semilogy(np.arange(1, degree + 1), model.spectrum(radius), marker, **style)
    top = max(float(level.max()) for level in levels)
    ax.set_ylim(max(ax.get_ylim()[0], float(levels[0].min()) / 1e3, top / 1e12), top * 10)
    drawn = [] if reference is None else [1, degree]
    for term, power, colour in powers:
        is_visible = np.any([power[name] > ax.get_ylim()[0] for name in _LINES], axis=0)
        if is_visible.any():
            drawn += list(np.asarray(power["n"])[is_visible])
            legend.append(Line2D([], [], color=colour, linewidth=4, label=plain(term.name)))
    ax.set_xlim(min(drawn, default=1) - 0.5, max(drawn, default=1) + 0.5)
    ax.set(xlabel="degree", ylabel=f"power at {radius:g} km ({power['prior'].attrs['units']})")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(handles=legend + marks, fontsize="small", ncols=2, frameon=False)
    return ax
