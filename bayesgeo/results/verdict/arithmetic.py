"""A second route to the misfit, and whether the posterior reaches where digits are lost."""

from typing import NamedTuple

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies.table import Fault, remedy_for
from bayesgeo.results.verdict.check import FAILED, PASSED, UNDECIDED, Check
from bayesgeo.solvers.guarded import MOST_ROUNDING
from bayesgeo.solvers.reading import FieldReading
from bayesgeo.solvers.solver import Conditional
from bayesgeo.sources.parameters import Settings

NAME = "arithmetic"
_MOST_ROWS = 20_000
_COMPONENTS = 5
_NEAR_THE_LIMIT = MOST_ROUNDING / 3  # past the limit the likelihood is refused, as if by a wall
_MOST_UNSOLVED = 0.2  # of the noise, which adds 4% to its variance
_OF_THE_SIGNAL = (
    1e-3  # a treecode's sums are good to this; no error bar between lines comes near it
)
_MOST_MISSED = 1e-6  # of the largest datum: 0.05 nT of the main field
_DOUBTFUL_KNOTS, _MOST_KNOTS = 0.5, 1.0  # 90% intervals may then hold only 82%, and 75%


class _Misfits(NamedTuple):
    """Mean squares in units of the noise. The second has a sampling ``error`` if it is of a sample."""

    solved: float
    predicted: float
    error: float
    rounding: float


def _predicted(posterior: Posterior, conditional: Conditional, rows: Array) -> Array:
    """What ``predict`` would give at these data, with their offsets."""
    problem = posterior.problem
    probes = posterior.problem.linear.probes.take(rows)
    stored = posterior.stored_bases if posterior.is_gaussian and not problem.kernels else []
    mean = np.zeros(len(rows))
    for basis in stored:
        mean += basis.evaluate(probes, posterior.stored(basis)[0][None])[:, 0]
    if others := [term for term in problem.terms if term.expansion not in stored]:
        mean += conditional.mean(FieldReading(problem, others, probes))
    return mean


def _misfits(posterior: Posterior, conditional: Conditional) -> _Misfits:
    problem, count = posterior.problem, len(posterior.problem)
    rows = posterior.likelihood.solver.sample(_MOST_ROWS)
    parts = chunks(len(rows), posterior.likelihood.solver.reading_rows)
    predicted = np.concatenate([_predicted(posterior, conditional, rows[part]) for part in parts])
    squares = (conditional.residual[rows] - predicted) ** 2
    squares /= problem.noise_variances(conditional.settings, rows)
    error = squares.std() * np.sqrt(1 / len(rows) - 1 / count)
    return _Misfits(conditional.misfit / count, squares.mean(), error, conditional.rounding)


def _of_iteration(posterior: Posterior, conditional: Conditional) -> Check:
    """The solver's own sums, against those that ``predict`` makes in other batches."""
    problem, rows = posterior.problem, posterior.likelihood.solver.sample(_MOST_ROWS)
    noise = problem.noise_variances(conditional.settings, rows)
    solved = conditional.residual[rows] - noise * conditional.alpha(rows)
    apart = np.sqrt(np.mean((_predicted(posterior, conditional, rows) - solved) ** 2))
    allowed = _MOST_UNSOLVED * np.sqrt(noise.mean()) + _OF_THE_SIGNAL * problem.residual.std()
    said = (
        f"the mean meets its equations to {conditional.error:.1g} of the noise, and predictions at the "
        f"data agree with it to {apart:.2g} nT rms"
    )
    if conditional.error <= _MOST_UNSOLVED and apart <= allowed:
        return Check(NAME, PASSED, float(apart), f"Two routes agree: {said}.")
    finding = f"The solver has not reached this fit's mean, so every result is in doubt: {said}."
    return Check(NAME, FAILED, float(apart), finding, remedy_for(posterior, Fault.ROUNDING))


