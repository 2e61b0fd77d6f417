"""A model's terms and data, with the hyperparameters laid out as one vector."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesgeo import limits
from bayesgeo.field.observed.observations import Linearised, Observations
from bayesgeo.maths import Array
from bayesgeo.sources.bias import Bias
from bayesgeo.sources.binding import ModelParts
from bayesgeo.sources.parameters import Parameter, Settings
from bayesgeo.sources.parts import DataVariance, Expansion, Free, Rows, Term, Variance
from bayesgeo.sources.variance.noise_at_data import NoiseAtData
from bayesgeo.sources.variance.noise_levels import NoiseVariance, exact_data


@dataclass(frozen=True)
class Slot:
    """A free hyperparameter: whose it is, and where it lies in the vector θ."""

    term: str
    name: str
    parameter: Parameter
    index: int | slice

    @property
    def full_name(self) -> str:
        return f"{self.term}.{self.name}"


@dataclass(frozen=True, eq=False)
class Problem:
    """Data = mean + terms + noise + bias, all linear.

    Attributes
    ----------
    linearisation_point
        X, Y, Z of each record, about which H, D, I and F are taken to first order.
    fixed_at
        Other settings for parameters that the model leaves free, by their full names.
    measured
        Other values for the data.
    kept
        The data that are used, if not all of them are.
    """

    observations: Observations
    parts: ModelParts
    linearisation_point: Array | None = None
    fixed_at: Mapping[str, Any] = field(default_factory=dict)
    measured: Array | None = None
    kept: Array | None = None

    def __len__(self) -> int:
        return len(self.observations if self.kept is None else self.kept)

    def without(self, left_out: Array) -> "Problem":
        """The same terms, with every parameter free again, on the data that the mask leaves."""
        return replace(self, kept=np.flatnonzero(~left_out), fixed_at={})

    def given(self, values: Mapping[str, float]) -> "Problem":
        """The problem of a model that fixes these parameters, by their full names, as numbers do."""
        parameters = {owner: dict(named) for owner, named in self.parts.parameters.items()}
        for full_name, value in values.items():
            owner, name = full_name.split(".")
            parameters[owner][name] = replace(parameters[owner][name], setting=value)
            parameters[owner][name].check(full_name)
        return replace(self, parts=replace(self.parts, parameters=parameters)) if values else self

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.parts.terms

    @cached_property
    def bases(self) -> list[Expansion]:
        """Those of the terms that have coefficients."""
        return [term.expansion for term in self.terms if term.expansion]

    @cached_property
    def kernels(self) -> list[Term]:
        """The terms that have only a covariance."""
        return [term for term in self.terms if not term.expansion]

    @cached_property
    def knows_no_strength(self) -> bool:
        """Linearised directions are met most cheaply by a weak field, unless a mean holds it up."""
        return self.parts.mean is None and self.observations.lack_intensities

    # The data.

    @cached_property
    def linear(self) -> Linearised:
        linear = self.observations.linearise(self.linearisation_point)
        linear = linear if self.kept is None else linear.take(self.kept)
        return linear if self.measured is None else replace(linear, values=self.measured)

    @cached_property
    def expected(self) -> Array:
        return self.parts.prior_mean(self.linear.probes)

    @cached_property
    def residual(self) -> Array:
        """The data less their prior mean, and less any bias that is known."""
        return self.linear.values - self.expected - self.bias_at(self.fixed)

    @cached_property
    def _all_data(self) -> Linearised:
        return (
            self.linear
            if self.kept is None
            else self.observations.linearise(self.linearisation_point)
        )

    def bias_at(self, settings: Settings) -> Array:
        """In the solvers' rows."""
        if not (self.parts.bias.parameters and (values := settings[Bias.name])):
            return np.zeros(len(self))
        rows = self._all_data.turned(
            self._all_data.as_given.scale * self.parts.bias.at_data(values)
        )
        return rows if self.kept is None else rows[self.kept]

    @cached_property
    def infers_bias(self) -> bool:
        return bool(self.parts.bias.parameters and self.free_parameters[Bias.name])

    def residual_at(self, settings: Settings) -> Array:
        """Less the bias that is inferred too."""
        if not self.infers_bias:
            return self.residual
        return self.linear.values - self.expected - self.bias_at(settings)

    def bias_gradient(self, alpha: Callable[[], Array]) -> Settings:
        """The log-likelihood's slope by the data is −α, so that by the bias is α."""
        if not self.infers_bias:
            return {}
        by_row = np.zeros(len(self.observations))
        by_row[slice(None) if self.kept is None else self.kept] = alpha()
        by_datum = self._all_data.as_given.scale * self._all_data.turned_back(by_row)
        return {Bias.name: self.parts.bias.gradient(by_datum)}

    @cached_property
    def log_jacobian(self) -> float:
        """What turns a density in nT into one in the units that the data were given in."""
        return float(np.log(self.linear.scale).sum())

    # What is independent from datum to datum.

    @cached_property
    def noise(self) -> NoiseVariance:
        return self.parts.noise if self.kept is None else self.parts.noise.take(self.kept)

    @cached_property
    def has_exact_data(self) -> bool:
        """Whether some data have no noise, so that nothing may be divided by it."""
        return bool(exact_data(self.noise).any())

    @cached_property
    def measurement(self) -> NoiseAtData:
        """The errors of measurement."""
        return NoiseAtData(self.noise, self.linear.stated)

    @cached_property
    def added(self) -> dict[Variance, DataVariance]:
        """Each other variance that the likelihood takes."""
        data = self.noise.measured(self.linear)
        at_data = {variance: variance.at_data(data) for variance in self.parts.variances}
        return {variance: prepared for variance, prepared in at_data.items() if prepared}

    @property
    def has_uncertain_ages(self) -> bool:
        return self.parts.ages in self.added

    def added_variances(self, settings: Settings, rows: Rows = slice(None)) -> Array | float:
        return sum(added.variances(settings, rows) for added in self.added.values())

    def noise_variances(self, settings: Settings, rows: Rows = slice(None)) -> Array:
        """Both together, which is what the solvers call noise."""
        return self.measurement.variances(settings, rows) + self.added_variances(settings, rows)

    @property
    def reference_variances(self) -> Array:
        """Variances whose ratios are right within each of the ``noise_groups``."""
        return self.measurement.variances(self.settings(np.ones(self.size)))

    @property
    def noise_groups(self) -> Array:
        """A number for each datum, such that the data of one keep their variances' ratios; or −1.

        Data whose bias is inferred change with it, so no sums of them last either.
        """
        if self.infers_bias:
            return np.full(len(self), -1)
        groups = self.measurement.groups(self.free_parameters, self.fixed)
        for added in self.added.values():
            finer = added.groups(self.free_parameters, self.fixed)
            joint = np.unique(finer * (groups.max() + 2) + groups, return_inverse=True)[1]
            groups = np.where((groups < 0) | (finer < 0), -1, joint)
        return groups

    @cached_property
    def free_variances(self) -> list[DataVariance]:
        """Those that rest on a parameter which is inferred."""
        every = (self.measurement, *self.added.values())
        return [each for each in every if any(self.free_parameters[name] for name in each.owners)]

    def add_noise_gradient(
        self, gradient: Settings, settings: Settings, rows: Rows, by_variance: Array
    ) -> None:
        """Add what follows from the derivative by the ``noise_variances`` of these rows."""
        for variance in self.free_variances:
            parts = variance.gradient(settings, self.free_parameters, rows, by_variance)
            for owner, slopes in parts.items():
                before = gradient.get(owner, {})
                gradient[owner] = before | {n: v + before.get(n, 0.0) for n, v in slopes.items()}

    def measurement_errors(
        self, settings: Settings, noise: Array, rng: np.random.Generator
    ) -> Array:
        """A draw of the share that the measurements have in this noise."""
        if not self.added:
            return noise
        added = self.added_variances(settings)
        share = 1 - added / self.noise_variances(settings)
        return share * noise + np.sqrt(share * added) * rng.standard_normal(noise.shape)

    def simulate(self, settings: Settings, rng: np.random.Generator) -> Array:
        """Data drawn from the model, given its hyperparameters."""
        if self.kernels:
            limits.check_memory(4 * len(self) ** 2, "Simulating a kernel", "Give it a degree")
        drawn = self.expected + self.bias_at(settings)
        for term in self.terms:
            drawn += term.covariance.draws(settings[term.name], self.linear.probes, 1, rng)[0]
        return drawn + np.sqrt(self.noise_variances(settings)) * rng.standard_normal(len(self))

    # The hyperparameters.

    @cached_property
    def owners(self) -> dict[str, dict[str, Parameter]]:
        """The parameters of each term and of the noise, by its name."""
        owners = {owner: dict(named) for owner, named in self.parts.parameters.items()}
        owners["noise"] |= {name: p for name, p in self.noise.parameters.items() if p.latent}
        for full_name, value in self.fixed_at.items():
            owner, name = full_name.split(".")
            owners[owner][name] = replace(owners[owner][name], setting=value)
        return owners

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every hyperparameter, by its full name: ``term.parameter``."""
        return {
            f"{owner}.{name}": parameter
            for owner, parameters in self.owners.items()
            for name, parameter in parameters.items()
        }

    @cached_property
    def free(self) -> dict[str, Slot]:
        """The parameters that are not fixed: the scalars first, then the Student-t scales."""
        listed = [
            (owner, name, parameter)
            for owner, parameters in self.owners.items()
            for name, parameter in parameters.items()
            if not parameter.fixed
        ]
        slots, start = [], 0
        for owner, name, parameter in sorted(listed, key=lambda item: item[2].latent):
            index = slice(start, start + parameter.size) if parameter.latent else start
            slots.append(Slot(owner, name, parameter, index))
            start += parameter.size
        return {slot.full_name: slot for slot in slots}

    @cached_property
    def size(self) -> int:
        """The length of θ."""
        return sum(slot.parameter.size for slot in self.free.values())

    @property
    def scalars(self) -> list[str]:
        return [name for name, slot in self.free.items() if not slot.parameter.latent]

    @property
    def latents(self) -> list[str]:
        return [name for name, slot in self.free.items() if slot.parameter.latent]

    @property
    def own_vectors(self) -> list[str]:
        """Those of the latents that are the user's."""
        return [name for name in self.latents if self.parameters[name].foreign]

    @cached_property
    def free_parameters(self) -> Free:
        return {
            owner: {name: parameter for name, parameter in named.items() if not parameter.fixed}
            for owner, named in self.owners.items()
        }

    @cached_property
    def fixed(self) -> Settings:
        settings: Settings = {owner: {} for owner in self.owners}
        for owner, parameters in self.owners.items():
            for name, parameter in parameters.items():
                if parameter.fixed:
                    value = parameter.setting
                    settings[owner][name] = value if np.ndim(value) else float(value)
        return settings

    def settings(self, theta: Array) -> Settings:
        settings = {owner: dict(values) for owner, values in self.fixed.items()}
        for slot in self.free.values():
            settings[slot.term][slot.name] = theta[slot.index]
        return settings

    def allows(self, theta: Array) -> bool:
        return all(slot.parameter.allows(theta[slot.index]) for slot in self.free.values())
