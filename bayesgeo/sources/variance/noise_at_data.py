"""Each datum's noise variance for given hyperparameters, and its gradient."""

from typing import Any

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Settings, Values
from bayesgeo.sources.parts import DataVariance, Free, Rows
from bayesgeo.sources.tails import scales_of
from bayesgeo.sources.variance.noise_levels import SD_FACTORS, NoiseVariance


class NoiseAtData(DataVariance):
    """``stated`` holds each datum's stated error, in nT."""

    def __init__(self, noise: NoiseVariance, stated: Array) -> None:
        self._noise, self.owners = noise, [noise.name]
        self._stated = np.where(noise.has_stated, stated, 0.0)

    def _parts(self, values: Values, rows: Rows, stack: Any = np.array) -> tuple[Array, Array]:
        """The variance from the stated error, and that from the sd."""
        noise = self._noise
        factors, levels = (
            stack([np.float64(1) * values[name] for name in names] + [np.float64(0)])
            for names in (noise.factors, noise.levels)
        )
        of_stated = (factors[noise.dataset[rows]] * self._stated[rows]) ** 2
        sd = levels[noise.level[rows]]
        if noise.entry is not None and SD_FACTORS in values:
            entry = noise.entry[rows]
            sd = sd * (values[SD_FACTORS][entry] * (entry >= 0) + (entry < 0))
        return of_stated, sd**2

    def variances(
        self, settings: Settings, rows: Rows = slice(None), stack: Any = np.array
    ) -> Array:
        """For symbolic values, ``stack`` is their library's way to make a vector."""
        values = settings[self._noise.name]
        of_stated, of_sd = self._parts(values, rows, stack)
        scales = scales_of(values)
        return (of_stated + of_sd) * (scales if isinstance(scales, float) else scales[rows])

    def gradient(self, settings: Settings, free: Free, rows: Rows, by_variance: Array) -> Settings:
        noise, values = self._noise, settings[self._noise.name]
        of_stated, of_sd = self._parts(values, rows)
        scales = scales_of(values)
        by_part = by_variance * (scales if isinstance(scales, float) else scales[rows])
        by_level = np.bincount(noise.level[rows] + 1, by_part * of_sd, len(noise.levels) + 1)
        by_set = np.bincount(noise.dataset[rows] + 1, by_part * of_stated, len(noise.factors) + 1)
        totals = zip([*noise.levels, *noise.factors], [*by_level[1:], *by_set[1:]], strict=True)
        gradient = {name: 2 * total / values[name] for name, total in totals if values.get(name)}
        if noise.entry is not None:
            by_entry = np.bincount(
                noise.entry[rows] + 1, by_part * of_sd, len(values[SD_FACTORS]) + 1
            )
            gradient[SD_FACTORS] = 2 * by_entry[1:] / values[SD_FACTORS]
        if noise.tails.are_heavy:
            by_log_scale = np.zeros(len(noise.level))
            by_log_scale[rows] = by_part * (of_stated + of_sd)
            gradient |= noise.tails.gradient(values, by_log_scale)
        return {noise.name: gradient}

    def groups(self, free: Free, fixed: Settings) -> Array:
        noise = self._noise
        inferred, values = free[noise.name], fixed[noise.name]
        if any(parameter.latent for parameter in inferred.values()):
            return np.full(len(noise.level), -1)
        sd_free = np.array([*(name in inferred for name in noise.levels), False])[noise.level]
        sd_zero = np.array([*(values.get(name) == 0 for name in noise.levels), True])[noise.level]
        factor_free = np.array([*(name in inferred for name in noise.factors), False])[
            noise.dataset
        ]
        after_factors = max(len(noise.factors), 1) + 1
        groups = np.where(sd_free, noise.level + after_factors, factor_free * (noise.dataset + 1))
        return np.where((sd_free & noise.has_stated) | (factor_free & ~sd_zero), -1, groups)


def typical_sd(noise: NoiseVariance, stated: Array) -> Array:
    """At the middle of the priors; NaN where that is not known."""
    values = {name: noise.parameters[name].typical() for name in (*noise.factors, *noise.levels)}
    return np.sqrt(NoiseAtData(noise, stated).variances({noise.name: values}))
