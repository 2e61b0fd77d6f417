"""A basis on B-splines in time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError, warn
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import name_rows
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Spans
from bayesgeo.maths.priors.b_splines import SplineBasis
from bayesgeo.maths.priors.precision import Precision
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Prior, Setting, Values, one_of
from bayesgeo.sources.parts import Basis, Regulariser, Term, Time, Times, basis_term
from bayesgeo.sources.time.setting import TimeSetting, check_dated

_MOST_SPLINES_CHOSEN = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Splines(TimeSetting):
    r"""B-splines in time, damped as in Korte & Holme (2003), eq. 20.

    .. math:: ∫ [λ N(B) + τ N_t(∂_t^d B)] \, dt

    Parameters
    ----------
    count, spacing
        The number of splines, or the years between knots. By default knots are 2 years apart for
        rates and 5 for values, with at most 20 splines.
    start, end
        The span, in decimal years. By default the whole years that hold the data.
    order
        4 is cubic.
    derivative
        d, the time derivative that is damped.
    timescale, damping
        (τ/λ)^(1/2d) in years, or τ itself, which needs λ to be given as the source's ``damping``.
        By default the timescale is inferred, and expected near a third of the span.
    norm
        N_t, if it is not the source's own norm.
    """

    count: int | None = None
    spacing: float | None = None
    start: float | None = None
    end: float | None = None
    order: int = 4
    derivative: int = 2
    timescale: Setting = None
    damping: Setting = None
    norm: str | Mapping[str, float] | None = None

    def _bind(self, name: str, basis: Basis, prior: Regulariser, context: Context) -> Term:
        if self.damping is not None or self.norm is not None:
            raise InputError(f"{name}: a kernel's splines take a timescale, not damping or norm.")
        splines = spline_basis(self, name, context)
        return basis_term(
            name, basis, SplineTime(_KeptVariance(name, prior, self, splines), splines)
        )


def _breaks(time: Splines, name: str, context: Context) -> Array:
    check_dated(name, context)
    first, last = context.years
    limits.check_count(time.order, 12, "order of the splines")
    limits.check_count(time.derivative, max(time.order - 1, 1), "damped derivative")
    start = np.floor(first) if time.start is None else time.start
    end = max(np.ceil(last), start + 1) if time.end is None else time.end
    if time.order < 2 or not start < end:
        raise InputError(f"{name}: splines need an order of 2 or more, and start before end.")
    observations = context.observations
    year = context.points.year[observations.record]
    half = observations.span / 2
    if len(out := observations.record[(year - half < start - 1e-9) | (year + half > end + 1e-9)]):
        raise InputError(
            f"The splines of {name} span {start:g} to {end:g}, but the data reach from "
            f"{first:g} to {last:g} ({name_rows(context.points, np.unique(out))}). Widen the "
            "span, or select the years."
        )
    way, given = one_of(name, None, count=time.count, spacing=time.spacing)
    if given is None:
        pieces = np.ceil((end - start) / (2.0 if observations.are_rates else 5.0))
        pieces = min(pieces, _MOST_SPLINES_CHOSEN - time.order + 1)
    elif way == "count":
        pieces = given - time.order + 1
    else:
        pieces = np.ceil((end - start) / given - 1e-9) if given > 0 else 0
        end = start + pieces * given if time.end is None else end
    if not 1 <= pieces <= 5000 or pieces % 1:
        raise InputError(f"{name}: {way} = {given} must give from {time.order} to 5000 splines.")
    if way == "spacing" and not np.isclose((end - start) / pieces, given):
        warn(
            f"{name}: spacing = {given:g} does not divide {start:g} to {end:g}, so the knots are "
            f"{(end - start) / pieces:.4g} years apart. Leave out end to keep the spacing."
        )
    return np.linspace(start, end, int(pieces) + 1)


def spline_basis(time: Splines, name: str, context: Context) -> SplineBasis:
    breaks = context.choices.chosen(f"{name}: spline breaks", lambda: _breaks(time, name, context))
    return SplineBasis(np.array(breaks), time.order)


def time_parameter(time: Splines, name: str, basis: SplineBasis) -> dict[str, Parameter]:
    default = Prior("LogNormal", mu=round(float(np.log(np.ptp(basis.breaks) / 3)), 2), sigma=1.5)
    key, setting = one_of(name, default, timescale=time.timescale, time_damping=time.damping)
    return {key: Parameter(setting, "yr" if key == "timescale" else "", may_be_zero=True)}


class SplineTime(Time):
    """A block for each spline."""

    noun, block_name = "splines in time", "spline"

    def __init__(self, prior: Regulariser, splines: SplineBasis) -> None:
        super().__init__(prior)
        self._splines, self.span = splines, (splines.breaks[0], splines.breaks[-1])
        self.title = f", on {splines.count} splines of order {splines.order}"
        self.title += " from {:g} to {:g}".format(*self.span)

    def weights(self, times: Times) -> tuple[Array, Array]:
        return self._splines.weights(*times)

    def spans(self, probes: Functional) -> Spans:
        first = self._splines.interval(probes.year - probes.span / 2)
        last = self._splines.interval(probes.year + probes.span / 2, "left")
        return Spans(first, self._splines.order + np.maximum(last - first, 0))

    def block_years(self) -> Array:
        return self._splines.knots[self._splines.order :]

    def splines(self, first: float, last: float) -> SplineBasis:
        return self._splines

    def rate_variance(self, values: Values, degree: int) -> float:
        shortest = np.diff(self._splines.breaks).min() / np.pi
        return 1 / (values["timescale"] ** 2 / degree + shortest**2)


class _KeptVariance(Regulariser):
    """Each function keeps its ``constant`` variance on average. Degree l has the timescale T/√l."""

    precision: Precision

    def __init__(
        self, name: str, constant: Regulariser, time: Splines, splines: SplineBasis
    ) -> None:
        self._constant, self._derivative = constant, time.derivative
        self.title, self.transform = constant.title, constant.transform
        self.strength = constant.strength
        self.parameters = {**constant.parameters, **time_parameter(time, name, splines)}
        space = cast(Precision, constant.precision).space
        degrees = 1 if constant.degrees is None else constant.degrees
        self._degrees = np.max((space > 0) * degrees, axis=1).clip(1)  # of each weight
        temporal = np.repeat([0, 1], len(space))
        self.precision = Precision(np.vstack([space, space]), temporal, splines, time.derivative)

    def _in_modes(self, values: Values) -> tuple[Array, Array]:
        """τ/λ for each weight, and each time mode's share of its variance."""
        ratio = (values["timescale"] ** 2 / self._degrees) ** self._derivative
        return ratio, 1 / (1 + ratio[:, None] * self.precision.stiffness[-1])

    def weights(self, values: Values) -> Array:
        ratio, shares = self._in_modes(values)
        weights = self._constant.weights(values) * shares.sum(axis=1) / self.precision.duration
        return np.concatenate([weights, weights * ratio])

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        of_values, of_change = by_log_weight.reshape(2, -1)
        gradient = self._constant.gradient(values, of_values + of_change)
        if values["timescale"]:
            shares = self._in_modes(values)[1]
            drift = -np.sum(shares * (1 - shares), axis=1) / shares.sum(axis=1)
            by_ratio = of_change.sum() + drift @ (of_values + of_change)
            gradient["timescale"] = 2 * self._derivative * by_ratio / values["timescale"]
        return gradient

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        return self._constant.derived(values)
