"""The marginal likelihood of a problem, by its cheapest solver."""

from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.threads import threads_for
from bayesgeo.solvers.choice import Plan, plans
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import Conditional, Solver

_NUMERICAL_FAILURES = (np.linalg.LinAlgError, ZeroDivisionError, OverflowError)
# NUTS takes some 40,000 gradients: a few minutes on two cores at this many operations each.
_CHEAP_OPERATIONS = 4e8
_TINY_OPERATIONS, _TINY_DATA = 3e7, 2000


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
        return self.plan.operations <= _CHEAP_OPERATIONS

    def threads(self) -> AbstractContextManager:
        """For work that evaluates this many times."""
        is_tiny = self.plan.operations < _TINY_OPERATIONS and len(self.problem) < _TINY_DATA
        return threads_for(self.plan.block, is_tiny)

    @cached_property
    def solver(self) -> Solver:
        return self.plan.build()

    def __call__(self, theta: Array, with_gradient: bool = True) -> tuple[float, Array]:
        """The value and its gradient; −∞ where there is none."""
        problem, gradient = self.problem, np.zeros(len(theta))
        if not problem.allows(theta):
            return -np.inf, gradient
        solver = self.solver
        try:
            with np.errstate(all="ignore"):
                value, parts = solver.evaluate(problem.settings(theta), with_gradient)
        except _NUMERICAL_FAILURES:
            return -np.inf, gradient
        for slot in problem.free.values() if with_gradient else ():
            gradient[slot.index] = parts[slot.term].get(slot.name, 0.0)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return -np.inf, np.zeros(len(theta))
        return value + problem.log_jacobian, gradient

    def condition(self, theta: Array, previous: Conditional | None = None) -> Conditional | None:
        """The posterior of the field; None where there is no likelihood."""
        if not self.problem.allows(theta):
            return None
        solver = self.solver
        try:
            with np.errstate(all="ignore"):
                settings = self.problem.settings(theta)
                conditional = (
                    solver.condition(settings) if previous is None else previous.moved_to(settings)
                )
        except _NUMERICAL_FAILURES:
            return None
        return conditional if np.isfinite(conditional.log_likelihood) else None
