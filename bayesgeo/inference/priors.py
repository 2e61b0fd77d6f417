"""Priors as PyMC variables, and their density on the samplers' unconstrained scale."""

import inspect
import threading
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pytensor.compile.mode import Mode
from pytensor.graph.replace import graph_replace

from bayesgeo.errors import InputError, unknown
from bayesgeo.inference.compat import pm, pt, pytensor
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Parameter, Prior

# Small graphs that run a few thousand times are quicker interpreted than compiled.
_INTERPRETED = Mode(linker="py", optimizer="fast_compile")


def _function(inputs: list[Any], outputs: Any, compiled: bool = False) -> Any:
    with pytensor.config.change_flags(cxx=""):
        return pm.pytensorf.compile(inputs, outputs, mode="NUMBA" if compiled else _INTERPRETED)


def _family(name: str, prior: Prior) -> Any:
    families = {
        key: value
        for key, value in vars(pm.distributions).items()
        if inspect.isclass(value) and issubclass(value, pm.Distribution)
    }
    if prior.distribution not in families:
        continuous = (key for key, value in families.items() if issubclass(value, pm.Continuous))
        raise unknown(f"distribution for {name},", prior.distribution, continuous)
    if prior.distribution in ("Flat", "HalfFlat"):
        raise InputError(
            f"The prior of {name} is improper, so the evidence and perhaps the posterior do not "
            "exist. Use a wide proper prior, such as LogNormal with a large sigma."
        )
    return families[prior.distribution]


def _arguments(name: str, prior: Prior) -> dict[str, Any]:
    def convert(value: Any) -> Any:
        if isinstance(value, Prior):
            return _family(name, value).dist(**_arguments(name, value))
        if isinstance(value, list | tuple) and any(isinstance(item, Prior) for item in value):
            return [convert(item) for item in value]
        return np.asarray(value, float) if isinstance(value, int | float | list | tuple) else value

    return {key: convert(value) for key, value in prior.arguments.items()}


def create_variable(name: str, parameter: Parameter) -> Any:
    """Add a parameter's prior to the current PyMC model, truncated to its range if need be."""
    prior, (low, high) = parameter.setting, parameter.prior_range
    family = _family(name, prior)
    try:
        arguments = _arguments(name, prior)
        dist = family.dist(**arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"PyMC refuses {prior} for {name}: {error}") from None
    if dist.ndim or not dist.dtype.startswith("float"):
        raise InputError(f"The prior of {name} must be over one real number; {prior} is not.")
    misplaced = InputError(f"{name} ~ {prior}, but it must be {parameter.range_text()}.")
    if family is pm.Uniform:
        low, high = max(low, arguments.get("lower", 0.0)), min(high, arguments.get("upper", 1.0))
        if not low < high:
            raise misplaced
        return pm.Uniform(name, np.float64(low), np.float64(high))
    positive = issubclass(family, pm.distributions.continuous.PositiveContinuous)
    if positive and (low, high) == (0, np.inf):
        return family(name, **arguments)
    try:
        ends = _function([], pt.exp(pm.logcdf(dist, np.array([low, min(high, 1e100)]))))()
    except NotImplementedError:  # it cannot be truncated; the likelihood is zero out of range
        return family(name, **arguments)
    if not ends[1] - ends[0] > 0.001:
        raise misplaced
    bounded = issubclass(family, pm.distributions.continuous.BoundedContinuous)
    if bounded and ends[1] - ends[0] == 1:
        return family(name, **arguments)
    return pm.Truncated(name, dist, np.float64(low), np.float64(high) if high < np.inf else None)


class ScalarPriors:
    """Independent priors as functions of the unconstrained vector u, one entry for each."""

    def __init__(self, parameters: Mapping[str, Parameter], compiled: bool = False) -> None:
        self.names, self._call = list(parameters), None
        self._lock = threading.Lock()  # a PyTensor function keeps its arguments in shared storage
        for name, parameter in parameters.items():
            if not isinstance(parameter.setting, Prior):
                raise InputError(
                    f"{name} is a variable of your own PyMC model, so sample that model with "
                    "pm.sample. To use fit(), give a number or a Prior."
                )
        if not parameters:
            return
        with pm.Model(model=None) as model:
            variables = [create_variable(name, p) for name, p in parameters.items()]
        u = pt.tensor("u", shape=(len(variables),), dtype="float64")
        density, theta = graph_replace(
            [
                pt.stack(model.logp(variables, sum=False)),
                pt.stack(model.replace_rvs_by_values(variables)),
            ],
            {model.rvs_to_values[variable]: u[k] for k, variable in enumerate(variables)},
        )
        slopes = [pytensor.grad(part.sum(), u) for part in (density, theta)]
        function = _function([u], pt.stack([density, slopes[0], theta, slopes[1]]), compiled)
        function.trust_input = True
        self._call = function

    def __call__(self, u: Array) -> Array:
        """Rows: log density of each u, its slope, the constrained value, and that one's slope."""
        if self._call is None:
            return np.empty((4, 0))
        with self._lock, np.errstate(all="ignore"):
            return self._call(np.array(u, dtype=float))

    @cached_property
    def centre(self) -> tuple[Array, Array]:
        """Each prior's mode in u, and its width there."""
        low, high = np.full(len(self.names), -40.0), np.full(len(self.names), 40.0)
        for _ in range(30):
            middle = (low + high) / 2
            slope = self(middle)[1]
            rising = np.where(np.isfinite(slope), slope > 0, middle < 0)
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        density, slope = self(low)[:2]
        for name in np.array(self.names)[~np.isfinite(density)]:
            raise InputError(f"The prior of {name} has no density. Check its arguments.")
        curvature = (slope - self(low + 1e-4)[1]) / 1e-4
        return low, np.clip(np.nan_to_num(curvature, nan=1.0), 0.1, None) ** -0.5

    def curves(self) -> dict[str, tuple[Array, Array]]:
        """For each prior: values that span it, and its distribution function there."""
        centre, width = self.centre
        rows = np.array([self(centre + width * step) for step in np.linspace(-8, 8, 641)])
        density = np.exp(np.nan_to_num(rows[:, 0], nan=-np.inf))
        cumulative = (np.cumsum(density, axis=0) - density / 2) / density.sum(axis=0)
        return {name: (rows[:, 2, k], cumulative[:, k]) for k, name in enumerate(self.names)}
