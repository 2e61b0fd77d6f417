"""The sections that a report of several fits opens with."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, counted, listing
from bayesgeo.fit import Fit, posterior_of
from bayesgeo.report.cartography import map_defaults
from bayesgeo.report.cartography.reference import Reference
from bayesgeo.report.figures import checks, rivalry
from bayesgeo.report.page import map_sections
from bayesgeo.report.panels import Section
from bayesgeo.results.validate import ranking
from bayesgeo.results.verdict.check import PASSED

_MOST_RIVALS = 3  # that get maps
_DECIDING_SITES = 10
_LEAST_WEIGHT = 0.01  # of a model that the stacked map counts


def conclusion(fits: Mapping[str, Fit], table: pd.DataFrame) -> list[str]:
    """The ranking in words, what to use, and what to beware of."""
    best, trailing = table["model"][0], table.iloc[1:]
    close = list(trailing["model"][-trailing["elpd_diff"] <= 2 * trailing["diff_se"]])
    if (status := fits[best].calibration().status) != PASSED:
        passed = [name for name in table["model"] if fits[name].calibration().status == PASSED]
        advice = (
            f"But the verdict on {best} is {status}: to be the best of these is not to be right. "
        )
        advice += f"The best that passes is {passed[0]}." if passed else "None of them passes."
    elif close:
        advice = (
            f"Use {best}, or the stacked model below. Trust a feature only if {listing(close)} "
            f"{'shows' if len(close) == 1 else 'show'} it too."
        )
    else:
        advice = f"Use {best}: it passes its checks, and no other comes close."
    posteriors = {name: posterior_of(fit) for name, fit in fits.items()}
    return [f"{ranking.verdict(table)} {advice}", *ranking.cautions(table, posteriors)]


def _ranking(table: pd.DataFrame) -> Section:
    section = Section("Comparison")
    section.figure(
        [partial(checks.comparison, table)],
        "Further right is better. elpd scores how well a model predicts sites that it has not seen, "
        "and the evidence how probable it made all the data beforehand. A model that trails by less "
        "than two of its bars is as good as the best.",
        height=1.2 + 0.4 * len(table),
    )
    section.table(
        table.iloc[:, :6],
        "Those scores, with their standard errors (se). The weights give the mixture of the models "
        "that predicts best.",
    )
    section.table(
        table[["model", *table.columns[6:10]]],
        "The evidence, and what priors twice as wide would do to it. Trust only larger differences.",
    )
    section.table(
        table[["model", *table.columns[10:]]],
        "How far the scores can be trusted. Pareto's k says how much one site sways the fit: above "
        "0.7, that site's score is rough unless it was refitted.",
    )
    return section


def _lead_in_words(lead: pd.Series, best: str, rival: str) -> str:
    sentence = f"{best} beats {rival} at {int((lead > 0).sum()):,} of {counted(len(lead), 'site')}."
    if 0 < lead.sum() < 2 * lead.max():
        without = lead.sum() - lead.max()
        sentence += f" Much of its lead is from {lead.idxmax()} alone: without that site it is {without:.1f}."
    return sentence


def _sites(fits: Mapping[str, Fit], best: str, rivals: list[str]) -> Section:
    section, fit = Section("Where each model is better"), fits[best]
    leads = {name: rivalry.leads(fit, fits[name]) for name in rivals}
    section.text(" ".join(_lead_in_words(lead, best, name) for name, lead in leads.items()))
    frame = map_sections.frame_of(fit)
    section.figure(
        [
            partial(rivalry.draw_leads, fit, lead, (best, name), frame)
            for name, lead in leads.items()
        ],
        "Each site was hidden, and predicted by both models. Its colour is the difference in the log density "
        "that they gave its data: 1 means 2.7 times as probable. A patch of one colour is a region that one "
        "model suits better; lone dark sites may be blunders.",
        columns=min(len(leads), 2),
        height=map_sections.row_inches(frame) * (1.4 if len(leads) == 1 else 1),
    )
    table = pd.DataFrame({f"lead over {name}": lead for name, lead in leads.items()})
    largest = np.argsort(-table.abs().max(axis=1).to_numpy(), kind="stable")[:_DECIDING_SITES]
    section.table(
        table.iloc[largest].rename_axis("site").reset_index(),
        f"The sites that weigh most. A positive number favours {best}.",
    )
    return section


def _differences(fits: Mapping[str, Fit], best: str, rivals: list[str]) -> Section:
    section, subject = Section("How their fields differ"), map_sections.usual_subject(fits[best])
    names, rows = map_defaults.elements_of(fits[best]), []
    for rival in rivals:
        minus = Reference(fits[rival], rival, map_defaults.source_of(fits[rival]))
        shown = names[: _MOST_RIVALS // len(rivals)]
        try:
            field = map_sections.mapped(replace(subject, minus=minus), shown)
        except InputError as reason:
            section.text(f"There is no map of the difference from {rival}. {reason}")
            continue
        rows += [(field, name) for name in shown]
    if rows:
        map_sections.add_maps(
            section,
            rows,
            f"Left: {best} less its rival. Right: the sd of {best}. Where the difference is under twice "
            "that, the choice of model hardly matters. Where it is larger, the error bars of one model alone "
            "understate what is unknown.",
        )
    return section


def _stacked(fits: Mapping[str, Fit], table: pd.DataFrame) -> Section:
    section, used = Section("The stacked model"), table[table["weight"] >= _LEAST_WEIGHT]
    if len(used) == 1:
        section.text(
            f"All the weight falls on {used['model'].iloc[0]}, so its own maps are the stacked ones."
        )
        return section
    weights = dict(zip(used["model"], used["weight"] / used["weight"].sum(), strict=True))
    shares = ", ".join(f"{weight:.0%} {name}" for name, weight in weights.items())
    section.text(
        f"The mixture that predicts left-out sites best is {shares}. In Python, average gives it anywhere."
    )
    first = fits[next(iter(weights))]
    mixture = tuple((fits[name], weight) for name, weight in weights.items())
    subject, names = (
        replace(map_sections.usual_subject(first), mixture=mixture),
        map_defaults.elements_of(first),
    )
    try:
        field = map_sections.mapped(subject, names)
    except InputError as reason:
        section.text(f"There is no map of it. {reason}")
        return section
    map_sections.add_maps(
        section,
        [(field, name) for name in names],
        "Left: the mixture's mean. Right: its sd, which holds each model's own and their disagreement.",
    )
    return section


def sections(fits: Mapping[str, Fit], table: pd.DataFrame) -> list[Section]:
    best, *rivals = table["model"][: 1 + _MOST_RIVALS]
    ranked, by_site = _ranking(table), _sites(fits, best, rivals)
    with ExitStack() as stack:
        for fit in fits.values():
            stack.enter_context(posterior_of(fit).thinned_for_figures())
        maps = [_differences(fits, best, rivals), _stacked(fits, table)]
    return [ranked, by_site, *maps, map_sections.data(fits[best])]
