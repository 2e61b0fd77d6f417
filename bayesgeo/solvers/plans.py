"""Choosing the solver from a problem's structure."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesgeo import budgets, limits
from bayesgeo.solvers.coefficient import CoefficientSolver, summed_groups
from bayesgeo.solvers.coefficient_space import summable_groups
from bayesgeo.solvers.dense import DenseSolver
from bayesgeo.solvers.diagonal import DiagonalSolver
from bayesgeo.solvers.layout import Layout
from bayesgeo.solvers.orthogonal import OrthogonalSolver
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import Solver
from bayesgeo.solvers.tiled import parts as tiled
from bayesgeo.solvers.tiled.solver import TiledSolver

_MOST_DIAGONALISED = 3000
_MOST_ORTHOGONAL = 4000  # coefficients; one likelihood then takes some ten seconds
_SMALL_BLOCKS = 1.7  # BLAS takes this much longer over the same operations in a band's blocks
_AROUND_A_TILE, _FOR_EACH_PAIR = 250, 4000.0  # data; operations


@dataclass(frozen=True)
class Plan:
    """A solver, and what it would cost.

    The counts depend on sizes alone, so that the choice is the same on every machine.
    """

    make: Callable[[], Solver]
    name: str
    operations: float  # of one likelihood with its gradient
    numbers: float  # in its largest array
    block: int  # the side of the matrices that it factors
    reading: float = (
        0.0  # for each predicted value under each draw, where coefficients cannot serve
    )
    is_tiled: bool = False  # it iterates for its mean, and its conditionals state what is ``felt``
    longest_group: float = np.inf  # of data that it predicts jointly when they are left out
    remedy: str = (
        "Use fewer data or a smaller basis. A kernel takes any number of data once it has a "
        "degree, or a prior that keeps its radius well away from them"
    )

    def check(self) -> None:
        limits.check_memory(self.numbers, f"The solver ({self.name})", self.remedy)

    def build(self) -> Solver:
        self.check()
        return self.make()


def _in_tiles(problem: Problem) -> Plan:
    count = len(problem)
    return Plan(
        make=partial(TiledSolver, problem),
        name="tiles, with GMRES",
        operations=min(count, _AROUND_A_TILE) * count * _FOR_EACH_PAIR,
        reading=_AROUND_A_TILE * _FOR_EACH_PAIR,
        numbers=limits.NUMBERS_FOR_A_DATUM_IN_TILES * count,
        block=min(count, _AROUND_A_TILE),
        is_tiled=True,
        longest_group=_AROUND_A_TILE,
        remedy=f"That is {count:,} data. Fit parts that overlap, with --region",
    )


def _in_data_space(problem: Problem) -> Plan:
    count = float(len(problem))
    each_entry = sum(term.covariance.operations for term in problem.terms)
    columns = sum(term.structure.size for term in problem.bases)
    operations = count**3 + each_entry * count**2
    return Plan(
        make=partial(DenseSolver, problem, keeps_latest=operations > budgets.CHEAP),
        name="Cholesky in data space",
        operations=operations,
        reading=count**2 * bool(problem.kernels),
        numbers=count * max(count, columns),
        block=len(problem),
    )


def _block_of(layout: Layout, operations: float) -> int:
    *band, last = layout.sparsity.panels
    if not layout.is_banded:
        return last.width
    if operations > budgets.COSTLY:
        return max(panel.width + panel.height for panel in band)
    return band[0].width


def _in_coefficient_space(problem: Problem, layout: Layout, reweighted: int) -> Plan:
    sparsity = layout.sparsity
    reach = sum(part.size * part.term.structure.width for part in layout.parts.values())
    name = "normal equations"
    operations = sparsity.operations + 3.0 * reweighted * reach**2
    if layout.is_banded:
        operations *= _SMALL_BLOCKS
        name += ", block-banded" if len(layout.parts) == 1 else ", block-banded with a border"
    return Plan(
        make=partial(CoefficientSolver, problem, layout),
        name=name,
        operations=operations + 300.0 * sparsity.stored,
        numbers=max(sparsity.stored, reweighted * layout.row_size),
        block=_block_of(layout, operations),
    )


def stable_plan(problem: Problem) -> Plan | None:
    """The solver for where the others lose their digits; None if it cannot take this problem."""
    size = sum(term.count for term in problem.bases)
    if problem.kernels or problem.has_exact_data or size > _MOST_ORTHOGONAL:
        return None
    groups = summable_groups(problem, size + 1)
    height = np.sum(groups < 0) + size * (1.0 + len(np.unique(groups[groups >= 0])))
    return Plan(
        make=lambda: OrthogonalSolver(problem, Layout(problem.bases, problem.linear.probes)),
        name="QR factorisation",
        operations=6.0 * height * size**2,
        numbers=4 * height * size,
        block=size,
    )


def plans(problem: Problem) -> list[Plan]:
    """Every solver that can take all of this problem's terms."""
    if problem.has_exact_data:  # the others weight each datum by the inverse of its noise
        return [replace(_in_data_space(problem), remedy="Give the noise an sd above 0")]
    if tiled.suits(problem):  # one tile is the dense solver, so it is never slower
        return [_in_tiles(problem)]
    candidates = [_in_data_space(problem)]
    if problem.kernels or any(term.precision.is_stiff for term in problem.bases):
        return candidates
    layout = Layout(problem.bases, problem.linear.probes)
    groups = summed_groups(problem, layout)
    candidates.append(_in_coefficient_space(problem, layout, int(np.sum(groups < 0))))
    term, *others = problem.bases
    one_noise_scale = groups.min() == groups.max() >= 0 and not problem.added
    only_strength = set(problem.free_parameters[term.name]) <= {term.prior.strength}
    small = term.count <= _MOST_DIAGONALISED
    is_alone = not (others or term.structure.has_small_blocks)
    if problem.free and one_noise_scale and only_strength and small and is_alone:
        candidates.append(
            Plan(
                make=partial(DiagonalSolver, problem, layout),
                name="normal equations, diagonalised",
                operations=50.0 * term.count,
                numbers=term.count**2,
                block=term.count,
            )
        )
    return candidates
