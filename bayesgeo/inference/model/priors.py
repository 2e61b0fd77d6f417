"""A ``Prior`` as PyMC variables, kept within its parameter's range."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import expit

from bayesgeo.errors import InputError, unknown
from bayesgeo.inference.model.compat import INTERPRETED, pm, pt, pytensor
from bayesgeo.inference.model.numpy_function import numpy_function
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import (
    COMPONENT_ARGUMENTS,
    DepthPrior,
    Parameter,
    Prior,
    nested_settings,
)

_LEAST_MASS = 0.001
_MASS_DRAWS = 200_000
_CONTINUOUS = pm.distributions.continuous


def draw_variables(variables: Sequence[Any], count: int) -> list[Array]:
    """Draws from the priors. They are the same at each call, and compile nothing."""
    with pytensor.config.change_flags(cxx="", mode=INTERPRETED), np.errstate(all="ignore"):
        return pm.draw(list(variables), count, random_seed=0, mode=INTERPRETED)


def draw_independent(variables: Sequence[Any], count: int) -> list[Array]:
    """The same, far faster, for variables that depend on no other."""
    resize = pm.distributions.shape_utils.change_dist_size
    return draw_variables([resize(variable, count) for variable in variables], 1)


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


def _arguments(name: str, prior: Prior, nested: Callable[[str, Prior], Any]) -> dict[str, Any]:
    """For PyMC. ``nested`` makes the variable for an argument that is a prior itself."""

    def convert(label: str, value: Any, is_component: bool) -> Any:
        if isinstance(value, Prior):
            return distribution(label, value, nested) if is_component else nested(label, value)
        if not isinstance(value, list | tuple):
            return np.float64(value) if isinstance(value, int | float) else value
        items = [convert(f"{label}_{k}", item, is_component) for k, item in enumerate(value)]
        if all(isinstance(item, np.ndarray | np.generic) for item in items):
            return np.array(items)
        return items if is_component else pt.stack(items)

    return {
        key: convert(f"{name}.{key}", value, key in COMPONENT_ARGUMENTS)
        for key, value in prior.arguments.items()
    }


def _checked(name: str, prior: Prior, arguments: dict[str, Any]) -> Any:
    family = _family(name, prior)
    try:
        dist = family.dist(**arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"PyMC refuses {prior} for {name}: {error}") from None
    if dist.ndim or not dist.dtype.startswith("float"):
        raise InputError(f"The prior of {name} must be over one real number; {prior} is not.")
    return dist


def distribution(name: str, prior: Prior, nested: Callable[[str, Prior], Any] | None = None) -> Any:
    """A prior as it was stated, outside any PyMC model."""
    return _checked(name, prior, _arguments(name, prior, nested or distribution))


def _add_upper_level(name: str, prior: Prior) -> Any:
    arguments = _arguments(name, prior, _add_upper_level)
    _checked(name, prior, arguments)
    return _family(name, prior)(name, **arguments)


def _drawn_mass(name: str, prior: Prior, low: float, high: float) -> float:
    """The share of a prior within a range, from draws."""
    try:
        if nested_settings(prior):
            (drawn,) = draw_variables([distribution(name, prior)], 1000)
        else:
            (drawn,) = draw_independent([distribution(name, prior)], _MASS_DRAWS)
    except NotImplementedError:  # it rests on an improper variable of the user's own
        return 1.0
    except ValueError as error:
        raise InputError(
            f"{prior} for {name} cannot be drawn from ({error}). Check its arguments, and give "
            "one that must be positive a prior that is, such as HalfNormal."
        ) from None
    return float(np.mean((drawn > low) & (drawn < high)))


def _add_depth_prior(name: str, lower: float, upper: float, depth: float, sigma: float) -> Any:
    middle = np.log(depth / (upper - lower - depth))

    def logp(radius: Any) -> Any:
        above, below = upper - radius, radius - lower
        density = pm.logp(pm.Normal.dist(middle, np.float64(sigma)), pt.log(above / below))
        density += pt.log((upper - lower) / (above * below))
        return pt.switch((above > 0) & (below > 0), density, -np.inf)

    def random(rng: np.random.Generator, size: Any = None) -> Array:
        return np.asarray(upper - (upper - lower) * expit(rng.normal(middle, sigma, size)))

    return pm.CustomDist(
        name,
        logp=logp,
        random=random,
        support_point=lambda *_: pt.as_tensor(np.float64(upper - depth)),
        default_transform=pm.distributions.transforms.Interval(
            np.float64(lower), np.float64(upper)
        ),
    )


class _Ranged:
    """A parameter's prior, and the ways to keep it within the parameter's range."""

    def __init__(self, name: str, parameter: Parameter) -> None:
        self.name, self.parameter, self.prior = name, parameter, parameter.setting
        self.low, self.high = np.array(parameter.prior_range, dtype=float)
        self.upper = self.high if self.high < np.inf else None
        self.family = _family(name, self.prior)
        self.arguments = _arguments(name, self.prior, _add_upper_level)
        self.dist = _checked(name, self.prior, self.arguments)
        self.is_nested = bool(nested_settings(self.prior))

    def check_mass(self, mass: float) -> float:
        if not mass > _LEAST_MASS:
            raise InputError(
                f"{self.name} ~ {self.prior}, but it must be {self.parameter.range_text()}."
            )
        return mass

    def drawn_mass(self) -> float:
        return self.check_mass(_drawn_mass(self.name, self.prior, self.low, self.high))

    def as_stated(self, **more: Any) -> Any:
        return self.family(self.name, **self.arguments, **more)

    def as_uniform(self) -> Any:
        tensors = pt if self.is_nested else np
        low = tensors.maximum(self.low, self.arguments.get("lower", 0.0))
        high = tensors.minimum(self.high, self.arguments.get("upper", 1.0))
        if not self.is_nested:
            self.check_mass(float(low < high))
        return pm.Uniform(self.name, low, high)

    def truncated_by_pymc(self) -> Any:
        """Raises NotImplementedError for a family that PyMC cannot truncate."""
        below_ends = pt.exp(pm.logcdf(self.dist, np.array([self.low, min(self.high, 1e100)])))
        if not self.is_nested:
            mass = self.check_mass(np.diff(numpy_function([], [below_ends])()[0])[0])
            if mass == 1 and issubclass(self.family, _CONTINUOUS.BoundedContinuous):
                return self.as_stated()
        return pm.Truncated(self.name, self.dist, self.low, self.upper)

    def truncated_by_hand(self) -> Any:
        mass = self.drawn_mass()
        if self.is_nested and mass < 0.999:
            raise InputError(
                f"PyMC cannot truncate {self.prior} for {self.name}, which must be "
                f"{self.parameter.range_text()}. Use a family that it can, such as Normal, or one "
                "that stays in that range."
            )
        if mass < 1:
            pm.Potential(f"{self.name}.truncation", pt.as_tensor(-np.log(mass)))
        within = pm.distributions.transforms.Interval(self.low, self.upper)
        return self.as_stated(default_transform=within)


def add_prior(name: str, parameter: Parameter) -> Any:
    """Add a parameter's prior to the current PyMC model, truncated to its range if need be."""
    if isinstance(parameter.setting, DepthPrior):
        return _add_depth_prior(name, **parameter.setting.arguments)
    ranged = _Ranged(name, parameter)
    is_positive = issubclass(ranged.family, _CONTINUOUS.PositiveContinuous)
    if is_positive and (ranged.low, ranged.high) == (0, np.inf):
        return ranged.as_stated()
    if ranged.is_nested:
        ranged.drawn_mass()
    if ranged.family is pm.Uniform:
        return ranged.as_uniform()
    with suppress(NotImplementedError):
        return ranged.truncated_by_pymc()
    return ranged.truncated_by_hand()


