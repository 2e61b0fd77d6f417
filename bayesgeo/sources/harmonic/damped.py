"""A basis whose prior is a damping norm: the precision is λ times the norm's matrix."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh, solve_triangular

from bayesgeo import limits
from bayesgeo.errors import InputError, unknown
from bayesgeo.maths import Array
from bayesgeo.maths.priors.b_splines import SplineBasis
from bayesgeo.maths.priors.precision import Precision
from bayesgeo.sources.context import Context
from bayesgeo.sources.kernel.remainder import TruncatedSource
from bayesgeo.sources.parameters import Parameter, Setting, Values, one_of
from bayesgeo.sources.parts import Basis, Regulariser, Term, basis_term
from bayesgeo.sources.time.setting import in_time
from bayesgeo.sources.time.splines import Splines, SplineTime, spline_basis, time_parameter
from bayesgeo.sources.time.words import TimeArgument, time_field, time_setting

# Added to a full norm matrix, times its own diagonal. Rounding in the matrix is 10⁶ times smaller.
RELATIVE_RIDGE = 1e-10
_DEGREE_STEP = 2.0

Norm = str | Mapping[str, Setting]


@dataclass(frozen=True, eq=False)
class DampedSource(TruncatedSource):
    _: KW_ONLY
    rms: Setting = None
    damping: Setting = None
    time: TimeArgument = time_field()


class NormMatrices(NamedTuple):
    """A basis' norms: their ``names``, and the matrix of each.

    ``mean_square`` is the quadratic form whose prior mean is rms². ``ridge`` is added to the diagonal.
    """

    names: Sequence[str]
    matrix_of: Callable[[str], Array]
    mean_square: Array
    ridge: float = 0.0


def _is_zero(setting: Any) -> bool:
    return isinstance(setting, Real) and setting == 0


def _least_ratio(norm: Array, other: Array) -> float:
    """Of their diagonals, among the functions that the first one damps."""
    ratios = np.diag(norm) / np.diag(other)
    return ratios[np.diag(norm) > 0].min()


def _improper(name: str, why: str) -> InputError:
    return InputError(
        f"The prior of {name} is improper: {why}, so there is no evidence and no prior to draw "
        "from. Add the norm 'B', with a weight and a damping above zero, however small."
    )


def damped_term(
    source: DampedSource, basis: Basis, norm: Norm, matrices: NormMatrices, context: Context
) -> Term:
    """Splines share the norm's damping, so on them the prior in space and time is made in one."""
    name, time = source.name, time_setting(source.name, source.time, context)
    if not isinstance(time, Splines):
        return in_time(name, basis, Damping(source, basis, norm, matrices, context), time, context)
    splines = spline_basis(time, name, context)
    limits.check_splines(name, splines.count, len(basis.labels), len(context.observations))
    prior = Damping(source, basis, norm, matrices, context, (time, splines))
    return basis_term(name, basis, SplineTime(prior, splines))


