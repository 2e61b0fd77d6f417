"""The offset and the noise that a new measurement at a new site would add to the field."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from bayesgeo.field import geodesy
from bayesgeo.field.elements import (
    F_ANOMALY,
    OBSERVABLE,
    SLOPES,
    element_derivative,
    element_gradient,
    measured_element,
    split_name,
)
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points, column_of
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.sources.parameters import Settings, Values
from bayesgeo.sources.parts import Term
from bayesgeo.sources.variance.noise_levels import SLOPE


def _standard(values: Values, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Gaussian or, if there is a ν, Student-t numbers of scale 1. The last axis is the draw."""
    # One normal from each quantile keeps the Monte Carlo error of intervals small.
    strata = ndtri((np.arange(shape[-1]) + 0.5) / shape[-1])
    normals = rng.permuted(np.broadcast_to(strata / strata.std(), shape), axis=-1)
    if "nu" not in values:
        return normals
    return normals * np.sqrt(values["nu"] / 2 / rng.gamma(values["nu"] / 2))


class NewMeasurement:
    """``hyperparameters`` holds the scalars of each of ``count`` draws of the ``known`` terms."""

    def __init__(
        self,
        posterior: Posterior,
        hyperparameters: Settings,
        count: int,
        known: Sequence[Term] = (),
    ) -> None:
        self.problem, self.hyperparameters = posterior.problem, hyperparameters
        self.typical = posterior.typical
        self.heavy = any("nu" in values for values in hyperparameters.values())
        rng = np.random.default_rng([posterior.seed, 2])
        self.noise = _standard(hyperparameters["noise"], (count,), rng)
        self.at_sites = {
            term: _standard(hyperparameters[term.name], (3, count), rng)
            for term in self.problem.parts.at_sites
            if term not in known
        }
        self.of_age, self.of_others = (_standard({}, (count,), rng) for _ in range(2))

    def _typical_error(self, name: str) -> float:
        """The median stated error of such data, in nT."""
        observations = self.problem.observations
        known = self.problem.noise.has_stated & (observations.derivative == split_name(name)[1])
        known &= observations.is_slope == (name in SLOPES)
        same = known & (observations.element == OBSERVABLE.index(measured_element(name)))
        stated = self.problem.linear.as_given.stated[same if same.any() else known]
        return float(np.median(stated)) if len(stated) else 0.0

    def offsets(self, points: Points) -> Array:
        """X, Y, Z of a new site's offset, as (component, point, draw)."""
        total = np.zeros((3, len(points), len(self.noise)))
        for term, standard in self.at_sites.items():
            total += term.domain.at_new_site(
                self.hyperparameters[term.name], points.positions, standard
            )
        return total

    def sd(self, name: str, points: Points, per_nt: Array) -> Array:
        """Of the noise, or its Student-t scale, in the element's unit: (point, draw)."""
        problem = self.problem
        derivative = split_name(name)[1] - problem.observations.lowest_derivative
        in_nt = problem.noise.sd_of_new(
            self.hyperparameters["noise"],
            measured_element(name),
            SLOPE if name in SLOPES else derivative,
            points.positions,
            column_of(points, f"{name}_sd")[:, None] / per_nt[:, None],
            self._typical_error(name),
        )
        return per_nt[:, None] * in_nt

    def _age_sd(self, points: Points, gradient: Array, derivative: int) -> Array:
        """What the points' own errors of age add to an element with this gradient."""
        problem = self.problem
        year_sd = np.nan_to_num(column_of(points, "year_sd"))
        lowest = problem.observations.lowest_derivative
        probes = Functional.along(points, np.einsum("ip,pij->pj", gradient, points.frames))
        probes = replace(
            probes, derivative=probes.derivative + derivative - lowest, year_sd=year_sd
        )
        return np.sqrt(problem.parts.ages.at(self.typical, probes))

    def _others(self, name: str, points: Points, per_nt: Array) -> Array:
        """What the model's other variances add, as (point, draw)."""
        probes = Functional.along(points, points.frames[:, 2])
        if name in SLOPES:
            probes = probes.slopes(self.problem.observations.slope_step * probes.direction)
        total = sum(each.of_new(self.typical, probes) for each in self.problem.parts.variances)
        return np.outer(per_nt * np.sqrt(total), self.of_others)

    def added(self, name: str, points: Points, fields: list[Array], clean: Array) -> Array:
        """What is added to each draw (point, draw) of one element."""
        observations = self.problem.observations
        element, derivative = split_name(name)
        if name in SLOPES and observations.is_slope.any():
            per_nt = np.ones(len(points))
            return self.sd(name, points, per_nt) * self.noise + self._others(name, points, per_nt)
        if element not in OBSERVABLE or derivative not in observations.derivative:
            return np.zeros_like(clean)
        if element == F_ANOMALY:
            assert observations.main_field is not None
            gradient = np.einsum(
                "pij,pj->ip", points.frames, observations.main_field.directions(points)
            )
            added = np.einsum("ip,ipd->pd", gradient, self.offsets(points))
        else:
            gradient = element_gradient(element, fields[0].mean(axis=2))
            shifted = list(fields)
            if self.at_sites:
                lowest = observations.lowest_derivative
                shifted[lowest] = fields[lowest] + self.offsets(points)
            added = element_derivative(element, derivative, shifted) - clean
        per_nt = np.linalg.norm(gradient, axis=0)
        added = (
            added + self.sd(name, points, per_nt) * self.noise + self._others(name, points, per_nt)
        )
        added += np.outer(self._age_sd(points, gradient, derivative), self.of_age)
        return geodesy.wrap(added) if name == "D" else added
