"""Remedies that let the field change."""

import numpy as np

from bayesgeo.field.layers import is_along_track
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies.wording import internal_sources, with_changes
from bayesgeo.sources.time.splines import Splines
from bayesgeo.sources.time.words import spans_time


def change_in_time(posterior: Posterior) -> str:
    problem = posterior.problem
    terms = {term.name: term for term in problem.terms}
    for source, time in internal_sources(posterior, "time"):
        term = terms[source.name]
        if not term.time.varies and np.ptp(problem.observations.data.year) > 0:
            return with_changes(f"Let {source.name} change", [f"{source.name}.time=process"])
        if term.expansion and term.time.varies and (time == "auto" or isinstance(time, Splines)):
            changes = [f"{source.name}.time.count={2 * term.expansion.structure.count}"]
            changes += [f"{source.name}.time.spacing=none"] * bool(getattr(time, "spacing", None))
            return with_changes(f"Give {source.name} closer knots", changes)
        break
    return ""


def change_over_years(posterior: Posterior) -> str:
    return change_in_time(posterior) if spans_time(posterior.problem.observations) else ""


def an_index(posterior: Posterior) -> str:
    problem = posterior.problem
    if not is_along_track(problem.observations.data):
        return ""
    if any(source.kind == "ring-current" for source in problem.parts.sources):
        return ""
    return "Let RC or Dst drive the ring current: fit again with --index and its file."
