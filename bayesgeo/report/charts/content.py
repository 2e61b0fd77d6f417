"""The numbers behind a chart."""

from functools import cached_property

import numpy as np

from bayesgeo.fit import posterior_of, problem_of
from bayesgeo.maths import Array
from bayesgeo.report.cartography.choices import varies
from bayesgeo.report.cartography.contours import chosen_step, levels_of
from bayesgeo.report.cartography.field_grid import FieldGrid, Subject
from bayesgeo.report.cartography.frame import Frame
from bayesgeo.report.cartography.lattice import Lattice
from bayesgeo.report.cartography.mapped_field import MappedField
from bayesgeo.results.completion import recorded_checks
from bayesgeo.results.verdict.status import headline, status_of

_NODES = 5000  # at which the field is predicted; the mesh interpolates between them
_WORLD_NODES = 8000
_MESH_NODES = 200_000
_LINES = 30


class Content:
    """One element on a fine mesh, with its levels, its error, and what a reader must be told.

    Attributes
    ----------
    rate
        The name of its annual change, if that is wanted and the model has one.
    """

    def __init__(
        self, subject: Subject, frame: Frame, name: str, step: float | None, noise: bool, rate: bool
    ) -> None:
        self.subject = subject
        self.frame = frame
        self.name = name
        self.noise = noise
        self.rate: str | None = None
        if rate:
            offered = subject.request(*Lattice(frame.covered, _NODES).nodes, None).names
            self.rate = f"{name}_rate" if f"{name}_rate" in offered else None
        names = [name, self.rate] if self.rate else [name]
        count = _WORLD_NODES if frame.covered.is_ring else _NODES
        self.grid = FieldGrid(subject, frame.covered, names, count)
        self.field = MappedField(self.grid, frame, _MESH_NODES)
        self.values = self.field.mean(name)
        self.unit = self.grid.unit(name)
        shown = np.where(self.field.shown, self.values, np.nan)
        self.step = chosen_step(shown, name, self.unit, step, _LINES)
        self.levels = levels_of(shown, name, self.step)
        self.errors = self.grid
        if noise:
            self.errors = FieldGrid(subject, frame.covered, [name], count, noise=True)
        checks = recorded_checks(posterior_of(subject.fit))
        self.status = status_of(checks)
        self.verdict = headline(checks)

    @cached_property
    def sd(self) -> Array:
        return self.errors.sd(self.name, *self.field.places)

    @property
    def years_past_data(self) -> float:
        """After the last datum; negative before the first, and 0 among them or if nothing varies."""
        fit, year = self.subject.fit, self.subject.year
        if year is None or not varies(fit, self.subject.source):
            return 0.0
        return float(year - np.clip(year, *problem_of(fit).observations.years))

    @cached_property
    def caveats(self) -> list[str]:
        return self.errors.caveats(self.name, self.step)
