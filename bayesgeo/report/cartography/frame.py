"""A region laid flat: its projection and its outline."""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.report.cartography.region import Region


class Mesh(NamedTuple):
    """Nodes that are regular in the projection: two axes, and each node's place."""

    x: Array
    y: Array
    longitude: Array
    latitude: Array


class Frame:
    """Plain longitude and latitude. A unit of y is drawn ``aspect`` times as long as one of x."""

    name = "Equirectangular"
    projection: Any = None
    shape = "box"

    def __init__(self, region: Region) -> None:
        self.region = region
        self.aspect = 1.0 if region.is_ring else 1 / np.cos(np.radians(region.centre[1]))

    def project(self, longitude: Array, latitude: Array) -> tuple[Array, Array]:
        return self.region.unwrapped(longitude), latitude

    def locate(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Longitude and latitude."""
        return x, y

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, right, bottom, top."""
        return self.region.west, self.region.east, self.region.south, self.region.north

    @cached_property
    def outline(self) -> Array:
        left, right, bottom, top = self.bounds
        return np.array(
            [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
        )

    @cached_property
    def covered(self) -> Region:
        """A box that holds all that the outline does."""
        return Region(*self.bounds).on(self.region.sphere_km)

    @property
    def proportion(self) -> float:
        """Height over width, on paper."""
        left, right, bottom, top = self.bounds
        return self.aspect * (top - bottom) / (right - left)

    @cached_property
    def width_km(self) -> float:
        """At the scale of the centre."""
        left, right, bottom, top = self.bounds
        x = (left + right) / 2 + np.array([-1e-3, 1e-3]) * (right - left)
        longitude, latitude = self.locate(x, np.full(2, (bottom + top) / 2))
        ends = geodesy.geodetic_positions(geodesy.unit_vectors(latitude, longitude), np.zeros(2))
        in_earths = (self.region.sphere_km or REFERENCE_RADIUS) / REFERENCE_RADIUS
        return in_earths * float(np.linalg.norm(ends[1] - ends[0]) / 2e-3)

    def mesh(self, count: int) -> Mesh:
        left, right, bottom, top = self.bounds
        columns = np.sqrt(count / self.proportion)
        x = np.linspace(left, right, max(round(columns), 8))
        y = np.linspace(bottom, top, max(round(count / columns), 8))
        return Mesh(x, y, *self.locate(*np.meshgrid(x, y)))


class Projected(Frame):
    """In one of cartopy's projections. The outline's ``shape`` is "box", "disc" or "world"."""

    def __init__(self, region: Region, projection: Any, name: str = "", shape: str = "box") -> None:
        from pyproj import Transformer

        self.region = region
        self.projection = projection
        self.name = name
        self.shape = shape
        self.aspect = 1.0
        self._transformer = Transformer.from_crs(
            projection.as_geodetic(), projection, always_xy=True
        )

    @property
    def _is_users_world(self) -> bool:
        """The world in a user's own projection, which may show only half of it."""
        return not self.name and self.region.is_world

    def _transform(self, first: Array, second: Array, direction: str) -> tuple[Array, Array]:
        a, b = self._transformer.transform(first, second, direction=direction)
        exists = np.isfinite(a) & np.isfinite(b)
        return np.where(exists, a, np.nan), np.where(exists, b, np.nan)

    def project(self, longitude: Array, latitude: Array) -> tuple[Array, Array]:
        return self._transform(longitude, latitude, "FORWARD")

    def locate(self, x: Array, y: Array) -> tuple[Array, Array]:
        if self.shape != "world":
            return self._transform(x, y, "INVERSE")
        # The parallels run on past the outline, so that colours and lines reach it.
        heights, row = np.unique(y, return_inverse=True)
        latitude = self._transform(0 * heights, heights * (1 - 1e-9), "INVERSE")[1]
        middle = self.region.centre[0]
        quarter_turn = self.project(np.full_like(latitude, middle + 90), latitude)[0]
        row = row.reshape(y.shape)
        return middle + 90 * x / quarter_turn[row], latitude[row]

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        if self._is_users_world:
            return (*self.projection.x_limits, *self.projection.y_limits)
        x, y = self.project(*self.region.edge())
        return np.nanmin(x), np.nanmax(x), np.nanmin(y), np.nanmax(y)

    @cached_property
    def outline(self) -> Array:
        if self.shape == "world":
            return np.column_stack(self.project(*self.region.edge()))
        if self.shape == "disc":
            turn = np.radians(np.arange(361))
            return self.bounds[1] * np.column_stack([np.cos(turn), np.sin(turn)])
        if self._is_users_world:
            return np.array(self.projection.boundary.coords)
        return super().outline

    @cached_property
    def covered(self) -> Region:
        region = self.region
        if self.shape != "box" or region.is_world:
            return replace(region, cap=None)
        _, _, longitude, latitude = self.mesh(2500)
        longitude = region.unwrapped(longitude)
        west, east = np.nanmin(longitude), np.nanmax(longitude)
        south, north = np.nanmin(latitude), np.nanmax(latitude)
        left, right, bottom, top = self.bounds
        x, y = self.project(np.zeros(2), np.array([-90.0, 90.0]))
        has_south_pole, has_north_pole = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
        if has_south_pole or has_north_pole or east - west > 340:
            west, east = region.centre[0] - 180, region.centre[0] + 180
        south, north = -90 if has_south_pole else south, 90 if has_north_pole else north
        return Region(west, east, south, north).on(region.sphere_km)


@lru_cache(maxsize=16)
def frame_for(region: Region) -> Frame:
    """Wherever it can be, the projection is conformal: angles on the map are those on the ground."""
    from cartopy import crs

    longitude, latitude = region.centre
    longitude = float(geodesy.wrap(np.array(longitude)))
    poleward = max(-region.south, region.north)
    pole = float(np.copysign(90, latitude))
    if region.is_world:
        return Projected(region, crs.Robinson(longitude), "Robinson", "world")
    if region.cap is not None and poleward > 75 and abs(region.cap[0]) < 90:
        centred = crs.Stereographic(*region.cap[:2])
        return Projected(region, centred, "Oblique stereographic")
    is_one_hemisphere = region.south * region.north >= 0
    if is_one_hemisphere and poleward > 75 and (region.width > 90 or poleward > 85):
        polar = crs.Stereographic(pole, longitude)
        return Projected(region, polar, "Polar stereographic", "disc" if region.is_ring else "box")
    if max(region.size_km) < 3 * region.km_per_degree:
        local = crs.TransverseMercator(longitude, latitude, approx=False)
        return Projected(region, local, "Transverse Mercator")
    if abs(latitude) > 25 and region.width <= 120 and poleward <= 85:
        parallels = latitude - region.height / 3, latitude + region.height / 3
        cone = crs.LambertConformal(
            longitude, latitude, standard_parallels=parallels, cutoff=-pole * 2 / 3
        )
        return Projected(region, cone, "Lambert conformal conic")
    if poleward <= 80:
        return Projected(region, crs.Mercator(longitude, -81, 81), "Mercator")
    return Projected(region, crs.PlateCarree(longitude), "Equirectangular")


def frame_on(ax: Any, region: Region) -> Frame:
    """For a user's axes, on which they may draw more: cartopy's keep their own projection."""
    projection = getattr(ax, "projection", None)
    return Frame(region) if projection is None else Projected(region, projection)
