"""Hyperparameters: what a user may say about one, and what a source makes of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from bayesgeo.errors import InputError

# A number, a Prior, or a scalar variable of the user's own PyMC model.
Setting = Any
Values = dict[str, Any]
# Each term's values, by the term's name.
Settings = dict[str, Values]
# Arguments of a PyMC distribution that are distributions themselves, not their parameters.
COMPONENT_ARGUMENTS = ("dist", "comp_dists")
# Central differences are then good to about 10⁻¹⁰, from truncation and from rounding alike.
_RELATIVE_STEP = 1e-5


def same_values(a: Values, b: Values) -> bool:
    return all(np.array_equal(a[name], b[name]) for name in a)


def same_settings(a: Settings, b: Settings) -> bool:
    return all(same_values(a[name], b[name]) for name in a)


def central_differences(
    function: Callable[[Values], Any], values: Values, parameters: Mapping[str, "Parameter"]
) -> Values:
    """The derivative of a function of these values by each of the parameters, within its range."""
    gradient = {}
    for name, parameter in parameters.items():
        value = values[name]
        room = min(value - parameter.lower, parameter.upper - value)
        step = _RELATIVE_STEP * min(room, max(abs(value), 1.0))
        above, below = (function(values | {name: value + change}) for change in (step, -step))
        gradient[name] = (above - below) / (2 * step)
    return gradient


class Prior:
    """Any continuous PyMC distribution, by its name and arguments.

    A prior that reaches past a parameter's physical range is truncated to that range.

    Parameters
    ----------
    distribution
        Its name in PyMC, such as ``"LogNormal"``.
    arguments
        PyMC's own, in the unit of the parameter; for ``LogNormal``, in the natural log of that. One
        may be a ``Prior`` too, which is then inferred, under a name such as ``core.rms.mu``.

    Examples
    --------
    >>> Prior("Uniform", lower=2000, upper=3500)
    Uniform(lower=2000, upper=3500)
    """

    def __init__(self, distribution: str, /, **arguments: Any) -> None:
        self.distribution, self.arguments = distribution, arguments

    def __repr__(self) -> str:
        listed = ", ".join(
            f"{name}={value:.6g}" if isinstance(value, Real) else f"{name}={value!r}"
            for name, value in self.arguments.items()
        )
        return f"{self.distribution}({listed})"


class DepthPrior(Prior):
    """A radius whose depth below ``upper`` is log-normal, but for the bound at ``lower``.

    Exactly, log((upper − radius) / (radius − lower)) is normal.
    """

    name = "Depth"

    def __init__(self, lower: float, upper: float, depth: float, sigma: float) -> None:
        super().__init__(self.name, lower=lower, upper=upper, depth=depth, sigma=sigma)

    def __repr__(self) -> str:
        text = "{upper:.3f} less a depth, LogNormal(median={depth:g}, sigma={sigma:g})"
        return text.format(**self.arguments)


@dataclass(frozen=True)
class Drawn:
    """A variable of the user's own PyMC model, of which a saved fit keeps only the draws."""

    label: str
    ndim: int = 0

    def __repr__(self) -> str:
        return self.label


def is_variable(setting: Setting) -> bool:
    """Whether this is, or was, a variable of the user's own PyMC model."""
    return isinstance(setting, Drawn) or hasattr(setting, "owner")


def nested_settings(setting: Setting) -> list[Setting]:
    """The priors and variables that a prior's arguments hold, at any depth; or a vector's variable."""
    if isinstance(setting, OwnVector):
        return [setting.variable]
    if not isinstance(setting, Prior):
        return []
    nested = []
    for key, given in setting.arguments.items():
        for item in given if isinstance(given, list | tuple) else [given]:
            if is_variable(item) or (isinstance(item, Prior) and key not in COMPONENT_ARGUMENTS):
                nested.append(item)
            nested += nested_settings(item)
    return nested


def within_a_decade(typical: float) -> Prior:
    """A scale known to a factor of ten, as one standard deviation."""
    return Prior("LogNormal", mu=round(float(np.log(typical)), 2), sigma=2.3)


@dataclass(frozen=True, eq=False)
class Scales:
    """Factors on a variance, InverseGamma(ν/2, ν/2), that turn a Gaussian into a Student-t.

    There is one for each of ``labels``, along ``dim``, and each is shared by ``shared`` numbers.
    ``multiplies`` marks, for a parameter, those that multiply its square alone. With a ``spread`` they
    are factors on an sd instead, LogNormal(0, spread), and there is no ν.
    """

    dim: str
    labels: Sequence[Any] | np.ndarray
    shared: int
    multiplies: Mapping[str, np.ndarray] = field(default_factory=dict)
    spread: float | None = None


@dataclass(frozen=True, eq=False)
class OwnVector:
    """A ``variable`` of the user's own, with an entry for each of ``labels``, along ``dim``."""

    variable: Any
    dim: str
    labels: np.ndarray


