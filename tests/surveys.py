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
