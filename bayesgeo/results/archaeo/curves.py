"""The field at one place through time, with the nearby data moved there; and the dipole moment."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import xarray as xr

from bayesgeo.errors import InputError, warn
from bayesgeo.field import geodesy
from bayesgeo.field.dates import as_years
from bayesgeo.field.elements import ANGLES, ELEMENTS, element_of
from bayesgeo.field.gauss import covers
from bayesgeo.field.points import Points, check_place, points, take_points
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.results.dated import dated_draws
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.predict.prediction import (
    check_interval,
    mean_vectors,
    summarise,
)
from bayesgeo.results.predict.request import NO_STRENGTH, Request
from bayesgeo.sources.parts import Times

_DATES, _DRAWS = 400, 400
_MOMENT_OF_ONE_NT = (1e3 * REFERENCE_RADIUS) ** 3 * 1e-2 / 1e21  # 4πa³/μ₀, in ZAm²


def dates_within(posterior: Posterior, years: Sequence[float] | None, count: int) -> Array:
    """Even steps from a first to a last date: by default those of the data."""
    problem = posterior.problem
    if problem.observations.are_rates or not any(term.time.varies for term in problem.parts.fields):
        raise InputError(
            "This needs a fit to field values whose sources vary in time, as the preset 'archaeo' gives."
        )
    ends = np.atleast_1d(as_years(problem.observations.years if years is None else years))
    if years is None and ends[0] == ends[1]:
        raise InputError(
            f"All the data are dated {ends[0]:g}, so they span no time. Give the years, as in "
            f"--years={ends[0] - 100:g}:{ends[0] + 100:g}; away from that date the field rests on the "
            "prior. For that date alone, use predict."
        )
    if ends.shape != (2,) or not np.isfinite(ends).all():
        raise InputError(
            f"years is a first and a later last date, both finite, such as (-500, 1500); not {years}."
        )
    if ends[0] >= ends[1]:
        remedy = "Swap them." if ends[0] > ends[1] else "For one date, use predict."
        raise InputError(
            f"years is a first and a later last date, but {ends[1]:g} is not after {ends[0]:g}. {remedy}"
        )
    return np.linspace(ends[0], ends[1], count)


def _elements(posterior: Posterior, where: Points, element: Array) -> Array:
    """For each point, the one that ``element`` numbers, of the mean field."""
    request = Request.check(posterior, where, None, "X")
    vectors = np.full((3, len(where)), np.nan)
    (means, *_) = mean_vectors(request, take_points(where, request.inside))
    vectors[:, request.inside] = means[..., 0]
    every = np.array([element_of(name, vectors) for name in ELEMENTS])
    return every[element, np.arange(len(where))]


def _moved_data(posterior: Posterior, place: Points, within_km: float, dates: Array) -> xr.Dataset:
    """Each datum, changed by what the fitted field differs between its site and the place."""
    observations = posterior.problem.observations
    data, record = observations.data, observations.record
    distance = REFERENCE_RADIUS * np.radians(
        geodesy.angle_between(data.positions, place.positions[0])
    )
    is_near = (distance <= within_km) & (data.year >= dates[0]) & (data.year <= dates[-1])
    rows = np.flatnonzero(is_near[record] & np.isin(observations.names, ELEMENTS))
    names, record = observations.names[rows], record[rows]
    moved = observations.values[rows] - posterior.bias[0][rows]
    if len(rows):
        there = Points(place.table.iloc[[0] * len(rows)].assign(year=data.year[record]))
        at_place, at_site = (
            _elements(posterior, where, observations.element[rows])
            for where in (there, take_points(data, record))
        )
        # An intensity errs in proportion to itself, so it is scaled.
        is_length = np.isin(names, ["H", "F"])
        with np.errstate(all="ignore"):
            moved = np.where(is_length, moved * at_place / at_site, moved + at_place - at_site)
        moved = np.where(np.isin(names, ANGLES), geodesy.wrap(moved), moved)
    columns = {
        "moved": moved,
        "moved_sd": observations.stated[rows],
        "moved_year": data.year[record],
        "moved_year_sd": observations.year_sd[rows],
        "distance_km": distance[record],
    }
    coords = {"record": record, "element": names, "site": observations.site_names[rows]}
    variables = {name: ("datum", values) for name, values in (columns | coords).items()}
    return xr.Dataset(variables).set_coords(list(coords))


def curve(
    posterior: Posterior,
    latitude: float,
    longitude: float,
    years: Sequence[float] | None,
    within_km: float,
    interval: float,
) -> xr.Dataset:
    """``Fit.curve``."""
    if np.ndim(latitude) or np.ndim(longitude):
        raise InputError("A curve is for one place. For several, use predict().")
    check_place("a curve", latitude, longitude)
    if not within_km >= 0:
        raise InputError(
            f"Data are moved from within a distance of 0 km or more, not {within_km:g}."
        )
    dates, names = dates_within(posterior, years, _DATES), list("DIF")
    if posterior.problem.knows_no_strength:
        warn(f"F is left out. {NO_STRENGTH}")
        names.remove("F")
    place = points(latitude, longitude, year=dates)
    dataset = summarise([Request.check(posterior, place, None, names)], interval, noise=False)
    dataset = dataset.swap_dims(point="year").drop_vars(["latitude", "longitude", "height_km"])
    dataset = dataset.merge(_moved_data(posterior, place, within_km, dates))
    return dataset.assign_coords(latitude=latitude, longitude=longitude).assign_attrs(
        within_km=within_km
    )


def dipole_moment(
    posterior: Posterior, years: Sequence[float] | None, interval: float
) -> xr.Dataset:
    """``Fit.dipole_moment``."""
    check_interval(interval)
    problem = posterior.problem
    dates = dates_within(posterior, years, _DATES)
    if problem.knows_no_strength:
        raise InputError(f"There is no dipole moment. {NO_STRENGTH}")
    internal = [term for term in problem.parts.internal if term.domain.reaches_the_ground]
    bases = [term.expansion for term in internal if term.expansion and term.space.degree]
    if len(bases) < len(internal) or not bases:
        raise InputError("The dipole moment needs every internal source to be a global basis.")
    for first, last in (basis.time.span for basis in bases):
        dates = dates[(dates >= first) & (dates <= last)]
    if problem.parts.mean is not None:
        dates = dates[covers(problem.parts.mean, dates)]
    if not len(dates):
        raise InputError("The model holds at none of these dates. Leave out the years.")
    drawn = dated_draws(posterior, bases, Times.at(dates), _DRAWS, posterior.seed)
    parts = [
        draws @ cast(Array, term.basis.gauss(1)).T for term, draws in zip(bases, drawn, strict=True)
    ]
    dipole = np.sum(parts, axis=0)
    if problem.parts.mean is not None and not problem.parts.mean.external:
        dipole = dipole + np.array([problem.parts.mean.at(year).values[:3] for year in dates])
    moment = _MOMENT_OF_ONE_NT * np.linalg.norm(dipole, axis=2)
    low, high = np.quantile(moment, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
    columns = {"": moment.mean(axis=0), "_sd": moment.std(axis=0), "_lo": low, "_hi": high}
    variables = {f"moment{end}": ("year", v, {"units": "ZAm²"}) for end, v in columns.items()}
    return xr.Dataset(variables, {"year": dates}, {"interval": interval})
