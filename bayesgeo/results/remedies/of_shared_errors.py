"""Remedies that count the errors which data have in common."""

from typing import NamedTuple

import numpy as np

from bayesgeo.field.layers import ORBIT, layers_of
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies.wording import about, new_name, with_changes
from bayesgeo.sources.sites.shared_nearby import SharedNearby
from bayesgeo.sources.time.words import spans_time


class Pattern(NamedTuple):
    """Each component of the residuals shares this ``size``, over such distances and times."""

    size: float = 1.0
    distance_km: float = 0.0
    years: float | None = None


def errors_that_last(posterior: Posterior) -> str:
    """At one site, from visit to visit."""
    problem = posterior.problem
    observations, offsets = problem.observations, problem.parts.offsets
    at_stations = problem.parts.are_stations(observations.data.positions)[observations.record]
    if not np.any(at_stations & (observations.derivative == observations.lowest_derivative)):
        return ""
    if offsets is None:
        name = new_name(posterior, "offsets")
        return with_changes("Give each site an offset", [f"{name}.type=site-offsets"])
    if "drift" in offsets.parameters or not spans_time(observations):
        return ""
    return with_changes("Let the sites' offsets drift", [f"{offsets.name}.drift={about(1, 1.5)}"])


def errors_shared_in_orbit(posterior: Posterior) -> str:
    parts = posterior.problem.parts
    if not (layers_of(posterior.problem.observations.data.positions) == ORBIT).any():
        return ""
    if any(source.kind == "shared-errors" for source in parts.sources):
        return ""
    name = new_name(posterior, "mission_errors")
    changes = [f"{name}.type=shared-errors", f"{name}.min_height_km=150"]
    return with_changes("Let a satellite's data share errors", changes)


def errors_shared_nearby(posterior: Posterior, pattern: Pattern) -> str:
    """It explains nothing, but the error bars then count what the data share."""
    distance_km, years = (
        max(pattern.distance_km, 0.001),
        pattern.years,
    )  # the visits to one site lie at no distance
    for source in posterior.problem.parts.sources:
        if isinstance(source, SharedNearby) and not source.intensity:
            ratios = source.distance_km / distance_km, (source.years or 1) / (years or 1)
            if (source.years is None) == (not years) and np.abs(np.log2(ratios)).max() < 1:
                return ""
    name = new_name(posterior, "nearby")
    changes = [f"{name}.type=shared-nearby", f"{name}.distance_km={float(f'{distance_km:.2g}'):g}"]
    changes += [f"{name}.years={float(f'{years:.2g}'):g}"] if years else []
    changes += [f"{name}.rms={about(np.sqrt(3) * pattern.size)}"]
    return with_changes("Let the error bars count what such data share", changes)
