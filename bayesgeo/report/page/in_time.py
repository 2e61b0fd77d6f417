"""The sections of the report for a fit that varies in time."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.data import sites_of
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.maths.runtime.thinning import thinned
from bayesgeo.report.cartography.map_defaults import sphere_of
from bayesgeo.report.figures.curve_figures import curve_panels, place_name
from bayesgeo.report.figures.hindcast_figures import hindcast_coverage, hindcast_errors
from bayesgeo.report.figures.time_figures import (
    coefficient_curves,
    series_panels,
    varying_terms,
    years_ahead,
)
from bayesgeo.report.panels import Section
from bayesgeo.results.validate.hindcast import hindsight

_MILLENNIAL = 500.0  # years; such data are samples from many places, not series at a few
_PLACES, _NEAR_KM, _CANDIDATES = 2, 1000.0, 2000


def _is_millennial(fit: Fit) -> bool:
    observations = problem_of(fit).observations
    return bool(np.ptp(observations.years) > _MILLENNIAL and not observations.are_rates)


def _busiest_places(fit: Fit) -> list[tuple[float, float]]:
    """Those with the most records around them, and well apart."""
    positions = fit.model.data.positions
    positions = thinned(positions, _CANDIDATES)
    places: list[tuple[float, float]] = []
    while len(places) < _PLACES and len(positions) >= (20 if places else 1):
        counts = KDTree(positions).query_ball_point(positions, _NEAR_KM, return_length=True)
        apart = np.linalg.norm(positions - positions[counts.argmax()], axis=1)
        latitude, longitude = geodesy.angles(positions[apart < _NEAR_KM].mean(axis=0))
        places.append((round(float(latitude), 1), round(float(longitude), 1)))
        positions = positions[apart > 4 * _NEAR_KM]
    return places


def curves(fit: Fit) -> Section:
    section = Section("Curves")
    # Curves are at the Earth's sea level.
    if not (varying_terms(fit) and _is_millennial(fit)) or sphere_of(fit) is not None:
        return section
    for place in _busiest_places(fit):
        try:
            curve = fit.curve(*place, within_km=_NEAR_KM)
        except InputError:  # the middle of the records may lie outside the model
            continue
        section.figure(
            curve_panels(curve),
            f"The field at {place_name(*place)}, with its 90% interval. The points are the records "
            f"within {_NEAR_KM:,.0f} km, moved there by the model. They scatter more than the band, "
            "since they have errors of their own. Look for periods in which they all lie to one side.",
            height=2.1,
        )
    with suppress(InputError):  # a regional model has no dipole
        section.figure(
            curve_panels(fit.dipole_moment()),
            "The dipole moment, with its 90% interval; today's is 77 ZAm². Records from one region "
            "cannot tell the dipole from the rest of the field, and the band is then wide.",
            height=2.6,
        )
    return section


def time_series(fit: Fit) -> Section:
    section = Section("Time series")
    observations = problem_of(fit).observations
    if not (terms := varying_terms(fit)):
        return section
    ahead = ""
    if not problem_of(fit).parts.are_finite and not _is_millennial(fit):
        ahead = " Right of the dotted line it is a forecast, whose band should widen."
    if terms := [term for term in terms if term.basis.degree]:  # a regional one means nothing alone
        section.figure(
            [partial(coefficient_curves, fit, source=term.name) for term in terms],
            "The first zonal coefficients, with 90% intervals. Believe a wiggle only if it is larger "
            f"than the band is wide.{ahead}",
            height=3 if len(terms) == 1 else 2.2,
        )
    if _is_millennial(fit):
        return section
    busiest = np.argsort(-np.bincount(observations.site), kind="stable")[:3]
    elements = {
        name: list(dict.fromkeys(observations.names[observations.site == site]))[:3]
        for site, name in zip(busiest, sites_of(fit.model.data).names[busiest], strict=True)
    }
    caption = (
        "The sites with the most data, less their offsets, and the model's 90% interval. The points "
        f"should follow the line; a step is a change of baseline or of pillar.{ahead}"
    )
    section.figure(series_panels(fit, elements), caption, columns=3, height=2.3)
    return section


def hindcast(fit: Fit, year: float | None) -> Section:
    """A date that the user gives is always refitted for; the default one only if that is quick."""
    section = Section("Leaving out the future")
    posterior = posterior_of(fit)
    if year is not None:
        trial = fit.hindcast(year, refit=not posterior.is_of_larger_model)
    elif not posterior.problem.parts.are_finite and not _is_millennial(fit):
        cut = round(posterior.problem.observations.years[1] - years_ahead(fit), 1)
        refit = posterior.likelihood.is_cheap and not posterior.is_of_larger_model
        try:
            trial = fit.hindcast(cut, refit=refit)
        except InputError as reason:
            section.text(f"There is no hindcast. {reason}")
            return section
    else:
        return section
    section.text(
        f"The {trial.sizes['datum']:,} data from {trial.attrs['cut']:g} on were predicted from those "
        f"before. {trial.attrs['held']:.0%} of them fall in their 90% intervals. The errors of a "
        "forecast go together, so one hindcast is a rough test."
    )
    if caveat := hindsight(posterior.problem, trial.attrs["cut"]):
        section.text(caveat)
    if posterior.problem.free and not trial.attrs["refitted"]:
        section.text(
            "The hyperparameters are this fit's, which have seen the future. To refit them, give "
            "the report a date with --hindcast."
        )
    section.figure(
        [partial(hindcast_errors, trial), partial(hindcast_coverage, trial)],
        "Left: the errors of that forecast should grow as the model claims. Right: the share of them "
        "within the 90% interval should stay near the dashed line.",
        columns=2,
        height=2.7,
    )
    return section
