"""A basis whose coefficients are each a stationary process in time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesgeo.errors import InputError, warn
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.maths.covariance import CovarianceSum
from bayesgeo.maths.design import Design, Spans, UnevenDesign
from bayesgeo.maths.process.kernel import LOG_STEP, KernelAtData, Sighting, cross_covariance
from bayesgeo.maths.process.knots import Knots
from bayesgeo.maths.process.prior import ProcessPrior
from bayesgeo.maths.process.samples import Samples, distinct_rows
from bayesgeo.sources.ages import AgeError, age_steps
from bayesgeo.sources.base import Context
from bayesgeo.sources.basis import BasisTerm, Times
from bayesgeo.sources.knots import choose_knots
from bayesgeo.sources.pairing import Pairing
from bayesgeo.sources.parameters import Parameter, Prior, Values
from bayesgeo.sources.time import Process, chosen_process

# Baerenzung et al. (2020) give 514 n^−1.06 years, and 935 for the dipole.
_OF_THE_CORE = {
    "timescale": Prior("LogNormal", mu=6.24, sigma=1.0),
    "slope": Prior("Normal", mu=1.06, sigma=0.4),
    "dipole_timescale": Prior("LogNormal", mu=6.84, sigma=1.0),
}
_OF_AN_EXTERNAL_FIELD = {"timescale": Prior("LogNormal", mu=0.0, sigma=1.5), "slope": 0.0}
_OF_ANY_OTHER = {
    "timescale": Prior("LogNormal", mu=3.4, sigma=2.0),
    "slope": Prior("Normal", mu=0.0, sigma=1.0),
}
_STEEPEST = 10.0
_SAMPLED_DATA = 2000
# Of the timescale's prior. Averaging over more would fill the band of the normal equations.
_WIDEST_BLUR, _USUAL_TIMESCALE = 0.4, 500.0
_AGE_STEP = 0.02  # errors of age within this share of each other add the same variance
_SHARED = (
    "name", "labels", "unit", "transform", "centre", "external", "top_degree", "finest_degree",
    "cap", "radii", "only_aloft",
)  # fmt: skip


def in_time(term: BasisTerm, time: object, context: Context) -> BasisTerm:
    """The term as a process, if its source's ``time`` asks for one."""
    process = chosen_process(time)
    return term if process is None else ProcessTerm(term, process, context)


def _time_parameters(process: Process, shape: BasisTerm, context: Context) -> dict[str, Parameter]:
    is_core = shape.top_degree and not (shape.external or context.is_of_anomalies)
    others = _OF_AN_EXTERNAL_FIELD if shape.external else _OF_ANY_OTHER
    settings = dict(_OF_THE_CORE if is_core else others)
    has_dipole = shape.top_degree > 1 and shape.working_degrees.min() == 1
    if process.timescale is not None or not has_dipole:
        settings.pop("dipole_timescale", None)
    if process.dipole_timescale is not None and not has_dipole:
        raise InputError(
            f"{shape.name}: dipole_timescale needs a global source with a dipole and higher degrees. "
            "Give timescale instead."
        )
    for name in _OF_THE_CORE:
        if getattr(process, name) is not None:
            settings[name] = getattr(process, name)
    if not np.ptp(shape.working_degrees):
        del settings["slope"]
        if process.slope is not None:
            warn(f"{shape.name} has one degree, so slope does nothing.")
    return {
        name: Parameter(own, "", -_STEEPEST, _STEEPEST) if name == "slope" else Parameter(own, "yr")
        for name, own in settings.items()
    }


