"""An outcome as the DataTree that ArviZ expects, and the way back from it."""

import json
from dataclasses import replace
from importlib.metadata import version
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from bayesgeo.errors import InputError
from bayesgeo.inference import diagnostics
from bayesgeo.inference.findings import Finding, Kind, as_attributes
from bayesgeo.inference.options import Options
from bayesgeo.inference.trace.outcome import Outcome
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import tracked
from bayesgeo.maths.runtime.threads import threaded_map
from bayesgeo.solvers.guarded import precision_error
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.parts import Expansion, Term

SAMPLE = ("chain", "draw")
THINNED_SCALES = "bayesgeo_scales"
_PRIOR_DRAWS = 500
_RECORDED_VERSIONS = ("bayesgeo", "pymc", "pytensor", "nutpie", "numba", "numpy", "scipy", "xarray")


def _runs(theta: Array) -> list[slice]:
    """Stretches of equal rows, which can share their work."""
    edges = [0, *(np.flatnonzero((theta[1:] != theta[:-1]).any(axis=1)) + 1), len(theta)]
    return [slice(a, b) for a, b in pairwise(edges)]


def _draw_coefficients(outcome: Outcome, options: Options) -> None:
    """Add an exact draw of the coefficients for each draw of the hyperparameters."""
    if outcome.shape == (1, 1):
        outcome.shape = (1, options.draws)
        outcome.values = {n: np.repeat(v, options.draws, axis=1) for n, v in outcome.values.items()}
    problem, solver = outcome.likelihood.problem, outcome.likelihood.solver
    theta = np.concatenate(outcome.theta)
    stretches, terms = _runs(theta), problem.parts.stored
    draws = {term: np.empty((len(theta), term.count)) for term in terms}

    def draw(rows: slice) -> list[Array]:
        conditional = solver.condition(problem.settings(theta[rows.start]))
        rng = np.random.default_rng([options.seed, rows.start])
        count = rows.stop - rows.start
        drawn = conditional.draw(count, rng).coefficients
        means = conditional.coefficient_means()
        for term in terms:
            draws[term][rows] = drawn[term]
        return [count * means[term] for term in terms]

    sums = tracked(threaded_map(draw, stretches), len(stretches), "Coefficients", options.progress)
    for term, parts in zip(terms, zip(*sums, strict=True), strict=True):
        outcome.coefficients[term.name] = term.natural(draws[term].reshape(*outcome.shape, -1))
        outcome.coefficient_means[term.name] = term.natural(np.sum(parts, axis=0) / len(theta))


def coefficient_array(term: Expansion, values: Array, *lead: str) -> xr.DataArray:
    """Natural coefficients (…, block, function) with named coordinates."""
    function, block = f"{term.name}.function", f"{term.name}.{term.time.block_name}"
    labels, attrs = term.basis.labels, {"units": term.basis.unit}
    coords: dict[str, Any] = {function: labels.index.to_numpy(dtype=object)}
    coords |= {f"{term.name}.{c}": (function, labels[c].to_numpy()) for c in labels}
    if term.structure.count == 1:
        return xr.DataArray(values[..., 0, :], coords, [*lead, function], attrs=attrs)
    coords[block] = np.arange(term.structure.count)
    return xr.DataArray(values, coords, [*lead, block, function], attrs=attrs)


def datum_coords(problem: Problem, rows: Array | None = None) -> dict[str, Any]:
    """Of all the data, or of these."""
    observations = problem.observations
    chosen = slice(None) if rows is None else rows
    return {
        "datum": np.arange(len(observations))[chosen],
        "record": ("datum", observations.record[chosen]),
        "element": ("datum", observations.names[chosen]),
        "site": ("datum", observations.site_names[chosen]),
        "year": ("datum", problem.linear.probes.year[chosen]),
    }


