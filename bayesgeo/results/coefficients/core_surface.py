"""The radial field at the surface of the core."""

import numpy as np
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field.elements import SUFFIXES, unit_of
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.grids import grid
from bayesgeo.field.points import Points, as_dataset
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.results.coefficients.coefficients import KERNEL_DEGREE, gauss_coefficients, one_term
from bayesgeo.results.posterior import Posterior
from bayesgeo.sources.parts import Term

CORE_RADIUS = 3485.0


def core_source(posterior: Posterior, source: str | None) -> Term:
    """By default the first source that is global and internal."""
    internal = [term for term in posterior.problem.parts.internal if term.space.degree]
    deep = (term for term in internal if term.domain.reaches_the_ground)
    term = next(deep, None) if source is None else one_term(posterior, source)
    if term is None or term not in internal:
        raise InputError(
            "Only a global, internal source can be continued to the core. Fit the preset 'global'."
        )
    return term


def _radial_field(gauss: GaussCoefficients, known: Array, nodes: Points) -> tuple[Array, Array]:
    mean, variance = np.empty((2, len(nodes)))
    for rows in chunks(len(nodes), 2**22 // len(gauss.values)):
        positions = nodes.positions[rows]
        design = harmonics.design_matrix(positions, positions / CORE_RADIUS, gauss.degree, False)
        mean[rows] = design @ (gauss.values + known)
        variance[rows] = np.sum(design @ gauss.covariance * design, axis=1)
    return mean, np.sqrt(np.maximum(variance, 0))


def core_surface(
    posterior: Posterior, source: str | None, year: float | None, degree: int | None, step: float
) -> xr.Dataset:
    """``Fit.core_surface``."""
    term, problem = core_source(posterior, source), posterior.problem
    degree = min(KERNEL_DEGREE, term.space.degree) if degree is None else degree
    limits.check_degree(degree)
    if term.time.varies and year is None:
        year = posterior.middle_year
    date = posterior.middle_year if year is None else year
    nodes = grid(step, radius_km=CORE_RADIUS, year=date)
    lowest = problem.observations.lowest_derivative
    variables: dict[str, tuple[Array, str]] = {}
    for derivative in range(lowest, 2 if term.time.varies else lowest + 1):
        gauss = gauss_coefficients(posterior, term.name, degree, year, rate=derivative > lowest)
        known = np.zeros(len(gauss.values))
        model = problem.parts.mean
        if model is not None and (model.breaks is not None or derivative == model.rates):
            values = model.at(date or 0.0, rate=derivative > model.rates).values[: len(known)]
            known[: len(values)] = values
        name, unit = f"Br{SUFFIXES[derivative]}", unit_of("Z", derivative)
        mean, sd = _radial_field(gauss, known, nodes)
        variables |= {name: (mean, unit), f"{name}_sd": (sd, unit)}
    return as_dataset(nodes, variables).assign_attrs(degree=degree, source=term.name)