@dataclass(frozen=True, eq=False)
class Parameter:
    """A setting, with its unit and its range. ``why`` explains the range to the user.

    A climb sets out from its ``start``, if it has one. That may rest on the data, as no prior does.
    """

    setting: Setting
    unit: str = ""
    lower: float = 0.0
    upper: float = np.inf
    may_be_zero: bool = False
    margin: float = 0.0  # how far a prior stays from the ends of the range
    why: str = ""
    start: float | None = None

    @property
    def fixed(self) -> bool:
        return isinstance(self.setting, Real | np.ndarray)

    @property
    def latent(self) -> bool:
        """Whether it is a vector that is inferred."""
        return isinstance(self.setting, Scales | OwnVector)

    @property
    def is_vector(self) -> bool:
        return self.latent or isinstance(self.setting, np.ndarray)

    @property
    def foreign(self) -> bool:
        """Whether its prior lies, wholly or partly, in the user's own PyMC model."""
        return any(is_variable(part) for part in (self.setting, *nested_settings(self.setting)))

    @property
    def size(self) -> int:
        return len(self.setting.labels) if self.latent else 1

    @property
    def prior_range(self) -> tuple[float, float]:
        low = self.lower + self.margin if self.lower > 0 else self.lower
        return low, self.upper - self.margin

    def plausible(self) -> tuple[float, float]:
        """The ends of the prior, or three sd either way; the whole range if that is not known."""
        setting, (low, high) = self.setting, self.prior_range
        if self.fixed:
            return setting, setting
        if not isinstance(setting, Prior) or nested_settings(setting):
            return low, high
        given = {key: value for key, value in setting.arguments.items() if isinstance(value, Real)}
        ends = [float(given.get("lower", low)), float(given.get("upper", high))]
        low, high = max(low, ends[0]), min(high, ends[1])
        if "sigma" in given and setting.distribution.endswith("Normal"):
            ends = [float(given.get("mu", 0)) + k * float(given["sigma"]) for k in (-3, 3)]
            ends = list(np.exp(ends)) if setting.distribution == "LogNormal" else ends
        first, last = np.clip(ends, low, high)
        return float(first), float(last)

    def typical(self) -> float:
        """The middle of what is plausible; NaN if that is not known."""
        low, high = self.plausible()
        if not isinstance(self.setting, Real | Prior) or not np.isfinite(high):
            return np.nan
        is_scale = getattr(self.setting, "distribution", "") == "LogNormal"
        return float(np.sqrt(low * high) if is_scale else (low + high) / 2)

    def allows(self, value: Any) -> bool:
        if isinstance(value, np.ndarray):
            return bool(((value > self.lower) & (value < self.upper)).all())
        return self.lower < value < self.upper or (self.may_be_zero and value == 0)

    def range_text(self) -> str:
        if np.isfinite(self.upper):
            return f"between {self.lower:.6g} and {self.upper:.6g} {self.unit}{self.why}"
        return f"above {self.lower:.6g} {self.unit}".strip() + self.why

    def check(self, name: str) -> None:
        setting = self.setting
        symbolic = is_variable(setting) and getattr(setting, "ndim", 0) == 0
        if isinstance(setting, bool) or not (
            symbolic or isinstance(setting, Real | Prior | Scales)
        ):
            raise InputError(
                f"{name} must be a number, a Prior or a scalar PyMC variable, not {setting!r}."
            )
        if self.fixed and not self.allows(setting):
            raise InputError(f"{name} is {setting:g}, but it must be {self.range_text()}.")

    def check_number(self, name: str) -> None:
        if not self.fixed:
            raise InputError(f"{name} must be a number, not {self.setting!r}.")
        self.check(name)

    def __str__(self) -> str:
        if isinstance(self.setting, OwnVector):
            return f"= your variable, one for each of {self.size:,} by {self.setting.dim}"
        if isinstance(self.setting, np.ndarray):
            return f"= your {len(self.setting):,} numbers"
        if self.latent:
            spread = self.setting.spread
            prior = f"LogNormal(mu=0, sigma={spread:g})" if spread else "InverseGamma(nu/2, nu/2)"
            return f"~ {prior}, one for each of {self.size:,} by {self.setting.dim}"
        if self.fixed:
            return f"= {self.setting:.6g} {self.unit}".strip()
        if not isinstance(self.setting, Prior):
            return f"= your variable {self.setting}"
        return f"~ {self.setting}{self._truncation_text()} {self.unit}".strip()

    def _truncation_text(self) -> str:
        low, high = self.prior_range
        if isinstance(self.setting, DepthPrior):
            return ""
        if np.isfinite(high) and self.unit != "m":  # a depth is kept from the surface
            return f", below {high:.6g}"
        return f", above {low:.6g}" if low or self.unit == "m" else ""


def one_of(owner: str, default: Setting, **given: Setting) -> tuple[str, Setting]:
    """Which of several ways to state one thing was used; the first, with a default, if none."""
    used = [(name, setting) for name, setting in given.items() if setting is not None]
    if len(used) > 1:
        raise InputError(f"{owner}: {' and '.join(given)} state the same thing. Give only one.")
    return used[0] if used else (next(iter(given)), default)
