"""Each measured site at one epoch, and the sites' offsets."""

from collections.abc import Sequence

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
    WHOLE_VECTORS,
    element_gradient,
    element_of,
    vector_from,
)
from bayesgeo.field.points import POINT_COLUMNS, Points, column_of, columns_among
from bayesgeo.maths import Array
from bayesgeo.results import cross_validation, prediction
from bayesgeo.results.known_sites import offset_term
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.prediction import Request
from bayesgeo.solvers.problem import Problem

_GROUND_KM = 20.0
_DRAWS = 400
_BLUNDER = 5.0  # sd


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
    names = [element + "_rate" * problem.observations.base for element in LINEAR]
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


def _stated_variance(posterior: Posterior, name: str, field: Array, records: Array) -> Array:
    """Of an element that follows from each record's data; zero where those state no error."""
    problem = posterior.problem
    linear, record = problem.linear, problem.observations.record
    gradient = np.zeros((len(problem.observations.data), 3))
    gradient[records] = element_gradient(name, field).T
    cartesian = np.einsum("pi,pij->pj", gradient, problem.observations.data.frames)[record]
    parts = (
        np.sum(cartesian * linear.probes.direction, axis=1) * np.nan_to_num(linear.stated)
    ) ** 2
    return np.bincount(record, parts * (problem.observations.order == 0), len(gradient))[records]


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
    posterior, count = request.posterior, len(visits)
    if others := [name for name in request.names if name not in ELEMENTS]:
        raise InputError(
            f"Without site offsets only values are reduced. For {listing(others)}, use predict."
        )
    places = visits[columns_among(visits, POINT_COLUMNS)]
    both = Points(pd.concat([places, places.assign(year=request.points.year[0])]))
    drawn = prediction.draw(Request.check(posterior, both, None, ELEMENTS), _DRAWS, None)
    field = np.array([drawn[name].mean("draw")[:count] for name in LINEAR])
    measured = _whole_vectors(Points(visits), np.sign(field[2]))
    found: dict[str, Array] = {}
    for name in request.names:
        change = drawn[name][:, count:].to_numpy() - drawn[name][:, :count].to_numpy()
        change = geodesy.wrap(change) if name == "D" else change
        stated = _stated_variance(posterior, name, field, visits["record"].to_numpy())
        carried, variances = measured[name] + change.mean(axis=0), change.var(axis=0) + stated
        mean, sd = _over_visits(name, carried, variances, visits["site"].to_numpy())
        half = ndtri((1 + interval) / 2) * sd
        found |= {
            name: mean,
            f"{name}_sd": sd,
            f"{name}_lo": mean - half,
            f"{name}_hi": mean + half,
        }
    return found


def _warn_of_blunders(posterior: Posterior) -> None:
    """Under Gaussian noise a blunder goes into its site's offset."""
    problem = posterior.problem
    if "nu" in problem.noise.parameters or not cross_validation.is_affordable(posterior):
        return
    (errors,) = posterior.each(lambda c, _: c.alpha(), posterior.thinned(1))
    scores = errors * np.sqrt(problem.noise_variances(posterior.thinned(1)[0]))
    if len(sites := np.unique(problem.observations.site_names[np.abs(scores) > _BLUNDER])):
        warn(
            f"A visit to {listing(sites)} lies over {_BLUNDER:g} sd from the others, and Gaussian noise "
            "lets it pull the reduced value. Give the noise Student-t tails (nu), as 'cap' does."
        )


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
    stations, has_offsets = (
        _stations(visits).assign(year=year),
        any(t.is_offset for t in problem.terms),
    )
    request = Request.check(posterior, Points(stations), None, elements or ELEMENTS, has_offsets)
    if has_offsets:
        _warn_of_blunders(posterior)
        return _table(stations, _columns(prediction.summarise([request], interval, noise)), visits)
    if noise:
        raise InputError("Without site offsets, a new visit's noise is not known. Leave out noise.")
    warn(
        "This model has no site offsets, so each measurement is carried to the epoch by the model's "
        "change. Its sd holds that change's error and any stated one, and a blunder in a lone visit stays."
    )
    return _table(stations, _carried_by_the_change(request, visits, interval), visits)
