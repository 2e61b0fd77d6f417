"""A source's posterior as Gauss coefficients, and its spectra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field.dates import as_years
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.results.dated import dated_draws, dated_mean
from bayesgeo.results.posterior import COMPONENTS, Posterior
from bayesgeo.results.predict.request import field_terms
from bayesgeo.solvers.reading import CoefficientReading, GaussReading
from bayesgeo.sources.parameters import Values
from bayesgeo.sources.parts import Expansion, Term, Times

KERNEL_DEGREE = 13
_MOST_PIECES = 400
_MOST_MEMBERS = 100_000

Years = float | Sequence[float] | Array


def one_term(posterior: Posterior, source: str) -> Term:
    terms = field_terms(posterior.problem, source)[0]
    if not terms:
        raise InputError("The mean was given, not fitted: it is the model's `mean`.")
    return terms[0]


def check_year(term: Term, year: float | None) -> None:
    if year is None:
        return
    if not term.time.varies:
        raise InputError(f"{term.name} is constant in time. Leave out the year.")
    if not np.isfinite(year):
        raise InputError(f"The year must be a number, not {year}.")
    first, last = term.time.span
    if not first <= year <= last:
        raise InputError(
            f"{term.name} covers {first:g} to {last:g}, not {year:g}. Only a Process reaches past "
            "the data."
        )


def _derivative_for(posterior: Posterior, term: Term, rate: bool) -> int:
    """A fit to rates gives rates in any case."""
    if not rate or posterior.problem.observations.are_rates:
        return 0
    if not term.time.varies:
        raise InputError(f"{term.name} is constant in time, so it has no rate.")
    return 1


def _gauss_matrix(term: Expansion, degree: int | None) -> Array:
    matrix = term.basis.gauss(degree)
    if matrix is None:
        raise InputError(
            f"{term.name} is regional, so it has no Gauss coefficients. Its own coefficients are "
            "in the fit's basis_coefficients()."
        )
    return matrix


def basis_moments(
    posterior: Posterior,
    term: Expansion,
    year: float | None,
    derivative: int = 0,
    span: float = 0.0,
) -> tuple[Array, Array]:
    """The mean and covariance of natural coefficients, or of a derivative of them, at one date.

    With a ``span``, they are those of the mean over so many years around it.
    """
    times = Times.at(np.nan if year is None else year, derivative)._replace(span=np.array([span]))
    mean = dated_mean(posterior, term, times)[0]
    if posterior.has_sampled_coefficients:
        then = term.time.at_times(None, posterior.stored(term)[1], times, None)[:, 0]
        return mean, np.atleast_2d(np.cov(then.T))
    reading = CoefficientReading(posterior.problem, [term], year, [derivative], span)
    covariance = np.atleast_2d(posterior.moments(reading, COMPONENTS // 2)[1])
    if (transform := term.prior.transform) is not None:
        covariance = transform @ covariance @ transform.T
    return mean, covariance


def _moments(
    posterior: Posterior,
    term: Term,
    degree: int | None,
    year: float | None,
    full: bool,
    derivative: int = 0,
) -> tuple[Array, Array]:
    if (basis := term.expansion) is not None:
        matrix = _gauss_matrix(basis, degree)
        mean, covariance = basis_moments(posterior, basis, year, derivative)
        spread = matrix @ covariance
        return matrix @ mean, spread @ matrix.T if full else np.sum(spread * matrix, axis=1)
    return posterior.moments(_gauss_reading(posterior, term, degree, full))


def _gauss_reading(
    posterior: Posterior, term: Term, degree: int | None, full: bool
) -> GaussReading:
    if not term.space.spectrum:
        raise InputError(f"{term.name} has no Gauss coefficients. Use predict() or draw().")
    degree = KERNEL_DEGREE if degree is None else degree
    limits.check_degree(degree)
    return GaussReading(posterior.problem, ((term, degree),), full)


def _as_set(
    posterior: Posterior, term: Term, values: Array, derivative: int = 0, **timing: Any
) -> GaussCoefficients:
    rates = bool(posterior.problem.observations.lowest_derivative + derivative)
    return GaussCoefficients(
        values, external=term.space.external, rates=rates, name=term.name, **timing
    )


def _dates(term: Term, year: Years) -> Array:
    """Several rising dates, at which the term can be given."""
    years = np.atleast_1d(as_years(year))
    if years.ndim != 1 or not len(years) or (np.diff(years) <= 0).any():
        raise InputError(f"The years must rise, as in [2025, 2030], and {year!r} do not.")
    for each in years:
        check_year(term, each)
    return years


def _at_all_dates(
    posterior: Posterior, term: Term, basis: Expansion, degree: int | None
) -> GaussCoefficients:
    """The mean on splines: a source's own, or ones that follow it through the data."""
    matrix = _gauss_matrix(basis, degree)
    splines = term.time.splines(*posterior.problem.observations.years)
    # At the means of their knots, splines can be interpolated stably.
    years = sliding_window_view(splines.knots[1:-1], splines.order - 1).mean(axis=1)
    years = np.clip(years, *splines.breaks[[0, -1]])
    means = dated_mean(posterior, basis, Times.at(years)) @ matrix.T
    values = np.linalg.solve(splines.matrix(years), means)
    return _as_set(posterior, term, values, breaks=splines.breaks, order=splines.order)


