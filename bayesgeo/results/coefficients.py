"""A source's posterior as Gauss coefficients, and its spectra."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.maths import Array, harmonics
from bayesgeo.results.posterior import COMPONENTS, Posterior
from bayesgeo.results.prediction import field_terms
from bayesgeo.solvers.reading import CoefficientReading, GaussReading
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.term import Term

KERNEL_DEGREE = 13


def one_term(posterior: Posterior, source: str) -> Term:
    terms = field_terms(posterior.problem, source)[0]
    if not terms:
        raise InputError("The mean was given, not fitted: it is the model's `mean`.")
    return terms[0]


def check_year(term: Term, year: float | None) -> None:
    splines = term.splines
    if year is None:
        return
    if splines is None:
        raise InputError(f"{term.name} is constant in time. Leave out the year.")
    if not splines.breaks[0] <= year <= splines.breaks[-1]:
        raise InputError(
            f"{term.name} covers {splines.breaks[0]:g} to {splines.breaks[-1]:g}, not {year:g}."
        )


def _gauss_matrix(term: BasisTerm, degree: int | None) -> Array:
    matrix = term.gauss(degree)
    if matrix is None:
        raise InputError(
            f"{term.name} is regional, so it has no Gauss coefficients. Its own coefficients are "
            "in the fit's basis_coefficients()."
        )
    return matrix


def basis_moments(posterior: Posterior, term: BasisTerm, year: float | None) -> tuple[Array, Array]:
    """The mean and covariance of natural coefficients at one date."""
    time = np.ones(1) if term.splines is None else term.splines.matrix(np.array([year]))[0]
    mean, draws = posterior.stored(term)
    if posterior.explicit:
        return time @ mean, np.atleast_2d(np.cov((time @ draws).T))
    reading = CoefficientReading(posterior.problem, term, year)
    covariance = np.atleast_2d(posterior.moments(reading, COMPONENTS // 2)[1])
    if term.transform is not None:
        covariance = term.transform @ covariance @ term.transform.T
    return time @ mean, covariance


def _moments(
    posterior: Posterior, term: Term, degree: int | None, year: float | None, full: bool
) -> tuple[Array, Array]:
    if (basis := posterior.problem.basis_of(term)) is not None:
        matrix = _gauss_matrix(basis, degree)
        mean, covariance = basis_moments(posterior, basis, year)
        spread = matrix @ covariance
        return matrix @ mean, spread @ matrix.T if full else np.sum(spread * matrix, axis=1)
    if not term.has_spectrum:
        raise InputError(f"{term.name} has no Gauss coefficients. Use predict() or draw().")
    degree = KERNEL_DEGREE if degree is None else degree
    limits.check_degree(degree)
    return posterior.moments(GaussReading(posterior.problem, ((term, degree),), full))


def gauss_coefficients(
    posterior: Posterior, source: str, degree: int | None, year: float | None
) -> GaussCoefficients:
    term, rates = one_term(posterior, source), bool(posterior.problem.observations.base)
    check_year(term, year)
    basis = posterior.problem.basis_of(term)
    if basis is not None and term.splines is not None and year is None:
        values = posterior.stored(basis)[0] @ _gauss_matrix(basis, degree).T
        return GaussCoefficients(
            values, term.splines.breaks, term.splines.order,
            external=term.external, rates=rates, name=source,
        )  # fmt: skip
    mean, covariance = _moments(posterior, term, degree, year, full=True)
    return GaussCoefficients(
        mean, epoch=posterior.middle_year if year is None else year, covariance=covariance,
        external=term.external, rates=rates, name=source,
    )  # fmt: skip


def _prior_squares(posterior: Posterior, term: Term, degree: int, year: float | None) -> Array:
    """Each Gauss coefficient's mean square under the prior, for each of some hyperparameter draws."""
    draws = [settings[term.name] for settings in posterior.components]
    if (basis := posterior.problem.basis_of(term)) is None:
        return np.array([term.gauss_variances(values, degree) for values in draws])
    matrix = _gauss_matrix(basis, degree)
    known = 0.0 if basis.centre is None else (matrix @ basis.centre) ** 2
    rows = matrix if basis.transform is None else matrix @ basis.transform
    if basis.splines is not None:
        rows = np.kron(basis.splines.matrix(np.array([year])), rows)
    solved = (basis.precision.solve(basis.weights(values), rows) for values in draws[::10])
    return np.array([known + np.sum(rows * spread, axis=1) for spread in solved])


def spectra(
    posterior: Posterior, source: str, degree: int | None, year: float | None, radius: float
) -> xr.Dataset:
    term = one_term(posterior, source)
    check_year(term, year)
    year = posterior.middle_year if year is None else year
    mean, variance = _moments(posterior, term, degree, year, full=False)
    degree = harmonics.degree_of(len(mean))
    prior = _prior_squares(posterior, term, degree, year).mean(axis=0)
    units = {"units": "(nT/yr)²" if posterior.problem.observations.base else "nT²"}
    return xr.Dataset(
        {
            name: ("n", harmonics.power_by_degree(squares, radius, term.external), units)
            for name, squares in (("prior", prior), ("mean", mean**2), ("variance", variance))
        },
        {"n": np.arange(1, degree + 1), "radius_km": radius},
    )


def basis_table(posterior: Posterior, source: str, year: float | None) -> pd.DataFrame:
    term = posterior.problem.basis_of(one_term(posterior, source))
    if term is None:
        raise InputError(f"{source} is a kernel, which has no basis. Use coefficients().")
    check_year(term, year)
    year = posterior.middle_year if year is None else year
    mean, covariance = basis_moments(posterior, term, year)
    return term.labels.assign(mean=mean, sd=np.sqrt(np.maximum(np.diag(covariance), 0)))
