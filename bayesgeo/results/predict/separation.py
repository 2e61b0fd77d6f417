"""What each source contributes to each datum."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesgeo.field.elements import unit_of
from bayesgeo.field.observed.functional import read_model
from bayesgeo.inference.trace.tree import datum_coords
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.results.posterior import Moments, Posterior
from bayesgeo.solvers.reading import FieldReading
from bayesgeo.solvers.solver import Conditional
from bayesgeo.sources.parts import Term

_COMPONENTS = 50
FEW_COMPONENTS = 20  # for a figure


def mean_of_terms(posterior: Posterior, terms: Sequence[Term], rows: Array) -> Array:
    """What these terms add to these data, in nT. It is far cheaper than their sd."""
    if not terms:
        return np.zeros(len(rows))
    problem = posterior.problem
    probes = problem.linear.as_given.probes.take(rows)
    reading = FieldReading(problem, terms, probes)
    means = posterior.each(lambda cond, _: cond.mean(reading), posterior.thinned(FEW_COMPONENTS))
    return np.mean(list(means), axis=0) + sum(term.prior_mean(probes) for term in terms)


def separate(
    posterior: Posterior, chosen: Array | None = None, components: int = _COMPONENTS
) -> xr.Dataset:
    """For all the data, or for those ``chosen``, in rising order."""
    problem = posterior.problem
    chosen = np.arange(len(problem)) if chosen is None else chosen
    linear = problem.linear.as_given.take(chosen)
    lowest = problem.observations.lowest_derivative
    parts = chunks(len(chosen), posterior.likelihood.solver.reading_rows)
    # The noise is what all of them leave, so it has the sd of their sum.
    sums: list[Sequence[Term]] = [*([term] for term in problem.terms), problem.terms]

    def readings(rows: slice) -> list[FieldReading]:
        probes = linear.probes.take(rows)
        return [FieldReading(problem, terms, probes) for terms in sums]

    kept = readings(parts[0]) if len(parts) == 1 else None

    def work(conditional: Conditional, _: np.random.Generator) -> tuple[Array, Array]:
        means, variances = np.empty((2, len(sums), len(chosen)))
        for rows in parts:
            for k, reading in enumerate(kept or readings(rows)):
                mean, blocks = conditional.moments(reading)
                means[k, rows], variances[k, rows] = mean, blocks.ravel()
        if problem.infers_bias:  # the noise's spread is that of the sum with the bias
            means[-1] += (
                linear.scale * problem.parts.bias.at_data(conditional.settings["bias"])[chosen]
            )
        return means, variances

    moments = Moments()
    for part in posterior.each(work, posterior.thinned(components)):
        moments.add(*part)
    mean, variance = moments.result()
    mean[:-1] += [term.prior_mean(linear.probes) for term in problem.terms]
    known = read_model(problem.parts.mean, linear.probes, lowest)
    mean[-1] = linear.values - known - mean[:-1].sum(axis=0)
    names = [*(term.name for term in problem.terms), "noise"]
    if problem.parts.bias.parameters:
        bias, spread = (each[chosen] for each in posterior.bias)
        mean[-1] -= linear.scale * bias
        mean, variance = (
            np.insert(mean, -1, linear.scale * bias, 0),
            np.insert(variance, -1, linear.scale**2 * spread, 0),
        )
        names.insert(-1, "bias")
    if problem.parts.mean is not None:
        mean = np.vstack([known, mean])
        variance = np.vstack([np.zeros_like(known), variance])
        names.insert(0, "mean")
    units, dims = {"units": unit_of("X", lowest)}, ("source", "datum")
    variables = {
        "observed": (("datum",), linear.values, units),
        "mean": (dims, mean, units),
        "sd": (dims, np.sqrt(np.maximum(variance, 0)), units),
    }
    return xr.Dataset(variables, datum_coords(problem, chosen) | {"source": names})