def gauss_coefficients(
    posterior: Posterior, source: str, degree: int | None, year: Years | None, rate: bool = False
) -> GaussCoefficients:
    """``Fit.coefficients``."""
    term = one_term(posterior, source)
    basis = term.expansion
    derivative = _derivative_for(posterior, term, rate)
    years = np.empty(0) if year is None else _dates(term, year)
    if basis is not None and term.time.varies and year is None:
        if derivative:
            raise InputError(f"Give the year for which you want the rate of {source}.")
        return _at_all_dates(posterior, term, basis, degree)
    if basis is not None and len(years) > 1:
        values = dated_mean(posterior, basis, Times.at(years, derivative))
        values = values @ _gauss_matrix(basis, degree).T
        return _as_set(posterior, term, values, derivative, breaks=years, order=2)
    epoch = float(years[0]) if len(years) else None
    mean, covariance = _moments(posterior, term, degree, epoch, True, derivative)
    epoch = posterior.middle_year if epoch is None else epoch
    return _as_set(posterior, term, mean, derivative, epoch=epoch, covariance=covariance)


def mean_rate(posterior: Posterior, source: str, first: float, last: float) -> GaussCoefficients:
    """The mean rate between two dates, with its covariance. It is surer than the rate at either."""
    term = one_term(posterior, source)
    derivative = _derivative_for(posterior, term, rate=True)
    _dates(term, [first, last])
    assert term.expansion is not None  # only a basis varies in time
    matrix, middle = _gauss_matrix(term.expansion, None), (first + last) / 2
    mean, covariance = basis_moments(posterior, term.expansion, middle, derivative, last - first)
    return _as_set(
        posterior,
        term,
        matrix @ mean,
        derivative,
        epoch=middle,
        valid_years=(first, last),
        covariance=matrix @ covariance @ matrix.T,
    )


def ensemble(
    posterior: Posterior,
    source: str,
    count: int,
    degree: int | None,
    year: Years | None,
    rate: bool,
    seed: int | None,
) -> list[GaussCoefficients]:
    """``Fit.ensemble``."""
    term = one_term(posterior, source)
    seed = posterior.seed if seed is None else seed
    limits.check_count(count, _MOST_MEMBERS, "number of draws")
    derivative = _derivative_for(posterior, term, rate)
    first, last = posterior.problem.observations.years
    if year is None and term.time.varies:
        first, last = term.time.span if np.isfinite(term.time.span).all() else (first, last)
        year = np.unique(np.linspace(first, last, int(min(2 * (last - first), _MOST_PIECES)) + 1))
    years = np.array([np.nan]) if year is None else _dates(term, year)
    if (basis := term.expansion) is None:
        reading = _gauss_reading(posterior, term, degree, full=True)
        drawn = posterior.reading_draws(reading, count, seed)[:, None]
    else:
        matrix = _gauss_matrix(basis, degree)
        drawn = (
            dated_draws(posterior, [basis], Times.at(years, derivative), count, seed)[0] @ matrix.T
        )
    if len(years) > 1:
        return [_as_set(posterior, term, each, derivative, breaks=years, order=2) for each in drawn]
    epoch = posterior.middle_year if year is None else float(years[0])
    return [_as_set(posterior, term, each[0], derivative, epoch=epoch) for each in drawn]


def prior_squares(
    posterior: Posterior, term: Term, degree: int, year: float | None, draws: list[Values]
) -> Array:
    """Each Gauss coefficient's mean square under the prior, for some of these draws."""
    if (basis := term.expansion) is None:
        assert term.space.spectrum is not None
        return np.array([term.space.spectrum.variances(values, degree) for values in draws])
    matrix = _gauss_matrix(basis, degree)
    known = 0.0 if basis.basis.centre is None else (matrix @ basis.basis.centre) ** 2
    rows = matrix if basis.prior.transform is None else matrix @ basis.prior.transform
    nowhere = Functional.nowhere(np.zeros(len(rows), dtype=int), year)
    seen = basis.time.rows(np.array(rows), nowhere)
    return np.array(
        [known + seen.blocks(basis.weights(values), 1).ravel() for values in draws[::10]]
    )


def spectra(
    posterior: Posterior, source: str, degree: int | None, year: float | None, radius: float
) -> xr.Dataset:
    term = one_term(posterior, source)
    check_year(term, year)
    year = posterior.middle_year if year is None else year
    mean, variance = _moments(posterior, term, degree, year, full=False)
    degree = harmonics.degree_of(len(mean))
    draws = [settings[term.name] for settings in posterior.components]
    prior = prior_squares(posterior, term, degree, year, draws).mean(axis=0)
    units = {"units": "(nT/yr)²" if posterior.problem.observations.are_rates else "nT²"}
    return xr.Dataset(
        {
            name: ("n", harmonics.power_by_degree(squares, radius, term.space.external), units)
            for name, squares in (("prior", prior), ("mean", mean**2), ("variance", variance))
        },
        {"n": np.arange(1, degree + 1), "radius_km": radius},
    )


def basis_table(posterior: Posterior, source: str, year: float | None, rate: bool) -> pd.DataFrame:
    term = one_term(posterior, source)
    if term.expansion is None:
        raise InputError(f"{source} is a kernel, which has no basis. Use coefficients().")
    check_year(term, year)
    year = posterior.middle_year if year is None else year
    mean, covariance = basis_moments(
        posterior, term.expansion, year, _derivative_for(posterior, term, rate)
    )
    return term.expansion.basis.labels.assign(
        mean=mean, sd=np.sqrt(np.maximum(np.diag(covariance), 0))
    )
