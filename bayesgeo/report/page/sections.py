"""The sections of the report for one fit."""

from functools import partial

import numpy as np

from bayesgeo.field.data import is_main_field
from bayesgeo.field.gauss import GaussCoefficients, covers
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.formats import datasets
from bayesgeo.report.cartography.map_defaults import region_of, sphere_of
from bayesgeo.report.figures.hyperparameters import prior_posterior
from bayesgeo.report.figures.spectra import global_terms, spectra as spectra_figure
from bayesgeo.report.page.check_sections import calibration, diagnostics
from bayesgeo.report.page.in_time import curves, time_series
from bayesgeo.report.page.map_sections import core_surface, crust, heights, maps
from bayesgeo.report.page.verdict import repeat_facts
from bayesgeo.report.panels import Section
from bayesgeo.results.posterior import COMPONENTS

_SPECTRUM_KM = 1000.0  # a smaller region says nothing of any one degree


def model(fit: Fit) -> Section:
    section = Section("Model and priors")
    section.code(fit.idata.attrs["description"])
    if len(table := fit.summary()):
        ranges = " The truth lies between lo and hi with a probability of 90%."
        mixing = (
            " r_hat compares the sampler's runs, and should be under 1.01; ess is the number of "
            "independent draws that they are worth, and should pass 400."
        )
        section.table(
            table,
            "The sizes, depths and timescales of the sources and the noise (the hyperparameters)."
            + (ranges if table["lo"].notna().any() else " Each is a single best value.")
            + (mixing if table["r_hat"].notna().any() else ""),
        )
    if names := problem_of(fit).scalars:
        caption = (
            "What was assumed of each before the data (the prior, dashed), and what is known after "
            "them (the posterior, blue). Blue should lie within the dashed curve, and be narrower. If "
            "the two are alike, the data say nothing of that parameter."
        )
        if posterior_of(fit).is_gaussian:
            caption = (
                "What was assumed of each before the data (the prior, dashed), and its best value "
                "(the blue line), which should lie within the dashed curve."
            )
        panels = [partial(prior_posterior, fit, parameter=name) for name in names]
        section.figure(panels, caption, columns=3, height=1.9)
    return section


def _in_igrf(fit: Fit) -> bool:
    year = posterior_of(fit).middle_year
    return year is not None and bool(covers(datasets.igrf(), np.array([year]))[0])


def _reference(fit: Fit) -> GaussCoefficients | None:
    """IGRF, if the first global source can be taken for the main field."""
    is_main = (
        (problem_of(fit).observations.are_rates or is_main_field(fit.model.data))
        and fit.model.mean is None
        and sphere_of(fit) is None
        and not global_terms(fit)[0].space.external
    )
    return datasets.igrf() if is_main and _in_igrf(fit) else None


def spectra(fit: Fit) -> Section:
    section = Section("Spectra")
    is_small = (
        not problem_of(fit).parts.domain.has_stations or max(region_of(fit).size_km) < _SPECTRUM_KM
    )
    if global_terms(fit) and not is_small:
        reference = _reference(fit)
        caption = (
            "The power in each degree: of the fitted field (mean), of its error (variance), and as "
            "assumed (prior). A degree is resolved where the mean lies above the variance. Where the "
            "variance meets the prior, the data say nothing."
        )
        if reference is not None:
            caption += (
                " The crosses are the difference from IGRF: near the variance, the error bars hold."
            )
        section.figure([partial(spectra_figure, fit, reference=reference)], caption)
    return section


def repeating(fit: Fit) -> Section:
    section = Section("To repeat this")
    section.code("\n".join(f"{name}: {value}" for name, value in repeat_facts(fit).items()))
    posterior = posterior_of(fit)
    if not posterior.is_point and posterior.components_in_figures < COMPONENTS:
        section.text(
            f"To save time, the figures average at most {posterior.components_in_figures} draws of the "
            "hyperparameters. The commands predict and chart average more."
        )
    return section


def of_fit(fit: Fit, hindcast: Section) -> list[Section]:
    of_the_field = (model, maps, heights, crust, spectra, core_surface, curves, time_series)
    with posterior_of(fit).thinned_for_figures():
        sections = [make(fit) for make in (*of_the_field, diagnostics, calibration)]
    return [section for section in (*sections, hindcast, repeating(fit)) if section.blocks]
