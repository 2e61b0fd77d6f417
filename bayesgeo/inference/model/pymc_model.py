"""A problem as an ordinary PyMC model. Priors, transforms and the joint density are defined here."""

from typing import Any

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.inference.model.compat import pm, pt
from bayesgeo.inference.model.op import MarginalLikelihood
from bayesgeo.inference.model.priors import add_prior
from bayesgeo.maths import Array
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.parameters import Drawn, OwnVector, Prior, nested_settings


def check_variables_exist(problem: Problem) -> None:
    for name, parameter in problem.parameters.items():
        settings = (parameter.setting, *nested_settings(parameter.setting))
        if any(isinstance(setting, Drawn) for setting in settings):
            raise InputError(
                f"{name} was a variable of your own PyMC model, of which the fit file keeps only "
                "the draws. Build that model again, or give a number or a Prior."
            )


def is_constant(setting: Any) -> bool:
    """Whether this is a tensor of the user's own that holds nothing random, as a ``pm.Data`` is."""
    return hasattr(setting, "owner") and not pm.pytensorf.rvs_in_graph(setting)


def add_hyperparameters(problem: Problem, model: Any) -> dict[str, Any]:
    """A variable for each free parameter, in the order of θ."""
    check_variables_exist(problem)
    variables: dict[str, Any] = {}
    for name, slot in problem.free.items():
        setting = slot.parameter.setting
        if isinstance(setting, OwnVector):
            model.add_coord(setting.dim, list(setting.labels))
            variables[name] = pm.Deterministic(name, setting.variable, dims=setting.dim)
        elif slot.parameter.latent and setting.spread:
            model.add_coord(setting.dim, list(setting.labels))
            variables[name] = pm.LogNormal(name, 0.0, np.float64(setting.spread), dims=setting.dim)
        elif slot.parameter.latent:
            nu: Any = variables.get(f"{slot.term}.nu", problem.owners[slot.term]["nu"].setting)
            model.add_coord(setting.dim, list(setting.labels))
            half = nu / np.float64(2)
            variables[name] = pm.InverseGamma(name, half, half, dims=setting.dim)
        elif isinstance(setting, Prior):
            variables[name] = add_prior(name, slot.parameter)
        elif model.named_vars.get(model.name_for(name)) is setting:
            variables[name] = setting
        else:  # so that the trace records it
            variables[name] = pm.Deterministic(name, setting)
    return variables


def as_theta(variables: dict[str, Any]) -> Any:
    scalars = [variable for variable in variables.values() if not variable.ndim]
    parts = [pt.stack(scalars)] if scalars else []
    parts += [variable for variable in variables.values() if variable.ndim]
    return pt.concatenate(parts) if parts else pt.zeros(0)


def add_marginal(likelihood: Likelihood, model: Any) -> None:
    """Add the priors, and the data as the observed variable "B" with every source integrated out."""
    problem, op = likelihood.problem, MarginalLikelihood(likelihood)

    def logp(measured: Any, theta: Any, _: Any) -> Any:
        return op(theta, measured)[0]

    def simulate(theta: Array, rng: np.random.Generator) -> Array:
        if not problem.allows(theta):
            return np.full(len(problem), np.nan)
        return problem.linear.turned_back(problem.simulate(problem.settings(theta), rng))

    def random(theta: Array, _: Array, rng: np.random.Generator, size: Any = None) -> Array:
        shape = theta.shape[:-1] if size is None else tuple(size)
        thetas = np.broadcast_to(theta, (*shape, problem.size))
        return np.reshape([simulate(thetas[k], rng) for k in np.ndindex(shape)], (*shape, -1))

    with model:
        model.add_coord(
            "datum", list(range(len(problem)) if problem.kept is None else problem.kept)
        )
        pm.CustomDist(
            "B",
            as_theta(add_hyperparameters(problem, model)),
            problem.expected,  # it gives B its length
            logp=logp,
            random=random,
            signature="(p),(n)->(n)",
            observed=problem.linear.as_given.values,
            dims="datum",
        )
