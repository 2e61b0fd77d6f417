"""The sections of the report that show whether a fit can be trusted, and which fit is best."""

import json
from functools import partial

from bayesgeo.field.elements import unit_of
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.report.figures import checks as figures
from bayesgeo.report.figures.hyperparameters import chains
from bayesgeo.report.figures.residual_figures import MOST_DRAWN, residuals, source_shares
from bayesgeo.report.outliers import outlying_records
from bayesgeo.report.panels import Section
from bayesgeo.results.calibration import findings

_MOST_ROWS = 25


def _residuals_caption(fit: Fit) -> str:
    problem = problem_of(fit)
    sentences = ["The data less the fitted field."]
    if problem.parts.at_sites:
        sentences.append(
            f"The offsets of {'sites' if problem.parts.domain.has_stations else 'lines'} are left in."
        )
    if {name[0] for name in problem.observations.names} & {"D", "I"}:
        sentences.append("Angles are turned into nT.")
    pattern = (
        "stretches that lie to one side, in the order of the records"
        if not problem.parts.domain.has_stations
        else "a trend with latitude, or one element that lies to one side"
    )
    sentences.append(f"Look for {pattern}: the model then lacks something.")
    if len(problem) > MOST_DRAWN:
        sentences.append("A sample of the data is drawn, and the largest.")
    return " ".join(sentences)


def diagnostics(fit: Fit) -> Section:
    section = Section("Diagnostics")
    if changes := json.loads(fit.idata.attrs.get("linearisation", "[]")):
        listed = ", ".join(f"{change:.2g}" for change in changes)
        section.text(
            "H, D, I and F were linearised about the fitted field, again and again. Each round moved "
            f"the data by this fraction of their noise, which should end near zero: {listed}."
        )
    if fit.method != "importance" and not posterior_of(fit).is_point and problem_of(fit).scalars:
        section.figure(
            [partial(chains, fit, parameter=name) for name in problem_of(fit).scalars],
            "Each colour is one run of the sampler (a chain), wandering among the values that the data "
            "allow. The colours should overlap like grass, with no trend. If they stay apart, the "
            "sampler has not finished, and more draws are needed.",
            columns=3,
            height=1.9,
        )
    section.figure([partial(residuals, fit)], _residuals_caption(fit), height=3.4)
    unit = unit_of("X", problem_of(fit).observations.lowest_derivative)
    section.table(
        source_shares(fit),
        f"What each source adds to a typical datum (rms over a sample, in {unit}). A source "
        "whose uncertainty is as large as its share has not been told from the others.",
    )
    return section


def _left_out(section: Section, fit: Fit) -> None:
    checks = fit.calibration()
    section.figure(
        [partial(figures.coverage, fit), partial(figures.pit, fit)],
        "Each site was hidden and predicted from the others. Left: how many more of its data fall in "
        "an interval than should. The bars should cross zero; below it, the error bars are too narrow. "
        "Right: where the data fall within their predictions. Flat is right, a U means error bars "
        "that are too narrow, a hump too wide, and a slope a bias.",
        columns=2,
        height=2.7,
    )
    ways = ["site", "element", "time"] if len(checks.by_time) > 1 else ["site", "element"]
    section.figure(
        [partial(figures.standardised_residuals, fit, by=way) for way in ways],
        "The errors of those predictions, in units of their sd, with a colour for each element. Nine "
        "in ten should lie between the dashed lines. Look for lone points far out, and for a site, an "
        "element or a period that lies to one side.",
        columns=len(ways),
        height=2.7,
    )
    section.table(
        checks.by_element,
        "The same errors by element: the mean should be near 0, the rms near 1, and the share covered "
        "by the 90% interval near 0.90.",
    )
    if len(records := outlying_records(fit)):
        shown = f"The worst {_MOST_ROWS} of " if len(records) > _MOST_ROWS else ""
        lead = f"{shown}{len(records):,} data that stand out: check them in their files."
        if len(records) == 1:
            lead = "One datum stands out: check it in its file."
        if "mean_of" in records:
            lead += (
                " The mean of a block is on no line there: look at the readings around its place, "
                "which may all be sound where the field varies within a block."
            )
        else:
            lead += " A mean or a rate has the line of the first record that it was made from."
        section.table(
            records[:_MOST_ROWS],
            f"{lead} The error is the datum less the fit and its site's offset, for a blunder; or else "
            "less its prediction from the other sites. It is in the datum's unit, and z is that in sd. "
            "Where all of a site's visits err alike, the cause is the crust there.",
        )


def calibration(fit: Fit) -> Section:
    section, checks = Section("Calibration"), fit.calibration()
    for sentence in findings(checks):
        section.text(sentence)
    if len(checks.coverage):
        _left_out(section, fit)
    if len(checks.parameters):
        others = (
            "A spread near 1 means that the data taught nothing. A prior twice as wide would move the "
            "estimate by mean_moves (in its own sd), and the log evidence by evidence_moves."
            if checks.parameters["spread"].notna().any()
            else "A prior twice as wide would move the log evidence by evidence_moves."
        )
        section.table(
            checks.parameters,
            "How much each prior matters. shift is how far the data moved the parameter, in sd of its "
            f"prior: beyond 2.5, reconsider that prior. {others}",
        )
    section.table(
        checks.sources,
        "How strong each source was assumed to be at the data, and the share of that which is still "
        "unknown (spread). Near 1, its map shows the prior and not the data.",
    )
    if len(pairs := checks.confounded[checks.confounded["correlation"].abs() > 0.2]):
        section.table(
            pairs,
            "Sources whose errors go together. Near −1, the data know only the sum of the two.",
        )
    return section
