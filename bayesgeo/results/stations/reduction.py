"""Each measured site at one epoch, and the sites' offsets."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field.data import sites_of
from bayesgeo.field.dates import as_years
from bayesgeo.field.elements import ELEMENTS, LINEAR, SUFFIXES, element_gradient
from bayesgeo.field.points import POINT_COLUMNS, Points, columns_among
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.predict import prediction
from bayesgeo.results.predict.known_sites import offset_terms, site_numbers
from bayesgeo.results.predict.request import Request
from bayesgeo.results.stations.blunders import BLUNDER, misfits
from bayesgeo.results.stations.carrying import carried_by_the_change
from bayesgeo.results.stations.line_levels import line_levels
from bayesgeo.solvers.problem import Problem


def _visits(problem: Problem) -> pd.DataFrame:
    """The records of field values on the ground, each with its site's name and its ``record``."""
    observations, data = problem.observations, problem.observations.data
    records = np.unique(
        observations.record[observations.derivative == observations.lowest_derivative]
    )
    if not len(records := records[problem.parts.are_stations(data.positions[records])]):
        raise InputError(
            "This fit has no stations on the ground. For any other point, use predict."
        )
    number, names = sites_of(data)
    return data.table.iloc[records].assign(site=names[number[records]], record=records)


def _stations(visits: pd.DataFrame) -> pd.DataFrame:
    """Each site where and when it was last visited."""
    latest = visits.sort_values("year", kind="stable") if "year" in visits else visits
    latest = (
        latest.drop_duplicates("site", keep="last").set_index("site").loc[visits["site"].unique()]
    )
    table = latest.reset_index()
    return table[columns_among(table, POINT_COLUMNS)]


def _table(stations: pd.DataFrame, columns: dict[str, Array], visits: pd.DataFrame) -> pd.DataFrame:
    table = stations.drop(columns="year", errors="ignore").assign(**columns)
    if "year" in stations:
        table["year"] = stations["year"]
        table["last_visit"] = visits.groupby("site", sort=False)["year"].max().to_numpy()
    return table.assign(visits=visits.groupby("site", sort=False).size().to_numpy())


def _columns(dataset: xr.Dataset) -> dict[str, Array]:
    return {str(name): values.to_numpy() for name, values in dataset.items()}


def site_offsets(posterior: Posterior, interval: float) -> pd.DataFrame:
    """``Fit.offsets``."""
    problem = posterior.problem
    if problem.parts.offsets is None and problem.parts.line_levels:
        return line_levels(posterior, problem.parts.line_levels, interval)
    terms, visits = offset_terms(problem), _visits(problem)
    stations = _stations(visits)
    names = [element + SUFFIXES[problem.observations.lowest_derivative] for element in LINEAR]
    request = Request(posterior, Points(stations), terms, None, names, np.ones(len(stations), bool))
    columns = _columns(prediction.summarise([request], interval, noise=False))
    return _table(stations, columns, visits).drop(columns="year", errors="ignore")


def _unsettled(posterior: Posterior, visits: pd.DataFrame) -> pd.DataFrame:
    """Cartesian misfits, by site, of visits that disagree where the fit cannot weigh both sides.

    Gaussian noise lets a blunder pull its site. A point estimate picks one side, which only a
    majority of the visits can justify.
    """
    problem, misfit = posterior.problem, misfits(posterior)
    observations = problem.observations
    has_tails = problem.noise.tails.are_heavy
    rows = (np.abs(misfit.score) > BLUNDER) & np.isin(observations.record, visits["record"])
    if has_tails and not posterior.is_point:
        rows[:] = False
    vectors = pd.DataFrame(misfit.size[rows, None] * problem.linear.probes.direction[rows])
    vectors = vectors.groupby([observations.site_names[rows], observations.record[rows]]).sum()
    by_site = vectors.groupby(level=0)
    is_outvoted = 2 * by_site.size() < visits["site"].value_counts()[by_site.size().index]
    largest = by_site.apply(lambda group: group.iloc[np.linalg.norm(group, axis=1).argmax()])
    return largest[~(is_outvoted & has_tails)] if len(vectors) else vectors


def _with_both_sides(request: Request, columns: dict[str, Array], misfit: pd.DataFrame) -> None:
    """Widen each element of such a site to take in the visit that the fit leaves aside."""
    warn(
        f"The visits to {listing(list(misfit.index))} disagree by over {BLUNDER:g} sd, and this fit cannot "
        "tell which is right, so their intervals are widened. Correct the file; or fit with Student-t "
        "noise (nu) and the method 'gibbs', as 'cap' does by default."
    )
    points = request.points
    cartesian = misfit.reindex(points.table["site"], fill_value=0.0).to_numpy()
    shift = np.einsum("pij,pj->ip", points.frames, cartesian)
    field = prediction.mean_vectors(request, points)[0][..., 0]
    for name in set(request.names) & set(ELEMENTS):
        change = np.sum(element_gradient(name, field) * shift, axis=0)
        columns[f"{name}_sd"] = np.hypot(columns[f"{name}_sd"], change)
        columns[f"{name}_lo"] = columns[f"{name}_lo"] + np.minimum(change, 0)
        columns[f"{name}_hi"] = columns[f"{name}_hi"] + np.maximum(change, 0)


def warn_of_unsettled(posterior: Posterior, points: Points) -> None:
    """For ``predict`` with offsets."""
    if not posterior.problem.parts.are_stations(
        posterior.problem.observations.data.positions
    ).any():
        return
    names = sites_of(posterior.problem.observations.data).names[
        site_numbers(posterior.problem, points)
    ]
    unsettled = _unsettled(posterior, _visits(posterior.problem)).index
    if asked := [name for name in unsettled if name in names]:
        warn(f"The visits to {listing(asked)} disagree, so do not trust their offsets. See reduce.")


def reduce_sites(
    posterior: Posterior,
    year: float,
    elements: str | Sequence[str] | None,
    noise: bool,
    interval: float,
) -> pd.DataFrame:
    """``Fit.reduce``."""
    prediction.check_interval(interval)
    problem = posterior.problem
    if np.ndim(year) or not np.isfinite(year := float(as_years(year))):
        raise InputError(f"Sites are reduced to one date, not to {year!r}.")
    if problem.observations.are_rates:
        raise InputError(
            "This fit is of rates alone, so it has no values to reduce. Fit the values."
        )
    visits = _visits(problem)
    stations = _stations(visits).assign(year=year)
    has_offsets = problem.parts.offsets is not None
    request = Request.check(posterior, Points(stations), None, elements or ELEMENTS, has_offsets)
    if has_offsets:
        columns = _columns(prediction.summarise([request], interval, noise))
        if len(misfit := _unsettled(posterior, visits)):
            _with_both_sides(request, columns, misfit)
        return _table(stations, columns, visits)
    warn(
        "This model has no site offsets, so each measurement is carried to the epoch by the model's "
        "change. Its sd holds that change's error, and the stated one or else all that the fit calls "
        "noise. That error is in the value itself, so it cannot be left out. A blunder in a lone visit stays."
    )
    return _table(stations, carried_by_the_change(request, visits, interval), visits)