class Damping(Regulariser):
    """``norms`` holds the matrices as they were defined, without any ridge.

    ``temporal`` marks those that damp a derivative in time.
    """

    parameters: dict[str, Parameter]
    precision: Precision

    def __init__(
        self,
        source: DampedSource,
        basis: Basis,
        norm: Norm,
        matrices: NormMatrices,
        context: Context,
        on_splines: tuple[Splines, SplineBasis] | None = None,
    ) -> None:
        name = self._name = source.name
        self._unit, self._norm_of_field = context.unit, matrices.mean_square
        self.degrees = basis.labels["n"].to_numpy(dtype=float)
        default = context.default_rms("external" if basis.external else "internal")
        self.strength, setting = one_of(name, default, rms=source.rms, damping=source.damping)
        if _is_zero(source.damping):
            raise _improper(name, "its damping is zero")
        unit = self._unit if self.strength == "rms" else ""
        self.parameters = {self.strength: Parameter(setting, unit)}
        parts = spatial = self._parts(norm, matrices, matrices.ridge)
        self.title, self._derivative, splines = ", norm " + self._norm_text(norm), 0, None
        if on_splines is not None:
            time, splines = on_splines
            self._derivative = time.derivative
            self.parameters |= time_parameter(time, name, splines)
            if time.damping is not None and self.strength != "damping":
                raise InputError(
                    f"{name}: give both dampings (λ and τ), or else rms and timescale."
                )
            if time.norm is not None:
                self.title += ", norm in time " + self._norm_text(time.norm)
            parts = spatial + (spatial if time.norm is None else self._parts(time.norm, matrices))
        if matrices.mean_square.ndim > 1:
            absolute = f"{matrices.ridge:g} + " if matrices.ridge else ""
            self.title += f", ridge {absolute}{RELATIVE_RIDGE:g} of the diagonal"
        self._weight_names = [key for key, _ in parts]
        self.norms = [matrix for _, matrix in parts]
        self.temporal = np.arange(len(parts)) >= len(spatial)
        total = sum(matrix for _, matrix in spatial)
        if not (np.diagonal(total) if np.ndim(total) > 1 else np.asarray(total)).all():
            raise _improper(name, "its norm is zero for some field")
        if not all(np.isfinite(matrix).all() for matrix in self.norms):
            raise InputError(f"{name}: the norm overflows. Lower the degree, or move its radius.")
        space, self._mean_square = self._whiten(matrices.mean_square)
        self.precision = Precision(space, self.temporal, splines, self._derivative)

    def by_degree(self) -> "Damping":
        """Whitened functions can be turned so that each has one scale. That leaves the prior as it is."""
        if self.transform is None or self.degrees is None:
            return self
        if not self.precision.diagonal:
            raise InputError(
                f"{self._name}: a Process cannot go with inferred weights in a regional norm. Give "
                "the weights as numbers, or use Splines."
            )
        # A cone's functions of its side have no degree of their own.
        degrees = np.maximum(np.nan_to_num(self.degrees, nan=np.nanmedian(self.degrees)), 1.0)
        turned, steep = copy(self), degrees[:, None] * self.transform
        roughness, turn = eigh(steep.T @ self._norm_of_field @ steep)
        turned.transform = transform = self.transform @ turn
        turned._mean_square = np.sum(transform * (self._norm_of_field @ transform), axis=0)
        squares = np.abs(roughness) / np.maximum(turned._mean_square, 1e-300)
        logs = np.log(np.clip(np.sqrt(squares), degrees.min(), degrees.max()))
        # A regional function's degree is only rough, and fewer timescales are quicker.
        bands = np.round((logs - logs.min()) / np.log(_DEGREE_STEP))
        turned.degrees = np.exp(logs.min()) * _DEGREE_STEP**bands
        return turned

    @staticmethod
    def _norm_text(norm: Norm) -> str:
        if isinstance(norm, str):
            return norm
        parts = []
        for key, weight in norm.items():
            if not isinstance(weight, Real):
                parts.append(f"w {key}")
            else:
                parts.append(key if weight == 1 else f"{weight:g} {key}")
        return " + ".join(parts)

    def _parts(
        self, norm: Norm, matrices: NormMatrices, ridge: float = 0.0
    ) -> list[tuple[str | None, Array]]:
        """The norms with fixed weights as one matrix, then each one whose weight is a parameter."""
        weights = dict(norm) if isinstance(norm, Mapping) else {str(norm): 1.0}
        fixed, inferred = [], []
        for key, weight in weights.items():
            if key not in matrices.names:
                raise unknown(f"norm of {self._name},", key, matrices.names)
            parameter = Parameter(weight, may_be_zero=True)
            parameter.check(f"the weight of {key} in {self._name}")
            if parameter.fixed:
                fixed.append(weight * matrices.matrix_of(key))
            else:
                self.parameters[f"weight_{key}"] = parameter
                inferred.append((f"weight_{key}", matrices.matrix_of(key)))
        if not fixed or all(_is_zero(w) for w in weights.values() if isinstance(w, Real)):
            raise InputError(
                f"{self._name}: fix one weight of the norm above zero, such as B = 1; the others "
                "are relative to it."
            )
        total = np.sum(fixed, axis=0)
        return [(None, total + ridge * np.eye(len(total)) if ridge else total), *inferred]

    def _whiten(self, mean_square: Array) -> tuple[Array, Array]:
        """Choose working coefficients in which the norms are well conditioned, or diagonal."""
        if mean_square.ndim == 1:
            return np.array(self.norms), mean_square
        limits.check_memory(
            8 * len(self.norms) * mean_square.size,
            f"The norm of {self._name}",
            "Use a smaller basis",
        )
        norms = [matrix + RELATIVE_RIDGE * np.diag(np.diag(matrix)) for matrix in self.norms]
        spatial = [matrix for matrix, timed in zip(norms, self.temporal, strict=True) if not timed]
        common = sum(matrix / _least_ratio(matrix, spatial[0]) for matrix in spatial)
        self.transform = solve_triangular(np.linalg.cholesky(common).T, np.eye(len(mean_square)))
        space = np.array([self.transform.T @ matrix @ self.transform for matrix in norms])
        if any(self._weight_names):
            return (space + space.mT) / 2, self.transform.T @ mean_square @ self.transform
        diagonal = np.ones((len(norms), len(mean_square)))
        if self.norms[-1] is not self.norms[0]:
            values, vectors = eigh(space[1])
            diagonal[1] = np.maximum(values, 0)
            self.transform = self.transform @ vectors
        return diagonal, np.sum(self.transform * (mean_square @ self.transform), axis=0)

    def _weight_list(self, values: Values) -> list[Any]:
        in_time: Any = 1.0
        if "timescale" in values:
            in_time = values["timescale"] ** (2 * self._derivative)
        elif "time_damping" in values:
            in_time = values["time_damping"] / values["damping"]
        return [
            np.float64(1) * (values[name] if name else 1.0) * (in_time if timed else 1.0)
            for name, timed in zip(self._weight_names, self.temporal, strict=True)
        ]

    def relative_weights(self, values: Values) -> Array:
        """The weights over λ."""
        return np.array(self._weight_list(values))

    def weights(self, values: Values) -> Array:
        shape = self.relative_weights(values)
        if "damping" in values:
            return values["damping"] * shape
        return self.precision.mean_of(shape, self._mean_square)[0] / values["rms"] ** 2 * shape

    def symbolic_weights(self, pt: Any, values: Values) -> Any:
        shape = pt.stack(self._weight_list(values))
        if "damping" in values:
            return values["damping"] * shape
        return (
            self.precision.symbolic_mean_of(pt, shape, self._mean_square)
            / values["rms"] ** 2
            * shape
        )

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        total, by_shape = by_log_weight.sum(), by_log_weight
        if "rms" in values and len(self.parameters) > 1:
            by_shape = (
                by_shape
                + total
                * self.precision.mean_of(self.relative_weights(values), self._mean_square)[1]
            )
        in_time = by_shape[self.temporal].sum()
        by_log = {
            "rms": -2 * total,
            "damping": total - in_time if "time_damping" in values else total,
            "timescale": 2 * self._derivative * in_time,
            "time_damping": in_time,
        }
        for name, slope in zip(self._weight_names, by_shape, strict=True):
            by_log[str(name)] = by_log.get(str(name), 0.0) + slope
        return {name: by_log[name] / values[name] for name in self.parameters if values[name]}

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        shape = self.relative_weights(values)
        power = self.precision.mean_of(shape, self._mean_square)[0]
        damping = values["damping"] if "damping" in values else power / values["rms"] ** 2
        stated = {"rms": ((power / damping) ** 0.5, self._unit), "damping": (damping, "")}
        if self.temporal.any():
            ratio = shape[self.temporal][0]
            stated["timescale"] = (ratio ** (0.5 / self._derivative), "yr")
            stated["time_damping"] = (damping * ratio, "")
        return {name: pair for name, pair in stated.items() if name not in values}
