"""The solver in coefficient space, dense or block-banded in time.

Data whose variances keep their ratios are summed once. The others (those with a free Student-t
scale, or a stated error plus an inferred one) are "live": weighted anew at each evaluation. Site
offsets are eliminated from the normal equations, site by site.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesgeo.inference.normal_equations import (
    Layout,
    NormalEquations,
    Prepared,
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
    return problem.noise.proportional_groups(problem.free_in(problem.noise), problem.fixed["noise"])


def layout_of(problem: Problem) -> Layout:
    return Layout.of(problem.bases, problem.offsets, problem.linear.probes)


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
        self.layout, groups, linear = layout_of(problem), summable_groups(problem), problem.linear
        variances = problem.noise.variances(
            problem.settings(np.ones(problem.size))["noise"], linear.stated
        )
        site = np.full(len(groups), -1) if problem.offsets is None else problem.offsets.site
        self.rows = Rows(linear.probes, problem.residual, 1 / variances, site)
        if problem.free or len(groups) > self.layout.columns:
            self.pilot = pilot_solution(self.layout, self.rows)
        else:  # a few data, used once, are not worth storing as sums
            self.pilot, groups = np.zeros(self.layout.columns), np.full(len(groups), -1)
        self.groups = []
        for number in np.unique(groups[groups >= 0]):
            own = np.flatnonzero(groups == number)
            part = self.rows if len(own) == len(groups) else self.rows.take(own)
            part = replace(part, weights=part.weights * variances[own[0]])
            sums = sum_rows(self.layout, part, self.pilot)
            self.groups.append(_Group(int(own[0]), len(own), np.log(part.weights).sum(), sums))
        live = np.flatnonzero(groups < 0)
        self.noise_rows = np.append([group.first for group in self.groups], live).astype(int)
        self.live = Prepared(self.layout, self.rows.take(live), self.pilot) if len(live) else None

    def condition(self, settings: Settings) -> "CoefficientConditional":
        return CoefficientConditional(self, settings)

    @cached_property
    def _whole_design(self) -> Design | None:
        probes = self.rows.probes
        return self.layout.design(probes) if len(probes) * self.layout.size <= 2**26 else None

    @cached_property
    def site_design(self) -> Array:
        assert self.problem.offsets is not None
        return self.problem.offsets.design(self.rows.probes, self.rows.site)

    def design_of(self, rows: Array) -> Design:
        """The design of any rows, in any order; kept in memory only if the whole is small."""
        if self._whole_design is not None:
            return self._whole_design.take(rows)
        ordered, back = np.unique(rows, return_inverse=True)
        return self.layout.design(self.rows.probes.take(ordered)).take(back)


class CoefficientConditional(Conditional):
    def __init__(self, solver: CoefficientSolver, settings: Settings) -> None:
        self.solver, self.problem, self.settings = solver, solver.problem, settings
        problem, groups = self.problem, solver.groups
        self.weights = {term: term.weights(settings[term.name]) for term in problem.bases}
        weights = 1 / problem.noise.variances(
            settings["noise"], problem.linear.stated, solver.noise_rows
        )
        self.scales, self.live_weights = weights[: len(groups)], weights[len(groups) :]
        sums = NormalEquations.zeros(solver.layout)
        log_determinant = -float(np.log(self.live_weights).sum())
        for group, scale in zip(groups, self.scales, strict=True):
            sums.add(group.sums, scale)
            log_determinant -= group.count * np.log(scale) + group.log_weights
        if solver.live is not None:
            solver.live.add_to(sums, self.live_weights)
        band, right = Band(sums.gram), sums.right - self._prior_dot(solver.pilot)
        log_determinant -= self._add_priors(band)
        if (offsets := problem.offsets) is not None:
            # An offset ties together all the dates of its site, which fills the band.
            self.site_variances = offsets.variances(settings[offsets.name])[:, None, None]
            factor = np.linalg.cholesky(sums.site_gram + np.eye(3) / self.site_variances)
            log_determinant += np.log(
                self.site_variances[:, 0] * np.einsum("sii->si", factor) ** 2
            ).sum()
            self.site_root = np.linalg.inv(factor)
            self.coupling = self.site_root @ sums.coupling
            site_right = self.site_root @ sums.site_right[..., None]
            flat = self.coupling.reshape(-1, len(right))
            band = Band.from_dense(band.dense() - flat.T @ flat, 1, 1)
            right -= site_right.ravel() @ flat
        self.factor = BandCholesky(band)
        step = self.factor.solve(right)
        self.mean, self.offset_mean = solver.pilot + step, np.zeros((0, 3))
        square = self.mean @ self._prior_dot(self.mean)
        if offsets is not None:
            left = site_right[..., 0] - self.coupling @ step
            self.offset_mean = np.einsum("sij,si->sj", self.site_root, left)
            square += np.sum(self.offset_mean**2 / self.site_variances[:, 0])
        self.misfits = np.array([group.sums.misfit(step, self.offset_mean) for group in groups])
        square += self.scales @ self.misfits
        if (live := solver.live) is not None:
            self.errors = live.residual - live.design.dot(step)
            if live.site_design is not None:
                self.errors -= np.sum(live.site_design * self.offset_mean[live.site], axis=1)
            square += self.live_weights @ self.errors**2
        log_determinant += self.factor.log_determinant + len(problem.residual) * LOG_TWO_PI
        self.log_likelihood = float(-(square + log_determinant) / 2)

    def _add_priors(self, band: Band) -> float:
        """Add the prior precisions; return their log determinant."""
        for term, q in self.weights.items():
            place = self.solver.places[term]
            if len(band.blocks) > 1:
                term.precision.add_to(band, q)
            elif term.splines is None:
                term.precision.add_to(Band(band.blocks[:, :, place, place]), q)
            else:
                band.blocks[0, 0, place, place] += term.precision.band(q).dense()
        return sum(term.precision.log_determinant(q) for term, q in self.weights.items())

    def _prior_dot(self, vector: Array) -> Array:
        places = self.solver.places
        return np.concatenate(
            [t.precision.dot(q, vector[places[t]]) for t, q in self.weights.items()]
        )

    @cached_property
    def _covariance(self) -> Band:
        return self.factor.inverse()

    @cached_property
    def _site_covariances(self) -> tuple[Array, Array]:
        """The offsets' covariance with the coefficients, and each one's own."""
        spread = (self.coupling.reshape(-1, len(self.mean)) @ self._covariance.dense()).reshape(
            self.coupling.shape
        )
        back = self.site_root.swapaxes(1, 2)
        return -back @ spread, back @ (
            np.eye(3) + spread @ self.coupling.swapaxes(1, 2)
        ) @ self.site_root

    def _noise_slopes(self) -> Array:
        """The derivative by the log variance of each group and of each live datum."""
        solver, band, layout = self.solver, self._covariance, self.solver.layout
        cross = own = np.zeros(0)
        if self.problem.offsets is not None:
            band = Band.from_dense(band.dense(), layout.count, layout.width)
            cross, own = self._site_covariances
        slopes = []
        for group, scale, misfit in zip(solver.groups, self.scales, self.misfits, strict=True):
            spread = band.trace_with(Band(group.sums.gram))
            spread += 2 * np.vdot(cross, group.sums.coupling) + np.vdot(own, group.sums.site_gram)
            slopes.append([scale * (misfit + spread) - group.count])
        if (live := solver.live) is not None:
            spreads = live.design.variances(band)
            if (seen := live.site_design) is not None:
                mixed = 2 * live.design.grouped_dot(cross, live.site)
                spreads += np.sum(
                    seen * (mixed + np.einsum("nij,nj->ni", own[live.site], seen)), axis=1
                )
            slopes.append(self.live_weights * (self.errors**2 + spreads) - 1)
        return np.concatenate(slopes) / 2

    def gradient(self) -> Settings:
        problem, solver, settings = self.problem, self.solver, self.settings
        gradient: Settings = {"noise": {}}
        for term, q in self.weights.items():
            own = solver.own_band(self._covariance, term)
            expected = q * term.precision.norms(self.mean[solver.places[term]], own)
            by_log = (term.precision.log_determinant_gradient(q) - expected) / 2
            gradient[term.name] = term.gradient(settings[term.name], by_log)
        if problem.free_in(problem.noise):
            gradient["noise"] = problem.noise.gradient(
                settings["noise"], problem.linear.stated, solver.noise_rows, self._noise_slopes()
            )
        if (offsets := problem.offsets) is not None:
            mean, covariance = self.offsets()
            expected = np.sum(mean**2, axis=1) + np.einsum("sii->s", covariance)
            by_log = (expected / self.site_variances.ravel() - 3) / 2
            gradient[offsets.name] = offsets.gradient(settings[offsets.name], by_log)
        return gradient

    def offsets(self) -> tuple[Array, Array]:
        return self.offset_mean, self._site_covariances[1]

    @cached_property
    def _all_weights(self) -> Array:
        return 1 / self.problem.noise.variances(self.settings["noise"], self.problem.linear.stated)

    def alpha(self) -> Array:
        solver, errors = self.solver, self.problem.residual.copy()
        for rows in chunks(len(errors), solver.layout.chunk_rows):
            errors[rows] -= solver.design_of(np.arange(rows.start, rows.stop)).dot(self.mean)
        if self.problem.offsets is not None:
            errors -= np.sum(solver.site_design * self.offset_mean[solver.rows.site], axis=1)
        return self._all_weights * errors

    def _fitted_covariance(self, rows: Array) -> Array:
        """The posterior covariance of field plus offset, within each stack of rows."""
        solver, group = self.solver, rows.shape[1]
        design = solver.design_of(rows.ravel())
        if self.problem.offsets is None:
            return design.covariances(self.factor, lambda: self._covariance, group)
        site = solver.rows.site[rows]
        own = np.einsum("gnij,gnj->gni", self.site_root[site], solver.site_design[rows])
        reduced = design.dense()
        for axis in range(3):
            reduced = reduced - own[..., axis].reshape(-1, 1) * self.coupling[site.ravel(), axis]
        shared = own @ own.swapaxes(1, 2) * (site[:, :, None] == site[:, None])
        return shared + Design.plain(reduced).covariances(
            self.factor, lambda: self._covariance, group
        )

    def inverse_blocks(self, groups: Sequence[Array]) -> list[Array]:
        def blocks(rows: Array) -> Array:
            weights = self._all_weights[rows][:, :, None]
            return weights * (
                np.eye(rows.shape[1]) - self._fitted_covariance(rows) * weights.swapaxes(1, 2)
            )

        size = max(2**23 // self.solver.layout.columns, 2000)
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
