"""The distribution of log w, where w is inverse gamma: a Student-t's scale, before or after data."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from bayesgeo.maths import Array


@dataclass(frozen=True)
class LogInverseGamma:
    shape: Array
    log_rate: Array

    @classmethod
    def matching(cls, mean: Array, variance: Array) -> "LogInverseGamma":
        """With this mean and variance of log w."""
        variance = np.maximum(variance, 1e-10)
        shape = 0.5 + 1 / variance
        for _ in range(8):  # Newton's method on 1/trigamma, which is nearly straight
            trigamma = polygamma(1, shape)
            shape = shape + trigamma * (1 - trigamma / variance) / polygamma(2, shape)
        return cls(shape, mean + digamma(shape))

    @classmethod
    def student(cls, nu: float) -> "LogInverseGamma":
        return cls(np.array(nu / 2), np.log(nu / 2))

    def take(self, index: Array) -> "LogInverseGamma":
        return LogInverseGamma(self.shape[index], self.log_rate[index])

    def log_density(self, log_w: Array) -> Array:
        apart = np.minimum(self.log_rate - log_w, 700)
        return self.shape * apart - np.exp(apart) - gammaln(self.shape)

    def draw(self, rng: np.random.Generator, *lead: int) -> Array:
        gamma = rng.gamma(self.shape, size=(*lead, *self.shape.shape))
        return self.log_rate - np.log(np.maximum(gamma, 1e-300))