def _derived(term: Term, names: list[str], table: Array) -> dict[str, tuple[Array, str]]:
    """The other ways to state each row of a term's parameters, with their units."""
    stretches = _runs(table)
    with np.errstate(all="ignore"):
        forms = [term.derived(dict(zip(names, table[run.start], strict=True))) for run in stretches]
    lengths = [rows.stop - rows.start for rows in stretches]
    return {
        name: (np.repeat([each[name][0] for each in forms], lengths), unit)
        for name, (_, unit) in forms[0].items()
    }


def _scalar_draws(problem: Problem, values: dict[str, Array], shape: tuple[int, int]) -> xr.Dataset:
    """Each scalar parameter, fixed ones too, each followed by the other ways to state it."""
    dataset = xr.Dataset(coords={"chain": np.arange(shape[0]), "draw": np.arange(shape[1])})
    terms, stated = {term.name: term for term in problem.terms}, problem.parts.parameters
    for owner, parameters in problem.owners.items():
        units = {
            name: p.unit for name, p in parameters.items() if not stated[owner][name].is_vector
        }
        table = np.empty((shape[0] * shape[1], len(units)))
        for column, name in zip(table.T, units, strict=True):
            fixed = problem.fixed[owner]
            column[:] = fixed[name] if name in fixed else values[f"{owner}.{name}"].ravel()
        columns = dict(zip(units, table.T, strict=True))
        if owner in terms:
            for name, (column, unit) in _derived(terms[owner], list(units), table).items():
                columns[name], units[name] = column, unit
        for name, column in columns.items():
            dataset[f"{owner}.{name}"] = SAMPLE, column.reshape(shape), {"units": units[name]}
    for name, draws in values.items():  # those that priors nest
        if name not in problem.parameters:
            dataset[name] = SAMPLE, draws, {"units": ""}
    return dataset


def _hyperparameters(outcome: Outcome, is_point: bool) -> tuple[xr.Dataset, xr.Dataset]:
    """Those that vary go to the posterior; the rest too, if it is a single point."""
    problem = outcome.likelihood.problem
    posterior = _scalar_draws(problem, outcome.values, outcome.shape)
    constant = xr.Dataset()
    for name, array in list(posterior.data_vars.items()):
        if name not in outcome.values and np.ptp(array.to_numpy()) == 0:
            attrs = array.attrs | {"held": str(name in problem.fixed_at).lower()}
            constant[name] = (), array.to_numpy()[0, 0], attrs
            posterior = posterior if is_point else posterior.drop_vars([name])
    return posterior, constant


def _scale_array(problem: Problem, name: str, values: Array, *lead: str) -> xr.DataArray:
    owner, key = name.split(".")
    parameter = problem.parts.parameters[owner][key]
    scales = parameter.setting
    return xr.DataArray(
        values, {scales.dim: scales.labels}, [*lead, scales.dim], attrs={"units": parameter.unit}
    )


def _prior_groups(outcome: Outcome, posterior: xr.Dataset, is_point: bool) -> dict[str, xr.Dataset]:
    """Draws from the scalar priors, and their log density at the posterior's draws."""
    problem = replace(outcome.likelihood.problem, fixed_at={})
    if not problem.scalars:
        return {"prior": _scalar_draws(problem, {}, (1, 1))}
    from bayesgeo.inference.model.density import priors_of
    from bayesgeo.inference.model.priors import foreign_draws

    priors = priors_of(problem)
    drawn = dict(priors.draws) if len(priors) else {}
    if foreign := {name: p for name, p in problem.parameters.items() if p.foreign and not p.latent}:
        drawn |= foreign_draws(foreign, _PRIOR_DRAWS)
    if not (count := min(_PRIOR_DRAWS, *map(len, drawn.values()))):
        return {}
    prior = _scalar_draws(problem, {name: v[None, :count] for name, v in drawn.items()}, (1, count))
    groups = {"prior": prior[[name for name in prior.data_vars if name in posterior]]}
    if len(priors) and not is_point and set(priors.names) <= set(outcome.values):
        densities = priors.log_densities(outcome.values)
        coords = {dim: posterior[dim] for dim in SAMPLE}
        groups["log_prior"] = xr.Dataset({n: (SAMPLE, d) for n, d in densities.items()}, coords)
    return groups


