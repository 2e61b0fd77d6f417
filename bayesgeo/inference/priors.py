"""A ``Prior`` as PyMC variables, kept within its parameter's range."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from bayesgeo.errors import InputError, unknown
from bayesgeo.inference.compat import INTERPRETED, pm, pt, pytensor
from bayesgeo.inference.numpy_function import numpy_function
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


def draw_variables(variables: Sequence[Any], count: int) -> list[Array]:
    """Draws from the priors. They are the same at each call, and compile nothing."""
    with pytensor.config.change_flags(cxx="", mode=INTERPRETED), np.errstate(all="ignore"):
        return pm.draw(list(variables), count, random_seed=0, mode=INTERPRETED)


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
            many = pm.distributions.shape_utils.change_dist_size(
                distribution(name, prior), _MASS_DRAWS
            )
            (drawn,) = draw_variables([many], 1)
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


def add_prior(name: str, parameter: Parameter) -> Any:
    """Add a parameter's prior to the current PyMC model, truncated to its range if need be."""
    if isinstance(parameter.setting, DepthPrior):
        return _add_depth_prior(name, **parameter.setting.arguments)
    prior, (low, high) = parameter.setting, np.array(parameter.prior_range, dtype=float)
    family, arguments = _family(name, prior), _arguments(name, prior, _add_upper_level)
    dist, is_nested = _checked(name, prior, arguments), bool(nested_settings(prior))
    misplaced = InputError(f"{name} ~ {prior}, but it must be {parameter.range_text()}.")
    kinds = pm.distributions.continuous
    if issubclass(family, kinds.PositiveContinuous) and (low, high) == (0, np.inf):
        return family(name, **arguments)
    if is_nested and not _drawn_mass(name, prior, low, high) > _LEAST_MASS:
        raise misplaced
    if family is pm.Uniform:
        tensors = pt if is_nested else np
        low = tensors.maximum(low, arguments.get("lower", 0.0))
        high = tensors.minimum(high, arguments.get("upper", 1.0))
        if not is_nested and not low < high:
            raise misplaced
        return pm.Uniform(name, low, high)
    upper = high if high < np.inf else None
    try:
        below_ends = pt.exp(pm.logcdf(dist, np.array([low, min(high, 1e100)])))
        pm.Truncated.dist(dist, low, upper)
    except NotImplementedError:  # PyMC cannot truncate it, so do that by hand
        mass = _drawn_mass(name, prior, low, high)
        if not mass > _LEAST_MASS:
            raise misplaced from None
        if is_nested and mass < 0.999:
            raise InputError(
                f"PyMC cannot truncate {prior} for {name}, which must be {parameter.range_text()}. "
                "Use a family that it can, such as Normal, or one that stays in that range."
            ) from None
        if mass < 1:
            pm.Potential(f"{name}.truncation", pt.as_tensor(-np.log(mass)))
        within = pm.distributions.transforms.Interval(low, upper)
        return family(name, **arguments, default_transform=within)
    if not is_nested:
        mass = np.diff(numpy_function([], [below_ends])()[0])[0]
        if not mass > _LEAST_MASS:
            raise misplaced
        if issubclass(family, kinds.BoundedContinuous) and mass == 1:
            return family(name, **arguments)
    return pm.Truncated(name, dist, low, upper)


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


def stand_in(name: str, parameter: Parameter) -> Prior:
    """A ``Prior`` that is roughly the one that a user's own variable implies."""
    drawn, (low, high) = foreign_draws({name: parameter}, 200)[name], parameter.prior_range
    if len(drawn) < 10:
        if high < np.inf:
            return Prior("Uniform", lower=low, upper=high)
        return Prior("LogNormal", mu=float(np.log(low + 100)), sigma=4.0)
    if high < np.inf:
        return Prior("Normal", mu=float(drawn.mean()), sigma=float(drawn.std() + 1e-3))
    return Prior(
        "LogNormal", mu=float(np.log(drawn).mean()), sigma=float(np.log(drawn).std() + 1e-3)
    )
