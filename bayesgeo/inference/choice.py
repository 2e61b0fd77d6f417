"""Choosing the solver from a problem's structure."""

from dataclasses import dataclass

import numpy as np

from bayesgeo import limits
from bayesgeo.inference.coefficient import CoefficientSolver, layout_of, summable_groups
from bayesgeo.inference.dense import DenseSolver
from bayesgeo.inference.diagonal import DiagonalSolver
from bayesgeo.inference.problem import Problem
from bayesgeo.inference.solver import Solver


@dataclass(frozen=True)
class Plan:
    """A solver, the operations of one likelihood with its gradient, and its largest array.

    The counts depend on sizes alone, so that the choice is the same on every machine.
    """

    solver: type[Solver]
    name: str
    operations: float
    numbers: float
    block: int  # the side of the matrices that it factors

    def build(self, problem: Problem) -> Solver:
        limits.check_memory(
            self.numbers,
            f"The solver ({self.name}) for {len(problem.observations):,} data",
            "Use fewer data or a smaller basis. A kernel takes any number of data once it "
            "has a degree, or a "
            "prior that keeps its radius well away from them",
        )
        return self.solver(problem)


def plans(problem: Problem) -> list[Plan]:
    """Every solver that can take this problem."""
    count = float(len(problem.observations))
    operations = count**3 + 150 * count**2 * len(problem.kernels)
    for term in problem.bases:
        cheap = term.precision.separable
        operations += count**2 * (300 + 4 * (term.precision.count if cheap else term.count))
    columns = sum(term.precision.size for term in problem.bases)
    found = [
        Plan(DenseSolver, DenseSolver.name, operations, count * max(count, columns), int(count))
    ]
    if problem.kernels or not problem.bases:
        return found
    layout, groups = layout_of(problem), summable_groups(problem)
    live, reach = float(np.sum(groups < 0)), float(layout.width * layout.size)
    numbers = layout.count * reach * layout.size
    operations = numbers * (reach * (3 if layout.count > 1 else 1) + 300) + 3 * live * reach**2
    banded = layout.count > 1 and problem.offsets is None
    if problem.offsets is not None:
        sites, square = 3 * len(problem.offsets.names), float(layout.columns) ** 2
        operations += square * (layout.columns * (layout.count > 1) + 3 * sites)
        numbers = max(square, sites * layout.columns)
    name = CoefficientSolver.name + ", block-banded" * banded
    block = layout.size if banded else layout.columns
    found.append(Plan(CoefficientSolver, name, operations, max(numbers, live * layout.size), block))
    term = problem.bases[0]
    one_scale = not live and groups.min() == groups.max() and len(problem.terms) == 1
    if (
        one_scale
        and problem.free
        and problem.free_in(term) <= {term.strength}
        and term.count <= 3000
    ):
        found.append(
            Plan(DiagonalSolver, DiagonalSolver.name, 50.0 * term.count, term.count**2, term.count)
        )
    return found


def choose_solver(problem: Problem) -> Plan:
    return min(plans(problem), key=lambda plan: plan.operations)
