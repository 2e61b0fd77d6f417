"""Figures against time."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from scipy.special import ndtri

from bayesgeo.errors import InputError
from bayesgeo.field.gauss import covers
from bayesgeo.field.points import Points
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.report.figures.residual_figures import offsets_at
from bayesgeo.report.panels import Panel
from bayesgeo.report.style import BLUE, COLOURS, GREY, axes, plain
from bayesgeo.results.coefficients.coefficients import one_term
from bayesgeo.results.dated import dated_draws, dated_mean
from bayesgeo.sources.parts import Expansion, Times

_LONGEST_FORECAST = 5.0
_DATES, _DRAWS = 120, 100


def varying_terms(fit: Fit) -> list[Expansion]:
    return [term for term in problem_of(fit).bases if term.time.varies]


def years_ahead(fit: Fit) -> float:
    """How far past the data the report looks."""
    return min(_LONGEST_FORECAST, float(np.ptp(problem_of(fit).observations.years)) / 4)


def _years(fit: Fit, terms: Sequence[Expansion]) -> Array:
    """The dates at which all of these can be given."""
    if not any(term.time.varies for term in terms):
        raise InputError(
            "This figure needs a source that varies in time, on splines or as a process."
        )
    first, last = problem_of(fit).observations.years
    last += years_ahead(fit)
    if breaks := [term.time.span for term in terms if np.isfinite(term.time.span).all()]:
        first = max(span[0] for span in breaks)
        last = min(span[-1] for span in breaks)
    years = np.linspace(first, last, _DATES)
    return years if fit.model.mean is None else years[covers(fit.model.mean, years)]


def _mark_forecast(fit: Fit, ax: Axes, terms: Sequence[Expansion]) -> None:
    if not all(term.time.is_finite for term in terms):
        ax.axvline(problem_of(fit).observations.years[1], color=GREY, linestyle=":", linewidth=1)


def _curves(fit: Fit, term: Expansion, years: Array, shown: Array) -> tuple[Array, Array, Array]:
    """The mean and both ends of the 90% interval, as (date, coefficient)."""
    posterior = posterior_of(fit)
    mean = dated_mean(posterior, term, Times.at(years))[:, shown]
    if term in posterior.stored_bases:
        apart = np.subtract(*posterior.stored(term)[::-1])[..., shown]
        at_dates = term.time.at_times(None, apart, Times.at(years), None)
        low, high = mean + np.quantile(at_dates, [0.05, 0.95], axis=0)
        return mean, low, high
    (draws,) = dated_draws(posterior, [term], Times.at(years), _DRAWS, posterior.seed)
    half = ndtri(0.95) * draws[..., shown].std(axis=0)
    return mean, mean - half, mean + half


def coefficient_curves(fit: Fit, ax: Axes | None = None, *, source: str | None = None) -> Axes:
    """The first coefficients of order 0 against time, with their 90% intervals.

    Parameters
    ----------
    fit
        A fit that varies in time.
    ax
        The axes to draw on; by default new ones.
    source
        By default the first that varies.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    term = next(iter(varying_terms(fit)), None)
    if source is not None:
        term = one_term(posterior_of(fit), source).expansion
    ax, years = axes(ax), _years(fit, [] if term is None else [term])
    assert term is not None
    labels, shown = term.basis.labels, np.arange(len(term.basis.labels))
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
    ax.set(xlabel="year", ylabel=f"{plain(term.name)} ({term.basis.unit})")
    ax.legend(fontsize="small", frameon=False)
    return ax


def _draw_series(
    fit: Fit, model: xr.Dataset, measured: pd.DataFrame, element: str, ax: Axes
) -> None:
    years, low, high = model["year"], model[f"{element}_lo"], model[f"{element}_hi"]
    ax = axes(ax)
    ax.fill_between(years, low, high, color=BLUE, alpha=0.25, linewidth=0)
    ax.plot(years, model[element], color=BLUE)
    ax.plot(measured["year"], measured["value"], ".", color="black", markersize=4)
    _mark_forecast(fit, ax, varying_terms(fit))
    ax.set(xlabel="year", ylabel=f"{element} ({model[element].attrs['units']})")
    ax.set_title(plain(measured["site"].iloc[0]), fontsize="medium")


def series_panels(fit: Fit, elements: Mapping[str, Sequence[str]]) -> list[Panel]:
    """For these elements of each site. One prediction serves them all."""
    problem, years = problem_of(fit), _years(fit, varying_terms(fit))
    observations = problem.observations
    last_visits = [fit.model.data.select(sites=[site]).table.iloc[-1:] for site in elements]
    places = pd.concat(last_visits).iloc[np.repeat(range(len(elements)), len(years))]
    names = list(dict.fromkeys(name for wanted in elements.values() for name in wanted))
    model = fit.predict(Points(places.assign(year=np.tile(years, len(elements)))), elements=names)
    rows = np.flatnonzero(np.isin(observations.site_names, list(elements)))
    unbiased = observations.values[rows] - posterior_of(fit).bias[0][rows]
    measured = pd.DataFrame(
        {
            "site": observations.site_names[rows],
            "element": observations.names[rows],
            "year": problem.linear.probes.year[rows],
            "value": unbiased - offsets_at(fit, rows) / problem.linear.scale[rows],
        }
    )
    panels: list[Panel] = []
    for site, points in zip(elements, chunks(len(places), len(years)), strict=True):
        for element in elements[site]:
            series = measured[(measured["site"] == site) & (measured["element"] == element)]
            if series.empty:
                raise InputError(
                    f"The fit holds no {element} at {site}. Choose an element that was fitted."
                )
            panels.append(partial(_draw_series, fit, model.isel(point=points), series, element))
    return panels


def site_series(fit: Fit, ax: Axes | None = None, *, site: str, element: str) -> Axes:
    """A site's data, less its fitted offset, with the model and its 90% interval.

    Parameters
    ----------
    fit
        A fit that varies in time.
    ax
        The axes to draw on; by default new ones.
    site
        Its name in the data.
    element
        One that was measured there.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    (draw,) = series_panels(fit, {site: [element]})
    draw(ax := axes(ax))
    return ax
