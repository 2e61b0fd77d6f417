"""The numbers behind a chart."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesgeo.field.elements import ELEMENTS
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.fit import posterior_of
from bayesgeo.maths import Array
from bayesgeo.report.cartography.contours import chosen_step, levels_of
from bayesgeo.report.cartography.field_grid import FieldGrid, Subject, collected_caveats
from bayesgeo.report.cartography.frame import Frame
from bayesgeo.report.cartography.lattice import Lattice
from bayesgeo.report.cartography.map_defaults import surface_of, years_past_data
from bayesgeo.report.cartography.mapped_field import MappedField
from bayesgeo.results.completion import recorded_checks
from bayesgeo.results.verdict.status import headline, status_of

_NODES = 5000  # at which the field is predicted; the mesh interpolates between them
_WORLD_NODES = 8000
_MESH_NODES = 200_000
_IMAGE_NODES, _NODES_IN_A_GAP = 400_000, 4
_LINES = 30


class Change(NamedTuple):
    """An element's annual change on the mesh. ``mean`` is the known model, if it is that one's."""

    name: str
    values: Array
    unit: str
    mean: GaussCoefficients | None = None


class Content:
    """One element on a fine mesh, with its levels, its error, and what a reader must be told.

    Attributes
    ----------
    change
        Its annual change, if that is wanted and the sources or the mean have one.
    is_image, has_contours
        A survey is drawn as an image, with contours only if their step is given.
    """

    def __init__(
        self, subject: Subject, frame: Frame, name: str, step: float | None, noise: bool, rate: bool
    ) -> None:
        self.subject = subject
        self.frame = frame
        self.name = name
        self.noise = noise
        surface = surface_of(subject.fit)
        self.is_image, self.has_contours = surface is not None, surface is None or step is not None
        request = subject.request(*Lattice(frame.covered, _NODES).nodes, None)
        rate = rate and not subject.minus
        its_rate = f"{name}_rate"
        names = [name, its_rate] if rate and its_rate in request.names else [name]
        count = _WORLD_NODES if frame.covered.is_ring else _NODES
        if surface is not None:
            gaps = np.prod(frame.covered.size_km) / surface.gap**2
            count = int(np.clip(_NODES_IN_A_GAP**2 * gaps, 4 * _NODES, _IMAGE_NODES))
        self.grid = FieldGrid(subject, frame.covered, names, count)
        self.field = MappedField(self.grid, frame, max(_MESH_NODES, 3 * count))
        self.values = self.field.mean(name)
        self.unit = self.grid.unit(name)
        self.change: Change | None = None
        if its_rate in names:
            self.change = Change(its_rate, self.field.mean(its_rate), self.grid.unit(its_rate))
        elif rate and name in ELEMENTS and request.mean is not None and request.mean.order > 1:
            self.change = self._change_of_mean(request.mean, its_rate)
        shown = np.where(self.field.shown, self.values, np.nan)
        self.step = chosen_step(shown, name, self.unit, step, _LINES)
        self.levels = levels_of(shown, name, self.step)
        self.errors = self.grid
        if noise:
            self.errors = FieldGrid(subject, frame.covered, [name], count, noise=True)
        checks = recorded_checks(posterior_of(subject.fit))
        self.status = status_of(checks)
        self.verdict = headline(checks)

    def _change_of_mean(self, mean: GaussCoefficients, name: str) -> Change:
        """Over constant sources, the mapped field still moves with the mean."""
        holds = self.field.holds
        with collected_caveats():  # the field's own prediction has given them
            rates = mean.evaluate(self.subject.at(*(axis[holds] for axis in self.field.places)))
        values = np.full(holds.shape, np.nan)
        values[holds] = rates[name].to_numpy()
        return Change(name, values, self.grid.unit(name), mean)

    @cached_property
    def sd(self) -> Array:
        return self.errors.sd(self.name, *self.field.places)

    @property
    def years_past_data(self) -> float:
        return years_past_data(self.subject.fit, self.subject.year)

    @cached_property
    def caveats(self) -> list[str]:
        # An image shows differences of a hundredth of its range, and not a tenth of a contour.
        return self.errors.caveats(self.name, self.step * (1 if self.has_contours else 3))
