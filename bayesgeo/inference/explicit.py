"""The model with its coefficients as PyMC variables, instead of integrated out."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.field.observed.functional import Functional
from bayesgeo.inference.model.compat import nutpie, pm, pt
from bayesgeo.inference.model.op import PositiveFunction
from bayesgeo.inference.model.pymc_model import add_hyperparameters, as_theta
from bayesgeo.inference.options import Options
from bayesgeo.inference.sampling import nuts
from bayesgeo.inference.trace.foreign_trace import ForeignTrace
from bayesgeo.inference.trace.outcome import Outcome
from bayesgeo.inference.trace.tree import coefficient_array
from bayesgeo.maths import Array
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.parameters import Values
from bayesgeo.sources.parts import Expansion


def _weights(problem: Problem, term: Expansion, values: Values, theta: Any) -> Any:
    """The weights of a term's precision, as an expression."""
    if not problem.free_parameters[term.name]:
        return pt.as_tensor(term.weights(values))
    if (expression := term.prior.symbolic_weights(pt, values)) is not None:
        return expression
    size = len(term.weights(problem.settings(np.ones(problem.size))[term.name]))
    slots = [slot for slot in problem.free.values() if slot.term == term.name]

    def forward(point: Array) -> Array:
        if not problem.allows(point):
            return np.full(size, np.nan)
        return term.weights(problem.settings(point)[term.name])

    def pullback(point: Array, by_log_weight: Array) -> Array:
        out = np.zeros(len(point))
        if problem.allows(point):
            gradient = term.prior.gradient(problem.settings(point)[term.name], by_log_weight)
            for slot in slots:
                out[slot.index] = gradient.get(slot.name, 0.0)
        return out

    return pt.specify_shape(PositiveFunction(forward, pullback)(theta), (size,))


def _added_variances(problem: Problem, theta: Any) -> Any:
    """What is added to each datum's error of measurement, as an expression."""
    if not (problem.added and problem.free):
        return problem.added_variances(problem.fixed)

    # The Op is for positive numbers, so it carries 1 nT² more.
    def forward(point: Array) -> Array:
        if not problem.allows(point):
            return np.full(len(problem), np.nan)
        return np.ones(len(problem)) + problem.added_variances(problem.settings(point))

    def pullback(point: Array, by_log: Array) -> Array:
        out = np.zeros(len(point))
        if problem.allows(point):
            given = problem.settings(point), problem.free_parameters, slice(None)
            for added in problem.added.values():
                gradient = added.gradient(*given, by_log / forward(point))
                for slot in problem.free.values():
                    out[slot.index] += gradient.get(slot.term, {}).get(slot.name, 0.0)
        return out

    return pt.specify_shape(PositiveFunction(forward, pullback)(theta), (len(problem),)) - 1


def _add_coefficients(term: Expansion, weights: Any, model: Any, is_stored: bool) -> Any:
    """Standard normals, scaled to working coefficients (block, function)."""
    structure = term.structure
    normals = pm.Normal(f"{term.name}.standardised", shape=(structure.count, structure.size))
    working = term.precision.symbolic_draw(pt, weights, normals)
    if not is_stored:
        return working
    natural = working if term.prior.transform is None else pt.dot(working, term.prior.transform.T)
    natural = natural if term.basis.centre is None else natural + term.basis.centre
    labelled = coefficient_array(term, np.zeros((structure.count, len(term.basis.labels))))
    for dim in labelled.dims:
        model.add_coord(dim, labelled[dim].to_numpy().tolist())
    pm.Deterministic(
        f"{term.name}.coefficients",
        natural if structure.count > 1 else natural[0],
        dims=labelled.dims,
    )
    return working


