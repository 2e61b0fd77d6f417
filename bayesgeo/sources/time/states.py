"""A process in time, whose coefficients are its states at some knots.

Data read the states by fixed weights. Other probes read them by the weights that are exact for the
timescales, and leave a part unexplained.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Design, Spans, UnevenDesign
from bayesgeo.maths.priors.b_splines import SplineBasis
from bayesgeo.maths.priors.precision import Precision
from bayesgeo.maths.process.kernel import LOG_STEP, KernelAtData, SpaceTimeRows, cross_covariance
from bayesgeo.maths.process.knots import Knots
from bayesgeo.maths.process.prior import ProcessPrior
from bayesgeo.maths.process.samples import DIFFERENCE_YEARS, Samples, distinct_rows
from bayesgeo.maths.runtime.threads import lazy
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Values
from bayesgeo.sources.parts import (
    AgeChange,
    BasisRows,
    Regulariser,
    Time,
    Times,
    age_steps,
    splines_through,
)

# Of the timescale's prior. Averaging over more would fill the band of the normal equations.
_WIDEST_BLUR, _USUAL_TIMESCALE = 0.4, 500.0
_AGE_STEP = 0.02  # errors of age within this share of each other add the same variance


class Timescales(Regulariser):
    """At any one date, the ``constant`` prior. q is each ``kind`` of function's precision, then its τ.

    If it ``states_the_rate``, as for rates alone, the field's strength is τ times the one stated.
    """

    precision: ProcessPrior

    def __init__(
        self,
        constant: Regulariser,
        degrees: Array,
        parameters: dict[str, Parameter],
        states_the_rate: bool,
    ) -> None:
        self._constant, self._states_the_rate = constant, states_the_rate
        self.title, self.transform = constant.title, constant.transform
        self.parameters = {**constant.parameters, **parameters}
        space = cast(Precision, constant.precision).space
        first, self.kind = distinct_rows(degrees, space.T)
        self._space, self._degrees = space[:, first], degrees[first]
        self._is_dipole = (self._degrees == 1) & ("dipole_timescale" in parameters)
        self.lowest_degree = self._degrees[0]

    def _of_constant(self, values: Values) -> Values:
        return {name: values[name] for name in self._constant.parameters}

    def timescale_of(self, values: Values, degree: Array | float) -> Array:
        """In years, by the law that holds above the dipole."""
        return values["timescale"] * (degree / self.lowest_degree) ** -values.get("slope", 0.0)

    def weights(self, values: Values) -> Array:
        precision = self._constant.weights(self._of_constant(values)) @ self._space
        timescales = self.timescale_of(values, self._degrees)
        timescales = np.where(self._is_dipole, values.get("dipole_timescale", 0.0), timescales)
        if self._states_the_rate:
            precision = precision / timescales**2
        return np.append(precision, timescales)

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        by_precision, by_timescale = by_log_weight.reshape(2, -1)
        if self._states_the_rate:
            by_timescale = by_timescale - 2 * by_precision
        constant = self._of_constant(values)
        shares = self._constant.weights(constant)[:, None] * self._space
        gradient = self._constant.gradient(constant, shares @ (by_precision / shares.sum(axis=0)))
        of_the_rest = by_timescale * ~self._is_dipole
        gradient["timescale"] = of_the_rest.sum() / values["timescale"]
        gradient["slope"] = -of_the_rest @ np.log(self._degrees / self.lowest_degree)
        if self._is_dipole.any():
            of_dipole = by_timescale[self._is_dipole].sum()
            gradient["dipole_timescale"] = of_dipole / values["dipole_timescale"]
        return gradient

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        return self._constant.derived(self._of_constant(values))


class ProcessTime(Time):
    """Data outside ``heights`` read no state. It is not whole until ``set_knots``."""

    prior: Timescales
    noun, is_finite = "a process in time", False

    def __init__(
        self,
        name: str,
        prior: Timescales,
        order: int,
        heights: tuple[float, float],
        context: Context,
    ) -> None:
        super().__init__(prior)
        self.order, self._heights = order, heights
        self.needs_smooth_mean = order == 2
        self._lowest = context.observations.lowest_derivative
        timescale = np.nan_to_num(prior.parameters["timescale"].typical(), nan=_USUAL_TIMESCALE)
        self._widest_blur = context.choices.chosen(
            f"{name}: blur", lambda: _WIDEST_BLUR * timescale
        )
        self.title = (
            f"; a process of order {order} in time, whose timescale is that of degree "
            f"{prior.lowest_degree:.3g}"
        )

    def set_knots(self, knots: Knots, is_stiff: bool) -> None:
        """Knots may lie so close that their precision ``is_stiff``, and only its inverse is of use."""
        self.prior.precision = ProcessPrior(knots, self.prior.kind, is_stiff)

    def _samples(self, times: Times, blur: Array | None = None) -> tuple[Samples, Array]:
        first, sample = distinct_rows(*times) if blur is None else distinct_rows(*times, blur)
        year, derivative, span = (column[first] for column in times)
        samples = Samples.of(self.order, year, derivative + self._lowest, span)
        return samples if blur is None else samples.blurred(blur[first]), sample

    def _blur(self, probes: Functional) -> Array | None:
        """The part of each error of age that a datum is averaged over. The rest is noise alone."""
        return None if probes.year_sd is None else np.minimum(probes.year_sd, self._widest_blur)

    def samples(self, probes: Functional) -> tuple[Samples, Array]:
        """The distinct ways in which the probes read a process, and each probe's place among them."""
        return self._samples(Times.of(probes), self._blur(probes))

    def design(self, space: Array, probes: Functional) -> Design:
        samples, sample = self.samples(probes)
        first, weights = self.prior.precision.knots.for_data(samples)
        weights = weights[sample] * probes.between(*self._heights)[:, None]
        return Design(space, weights, first[sample], self.prior.precision.structure.count)

    def spans(self, probes: Functional) -> Spans:
        return self.design(np.empty((len(probes), 0)), probes).spans

    def block_years(self) -> Array:
        dates = self.prior.precision.knots.dates
        return np.repeat(np.append(dates[1:], dates[-1]), self.order)

    def rows(self, space: Array, probes: Functional) -> BasisRows:
        if probes.are_data:
            return _DataRows(self.design(space, probes), self.prior.precision)
        return _NewRows(SpaceTimeRows(space, *self.samples(probes)), self.prior.precision)

    def at_times(
        self, q: Array | None, blocks: Array, times: Times, rng: np.random.Generator | None
    ) -> Array:
        assert q is not None
        samples, sample = self._samples(times)
        return self.prior.precision.at_samples(q, blocks, samples, rng)[:, sample]

    def age_change(self, space: Array, probes: Functional, year_sd: Array) -> AgeChange:
        # A process is stationary, so the dates themselves do not matter.
        steps = np.round(np.log(year_sd) / _AGE_STEP)
        first, case = distinct_rows(steps, probes.derivative, probes.span)
        derivative, span = probes.derivative[first] + self._lowest, probes.span[first]
        stated = Samples.of(self.order, np.zeros(len(first)), derivative, span)
        if (blur := self._blur(probes)) is not None:
            stated = stated.blurred(blur[first])
        changes = [
            (share, Samples.of(self.order, step, derivative, span).less(stated))
            for share, step in age_steps(year_sd[first])
        ]
        return _ChangeOfProcess(space**2 @ self.prior.precision.members, changes, case)

    def splines(self, first: float, last: float) -> SplineBasis:
        return splines_through(first, last, 2 * self.order)

    def rate_variance(self, values: Values, degree: int) -> float:
        timescale = float(self.prior.timescale_of(values, degree))
        return timescale**-2 if self.order == 2 else -2 * np.expm1(-DIFFERENCE_YEARS / timescale)


