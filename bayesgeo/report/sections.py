"""The sections of the report for one fit."""

import json
from functools import partial

import numpy as np
import pandas as pd

from bayesgeo.field.data import is_main_field
from bayesgeo.field.gauss import GaussCoefficients, covers
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.formats import datasets
from bayesgeo.maths import REFERENCE_RADIUS
from bayesgeo.report.checks import (
    comparison as comparison_figure,
    coverage,
    pit,
    standardised_residuals,
)
from bayesgeo.report.core import core_panels
from bayesgeo.report.crust import crust_terms, resolved_degrees, susceptibility
from bayesgeo.report.heights import error_by_height, height_range
from bayesgeo.report.hyperparameters import chains, prior_posterior
from bayesgeo.report.in_time import time_series
from bayesgeo.report.layout import Section
from bayesgeo.report.maps import field_map, mapped_source, stations
from bayesgeo.report.residuals import residuals, separated
from bayesgeo.report.series import varying_terms
from bayesgeo.report.spectra import global_terms, spectra as spectra_figure
from bayesgeo.report.verdict import repeat_facts
from bayesgeo.results.calibration import findings
from bayesgeo.results.field_draws import draws_cheaply


def data(fit: Fit) -> Section:
    section = Section("Data")
    section.text(f"{fit.model.data!r}.")
    if fit.model.data.notes:
        section.code("\n".join(fit.model.data.notes))
    section.figure([partial(stations, fit)], "Where the data were measured.")
    return section


def model(fit: Fit) -> Section:
    section = Section("Model and priors")
    section.code(fit.idata.attrs["description"])
    if len(table := fit.summary()):
        section.table(table, "Hyperparameters. lo and hi bound the central 90%.")
    if names := problem_of(fit).scalars:
        panels = [partial(prior_posterior, fit, parameter=name) for name in names]
        section.figure(panels, "Posteriors (blue) over their priors (dashed).", 3, 1.9)
    return section


def maps(fit: Fit) -> Section:
    section, source = Section("Maps"), mapped_source(fit)
    elements = ["X_rate", "Y_rate", "Z_rate"] if problem_of(fit).observations.base else ["D", "I"]
    regional = any(term.cap for term in problem_of(fit).terms)
    if regional:
        elements += ["D_rate"] if problem_of(fit).observations.base and _in_igrf(fit) else []
        elements += (
            []
            if problem_of(fit).observations.base
            else ["F", "D_rate" if varying_terms(fit) else "Z"]
        )
    if not problem_of(fit).observations.base and not is_main_field(fit.model.data):
        elements = ["X", "Y", "Z"] if regional else ["Z"]
    smooth = (
        not regional
        and elements != ["Z"]
        and draws_cheaply(posterior_of(fit), source, REFERENCE_RADIUS - 15)
    )
    section.figure(
        [partial(field_map, fit, element=e, source=source, draws=4 * smooth) for e in elements],
        "Contours: the posterior mean"
        + (", and four posterior draws as thin lines" if smooth else "")
        + ". Shading: half the width of the 90% interval. Triangles: ground stations.",
        *((2, 3.7) if regional else (1, 4.3)),
    )
    return section


def heights(fit: Fit) -> Section:
    section, span = Section("Heights"), height_range(fit)
    if span is not None and span[1] > span[0]:
        element = "Z_rate" if problem_of(fit).observations.base else "Z"
        levels = np.round(span[0] + (span[1] - span[0]) * np.array([0, 0.2, 0.5, 0.9]))
        source = (
            next(term.name for term in problem_of(fit).terms if term.radii)
            if fit.model.mean
            else None
        )
        panels = [
            partial(field_map, fit, element=element, source=source, height_km=h) for h in levels
        ]
        section.figure(panels, "The field at several heights.", 2, 3.7)
        section.figure(
            [partial(error_by_height, fit)],
            "The error against height, over the inner cap.",
            height=3.4,
        )
    return section


def crust(fit: Fit) -> Section:
    section = Section("Susceptibility")
    for term in crust_terms(fit):
        panels = [
            partial(susceptibility, fit, show=show, source=term.name)
            for show in ("mean", "resolved")
        ]
        section.figure(
            panels,
            "The posterior mean, and the share of the prior's variance that the data remove.",
        )
        section.figure(
            [partial(resolved_degrees, fit, source=term.name)],
            "What is not resolved stays at the prior: a uniform crust, and some patterns along the "
            "magnetic equator, have no field at all.",
            height=3,
        )
        if "class" in term.labels:
            section.table(
                fit.basis_coefficients(term.name).assign(prior=term.centre), "Each class, in km."
            )
    return section


def _in_igrf(fit: Fit) -> bool:
    year = posterior_of(fit).middle_year
    return year is not None and bool(covers(datasets.igrf(), np.array([year]))[0])


