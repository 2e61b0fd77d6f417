"""Each measured site at one epoch, and the sites' offsets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field import geodesy
from bayesgeo.field.data import sites_of
from bayesgeo.field.dates import as_years
from bayesgeo.field.elements import (
    ELEMENTS,
    LINEAR,
    SUFFIXES,
    WHOLE_VECTORS,
    element_gradient,
    element_of,
    vector_from,
)
from bayesgeo.field.points import POINT_COLUMNS, Points, column_of, columns_among
from bayesgeo.maths import Array
from bayesgeo.results import prediction
from bayesgeo.results.blunders import BLUNDER, misfits
from bayesgeo.results.known_sites import offset_term, site_numbers
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.prediction import Request
from bayesgeo.solvers.problem import Problem

_GROUND_KM = 20.0
_DRAWS = 400


def _visits(problem: Problem) -> pd.DataFrame:
    """The records of field values on the ground, each with its site's name and its ``record``."""
    observations, data = problem.observations, problem.observations.data
    highest = max((term.max_height for term in problem.terms if term.is_offset), default=_GROUND_KM)
    records = np.unique(observations.record[observations.order == observations.base])
    records = records[geodesy.heights(data.positions[records]) <= highest]
    if problem.is_local or not len(records):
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


def _table(stations: pd.DataFrame, found: dict[str, Array], visits: pd.DataFrame) -> pd.DataFrame:
    table = stations.drop(columns="year", errors="ignore").assign(**found)
    if "year" in stations:
        table["year"] = stations["year"]
        table["last_visit"] = visits.groupby("site", sort=False)["year"].max().to_numpy()
    return table.assign(visits=visits.groupby("site", sort=False).size().to_numpy())


def _columns(found: xr.Dataset) -> dict[str, Array]:
    return {str(name): values.to_numpy() for name, values in found.items()}


def site_offsets(posterior: Posterior, interval: float) -> pd.DataFrame:
    """``Fit.offsets``."""
    problem = posterior.problem
    term, visits = offset_term(problem), _visits(problem)
    stations = _stations(visits)
    names = [element + SUFFIXES[problem.observations.base] for element in LINEAR]
    request = Request(
        posterior, Points(stations), [term], None, names, np.ones(len(stations), bool)
    )
    found = _columns(prediction.summarise([request], interval, noise=False))
    return _table(stations, found, visits).drop(columns="year", errors="ignore")


def _whole_vectors(visits: Points, sign_of_z: Array) -> dict[str, Array]:
    """Each element as measured, or as it follows from the others of its record."""
    values = {element: column_of(visits, element) for element in ELEMENTS}
    for whole in WHOLE_VECTORS:
        vector = vector_from(whole, values, sign_of_z)
        vector[:, np.isnan(vector).any(axis=0)] = np.nan
        values = {e: np.where(np.isnan(v), element_of(e, vector), v) for e, v in values.items()}
    return values


def _own_variance(posterior: Posterior, name: str, field: Array, records: Array) -> Array:
    """Of an element that follows from each record's data: by their stated errors, or else the noise."""
    problem, typical = posterior.problem, posterior.typical
    linear, observations = problem.linear, problem.observations
    typical["noise"].pop("inflation", None)
    variances = np.where(
        linear.stated > 0, linear.stated**2, problem.measurement_variances(typical)
    )
    gradient = np.zeros((len(observations.data), 3))
    gradient[records] = element_gradient(name, field).T
    cartesian = np.einsum("pi,pij->pj", gradient, observations.data.frames)[observations.record]
    parts = np.sum(cartesian * linear.probes.direction, axis=1) ** 2 * variances
    return np.bincount(observations.record, parts * (observations.order == 0), len(gradient))[
        records
    ]


def _vectors_then_and_now(request: Request, both: Points) -> Array:
    """As (component, point, draw). Constant sources add no error to a change, so their mean will do."""
    own = replace(request, points=both, names=list(LINEAR), inside=np.ones(len(both), dtype=bool))
    if not any(term.varies for term in request.terms):
        return prediction.mean_vectors(own, both)[0]
    drawn = prediction.draw(Request.check(request.posterior, both, None, LINEAR), _DRAWS, None)
    return np.array([drawn[name].T for name in LINEAR])


