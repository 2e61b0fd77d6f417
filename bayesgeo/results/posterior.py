"""The posterior of the field: a mixture, over the hyperparameters' draws, of Gaussians."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from math import ceil
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from bayesgeo import budgets
from bayesgeo.inference.findings import Finding, Kind, as_attributes, from_attributes
from bayesgeo.inference.trace.tree import SAMPLE, THINNED_SCALES
from bayesgeo.maths import Array
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.runtime.threads import threaded_map
from bayesgeo.solvers.guarded import explaining_singularity
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.reading import Reading
from bayesgeo.solvers.solver import Conditional
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.parts import Expansion

Result = TypeVar("Result")

COMPONENTS = 200  # hyperparameter draws that a mixture is thinned to
_PRIOR_CURVES, _SOLUTION = "bayesgeo_prior_curves", "bayesgeo_solution"
_VALUES_ON_A_MAP, _FEWEST_IN_FIGURES = 4000, 6


class Moments:
    """The mean and the covariance (or the variances) of an equally weighted mixture."""

    def __init__(self) -> None:
        self.means: list[Array] = []
        self.within: Array | float = 0.0

    def add(self, mean: Array, spread: Array) -> None:
        self.means.append(mean)
        self.within = self.within + spread

    def result(self) -> tuple[Array, Array]:
        mean = np.mean(self.means, axis=0)
        apart, within = np.array(self.means) - mean, np.asarray(self.within)
        between = apart.T @ apart if within.ndim > mean.ndim else np.sum(apart**2, axis=0)
        return mean, (within + between) / len(apart)


class Posterior:
    """The draws in ``tree``, with the likelihood that they are of.

    Attributes
    ----------
    theta
        One row for each draw that has its Student-t scales, chain after chain.
    draw_labels
        Which draws of a chain those are.
    stored_bases
        Those whose draws the tree holds.
    has_sampled_coefficients
        They need not be Gaussian, so only their draws describe them.
    is_gaussian
        The field's posterior is one Gaussian.
    """

    def __init__(self, likelihood: Likelihood, tree: xr.DataTree) -> None:
        self.likelihood, self.problem, self.tree = likelihood, likelihood.problem, tree
        self.method = str(tree.attrs["method"])
        self.seed = int(tree.attrs["seed"])
        self.has_sampled_coefficients = not json.loads(tree.attrs["options"]).get(
            "marginalize", True
        )
        kept = tree["posterior"].data_vars
        self.stored_bases = [b for b in self.problem.bases if f"{b.name}.coefficients" in kept]
        self.chains, self.length = (tree["posterior"].sizes[dim] for dim in SAMPLE)
        draws = tree["posterior"].to_dataset()
        if THINNED_SCALES in tree.children:
            scales = tree[THINNED_SCALES].to_dataset()
            draws = xr.merge([draws[self.problem.scalars], scales], join="inner")
        self.draw_labels = draws["draw"].to_numpy()
        count = self.chains * len(self.draw_labels)
        columns = [draws[name].to_numpy().reshape(count, -1) for name in self.problem.free]
        self.theta = np.hstack([np.empty((count, 0)), *columns])
        self.is_point = bool((self.theta == self.theta[0]).all())
        self.is_gaussian = self.is_point and not self.has_sampled_coefficients
        self._most_components = len(self.theta)
        self.components = self.thinned(COMPONENTS)

    def __reduce__(self) -> tuple[Any, ...]:
        return Posterior, (self.likelihood, self.tree)

    @property
    def is_point_estimate(self) -> bool:
        """Whether anything that the model leaves free was held at a value fitted to the data."""
        return bool(self.problem.fixed_at) or (self.is_point and bool(self.problem.free))

    @property
    def is_of_larger_model(self) -> bool:
        return bool(self.tree.attrs.get("larger_model", 0))

    @property
    def middle_year(self) -> float | None:
        return self.problem.observations.middle_year

    def findings(self, *kinds: Kind) -> list[Finding]:
        """Those of these kinds, or all of them; faults come first."""
        return [each for each in from_attributes(self.tree.attrs) if each.kind in (kinds or Kind)]

    def add_finding(self, kind: Kind, text: str, remedy: str = "") -> None:
        self.tree.attrs.update(as_attributes([*self.findings(), Finding(kind, text, remedy)]))

    @property
    def components_in_figures(self) -> int:
        """Fewer for a costly fit. Its many data fix the hyperparameters, so few draws describe them."""
        cost = self.likelihood.plan.operations + _VALUES_ON_A_MAP * self.likelihood.plan.reading
        return int(np.clip(budgets.FIGURES / cost, _FEWEST_IN_FIGURES, COMPONENTS))

    @contextmanager
    def thinned_for_figures(self) -> Iterator[None]:
        self._most_components = min(self.components_in_figures, len(self.theta))
        try:
            yield
        finally:
            self._most_components = len(self.theta)

    def spread_rows(self, count: int) -> Array:
        """At most this many rows of ``theta``, evenly spread."""
        count = 1 if self.is_gaussian else min(count, self._most_components)
        return ((np.arange(count) + 0.5) * len(self.theta) / count).astype(int)

    def settings_of(self, rows: Array) -> list[Settings]:
        return [self.problem.settings(theta) for theta in self.theta[rows]]

    def thinned(self, count: int) -> list[Settings]:
        return self.settings_of(self.spread_rows(count))

    @property
    def typical(self) -> Settings:
        return self.problem.settings(np.median(self.theta, axis=0))

    @cached_property
    def bias(self) -> tuple[Array, Array]:
        """Its mean and its variance in each datum, in the table's units."""
        bias = self.problem.parts.bias
        if not bias.parameters:
            return (np.zeros(len(self.problem.observations)),) * 2
        draws = np.array([bias.at_data(settings[bias.name]) for settings in self.components])
        return draws.mean(axis=0), draws.var(axis=0)

    def scalar_draws(self, rows: Array | None = None) -> Settings:
        """Each scalar parameter with one entry a draw: for rows of ``theta``, or for every draw."""
        count = self.chains * self.length if rows is None else len(rows)
        draws = {
            owner: {name: np.full(count, v) for name, v in values.items() if not np.ndim(v)}
            for owner, values in self.problem.fixed.items()
        }
        for name in self.problem.scalars:
            slot = self.problem.free[name]
            every = self.tree["posterior"][name].to_numpy().ravel()
            draws[slot.term][slot.name] = every if rows is None else self.theta[rows, slot.index]
        return draws

    def each(
        self,
        work: Callable[[Conditional, np.random.Generator], Result],
        components: Sequence[Settings] | None = None,
        seed: int | None = None,
    ) -> Iterator[Result]:
        """Run work on each component's Gaussian, with random numbers that are its own."""
        solver, chosen = self.likelihood.solver, components or self.components
        seed = self.seed if seed is None else seed

        def run(k: int) -> Result:
            with explaining_singularity():
                if self.is_gaussian and len(chosen) == 1:
                    return work(self.gaussian, np.random.default_rng([seed]))
                return work(solver.condition(chosen[k]), np.random.default_rng([seed, k, 1]))

        return threaded_map(run, range(len(chosen)))

    def mixture_rows(self, count: int, seed: int) -> Array:
        """Rows of ``theta`` for so many draws, which the seed picks, evenly spread from a random start."""
        rng, total = np.random.default_rng([seed, 5]), len(self.theta)
        used = 1 if self.is_gaussian else min(count, COMPONENTS, self._most_components)
        return rng.permutation(((np.arange(used) + rng.uniform()) * total / used).astype(int))

    def mixture_draws(
        self, count: int, seed: int, draw: Callable[[Conditional, int, np.random.Generator], Array]
    ) -> Array:
        """``count`` rows, from those components."""
        used = len(rows := self.mixture_rows(count, seed))
        each = ceil(count / used)
        parts = self.each(lambda c, rng: draw(c, each, rng), self.settings_of(rows), seed)
        drawn = np.stack(list(parts), axis=1)
        return drawn.reshape(used * each, -1)[:count]

    def reading_draws(self, reading: Reading, count: int, seed: int) -> Array:
        """Draws of a reading that is one group."""

        def draw(conditional: Conditional, each: int, rng: np.random.Generator) -> Array:
            mean, (covariance,) = conditional.moments(reading)
            root = lapack.covariance_root(covariance)
            return mean + rng.standard_normal((each, len(mean))) @ root.T

        return self.mixture_draws(count, seed, draw)

    @cached_property
    def gaussian(self) -> Conditional:
        """The Gaussian of a posterior that ``is_gaussian``."""
        conditional = self.likelihood.solver.condition(self.components[0])
        if _SOLUTION in self.tree.children:
            conditional.start_from(self.tree[_SOLUTION]["solution"].to_numpy())
        return conditional

    def keep_solution(self) -> None:
        """In the tree, if it took long to find, so that a loaded fit need not find it again."""
        if self.is_gaussian and (kept := self.gaussian.worth_keeping()) is not None:
            self.tree[_SOLUTION] = xr.Dataset({"solution": ("unknown", kept)})

    def moments(self, reading: Reading, components: int = COMPONENTS) -> tuple[Array, Array]:
        """A reading's mean; and its covariance if it is one group, else its variances."""
        mixture = Moments()
        for mean, blocks in self.each(lambda c, _: c.moments(reading), self.thinned(components)):
            joint = reading.group == len(mean) > 1
            mixture.add(mean, blocks[0] if joint else np.einsum("gii->gi", blocks).ravel())
        return mixture.result()

    def stored(self, term: Expansion) -> tuple[Array, Array]:
        """The mean and the draws of natural coefficients, as (…, spline, function)."""
        name = f"{term.name}.coefficients"
        shape = (term.structure.count, len(term.basis.labels))
        mean = self.tree["constant_data"][f"{name}_mean"].to_numpy().reshape(shape)
        return mean, self.tree["posterior"][name].to_numpy().reshape(-1, *shape)

    def sampled_coefficients(
        self, terms: Sequence[Expansion], count: int, seed: int
    ) -> list[Array]:
        """Some of the stored draws: the same ones for each term."""
        total = self.chains * self.length
        chosen = np.random.default_rng(seed).choice(total, count, replace=count > total)
        return [self.stored(term)[1][chosen] for term in terms]

    @cached_property
    def prior_curves(self) -> dict[str, Array]:
        """For each free scalar whose prior is the model's own: rising values, and its distribution there.

        They are kept with the fit, so that its report need not import PyMC.
        """
        if not self.problem.scalars:
            return {}
        if _PRIOR_CURVES not in self.tree.children:
            from bayesgeo.inference.model.density import priors_of

            priors = priors_of(self.problem)
            curves = priors.curves if len(priors) else {}
            self.tree[_PRIOR_CURVES] = xr.Dataset(
                {
                    name: (("curve_part", f"{name}.node"), np.array(curve))
                    for name, curve in curves.items()
                    if name in self.tree["posterior"]
                }
            )
        stored = self.tree[_PRIOR_CURVES].data_vars
        return {str(name): curve.to_numpy() for name, curve in stored.items()}
