"""A trace that the user sampled from ``to_pymc()``, as an outcome."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesgeo.errors import InputError, listing
from bayesgeo.inference.diagnostics import coefficient_problems
from bayesgeo.inference.trace.graphs import SAME_LOG_DENSITY, check_additions
from bayesgeo.inference.trace.outcome import Outcome
from bayesgeo.inference.trace.tree import SAMPLE
from bayesgeo.maths import Array
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.problem import Problem


def as_tree(trace: Any) -> xr.DataTree:
    """A sampler's result as a DataTree, whichever generation of ArviZ made it."""
    if isinstance(trace, xr.DataTree):
        return trace
    if isinstance(trace, xr.Dataset):
        return xr.DataTree.from_dict({"posterior": trace})
    if not callable(getattr(trace, "groups", None)):
        raise InputError(
            f"A trace is the DataTree or InferenceData that pm.sample returns, not a "
            f"{type(trace).__name__}. For a point estimate, use the method 'map'."
        )
    return xr.DataTree.from_dict({group: trace[group] for group in trace.groups()})


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """The numbers that each draw has, with labels that a netCDF file can hold."""
    names = [
        name
        for name, array in dataset.data_vars.items()
        if set(SAMPLE) <= set(array.dims) and array.dtype.kind in "fiub"
    ]
    kept = dataset[names].drop_attrs().reset_coords(drop=True)
    labels = {str(dim): kept[dim].to_numpy() for dim in kept.indexes}
    labels = {
        dim: ids if ids.dtype.kind in "fiubM" else ids.astype(str) for dim, ids in labels.items()
    }
    labels |= {dim: np.arange(dataset.sizes[dim]) for dim in SAMPLE if dim in dataset.dims}
    return kept.assign_coords(labels).transpose(*SAMPLE, ..., missing_dims="ignore")