def _attributes(outcome: Outcome, options: Options, description: str) -> dict[str, Any]:
    problem = outcome.likelihood.problem
    typical = outcome.typical
    data, findings = problem.observations.data, list(outcome.findings)
    if outcome.statistics is not None:
        values = dict(outcome.values)
        for name in problem.own_vectors:
            values |= diagnostics.some_entries(name, values.pop(name))
        findings += diagnostics.sampling_problems(values, outcome.statistics)
    caveats = [
        text for term in problem.terms for text in term.domain.caveats(data, typical[term.name])
    ]
    findings[:0] = [Finding(Kind.CAVEAT, text) for text in caveats]
    return (
        outcome.facts
        | as_attributes(findings)
        | {
            "method": options.method,
            "seed": options.seed,
            "description": description,
            "data_checksum": data.checksum,
            "options": json.dumps(options.recorded()),
            "versions": json.dumps({name: version(name) for name in _RECORDED_VERSIONS}),
        }
    )


def build_tree(outcome: Outcome, options: Options, description: str) -> xr.DataTree:
    problem, is_point = outcome.likelihood.problem, outcome.shape == (1, 1)
    if outcome.likelihood.condition(np.concatenate(outcome.theta)[-1]) is None:
        raise precision_error(problem)
    if problem.parts.stored and not outcome.coefficients:
        _draw_coefficients(outcome, options)
    posterior, constant = _hyperparameters(outcome, is_point)
    groups = _prior_groups(outcome, posterior, is_point)
    scales = {
        name: _scale_array(problem, name, outcome.values[name], *SAMPLE) for name in problem.latents
    }
    if outcome.stride == 1:
        posterior = posterior.assign(scales)
    else:
        kept = {"chain": posterior["chain"], "draw": posterior["draw"][:: outcome.stride]}
        groups[THINNED_SCALES] = xr.Dataset(scales, kept)
    for name, value in problem.fixed_at.items():
        if np.ndim(value):
            constant[name] = _scale_array(problem, name, value).assign_attrs(held="true")
    for term in problem.parts.stored:
        name, draws = f"{term.name}.coefficients", outcome.coefficients[term.name]
        # ArviZ cannot summarise a variable that has further labels, such as n and m.
        posterior[name] = coefficient_array(term, draws, *SAMPLE).reset_coords(drop=True)
        mean = outcome.coefficient_means.get(term.name, draws.mean(axis=(0, 1)))
        constant[f"{name}_mean"] = coefficient_array(term, mean)
    if (point := problem.linearisation_point) is not None:
        constant["linearised_about"] = (("table_row", "axis"), point, {"units": "nT"})
    if outcome.mode is not None:
        constant["mode"] = ("parameter", outcome.mode)
    observed = xr.Dataset({"B": ("datum", problem.linear.as_given.values)}, datum_coords(problem))
    groups = {"posterior": posterior, "constant_data": constant, "observed_data": observed} | groups
    if outcome.statistics is not None and len(outcome.statistics):
        groups["sample_stats"] = outcome.statistics
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = _attributes(outcome, options, description)
    return tree


def linearisation_point(tree: xr.DataTree) -> Array | None:
    constant = tree["constant_data"]
    return constant["linearised_about"].to_numpy() if "linearised_about" in constant else None


def restore_likelihood(problem: Problem, tree: xr.DataTree) -> Likelihood:
    """For the problem as the fit left it."""
    if tree.attrs["data_checksum"] != problem.observations.data.checksum:
        raise InputError(
            "These draws are of other data than this model's. Give the model that was fitted."
        )
    problem = problem.given(json.loads(tree.attrs.get("given", "{}")))
    fixed = {
        str(name): array.to_numpy() if array.ndim else float(array)
        for name, array in tree["constant_data"].data_vars.items()
        if array.attrs.get("held") == "true"
    }
    return Likelihood(
        replace(problem, fixed_at=fixed, linearisation_point=linearisation_point(tree))
    )
