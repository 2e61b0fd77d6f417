"""The magnetic elements at new points, with their uncertainty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayesgeo import limits
from bayesgeo.errors import InputError, listing, unknown, warn
from bayesgeo.field import geodesy
from bayesgeo.field.anomalies import MainField
from bayesgeo.field.elements import (
    ANGLES,
    ELEMENTS,
    F_ANOMALY,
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
from bayesgeo.results.elements import exact_element, is_linear, takes_tangents, tangent_element
from bayesgeo.results.field_draws import PointSampler, joint_draws, scatter_of
from bayesgeo.results.known_sites import check_known, offset_term, site_numbers
from bayesgeo.results.new_measurement import NewMeasurement
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.scatter import Scatter
from bayesgeo.sources.term import Term

_STATISTICS = ("", "_sd", "_lo", "_hi")
VECTOR = "vector"
NO_STRENGTH = (
    "This fit has directions and few intensities or none, so its field comes out too weak, by up to "
    "half. Add intensities."
)
_FAR_YEARS = 15.0
_ANOMALOUS_SHARE = 0.1  # of the main field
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
        offsets: bool = False,
    ) -> "Request":
        problem = posterior.problem
        terms, with_mean = field_terms(problem, source)
        if offsets:
            terms.append(offset_term(problem))
            check_known(problem, points)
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
        names = _element_names(problem, varies, points, elements)
        if varies and mean is not None and mean.breaks is not None:
            _warn_far_from_the_dates(problem, points)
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
        return self.is_whole and takes_tangents(self.posterior)

    @property
    def is_whole(self) -> bool:
        problem = self.posterior.problem
        return set(self.terms) >= set(problem.fields) and self.mean is problem.mean

    @cached_property
    def main_field(self) -> MainField:
        """For ``F_anomaly``. It is taken away only from a sum that holds it."""
        main = self.posterior.problem.observations.main_field
        assert main is not None
        return main if self.is_whole or self.mean is main.coefficients else main.left_out()

    @property
    def has_offsets(self) -> bool:
        return any(term.is_offset for term in self.terms)

    def probes(self, points: Points, kind: str) -> Probes:
        if kind == F_ANOMALY:
            probes = Probes.along(points, self.main_field.at(points)[0])
        else:
            probes = (Probes.potentials if kind == "V" else Probes.vectors)(points, self.orders)
        if not self.has_offsets:
            return probes
        if kind == "V":
            raise InputError("A site's offset has no potential. Ask for V without offsets.")
        site = site_numbers(self.posterior.problem, points)[probes.point]
        return replace(probes, site=site, revisits=True)

    def known(self, points: Points, probes: Probes, kind: str) -> Array:
        """What is added to the sources' field."""
        known = read_model(self.mean, probes, self.base)
        return known - self.main_field.at(points)[1] if kind == F_ANOMALY else known

    def fields(self, points: Points, values: Array, kind: str) -> list[Array]:
        """Read values as one array (component, point, draw) for each derivative, from the 0th."""
        if kind == F_ANOMALY:
            return [values.reshape(1, len(points), -1)]
        shaped = values.reshape(len(points), self.orders, 1 if kind == "V" else 3, -1)
        fields = list(shaped.transpose(1, 2, 0, 3))
        if not self.base:
            return fields
        main = np.full((3, len(points), 1), np.nan)
        if any(name[0] in "HDIF" for name in self.names):
            igrf, probes = datasets.igrf(), Probes.vectors(points)
            main = read_model(igrf, probes, 0).reshape(-1, 3).T[..., None]
        return [main, *fields]


def _warn_far_from_the_dates(problem: Problem, points: Points) -> None:
    first, last = problem.observations.years
    if far := np.sum((points.year < first - _FAR_YEARS) | (points.year > last + _FAR_YEARS)):
        warn(
            f"{far:,} points are dated over {_FAR_YEARS:g} years from the data. Their error bars take "
            "the mean to be as good then as it was at the data's dates, which nothing tests."
        )


def warn_of_strength(request: Request) -> None:
    wanted = [name for name in request.names if split_name(name)[0] not in ANGLES]
    if wanted and request.posterior.problem.knows_no_strength:
        warn(f"Do not trust {listing(wanted)}. {NO_STRENGTH}")


def _kind_of(name: str) -> str:
    """What is read to give an element. The anomaly is far better known than X, Y and Z are."""
    return name if name == F_ANOMALY else "V" if name.startswith("V") else VECTOR


