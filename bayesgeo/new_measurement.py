"""The offset and the noise that a new measurement at a new site would add to the field."""

import numpy as np
from scipy.special import ndtri

from bayesgeo.field import geodesy
from bayesgeo.field.elements import ELEMENTS, element_derivative, element_gradient, split_name
from bayesgeo.field.points import Points, column_of
from bayesgeo.inference.posterior import Posterior
from bayesgeo.inference.problem import Settings
from bayesgeo.maths import Array
from bayesgeo.sources.offsets import SHARES


class NewMeasurement:
    """``owners`` holds the hyperparameters of each draw of the field."""

    def __init__(self, posterior: Posterior, owners: list[Settings]) -> None:
        self.problem = problem = posterior.problem
        rng, offsets = np.random.default_rng([posterior.seed, 2]), problem.offsets
        self.heavy = any(name.endswith(".nu") for name in problem.parameters)

        def column(term: str, name: str) -> Array:
            return np.array([each[term][name] for each in owners])

        def tailed(term: str, shape: tuple[int, ...]) -> Array:
            # One normal from each quantile keeps the Monte Carlo error of intervals small.
            strata = ndtri((np.arange(len(owners)) + 0.5) / len(owners))
            normals = rng.permuted(
                np.broadcast_to(strata / strata.std(), (*shape, len(owners))), axis=-1
            )
            if "nu" not in owners[0][term]:
                return normals
            return normals * np.sqrt(column(term, "nu") / 2 / rng.gamma(column(term, "nu") / 2))

        self.levels = {
            name: column("noise", name) for name in owners[0]["noise"] if name != "inflation"
        }
        self.noise, self.offset = tailed("noise", ()), np.zeros((3, len(owners)))
        if offsets is not None:
            self.offset = (
                SHARES[:, None] * column(offsets.name, "scale") * tailed(offsets.name, (3,))
            )

    def _typical_error(self, element: str, order: int) -> float:
        """The median stated error of such data, in nT."""
        observations = self.problem.observations
        known = self.problem.noise.has_stated & (observations.order == order)
        same = known & (observations.kind % 7 == ELEMENTS.index(element))
        stated = self.problem.linear.stated[same if same.any() else known]
        return float(np.median(stated)) if len(stated) else 0.0

    def added(self, name: str, points: Points, fields: list[Array], clean: Array) -> Array:
        """What is added to each draw (point, draw) of one element."""
        problem, (element, order) = self.problem, split_name(name)
        base, shifted = problem.observations.base, list(fields)
        if element == "V" or order not in problem.observations.order:
            return np.zeros_like(clean)
        if problem.offsets is not None:
            shifted[base] = (
                fields[base]
                + self.offset[:, None] * problem.offsets.applies(points.positions)[:, None]
            )
        per_nt = np.linalg.norm(element_gradient(element, fields[0].mean(axis=2)), axis=0)[:, None]
        own = column_of(points, f"{name}_sd")[:, None] / per_nt
        sd = problem.noise.of_new(
            self.levels,
            element,
            order - base,
            points.positions,
            own,
            self._typical_error(element, order),
        )
        added = element_derivative(element, order, shifted) - clean + per_nt * sd * self.noise
        return geodesy.wrap(added) if name == "D" else added
