"""What the regional sources share: a cap that holds the data, and functions about its centre."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points, name_rows
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import cap_functions
from bayesgeo.maths.harmonics.cap_functions import Harmonic
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Values
from bayesgeo.sources.parts import Basis, Box, Domain, Marked

_MARGIN = 1.25  # a cap that is chosen for the data is this much wider than they are
_SLACK = 1e-9


def _smallest_cap_centre(positions: Array) -> Array | None:
    """The direction of the nearest point of the data's convex hull; None past a hemisphere."""
    up = np.unique((positions / np.linalg.norm(positions, axis=1)[:, None]).round(9), axis=0)
    shares = nnls(np.vstack([up.T, np.ones(len(up))]), np.array([0.0, 0.0, 0.0, 1.0]))[0]
    nearest = shares @ up
    return nearest if np.linalg.norm(nearest) > 1e-6 else None


def _smallest_cap(
    name: str,
    centre: Sequence[float] | None,
    half_angle: float | None,
    points: Points,
    widest: float,
) -> tuple[float, float, float]:
    """Latitude, longitude and half-angle, from the data where they are not given."""
    if centre is None:
        middle = _smallest_cap_centre(points.positions)
        if middle is None:
            raise InputError(
                f"{name}: the data cover more than a hemisphere. Select a region (--cap, --region), "
                "use the preset 'global', or give the centre and half_angle."
            )
        centre = [round(float(angle), 2) for angle in geodesy.angles(middle)]
    if np.shape(centre) != (2,) or not abs(centre[0]) <= 90 or not abs(centre[1]) <= 360:
        raise InputError(f"{name}.centre is a latitude and a longitude in degrees, not {centre}.")
    apart = geodesy.angle_between(points.positions, geodesy.unit_vectors(*centre))
    if half_angle is None:
        half_angle = min(max(np.ceil(10 * _MARGIN * apart.max()) / 10, 0.5), widest)
    if not 0.05 <= half_angle <= widest:
        raise InputError(f"{name}.half_angle must be from 0.05° to {widest:g}°, not {half_angle}.")
    where = f"{half_angle:g}° around latitude {centre[0]:g}, longitude {centre[1]:g}"
    if (out := apart > half_angle + _SLACK).all():
        raise InputError(
            f"The cap of {name}, {where}, holds no data: the nearest are {apart.min():.1f}° from its "
            "centre. Check that the centre is latitude then longitude, or leave it out."
        )
    if out.any():
        raise InputError(
            f"{out.sum():,} records lie outside the cap of {name}, {where}, by up to "
            f"{apart.max() - half_angle:.2g}° ({name_rows(points, out)}). Widen the cap, or select "
            f"the data with --cap {centre[0]:g},{centre[1]:g},{half_angle:g}."
        )
    return float(centre[0]), float(centre[1]), float(half_angle)


def choose_cap(
    name: str,
    centre: Sequence[float] | None,
    half_angle: float | None,
    context: Context,
    widest: float,
) -> tuple[float, float, float]:
    rule = partial(_smallest_cap, name, centre, half_angle, context.points, widest)
    latitude, longitude, chosen = context.choices.chosen(f"{name}: cap", rule)
    return latitude, longitude, chosen


class Cap(Domain):
    """A cap of the sphere, at any height."""

    cap: tuple[float, float, float]

    def __init__(self, name: str, cap: tuple[float, float, float]) -> None:
        self.name, self.cap, self.extent = name, cap, 2 * cap[2]
        self.axes = geodesy.cap_axes(*cap[:2])

    def __str__(self) -> str:
        return "{2:g}° around latitude {0:g}, longitude {1:g}".format(*self.cap)

    def outside(self, points: Points, draws: Sequence[Values]) -> list[Marked]:
        is_out = geodesy.angle_between(points.positions, self.axes[2]) > self.cap[2] + _SLACK
        return [Marked(is_out, f"outside the cap of {self.name} ({self})")]

    def box(self, step: float | None) -> Box:
        return geodesy.cap_box(*self.cap, step)


class RegionalBasis(Basis):
    """Harmonic functions about the centre of a cap."""

    domain: Cap

    def __init__(self, functions: Sequence[Harmonic], cap: Cap, unit: str, external: bool) -> None:
        self.functions, self.domain, self.unit, self.external = functions, cap, unit, external
        self.labels = pd.DataFrame(**cap_functions.labels(functions))
        self.finest_degree = max(float(self.labels["n"][self.labels["m"] == 0].max()), 1.0)

    def design(self, probes: Functional) -> Array:
        edge, axes = float(np.radians(self.domain.cap[2])), self.domain.axes
        direction = None if probes.potential else probes.direction
        return cap_functions.design_matrix(
            self.functions, edge, axes, probes.positions, probes.point, direction
        )