def _element_names(
    problem: Problem, varies: bool, points: Points, elements: str | Sequence[str] | None
) -> list[str]:
    observations, base = problem.observations, problem.observations.base
    # Rates of H, D, I and F need a main field, which a fit to rates takes from IGRF.
    usable = LINEAR if base and not covers(datasets.igrf(), points.year).all() else ELEMENTS
    suffixes = SUFFIXES[base : None if varies else base + 1]
    if elements is None:
        first = [F_ANOMALY] if observations.is_anomaly.any() else []
        if first and observations.main_field and not observations.main_field.includes:
            usable = LINEAR  # an anomaly's own direction and length would only mislead
        return first + [element + suffix for suffix in suffixes[: 2 - base] for element in usable]
    choices = [element + suffix for suffix in suffixes for element in (*usable, "V")]
    choices += [] if base else [F_ANOMALY]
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
    doubts = [(np.sum(mask & inside), why) for term in terms for mask, why in term.doubts(points)]
    for count, reason in dict.fromkeys(doubts):
        if count:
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
        self.new = None
        if noise:
            self.new = NewMeasurement(
                posterior, sampler.hyperparameters, sampler.count, request.terms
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
        request, fields, joint = self.request, {}, []
        for kind in dict.fromkeys(map(_kind_of, names)):
            probes = request.probes(points, kind)
            sampled = self.read(probes)
            known = request.known(points, probes, kind)[:, None]
            fields[kind] = request.fields(points, sampled.stretched + known, kind)
            if request.by_tangents and kind == VECTOR:
                joint = request.fields(points, sampled.draws + known, kind)
        for name in names:
            own = fields[_kind_of(name)]
            clean = exact = exact_element(name, own)
            if request.by_tangents and not is_linear(name):
                means = [field.mean(axis=2, keepdims=True) for field in joint]
                clean = tangent_element(name, joint, means)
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


def mean_vectors(request: Request, points: Points) -> list[Array]:
    predictor, parts = _Predictor(request, noise=False), []
    for rows in chunks(len(points), predictor.chunk):
        probes = request.probes(take_points(points, np.arange(len(points))[rows]), VECTOR)
        parts.append(predictor.read(probes).mean + read_model(request.mean, probes, request.base))
    return request.fields(points, np.concatenate(parts), VECTOR)


def _anomaly_of(request: Request, points: Points, vectors: Array) -> Array:
    direction, included = request.main_field.at(points)
    return np.einsum("pij,pj,ipd->pd", points.frames, direction, vectors) - included[:, None]


def draw(request: Request, count: int, seed: int | None) -> xr.Dataset:
    """Draws of each element that are joint over all the points."""
    limits.check_degree(count, 10**6, "number of draws")
    limits.check_memory(12.0 * count * len(request.points), "These draws", "Ask for fewer")
    points = take_points(request.points, request.inside)
    kinds = set(map(_kind_of, request.names))
    if "V" in kinds and len(kinds) > 1:
        raise InputError("Draw the potential V on its own, apart from the field's elements.")
    kind = VECTOR if VECTOR in kinds else kinds.pop()
    probes = request.probes(points, kind)
    values = joint_draws(request.posterior, request.terms, probes, count, seed)
    values += request.known(points, probes, kind)[:, None]
    fields, variables = request.fields(points, values, kind), {}
    means = mean_vectors(request, points) if request.by_tangents and kind == VECTOR else None
    for name in request.names:
        if _kind_of(name) != kind:
            found = _anomaly_of(request, points, fields[0])
        elif means is None:
            found = exact_element(name, fields)
        else:
            found = tangent_element(name, fields, means)
        filled = np.full((count, len(request.points)), np.nan)
        filled[:, request.inside] = found.T
        variables[name] = (filled, unit_of(*split_name(name)))
    return as_dataset(request.points, variables, "draw")


def point_to_the_anomaly(request: Request, found: xr.Dataset) -> None:
    """Users take the F of an anomalous field for the anomaly of F."""
    if "F" not in found or request.base:
        return
    main = request.main_field.coefficients
    whole = MainField(main, includes=True).at(request.points)[1]
    if np.nanmedian(found["F"].to_numpy().reshape(-1, len(whole)) / whole) < _ANOMALOUS_SHARE:
        warn(
            "F here is the length of an anomalous vector, which is never negative. For the anomaly "
            f"that a total-field survey measures, ask for the element {F_ANOMALY}."
        )
