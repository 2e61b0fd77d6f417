"""The sections of the report for a fit that varies in time."""

from functools import partial

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field.data import sites_of
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.report.hindcast import hindcast_coverage, hindcast_errors
from bayesgeo.report.layout import Section
from bayesgeo.report.series import coefficient_curves, site_series, varying_terms, years_ahead
from bayesgeo.results.hindcast import hindsight


def time_series(fit: Fit) -> Section:
    section, observations = Section("Time series"), problem_of(fit).observations
    if not (terms := varying_terms(fit)):
        return section
    ahead = " Right of the dotted line it is a forecast." if problem_of(fit).has_process else ""
    curves = [partial(coefficient_curves, fit, source=term.name) for term in terms]
    caption = f"The first zonal coefficients, with 90% intervals.{ahead}"
    section.figure(curves, caption, height=3 if len(terms) == 1 else 2.2)
    names, panels = sites_of(fit.model.data).names, []
    for site in np.argsort(-np.bincount(observations.site), kind="stable")[:3]:
        for element in list(dict.fromkeys(observations.names[observations.site == site]))[:3]:
            panels.append(partial(site_series, fit, site=names[site], element=element))
    caption = (
        f"The sites with the most data, less their offsets, and the model's 90% interval.{ahead}"
    )
    section.figure(panels, caption, 3, 2.3)
    return section


def hindcast(fit: Fit, year: float | None) -> Section:
    """A date that the user gives is always refitted for; the default one only if that is quick."""
    section, posterior = Section("Leaving out the future"), posterior_of(fit)
    if year is not None:
        found = fit.hindcast(year, refit=not posterior.is_of_larger_model)
    elif posterior.problem.has_process:
        cut = round(posterior.problem.observations.years[1] - years_ahead(fit), 1)
        refit = posterior.likelihood.is_cheap and not posterior.is_of_larger_model
        try:
            found = fit.hindcast(cut, refit=refit)
        except InputError as reason:
            section.text(f"There is no hindcast. {reason}")
            return section
    else:
        return section
    section.text(
        f"The {found.sizes['datum']:,} data from {found.attrs['cut']:g} on were predicted from those "
        f"before. {found.attrs['held']:.0%} of them fall in their 90% intervals. The errors of a "
        "forecast go together, so one hindcast is a rough test."
    )
    if caveat := hindsight(posterior.problem, found.attrs["cut"]):
        section.text(caveat)
    if posterior.problem.free and not found.attrs["refitted"]:
        section.text(
            "The hyperparameters are this fit's, which have seen the future. To refit them, give "
            "the report a date with --hindcast."
        )
    section.figure(
        [partial(hindcast_errors, found), partial(hindcast_coverage, found)],
        "Left: the errors should grow as the model claims. Right: it should stay near the dashed line.",
        2,
        2.7,
    )
    return section