def foreign_draws(parameters: Mapping[str, Parameter], count: int) -> dict[str, Array]:
    """Joint draws, within range, of parameters that the user's own variables set; maybe none."""
    variables = [
        distribution(name, p.setting) if isinstance(p.setting, Prior) else p.setting
        for name, p in parameters.items()
    ]
    try:
        drawn = np.array(draw_variables(variables, count), dtype=float)
    except NotImplementedError:  # an improper prior
        drawn = np.empty((len(variables), 0))
    low, high = np.array([parameter.prior_range for parameter in parameters.values()]).T
    inside = ((low < drawn.T) & (high > drawn.T)).all(axis=1)
    return dict(zip(parameters, drawn[:, inside], strict=True))


def stand_in(name: str, parameter: Parameter) -> Prior | Array:
    """A ``Prior`` that is roughly the one that a user's own variable implies; for a vector, its middle."""
    if parameter.latent:
        try:
            return np.median(draw_variables([parameter.setting.variable], 200)[0], axis=0)
        except NotImplementedError:  # an improper prior: no bias, and equal factors
            return np.full(parameter.size, float(parameter.lower == 0))
    drawn = foreign_draws({name: parameter}, 200)[name]
    low, high = parameter.prior_range
    if len(drawn) < 10:
        if high < np.inf:
            return Prior("Uniform", lower=low, upper=high)
        return Prior("LogNormal", mu=float(np.log(low + 100)), sigma=4.0)
    if high < np.inf:
        return Prior("Normal", mu=float(drawn.mean()), sigma=float(drawn.std() + 1e-3))
    return Prior(
        "LogNormal", mu=float(np.log(drawn).mean()), sigma=float(np.log(drawn).std() + 1e-3)
    )