def _reference(fit: Fit) -> GaussCoefficients | None:
    """IGRF, if the first global source can be taken for the main field."""
    is_main = (
        (problem_of(fit).observations.base or is_main_field(fit.model.data))
        and fit.model.mean is None
        and not global_terms(fit)[0].external
    )
    return datasets.igrf() if is_main and _in_igrf(fit) else None


def spectra(fit: Fit) -> Section:
    section = Section("Spectra")
    if global_terms(fit):
        reference = _reference(fit)
        section.figure(
            [partial(spectra_figure, fit, reference=reference)],
            "Where the variance meets the prior, the data say nothing."
            + " Crosses near the first source's variance mean that its error bars are right."
            * (reference is not None),
        )
    return section


def core_surface(fit: Fit) -> Section:
    section = Section("The core's surface")
    if global_terms(fit) and _reference(fit) is not None and (term := global_terms(fit)[0]).varies:
        field = fit.core_surface(term.name)
        degree = field.attrs["degree"]
        section.figure(
            core_panels(field),
            f"The outward field of degrees 1 to {degree} at 3485 km, beside its sd. Higher degrees "
            "are as strong there, and unknown. Believe a patch only where it is well above the sd.",
            2,
            2.3,
        )
    return section


def diagnostics(fit: Fit) -> Section:
    section = Section("Diagnostics")
    if changes := json.loads(fit.idata.attrs.get("linearisation", "[]")):
        listed = ", ".join(f"{change:.2g}" for change in changes)
        section.text(
            "Each linearisation of H, D, I and F moved the data by this fraction of their "
            f"noise: {listed}."
        )
    if fit.method != "importance" and not posterior_of(fit).is_point and problem_of(fit).scalars:
        panels = [partial(chains, fit, parameter=name) for name in problem_of(fit).scalars]
        section.figure(panels, "The chains. They should overlap and show no trend.", 3, 1.9)
    section.figure([partial(residuals, fit)], "Residuals, site offsets included.", height=3.4)
    parts = separated(fit)
    rms = {name: np.sqrt((parts[name] ** 2).mean("datum")) for name in ("mean", "sd")}
    table = pd.DataFrame(
        {"source": parts["source"], "rms of mean": rms["mean"], "rms of sd": rms["sd"]}
    )
    section.table(table, f"Each source's share of a datum, in {parts['mean'].attrs['units']}.")
    return section


def _left_out(section: Section, fit: Fit) -> None:
    checks = fit.calibration()
    section.figure(
        [partial(coverage, fit), partial(pit, fit)],
        "Each site, predicted from the others. Left: coverage, with bars of two standard errors; below "
        "zero, intervals are too narrow. Right: it should be flat.",
        2,
        2.7,
    )
    ways = ["site", "element"] + ["time"] * (len(checks.by_time) > 1)
    panels = [partial(standardised_residuals, fit, by=way) for way in ways]
    section.figure(
        panels,
        "Left-out residuals. Nine in ten should lie between the dashed lines.",
        len(ways),
        2.7,
    )
    section.table(
        checks.by_element, "Standardised residuals: the mean should be near 0, and the rms near 1."
    )
    if len(checks.outliers):
        section.table(checks.outliers[:20], f"The worst of {len(checks.outliers)} outlying sites.")


def calibration(fit: Fit) -> Section:
    section, checks = Section("Calibration"), fit.calibration()
    for sentence in findings(checks):
        section.text(sentence)
    if len(checks.coverage):
        _left_out(section, fit)
    if len(checks.parameters):
        section.table(
            checks.parameters,
            "Where each prior is N(0, 1): the posterior's shift and spread; then what a prior twice as "
            "wide would do to the mean (in sd) and to the log evidence.",
        )
    section.table(
        checks.sources,
        "Each source at the data: its prior rms, and the share of that left as error.",
    )
    if len(checks.confounded):
        section.table(
            checks.confounded,
            "Correlation of the sources' errors. Near −1, only their sum is known.",
        )
    return section


def comparison(table: pd.DataFrame) -> Section:
    section = Section("Comparison")
    section.figure(
        [partial(comparison_figure, table)],
        "Further right is better.",
        height=1.2 + 0.4 * len(table),
    )
    section.table(
        table.iloc[:, :6], "Each site predicted from the others, and the stacking weights."
    )
    section.table(
        table[["model", *table.columns[6:10]]],
        "The evidence, and what priors twice as wide would do to it.",
    )
    section.table(
        table[["model", *table.columns[10:]]], "How far the left-out densities can be trusted."
    )
    return section


def repeating(fit: Fit) -> Section:
    section = Section("To repeat this")
    section.code("\n".join(f"{name}: {value}" for name, value in repeat_facts(fit).items()))
    return section


def of_fit(fit: Fit, hindcast: Section) -> list[Section]:
    of_the_field = (data, model, maps, heights, crust, spectra, core_surface, time_series)
    found = [make(fit) for make in (*of_the_field, diagnostics, calibration)]
    return [section for section in (*found, hindcast, repeating(fit)) if section.blocks]
