"""Local surveys over buried dipoles, whose field is known everywhere."""

from dataclasses import dataclass

import numpy as np

import bayesgeo as bg
from bayesgeo.field.sphere.dipoles import Dipoles
from tests import plain

YEAR = 2015.0


@dataclass(frozen=True)
class Site:
    """A square ``width`` km wide, flown a fortieth of that above hills of ``relief`` widths."""

    width: float = 10.0
    latitude: float = -30.0
    longitude: float = 140.0
    relief: float = 0.0
    seed: int = 0

    def ground(self, north, east):
        return self.relief * self.width * (1 + np.sin(7 * north) * np.cos(5 * east)) / 2

    def points(self, north, east, up=0.0, **more):
        """Lengths are in widths, and ``up`` is from the height of the survey."""
        degrees = self.width / 111.2
        longitude = self.longitude + degrees * east / np.cos(np.radians(self.latitude))
        height = self.ground(north, east) + self.width * (up + 1 / 40)
        latitude = self.latitude + degrees * north
        return bg.points(latitude, longitude, height_km=height, year=YEAR, **more)

    def lines(self, count, readings):
        north, east = np.meshgrid(
            *(np.linspace(-0.5, 0.5, n) for n in (count, readings)), indexing="ij"
        )
        return self.points(
            north, east, site=np.repeat(np.arange(count), readings).reshape(east.shape)
        )

    def dipoles(self):
        rng = np.random.default_rng(self.seed)
        depth = np.exp(rng.uniform(np.log(0.05), np.log(0.2), 150))
        where = self.points(*rng.uniform(-0.8, 0.8, (2, len(depth))), up=-depth)
        sizes = 2e8 * (self.width * depth) ** 3 * rng.lognormal(0, 0.7, len(depth))
        return Dipoles(where, sizes[:, None] * rng.standard_normal((len(depth), 3)))

    def field(self, points):
        """The anomalous X, Y, Z; their part along the main field; and the whole F."""
        own, main = (
            plain.stacked(source.evaluate(points)).reshape(-1, 3)
            for source in (self.dipoles(), bg.datasets.igrf())
        )
        along = np.sum(own * main, axis=1) / np.linalg.norm(main, axis=1)
        whole = np.linalg.norm(own + main, axis=1)
        return dict(zip("XYZ", own.T, strict=True)) | {"F_anomaly": along, "F": whole}

    def data(self, points, noise, names=("F_anomaly",), level=0.0):
        rng, field = np.random.default_rng([self.seed, 1]), self.field(points)
        values = {
            name: field[name] + level + noise * rng.standard_normal(len(points)) for name in names
        }
        return bg.Data(points.table.assign(**values))


@dataclass(frozen=True)
class Bodies:
    """Induced dipoles, within ``reach`` widths of a site's middle, and their maps by plain sums."""

    site: Site
    reach: float = 0.4
    count: int = 30

    def anomaly(self, points, at_pole=False, shift=0.0):
        """``shift`` moves the points, in km along the Earth's axes."""
        rng = np.random.default_rng(self.site.seed)
        depth = np.exp(rng.uniform(np.log(0.05), np.log(0.15), self.count))
        where = self.site.points(*rng.uniform(-self.reach, self.reach, (2, self.count)), up=-depth)
        sizes = 200 * (self.site.width * depth) ** 3 * rng.lognormal(0, 0.7, self.count)
        moments = sizes[:, None] * _along(where, at_pole)
        apart = (points.positions + shift)[:, None] - where.positions
        distance = np.linalg.norm(apart, axis=2, keepdims=True)
        radial = np.sum(apart * moments, axis=2, keepdims=True) / distance**2
        field = np.sum((3 * radial * apart - moments) / distance**3, axis=1)
        return np.sum(field * _along(points, at_pole), axis=1)

    def maps(self, points):
        step = self.site.width / 1e5
        north, east, down = (
            (self.anomaly(points, shift=step * axis) - self.anomaly(points, shift=-step * axis))
            / (2000 * step)
            for axis in points.frames.swapaxes(0, 1)
        )
        return {
            "F_anomaly": self.anomaly(points),
            "F_anomaly_d_north": north,
            "F_anomaly_d_east": east,
            "F_anomaly_d_up": -down,
            "total_gradient": np.sqrt(north**2 + east**2 + down**2),
            "tilt": np.degrees(np.arctan2(down, np.hypot(north, east))),
            "F_pole": self.anomaly(points, at_pole=True),
        }

    def data(self, points, noise):
        errors = noise * np.random.default_rng([self.site.seed, 1]).standard_normal(len(points))
        return bg.Data(points.table.assign(F_anomaly=self.anomaly(points) + errors))


def _along(points, at_pole):
    if at_pole:
        return points.frames[:, 2]
    main = plain.stacked(bg.datasets.igrf().evaluate(points)).reshape(-1, 3)
    return np.einsum(
        "pi,pij->pj", main / np.linalg.norm(main, axis=1, keepdims=True), points.frames
    )