class ProcessTerm(BasisTerm):
    """At any one date it has the prior of ``shape``, a constant basis with a diagonal precision.

    The coefficients are the states at some knots. Data read them by fixed weights. Other probes
    read them by the weights that are exact for the timescales, and leave a part unexplained.
    """

    precision: ProcessPrior

    def __init__(self, shape: BasisTerm, process: Process, context: Context) -> None:
        for name in _SHARED:
            setattr(self, name, getattr(shape, name))
        if np.isnan(context.years[0]):
            raise InputError(f"{self.name} varies in time, so every record needs a year.")
        self.shape = shape
        self.process_order = process.order
        self.lowest = context.observations.lowest_derivative
        self.parameters = shape.parameters | _time_parameters(process, shape, context)
        for name, parameter in self.parameters.items():
            parameter.check(f"{self.name}.{name}")
        space = shape.diagonal_precision()
        first, self.kind = distinct_rows(shape.working_degrees, space.T)
        self._space, self._degrees = space[:, first], shape.working_degrees[first]
        self._is_dipole = (self._degrees == 1) & ("dipole_timescale" in self.parameters)
        self._members = np.eye(len(first))[self.kind]
        self.precision = self._prior_for(context)
        self.title = (
            f"{shape.title}; a process of order {process.order} in time, whose timescale is that "
            f"of degree {self._degrees[0]:.3g}"
        )

    def _prior_for(self, context: Context) -> ProcessPrior:
        probes, observations = context.probes, context.observations
        seen = np.flatnonzero(self.shape.reaches(probes))
        samples, sample = self._samples_of(probes.take(seen))
        row, column = np.nonzero(samples.weights)
        dates, counts = samples.dates[row, column], np.bincount(sample)[row]
        # Rates of D, I and F are linearised about the field in the middle of their span.
        middles = probes.year[observations.is_nonlinear & (probes.span > 0)]
        dates, place = np.unique(np.append(dates, middles), return_inverse=True)
        counts = np.bincount(place, np.append(counts, np.ones(len(middles))))
        typical = {name: parameter.typical() for name, parameter in self.parameters.items()}

        # A prior that is wider than a factor of e leaves room for a far rougher process.
        shortest = self.parameters["timescale"].plausible()[0]
        if shortest > 0:
            typical["timescale"] *= min(1.0, np.e * (shortest / typical["timescale"]) ** (1 / 3))

        knot_error = self._knot_errors(probes, context.rough_noise**2)

        def error_of(knots: Knots) -> float:
            return np.nan if np.isnan(list(typical.values())).any() else knot_error(knots, typical)

        reach = 0.0 if probes.year_sd is None else float(np.ptp(samples.dates, axis=1).max())
        knots, is_stiff = choose_knots(
            self.process_order, dates, counts, len(probes), len(self.kind), error_of, reach
        )
        return ProcessPrior(knots, self.kind, is_stiff)

    def reaches(self, probes: Probes) -> Array:
        return self.shape.reaches(probes)

    # The prior.

    def _of_shape(self, values: Values) -> Values:
        return {name: values[name] for name in self.shape.parameters}

    def timescale_of(self, values: Values, degree: Array | float) -> Array:
        return values["timescale"] * (degree / self._degrees[0]) ** -values.get("slope", 0.0)

    @property
    def _states_the_rate(self) -> bool:
        """With rates alone, the strength is the rate's, and the field's is τ times that."""
        return self.lowest == 1 and self.process_order == 2

    def weights(self, values: Values) -> Array:
        precision = self.shape.weights(self._of_shape(values)) @ self._space
        timescales = self.timescale_of(values, self._degrees)
        timescales = np.where(self._is_dipole, values.get("dipole_timescale", 0.0), timescales)
        if self._states_the_rate:
            precision = precision / timescales**2
        return np.append(precision, timescales)

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        by_precision, by_timescale = by_log_weight.reshape(2, -1)
        if self._states_the_rate:
            by_timescale = by_timescale - 2 * by_precision
        own = self._of_shape(values)
        shares = self.shape.weights(own)[:, None] * self._space
        gradient = self.shape.gradient(own, shares @ (by_precision / shares.sum(axis=0)))
        of_the_rest = by_timescale * ~self._is_dipole
        gradient["timescale"] = of_the_rest.sum() / values["timescale"]
        gradient["slope"] = -of_the_rest @ np.log(self._degrees / self._degrees[0])
        if self._is_dipole.any():
            of_dipole = by_timescale[self._is_dipole].sum()
            gradient["dipole_timescale"] = of_dipole / values["dipole_timescale"]
        return gradient

    # What data read.

    def _samples(self, times: Times) -> tuple[Samples, Array]:
        first, sample = distinct_rows(*times)
        year, derivative, span = (column[first] for column in times)
        return Samples.of(self.process_order, year, derivative + self.lowest, span), sample

    def _blur(self, probes: Probes) -> Array:
        """The part of each error of age that a datum is averaged over. The rest is noise alone."""
        if probes.year_sd is None:
            return np.zeros(len(probes))
        timescale = np.nan_to_num(self.parameters["timescale"].typical(), nan=_USUAL_TIMESCALE)
        return np.minimum(probes.year_sd, _WIDEST_BLUR * timescale)

    def _samples_of(self, probes: Probes) -> tuple[Samples, Array]:
        if probes.year_sd is None:
            return self._samples(Times.of(probes))
        first, sample = distinct_rows(*Times.of(probes), blur := self._blur(probes))
        year, derivative, span = (column[first] for column in Times.of(probes))
        samples = Samples.of(self.process_order, year, derivative + self.lowest, span)
        return samples.blurred(blur[first]), sample

    def _weights_on_knots(self, probes: Probes) -> Design:
        samples, sample = self._samples_of(probes)
        first, weights = self.precision.knots.for_data(samples)
        weights = weights[sample] * self.shape.reaches(probes)[:, None]
        return Design(np.empty((len(probes), 0)), weights, first[sample], self.structure.count)

    def _in_time(self, space: Array, probes: Probes) -> Design:
        return replace(self._weights_on_knots(probes), space=space)

    def spans(self, probes: Probes) -> Spans:
        return self._weights_on_knots(probes).spans

    def block_years(self) -> Array:
        dates = self.precision.knots.dates
        return np.repeat(np.append(dates[1:], dates[-1]), self.process_order)

    def _knot_errors(self, probes: Probes, noise: Array) -> Callable[[Knots, Values], float]:
        """``knot_error`` for any knots. What a sample of the data reads is worked out once."""
        rows = np.sort(np.random.default_rng(0).permutation(len(probes))[:_SAMPLED_DATA])
        seen = self._exact_sighting(probes.take(rows))
        power = seen.space**2 @ self._members / noise[rows, None]

        def error(knots: Knots, values: Values) -> float:
            precision, timescales = self.weights(values).reshape(2, -1)
            in_time = knots.error_variances(seen.samples, timescales)[seen.sample] / precision
            # The coefficients can take in all of it, and they share it out.
            sharing = max(1, len(probes) / (knots.blocks * len(self.kind)))
            return float(np.sum(power * in_time, axis=1).mean() * sharing)

        return error

    def knot_error(self, values: Values, probes: Probes, noise: Array) -> float:
        return self._knot_errors(probes, noise)(self.precision.knots, values)

    # What any probes read.

    def _exact_sighting(self, probes: Probes) -> Sighting:
        return Sighting(self.working_design(probes), *self._samples_of(probes))

    def _sighting(self, probes: Probes) -> Sighting:
        if not probes.are_data:
            return self._exact_sighting(probes)
        return self.precision.sighting(self.design(probes))

    def _sighting_of(self, pairing: Pairing, side: str = "a") -> Sighting:
        probes = pairing.a if side == "a" else pairing.b
        return pairing.prepared((self, "sighting", side), lambda: self._sighting(probes))

    def _data_covariance(self, pairing: Pairing) -> KernelAtData:
        return pairing.prepared(self, lambda: KernelAtData(self._sighting_of(pairing), self.kind))

    def add_covariance(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        if pairing.symmetric:
            self._data_covariance(pairing).add_to(total, self.weights(values))
        else:
            a, b = self._sighting_of(pairing), self._sighting_of(pairing, "b")
            total.add(cross_covariance(a, b, self.kind, self.weights(values)))

    def _in_groups(self, values: Values, seen: Sighting, group: int, given_knots: bool) -> Array:
        precision, timescales = self.weights(values).reshape(2, -1)
        sample, count = seen.sample.reshape(-1, group), len(seen.samples)
        pairs, pair = np.unique(count * sample[:, :, None] + sample[:, None], return_inverse=True)
        a = seen.samples.take(pairs // count)
        b = seen.samples.take(pairs % count)
        if given_knots:
            in_time = self.precision.knots.unexplained(a, b, timescales)
        else:
            in_time = a.paired_covariance(b, timescales)
        out = np.zeros((len(sample), group, group))
        for k, own in enumerate((in_time / precision).T):
            space = seen.space[:, self.kind == k].reshape(len(sample), group, -1)
            out += space @ space.mT * own[pair].reshape(out.shape)
        return out

    def block_covariances(self, values: Values, probes: Probes, group: int) -> Array:
        return self._in_groups(values, self._sighting(probes), group, given_knots=False)

    def reading_design(self, values: Values, pairing: Pairing) -> Design:
        if pairing.a.are_data:
            return self.design_of(pairing)
        seen = self._sighting_of(pairing)
        timescales = self.weights(values).reshape(2, -1)[1]
        first, weights = self.precision.knots.exact(seen.samples, timescales)
        marks = np.abs(weights).sum(axis=2)[seen.sample]
        blocks = first[seen.sample], self.structure.count
        return UnevenDesign(seen.space, marks, *blocks, weights[..., self.kind], seen.sample)

    def unexplained(self, values: Values, pairing: Pairing, group: int) -> Array | float:
        if pairing.a.are_data:
            return 0.0
        return self._in_groups(values, self._sighting_of(pairing), group, given_knots=True)

    def at_times(
        self, values: Values, working: Array, times: Times, rng: np.random.Generator | None
    ) -> Array:
        samples, sample = self._samples(times)
        return self.precision.at_samples(self.weights(values), working, samples, rng)[:, sample]

    def age_error(self, probes: Probes, year_sd: Array) -> AgeError:
        # A process is stationary, so the dates themselves do not matter.
        first, case = distinct_rows(
            np.round(np.log(year_sd) / _AGE_STEP), probes.derivative, probes.span
        )
        derivative = probes.derivative[first] + self.lowest
        span = probes.span[first]
        stated = Samples.of(self.process_order, np.zeros(len(first)), derivative, span)
        if probes.year_sd is not None:
            stated = stated.blurred(self._blur(probes)[first])
        changes = [
            (share, Samples.of(self.process_order, step, derivative, span).less(stated))
            for share, step in age_steps(year_sd[first])
        ]
        power = self.working_design(probes) ** 2 @ self._members
        return _AgeErrorOfProcess(self, power, changes, case)

    # The rest is the shape's.

    def natural_design(self, probes: Probes) -> Array:
        return self.shape.natural_design(probes)

    def gauss(self, degree: int | None) -> Array | None:
        return self.shape.gauss(degree)

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        return self.shape.derived(self._of_shape(values))

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        return self.shape.outside(points, draws)

    def doubts(self, points: Points) -> list[tuple[Array, str]]:
        return self.shape.doubts(points)

    def caveats(self, points: Points, typical: Values) -> list[str]:
        return self.shape.caveats(points, typical)


@dataclass(frozen=True, eq=False)
class _AgeErrorOfProcess(AgeError):
    """``power`` is (probe, kind of function). ``case`` gives each probe's row in the ``changes``."""

    term: ProcessTerm
    power: Array
    changes: list[tuple[float, Samples]]
    case: Array

    def _by_kind(self, values: Values, stretch: float = 1.0) -> Array:
        precision, timescales = self.term.weights(values).reshape(2, -1)
        parts = [w * own.variances(timescales * stretch) for w, own in self.changes]
        return self.power * (np.maximum(np.sum(parts, axis=0), 0) / precision)[self.case]

    def variances(self, values: Values) -> Array:
        return self._by_kind(values).sum(axis=1)

    def gradient(self, values: Values, by_variance: Array) -> Values:
        slower, faster = (self._by_kind(values, np.exp(step)) for step in (LOG_STEP, -LOG_STEP))
        by_precision = -by_variance @ (slower + faster) / 2
        by_timescale = by_variance @ (slower - faster) / (2 * LOG_STEP)
        return self.term.gradient(values, np.append(by_precision, by_timescale))