def _over_visits(name: str, values: Array, variances: Array, site: Array) -> tuple[Array, Array]:
    """Each site's median, and an sd that also holds the visits' disagreement."""
    each = pd.DataFrame(
        {"value": values, "variance": np.where(np.isnan(values), np.nan, variances)}
    )
    if name == "D":  # about one of the site's values, so that the median does not wrap
        first = each["value"].groupby(site).transform("first")
        each["value"] = first + geodesy.wrap((each["value"] - first).to_numpy())
    by_site = each.groupby(site, sort=False)
    median = by_site["value"].median().to_numpy()
    sd = np.sqrt(by_site["variance"].mean() + by_site["value"].var().fillna(0)).to_numpy()
    return geodesy.wrap(median) if name == "D" else median, sd


def _carried_by_the_change(
    request: Request, visits: pd.DataFrame, interval: float
) -> dict[str, Array]:
    """The classical way: each visit, plus the model's change since then."""
    posterior = request.posterior
    if others := [name for name in request.names if name not in ELEMENTS]:
        raise InputError(
            f"Without site offsets only values are reduced. For {listing(others)}, use predict."
        )
    places = visits[columns_among(visits, POINT_COLUMNS)]
    both = Points(pd.concat([places, places.assign(year=request.points.year[0])]))
    then, now = np.split(_vectors_then_and_now(request, both), 2, axis=1)
    field = then.mean(axis=2)
    measured = _whole_vectors(Points(visits), np.sign(field[2]))
    found: dict[str, Array] = {}
    for name in request.names:
        change = (element_of(name, now) - element_of(name, then)).T
        change = geodesy.wrap(change) if name == "D" else change
        own = _own_variance(posterior, name, field, visits["record"].to_numpy())
        carried = measured[name] + change.mean(axis=0)
        variances = change.var(axis=0) + own
        mean, sd = _over_visits(name, carried, variances, visits["site"].to_numpy())
        half = ndtri((1 + interval) / 2) * sd
        found |= {
            name: mean,
            f"{name}_sd": sd,
            f"{name}_lo": mean - half,
            f"{name}_hi": mean + half,
        }
    return found


def _unsettled(posterior: Posterior, visits: pd.DataFrame) -> pd.DataFrame:
    """Cartesian misfits, by site, of visits that disagree where the fit cannot weigh both sides.

    Gaussian noise lets a blunder pull its site. A point estimate picks one side, which only a
    majority of the visits can justify.
    """
    problem, found = posterior.problem, misfits(posterior)
    observations = problem.observations
    has_tails = "nu" in problem.noise.parameters
    rows = (np.abs(found.score) > BLUNDER) & np.isin(observations.record, visits["record"])
    if has_tails and not posterior.is_point:
        rows[:] = False
    vectors = pd.DataFrame(found.size[rows, None] * problem.linear.probes.direction[rows])
    vectors = vectors.groupby([observations.site_names[rows], observations.record[rows]]).sum()
    by_site = vectors.groupby(level=0)
    is_outvoted = 2 * by_site.size() < visits["site"].value_counts()[by_site.size().index]
    largest = by_site.apply(lambda own: own.iloc[np.linalg.norm(own, axis=1).argmax()])
    return largest[~(is_outvoted & has_tails)] if len(vectors) else vectors


def _with_both_sides(request: Request, found: dict[str, Array], misfit: pd.DataFrame) -> None:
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
        found[f"{name}_sd"] = np.hypot(found[f"{name}_sd"], change)
        found[f"{name}_lo"] = found[f"{name}_lo"] + np.minimum(change, 0)
        found[f"{name}_hi"] = found[f"{name}_hi"] + np.maximum(change, 0)


def warn_of_unsettled(posterior: Posterior, points: Points) -> None:
    """For ``predict`` with offsets."""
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
    if problem.observations.base:
        raise InputError(
            "This fit is of rates alone, so it has no values to reduce. Fit the values."
        )
    visits = _visits(problem)
    stations = _stations(visits).assign(year=year)
    has_offsets = any(t.is_offset for t in problem.terms)
    request = Request.check(posterior, Points(stations), None, elements or ELEMENTS, has_offsets)
    if has_offsets:
        found = _columns(prediction.summarise([request], interval, noise))
        if len(misfit := _unsettled(posterior, visits)):
            _with_both_sides(request, found, misfit)
        return _table(stations, found, visits)
    warn(
        "This model has no site offsets, so each measurement is carried to the epoch by the model's "
        "change. Its sd holds that change's error, and the stated one or else all that the fit calls "
        "noise. A blunder in a lone visit stays."
    )
    return _table(stations, _carried_by_the_change(request, visits, interval), visits)
