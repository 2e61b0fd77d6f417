"""The solver in coefficient space, dense or block-banded in time.

Data whose variances keep their ratios are summed once. The others (those with a site offset, a
Student-t scale, or a stated error plus an inferred one) are weighted anew at each evaluation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayesgeo.inference.normal_equations import (
    Layout,
    NormalEquations,
    Rows,
    pilot_solution,
    sum_rows,
)
from bayesgeo.inference.problem import Problem, Settings
from bayesgeo.inference.solver import LOG_TWO_PI, Conditional, Solver
from bayesgeo.maths import Array
from bayesgeo.maths.banded import Band, BandCholesky
from bayesgeo.maths.design import Design
from bayesgeo.maths.threads import chunks


def summable_groups(problem: Problem) -> Array:
    """Each datum's group among those that are summed once, or −1."""
    noise = problem.noise
    groups = noise.proportional_groups(problem.free_in(noise), problem.fixed["noise"])
    return groups if problem.offsets is None else np.where(problem.offsets.site < 0, groups, -1)


def layout_of(problem: Problem) -> Layout:
    # An offset ties together all the dates of its site, which fills the band.
    return Layout.of(problem.bases, problem.linear.probes, banded=problem.offsets is None)


@dataclass(eq=False)
class _Group:
    """Summed data whose weights are stated relative to that of datum ``first``."""

    first: int
    count: int
    log_weights: float
    sums: NormalEquations


class CoefficientSolver(Solver):
    name = "normal equations"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.layout, groups = layout_of(problem), summable_groups(problem)
        probes, stated = problem.linear.probes, problem.linear.stated
        variances = problem.noise.variances(
            problem.settings(np.ones(problem.size))["noise"], stated
        )
        rows = Rows(probes, problem.residual, 1 / variances)
        self.pilot = np.zeros(self.layout.count * self.layout.size)
        self.groups = []
        if (groups >= 0).any():
            self.pilot = pilot_solution(self.layout, rows)
        for number in np.unique(groups[groups >= 0]):
            own = np.flatnonzero(groups == number)
            part = rows if len(own) == len(groups) else rows.take(own)
            part = Rows(part.probes, part.values, part.weights * variances[own[0]])
            sums = sum_rows(self.layout, part, self.pilot)
            self.groups.append(_Group(int(own[0]), len(own), np.log(part.weights).sum(), sums))
        self.live = np.flatnonzero(groups < 0)
        self.noise_rows = np.array([*(group.first for group in self.groups), *self.live], dtype=int)
        if len(self.live):
            live = probes.take(self.live)
            self.design = self.layout.design(live)
            self.residual = problem.residual[self.live] - self.design.dot(self.pilot)
            if problem.offsets is not None:
                self.site = problem.offsets.site[self.live]
                self.site_design = problem.offsets.design(live, self.site)

    def condition(self, settings: Settings) -> "CoefficientConditional":
        return CoefficientConditional(self, settings)

    @cached_property
    def _whole_design(self) -> Design | None:
        probes = self.problem.linear.probes
        return self.layout.design(probes) if len(probes) * self.layout.size <= 2**26 else None

    def design_of(self, rows: Array) -> Design:
        """The design of any rows, in any order; kept in memory only if the whole is small."""
        if self._whole_design is not None:
            return self._whole_design.take(rows)
        ordered, back = np.unique(rows, return_inverse=True)
        return self.layout.design(self.problem.linear.probes.take(ordered)).take(back)


