"""The magnetic elements at new points, with their uncertainty."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayesgeo import limits
from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field import geodesy
from bayesgeo.field.elements import F_POLE, TILT, TOTAL_GRADIENT, split_name, unit_of
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points, as_dataset, take_points
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import tracked
from bayesgeo.maths.runtime.threads import chunks, threaded_map
from bayesgeo.results.predict.drawn_elements import (
    exact_element,
    is_linear,
    is_of_the_vector,
    tangent_element,
)
from bayesgeo.results.predict.element_kinds import ANOMALY, VECTOR, Kind, kind_of
from bayesgeo.results.predict.field_draws import DRAWS, FieldSampler
from bayesgeo.results.predict.new_measurement import NewMeasurement
from bayesgeo.results.predict.request import Request

_STATISTICS = ("", "_sd", "_lo", "_hi")
_FEW_DRAWS = 16
ONE_SD = 0.6826894921370859


def _interval(draws: Array, mass: float) -> tuple[Array, Array]:
    """Weibull's quantiles of each row. One sort is several times quicker than ``np.quantile``."""
    ordered, count = np.sort(draws, axis=1), draws.shape[1]
    place = np.clip((1 - mass) / 2 * (count + 1) - 1, 0, count - 2)
    low, share = int(place), place % 1
    return (
        (1 - share) * ordered[:, low] + share * ordered[:, low + 1],
        (1 - share) * ordered[:, -1 - low] + share * ordered[:, -2 - low],
    )


def check_interval(mass: float) -> None:
    if not 0 < mass < 1:
        raise InputError(f"The interval is a probability between 0 and 1, such as 0.9, not {mass}.")


