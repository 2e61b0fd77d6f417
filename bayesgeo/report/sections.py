"""The sections of the report for one fit."""

import json
from functools import partial

import numpy as np
import pandas as pd

from bayesgeo.field.data import is_main_field
from bayesgeo.field.gauss import GaussCoefficients, covers
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.formats import datasets
from bayesgeo.report.checks import (
    comparison as comparison_figure,
    coverage,
    pit,
    standardised_residuals,
)
from bayesgeo.report.hyperparameters import chains, prior_posterior
from bayesgeo.report.in_time import time_series
from bayesgeo.report.layout import Section
from bayesgeo.report.map_sections import core_surface, crust, data, heights, maps
from bayesgeo.report.residuals import residuals, separated
from bayesgeo.report.spectra import global_terms, spectra as spectra_figure
from bayesgeo.report.verdict import repeat_facts
from bayesgeo.results.calibration import findings


def model(fit: Fit) -> Section:
    section = Section("Model and priors")
    section.code(fit.idata.attrs["description"])
    if len(table := fit.summary()):
        section.table(table, "Hyperparameters. lo and hi bound the central 90%.")
    if names := problem_of(fit).scalars:
        panels = [partial(prior_posterior, fit, parameter=name) for name in names]
        section.figure(panels, "Posteriors (blue) over their priors (dashed).", 3, 1.9)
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
