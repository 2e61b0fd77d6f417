"""A problem as an ordinary PyMC model."""

from typing import Any

import numpy as np

from bayesgeo.inference.compat import pm, pt
from bayesgeo.inference.op import MarginalLikelihood
from bayesgeo.inference.priors import create_variable
from bayesgeo.inference.problem import Problem
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Prior


def add_hyperparameters(problem: Problem, model: Any) -> dict[str, Any]:
    """A variable for each free parameter, in the order of the problem's vector."""
    variables: dict[str, Any] = {}
    for name in problem.free:
        parameter = problem.parameters[name]
        if parameter.latent:
            nu_name = name.replace(".inflation", ".nu")
            nu: Any = variables.get(nu_name, problem.parameters[nu_name].setting)
            half = nu / np.float64(2)
            model.add_coord(parameter.setting.dim, list(parameter.setting.labels))
            variables[name] = pm.InverseGamma(name, half, half, dims=parameter.setting.dim)
        elif isinstance(parameter.setting, Prior):
            variables[name] = create_variable(name, parameter)
        else:
            variables[name] = parameter.setting
    return variables


def add_marginal(problem: Problem, model: Any) -> None:
    """Add the priors, and the data as the observed variable "B" with every source integrated out."""
    likelihood = MarginalLikelihood(problem)

    def logp(measured: Any, theta: Any, _: Any) -> Any:
        return likelihood(theta, measured)[0]

    def random(theta: Array, _: Array, rng: np.random.Generator, size: Any = None) -> Array:
        shape = theta.shape[:-1] if size is None else tuple(size)
        thetas = np.broadcast_to(theta, (*shape, problem.size))
        drawn = [problem.simulate(problem.settings(thetas[k]), rng) for k in np.ndindex(shape)]
        return np.reshape(drawn, (*shape, -1))

    with model:
        model.add_coord("datum", list(range(len(problem.observations))))
        parts = [pt.atleast_1d(v) for v in add_hyperparameters(problem, model).values()]
        pm.CustomDist(
            "B",
            pt.concatenate(parts) if parts else pt.zeros(0),
            problem.expected,
            logp=logp,
            random=random,
            signature="(p),(n)->(n)",
            observed=problem.linear.values,
            dims="datum",
        )