class _Predictor:
    """One fit's elements at any of a request's points."""

    def __init__(self, request: Request, noise: bool, is_alone: bool = False) -> None:
        posterior, problem = request.posterior, request.posterior.problem
        self.request = request
        inside = take_points(request.points, request.inside)
        # One Gaussian gives linear elements their exact variance, and then a few draws only carry it.
        is_exact = (
            posterior.is_gaussian and not noise and is_alone and all(map(is_linear, request.names))
        )
        count = _FEW_DRAWS if is_exact else DRAWS
        self.sampler = sampler = FieldSampler(
            posterior, request.terms, request.outline(inside), count=count
        )
        self.new = None
        if noise:
            self.new = NewMeasurement(
                posterior, sampler.hyperparameters, sampler.count, request.terms
            )
        self.is_gaussian = posterior.is_gaussian and not (self.new and self.new.heavy)
        bases = [term.expansion for term in problem.parts.fields if term.expansion]
        sizes = [sampler.count, *(max(b.structure.size, len(b.basis.labels)) for b in bases)]
        if problem.kernels:
            sizes.append(2**22 // posterior.likelihood.solver.reading_rows)
        self.chunk = 2**21 // (max(sizes) * request.derivative_count)

    def __call__(self, points: Points, names: list[str]) -> Iterator[tuple[Array, Array, Array]]:
        """For each name: the mean, the variance, and draws about that mean."""
        request, fields, joint = self.request, {}, {}
        for kind in dict.fromkeys(map(kind_of, names)):
            probes = replace(request.probes(points, kind), is_measured=self.new is not None)
            sampled = self.sampler.read(probes)
            known = request.known(probes, kind)[:, None]
            fields[kind] = request.fields(points, sampled.stretched + known, kind)
            if request.by_tangents:
                joint[kind] = request.fields(points, sampled.draws + known, kind)
        for name in names:
            of_kind = fields[kind_of(name)]
            clean = exact = exact_element(name, of_kind)
            if request.by_tangents and is_of_the_vector(name):
                means = [field.mean(axis=2, keepdims=True) for field in joint[kind_of(name)]]
                clean = tangent_element(name, joint[kind_of(name)], means)
            mean = _mean(name, clean, np.full(clean.shape[1], 1 / clean.shape[1]))
            draws = _about(name, clean, mean)
            variance = np.einsum("ij,ij->i", draws, draws) / draws.shape[1]
            if self.new is not None:
                added = self.new.added(name, points, of_kind, exact)
                if self.new.heavy:  # a Student-t may have no variance: its central 68% stands in
                    variance += (np.subtract(*_interval(added, ONE_SD)) / 2) ** 2
                else:
                    variance += np.mean(added**2, axis=1)
                draws = np.hstack([draws + added, draws - added])
            yield mean, variance, draws


def _mean(name: str, values: Array, weights: Array) -> Array:
    if name != "D":
        return values @ weights
    angle = np.radians(values)
    return np.degrees(np.arctan2(np.sin(angle) @ weights, np.cos(angle) @ weights))


def _about(name: str, values: Array, mean: Array) -> Array:
    return geodesy.wrap(values - mean[:, None]) if name == "D" else values - mean[:, None]


def _mixture(
    name: str, parts: Sequence[tuple[Array, Array, Array]], weights: Array
) -> tuple[Array, Array, Array]:
    if len(parts) == 1:
        return parts[0]
    means, variances = (np.transpose([part[k] for part in parts]) for k in (0, 1))
    mean = _mean(name, means, weights)
    shifts, pooled = _about(name, means, mean), []
    for (*_, draws), shift, count in zip(
        parts, shifts.T, np.round(4000 * weights).astype(int), strict=True
    ):
        ranks = ((np.arange(count) + 0.5) / max(count, 1) * draws.shape[1]).astype(int)
        pooled.append(np.sort(draws, axis=1)[:, ranks] + shift[:, None])
    return mean, (variances + shifts**2) @ weights, np.hstack(pooled)


def summarise(
    requests: Sequence[Request], mass: float, noise: bool, weights: Sequence[float] = (1.0,)
) -> xr.Dataset:
    """Mean, sd and central interval of each element, for one fit or a mixture of several."""
    check_interval(mass)
    points, shares = requests[0].points, np.array(weights) / np.sum(weights)
    names = [
        name for name in requests[0].names if all(name in request.names for request in requests)
    ]
    rows = np.flatnonzero(np.all([request.inside for request in requests], axis=0))
    if not names or not len(rows):
        raise InputError("These fits share no element, or no point where they all hold.")
    if noise and any(name.startswith("V") for name in names):
        warn("The potential V is never measured, so it is given without noise.")
    if noise and (derived := [name for name in names if name in (F_POLE, TOTAL_GRADIENT, TILT)]):
        warn(f"No instrument reads {listing(derived)}, so no noise is added there.")
    predictors = [_Predictor(request, noise, len(requests) == 1) for request in requests]
    rows = rows[requests[0].posterior.likelihood.solver.in_order(points.positions[rows])]
    out = np.full((len(names), 4, len(points)), np.nan)

    def fill(chunk: slice) -> None:
        each = [one(take_points(one.request.points, rows[chunk]), names) for one in predictors]
        for block, name, *parts in zip(out, names, *each, strict=True):
            mean, variance, draws = _mixture(name, parts, shares)
            sd = np.sqrt(variance)
            if len(parts) == 1 and predictors[0].is_gaussian and is_linear(name):
                low, high = ndtri((1 - mass) / 2) * sd, ndtri((1 + mass) / 2) * sd
            else:
                low, high = _interval(draws, mass)
            block[:, rows[chunk]] = mean, sd, mean + low, mean + high

    first, *rest = chunks(len(rows), min(one.chunk for one in predictors))
    fill(first)  # this fills the posteriors' caches before any threads ask for them
    list(tracked(threaded_map(fill, rest), len(rest), "Predicting", len(rest) > 20))
    variables = {
        name + suffix: (values, unit_of(*split_name(name)))
        for name, block in zip(names, out, strict=True)
        for suffix, values in zip(_STATISTICS, block, strict=True)
    }
    return as_dataset(points, variables).assign_attrs(interval=mass)


def mean_vectors(request: Request, points: Points, kind: Kind = VECTOR) -> list[Array]:
    predictor, parts = _Predictor(request, noise=False), []
    for rows in chunks(len(points), predictor.chunk):
        probes = request.probes(take_points(points, np.arange(len(points))[rows]), kind)
        parts.append(predictor.sampler.read(probes).mean + request.known(probes, kind))
    return request.fields(points, np.concatenate(parts), kind)


def _anomaly_of(request: Request, points: Points, vectors: Array) -> Array:
    direction = request.main_field.directions(points)
    included = request.main_field.included(Functional.along(points, direction))
    return np.einsum("pij,pj,ipd->pd", points.frames, direction, vectors) - included[:, None]


def draw(request: Request, count: int, seed: int | None) -> xr.Dataset:
    """Draws of each element that are joint over all the points."""
    limits.check_count(count, 10**6, "number of draws")
    limits.check_memory(12.0 * count * len(request.points), "These draws", "Ask for fewer")
    points = take_points(request.points, request.inside)
    kinds = set(map(kind_of, request.names))
    if len(kinds) > 1 and kinds != {VECTOR, ANOMALY}:
        apart = [name for name in request.names if kind_of(name) not in (VECTOR, ANOMALY)]
        raise InputError(f"Draw {apart[0]} on its own, apart from the other elements.")
    kind = VECTOR if VECTOR in kinds else kinds.pop()
    probes = request.probes(points, kind)
    joint = count, request.posterior.seed if seed is None else seed
    values = FieldSampler(request.posterior, request.terms, probes, joint).read(probes).draws
    values += request.known(probes, kind)[:, None]
    fields, variables = request.fields(points, values, kind), {}
    by_tangents = request.by_tangents and any(map(is_of_the_vector, request.names))
    means = mean_vectors(request, points, kind) if by_tangents else None
    for name in request.names:
        if kind_of(name) != kind:
            drawn = _anomaly_of(request, points, fields[0])
        elif means is None:
            drawn = exact_element(name, fields)
        else:
            drawn = tangent_element(name, fields, means)
        filled = np.full((count, len(request.points)), np.nan)
        filled[:, request.inside] = drawn.T
        variables[name] = (filled, unit_of(*split_name(name)))
    return as_dataset(request.points, variables, "draw")