def _through_exact_data(posterior: Posterior, conditional: Conditional) -> Check:
    """With no noise to measure a misfit by, it is held against the size of the data."""
    problem, rows = posterior.problem, posterior.likelihood.solver.sample(_MOST_ROWS)
    noise = problem.noise_variances(conditional.settings, rows)
    solved = conditional.residual[rows] - noise * conditional.alpha(rows)
    apart = float(np.abs(_predicted(posterior, conditional, rows) - solved).max())
    share = apart / max(float(np.abs(conditional.residual).max()), 1e-100)
    said = f"predictions at the data meet the solver's values to {share:.1g} of the largest datum"
    if share <= _MOST_MISSED:
        return Check(NAME, PASSED, share, f"Two routes agree: {said}.")
    finding = f"Rounding has spoilt this fit, and every result of it: {said}."
    return Check(NAME, FAILED, share, finding, remedy_for(posterior, Fault.ROUNDING))


def _disagree(misfits: _Misfits, count: int) -> bool:
    if misfits.error:  # a sample may miss the few blunders that make up most of the solver's sum
        return not misfits.predicted <= 1.02 * misfits.solved + 6 * misfits.error
    return not abs(misfits.predicted - misfits.solved) <= 0.02 * misfits.solved + 1 / count


def _coarse_knots(posterior: Posterior) -> Check | None:
    """Knots are chosen at the middle of the priors, and the data may want a far rougher process."""
    problem, typical = posterior.problem, posterior.typical
    noise = problem.noise_variances(typical)
    for variance in problem.parts.variances:
        error = variance.neglected(typical, problem.linear.probes, noise)
        if error > _DOUBTFUL_KNOTS:
            finding = (
                f"{variance.name} changes too fast for the dates at which it is solved: what they leave "
                f"out may add {error:.0%} to the posterior's variance. Multiply its error bars by "
                f"{np.sqrt(1 + error):.2g}."
            )
            remedy = remedy_for(posterior, Fault.COARSE_KNOTS, name=variance.name)
            return Check(NAME, FAILED if error > _MOST_KNOTS else UNDECIDED, error, finding, remedy)
    return None


def _near_the_limit(posterior: Posterior, rounding: float) -> Check | None:
    if not (posterior.problem.free and rounding > _NEAR_THE_LIMIT):
        return None
    finding = (
        f"Rounding moves the log-likelihood by up to {rounding:.2f}, so the fit may have been "
        "kept from the hyperparameters that the data want, and its error bars may be too wide."
    )
    return Check(NAME, FAILED, rounding, finding, remedy_for(posterior, Fault.ROUNDING))


def _without_noise(posterior: Posterior, components: list[Settings]) -> Check:
    every = list(
        posterior.each(
            lambda each, _: (_through_exact_data(posterior, each), each.rounding), components
        )
    )
    worst = max((check for check, _ in every), key=lambda check: np.nan_to_num(check.figure, nan=1))
    if worst.status == FAILED:
        return worst
    return _near_the_limit(posterior, max(rounding for _, rounding in every)) or worst


def arithmetic(posterior: Posterior) -> Check:
    components = posterior.thinned(_COMPONENTS if len(posterior.problem) <= _MOST_ROWS else 1)
    if posterior.likelihood.plan.is_tiled:
        (check,) = posterior.each(
            lambda each, _: _of_iteration(posterior, each), posterior.thinned(1)
        )
        return check
    if posterior.problem.has_exact_data:
        return _without_noise(posterior, components)
    every = list(posterior.each(lambda each, _: _misfits(posterior, each), components))
    worst = max(
        every, key=lambda misfits: np.nan_to_num(abs(misfits.predicted - misfits.solved), nan=1e99)
    )
    routes = (
        f"the rms misfit is {worst.predicted**0.5:.4g} times the noise from predictions, and "
        f"{max(worst.solved, 0) ** 0.5:.4g} by the solver"
    )
    gap = abs(worst.predicted - worst.solved)
    rounding = max(misfits.rounding for misfits in every)
    if _disagree(worst, len(posterior.problem)):
        finding = f"Rounding has spoilt this fit, and every result of it: {routes}."
        return Check(NAME, FAILED, gap, finding, remedy_for(posterior, Fault.ROUNDING))
    agreed = Check(NAME, PASSED, gap, f"Two routes agree: {routes}.")
    return _near_the_limit(posterior, rounding) or _coarse_knots(posterior) or agreed
