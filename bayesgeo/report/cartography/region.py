"""The part of the Earth, or of another body, that a map shows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.points import check_region
from bayesgeo.maths import REFERENCE_RADIUS, Array

_WIDEST_FOOTPRINT = 60.0  # degrees from the data's centre; past this they get the world
_AROUND_ONE_SITE = 2.0  # degrees
_ONE_SITE = 1e-6  # degrees, or 11 cm: less than any survey's width
_MARGIN = 0.08


@dataclass(frozen=True)
class Region:
    """A box in degrees, whose east may pass 180; and the cap that it was drawn round, if any.

    Off the Earth it lies on a sphere, of radius ``sphere_km``, and its latitudes are geocentric.
    """

    west: float
    east: float
    south: float
    north: float
    cap: tuple[float, float, float] | None = None
    sphere_km: float | None = None

    @classmethod
    def given(cls, box: Sequence[float]) -> "Region":
        west, east, south, north = check_region(box)
        if not (1e-5 < east - west <= 360 and north - south > 1e-5 and abs(west) <= 360):
            raise InputError(
                "A map's region is west, east, south, north in degrees, with some width and height, "
                f"and at most once round the Earth; got {', '.join(f'{edge:.10g}' for edge in box)}."
            )
        return cls(west, east, south, north)

    @classmethod
    def of_cap(cls, cap: tuple[float, float, float]) -> "Region":
        latitude, _, half_angle = cap
        if half_angle > _WIDEST_FOOTPRINT and abs(latitude) < 90:
            return WORLD
        west, east, south, north = geodesy.cap_box(*cap)
        south, north = _geodetic(geodesy.unit_vectors(np.array([south, north]), np.zeros(2)))[1]
        return cls(west, east, float(south), float(north), cap)

    @classmethod
    def of_footprint(cls, positions: Array, sphere_km: float | None = None) -> "Region":
        """A box with a margin round these positions; the world, if they spread over much of it."""
        up = positions / np.linalg.norm(positions, axis=1)[:, None]
        centre = up.mean(axis=0)
        reach = float(geodesy.angle_between(up, centre).max())
        if reach > _WIDEST_FOOTPRINT or np.linalg.norm(centre) < 0.1:
            return WORLD.on(sphere_km)
        middle_latitude, middle = map(float, geodesy.angles(centre))
        latitude = WORLD.on(sphere_km).latitudes(positions)
        longitude = middle + geodesy.wrap(geodesy.angles(up)[1] - middle)
        shrink = np.cos(np.radians(middle_latitude))
        sides = np.array([np.ptp(longitude) * shrink, np.ptp(latitude)])
        is_one_site = sides.max() <= _ONE_SITE
        if is_one_site:
            reach = _AROUND_ONE_SITE
        if is_one_site or abs(middle_latitude) + 1.3 * reach > 90:
            return cls.of_cap((middle_latitude, middle, (1 + _MARGIN) * reach)).on(sphere_km)
        # A single flight line would otherwise get a map with no width.
        across, along = np.maximum(sides, sides.max() / 2) / 2 + _MARGIN * sides.max()
        x, y = (float(each.min() + each.max()) / 2 for each in (longitude, latitude))
        across = min(across / shrink, 180)
        return cls(x - across, x + across, max(y - along, -90), min(y + along, 90)).on(sphere_km)

    def on(self, sphere_km: float | None) -> "Region":
        return replace(self, sphere_km=sphere_km)

    def latitudes(self, positions: Array) -> Array:
        """Of Cartesian positions, as the map has them."""
        if self.sphere_km is None:
            return geodesy.geodetic_latitudes(positions)
        return geodesy.angles(positions)[0]

    @property
    def km_per_degree(self) -> float:
        return float(np.radians(self.sphere_km or REFERENCE_RADIUS))

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def centre(self) -> tuple[float, float]:
        """Longitude and latitude."""
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    @property
    def is_ring(self) -> bool:
        return self.width > 359.99

    @property
    def is_world(self) -> bool:
        return self.is_ring and self.height > 179

    @property
    def size_km(self) -> tuple[float, float]:
        """Along its longest parallel, and along a meridian."""
        widest = np.cos(np.radians(np.clip(0, self.south, self.north)))
        return float(self.width * widest * self.km_per_degree), self.height * self.km_per_degree

    def unwrapped(self, longitude: Array) -> Array:
        """Longitudes within half a turn of the centre."""
        apart = longitude - self.centre[0]
        return np.where(np.abs(apart) <= 180, longitude, self.centre[0] + geodesy.wrap(apart))

    def edge(self) -> tuple[Array, Array]:
        """Longitudes and latitudes round the cap, or else round the box."""
        if self.cap is not None:
            circle = geodesy.unit_vectors(np.full(361, 90 - self.cap[2]), np.arange(361.0))
            return _geodetic(circle @ geodesy.cap_axes(*self.cap[:2]))
        # A hair inside, so that a projection cannot put an edge on the far side of its cut.
        west, east = self.west + 1e-9, self.east - 1e-9
        longitudes = [west, east, east, west, west]
        latitudes = [self.south, self.south, self.north, self.north, self.south]
        along = np.linspace(0, 4, 361)
        return np.interp(along, range(5), longitudes), np.interp(along, range(5), latitudes)


def _geodetic(directions: Array) -> tuple[Array, Array]:
    """Longitude and geodetic latitude, where these directions meet the reference sphere."""
    return geodesy.angles(directions)[1], geodesy.geodetic_latitudes(directions * REFERENCE_RADIUS)


WORLD = Region(-180.0, 180.0, -90.0, 90.0)
