"""The PyMC model's joint density, as a function of one unconstrained vector u.

The graph is cut at the likelihood's Op. What is left does not depend on the data, so it serves every
fit with the same priors; and a method can keep the factorisation that the likelihood made.
"""

import pickle
from dataclasses import replace

import numpy as np
from pytensor.gradient import disconnected_grad
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayesgeo.errors import InputError
from bayesgeo.inference.model.compat import pm, pt, pytensor
from bayesgeo.inference.model.hyperpriors import Hyperpriors
from bayesgeo.inference.model.numpy_function import numpy_function
from bayesgeo.inference.model.op import MarginalLikelihood
from bayesgeo.inference.model.pymc_model import (
    add_hyperparameters,
    add_marginal,
    check_variables_exist,
)
from bayesgeo.maths import Array
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.tail_scales import blended_scales, tails_of
from bayesgeo.sources.parameters import Settings

_MOST_KEPT = 32


class _Compiled:
    """The functions of one model's value variables: its scalars, then its Student-t scales."""

    def __init__(self, likelihood: Likelihood) -> None:
        model = pm.Model(model=None)
        add_marginal(likelihood, model)
        scales = [variable for variable in model.free_RVs if variable.ndim]
        # Kept for later fits, these must not hold on to the data.
        self.priors = priors_of(likelihood.problem)
        scalars = [model[name] for name in self.priors.names]
        inputs = [model.rvs_to_values[variable] for variable in (*scalars, *scales)]
        of_data = model.logp([*scales, model["B"]])
        of_priors = model.logp([*scalars, *model.potentials]) if scalars else 0.0
        (node,) = {
            variable.owner
            for variable in ancestors([of_data])
            if variable.owner and isinstance(variable.owner.op, MarginalLikelihood)
        }
        theta = node.inputs[0]
        value = pt.dscalar()
        slope = pt.dvector()
        weight = pt.dscalar()
        tangent = value + (slope * (theta - disconnected_grad(theta))).sum()
        total = graph_replace(of_data, {node.outputs[0]: tangent}) + weight * of_priors
        self.theta = numpy_function(inputs, [theta])
        given = [*inputs, value, slope, weight]
        self.total = numpy_function(given, [total])
        self.with_gradient = numpy_function(given, [total, *pytensor.grad(total, inputs)])


_compiled: dict[bytes, _Compiled] = {}
_priors: dict[bytes, Hyperpriors] = {}


def _signature(problem: Problem, names: list[str]) -> bytes:
    parameters = {name: problem.parameters[name] for name in names}
    return pickle.dumps(
        [
            (n, (p.size, p.setting.spread) if p.latent else p.setting, p.prior_range)
            for n, p in parameters.items()
        ]
    )


def priors_of(problem: Problem) -> Hyperpriors:
    """The model's scalar priors, but for those that lie in the user's own PyMC model."""
    names = [name for name in problem.scalars if not problem.parameters[name].foreign]
    if (key := _signature(problem, names)) not in _priors:
        others = {name: 1.0 for name in problem.free if name not in names}
        with pm.Model(model=None) as model:
            add_hyperparameters(replace(problem, fixed_at={**problem.fixed_at, **others}), model)
        if len(_priors) > _MOST_KEPT:
            _priors.clear()
        _priors[key] = Hyperpriors(model)
    return _priors[key]


def _compile(likelihood: Likelihood) -> _Compiled:
    problem = likelihood.problem
    check_variables_exist(problem)
    for name, parameter in problem.parameters.items():
        if parameter.foreign:
            raise InputError(
                f"{name} depends on a variable of your own PyMC model, so sample that model with "
                "pm.sample, and give its trace to Fit. To use fit(), give a number or a Prior."
            )
    of_tails = [f"{problem.free[name].term}.nu" for name in problem.latents]
    key = _signature(
        problem, [*problem.free, *(name for name in of_tails if name in problem.parameters)]
    )
    if key not in _compiled:
        if len(_compiled) > _MOST_KEPT:
            _compiled.clear()
        _compiled[key] = _Compiled(likelihood)
    return _compiled[key]


