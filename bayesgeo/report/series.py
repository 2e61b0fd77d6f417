"""Figures against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from bayesgeo.errors import InputError
from bayesgeo.field.gauss import covers
from bayesgeo.field.points import Points
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.maths import Array
from bayesgeo.report.residuals import site_sources
from bayesgeo.report.style import BLUE, COLOURS, GREY, axes, plain
from bayesgeo.results.coefficients import one_term
from bayesgeo.results.dated import dated_draws, dated_mean
from bayesgeo.results.separation import separate
from bayesgeo.sources.basis import BasisTerm, Times
from bayesgeo.sources.term import Term

_LONGEST_FORECAST = 5.0
_DATES, _DRAWS = 200, 100


def varying_terms(fit: Fit) -> list[BasisTerm]:
    return [term for term in problem_of(fit).bases if term.varies]


def years_ahead(fit: Fit) -> float:
    """How far past the data the report looks."""
    return min(_LONGEST_FORECAST, float(np.ptp(problem_of(fit).observations.years)) / 4)


def _years(fit: Fit, terms: Sequence[Term]) -> Array:
    """The dates at which all of these can be given."""
    if not any(term.varies for term in terms):
        raise InputError(
            "This figure needs a source that varies in time, on splines or as a process."
        )
    first, last = problem_of(fit).observations.years
    last += years_ahead(fit)
    if breaks := [term.splines.breaks for term in terms if term.splines is not None]:
        first, last = max(own[0] for own in breaks), min(own[-1] for own in breaks)
    years = np.linspace(first, last, _DATES)
    return years if fit.model.mean is None else years[covers(fit.model.mean, years)]


def _mark_forecast(fit: Fit, ax: Axes, terms: Sequence[Term]) -> None:
    if any(term.process_order for term in terms):
        ax.axvline(problem_of(fit).observations.years[1], color=GREY, linestyle=":", linewidth=1)


def _curves(fit: Fit, term: BasisTerm, years: Array, shown: Array) -> tuple[Array, Array, Array]:
    """The mean and both ends of the 90% interval, as (date, coefficient)."""
    posterior = posterior_of(fit)
    if term.splines is not None and term in posterior.problem.stored_bases:
        (mean, draws), time = posterior.stored(term), term.splines.matrix(years)
        low, high = np.quantile(time @ draws[:, :, shown], [0.05, 0.95], axis=0)
        return time @ mean[:, shown], low, high
    (draws,) = dated_draws(posterior, [term], Times.at(years), _DRAWS, posterior.seed)
    mean = dated_mean(posterior, term, Times.at(years))[:, shown]
    half = ndtri(0.95) * draws[..., shown].std(axis=0)
    return mean, mean - half, mean + half


def coefficient_curves(fit: Fit, ax: Axes | None = None, *, source: str | None = None) -> Axes:
    """The first coefficients of order 0 against time, with their 90% intervals."""
    term = next(iter(varying_terms(fit)), None)
    if source is not None:
        term = problem_of(fit).basis_of(one_term(posterior_of(fit), source))
    ax, years = axes(ax), _years(fit, [] if term is None else [term])
    assert term is not None
    labels, shown = term.labels, np.arange(len(term.labels))
    if {"n", "m"} <= set(labels):
        shown = np.flatnonzero((labels["m"] == 0) & (labels["n"] > 0))
    mean, low, high = _curves(fit, term, years, shown[:3])
    # A main field's coefficients lie so far apart that their changes would not show.
    is_change = np.ptp(mean) > 20 * np.ptp(np.vstack([low, high]), axis=0).max()
    level = mean.mean(axis=0) * is_change
    for k, (colour, name) in enumerate(zip(COLOURS, labels.index[shown[:3]], strict=False)):
        band = low[:, k] - level[k], high[:, k] - level[k]
        ax.fill_between(years, *band, color=colour, alpha=0.2, linewidth=0)
        label = f"{name}, from {level[k]:.5g}" if is_change else name
        ax.plot(years, mean[:, k] - level[k], color=colour, label=label)
    _mark_forecast(fit, ax, [term])
    ax.set(xlabel="year", ylabel=f"{plain(term.name)} ({term.unit})")
    ax.legend(fontsize="small", frameon=False)
    return ax


def site_series(fit: Fit, ax: Axes | None = None, *, site: str, element: str) -> Axes:
    """A site's data, less its fitted offset, with the model and its 90% interval."""
    ax, years = axes(ax), _years(fit, varying_terms(fit))
    records, problem = fit.model.data.select(sites=[site]), problem_of(fit)
    place = Points(records.table.iloc[[-1] * len(years)].assign(year=years))
    model = fit.predict(place, elements=element)
    observations = problem.observations
    rows = np.flatnonzero((observations.site_names == site) & (observations.names == element))
    if not len(rows):
        raise InputError(
            f"The fit holds no {element} at {site}. Choose an element that was fitted."
        )
    parts = separate(posterior_of(fit), rows)
    offset = parts["mean"].sel(source=site_sources(fit)).sum("source").to_numpy()
    measured = observations.values[rows] - offset / problem.linear.scale[rows]
    ax.fill_between(
        years, model[f"{element}_lo"], model[f"{element}_hi"], color=BLUE, alpha=0.25, linewidth=0
    )
    ax.plot(years, model[element], color=BLUE)
    ax.plot(parts["year"], measured, ".", color="black", markersize=4)
    _mark_forecast(fit, ax, varying_terms(fit))
    ax.set(xlabel="year", ylabel=f"{element} ({model[element].attrs['units']})")
    ax.set_title(plain(site), fontsize="medium")
    return ax
