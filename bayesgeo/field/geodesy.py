"""Positions and local frames on the WGS84 ellipsoid and on the sphere."""

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import chunks

EQUATORIAL_RADIUS = 6378.137
POLAR_RADIUS = EQUATORIAL_RADIUS * (1 - 1 / 298.257223563)
_ECCENTRICITY_SQUARED = 1 - (POLAR_RADIUS / EQUATORIAL_RADIUS) ** 2


def unit_vectors(latitude: Array | float, longitude: Array | float) -> Array:
    """Cartesian directions, along a new last axis, of angles in degrees."""
    lat, lon = np.radians(latitude), np.radians(longitude)
    cos = np.cos(lat)
    return np.stack([cos * np.cos(lon), cos * np.sin(lon), np.sin(lat)], axis=-1)


def angles(vectors: Array) -> tuple[Array, Array]:
    """Geocentric latitude and longitude of Cartesian vectors, in degrees."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def angle_between(a: Array, b: Array) -> Array:
    """Degrees between vectors, accurate at 0° and 180°."""
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def _sine_and_cosine(degrees: Array) -> tuple[Array, Array]:
    """From the half-angle's tangent, which NumPy computes several times faster than either."""
    tangent = np.tan(np.radians(degrees) / 2)
    scale = 1 / (1 + tangent * tangent)
    return 2 * tangent * scale, (1 - tangent) * (1 + tangent) * scale


def local_frames(latitude: Array | float, longitude: Array | float) -> Array:
    """Rows north, east and down. At a pole, north runs along the given meridian."""
    shape = np.broadcast_shapes(np.shape(latitude), np.shape(longitude))
    frames = np.empty((3, 3, *shape))
    lat, lon = (np.broadcast_to(angle, shape).ravel() for angle in (latitude, longitude))
    for rows in chunks(len(lat), 2**13):  # small enough for the temporaries to stay in cache
        sin, cos = _sine_and_cosine(lat[rows])
        sin_lon, cos_lon = _sine_and_cosine(lon[rows])
        north, east, down = frames.reshape(3, 3, -1)[..., rows]
        north[0], north[1], north[2] = -sin * cos_lon, -sin * sin_lon, cos
        east[0], east[1], east[2] = -sin_lon, cos_lon, 0.0
        down[0], down[1], down[2] = -cos * cos_lon, -cos * sin_lon, -sin
    return np.moveaxis(frames, (0, 1), (-2, -1))


def geodetic_positions(up: Array, height: Array) -> Array:
    """Cartesian positions, in km, of points at these heights along these ellipsoid normals."""
    normal = EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * up[:, 2] ** 2)
    positions = (normal + height)[:, None] * up
    positions[:, 2] -= _ECCENTRICITY_SQUARED * normal * up[:, 2]
    return positions


def positions(frames: Array, height: Array, radius: Array) -> Array:
    """Cartesian positions from local frames, by the height where there is one, else by the radius."""
    up = -frames[:, 2]
    geodetic = np.isfinite(height)
    if geodetic.all():
        return geodetic_positions(up, height)
    xyz = radius[:, None] * up
    if geodetic.any():
        xyz[geodetic] = geodetic_positions(up[geodetic], height[geodetic])
    return xyz


def heights(positions: Array) -> Array:
    """Height above the ellipsoid along the radius: the geodetic height to 6 parts in a million."""
    radius = np.linalg.norm(positions, axis=-1)
    cos_squared = 1 - (positions[..., 2] / radius) ** 2
    return radius - POLAR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * cos_squared)


def wrap(degrees: Array) -> Array:
    """Angles in (−180, 180].

    >>> wrap(np.array([-180.0, 190.0])).tolist()
    [180.0, -170.0]
    """
    return degrees - 360 * np.ceil((degrees - 180) / 360)


def cap_box(
    latitude: float, longitude: float, half_angle: float, step: float | None = None
) -> tuple[float, float, float, float]:
    """West, east, south, north of a box around a cap, widened to whole steps."""
    west, east = -180.0, 180.0
    if abs(latitude) + half_angle < 90:
        reach = np.degrees(np.arcsin(np.sin(np.radians(half_angle)) / np.cos(np.radians(latitude))))
        west, east = wrap(np.array(longitude)) + np.array([-reach, reach])
    return widened_box(west, east, latitude - half_angle, latitude + half_angle, step)


def widened_box(
    west: float, east: float, south: float, north: float, step: float | None
) -> tuple[float, float, float, float]:
    """The box moved out to multiples of any ``step``, but not past a pole."""
    if step is not None and step > 0:
        step = min(step, 360.0)  # a longer one would carry the box past any longitude
        west, south = np.floor(np.array([west, south]) / step) * step
        east, north = np.ceil(np.array([east, north]) / step) * step
    return float(west), float(east), max(float(south), -90.0), min(float(north), 90.0)


def geodetic_latitudes(positions: Array) -> Array:
    """In degrees, of Cartesian positions in km."""
    axial, z = np.hypot(positions[:, 0], positions[:, 1]), positions[:, 2]
    latitude = np.arctan2(z, axial)
    for _ in range(6):  # each pass gains two digits
        sin = np.sin(latitude)
        normal = EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * sin**2)
        latitude = np.arctan2(z + _ECCENTRICITY_SQUARED * normal * sin, axial)
    return np.degrees(latitude)


def cap_axes(latitude: float, longitude: float) -> Array:
    """Rows x, y, z of a frame whose pole is there, and whose φ = 0 runs south from it."""
    north, east, down = local_frames(latitude, longitude)
    return np.array([-north, east, -down])


def spiral(count: int, half_angle: float = 180.0) -> Array:
    """Unit vectors spread evenly, by the golden angle, over a cap around the z axis."""
    steps = np.arange(count) + 0.5
    z = 1 - (1 - np.cos(np.radians(half_angle))) * steps / count
    return unit_vectors(np.degrees(np.arcsin(z)), steps * 180 * (3 - 5**0.5))
