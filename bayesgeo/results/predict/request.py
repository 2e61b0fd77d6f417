"""What a user asks of a fit: which sources, elements and points; and what to warn of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from bayesgeo.errors import InputError, listing, unknown, warn
from bayesgeo.field.elements import (
    ANGLES,
    ELEMENTS,
    F_ANOMALY,
    F_POLE,
    LINEAR,
    SLOPES,
    SUFFIXES,
    TILT,
    TOTAL_GRADIENT,
    measured_element,
    split_name,
)
from bayesgeo.field.gauss import GaussCoefficients, covers, span_text
from bayesgeo.field.observed.anomalies import MainField
from bayesgeo.field.observed.functional import Functional, read_model
from bayesgeo.field.points import Points, take_points, with_year
from bayesgeo.formats import datasets
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.predict.drawn_elements import takes_tangents
from bayesgeo.results.predict.element_kinds import Kind
from bayesgeo.results.predict.known_sites import check_known, offset_terms, site_numbers
from bayesgeo.results.predict.unresolved import variances_of
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.parts import Term

NO_STRENGTH = (
    "This fit has directions and few intensities or none, so its field's strength rests on the prior, and "
    "may be off by half. Add intensities."
)
_FAR_YEARS = 15.0
_ANOMALOUS_SHARE = 0.1  # of the main field
_NEAR_THE_EQUATOR = 20.0  # degrees of inclination
_DEEP = 4000.0  # km from the centre


def field_terms(problem: Problem, source: str | Sequence[str] | None) -> tuple[list[Term], bool]:
    """The terms that a user means, and whether the mean model is among them."""
    terms = {term.name: term for term in problem.terms}
    choices = [term.name for term in problem.parts.fields if term.source == term.name]
    if problem.parts.mean is not None:
        choices.append("mean")
    names = choices if source is None else [source] if isinstance(source, str) else list(source)
    for name in names:
        if terms.get(name) in problem.parts.at_sites:
            raise InputError(f"{name} exists only at the sites. See the fit's separation().")
        if name not in choices:
            raise unknown("source", name, choices)
    return [term for term in problem.terms if term.source in names], "mean" in names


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
            terms += offset_terms(problem)
            check_known(problem, points)
        varies = any(term.time.varies for term in terms)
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
        mean = problem.parts.mean if with_mean else None
        names = _element_names(problem, varies, points, elements)
        if F_POLE in names:
            _check_reducible(problem, terms, points)
        if varies and mean is not None and mean.breaks is not None:
            _warn_far_from_the_dates(problem, points)
        return cls(posterior, points, terms, mean, names, _inside(posterior, points, terms, mean))

    @property
    def lowest(self) -> int:
        """The derivative that the sources describe: 1 for a fit to rates, and otherwise 0."""
        return self.posterior.problem.observations.lowest_derivative

    @property
    def derivative_count(self) -> int:
        return max(split_name(name)[1] for name in self.names) - self.lowest + 1

    @cached_property
    def by_tangents(self) -> bool:
        """Only the whole field was linearised: a single source's elements are its own."""
        return self.is_whole and takes_tangents(self.posterior)

    @property
    def is_whole(self) -> bool:
        problem = self.posterior.problem
        return set(self.terms) >= set(problem.parts.fields) and self.mean is problem.parts.mean

    @cached_property
    def main_field(self) -> MainField:
        """For ``F_anomaly``. It is taken away only from a sum that holds it."""
        main = self.posterior.problem.observations.main_field
        assert main is not None
        return main if self.is_whole or self.mean is main.coefficients else main.left_out()

    @property
    def has_slopes(self) -> bool:
        return bool({*SLOPES, TOTAL_GRADIENT, TILT} & set(self.names))

    @property
    def has_offsets(self) -> bool:
        return any(term in self.terms for term in self.posterior.problem.parts.at_sites)

    def outline(self, points: Points) -> Functional:
        """One probe at each point, of the highest derivative: enough to choose how to read them all."""
        probes = Functional.along(points, np.zeros((len(points), 3)))
        highest = probes.derivative + self.derivative_count - 1
        return replace(probes, derivative=highest, revisits=self.has_offsets)

    def probes(self, points: Points, kind: Kind) -> Functional:
        step = self.posterior.problem.observations.slope_step if self.has_slopes else 0.0
        probes = kind.probes(points, self.derivative_count, self.main_field, step)
        if not self.has_offsets:
            return probes
        if probes.potential:
            raise InputError("A site's offset has no potential. Ask for V without offsets.")
        site = site_numbers(self.posterior.problem, points)[probes.point]
        return replace(probes, site=site, revisits=True)

    def known(self, probes: Functional, kind: Kind) -> Array:
        """What is added to the sources' field."""
        return read_model(self.mean, probes, self.lowest) - kind.left_out(probes, self.main_field)

    def fields(self, points: Points, values: Array, kind: Kind) -> list[Array]:
        """Read values as one array (component, point, draw) for each derivative, from the 0th."""
        fields = kind.fields(values, len(points), self.derivative_count)
        if not self.lowest:
            return fields
        main = np.full((3, len(points), 1), np.nan)
        if any(name[0] in "HDIF" for name in self.names):
            igrf, probes = datasets.igrf(), Functional.vectors(points)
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