class ForeignTrace:
    """Its variables that are the model's, and the user's own."""

    def __init__(self, trace: Any, problem: Problem) -> None:
        self.tree, self.problem = as_tree(trace), problem
        if "posterior" not in self.tree.children or not set(SAMPLE) <= set(
            self.tree["posterior"].dims
        ):
            raise InputError(
                "The trace has no group 'posterior' along chain and draw. Sample first."
            )
        posterior = _storable(self.tree["posterior"].to_dataset())
        self.prefix = self._find_prefix(posterior)
        self.given = self._given_values(posterior)
        self.problem = problem.given(self.given)
        self.variables = {
            str(name).removeprefix(self.prefix): array
            for name, array in posterior.data_vars.items()
            if not str(name).endswith("__")  # PyMC's names for transformed values
            if str(name).removeprefix(self.prefix) not in self.given
        }
        self.shape = (posterior.sizes["chain"], posterior.sizes["draw"])
        for name in self.problem.latents:  # which pm.do may hold
            if name not in self.variables:
                self.variables[name] = self._constants[self.prefix + name].expand_dims(
                    {dim: posterior[dim] for dim in SAMPLE}
                )

    @property
    def _constants(self) -> dict[str, xr.DataArray]:
        """What ``pm.Data`` and ``pm.do`` leave in a trace."""
        group = self.tree.children.get("constant_data")
        return (
            {} if group is None else {str(name): array for name, array in group.data_vars.items()}
        )

    def _given_values(self, posterior: xr.Dataset) -> dict[str, float]:
        """The model's hyperparameters that the user's own PyMC model held at a value."""
        from bayesgeo.inference.model.pymc_model import is_constant

        given = {}
        for name in self.problem.scalars:
            recorded = posterior.get(self.prefix + name)
            if recorded is None or is_constant(self.problem.parameters[name].setting):
                recorded = self._constants.get(self.prefix + name, recorded)
                if recorded is not None and not np.ptp(recorded.to_numpy()):
                    given[name] = float(recorded.to_numpy().flat[0])
        return given

    def _find_prefix(self, posterior: xr.Dataset) -> str:
        """What a named PyMC model puts before the names of its variables."""
        wanted = list(self.problem.free)
        known = {*map(str, posterior.data_vars), *self._constants}
        prefixes = {name.rpartition("::")[0] for name in known}
        prefixes = {f"{prefix}::" if prefix else "" for prefix in prefixes}
        whole = [p for p in prefixes if all(p + name in known for name in wanted)]
        if len(whole) == 1 or "" in whole:
            return min(whole)
        if whole:
            raise InputError(
                f"The trace holds this model several times ({listing(sorted(whole))}). Give the "
                "posterior of one, as in trace.posterior.to_dataset()[names]."
            )
        missing = [name for name in wanted if name not in known]
        raise InputError(
            f"The trace lacks {listing(missing)}. Sample this model's to_pymc(), and keep all of "
            "its variables."
        )

    def _is_hyperparameter(self, name: str) -> bool:
        """Whether this is one of the model's, or a variable that its prior nests."""
        return any(name == free or name.startswith(f"{free}.") for free in self.problem.free)

    def _is_ours(self, name: str) -> bool:
        """Whether ``to_pymc`` made this variable."""
        owner, _, rest = name.partition(".")
        is_explicit = owner in self.problem.owners and rest in ("coefficients", "standardised")
        return is_explicit or self._is_hyperparameter(name)

    @property
    def own_variables(self) -> dict[str, xr.DataArray]:
        return {n.replace("/", "_"): a for n, a in self.variables.items() if not self._is_ours(n)}

    @property
    def _observed(self) -> Mapping[Any, xr.DataArray]:
        return self.tree["observed_data"].data_vars if "observed_data" in self.tree.children else {}

    @property
    def is_larger(self) -> bool:
        """Whether it comes from a model that holds more than ours."""
        foreign = any(parameter.foreign for parameter in self.problem.parameters.values())
        return (
            foreign or bool(self.own_variables) or bool(set(self._observed) - {f"{self.prefix}B"})
        )

    @property
    def is_explicit(self) -> bool:
        """Whether it holds draws of the coefficients."""
        return any(
            self._is_ours(name) and not self._is_hyperparameter(name) for name in self.variables
        )

    def _check_data(self, likelihood: Likelihood) -> None:
        if (observed := self._observed.get(f"{self.prefix}B")) is None:
            return
        problem = likelihood.problem
        linear = problem.linear
        exact = problem.observations.values * problem.linear.scale
        # A linearisation that is found again may end a hair away.
        slack = 1e-3 * np.abs(linear.values).max() if problem.observations.nonlinear else 1e-9
        forms = (linear.as_given.values, linear.values, exact)
        if observed.shape != exact.shape or not any(
            np.allclose(observed, values, rtol=1e-9, atol=slack) for values in forms
        ):
            raise InputError(
                "The trace was sampled for other data than this model's. Give the Model whose "
                "to_pymc() was sampled."
            )

    def _has_other_density(self, likelihood: Likelihood, values: dict[str, Array]) -> bool:
        """Whether the log densities that the sampler recorded are not this model's."""
        from bayesgeo.inference.model.density import Density

        if (recorded := self._recorded_densities) is None or self.is_explicit or not values:
            return False
        density = Density(likelihood)
        if not set(density.priors.names) <= set(values):
            return False
        u = density.coordinates({name: draws[self._few] for name, draws in values.items()})
        ours = [density.log_density(point) for point in u]
        return not np.allclose(ours, recorded, rtol=0, atol=SAME_LOG_DENSITY)

    @property
    def _few(self) -> tuple[int, slice]:
        return 0, slice(None, None, max(1, self.shape[1] // 5))

    @property
    def _recorded_densities(self) -> Array | None:
        """Of those few draws."""
        names = [name for name in ("lp", "logp") if name in self._statistics]
        return self._statistics[names[0]].to_numpy()[self._few] if names else None

    @property
    def _statistics(self) -> xr.Dataset:
        if "sample_stats" not in self.tree.children:
            return xr.Dataset()
        statistics = self.tree["sample_stats"].to_dataset()
        same_draws = tuple(statistics.sizes.get(dim) for dim in SAMPLE) == self.shape
        return _storable(statistics) if same_draws else xr.Dataset()

    def _values(self) -> dict[str, Array]:
        for name, array in self.variables.items():
            parameter = self.problem.parameters.get(name)
            if parameter and parameter.fixed and not np.allclose(array, parameter.setting):
                raise InputError(
                    f"The trace varies {name}, which this model fixes at {parameter.setting:g}. "
                    "Give the Model whose to_pymc() was sampled."
                )
        values = {
            name: array.to_numpy().astype(float)
            for name, array in self.variables.items()
            if self._is_hyperparameter(name)
        }
        for name, slot in self.problem.free.items():
            shape = (*self.shape, slot.parameter.size) if slot.parameter.latent else self.shape
            if values[name].shape != shape or not slot.parameter.allows(values[name]):
                raise InputError(
                    f"{name} in the trace does not suit this model, where it has the shape {shape} "
                    f"and is {slot.parameter.range_text()}. Give a trace of this model."
                )
        return values

    def outcome(self, likelihood: Likelihood, graphs: Iterable[Any]) -> Outcome:
        if self.given:
            likelihood = Likelihood(likelihood.problem.given(self.given))
        self._check_data(likelihood)
        outcome = Outcome(likelihood, self._values(), self.shape)
        if self.shape != (1, 1):
            outcome.statistics = self._statistics
        sampled_bases = self.problem.parts.stored if self.is_explicit else []
        for term in sampled_bases:
            if (draws := self.variables.get(f"{term.name}.coefficients")) is None:
                raise InputError(
                    f"The trace lacks {term.name}.coefficients. Keep all its variables."
                )
            outcome.coefficients[term.name] = draws.to_numpy().reshape(
                *self.shape, term.structure.count, -1
            )
        outcome.findings += coefficient_problems(outcome.coefficients)
        is_larger = self.is_larger
        if not is_larger and self._has_other_density(likelihood, outcome.values):
            is_larger, graphs = True, [graph for graph in graphs if graph.root.potentials]
            outcome.add_caveat(
                "The trace's log density is not this model's. That is right if you added to the "
                "PyMC model, with a Potential say. If not, the trace is of another model, and "
                "this fit is wrong."
            )
        if is_larger:
            few = {name: array.to_numpy()[self._few] for name, array in self.variables.items()}
            held = {
                str(name).removeprefix(self.prefix): array.to_numpy()
                for name, array in {**self._constants, **self._observed}.items()
            }
            outcome.findings += check_additions(
                graphs, self.prefix, few, held | self.given, self._recorded_densities
            )
        outcome.facts |= {"larger_model": int(is_larger), "given": json.dumps(self.given)}
        return outcome

    def add_own(self, tree: xr.DataTree) -> None:
        """Put the user's variables beside ours, in the posterior and the prior."""
        posterior = tree["posterior"].to_dataset()
        for name, array in self.own_variables.items():
            if name not in posterior:
                shared = [dim for dim in array.dims[2:] if dim in posterior.dims]
                differ = [dim for dim in shared if not posterior[dim].equals(array[dim])]
                posterior[name] = array.rename({dim: f"{name}.{dim}" for dim in differ})
        tree["posterior"] = posterior
        if "prior" in self.tree.children and self.is_larger:  # it has their variables too
            prior = _storable(self.tree["prior"].to_dataset())
            named = {str(name).removeprefix(self.prefix): array for name, array in prior.items()}
            tree["prior"] = xr.Dataset({name: a for name, a in named.items() if name in posterior})
