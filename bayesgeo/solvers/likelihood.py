"""The marginal likelihood of a problem, by its cheapest solver."""

from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np

from bayesgeo import budgets
from bayesgeo.errors import warn
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import threads_for
from bayesgeo.solvers.guarded import (
    MOST_ROUNDING,
    GuardedSolver,
    PrecisionError,
    explaining_singularity,
    precision_error,
)
from bayesgeo.solvers.plans import Plan, plans
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import Conditional, Solver

_TINY_DATA = 2000


class Likelihood:
    """The log density of the data in the units that they were given in, as a function of θ."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        return Likelihood, (self.problem,)

    @cached_property
    def plan(self) -> Plan:
        return min(plans(self.problem), key=lambda plan: plan.operations)

    @property
    def is_cheap(self) -> bool:
        return self.plan.operations <= budgets.CHEAP

    @property
    def is_tiny(self) -> bool:
        """Whether Python, and not the arithmetic, takes most of the time."""
        return self.plan.operations < budgets.TINY and len(self.problem) < _TINY_DATA

    def threads(self) -> AbstractContextManager:
        """For work that evaluates this many times."""
        return threads_for(self.plan.block, self.is_tiny)

    @cached_property
    def solver(self) -> Solver:
        with explaining_singularity():
            return GuardedSolver(self.plan.build())

    def release(self) -> None:
        """Free the solver's memory. It is built again if it is needed."""
        vars(self).pop("solver", None)

    def __call__(self, theta: Array, with_gradient: bool = True) -> tuple[float, Array]:
        """The value and its gradient; −∞ where there is none."""
        problem, gradient = self.problem, np.zeros(len(theta))
        if not problem.allows(theta):
            return -np.inf, gradient
        try:
            value, parts, _ = self.solver.evaluate(problem.settings(theta), with_gradient)
        except PrecisionError:
            return -np.inf, gradient
        if with_gradient:
            for slot in problem.free.values():
                gradient[slot.index] = parts[slot.term].get(slot.name, 0.0)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return -np.inf, np.zeros(len(theta))
        return value + problem.log_jacobian, gradient

    def checked_value(self, theta: Array) -> float:
        """The value for a user, who is told if rounding has spoilt it."""
        if not self.problem.allows(theta):
            return -np.inf
        try:
            value, _, rounding = self.solver.evaluate(self.problem.settings(theta), False)
        except PrecisionError as error:
            warn(f"Rounding spoils this log-likelihood, so it is given as −∞: {error.remedy}")
            return -np.inf
        if rounding > MOST_ROUNDING:
            remedy = precision_error(self.problem).remedy
            warn(f"Rounding may move this log-likelihood by {rounding:.1f}: {remedy}")
        return value + self.problem.log_jacobian

    def condition(self, theta: Array, previous: Conditional | None = None) -> Conditional | None:
        """The posterior of the field; None where there is no likelihood."""
        if not self.problem.allows(theta):
            return None
        try:
            conditional = self.solver.condition(self.problem.settings(theta), previous)
        except PrecisionError:
            return None
        return conditional if np.isfinite(conditional.log_likelihood) else None
