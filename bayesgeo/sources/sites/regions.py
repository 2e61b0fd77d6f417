"""A strength that varies smoothly among regions, as the crust is rough on a shield and quiet in a basin."""

from math import prod
from typing import Any

import numpy as np
from scipy.cluster.vq import kmeans, vq

from bayesgeo.maths import Array
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Prior, Values
from bayesgeo.sources.parts import Sites
from bayesgeo.sources.sites.isolation import Isolation

_MOST_REGIONS = 16  # each is a hyperparameter
_FACTOR = Prior("LogNormal", mu=0.0, sigma=1.0)


def _centres_and_width(positions: Array, sites_each: int) -> tuple[Array, float]:
    places = np.unique(positions.round(3), axis=0)
    count = min(len(places) // max(sites_each, 2), _MOST_REGIONS)
    if count < 2:
        return np.zeros((0, 3)), 1.0
    centres = kmeans(places, count, seed=0)[0]
    width = float(np.sqrt(np.mean(vq(places, centres)[1] ** 2)))
    return centres[np.argsort(-centres[:, 2])], width


class Regions:
    """Each has a factor, and they are numbered from north to south. There may be none."""

    def __init__(
        self, name: str, positions: Array, sites_each: int | None, context: Context
    ) -> None:
        centres, self._width = np.zeros((0, 3)), 1.0
        if sites_each is not None:
            centres, self._width = context.choices.chosen(
                f"{name}: regions", lambda: _centres_and_width(positions, sites_each)
            )
        self._centres = np.reshape(centres, (-1, 3))
        self.parameters = {f"region_{k + 1}": Parameter(_FACTOR) for k in range(len(centres))}

    def shares(self, positions: Array) -> Array:
        """Of each region in the log of the factor at each position: (region, point)."""
        on_sphere = positions / np.linalg.norm(positions, axis=1, keepdims=True)
        radii = np.linalg.norm(self._centres, axis=1)[:, None]
        apart = 2 * radii * (radii - self._centres @ on_sphere.T) / self._width**2
        nearness = np.exp((apart.min(axis=0, initial=np.inf) - apart) / 2)
        return nearness / nearness.sum(axis=0)

    def factors(self, values: Values, shares: Array) -> Any:
        """``values`` may be symbolic, or hold draws."""
        pairs = zip(self.parameters, shares, strict=True)
        return prod(values[name] ** share for name, share in pairs)

    def gradient(self, values: Values, shares: Array, by_log_factor: Array) -> Values:
        totals = zip(self.parameters, shares @ by_log_factor, strict=True)
        return {name: total / values[name] for name, total in totals}


class SitesInRegions(Sites):
    """Their strength is ``scale``, times the factors of the regions and of isolation."""

    def __init__(
        self, heights: tuple[float, float], sizes: Array, regions: Regions, isolation: Isolation
    ) -> None:
        super().__init__(heights, "scale", sizes)
        self.regions, self.isolation = regions, isolation

    def strength_at(self, values: Values, positions: Array) -> Array:
        factors = self.regions.factors(values, self.regions.shares(positions)[..., None])
        factors = factors * self.isolation.factors(positions)[:, None]
        return super().strength_at(values, positions) * factors
