"""What each source contributes to each datum."""

import numpy as np
import xarray as xr

from bayesgeo.field.data import sites_of
from bayesgeo.field.elements import unit_of
from bayesgeo.inference.dense import DenseConditional, kernel_matrix
from bayesgeo.inference.posterior import Moments, Posterior
from bayesgeo.inference.problem import read_model
from bayesgeo.inference.solver import Conditional
from bayesgeo.inference.trace import datum_coords
from bayesgeo.maths import Array, lapack
from bayesgeo.maths.threads import chunks
from bayesgeo.sources.base import Term
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.kernel_term import KernelTerm
from bayesgeo.sources.offsets import OffsetTerm

_COMPONENTS = 50


def _contribution(
    posterior: Posterior, conditional: Conditional, term: Term
) -> tuple[Array, Array]:
    probes, solver = posterior.problem.linear.probes, posterior.problem.solver
    if isinstance(term, OffsetTerm):
        design, (mean, covariance) = term.design(probes, term.site), conditional.offsets()
        variance = np.einsum("ni,nij,nj->n", design, covariance[term.site], design)
        return np.sum(design * mean[term.site], axis=1), variance
    if isinstance(term, KernelTerm):
        assert isinstance(conditional, DenseConditional) and conditional.solver.pairs is not None
        upper = kernel_matrix([term], conditional.settings, conditional.solver.pairs)
        mean, learnt = conditional.project(lapack.symmetric(upper.T))
        return mean, np.diagonal(upper) - np.sum(learnt**2, axis=1)
    assert isinstance(term, BasisTerm)
    band = solver.own_band(conditional.coefficient_covariance(), term)
    coefficients, out = (
        conditional.coefficient_mean()[solver.places[term]],
        np.empty((2, len(probes))),
    )
    for rows in chunks(len(probes), 2**22 // term.precision.size):
        part = probes.take(rows)
        own = term.design(part)
        out[:, rows] = term.known(part) + own.dot(coefficients), own.variances(band)
    return out[0], out[1]


def separate(posterior: Posterior) -> xr.Dataset:
    problem = posterior.problem
    linear, observations = problem.linear, problem.observations
    singles = np.arange(len(observations))[:, None]

    def work(conditional: Conditional, _: np.random.Generator) -> tuple[Array, Array]:
        parts = [_contribution(posterior, conditional, term) for term in problem.terms]
        noise = problem.noise.variances(conditional.settings["noise"], linear.stated)
        inverse = conditional.inverse_blocks([singles])[0].ravel()
        parts.append((noise * conditional.alpha(), noise * (1 - noise * inverse)))
        return np.array([part[0] for part in parts]), np.array([part[1] for part in parts])

    moments = Moments()
    for part in posterior.each(work, posterior.thinned(_COMPONENTS)):
        moments.add(*part)
    mean, variance = moments.result()
    names = [*(term.name for term in problem.terms), "noise"]
    if problem.mean is not None:
        known = read_model(problem.mean, linear.probes, observations.base)
        mean, variance = np.vstack([known, mean]), np.vstack([0 * known, variance])
        names.insert(0, "mean")
    units, dims = {"units": unit_of("X", observations.base)}, ("source", "datum")
    coords = datum_coords(problem) | {
        "source": names,
        "site": ("datum", sites_of(observations.data).names[observations.site]),
        "year": ("datum", linear.probes.year),
    }
    variables = {
        "observed": (("datum",), linear.values, units),
        "mean": (dims, mean, units),
        "sd": (dims, np.sqrt(np.maximum(variance, 0)), units),
    }
    return xr.Dataset(variables, coords)
