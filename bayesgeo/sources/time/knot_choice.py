"""Choosing the knots of a process, so that the user need not; and the variance that they leave out."""

from collections.abc import Callable

import numpy as np

from bayesgeo import budgets
from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.process.knots import Knots
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Settings, Values
from bayesgeo.sources.parts import Basis, Measured, Variance
from bayesgeo.sources.time.states import ProcessTime

_FEW_DATA = 1500  # the space-time kernel itself is then quick enough
_MOST_STABLE = 4000  # coefficients that the stable solver takes
# Of the variance that the knots leave out, over the posterior's: the aim, and what will do.
_UNSEEN_ERROR, _TOLERABLE_ERROR, _ERROR_IF_SLOW = 0.001, 0.1, 0.25
# Those crowd into a few regions, where far more of them share a coefficient than the error allows for.
_ERROR_OF_ANCIENT_DATA = 0.05
_CHEAP_KNOTS, _MOST_KNOTS, _MOST_COEFFICIENTS = 400, 3000, 250_000
_SAMPLED_DATA = 2000


class _LeftOut:
    """What any knots leave out of some data, which read them by fixed weights."""

    def __init__(self, time: ProcessTime, basis: Basis, probes: Functional) -> None:
        self.prior, (self.samples, self.sample) = time.prior, time.samples(probes)
        members = np.eye(self.prior.kind.max() + 1)[self.prior.kind]
        self.power = basis.read(probes, self.prior.transform) ** 2 @ members

    def variances(self, knots: Knots, values: Values) -> Array:
        precision, timescales = self.prior.weights(values).reshape(2, -1)
        in_time = knots.error_variances(self.samples, timescales)[self.sample] / precision
        return np.sum(self.power * in_time, axis=1)


def _share_left_out(
    time: ProcessTime, basis: Basis, probes: Functional, noise: Array
) -> Callable[[Knots, Values], float]:
    """That variance over the posterior's, roughly. A sample of the data stands for them all."""
    rows = np.sort(np.random.default_rng(0).permutation(len(probes))[:_SAMPLED_DATA])
    left_out = _LeftOut(time, basis, probes.take(rows))

    def share(knots: Knots, values: Values) -> float:
        # The coefficients can take in all of it, and they share it out.
        sharing = max(1, len(probes) / (knots.blocks * len(time.prior.kind)))
        return float(np.mean(left_out.variances(knots, values) / noise[rows]) * sharing)

    return share


class KnotVariance(Variance):
    """The likelihood leaves it out, since knots are chosen to make it small. The verdict checks that."""

    def __init__(self, name: str, time: ProcessTime, basis: Basis) -> None:
        self.name, self._time, self._basis = name, time, basis
        self._knots = time.prior.precision.knots

    def at(self, settings: Settings, probes: Functional) -> Array:
        return _LeftOut(self._time, self._basis, probes).variances(self._knots, settings[self.name])

    def at_data(self, data: Measured) -> None:
        return None

    def neglected(self, settings: Settings, probes: Functional, noise: Array) -> float:
        share = _share_left_out(self._time, self._basis, probes, noise)
        return share(self._knots, settings[self.name])


def _error_worth(knots: Knots, functions: int, reach: float) -> float:
    """The error above which it is worth paying for these knots."""
    operations = 7.0 * len(knots) * (knots.order * functions) ** 3
    operations *= (1 + reach / np.median(np.diff(knots.dates)) / 2) ** 2
    if len(knots) <= _CHEAP_KNOTS and operations <= budgets.MODERATE:
        return 0.0
    if reach:
        return _ERROR_OF_ANCIENT_DATA
    return _ERROR_IF_SLOW if operations > budgets.COSTLY else _TOLERABLE_ERROR


def _rough_values(time: ProcessTime) -> Values:
    """The priors' middle. A timescale's that is wider than a factor of e allows a far rougher process."""
    parameters = time.prior.parameters
    values = {name: parameter.typical() for name, parameter in parameters.items()}
    if (shortest := parameters["timescale"].plausible()[0]) > 0:
        values["timescale"] *= min(1.0, np.e * (shortest / values["timescale"]) ** (1 / 3))
    return values


def _dates_read(time: ProcessTime, basis: Basis, context: Context) -> tuple[Array, Array, float]:
    """Rising dates, the number of data at each, and the most years that an error of age spreads one over."""
    probes = context.probes
    samples, sample = time.samples(
        probes.take(np.flatnonzero(probes.between(*basis.domain.heights)))
    )
    row, column = np.nonzero(samples.weights)
    # Rates of D, I and F are linearised about the field in the middle of their span.
    middles = probes.year[context.observations.is_nonlinear & (probes.span > 0)]
    dates, place = np.unique(np.append(samples.dates[row, column], middles), return_inverse=True)
    counts = np.bincount(place, np.append(np.bincount(sample)[row], np.ones(len(middles))))
    reach = 0.0 if probes.year_sd is None else float(np.ptp(samples.dates, axis=1).max())
    return dates, counts, reach


def _fewest_knots(time: ProcessTime, basis: Basis, context: Context) -> tuple[Knots, bool]:
    """Every date of a few data; else the fewest whose error is small. An unknown error is NaN."""
    (dates, counts, reach), functions = _dates_read(time, basis, context), len(time.prior.kind)
    if (len(context.probes) <= _FEW_DATA and not reach) or len(dates) == 1:
        knots = Knots.at_every(time.order, dates)
        return knots, len(knots) > 2 and knots.blocks * functions > _MOST_STABLE
    share = _share_left_out(time, basis, context.probes, context.rough_noise**2)
    values = _rough_values(time)

    def error_of(knots: Knots) -> float:
        return np.nan if np.isnan(list(values.values())).any() else share(knots, values)

    spacing = float(np.ptp(dates))
    knots = Knots.thinned(time.order, dates, counts, spacing)
    error = error_of(knots)
    while len(knots) < len(dates) and not error <= _UNSEEN_ERROR:
        spacing /= np.sqrt(2)
        finer = Knots.thinned(time.order, dates, counts, spacing)
        is_too_fine = len(finer) > _MOST_KNOTS or finer.blocks * functions > _MOST_COEFFICIENTS
        worth = _error_worth(finer, functions, reach)
        will_do = worth > 0 and not error > worth
        if is_too_fine or will_do:
            break
        if len(finer) > len(knots):
            knots, error = finer, error_of(finer)
    return knots, False


def choose_knots(
    name: str, time: ProcessTime, basis: Basis, context: Context
) -> tuple[Knots, bool]:
    """The knots, and whether their precision is stiff."""

    def rule() -> tuple[Array, float, bool]:
        knots, is_stiff = _fewest_knots(time, basis, context)
        return knots.dates, knots.near, is_stiff

    dates, near, is_stiff = context.choices.chosen(f"{name}: knots", rule)
    return Knots(time.order, np.array(dates), near), is_stiff
