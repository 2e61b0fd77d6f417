"""The offset and the noise that a new measurement at a new site would add to the field."""

import numpy as np
from scipy.special import ndtri

from bayesgeo.field import geodesy
from bayesgeo.field.elements import ELEMENTS, element_derivative, element_gradient, split_name
from bayesgeo.field.points import Points, column_of
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.sources.parameters import Settings, Values


def _standard(values: Values, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Gaussian or, if there is a ν, Student-t numbers of scale 1. The last axis is the draw."""
    # One normal from each quantile keeps the Monte Carlo error of intervals small.
    strata = ndtri((np.arange(shape[-1]) + 0.5) / shape[-1])
    normals = rng.permuted(np.broadcast_to(strata / strata.std(), shape), axis=-1)
    if "nu" not in values:
        return normals
    return normals * np.sqrt(values["nu"] / 2 / rng.gamma(values["nu"] / 2))


class NewMeasurement:
    """``hyperparameters`` holds the scalars of each of ``count`` draws of the field."""

    def __init__(self, posterior: Posterior, hyperparameters: Settings, count: int) -> None:
        self.problem, self.hyperparameters = posterior.problem, hyperparameters
        self.heavy = any("nu" in values for values in hyperparameters.values())
        rng = np.random.default_rng([posterior.seed, 2])
        self.noise = _standard(hyperparameters["noise"], (count,), rng)
        self.at_sites = {
            term: _standard(hyperparameters[term.name], (3, count), rng)
            for term in self.problem.terms
            if term.at_sites
        }

    def _typical_error(self, element: str, order: int) -> float:
        """The median stated error of such data, in nT."""
        observations = self.problem.observations
        known = self.problem.noise.has_stated & (observations.order == order)
        same = known & (observations.element == ELEMENTS.index(element))
        stated = self.problem.linear.as_given.stated[same if same.any() else known]
        return float(np.median(stated)) if len(stated) else 0.0

    def added(self, name: str, points: Points, fields: list[Array], clean: Array) -> Array:
        """What is added to each draw (point, draw) of one element."""
        problem, (element, order) = self.problem, split_name(name)
        base, shifted = problem.observations.base, list(fields)
        if element == "V" or order not in problem.observations.order:
            return np.zeros_like(clean)
        for term, standard in self.at_sites.items():
            values = self.hyperparameters[term.name]
            shifted[base] = shifted[base] + term.at_new_site(values, points.positions, standard)
        per_nt = np.linalg.norm(element_gradient(element, fields[0].mean(axis=2)), axis=0)[:, None]
        own = column_of(points, f"{name}_sd")[:, None] / per_nt
        sd = problem.noise.of_new(
            self.hyperparameters["noise"],
            element,
            order - base,
            points.positions,
            own,
            self._typical_error(element, order),
        )
        added = element_derivative(element, order, shifted) - clean + per_nt * sd * self.noise
        return geodesy.wrap(added) if name == "D" else added