class _Offsets:
    """Site offsets eliminated from the normal equations; N⁻¹ = W − W F Fᵀ W is what is left."""

    def __init__(self, solver: CoefficientSolver, weights: Array, variances: Array) -> None:
        site, design = np.maximum(solver.site, 0), solver.site_design
        self.variances = variances
        precision = np.eye(3) / variances[:, None, None]
        np.add.at(precision, site, weights[:, None, None] * design[:, :, None] * design[:, None])
        factor = np.linalg.cholesky(precision)
        self.root = np.linalg.inv(factor).swapaxes(1, 2)
        self.log_determinant = float(
            3 * np.log(variances).sum() + 2 * np.log(np.einsum("sii->si", factor)).sum()
        )
        self.rows = np.einsum("ni,nij->nj", design, self.root[site])
        columns = (3 * site[:, None] + np.arange(3)).ravel()
        self.matrix = sparse.csr_array(
            (self.rows.ravel(), columns, 3 * np.arange(len(site) + 1)),
            shape=(len(site), 3 * len(variances)),
        )
        self.gather = self.matrix.T.multiply(weights).tocsr()
        self.coupling = self.gather @ solver.design.space


class CoefficientConditional(Conditional):
    def __init__(self, solver: CoefficientSolver, settings: Settings) -> None:
        self.solver, self.problem, self.settings = solver, solver.problem, settings
        problem, groups = self.problem, solver.groups
        self.weights = {term: term.weights(settings[term.name]) for term in problem.bases}
        variances = problem.noise.variances(
            settings["noise"], problem.linear.stated, solver.noise_rows
        )
        self.scales, self.live_weights = 1 / variances[: len(groups)], 1 / variances[len(groups) :]
        band, right = solver.layout.zeros(), -self._prior_dot(solver.pilot)
        log_determinant = -float(np.log(self.live_weights).sum())
        for group, scale in zip(groups, self.scales, strict=True):
            band.blocks += scale * group.sums.gram.blocks
            right += scale * group.sums.right
            log_determinant -= group.count * np.log(scale) + group.log_weights
        self.sites: _Offsets | None = None
        if len(solver.live):
            solver.design.add_gram(self.live_weights, band)
            right += solver.design.transposed_dot(self.live_weights * solver.residual)
        if (offsets := problem.offsets) is not None:
            sites = _Offsets(solver, self.live_weights, offsets.variances(settings[offsets.name]))
            band.blocks[0, 0] -= sites.coupling.T @ sites.coupling
            right -= sites.coupling.T @ (sites.gather @ solver.residual)
            log_determinant += sites.log_determinant
            self.sites = sites
        for term, q in self.weights.items():
            place = solver.places[term]
            if solver.layout.count == term.precision.count:
                own = band.blocks if term.splines else band.blocks[:, :, place, place]
                term.precision.add_to(Band(own), q)
            else:
                band.blocks[0, 0, place, place] += term.precision.band(q).dense()
            log_determinant -= term.precision.log_determinant(q)
        self.factor = BandCholesky(band)
        step = self.factor.solve(right)
        self.mean = solver.pilot + step
        self.misfits = np.array([group.sums.misfit(step) for group in groups])
        square = self.scales @ self.misfits + self.mean @ self._prior_dot(self.mean)
        square += self._fit_live(step)
        log_determinant += self.factor.log_determinant + len(problem.residual) * LOG_TWO_PI
        self.log_likelihood = float(-(square + log_determinant) / 2)

    def _prior_dot(self, vector: Array) -> Array:
        places = self.solver.places
        return np.concatenate(
            [t.precision.dot(q, vector[places[t]]) for t, q in self.weights.items()]
        )

    def _fit_live(self, step: Array) -> float:
        """Find the offsets and errors of the live data; return their part of yᵀK⁻¹y."""
        solver, sites, square = self.solver, self.sites, 0.0
        self.errors = solver.residual - solver.design.dot(step) if len(solver.live) else np.empty(0)
        if sites is not None:
            gathered = sites.gather @ self.errors
            self.errors = self.errors - sites.matrix @ gathered
            self.offset_mean = np.einsum("sij,sj->si", sites.root, gathered.reshape(-1, 3))
            square = np.sum(self.offset_mean**2 / sites.variances[:, None])
        return float(square + self.live_weights @ self.errors**2)

    @cached_property
    def _covariance(self) -> Band:
        return self.factor.inverse()

    @cached_property
    def _live_design(self) -> Design:
        """The live data's design, less what their offsets take up."""
        design, sites = self.solver.design, self.sites
        return (
            design if sites is None else Design.plain(design.space - sites.matrix @ sites.coupling)
        )

    def gradient(self) -> Settings:
        problem, solver, settings = self.problem, self.solver, self.settings
        gradient: Settings = {"noise": {}}
        for term, q in self.weights.items():
            own = solver.own_band(self._covariance, term)
            expected = q * term.precision.norms(self.mean[solver.places[term]], own)
            by_log = (term.precision.log_determinant_gradient(q) - expected) / 2
            gradient[term.name] = term.gradient(settings[term.name], by_log)
        if problem.free_in(problem.noise):
            by_row = [
                np.array([scale * (misfit + self._covariance.trace_with(g.sums.gram)) - g.count])
                for g, scale, misfit in zip(solver.groups, self.scales, self.misfits, strict=True)
            ]
            if len(solver.live):
                spread = self._live_design.variances(self._covariance)
                spread += 0.0 if self.sites is None else np.sum(self.sites.rows**2, axis=1)
                by_row.append(self.live_weights * (self.errors**2 + spread) - 1)
            gradient["noise"] = problem.noise.gradient(
                settings["noise"],
                problem.linear.stated,
                solver.noise_rows,
                np.concatenate(by_row) / 2,
            )
        if (offsets := problem.offsets) is not None and self.sites is not None:
            mean, covariance = self.offsets()
            expected = np.sum(mean**2, axis=1) + np.einsum("sii->s", covariance)
            by_log = (expected / self.sites.variances - 3) / 2
            gradient[offsets.name] = offsets.gradient(settings[offsets.name], by_log)
        return gradient

    def offsets(self) -> tuple[Array, Array]:
        assert self.sites is not None
        root = self.sites.root
        spread = self.factor.forward(self.sites.coupling).reshape(len(root), 3, -1)
        inner = np.eye(3) + spread @ spread.swapaxes(1, 2)
        return self.offset_mean, root @ inner @ root.swapaxes(1, 2)

    @cached_property
    def _all_weights(self) -> Array:
        return 1 / self.problem.noise.variances(self.settings["noise"], self.problem.linear.stated)

    def alpha(self) -> Array:
        solver, errors = self.solver, self.problem.residual.copy()
        for rows in chunks(len(errors), solver.layout.chunk_rows):
            errors[rows] -= solver.design_of(np.arange(rows.start, rows.stop)).dot(self.mean)
        errors[solver.live] = self.errors
        return self._all_weights * errors

    def inverse_blocks(self, groups: Sequence[Array]) -> list[Array]:
        solver, sites = self.solver, self.sites
        live_place = np.full(len(self._all_weights), -1)
        live_place[solver.live] = np.arange(len(solver.live))

        def blocks(rows: Array) -> Array:
            design, place = solver.design_of(rows.ravel()), live_place[rows]
            if sites is None:
                explained = design.covariances(self.factor, self._covariance, rows.shape[1])
            else:
                design.space[(place >= 0).ravel()] = self._live_design.space[place[place >= 0]]
                explained = design.covariances(self.factor, self._covariance, rows.shape[1])
                own, site = sites.rows[place] * (place >= 0)[..., None], solver.site[place]
                explained += own @ own.swapaxes(1, 2) * (site[:, :, None] == site[:, None])
            weights = self._all_weights[rows][:, :, None]
            return weights * (np.eye(rows.shape[1]) - explained * weights.swapaxes(1, 2))

        size = solver.layout.chunk_rows
        return [
            np.concatenate(
                [blocks(rows[part]) for part in chunks(len(rows), size // rows.shape[1])]
            )
            for rows in groups
        ]

    def coefficient_mean(self) -> Array:
        return self.mean

    def coefficient_covariance(self) -> Band:
        return self._covariance

    def coefficient_draws(self, count: int, rng: np.random.Generator) -> Array:
        return self.mean + self.factor.backward(rng.standard_normal((count, len(self.mean))))
