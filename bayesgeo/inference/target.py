"""The hyperparameters' posterior density on the unconstrained scale."""

import pickle

import numpy as np
from scipy.special import digamma, gammaln

from bayesgeo.inference.priors import ScalarPriors
from bayesgeo.inference.problem import Problem
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Prior

_built: dict[tuple[bytes, bool], ScalarPriors] = {}


class Target:
    """u holds the scalar parameters as PyMC transforms them, then the logs of the inflations.

    Where the data pin down a site's variance, its inflation would have to follow every move of
    the common scale. So u holds the log of that variance itself, in units of a typical one.
    """

    def __init__(self, problem: Problem, priors: ScalarPriors | None = None) -> None:
        self.problem, self.scalars = problem, len(problem.scalars)
        self.priors = priors or self.make_priors(problem)
        self._centred = []
        for name in problem.latents:
            scale = name.replace("inflation", str(problem.parameters[name].setting.scale))
            if scale in problem.free:
                place = problem.free[scale].start
                typical = self.priors(self.priors.centre[0])[2, place]
                self._centred.append((problem.free[name], place, typical))

    @staticmethod
    def make_priors(problem: Problem, compiled: bool = False) -> ScalarPriors:
        """Building the graph takes a second or so; fits that share their priors share it."""
        parameters = {name: problem.parameters[name] for name in problem.scalars}
        if not all(isinstance(parameter.setting, Prior) for parameter in parameters.values()):
            return ScalarPriors(parameters)
        key = pickle.dumps([(n, vars(p.setting), p.prior_range) for n, p in parameters.items()])
        if (key, compiled) not in _built:
            if len(_built) > 32:
                _built.clear()
            _built[key, compiled] = ScalarPriors(parameters, compiled)
        return _built[key, compiled]

    def _transform(self, u: Array) -> tuple[Array, Array, Array, Array]:
        density, slope, theta, stretch = self.priors(u[: self.scalars])
        inflation = np.exp(np.minimum(u[self.scalars :], 700))
        theta = np.append(theta, inflation)
        for latents, place, typical in self._centred:
            theta[latents] *= (typical / theta[place]) ** 2
        return density, slope, theta, np.append(stretch, theta[self.scalars :])

    def theta(self, u: Array) -> Array:
        return self._transform(u)[2]

    def tails(self, theta: Array, profiled: bool) -> tuple[float, Array]:
        """The log density of the log inflations, and its gradient by θ.

        ``profiled`` adds the constant that makes its maximum stand for its integral: exactly if
        the field were known, and as the variational bound otherwise.
        """
        problem, total, gradient = self.problem, 0.0, np.zeros(len(theta))
        for name in problem.latents:
            nu_name = name.replace(".inflation", ".nu")
            nu_place = problem.free.get(nu_name)
            nu = problem.parameters[nu_name].setting if nu_place is None else theta[nu_place.start]
            w, a = theta[problem.free[name]], nu / 2
            spread = np.sum(np.log(w) + 1 / w)
            each, by_a = a * np.log(a) - gammaln(a), np.log(a) + 1 - digamma(a)
            if profiled:
                b = a + problem.parameters[name].setting.shared / 2
                each, by_a = each + gammaln(b) - b * np.log(b) + b, by_a + digamma(b) - np.log(b)
            total += len(w) * each - a * spread
            gradient[problem.free[name]] = a * (1 / w - 1) / w
            if nu_place is not None:
                gradient[nu_place] = (len(w) * by_a - spread) / 2
        return float(total), gradient

    def __call__(
        self, u: Array, *, with_gradient: bool = True, prior: bool = True, profiled: bool = False
    ) -> tuple[float, Array]:
        density, slope, theta, stretch = self._transform(u)
        value, gradient = self.problem.evaluate(theta, with_gradient)
        if value == -np.inf:
            return value, gradient
        with np.errstate(all="ignore"):
            tails, by_tails = self.tails(theta, profiled)
            value, gradient = value + tails, (gradient + by_tails) * stretch
            for latents, place, _ in self._centred:
                gradient[place] -= 2 * gradient[latents].sum() * stretch[place] / theta[place]
        if prior:
            value += density.sum()
            gradient[: self.scalars] += slope
        return (
            (value, gradient)
            if np.isfinite(value) and np.isfinite(gradient).all()
            else (-np.inf, 0 * u)
        )
