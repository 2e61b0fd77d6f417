"""Joint draws of what each source adds to the data, under the prior and the posterior."""

import numpy as np

from bayesgeo.inference.coefficient import CoefficientConditional
from bayesgeo.inference.dense import DenseConditional, kernel_matrix
from bayesgeo.inference.posterior import Posterior
from bayesgeo.inference.solver import Conditional
from bayesgeo.maths import Array, lapack
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.kernel_term import KernelTerm

_COMPONENTS = 10
_DRAWS = 400
_MOST_ROWS = 2000


def _dense_errors(conditional: DenseConditional, prior: Array, rng: np.random.Generator) -> Array:
    """Each prior draw, less its estimate from the data that all the draws together would make."""
    problem, solver, settings = conditional.problem, conditional.solver, conditional.settings
    noise = np.sqrt(problem.noise.variances(settings["noise"], problem.linear.stated))
    made = prior.sum(axis=0) + noise * rng.standard_normal(prior.shape[1:])
    alpha = lapack.solve_rows(conditional.factor, lapack.solve_rows(conditional.factor, made), True)
    errors = prior.copy()
    for error, term in zip(errors, problem.terms, strict=True):
        if isinstance(term, BasisTerm):
            covariance = solver.bases[term].matrix(conditional.weights[term])
        elif isinstance(term, KernelTerm) and solver.pairs is not None:
            covariance = lapack.symmetric(kernel_matrix([term], settings, solver.pairs).T)
        else:
            assert problem.offsets is not None and solver.sites is not None
            site, design = problem.offsets.site, solver.sites.design
            covariance = (
                design
                @ design.T
                * (site[:, None] == site)
                * problem.offsets.variances(settings[term.name])[site]
            )
        error -= alpha @ covariance
    return errors


def _coefficient_errors(
    conditional: CoefficientConditional, rows: Array, count: int, rng: np.random.Generator
) -> Array:
    problem, solver = conditional.problem, conditional.solver
    probes, errors = problem.linear.probes.take(rows), []
    steps = conditional.coefficient_draws(count, rng) - conditional.mean
    for term in problem.terms:
        if isinstance(term, BasisTerm):
            errors.append(term.design(probes).dot(steps[:, solver.places[term]]).T)
            continue
        moved = conditional.coupling @ steps.T
        offsets = conditional.site_root.swapaxes(1, 2) @ (rng.standard_normal(moved.shape) - moved)
        errors.append(
            np.einsum("ni,nid->dn", solver.site_design[rows], offsets[solver.rows.site[rows]])
        )
    return np.array(errors)


def contribution_draws(posterior: Posterior) -> tuple[list[str], Array, Array]:
    """The sources' names, prior draws, and posterior draws about their mean: (source, draw, datum)."""
    problem, components = posterior.problem, posterior.thinned(_COMPONENTS)
    count, total = _DRAWS // len(components), len(problem.residual)

    def work(conditional: Conditional, rng: np.random.Generator) -> tuple[Array, Array]:
        if isinstance(conditional, DenseConditional):
            prior = problem.prior_draws(conditional.settings, np.arange(total), count, rng)
            return prior, _dense_errors(conditional, prior, rng)
        assert isinstance(conditional, CoefficientConditional)
        rows = np.sort(
            np.random.default_rng(0).choice(total, min(total, _MOST_ROWS), replace=False)
        )
        return problem.prior_draws(conditional.settings, rows, count, rng), _coefficient_errors(
            conditional, rows, count, rng
        )

    prior, errors = (
        np.concatenate(part, axis=1) for part in zip(*posterior.each(work, components), strict=True)
    )
    return [term.name for term in problem.terms], prior, errors
