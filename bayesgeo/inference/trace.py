"""An outcome as the DataTree that ArviZ expects, and the way back from it."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from bayesgeo.inference.fitting import Options, Outcome
from bayesgeo.inference.problem import Problem
from bayesgeo.inference.progress import tracked
from bayesgeo.maths import Array
from bayesgeo.maths.threads import threaded_map
from bayesgeo.sources.basis import BasisTerm

SAMPLE = ("chain", "draw")


def runs(theta: Array) -> list[slice]:
    """Stretches of equal rows, which can share one factorisation."""
    edges = [0, *(np.flatnonzero((theta[1:] != theta[:-1]).any(axis=1)) + 1), len(theta)]
    return [slice(a, b) for a, b in pairwise(edges)]


def draw_coefficients(outcome: Outcome, options: Options) -> dict[str, Array]:
    """Add an exact draw of the coefficients for each of the hyperparameters; return their means."""
    problem = outcome.problem
    if outcome.theta.shape[:2] == (1, 1):
        outcome.theta = np.repeat(outcome.theta, options.draws, axis=1)
    theta = np.concatenate(outcome.theta)
    solver, stretches = problem.solver, runs(theta)

    def draw(rows: slice) -> tuple[Array, Array]:
        conditional = solver.condition(problem.settings(theta[rows.start]))
        rng, count = np.random.default_rng([options.seed, rows.start]), rows.stop - rows.start
        return count * conditional.coefficient_mean(), conditional.coefficient_draws(count, rng)

    parts = threaded_map(draw, stretches)
    sums, draws = zip(
        *tracked(parts, len(stretches), "Coefficients", options.progress), strict=True
    )
    mean, stacked = np.sum(sums, axis=0) / len(theta), np.concatenate(draws)
    stacked = stacked.reshape(*outcome.theta.shape[:2], -1)
    outcome.coefficients = {t.name: t.natural(stacked[..., at]) for t, at in solver.places.items()}
    return {term.name: term.natural(mean[place]) for term, place in solver.places.items()}


def coefficient_array(term: BasisTerm, values: Array, *lead: str) -> xr.DataArray:
    """Natural coefficients (…, spline, function) with named coordinates."""
    function, spline = f"{term.name}.function", f"{term.name}.spline"
    coords: dict[str, Any] = {function: term.labels.index.to_numpy(dtype=object)}
    coords |= {f"{term.name}.{c}": (function, term.labels[c].to_numpy()) for c in term.labels}
    if term.splines is None:
        return xr.DataArray(
            values[..., 0, :], coords, [*lead, function], attrs={"units": term.unit}
        )
    coords[spline] = np.arange(term.splines.count)
    return xr.DataArray(values, coords, [*lead, spline, function], attrs={"units": term.unit})


def datum_coords(problem: Problem) -> dict[str, Any]:
    observations = problem.observations
    return {
        "datum": np.arange(len(observations)),
        "record": ("datum", observations.record),
        "element": ("datum", observations.names),
    }


def _hyperparameters(outcome: Outcome, point: bool) -> tuple[xr.Dataset, xr.Dataset]:
    """Those that vary go to the posterior; the rest too, if it is a single point."""
    problem, theta = outcome.problem, outcome.theta
    shape, flat = theta.shape[:2], np.concatenate(theta)
    posterior = xr.Dataset(coords={"chain": np.arange(shape[0]), "draw": np.arange(shape[1])})
    constant = xr.Dataset()
    stretches = runs(flat)
    lengths = [rows.stop - rows.start for rows in stretches]
    settings = [problem.settings(flat[rows.start]) for rows in stretches]
    for term in (*problem.terms, problem.noise):
        derived = [term.derived(each[term.name]) for each in settings]
        columns = {
            name: ([each[term.name][name] for each in settings], parameter.unit)
            for name, parameter in term.parameters.items()
        }
        columns |= {name: ([d[name][0] for d in derived], u) for name, (_, u) in derived[0].items()}
        for name, (values, unit) in columns.items():
            full, array, attrs = f"{term.name}.{name}", np.array(values, float), {"units": unit}
            dims, coords = [], {}
            if array.ndim > 1:
                inflation = term.parameters[name].setting
                dims, coords = [inflation.dim], {inflation.dim: inflation.labels}
            varies = full in problem.free or (array != array[0]).any()
            if varies or (point and not dims):
                array = np.repeat(array, lengths, axis=0).reshape(*shape, *array.shape[1:])
                posterior[full] = xr.DataArray(array, coords, [*SAMPLE, *dims], attrs=attrs)
            if not varies:
                attrs["held"] = str(full in problem.held).lower()
                constant[full] = xr.DataArray(np.array(values[0]), coords, dims, attrs=attrs)
    return posterior, constant


def build_tree(outcome: Outcome, options: Options) -> xr.DataTree:
    problem, point = outcome.problem, outcome.theta.shape[:2] == (1, 1)
    means = {name: draws.mean(axis=(0, 1)) for name, draws in outcome.coefficients.items()}
    if problem.bases and not means:
        means = draw_coefficients(outcome, options)
    posterior, constant = _hyperparameters(outcome, point)
    for term in problem.bases:
        name = f"{term.name}.coefficients"
        posterior[name] = coefficient_array(term, outcome.coefficients[term.name], *SAMPLE)
        constant[f"{name}_mean"] = coefficient_array(term, means[term.name])
    if problem.about is not None:
        constant["linearised_about"] = (("table_row", "axis"), problem.about, {"units": "nT"})
    observed = xr.Dataset({"B": ("datum", problem.linear.values)}, datum_coords(problem))
    groups = {"posterior": posterior, "constant_data": constant, "observed_data": observed}
    if outcome.statistics is not None:
        groups["sample_stats"] = outcome.statistics
    return xr.DataTree.from_dict(groups)


def restore_problem(problem: Problem, tree: xr.DataTree) -> Problem:
    """The problem as the fit left it."""
    constant = tree["constant_data"].to_dataset()
    held = {
        str(name): array.to_numpy() if array.ndim else float(array)
        for name, array in constant.items()
        if array.attrs.get("held") == "true"
    }
    about = constant["linearised_about"].to_numpy() if "linearised_about" in constant else None
    return replace(problem, held=held, about=about)


def restore_theta(problem: Problem, tree: xr.DataTree) -> Array:
    """The free parameters, one row for each draw."""
    posterior = tree["posterior"].to_dataset()
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    columns = [posterior[name].to_numpy().reshape(count, -1) for name in problem.free]
    return np.hstack([np.empty((count, 0)), *columns])
