"""A model's terms and data, with the hyperparameters laid out as one vector."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesgeo import limits
from bayesgeo.field.gauss import GaussCoefficients, cartesian_field
from bayesgeo.field.observations import Linearised, Observations
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array, lapack
from bayesgeo.maths.pairs import Pairs
from bayesgeo.maths.threads import chunks
from bayesgeo.sources.base import Term
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.kernel_term import KernelTerm
from bayesgeo.sources.noise import NoiseTerm
from bayesgeo.sources.offsets import OffsetTerm
from bayesgeo.sources.parameters import Parameter, Values

if TYPE_CHECKING:
    from bayesgeo.inference.solver import Solver

# Each term's values, by the term's name.
Settings = dict[str, Values]


def read_model(model: GaussCoefficients | None, probes: Probes, base: int) -> Array:
    """What the probes read of a known model; ``base`` is the derivative that order 0 stands for."""
    out = np.zeros(len(probes))
    if model is None:
        return out

    def read(rows: Array, shift: float, derivative: int) -> Array:
        part = probes.take(rows)
        year = np.empty(len(part.positions))
        year[part.point] = part.year + shift * part.span
        field = cartesian_field(model, part.positions, year, derivative)[part.point]
        return field[:, 3] if probes.potential else np.sum(field[:, :3] * part.direction, axis=1)

    for order in np.unique(probes.order):
        derivative = int(order) + base - model.rates
        averaged = (probes.span > 0) & (derivative > 0)
        if (rows := (probes.order == order) & ~averaged).any():
            out[rows] = read(rows, 0.0, derivative)
        if (rows := (probes.order == order) & averaged).any():
            change = read(rows, 0.5, derivative - 1) - read(rows, -0.5, derivative - 1)
            out[rows] = change / probes.span[rows]
    return out


@dataclass(frozen=True, eq=False)
class Problem:
    """Data = mean + terms + noise, linear about the field ``about``.

    ``held`` fixes parameters that the model leaves free. ``measured`` replaces the data's values.
    """

    observations: Observations
    terms: tuple[Term, ...]
    noise: NoiseTerm
    mean: GaussCoefficients | None
    about: Array | None = None
    held: Mapping[str, Any] = field(default_factory=dict)
    measured: Array | None = None

    @property
    def kernels(self) -> list[KernelTerm]:
        return [term for term in self.terms if isinstance(term, KernelTerm)]

    @property
    def bases(self) -> list[BasisTerm]:
        return [term for term in self.terms if isinstance(term, BasisTerm)]

    @property
    def offsets(self) -> OffsetTerm | None:
        return next((term for term in self.terms if isinstance(term, OffsetTerm)), None)

    @cached_property
    def linear(self) -> Linearised:
        linear = self.observations.linearise(self.about)
        return linear if self.measured is None else replace(linear, values=self.measured)

    @cached_property
    def expected(self) -> Array:
        """The prior mean of the data."""
        probes = self.linear.probes
        expected = read_model(self.mean, probes, self.observations.base)
        for term in self.bases:
            for rows in chunks(len(probes), 2**24 // term.count) if term.centre is not None else ():
                expected[rows] += term.known(probes.take(rows))
        return expected

    @cached_property
    def residual(self) -> Array:
        return self.linear.values - self.expected

    @cached_property
    def log_jacobian(self) -> float:
        """What turns a density in nT into one in the units that the data were given in."""
        return float(np.log(self.linear.scale).sum())

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every hyperparameter, as ``term.parameter``."""
        named = {
            f"{term.name}.{name}": parameter
            for term in (*self.terms, self.noise)
            for name, parameter in term.parameters.items()
        }
        return named | {name: replace(named[name], setting=v) for name, v in self.held.items()}

    @cached_property
    def free(self) -> dict[str, slice]:
        """Where each parameter that is not fixed lies in the vector: scalars first."""
        names = [name for name, parameter in self.parameters.items() if not parameter.fixed]
        places, start = {}, 0
        for name in sorted(names, key=lambda name: self.parameters[name].latent):
            places[name] = slice(start, start := start + self.parameters[name].size)
        return places

    @property
    def size(self) -> int:
        return max((place.stop for place in self.free.values()), default=0)

    @property
    def scalars(self) -> list[str]:
        return [name for name in self.free if not self.parameters[name].latent]

    @property
    def latents(self) -> list[str]:
        return [name for name in self.free if self.parameters[name].latent]

    def free_in(self, term: Term) -> set[str]:
        return {name for name in term.parameters if f"{term.name}.{name}" in self.free}

    @cached_property
    def fixed(self) -> Settings:
        settings: Settings = {term.name: {} for term in (*self.terms, self.noise)}
        for full, parameter in self.parameters.items():
            if parameter.fixed:
                term, _, name = full.partition(".")
                value = parameter.setting
                settings[term][name] = value if isinstance(value, np.ndarray) else float(value)
        return settings

    @cached_property
    def _layout(self) -> list[tuple[str, str, Any, Parameter]]:
        """Each free parameter's term, own name, and index or slice in the vector."""
        return [
            (*name.partition(".")[::2], place if parameter.latent else place.start, parameter)
            for name, place in self.free.items()
            for parameter in [self.parameters[name]]
        ]

    def settings(self, theta: Array) -> Settings:
        settings = {term: dict(values) for term, values in self.fixed.items()}
        for term, name, place, _ in self._layout:
            settings[term][name] = theta[place]
        return settings

    @cached_property
    def solver(self) -> "Solver":
        from bayesgeo.inference.choice import choose_solver

        return choose_solver(self).build(self)

    def evaluate(self, theta: Array, with_gradient: bool = True) -> tuple[float, Array]:
        """The marginal log-likelihood and its gradient; −∞ where there is none."""
        gradient = np.zeros(len(theta))
        if not all(parameter.allows(theta[place]) for *_, place, parameter in self._layout):
            return -np.inf, gradient
        try:
            with np.errstate(all="ignore"):
                value, parts = self.solver.evaluate(self.settings(theta), with_gradient)
        except (np.linalg.LinAlgError, ZeroDivisionError, OverflowError):
            return -np.inf, gradient
        for term, name, place, _ in self._layout if with_gradient else ():
            gradient[place] = parts[term].get(name, 0.0)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return -np.inf, np.zeros(len(theta))
        return value, gradient

    def prior_draws(
        self, settings: Settings, rows: Array, count: int, rng: np.random.Generator
    ) -> Array:
        """What each term adds to these data, drawn from its prior: (term, draw, datum)."""
        probes, drawn = self.linear.probes.take(rows), np.empty((len(self.terms), count, len(rows)))
        for out, term in zip(drawn, self.terms, strict=True):
            values = settings[term.name]
            if isinstance(term, KernelTerm):
                pairs = Pairs(probes.components)
                table = pairs.new_table()
                term.add(values, pairs, table)
                root = lapack.covariance_root(lapack.symmetric(pairs.matrix(table).T))
                out[:] = rng.standard_normal(out.shape) @ root.T
            elif isinstance(term, OffsetTerm):
                vectors = np.sqrt(term.variances(values))[:, None] * rng.standard_normal(
                    (count, len(term.names), 3)
                )
                out[:] = np.sum(
                    term.design(probes, term.site[rows]) * vectors[:, term.site[rows]], axis=2
                )
            elif isinstance(term, BasisTerm):
                coefficients = term.precision.draw(
                    term.weights(values), rng.standard_normal((count, term.count))
                )
                for part in chunks(len(rows), 2**22 // term.precision.size):
                    out[:, part] = term.design(probes.take(part)).dot(coefficients).T
        return drawn

    def simulate(self, settings: Settings, rng: np.random.Generator) -> Array:
        """Data drawn from the model, given its hyperparameters."""
        sd = np.sqrt(self.noise.variances(settings["noise"], self.linear.stated))
        limits.check_memory(
            4 * len(sd) ** 2 * bool(self.kernels), "Simulating a kernel", "Give it a degree"
        )
        sources = self.prior_draws(settings, np.arange(len(sd)), 1, rng)[:, 0].sum(axis=0)
        return self.expected + sources + sd * rng.standard_normal(len(sd))
