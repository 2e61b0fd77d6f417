"""A model's terms and data, with the hyperparameters laid out as one vector."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from bayesgeo import limits
from bayesgeo.field import geodesy
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.observations import Linearised, Observations
from bayesgeo.field.probes import Probes, read_model
from bayesgeo.maths import Array
from bayesgeo.solvers.age_noise import AgeNoise
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.noise import NoiseTerm, Rows
from bayesgeo.sources.parameters import Parameter, Settings, Values
from bayesgeo.sources.scatter import Scatter, ScatterAtData
from bayesgeo.sources.term import Term
from bayesgeo.sources.unsplit import Unsplit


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
    """Data = mean + terms + noise, all linear.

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
    scatter
        Remainders that add to each datum's variance, as the noise does.
    unsplit
        Remainders that the noise or the offsets hold already, and that only predictions add.
    """

    observations: Observations
    terms: tuple[Term, ...]
    noise: NoiseTerm
    mean: GaussCoefficients | None
    linearisation_point: Array | None = None
    fixed_at: Mapping[str, Any] = field(default_factory=dict)
    measured: Array | None = None
    kept: Array | None = None
    scatter: tuple[Scatter, ...] = ()
    unsplit: tuple[Unsplit, ...] = ()

    def __len__(self) -> int:
        return len(self.observations if self.kept is None else self.kept)

    def without(self, left_out: Array) -> "Problem":
        """The same terms, with every parameter free again, on the data that the mask leaves."""
        kept = np.flatnonzero(~left_out)
        return replace(self, noise=self.noise.take(kept), kept=kept, fixed_at={})

    # The terms, by what they can do.

    @property
    def bases(self) -> list[BasisTerm]:
        return cast(list[BasisTerm], [term for term in self.terms if term.has_basis])

    @property
    def kernels(self) -> list[Term]:
        """The terms that have only a covariance."""
        return [term for term in self.terms if not term.has_basis]

    @property
    def fields(self) -> list[Term]:
        """The terms that exist between the sites too."""
        return [term for term in self.terms if not term.at_sites]

    @property
    def field_bases(self) -> list[BasisTerm]:
        return [term for term in self.bases if not term.at_sites]

    @property
    def has_process(self) -> bool:
        return any(term.process_order for term in self.terms)

    @cached_property
    def knows_no_strength(self) -> bool:
        """Linearised directions are met most cheaply by a weak field, unless a mean holds it up."""
        return self.mean is None and self.observations.lack_intensities

    @property
    def is_local(self) -> bool:
        return any(term.is_local for term in self.terms)

    @property
    def stored_bases(self) -> list[BasisTerm]:
        """Those whose draws a fit keeps. Those beside a process or a local source are of no use alone."""
        return [] if self.has_process or self.is_local else self.field_bases

    @property
    def inferred_scatter(self) -> list[Scatter]:
        """The scatter that has hyperparameters of its own."""
        return [scatter for scatter in self.scatter if scatter.parameters]

    @property
    def parts(self) -> list[Term | Scatter]:
        """Every part of the field that has hyperparameters."""
        return [*self.terms, *self.inferred_scatter]

    def basis_of(self, term: Term) -> BasisTerm | None:
        return cast(BasisTerm, term) if term.has_basis else None

    # The data.

    @cached_property
    def linear(self) -> Linearised:
        linear = self.observations.linearise(self.linearisation_point)
        linear = linear if self.kept is None else linear.take(self.kept)
        return linear if self.measured is None else replace(linear, values=self.measured)

    def prior_mean(self, probes: Probes) -> Array:
        """What the probes read of the known model and of the terms' own means."""
        known = read_model(self.mean, probes, self.observations.lowest_derivative)
        return known + sum(term.prior_mean(probes) for term in self.terms)

    @cached_property
    def expected(self) -> Array:
        return self.prior_mean(self.linear.probes)

    @cached_property
    def residual(self) -> Array:
        return self.linear.values - self.expected

    @cached_property
    def log_jacobian(self) -> float:
        """What turns a density in nT into one in the units that the data were given in."""
        return float(np.log(self.linear.scale).sum())

    # What is independent from datum to datum: the errors of measurement, and any scatter.
    # Errors of age count as scatter.

    @cached_property
    def scatter_at_data(self) -> list[ScatterAtData]:
        if not self.scatter:
            return []
        probes = self.linear.probes
        offsets_below = max(term.max_height for term in self.terms)
        # A site's offset already holds what a kernel's higher degrees add there.
        is_aloft = (geodesy.heights(probes.positions) > offsets_below)[probes.point]
        felt = is_aloft | (probes.derivative > 0)
        stated = np.where(self.noise.has_stated, self.linear.stated, 1.0) ** 2
        stated[stated == 0] = 1.0
        return [
            ScatterAtData(own, probes, stated, felt | bool(own.parameters))
            for own in self.scatter
            if own.is_felt
        ]

    @property
    def varies(self) -> bool:
        has_moving_mean = self.mean is not None and self.mean.breaks is not None
        return has_moving_mean or any(term.varies for term in self.terms)

    @cached_property
    def age_noise(self) -> AgeNoise | None:
        observations = self.observations
        year_sd = observations.year_sd if self.kept is None else observations.year_sd[self.kept]
        if not (self.varies and year_sd.any()):
            return None
        return AgeNoise(
            self.terms, self.mean, self.linear.probes, year_sd, observations.lowest_derivative
        )

    @property
    def has_scatter(self) -> bool:
        return bool(self.scatter or self.age_noise)

    def measurement_variances(self, settings: Settings, rows: Rows = slice(None)) -> Array:
        return self.noise.variances(settings["noise"], self.linear.stated, rows)

    def age_variances(self, settings: Settings, rows: Rows = slice(None)) -> Array | float:
        return 0.0 if self.age_noise is None else self.age_noise.variances(settings, rows)

    def scatter_variances(self, settings: Settings, rows: Rows = slice(None)) -> Array | float:
        of_remainders = sum(own.variances(settings[own.name], rows) for own in self.scatter_at_data)
        return of_remainders + self.age_variances(settings, rows)

    def noise_variances(self, settings: Settings, rows: Rows = slice(None)) -> Array:
        """Both together, which is what the solvers call noise."""
        return self.measurement_variances(settings, rows) + self.scatter_variances(settings, rows)

    @property
    def reference_variances(self) -> Array:
        """Variances whose ratios are right within each group of data that keeps its ratios."""
        return self.measurement_variances(self.settings(np.ones(self.size)))

    @cached_property
    def noise_is_free(self) -> bool:
        owners = ["noise", *(scatter.name for scatter in self.scatter)]
        owners += self.age_noise.of_terms if self.age_noise else []
        return any(self.free_in(name) for name in owners)

    def add_noise_gradient(
        self, gradient: Settings, settings: Settings, rows: Rows, by_log_variance: Array
    ) -> None:
        """Add what follows from the derivative by the log of these ``noise_variances``."""

        def add(owner: str, found: Values) -> None:
            before = gradient.get(owner, {})
            gradient[owner] = before | {n: v + before.get(n, 0.0) for n, v in found.items()}

        if self.has_scatter:
            by_variance = by_log_variance / self.noise_variances(settings, rows)
            by_log_variance = by_variance * self.measurement_variances(settings, rows)
        for own in self.scatter_at_data:
            add(
                own.name,
                own.gradient(settings[own.name], self.free_in(own.name), rows, by_variance),
            )
        if self.age_noise is not None:
            for owner, found in self.age_noise.gradient(settings, rows, by_variance).items():
                add(owner, found)
        gradient["noise"] = self.noise.gradient(
            settings["noise"], self.linear.stated, rows, by_log_variance
        )

    def measurement_errors(
        self, settings: Settings, noise: Array, rng: np.random.Generator
    ) -> Array:
        """A draw of the share that the measurements have in this noise."""
        if not self.has_scatter:
            return noise
        scatter = self.scatter_variances(settings)
        share = 1 - scatter / self.noise_variances(settings)
        return share * noise + np.sqrt(share * scatter) * rng.standard_normal(noise.shape)

    def simulate(self, settings: Settings, rng: np.random.Generator) -> Array:
        """Data drawn from the model, given its hyperparameters."""
        if self.kernels:
            limits.check_memory(4 * len(self) ** 2, "Simulating a kernel", "Give it a degree")
        drawn = self.expected.copy()
        for term in self.terms:
            drawn += term.prior_draws(settings[term.name], self.linear.probes, 1, rng)[0]
        return drawn + np.sqrt(self.noise_variances(settings)) * rng.standard_normal(len(self))

    # The hyperparameters.

    @cached_property
    def owners(self) -> dict[str, dict[str, Parameter]]:
        """The parameters of each term and of the noise, by its name."""
        owners = {term.name: dict(term.parameters) for term in self.parts}
        owners["noise"] = dict(self.noise.parameters)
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
    def patches(self) -> list[str]:
        """The latents that belong to a kernel. It has no coefficients to draw them from."""
        owners = [term.name for term in self.kernels]
        return [name for name in self.latents if self.free[name].term in owners]

    def free_in(self, owner: str) -> set[str]:
        return {slot.name for slot in self.free.values() if slot.term == owner}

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
