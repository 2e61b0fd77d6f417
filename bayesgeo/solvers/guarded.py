"""The fastest solver, watched for lost digits, with the stable one behind it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from bayesgeo import budgets
from bayesgeo.errors import InputError
from bayesgeo.maths.runtime.threads import lazy
from bayesgeo.solvers.plans import Plan, stable_plan
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import Conditional, Evaluation, Solver
from bayesgeo.sources.parameters import Settings

Result = TypeVar("Result", Conditional, Evaluation)

# Errors in the log-likelihood. Past the first, it must not be climbed or sampled. Up to the second,
# the field's posterior for given hyperparameters is still right to a small part of its width.
MOST_ROUNDING = 0.3
_MOST_ROUNDING_IF_FIXED = 3.0
_UNSEEN_ROUNDING = 1e-3


class PrecisionError(InputError):
    """At these hyperparameters no solver keeps enough digits."""

    remedy = (
        "the noise is too small beside the sources. Subtract a known model with mean=, give each "
        "kernel a degree, raise the noise, or weaken the sources."
    )

    def __init__(self, *_: object) -> None:
        super().__init__(f"The data's covariance is singular to rounding error: {self.remedy}")


class _NoNoiseError(PrecisionError):
    remedy = (
        "without noise the sources must pass through every datum, and these cannot. Either two data "
        "are of one element at one place, or a basis has fewer functions than there are data, or a "
        "kernel lies too deep for data so close together. Give the noise an sd above 0, average "
        "repeated data, or use a shallower kernel that has no degree."
    )


def precision_error(problem: Problem) -> PrecisionError:
    """With the remedy that suits this problem."""
    return _NoNoiseError() if problem.has_exact_data else PrecisionError()


@contextmanager
def explaining_singularity() -> Iterator[None]:
    """Give a failure of linear algebra its cause and its remedy."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise PrecisionError from error


def _attempt(work: Callable[[Solver], Result], solver: Solver | None) -> Result | None:
    try:
        with np.errstate(all="ignore"):
            return None if solver is None else work(solver)
    except (np.linalg.LinAlgError, ZeroDivisionError, OverflowError):
        return None


class GuardedSolver(Solver):
    """It raises ``PrecisionError`` rather than return a result that rounding has spoilt."""

    def __init__(self, fast: Solver) -> None:
        self.fast, self.problem, self.reading_rows = fast, fast.problem, fast.reading_rows
        self.in_order, self.sample = fast.in_order, fast.sample  # type: ignore[method-assign]
        is_strict = fast.problem.free or fast.problem.has_exact_data
        self.tolerance = MOST_ROUNDING if is_strict else _MOST_ROUNDING_IF_FIXED

    @lazy
    def _stable_plan(self) -> Plan | None:
        return stable_plan(self.problem)

    @lazy
    def _stable(self) -> Solver | None:
        try:
            return None if self._stable_plan is None else self._stable_plan.build()
        except InputError:  # it would not fit in memory
            return None

    def _suffices(self, rounding: float) -> bool:
        if rounding <= _UNSEEN_ROUNDING:
            return True
        plan = self._stable_plan
        worth_it = plan is not None and plan.operations <= budgets.MODERATE
        return rounding <= MOST_ROUNDING and not worth_it

    def _guarded(self, work: Callable[[Solver], Result]) -> Result:
        quick = _attempt(work, self.fast)
        if quick is not None and self._suffices(quick.rounding):
            return quick
        for result in (_attempt(work, self._stable), quick):
            if result is not None and result.rounding <= self.tolerance:
                return result
        raise precision_error(self.problem)

    def condition(self, settings: Settings, previous: Conditional | None = None) -> Conditional:
        return self._guarded(lambda solver: solver.condition(settings, previous))

    def evaluate(self, settings: Settings, with_gradient: bool) -> Evaluation:
        return self._guarded(lambda solver: solver.evaluate(settings, with_gradient))
