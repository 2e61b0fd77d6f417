"""The magnetic elements at new points, with their uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass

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
    element_derivative,
    element_gradient,
    split_name,
    unit_of,
)
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.formats import datasets
from bayesgeo.inference.posterior import Posterior
from bayesgeo.inference.problem import Problem, Settings, read_model
from bayesgeo.maths import Array
from bayesgeo.maths.threads import chunks, threaded_map
from bayesgeo.sources.base import Context, Term
from bayesgeo.sources.offsets import SHARES, OffsetTerm

_STATISTICS = ("", "_sd", "_lo", "_hi")
_ONE_SD = 0.6826894921370859


def middle_year(posterior: Posterior) -> float | None:
    middle = float(np.mean(Context(posterior.problem.observations, False).years))
    return None if np.isnan(middle) else middle


def field_terms(problem: Problem, source: str | Sequence[str] | None) -> tuple[list[Term], bool]:
    """The terms that a user means, and whether the mean model is among them."""
    terms = {term.name: term for term in problem.terms}
    choices = [name for name, term in terms.items() if not isinstance(term, OffsetTerm)]
    choices += ["mean"] * (problem.mean is not None)
    names = choices if source is None else [source] if isinstance(source, str) else list(source)
    for name in names:
        if isinstance(terms.get(name), OffsetTerm):
            raise InputError(f"{name} exists only at the sites. See the fit's separation().")
        if name not in choices:
            raise unknown("source", name, choices)
    return [term for name, term in terms.items() if name in names], "mean" in names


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
        varies = any(term.splines for term in problem.bases if term in terms)
        first, last = Context(problem.observations, False).years
        if not varies:
            points = points._with_year(middle_year(posterior))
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
    usable = LINEAR if base and not datasets.igrf()._covers(points.year).all() else ELEMENTS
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
    refusals = [
        refusal
        for term in terms
        for refusal in term.outside(points, [each[term.name] for each in posterior.components])
    ]
    if mean is not None and mean.breaks is not None:
        refusals.append((~mean._covers(points.year), f"outside the dates that {mean._span()}"))
    refusals = [(mask, reason) for mask, reason in refusals if mask.any()]
    inside = ~np.any([np.zeros(len(points), dtype=bool), *(mask for mask, _ in refusals)], axis=0)
    reasons = listing([f"{mask.sum():,} {reason}" for mask, reason in refusals])
    if not inside.any():
        raise InputError(f"No point lies where the model holds: {reasons}.")
    if refusals:
        warn(f"{np.sum(~inside):,} of {len(points):,} points are left empty: {reasons}.")
    for mask, reason in (doubt for term in terms for doubt in term.doubts(points)):
        if count := np.sum(mask & inside):
            warn(f"{count:,} points {reason}.")
    return inside


def _element(name: str, fields: list[Array]) -> Array:
    element, order = split_name(name)
    return fields[order][0] if element == "V" else element_derivative(element, order, fields)


def _interval(draws: Array, mass: float) -> tuple[Array, Array]:
    ordered, count = np.sort(draws, axis=1), draws.shape[1]
    place = np.clip((1 - mass) / 2 * (count + 1) - 1, 0, count - 2)
    low, share = int(place), place % 1
    return (
        (1 - share) * ordered[:, low] + share * ordered[:, low + 1],
        (1 - share) * ordered[:, -1 - low] + share * ordered[:, -2 - low],
    )


class _NewMeasurement:
    """The offset and the noise that a new measurement at a new site would add, for each draw."""

    def __init__(self, posterior: Posterior, owners: list[Settings]) -> None:
        self.problem, self.owners = posterior.problem, owners
        rng, offsets = np.random.default_rng([posterior.seed, 2]), self.problem.offsets
        self.heavy = any(name.endswith(".nu") for name in self.problem.parameters)

        def tailed(term: str, shape: tuple[int, ...]) -> Array:
            # One normal from each quantile keeps the Monte Carlo error of intervals small.
            strata = ndtri((np.arange(len(owners)) + 0.5) / len(owners))
            normals = rng.permuted(np.broadcast_to(strata, (*shape, len(owners))), axis=-1)
            if "nu" not in owners[0][term]:
                return normals
            half = np.array([each[term]["nu"] for each in owners]) / 2
            return normals * np.sqrt(half / rng.gamma(half))

        self.noise, self.offset = tailed("noise", ()), np.zeros((3, len(owners)))
        if offsets is not None:
            scale = np.array([each[offsets.name]["scale"] for each in owners])
            self.offset = SHARES[:, None] * scale * tailed(offsets.name, (3,))

    def added(self, name: str, points: Points, fields: list[Array], clean: Array) -> Array:
        problem, (element, order) = self.problem, split_name(name)
        observations = problem.observations
        if element == "V" or order not in observations.order:
            return np.zeros_like(clean)
        shifted, offsets = list(fields), problem.offsets
        if offsets is not None:
            at_ground = offsets.applies(points.positions)[:, None]
            shifted[observations.base] = (
                fields[observations.base] + self.offset[:, None] * at_ground
            )
        per_nt = np.linalg.norm(element_gradient(element, fields[0].mean(axis=2)), axis=0)
        known = problem.noise.has_stated & (observations.order == order)
        same = known & (observations.kind % 7 == ELEMENTS.index(element))
        stated = problem.linear.stated[same if same.any() else known]
        typical = float(np.median(stated)) if len(stated) else 0.0
        own = points._column(f"{name}_sd") / per_nt
        sd = [
            problem.noise.of_new(each["noise"], element, order - observations.base, own, typical)
            for each in self.owners
        ]
        added = _element(name, shifted) - clean + per_nt[:, None] * np.transpose(sd) * self.noise
        return geodesy.wrap(added) if name == "D" else added

    def variance(self, added: Array) -> Array:
        # A Student-t may have no variance, so its central 68% stands for one sd.
        if self.heavy:
            return (np.subtract(*_interval(added, _ONE_SD)) / 2) ** 2
        return np.mean(added**2, axis=1)


def check_interval(mass: float) -> None:
    if not 0 < mass < 1:
        raise InputError(f"The interval is a probability between 0 and 1, such as 0.9, not {mass}.")


def summarise(request: Request, mass: float, noise: bool) -> xr.Dataset:
    """Mean, sd and central interval of each element."""
    check_interval(mass)
    posterior, rows = request.posterior, np.flatnonzero(request.inside)
    read, owners = posterior.reader(request.terms, request.points.positions[rows])
    new = _NewMeasurement(posterior, owners) if noise else None
    out = np.full((len(request.names), 4, len(request.points)), np.nan)

    def describe(name: str, points: Points, fields: list[Array]) -> list[Array]:
        draws = clean = _element(name, fields)
        if name == "D":
            angle = np.radians(draws)
            mean = np.degrees(np.arctan2(np.sin(angle).mean(axis=1), np.cos(angle).mean(axis=1)))
            draws = geodesy.wrap(draws - mean[:, None])
        else:
            mean = draws.mean(axis=1)
            draws = draws - mean[:, None]
        variance = np.einsum("ij,ij->i", draws, draws) / draws.shape[1]
        if new is not None:
            added = new.added(name, points, fields, clean)
            variance, draws = (
                variance + new.variance(added),
                np.hstack([draws + added, draws - added]),
            )
        sd = np.sqrt(variance)
        if posterior.single and name[0] in "XYZV" and not (new and new.heavy):
            low, high = ndtri((1 - mass) / 2) * sd, ndtri((1 + mass) / 2) * sd
        else:
            low, high = _interval(draws, mass)
        return [mean, sd, mean + low, mean + high]

    def fill(chunk: slice) -> None:
        points = request.points._take(rows[chunk])
        for potential, probes in request.probe_kinds(points).items():
            draws = read(probes).draws
            draws += read_model(request.mean, probes, request.base)[:, None]
            fields = request.fields(points, draws, potential)
            for k, name in enumerate(request.names):
                if name.startswith("V") == potential:
                    out[k][:, rows[chunk]] = describe(name, points, fields)

    widest = max(len(owners), *(term.precision.size for term in posterior.problem.bases), 1)
    if posterior.problem.kernels:
        widest = max(widest, len(posterior.problem.residual))
    first, *rest = chunks(len(rows), 2**21 // (widest * request.orders))
    fill(first)  # this fills the posterior's caches before any threads ask for them
    list(threaded_map(fill, rest))
    variables = {
        name + suffix: (values, unit_of(*split_name(name)))
        for name, block in zip(request.names, out, strict=True)
        for suffix, values in zip(_STATISTICS, block, strict=True)
    }
    return request.points._dataset(variables).assign_attrs(interval=mass)


def draw(request: Request, count: int, seed: int | None) -> xr.Dataset:
    """Draws of each element that are joint over all the points."""
    limits.check_degree(count, 10**6, "number of draws")
    limits.check_memory(12.0 * count * len(request.points), "These draws", "Ask for fewer")
    points = request.points._take(request.inside)
    kinds = request.probe_kinds(points)
    if len(kinds) > 1:
        raise InputError("Draw the potential V on its own, apart from the field's elements.")
    ((potential, probes),) = kinds.items()
    values = request.posterior.joint_draws(request.terms, probes, count, seed)
    values += read_model(request.mean, probes, request.base)[:, None]
    fields, variables = request.fields(points, values, potential), {}
    for name in request.names:
        filled = np.full((count, len(request.points)), np.nan)
        filled[:, request.inside] = _element(name, fields).T
        variables[name] = (filled, unit_of(*split_name(name)))
    return request.points._dataset(variables, "draw")
