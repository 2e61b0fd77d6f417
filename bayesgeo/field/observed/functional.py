"""What a datum or a prediction reads of the field: all that a source knows about either."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.field.gauss import GaussCoefficients, cartesian_field
from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.maths.kernels.pairs import Components


class Stencil(NamedTuple):
    """Each probe's ``shifts`` from its place (probe, part, axis) in km, and their ``weights``."""

    shifts: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Functional:
    """Rows, or probes, that each read the field along one direction at one place and date.

    Attributes
    ----------
    positions, point
        A row for each place; and each probe's place, which never falls.
    direction, potential
        The Cartesian vector that the field is read along; unless all the probes read the potential.
    year, derivative, span
        ``derivative`` counts time derivatives, from the quantity that the sources describe. A positive
        ``span`` averages over that many years around ``year``.
    stencil
        With one, each probe reads a weighted sum over places about its own, as a gradiometer does.
        A source sees only the ``parts``, so it gives slopes without knowing of them.
    year_sd
        The error of a measurement's date.
    site, revisits
        The data's site at which each probe stands. New points have none, unless they are ``revisits``.
    at_pole
        They read the anomaly as it would be if the main field and the magnetisation were vertical.
    is_measured
        New measurements are wanted, so their noise and their offsets will be added.
    """

    positions: Array
    point: Array
    direction: Array
    year: Array
    derivative: Array
    span: Array
    potential: bool = False
    site: Array | None = None
    year_sd: Array | None = None
    revisits: bool = False
    is_measured: bool = False
    stencil: Stencil | None = None
    at_pole: bool = False

    @classmethod
    def vectors(cls, points: Points, derivatives: int = 1) -> "Functional":
        """X, Y, Z at each point, for so many time derivatives in turn, from the zeroth."""
        point = np.repeat(np.arange(len(points)), 3 * derivatives)
        return cls(
            positions=points.positions,
            point=point,
            direction=np.tile(points.frames, (1, derivatives, 1)).reshape(-1, 3),
            year=points.year[point],
            derivative=np.tile(np.repeat(np.arange(derivatives), 3), len(points)),
            span=np.zeros(len(point)),
        )

    @classmethod
    def along(cls, points: Points, direction: Array) -> "Functional":
        """The field along one Cartesian direction at each point."""
        return cls(
            positions=points.positions,
            point=np.arange(len(points)),
            direction=direction,
            year=points.year,
            derivative=np.zeros(len(points), dtype=int),
            span=np.zeros(len(points)),
        )

    @classmethod
    def potentials(cls, points: Points, derivatives: int = 1) -> "Functional":
        """The same for the potential, which needs one row where a vector needs three."""
        vectors = cls.vectors(points, derivatives)
        return replace(vectors.take(slice(None, None, 3)), potential=True)

    @classmethod
    def nowhere(cls, derivative: Array, year: float | None) -> "Functional":
        """Rows that only have a date and a derivative, for reading coefficients."""
        zeros = np.zeros(count := len(derivative))
        dates = np.full(count, np.nan if year is None else year)
        point, direction = np.zeros(count, dtype=int), np.zeros((count, 3))
        return cls(np.zeros((1, 3)), point, direction, dates, derivative, zeros)

    def __len__(self) -> int:
        return len(self.point)

    @property
    def are_data(self) -> bool:
        """Whether these are among the data that the model was bound to."""
        return self.site is not None and not self.revisits

    def take(self, rows: Array | slice) -> "Functional":
        """Some of the rows, which must stay in order."""
        used, point = np.unique(self.point[rows], return_inverse=True)
        return Functional(
            positions=self.positions[used],
            point=point,
            direction=self.direction[rows],
            year=self.year[rows],
            derivative=self.derivative[rows],
            span=self.span[rows],
            potential=self.potential,
            site=None if self.site is None else self.site[rows],
            year_sd=None if self.year_sd is None else self.year_sd[rows],
            revisits=self.revisits,
            is_measured=self.is_measured,
            stencil=self.stencil and Stencil(*(part[rows] for part in self.stencil)),
            at_pole=self.at_pole,
        )

    def slopes(self, step: Array) -> "Functional":
        """The change for each metre of what each probe reads, over its ``step`` (probe, axis) in km.

        A probe whose step is zero reads what it did.
        """
        metres = 1000 * np.linalg.norm(step, axis=1, keepdims=True)
        weights = np.where(metres > 0, [1, -1] / np.where(metres > 0, metres, 1), [1, 0])
        return replace(self, stencil=Stencil(np.stack([step, -step], axis=1) / 2, weights))

    @property
    def parts(self) -> "Functional":
        """The plain probes whose weighted sums these are."""
        if self.stencil is None:
            return self
        shifts = self.stencil.shifts
        repeated = self.take(np.repeat(np.arange(len(self)), shifts.shape[1]))
        places = repeated.positions[repeated.point] + shifts.reshape(-1, 3)
        return replace(repeated, positions=places, point=np.arange(len(places)), stencil=None)

    def summed(self, of_parts: Array) -> Array:
        """From what the ``parts`` read, along the first axis, to what these probes do."""
        if self.stencil is None:
            return of_parts
        weights = self.stencil.weights
        return np.einsum(
            "pk,pk...->p...", weights, of_parts.reshape(weights.shape + of_parts.shape[1:])
        )

    def between(self, low: float, high: float) -> Array:
        """Which probes lie above the first height and up to the second, in km."""
        if low == -np.inf and high == np.inf:
            return np.ones(len(self), dtype=bool)
        heights = geodesy.heights(self.positions)
        return ((heights > low) & (heights <= high))[self.point]

    def of_harmonics(self, degree: int, external: bool) -> Array:
        """What each probe reads of each unit Gauss coefficient, leaving time aside."""
        direction = None if self.potential else self.direction
        return harmonics.design_matrix(self.positions[self.point], direction, degree, external)

    @cached_property
    def components(self) -> Components:
        """These rows as a source that is constant in time sees them: blind to its rates."""
        direction = self.direction * (self.derivative == 0)[:, None]
        return Components.build(self.positions, self.point, direction)


def read_model(model: GaussCoefficients | None, probes: Functional, lowest: int) -> Array:
    """What the probes read of a known model, where their derivative 0 is ``lowest``."""
    out = np.zeros(len(probes))
    if model is None:
        return out
    if probes.stencil is not None:
        return probes.summed(read_model(model, probes.parts, lowest))

    def read(rows: Array, shift: float, derivative: int) -> Array:
        """``shift`` is from each probe's date, as a share of its span."""
        part = probes.take(rows)
        year = np.empty(len(part.positions))
        year[part.point] = part.year + shift * part.span
        field = cartesian_field(model, part.positions, year, derivative)[part.point]
        return field[:, 3] if probes.potential else np.sum(field[:, :3] * part.direction, axis=1)

    model_derivative = 1 if model.rates else 0  # the derivative that the model's own values are
    for asked in np.unique(probes.derivative):
        derivative = int(asked) + lowest - model_derivative
        is_difference = (probes.span > 0) & (derivative > 0)
        if (rows := (probes.derivative == asked) & ~is_difference).any():
            out[rows] = read(rows, 0.0, derivative)
        if (rows := (probes.derivative == asked) & is_difference).any():
            change = read(rows, 0.5, derivative - 1) - read(rows, -0.5, derivative - 1)
            out[rows] = change / probes.span[rows]
    return out
