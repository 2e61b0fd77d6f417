"""The shape of a local survey, from which its sources take their places and their default depths."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.errors import InputError, unknown
from bayesgeo.field import geodesy
from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Parameter, Prior, Setting

WIDEST_KM = 1500.0
METRES = 1000.0  # in a km
DEPTHS = {"shallow": 0.0, "middle": 0.5, "deep": 1.0}  # of the way from spacing to width, in logs
_CURVATURE_RADIUS = 6371.0
_NARROWEST = 0.11  # of its width; the outline's 32 sides can make a straight line 0.1 broad
_DEEPEST_KM = 3000.0
_LEAST_SPACING_KM = 1e-4
_HEADINGS = np.linspace(0, 2 * np.pi, 32, endpoint=False)
_OUTWARD = np.c_[np.cos(_HEADINGS), np.sin(_HEADINGS)]


class Survey:
    """Lengths are in km. A ``plan`` is north and east of the middle, on the plane that touches there."""

    def __init__(self, points: Points, name: str) -> None:
        self.positions = np.unique(points.positions, axis=0)
        middle = self.positions.mean(axis=0)
        self.width = float(2 * np.linalg.norm(self.positions - middle, axis=1).max())
        if self.width > WIDEST_KM:
            raise InputError(
                f"{name} is for surveys up to {WIDEST_KM:,.0f} km across, and this one is "
                f"{self.width:,.0f} km. Select a part with --region, or use the preset 'cap'."
            )
        latitude = geodesy.geodetic_latitudes(middle[None])[0]
        self.axes = geodesy.local_frames(latitude, geodesy.angles(middle)[1])
        self.origin = geodesy.geodetic_positions(-self.axes[2:], np.zeros(1))[0]
        self.places = self.plan(self.positions)
        self.heights = geodesy.heights(self.positions)

    def plan(self, positions: Array) -> Array:
        return (positions - self.origin) @ self.axes[:2].T

    @cached_property
    def spacing(self) -> float:
        """The median distance from a reading to its nearest neighbour."""
        distinct = np.unique(self.places.round(4), axis=0)
        if len(distinct) < 2:
            return 1.0
        nearest = KDTree(distinct).query(distinct, 2)[0][:, 1]
        return max(float(np.median(nearest)), _LEAST_SPACING_KM)

    @cached_property
    def centre(self) -> Array:
        """Of a sphere that follows the ellipsoid here. The Earth's own would tilt by up to 0.2°."""
        return self.origin + _CURVATURE_RADIUS * self.axes[2]

    @cached_property
    def _reach(self) -> Array:
        return (self.places @ _OUTWARD.T).max(axis=0)

    @property
    def breadth(self) -> float:
        """Of its outline, where that is narrowest."""
        return float(np.min(self._reach + np.roll(self._reach, len(_OUTWARD) // 2)))

    @property
    def is_profile(self) -> bool:
        return self.breadth < _NARROWEST * self.width

    def beyond(self, plan: Array) -> Array:
        """How far these places lie outside the survey's outline; negative within it."""
        return (plan @ _OUTWARD.T - self._reach).max(axis=1)

    def at(self, plan: Array, heights: Array) -> Array:
        """The positions at these heights that have this plan."""
        positions = self.origin + plan @ self.axes[:2]
        for _ in range(8):  # each pass gains two digits
            positions = positions + np.outer(geodesy.heights(positions) - heights, self.axes[2])
        return positions

    def depth(self, setting: Setting, least: float = 0.0, why: str = "") -> Parameter:
        """In metres. One of ``DEPTHS`` is a prior between twice the spacing and a fifth of the width."""
        if isinstance(setting, str):
            if setting not in DEPTHS:
                raise unknown("depth", setting, DEPTHS)
            low = max(2 * self.spacing, 2 * least)
            median = low * max(self.width / 5 / low, 1) ** DEPTHS[setting]
            setting = Prior("LogNormal", mu=round(float(np.log(METRES * median)), 2), sigma=1.0)
        lower = float(f"{METRES * least:.2g}")
        return Parameter(setting, "m", lower, METRES * _DEEPEST_KM, why=why)
