"""The covariance of a prediction, between all its points and elements."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points, take_points
from bayesgeo.maths import Array
from bayesgeo.results.predict.drawn_elements import exact_element
from bayesgeo.results.predict.element_kinds import Kind, kind_of
from bayesgeo.results.predict.request import Request
from bayesgeo.results.predict.unresolved import smooth_correlations, unresolved, variances_of
from bayesgeo.solvers.reading import FieldReading

_STEP = 1e-3  # of a probe's sd, for the slopes of H, D, I and F


def _of_probes(request: Request, probes: Functional) -> tuple[Array, Array]:
    """The mean of the terms, and their covariance with what they leave out."""
    posterior, terms = request.posterior, request.terms
    mean, covariance = np.zeros(len(probes)), np.zeros((len(probes),) * 2)
    if terms:
        mean, covariance = posterior.moments(
            FieldReading(posterior.problem, terms, probes, len(probes))
        )
        mean = mean + sum(term.prior_mean(probes) for term in terms)
        covariance = covariance.reshape(len(probes), -1)
    for variance in variances_of(posterior.problem, terms):
        sd = np.sqrt(unresolved(posterior, [variance], probes).mean(axis=1))
        covariance += np.outer(sd, sd) * smooth_correlations(
            probes, variance.length(posterior.typical)
        )
    return mean, covariance


def _slopes(request: Request, points: Points, kind: Kind, mean: Array, sd: Array) -> Array:
    """Of each element by each of its own point's probes, as (element, point, probe)."""
    steps = _STEP * np.where(sd > 0, sd, 1.0).reshape(len(points), -1)
    moves = (steps[:, :, None] * np.eye(steps.shape[1])).reshape(len(mean), -1)
    above, below = (request.fields(points, mean[:, None] + each, kind) for each in (moves, -moves))
    changes = [exact_element(name, above) - exact_element(name, below) for name in request.names]
    changes = [
        geodesy.wrap(each) if n == "D" else each
        for n, each in zip(request.names, changes, strict=True)
    ]
    return np.array(changes) / (2 * steps)


def _check(request: Request, noise: bool) -> None:
    if noise:
        raise InputError("The covariance is that of the field. Ask for it without noise.")
    if request.posterior.likelihood.plan.is_tiled:
        raise InputError(
            "A survey's solver gives each point's sd alone. Take the covariance of the fit's draw() instead."
        )
    if apart := [name for name in request.names if kind_of(name) != kind_of(request.names[0])]:
        raise InputError(
            f"The covariance of {apart[0]} with {request.names[0]} is not given. Ask for them apart, with "
            "elements=."
        )
    size = len(request.points) * max(len(request.names), 3 * request.derivative_count)
    limits.check_memory(6.0 * size**2, "This covariance", "Ask for fewer points or elements")


def covariance_of(request: Request, noise: bool) -> xr.DataArray:
    """H, D, I and F are taken to first order. A grid's points run along its rows."""
    _check(request, noise)
    points, kind = take_points(request.points, request.inside), kind_of(request.names[0])
    probes = replace(request.probes(points, kind), is_measured=False)
    mean, covariance = _of_probes(request, probes)
    sd = np.sqrt(np.maximum(np.diagonal(covariance), 0))
    slopes = _slopes(request, points, kind, mean + request.known(probes, kind), sd)
    by_point = covariance.reshape(slopes.shape[1:] * 2)
    names, inside = np.arange(len(request.names)), np.flatnonzero(request.inside)
    out = np.full((len(names), len(request.points)) * 2, np.nan)
    out[np.ix_(names, inside, names, inside)] = np.einsum(
        "api,piqj,bqj->apbq", slopes, by_point, slopes, optimize=True
    )
    dims = "element", "point", "other_element", "other_point"
    return xr.DataArray(out, dict.fromkeys(dims[::2], request.names), dims)
