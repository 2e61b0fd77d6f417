"""A basis whose prior is a damping norm: the precision is λ times the norm's matrix."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.linalg import eigh, solve_triangular

from bayesgeo import limits
from bayesgeo.errors import InputError, unknown
from bayesgeo.maths import Array
from bayesgeo.maths.precision import Precision
from bayesgeo.sources.base import Context
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.parameters import Parameter, Setting, Values, one_of
from bayesgeo.sources.remainder import TruncatedSource
from bayesgeo.sources.time import (
    Time,
    chosen_process,
    chosen_splines,
    describe,
    spline_basis,
    time_field,
    time_parameter,
)

# Added to a full norm matrix, times its own diagonal. Rounding in the matrix is 10⁶ times smaller.
RELATIVE_RIDGE = 1e-10
_DEGREE_STEP = 2.0

Norm = str | Mapping[str, Setting]


@dataclass(frozen=True, eq=False)
class DampedSource(TruncatedSource):
    _: KW_ONLY
    rms: Setting = None
    damping: Setting = None
    time: Time = time_field()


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


class DampedTerm(BasisTerm):
    """``norms`` holds the matrices as they were defined, without any ridge."""

    is_damped = True
    precision: Precision

    def set_prior(
        self,
        source: DampedSource,
        context: Context,
        norm: Norm,
        choices: Sequence[str],
        matrix_of: Callable[[str], Array],
        mean_square: Array,
        ridge: float = 0.0,
    ) -> None:
        """``mean_square`` is the quadratic form whose prior mean is rms²."""
        self.name, self.unit = source.name, context.unit
        default = context.default_rms("external" if self.external else "internal")
        self.strength, setting = one_of(self.name, default, rms=source.rms, damping=source.damping)
        if _is_zero(source.damping):
            raise _improper(self.name, "its damping is zero")
        unit = self.unit if self.strength == "rms" else ""
        self.parameters = {self.strength: Parameter(setting, unit)}
        time = chosen_splines(self.name, source.time, context)
        self.derivative = 0 if time is None else time.derivative
        parts = spatial = self._parts(norm, choices, matrix_of, ridge)
        self.title += ", norm " + self._norm_text(norm)
        if time is not None:
            self.splines = spline_basis(time, self.name, context)
            data_count = len(context.observations.record)
            limits.check_splines(self.name, self.splines.count, len(mean_square), data_count)
            self.parameters |= time_parameter(time, self.name, self.splines)
            self.title += describe(self.splines)
            if time.damping is not None and self.strength != "damping":
                raise InputError(
                    f"{self.name}: give both dampings (λ and τ), or else rms and timescale."
                )
            if time.norm is not None:
                self.title += ", norm in time " + self._norm_text(time.norm)
            parts = spatial + (
                spatial if time.norm is None else self._parts(time.norm, choices, matrix_of)
            )
        self.weight_names = [name for name, _ in parts]
        self.norms = [matrix for _, matrix in parts]
        self.temporal = np.arange(len(parts)) >= len(spatial)
        total = sum(matrix for _, matrix in spatial)
        if not (np.diagonal(total) if np.ndim(total) > 1 else np.asarray(total)).all():
            raise _improper(self.name, "its norm is zero for some field")
        if not all(np.isfinite(matrix).all() for matrix in self.norms):
            raise InputError(
                f"{self.name}: the norm overflows. Lower the degree, or move its radius."
            )
        space, self.mean_square = self._whiten(mean_square)
        self.precision = Precision(space, self.temporal, self.splines, self.derivative)
        if chosen_process(source.time):
            self._sort_by_degree(mean_square)

    def _sort_by_degree(self, mean_square: Array) -> None:
        """Turn whitened functions so that each has one scale. That leaves the prior as it is."""
        self.working_degrees = degrees = self.labels["n"].to_numpy(dtype=float)
        if self.transform is None:
            return
        if not self.precision.diagonal:
            raise InputError(
                f"{self.name}: a Process cannot go with inferred weights in a regional norm. Give "
                "the weights as numbers, or use Splines."
            )
        # A cone's functions of its side have no degree of their own.
        degrees = np.maximum(np.nan_to_num(degrees, nan=np.nanmedian(degrees)), 1.0)
        steep = degrees[:, None] * self.transform
        roughness, turn = eigh(steep.T @ mean_square @ steep)
        self.transform = self.transform @ turn
        self.mean_square = np.sum(self.transform * (mean_square @ self.transform), axis=0)
        squares = np.abs(roughness) / np.maximum(self.mean_square, 1e-300)
        logs = np.log(np.clip(np.sqrt(squares), degrees.min(), degrees.max()))
        # A regional function's degree is only rough, and fewer timescales are quicker.
        bands = np.round((logs - logs.min()) / np.log(_DEGREE_STEP))
        self.working_degrees = np.exp(logs.min()) * _DEGREE_STEP**bands

    def diagonal_precision(self) -> Array:
        return self.precision.space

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
        self,
        norm: Norm,
        choices: Sequence[str],
        matrix_of: Callable[[str], Array],
        ridge: float = 0.0,
    ) -> list[tuple[str | None, Array]]:
        """The norms with fixed weights as one matrix, then each one whose weight is a parameter."""
        weights = dict(norm) if isinstance(norm, Mapping) else {str(norm): 1.0}
        fixed, inferred = [], []
        for key, weight in weights.items():
            if key not in choices:
                raise unknown(f"norm of {self.name},", key, choices)
            parameter = Parameter(weight, may_be_zero=True)
            parameter.check(f"the weight of {key} in {self.name}")
            if parameter.fixed:
                fixed.append(weight * matrix_of(key))
            else:
                self.parameters[f"weight_{key}"] = parameter
                inferred.append((f"weight_{key}", matrix_of(key)))
        if not fixed or all(_is_zero(w) for w in weights.values() if isinstance(w, Real)):
            raise InputError(
                f"{self.name}: fix one weight of the norm above zero, such as B = 1; the others "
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
            f"The norm of {self.name}",
            "Use a smaller basis",
        )
        norms = [matrix + RELATIVE_RIDGE * np.diag(np.diag(matrix)) for matrix in self.norms]
        spatial = [matrix for matrix, timed in zip(norms, self.temporal, strict=True) if not timed]
        common = sum(matrix / _least_ratio(matrix, spatial[0]) for matrix in spatial)
        self.transform = solve_triangular(np.linalg.cholesky(common).T, np.eye(len(mean_square)))
        space = np.array([self.transform.T @ matrix @ self.transform for matrix in norms])
        if any(self.weight_names):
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
            in_time = values["timescale"] ** (2 * self.derivative)
        elif "time_damping" in values:
            in_time = values["time_damping"] / values["damping"]
        return [
            np.float64(1) * (values[name] if name else 1.0) * (in_time if timed else 1.0)
            for name, timed in zip(self.weight_names, self.temporal, strict=True)
        ]

    def relative_weights(self, values: Values) -> Array:
        """The weights over λ."""
        return np.array(self._weight_list(values))

    def weights(self, values: Values) -> Array:
        shape = self.relative_weights(values)
        if "damping" in values:
            return values["damping"] * shape
        return self.precision.mean_of(shape, self.mean_square)[0] / values["rms"] ** 2 * shape

    def symbolic_weights(self, pt: Any, values: Values) -> Any:
        shape = pt.stack(self._weight_list(values))
        if "damping" in values:
            return values["damping"] * shape
        return (
            self.precision.symbolic_mean_of(pt, shape, self.mean_square)
            / values["rms"] ** 2
            * shape
        )

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        total, by_shape = by_log_weight.sum(), by_log_weight
        if "rms" in values and len(values) > 1:
            by_shape = (
                by_shape
                + total * self.precision.mean_of(self.relative_weights(values), self.mean_square)[1]
            )
        in_time = by_shape[self.temporal].sum()
        by_log = {
            "rms": -2 * total,
            "damping": total - in_time if "time_damping" in values else total,
            "timescale": 2 * self.derivative * in_time,
            "time_damping": in_time,
        }
        for name, slope in zip(self.weight_names, by_shape, strict=True):
            by_log[str(name)] = by_log.get(str(name), 0.0) + slope
        return {name: by_log[name] / value for name, value in values.items() if value}

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        shape = self.relative_weights(values)
        power = self.precision.mean_of(shape, self.mean_square)[0]
        damping = values["damping"] if "damping" in values else power / values["rms"] ** 2
        stated = {"rms": ((power / damping) ** 0.5, self.unit), "damping": (damping, "")}
        if self.splines is not None:
            ratio = shape[self.temporal][0]
            stated["timescale"] = (ratio ** (0.5 / self.derivative), "yr")
            stated["time_damping"] = (damping * ratio, "")
        return {name: pair for name, pair in stated.items() if name not in values}