def _elements(problem: Problem, field: Any) -> tuple[Any, Array]:
    """Each datum's exact value from its record's X, Y, Z; and the data, both in nT."""
    observations, scale = problem.observations, problem.linear.scale
    x, y, z = field[0::3], field[1::3], field[2::3]
    h, element = pt.sqrt(x * x + y * y), observations.element
    # D is measured from the datum's own direction, so that it never wraps near the data.
    given = np.radians(observations.values) * (element == ELEMENTS.index("D"))
    turn = pt.arctan2(y * np.cos(given) - x * np.sin(given), x * np.cos(given) + y * np.sin(given))
    angles = [(given + turn) * (180 / np.pi), pt.arctan2(z, h) * (180 / np.pi)]
    every = pt.stack([x, y, z, h, *angles, pt.sqrt(h * h + z * z)])
    return every[element, np.arange(len(element))] * scale, observations.values * scale


def _read(term: Expansion, probes: Functional, working: Any) -> Any:
    design = term.design(probes)
    space = np.ascontiguousarray(design.space)
    if term.structure.has_small_blocks:
        return (space * design.weights * working[design.first]).sum(axis=1)
    return (pt.dot(space, working.T) * design.block_weights()).sum(axis=1)


def _probes(problem: Problem) -> Functional:
    """The data's own; or, for H, D, I and F, three for each datum, which read its X, Y and Z."""
    observations, probes = problem.observations, problem.linear.probes
    if not observations.nonlinear or observations.are_rates:
        return probes
    is_change = (observations.derivative > 0) | observations.is_slope
    if observations.correlated or (observations.is_nonlinear & is_change).any():
        raise InputError(
            "marginalize=False takes no error covariances, and no rates or slopes of H, D, I, F."
        )
    axes = observations.data.frames[observations.record].reshape(-1, 3)
    return replace(probes.take(np.repeat(np.arange(len(probes)), 3)), direction=axes)


def _check_has_coefficients(problem: Problem) -> None:
    for term in problem.terms:
        if term in problem.parts.remainders:
            what, remedy = f"The remainder of {term.source}", "Remove it"
        elif not term.time.is_finite:
            what, remedy = f"{term.name} is {term.time.noun}, which", "Put it on Splines"
        elif not term.expansion:
            what = f"{term.name} is solved as a kernel, which"
            remedy = "Give it a degree" if term.space.spectrum else "Remove it"
        else:
            continue
        raise InputError(
            f"{what} has no finite set of coefficients. {remedy}, or keep marginalize=True."
        )


def add_explicit(problem: Problem, model: Any) -> None:
    """Add priors and coefficients, and the data "B" with their exact likelihood."""
    if problem.has_exact_data:
        raise InputError(
            "Data without noise have no density given the coefficients. Keep marginalize=True."
        )
    _check_has_coefficients(problem)
    probes = _probes(problem)
    columns = sum(term.structure.size for term in problem.bases)
    limits.check_memory(4 * len(probes) * columns, "This model", "Use marginalize=True")
    with model:
        model.add_coord("datum", list(range(len(problem))))
        variables = add_hyperparameters(problem, model)
        settings = {owner: dict(values) for owner, values in problem.fixed.items()}
        for name, slot in problem.free.items():
            settings[slot.term][slot.name] = variables[name]
        field = pt.as_tensor(problem.parts.prior_mean(probes))
        for term in problem.bases:
            weights = _weights(problem, term, settings[term.name], as_theta(variables))
            working = _add_coefficients(term, weights, model, term in problem.parts.stored)
            field += _read(term, probes, working)
        observed = problem.linear.values
        if len(probes) > len(problem):
            field, observed = _elements(problem, field)
        if problem.parts.bias.parameters:
            bias = problem.linear.scale * problem.parts.bias.at_data(
                settings["bias"], pt.concatenate
            )
            field += (
                bias if problem.linear.turn is None else pt.dot(problem.linear.turn.toarray(), bias)
            )
        variances = problem.measurement.variances(settings, stack=pt.stack)
        variances += _added_variances(problem, as_theta(variables))
        pm.Normal("B", field, pt.sqrt(variances), observed=observed, dims="datum")


def run_explicit(likelihood: Likelihood, options: Options) -> Outcome:
    model = pm.Model(model=None)
    add_explicit(likelihood.problem, model)
    posterior, statistics = nuts.run_chains(nutpie.compile_pymc_model(model), options)
    outcome = ForeignTrace(posterior, likelihood.problem).outcome(likelihood, [model])
    return replace(outcome, statistics=statistics, facts={})
