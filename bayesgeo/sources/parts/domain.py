"""Where a source holds, and what a user must be told about that."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Values

Box = tuple[float, float, float, float]  # west, east, south, north


class Marked(NamedTuple):
    """Some points, and the reason why they are marked."""

    mask: Array
    reason: str


class Domain:
    """The whole globe, at every height. Other domains narrow what they must.

    Attributes
    ----------
    heights
        The source is present above the first and up to the second, in km. Elsewhere it is zero.
    cap
        The centre's latitude and longitude, and the half-angle, if its map is a cap.
    is_between_sites
        If not, it exists only where there are measurements, and is no part of a predicted field.
    extent
        The angle across it, in degrees. A model's maps are those of its narrowest domain.
    has_stations
        Whether the data that share a site's name stand at one place, and not along a line.
    """

    heights = (-np.inf, np.inf)
    cap: tuple[float, float, float] | None = None
    is_between_sites = True
    extent = np.inf
    has_stations = True

    @property
    def reaches_the_ground(self) -> bool:
        """Whether it is present at the ground and below, and not only aloft."""
        return self.heights[0] <= 0

    def outside(self, points: Points, draws: Sequence[Values]) -> list[Marked]:
        """The points where the source says nothing, under any of these hyperparameters."""
        return []

    def doubts(self, points: Points) -> list[Marked]:
        """The points where it extrapolates beyond its own error bars."""
        return []

    def caveats(self, points: Points, typical: Values) -> list[str]:
        """What a user must know of a fit to these points that found such values."""
        return []

    def box(self, step: float | None) -> Box:
        """The region of its default grid, widened to whole steps."""
        return -180, 180, -90, 90

    def height_range(self) -> tuple[float, float] | None:
        """The heights at which it holds all over its map, if it is made for a range of them."""
        return None

    def beyond_the_data(self, residual: Callable[[], Array], context: Context) -> Any:
        """A ``Variance`` for what lies outside it, from the data less their prior mean; or None."""
        return None

    def at_new_site(self, values: Values, positions: Array, standard: Array) -> Array:
        """For a source that exists only at sites: its X, Y, Z at sites that have no data.

        Each of ``values`` has one entry a draw. ``standard`` (component, draw) is Gaussian or
        Student-t, with a scale of 1. The result is (component, point, draw).
        """
        return np.zeros((3, len(positions), standard.shape[1]))


class Sites(Domain):
    """The sites of the measurements, and nowhere between them.

    A new site has X, Y and Z of these ``sizes``, times the hyperparameter ``strength``.
    """

    is_between_sites = False

    def __init__(self, heights: tuple[float, float], strength: str, sizes: Array) -> None:
        self.heights, self._strength, self._sizes = heights, strength, sizes

    def strength_at(self, values: Values, positions: Array) -> Array:
        """As (point, draw); one draw if the values are numbers."""
        return np.ones((len(positions), 1)) * values[self._strength]

    def at_new_site(self, values: Values, positions: Array, standard: Array) -> Array:
        vectors = (self._sizes[:, None] * standard)[:, None] * self.strength_at(values, positions)
        heights = geodesy.heights(positions)[:, None]
        return vectors * ((heights > self.heights[0]) & (heights <= self.heights[1]))
