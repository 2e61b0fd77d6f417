"""A field laid out on a map's mesh, with where it is known."""

from functools import cached_property

import numpy as np
from matplotlib.path import Path

from bayesgeo.errors import InputError
from bayesgeo.maths import Array
from bayesgeo.report.cartography import shading
from bayesgeo.report.cartography.canvas import Canvas
from bayesgeo.report.cartography.contours import Contour, trace
from bayesgeo.report.cartography.field_grid import FieldGrid
from bayesgeo.report.cartography.frame import Frame


class MappedField:
    """A field on a fine mesh of about ``count`` nodes, ready to draw in one frame."""

    def __init__(self, grid: FieldGrid, frame: Frame, count: int) -> None:
        self.grid, self.frame, self.mesh = grid, frame, frame.mesh(count)
        self.places = self.mesh.longitude, self.mesh.latitude
        self.holds = grid.holds(*self.places)
        self.shown = self.holds
        self._means: dict[str, Array] = {}
        if frame.shape != "box":
            nodes = np.stack(np.meshgrid(self.mesh.x, self.mesh.y), axis=-1).reshape(-1, 2)
            within = Path(frame.outline[::3]).contains_points(nodes)
            self.shown = self.holds & within.reshape(self.holds.shape)
        if not self.shown.any():
            raise InputError("The model holds nowhere in this region. Choose another.")

    def mean(self, name: str) -> Array:
        if name not in self._means:
            self._means[name] = self.grid.mean(name, *self.places)
        return self._means[name]

    def sd(self, name: str) -> Array:
        return self.grid.sd(name, *self.places)

    def held(self, values: Array) -> Array:
        """NaN where the model does not hold."""
        return np.where(self.holds, values, np.nan)

    @cached_property
    def horizontal(self) -> Array:
        return self.grid.horizontal(*self.places)

    def contours(self, name: str, values: Array, levels: Array) -> list[Contour]:
        return trace(self.mesh, self.held(values), levels, self.horizontal if name == "D" else None)

    @cached_property
    def uninformed(self) -> Array:
        return self.holds & self.grid.is_uninformed(*self.places)

    @property
    def informed(self) -> Array:
        """The part of the map that sets an image's colours."""
        informed = self.shown & ~self.uninformed
        return informed if informed.any() else self.shown

    def draw_veils(self, canvas: Canvas) -> tuple[bool, bool]:
        """Returns whether there is anywhere that the data say little, and that the model ends."""
        has_place = np.isfinite(self.mesh.latitude)
        return (
            shading.veil(canvas, self.mesh, self.uninformed, shading.NO_DATA)
            and bool(np.any(self.uninformed & self.shown)),
            shading.veil(canvas, self.mesh, has_place & ~self.holds, shading.NO_MODEL),
        )
