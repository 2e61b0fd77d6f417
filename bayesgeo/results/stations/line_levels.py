"""The level of each of a survey's lines, and the steps in it."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesgeo.errors import listing
from bayesgeo.field.data import sites_of
from bayesgeo.field.elements import unit_of
from bayesgeo.field.points import POINT_COLUMNS, columns_among
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.predict.prediction import check_interval
from bayesgeo.solvers.reading import FieldReading
from bayesgeo.sources.parts import Term
from bayesgeo.sources.survey.line_levels import OnLines

_BEYOND_CHANCE = 4.0  # sd


def _middles(posterior: Posterior) -> Array:
    """The number of a datum halfway along each line."""
    site = posterior.problem.observations.site
    counts = np.bincount(site)
    return np.argsort(site, kind="stable")[np.cumsum(counts) - (counts + 1) // 2]


def _moments(posterior: Posterior, term: Term, rows: Array, group: int) -> tuple[Array, Array]:
    """Of the levels in these data, as if they were values and not slopes."""
    problem = posterior.problem
    probes = replace(problem.linear.as_given.probes.take(rows), stencil=None)
    return posterior.moments(FieldReading(problem, [term], probes, group))


def line_levels(posterior: Posterior, term: Term, interval: float) -> pd.DataFrame:
    """``Fit.offsets``, for a survey."""
    check_interval(interval)
    observations, rows = posterior.problem.observations, _middles(posterior)
    mean, variance = _moments(posterior, term, rows, 1)
    sd, table = np.sqrt(variance), observations.data.table.iloc[observations.record[rows]]
    half = ndtri((1 + interval) / 2) * sd
    name = pd.Series(observations.names[~observations.is_slope]).mode().get(0, "F_anomaly")
    number, names = sites_of(observations.data)
    columns = {name: mean, f"{name}_sd": sd, f"{name}_lo": mean - half, f"{name}_hi": mean + half}
    table = table.assign(site=names).reset_index(drop=True)
    places = [column for column in columns_among(table, POINT_COLUMNS) if column != "year"]
    return table[places].assign(**columns, visits=np.bincount(number))


def step_caveat(posterior: Posterior) -> str:
    """The suspected steps that the fit bears out; empty if there are none."""
    if (term := posterior.problem.parts.line_levels) is None:
        return ""
    observations, rows, said = posterior.problem.observations, _middles(posterior), []
    unit = unit_of("X", observations.lowest_derivative)
    usual = 2 * posterior.typical[term.name]["scale"] ** 2  # of the difference of two levels
    for line in cast(OnLines, term.domain).suspected_steps:
        (before, after), covariance = _moments(posterior, term, rows[line - 1 : line + 1], 2)
        variance = covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1]
        if abs(after - before) > _BEYOND_CHANCE * np.sqrt(variance + usual):
            said.append(
                f"{after - before:+.3g} {unit} before {observations.site_names[rows[line]]}"
            )
    if not said:
        return ""
    return (
        f"The level steps by {listing(said, 8)}. The map leaves that out, and has the level of most of "
        "the readings. Check it against the survey's log; offsets gives each line's level."
    )
