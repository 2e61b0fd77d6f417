"""The numbers behind a chart."""

from functools import cached_property

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.fit import posterior_of, problem_of
from bayesgeo.maths import Array
from bayesgeo.report.cartography.choices import varies
from bayesgeo.report.cartography.contours import chosen_step, levels_of
from bayesgeo.report.cartography.field_grid import FieldGrid, Subject, collected_caveats
from bayesgeo.report.cartography.frame import Frame
from bayesgeo.report.cartography.lattice import Lattice
from bayesgeo.report.cartography.mapped_field import MappedField
from bayesgeo.report.cartography.notation import error_text, length_text, rounded
from bayesgeo.results.completion import recorded_checks
from bayesgeo.results.verdict.status import headline, status_of

_NODES, _WORLD_NODES = 5000, 8000
_MESH_NODES = 200_000
_LINES = 30
_SPOT_CHECKS = 200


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
        self.subject, self.frame, self.name, self.noise = subject, frame, name, noise
        offered = subject.request(*Lattice(frame.covered, _NODES).nodes, None).names if rate else []
        self.rate = f"{name}_rate" if f"{name}_rate" in offered else None
        names = [name, self.rate] if self.rate else [name]
        count = _WORLD_NODES if frame.covered.is_ring else _NODES
        self.grid = FieldGrid(subject, frame.covered, names, count)
        self.field = MappedField(self.grid, frame, _MESH_NODES)
        self.values, self.unit = self.field.mean(name), self.grid.unit(name)
        shown = self.values[self.field.shown]
        self.step = chosen_step(shown, name, self.unit, step, _LINES)
        self.levels = levels_of(shown, name, self.step)
        self.errors = (
            FieldGrid(subject, frame.covered, [name], count, noise) if noise else self.grid
        )
        checks = recorded_checks(posterior_of(subject.fit))
        self.status, self.verdict = status_of(checks), headline(checks)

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

    def _smoothing(self) -> list[str]:
        """A field can be finer than the grid. Predictions between the nodes show by how much."""
        subject, shown = self.subject, np.flatnonzero(self.field.shown)
        spots = np.random.default_rng(0).choice(shown, _SPOT_CHECKS)
        where = subject.at(*(each.ravel()[spots] for each in self.field.places))
        with collected_caveats():
            exact = subject.fit.predict(where, source=subject.source, elements=self.name)
        apart = self.values.ravel()[spots] - exact[self.name].to_numpy()
        apart = np.abs(geodesy.wrap(apart) if self.name == "D" else apart)
        # Within a quarter of the sd, the difference may be the draws' own, and does no harm.
        matters = apart > np.maximum(self.step / 10, exact[f"{self.name}_sd"].to_numpy() / 4)
        if matters.mean() < 0.05:
            return []
        spacing = length_text(rounded(self.grid.lattice.spacing_km))
        error = error_text(float(np.nanquantile(apart, 0.95)), self.unit)
        return [
            f"The field has detail finer than this chart's grid of {spacing}: at one place in twenty "
            f"the lines are off by {error} or more, which the sd leaves out. Chart a smaller region."
        ]

    @cached_property
    def caveats(self) -> list[str]:
        return list(dict.fromkeys([*self.grid.caveats, *self.errors.caveats, *self._smoothing()]))
