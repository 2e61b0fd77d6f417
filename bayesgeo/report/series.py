"""Figures against time."""

import numpy as np
from matplotlib.axes import Axes

from bayesgeo.errors import InputError
from bayesgeo.field.gauss import covers
from bayesgeo.field.points import Points
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.report.residuals import separated, site_sources
from bayesgeo.report.style import BLUE, COLOURS, axes, plain
from bayesgeo.results.coefficients import one_term
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.term import Term


def splined_terms(fit: Fit) -> list[BasisTerm]:
    return [term for term in problem_of(fit).bases if term.splines is not None]


def _years(fit: Fit, term: Term | None) -> np.ndarray:
    splines = None if term is None else term.splines
    if splines is None:
        raise InputError("This figure needs a source on splines.")
    years = np.linspace(splines.breaks[0], splines.breaks[-1], 200)
    return years if fit.model.mean is None else years[covers(fit.model.mean, years)]


def coefficient_curves(fit: Fit, ax: Axes | None = None, *, source: str | None = None) -> Axes:
    """The first coefficients of order 0 against time, with their 90% intervals."""
    term = next(iter(splined_terms(fit)), None)
    if source is not None:
        term = problem_of(fit).basis_of(one_term(posterior_of(fit), source))
    ax, years = axes(ax), _years(fit, term)
    assert term is not None and term.splines is not None
    mean, draws = posterior_of(fit).stored(term)
    time, labels = term.splines.matrix(years), term.labels
    shown = np.arange(len(labels))
    if {"n", "m"} <= set(labels):
        shown = np.flatnonzero((labels["m"] == 0) & (labels["n"] > 0))
    for colour, k in zip(COLOURS[:3], shown, strict=False):
        low, high = np.quantile(draws[:, :, k] @ time.T, [0.05, 0.95], axis=0)
        ax.fill_between(years, low, high, color=colour, alpha=0.2, linewidth=0)
        ax.plot(years, time @ mean[:, k], color=colour, label=labels.index[k])
    ax.set(xlabel="year", ylabel=f"coefficients of {plain(term.name)} ({term.unit})")
    ax.legend(fontsize="small", frameon=False)
    return ax


def site_series(fit: Fit, ax: Axes | None = None, *, site: str, element: str) -> Axes:
    """A site's data, less its fitted offset, with the model and its 90% interval."""
    ax, years = axes(ax), _years(fit, next(iter(splined_terms(fit)), None))
    records, problem = fit.model.data.select(sites=[site]), problem_of(fit)
    place = Points(records.table.iloc[[-1] * len(years)].assign(year=years))
    model = fit.predict(place, elements=element)
    parts = separated(fit)
    rows = np.flatnonzero((parts["site"] == site) & (parts["element"] == element))
    offset = parts["mean"].sel(source=site_sources(fit)).sum("source").to_numpy()
    measured = (problem.observations.values - offset / problem.linear.scale)[rows]
    ax.fill_between(
        years, model[f"{element}_lo"], model[f"{element}_hi"], color=BLUE, alpha=0.25, linewidth=0
    )
    ax.plot(years, model[element], color=BLUE)
    ax.plot(parts["year"][rows], measured, ".", color="black", markersize=4)
    ax.set(xlabel="year", ylabel=f"{element} ({model[element].attrs['units']})")
    ax.set_title(plain(site), fontsize="medium")
    return ax
