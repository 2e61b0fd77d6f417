"""The magnetic elements at new points, with their uncertainty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayesgeo import limits
from bayesgeo.errors import InputError, listing, unknown, warn
from bayesgeo.field import geodesy
from bayesgeo.field.elements import (
    ELEMENTS,
    LINEAR,
    SUFFIXES,
    split_name,
    unit_of,
)
from bayesgeo.field.gauss import GaussCoefficients, covers, span_text
from bayesgeo.field.points import Points, as_dataset, take_points, with_year
from bayesgeo.field.probes import Probes, read_model
from bayesgeo.formats import datasets
from bayesgeo.inference.progress import tracked
from bayesgeo.maths import Array
from bayesgeo.maths.threads import chunks, threaded_map
from bayesgeo.results.elements import exact_element, takes_tangents, tangent_element
from bayesgeo.results.field_draws import PointSampler, joint_draws, scatter_of
from bayesgeo.results.new_measurement import NewMeasurement
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.scatter import Scatter
from bayesgeo.sources.term import Term

_STATISTICS = ("", "_sd", "_lo", "_hi")
_DEEP = 4000.0  # km from the centre
_ONE_SD = 0.6826894921370859


def field_terms(problem: Problem, source: str | Sequence[str] | None) -> tuple[list[Term], bool]:
    """The terms that a user means, and whether the mean model is among them."""
    terms = {term.name: term for term in problem.terms}
    choices = [term.name for term in problem.fields if not term.part_of]
    if problem.mean is not None:
        choices.append("mean")
    names = choices if source is None else [source] if isinstance(source, str) else list(source)
    for name in names:
        if name in terms and terms[name].at_sites:
            raise InputError(f"{name} exists only at the sites. See the fit's separation().")
        if name not in choices:
            raise unknown("source", name, choices)
    return [term for term in problem.terms if (term.part_of or term.name) in names], "mean" in names


@dataclass
class Request:
    """Elements of some sources at some points, of which those ``inside`` can be answered."""

    posterior: Posterior
    points: Points
    terms: list[Term]
    mean: GaussCoefficients | None
    names: list[str]
    inside: Array

    @classmethod
    def check(
        cls,
        posterior: Posterior,
        points: Points,
        source: str | Sequence[str] | None,
        elements: str | Sequence[str] | None,
    ) -> "Request":
        problem = posterior.problem
        terms, with_mean = field_terms(problem, source)
        varies = any(term.varies for term in terms)
        first, last = problem.observations.years
        if not varies:
            points = with_year(points, problem.observations.middle_year)
            if far := np.sum((points.year < first - 1) | (points.year > last + 1)):
                warn(
                    f"{far:,} points are dated over a year from the data ({first:.2f} to {last:.2f}). "
                    "These sources are constant in time, and their errors leave out any change."
                )
        elif np.isnan(points.year).any():
            raise InputError("The model varies in time, so every point needs a year.")
        mean = problem.mean if with_mean else None
        names = _element_names(problem.observations.base, varies, points, elements)
        return cls(posterior, points, terms, mean, names, _inside(posterior, points, terms, mean))

    @property
    def base(self) -> int:
        return self.posterior.problem.observations.base

    @property
    def orders(self) -> int:
        return max(split_name(name)[1] for name in self.names) - self.base + 1

    @cached_property
    def by_tangents(self) -> bool:
        """Only the whole field was linearised: a single source's elements are its own."""
        problem = self.posterior.problem
        is_whole = len(self.terms) == len(problem.fields) and self.mean is problem.mean
        return is_whole and takes_tangents(self.posterior)

    def probe_kinds(self, points: Points) -> dict[bool, Probes]:
        """The probes needed, by whether they read the potential."""
        kinds = {name.startswith("V") for name in self.names}
        return {k: (Probes.potentials if k else Probes.vectors)(points, self.orders) for k in kinds}

    def fields(self, points: Points, values: Array, potential: bool) -> list[Array]:
        """Read values as one array (component, point, draw) for each derivative, from the 0th."""
        shaped = values.reshape(len(points), self.orders, 1 if potential else 3, -1)
        fields = list(shaped.transpose(1, 2, 0, 3))
        if not self.base:
            return fields
        main = np.full((3, len(points), 1), np.nan)
        if any(name[0] in "HDIF" for name in self.names):
            igrf, probes = datasets.igrf(), Probes.vectors(points)
            main = read_model(igrf, probes, 0).reshape(-1, 3).T[..., None]
        return [main, *fields]


def _element_names(
    base: int, varies: bool, points: Points, elements: str | Sequence[str] | None
) -> list[str]:
    # Rates of H, D, I and F need a main field, which a fit to rates takes from IGRF.
    usable = LINEAR if base and not covers(datasets.igrf(), points.year).all() else ELEMENTS
    suffixes = SUFFIXES[base : None if varies else base + 1]
    if elements is None:
        return [element + suffix for suffix in suffixes[: 2 - base] for element in usable]
    choices = [element + suffix for suffix in suffixes for element in (*usable, "V")]
    names = [elements] if isinstance(elements, str) else list(dict.fromkeys(elements))
    for name in names or [""]:
        if name not in choices:
            raise unknown("element for this fit,", name, choices)
    return names