class Density:
    """u holds the coordinates of ``priors``, then the logs of the Student-t scales."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.problem = likelihood, likelihood.problem
        self._compiled = _compile(likelihood)
        self.priors = self._compiled.priors
        self.scalars = len(self._compiled.priors)
        self.tails = [tails for tails in tails_of(self.problem) if tails.name in self.problem.free]
        self.blended = blended_scales(self.problem)
        self.scales: dict[str, slice] = {}
        self.size = self.scalars
        for name in self.problem.latents:
            count = self.problem.parameters[name].size
            self.scales[name] = slice(self.size, self.size + count)
            self.size += count
        # Where the scalars of θ lie among the priors' variables.
        self.in_theta = [self.priors.names.index(name) for name in self.problem.scalars]

    def _inputs(self, u: Array) -> list[Array]:
        return [*u[: self.scalars], *(u[place] for place in self.scales.values())]

    def theta(self, u: Array) -> Array:
        return self._compiled.theta(*self._inputs(u))[0]

    def scalar_settings(self, scalars: Array) -> tuple[Settings, float]:
        """The settings that the scalars' coordinates give, without any scales; and their log prior."""
        values, densities = self.priors.at(scalars)
        settings = {owner: dict(fixed) for owner, fixed in self.problem.fixed.items()}
        log_prior = densities.sum()
        for slot, value in zip(self.problem.free.values(), values[self.in_theta], strict=False):
            settings[slot.term][slot.name] = value
            log_prior = log_prior if slot.parameter.allows(value) else -np.inf
        return settings, log_prior

    def values(self, u: Array) -> dict[str, Array]:
        """Every variable of the model, for draws of u along the last axis."""
        named = self.priors.values(u[..., : self.scalars])
        return named | {name: np.exp(u[..., place]) for name, place in self.scales.items()}

    def coordinates(self, values: dict[str, Array]) -> Array:
        """The way back from ``values``."""
        scalars = [self.priors.coordinates(values)] if self.scalars else []
        return np.concatenate([*scalars, *(np.log(values[name]) for name in self.scales)], axis=-1)

    def given_likelihood(
        self, u: Array, value: float, slope: Array, with_prior: bool = True
    ) -> tuple[float, Array]:
        """The density and its gradient, from the log-likelihood and its gradient by θ."""
        nowhere = -np.inf, np.zeros(len(u))
        if value == -np.inf:
            return nowhere
        given = np.float64(value), slope, np.float64(with_prior)
        total, *parts = self._compiled.with_gradient(*self._inputs(u), *given)
        gradient = np.concatenate([parts[: self.scalars], *parts[self.scalars :]])
        if not (np.isfinite(total) and np.isfinite(gradient).all()):
            return nowhere
        return float(total), gradient

    def __call__(self, u: Array) -> tuple[float, Array]:
        return self.given_likelihood(u, *self.likelihood(self.theta(u)))

    def log_density(self, u: Array) -> float:
        """The same without the gradient, at a third of the cost."""
        return self.value_given(u, self.likelihood(self.theta(u), with_gradient=False)[0])

    def value_given(self, u: Array, log_likelihood: float) -> float:
        given = np.float64(log_likelihood), np.zeros(self.problem.size), np.float64(1)
        (total,) = self._compiled.total(*self._inputs(u), *given)
        return float(total) if np.isfinite(total) else -np.inf


class Shear:
    """Coordinates that suit methods which move every variable at once.

    Where the data pin down a site's variance, its Student-t scale must follow every move of the
    common scale. So these coordinates hold the log of that variance. The map keeps volumes.
    """

    def __init__(self, density: Density) -> None:
        priors = density.priors
        self._links = []
        for tails in density.tails:
            every = np.arange(density.size)[density.scales[tails.name]]
            for scale, members in tails.multiplies.items():
                if (name := f"{tails.owner}.{scale}") not in priors.names:
                    continue
                place = priors.names.index(name)
                step = 1e-3 * (np.arange(len(priors)) == place)
                ratio = priors.at(priors.centre + step)[0] / priors.at(priors.centre - step)[0]
                power = np.log(ratio[place]) / 1e-3  # of the variance, in this coordinate
                self._links.append((every[members], place, power, priors.centre[place]))

    def _moved(self, given: Array, sign: float) -> Array:
        out = np.array(given)
        for scales, place, power, centre in self._links:
            out[..., scales] += sign * power * (given[..., place, None] - centre)
        return out

    def forward(self, u: Array) -> Array:
        return self._moved(u, 1.0)

    def backward(self, sheared: Array) -> Array:
        return self._moved(sheared, -1.0)

    def gradient(self, by_u: Array) -> Array:
        out = np.array(by_u)
        for scales, place, power, _ in self._links:
            out[place] -= power * by_u[scales].sum()
        return out