class _DataRows(BasisRows):
    """Their covariances come from the process' own, in space and time."""

    precision: ProcessPrior

    @lazy
    def space_time(self) -> SpaceTimeRows:
        return self.precision.as_rows(self.design)

    @lazy
    def among(self) -> KernelAtData:
        return KernelAtData(self.space_time, self.precision.kind)

    def cross(self, q: Array, other: BasisRows) -> Array:
        theirs = cast(_DataRows, other).space_time
        return cross_covariance(self.space_time, theirs, self.precision.kind, q)

    def blocks(self, q: Array, group: int, given_states: bool = False) -> Array:
        (precision, timescales), seen = q.reshape(2, -1), self.space_time
        sample, count = seen.sample.reshape(-1, group), len(seen.samples)
        pairs, pair = np.unique(count * sample[:, :, None] + sample[:, None], return_inverse=True)
        a, b = seen.samples.take(pairs // count), seen.samples.take(pairs % count)
        if given_states:
            in_time = self.precision.knots.unexplained(a, b, timescales)
        else:
            in_time = a.paired_covariance(b, timescales)
        out = np.zeros((len(sample), group, group))
        for k, of_kind in enumerate((in_time / precision).T):
            space = seen.space[:, self.precision.kind == k].reshape(len(sample), group, -1)
            out += space @ space.mT * of_kind[pair].reshape(out.shape)
        return out


class _NewRows(_DataRows):
    """Their weights on the states depend on the timescales, so they have no fixed design."""

    def __init__(self, space_time: SpaceTimeRows, precision: ProcessPrior) -> None:
        vars(self).update(space_time=space_time, precision=precision)

    def expected(self, q: Array) -> Design:
        seen, precision = self.space_time, self.precision
        first, weights = precision.knots.exact(seen.samples, q.reshape(2, -1)[1])
        marks = np.abs(weights).sum(axis=2)[seen.sample]
        blocks = first[seen.sample], precision.structure.count
        return UnevenDesign(seen.space, marks, *blocks, weights[..., precision.kind], seen.sample)

    def unexplained(self, q: Array, group: int) -> Array:
        return self.blocks(q, group, given_states=True)


@dataclass(frozen=True, eq=False)
class _ChangeOfProcess(AgeChange):
    """``power`` is (probe, kind of function). ``case`` gives each probe's row in the ``changes``."""

    power: Array
    changes: list[tuple[float, Samples]]
    case: Array

    def _by_kind(self, q: Array, stretch: float = 1.0) -> Array:
        precision, timescales = q.reshape(2, -1)
        parts = [share * change.variances(timescales * stretch) for share, change in self.changes]
        return self.power * (np.maximum(np.sum(parts, axis=0), 0) / precision)[self.case]

    def variances(self, q: Array) -> Array:
        return self._by_kind(q).sum(axis=1)

    def gradient(self, q: Array, by_variance: Array) -> Array:
        slower, faster = (self._by_kind(q, np.exp(step)) for step in (LOG_STEP, -LOG_STEP))
        by_precision = -by_variance @ (slower + faster) / 2
        return np.append(by_precision, by_variance @ (slower - faster) / (2 * LOG_STEP))