def _element_names(
    problem: Problem, varies: bool, points: Points, elements: str | Sequence[str] | None
) -> list[str]:
    observations, lowest = problem.observations, problem.observations.lowest_derivative
    # Rates of H, D, I and F need a main field, which a fit to rates takes from IGRF.
    usable = LINEAR if lowest and not covers(datasets.igrf(), points.year).all() else ELEMENTS
    suffixes = SUFFIXES[lowest : None if varies else lowest + 1]
    if elements is None:
        first = [F_ANOMALY] if observations.is_anomaly.any() else []
        if first and observations.main_field and not observations.main_field.includes:
            usable = LINEAR  # an anomaly's own direction and length would only mislead
        usual = [suffix for suffix in suffixes if suffix != "_acceleration"]
        return first + [element + suffix for suffix in usual for element in usable]
    choices = [element + suffix for suffix in suffixes for element in (*usable, "V")]
    if not observations.are_rates:
        choices += [F_ANOMALY, F_POLE, TOTAL_GRADIENT, TILT, *SLOPES]
    names = [elements] if isinstance(elements, str) else list(dict.fromkeys(elements))
    for name in names or [""]:  # asking for none is refused too
        if name not in choices:
            raise unknown("element for this fit,", name, choices)
    return names


def _check_reducible(problem: Problem, terms: list[Term], points: Points) -> None:
    """Only dipoles can be turned to the vertical. A uniform level beside them is read as it is."""
    if not any(term.space.layers for term in terms):
        raise InputError(
            f"{F_POLE} turns the sources' magnetisation to the vertical, and these sources have none. "
            'Fit the anomaly with DipoleLayers, which in a model file is type = "dipole-layers".'
        )
    others = [term.name for term in terms if not term.space.layers and not term.expansion]
    if others:
        raise InputError(
            f"{listing(others)} cannot be reduced to the pole. Name the layers as the source."
        )
    main = problem.observations.main_field
    assert main is not None
    first = take_points(points, np.arange(1))
    inclination = np.degrees(np.arcsin(main.directions(first)[0] @ first.frames[0, 2]))
    if abs(inclination) < _NEAR_THE_EQUATOR:
        warn(
            f"The main field's inclination is {inclination:.0f}°. So near the magnetic equator, bodies that "
            f"strike north hardly show in the anomaly. That is why the error bars of {F_POLE} are wide."
        )


def _inside(
    posterior: Posterior, points: Points, terms: list[Term], mean: GaussCoefficients | None
) -> Array:
    draws = posterior.components
    refusals: list[tuple[Array, str]] = [
        mark for term in terms for mark in term.outside(points, draws)
    ]
    for variance in variances_of(posterior.problem, terms):
        refusals += variance.outside(points, draws)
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
    doubts = [
        (np.sum(mask & inside), why) for term in terms for mask, why in term.domain.doubts(points)
    ]
    for count, reason in dict.fromkeys(doubts):
        if count:
            warn(f"{count:,} points {reason}.")
    return inside


def point_to_the_anomaly(request: Request, predicted: xr.Dataset) -> None:
    """Users take the F of an anomalous field for the anomaly of F."""
    slopes = [name for name in request.names if name in SLOPES and measured_element(name) == "F"]
    if (
        slopes
        and request.posterior.problem.observations.is_anomaly.any()
        and not request.main_field.includes
    ):
        warn(
            f"{slopes[0]} here is the slope of an anomalous vector's length. For what a gradiometer "
            f"measures, ask for {F_ANOMALY}{slopes[0][1:]}."
        )
    if "F" not in predicted or request.lowest:
        return
    whole = request.main_field.intensity(request.points)
    if np.nanmedian(predicted["F"].to_numpy().reshape(-1, len(whole)) / whole) < _ANOMALOUS_SHARE:
        warn(
            "F here is the length of an anomalous vector, which is never negative. For the anomaly "
            f"that a total-field survey measures, ask for the element {F_ANOMALY}."
        )