def _inside(
    posterior: Posterior, points: Points, terms: list[Term], mean: GaussCoefficients | None
) -> Array:
    parts: list[Term | Scatter] = [*terms, *scatter_of(posterior.problem, terms)]
    refusals = [
        refusal
        for term in parts
        for refusal in term.outside(points, [each[term.name] for each in posterior.components])
    ]
    if mean is not None and mean.breaks is not None:
        refusals.append((~covers(mean, points.year), f"outside the dates that {span_text(mean)}"))
    refusals = [(mask, reason) for mask, reason in refusals if mask.any()]
    inside = ~np.any([np.zeros(len(points), dtype=bool), *(mask for mask, _ in refusals)], axis=0)
    reasons = listing([f"{mask.sum():,} {reason}" for mask, reason in refusals])
    if not inside.any():
        is_deep = np.linalg.norm(points.positions, axis=1).max() < _DEEP
        advice = (
            " For the core's surface, use `bayesgeo core`, or core_surface()." if is_deep else ""
        )
        raise InputError(f"No point lies where the model holds: {reasons}.{advice}")
    if refusals:
        warn(f"{np.sum(~inside):,} of {len(points):,} points are left empty: {reasons}.")
    for mask, reason in (doubt for term in terms for doubt in term.doubts(points)):
        if count := np.sum(mask & inside):
            warn(f"{count:,} points {reason}.")
    return inside


def _interval(draws: Array, mass: float) -> tuple[Array, Array]:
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

    def __init__(self, request: Request, noise: bool) -> None:
        posterior, problem = request.posterior, request.posterior.problem
        self.request = request
        inside = take_points(request.points, request.inside)
        sampler = PointSampler(posterior, request.terms, inside, request.orders, noise)
        self.read = sampler.read
        self.new = (
            NewMeasurement(posterior, sampler.hyperparameters, sampler.count) if noise else None
        )
        self.is_gaussian = posterior.single and not (self.new and self.new.heavy)
        sizes = [
            sampler.count,
            *(max(t.structure.size, len(t.labels)) for t in problem.field_bases),
        ]
        if problem.kernels:
            sizes += [len(problem), *(t.count for t in problem.field_bases if not t.process_order)]
        self.chunk = 2**21 // (max(sizes) * request.orders)

    def __call__(self, points: Points, names: list[str]) -> Iterator[tuple[Array, Array, Array]]:
        """For each name: the mean, the variance, and draws about that mean."""
        request, fields, joint = self.request, {}, {}
        for potential, probes in request.probe_kinds(points).items():
            sampled = self.read(probes)
            known = read_model(request.mean, probes, request.base)[:, None]
            fields[potential] = request.fields(points, sampled.stretched + known, potential)
            if request.by_tangents:
                joint[potential] = request.fields(points, sampled.draws + known, potential)
        for name in names:
            own = fields[name.startswith("V")]
            clean = exact = exact_element(name, own)
            if request.by_tangents and name[0] in "HDIF":
                means = [field.mean(axis=2, keepdims=True) for field in joint[False]]
                clean = tangent_element(name, joint[False], means)
            mean = _mean(name, clean, np.full(clean.shape[1], 1 / clean.shape[1]))
            draws = _about(name, clean, mean)
            variance = np.einsum("ij,ij->i", draws, draws) / draws.shape[1]
            if self.new is not None:
                added = self.new.added(name, points, own, exact)
                if self.new.heavy:  # a Student-t may have no variance: its central 68% stands in
                    variance += (np.subtract(*_interval(added, _ONE_SD)) / 2) ** 2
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
    predictors = [_Predictor(request, noise) for request in requests]
    out = np.full((len(names), 4, len(points)), np.nan)

    def fill(chunk: slice) -> None:
        each = [one(take_points(one.request.points, rows[chunk]), names) for one in predictors]
        for block, name, *parts in zip(out, names, *each, strict=True):
            mean, variance, draws = _mixture(name, parts, shares)
            sd = np.sqrt(variance)
            if len(parts) == 1 and predictors[0].is_gaussian and name[0] in "XYZV":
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


def _mean_fields(request: Request, points: Points, potential: bool) -> list[Array]:
    predictor, parts = _Predictor(request, noise=False), []
    for rows in chunks(len(points), predictor.chunk):
        probes = request.probe_kinds(take_points(points, np.arange(len(points))[rows]))[potential]
        parts.append(predictor.read(probes).mean + read_model(request.mean, probes, request.base))
    return request.fields(points, np.concatenate(parts), potential)


def draw(request: Request, count: int, seed: int | None) -> xr.Dataset:
    """Draws of each element that are joint over all the points."""
    limits.check_degree(count, 10**6, "number of draws")
    limits.check_memory(12.0 * count * len(request.points), "These draws", "Ask for fewer")
    points = take_points(request.points, request.inside)
    kinds = request.probe_kinds(points)
    if len(kinds) > 1:
        raise InputError("Draw the potential V on its own, apart from the field's elements.")
    ((potential, probes),) = kinds.items()
    values = joint_draws(request.posterior, request.terms, probes, count, seed)
    values += read_model(request.mean, probes, request.base)[:, None]
    fields, variables = request.fields(points, values, potential), {}
    means = _mean_fields(request, points, potential) if request.by_tangents else None
    for name in request.names:
        found = (
            exact_element(name, fields) if means is None else tangent_element(name, fields, means)
        )
        filled = np.full((count, len(request.points)), np.nan)
        filled[:, request.inside] = found.T
        variables[name] = (filled, unit_of(*split_name(name)))
    return as_dataset(request.points, variables, "draw")
