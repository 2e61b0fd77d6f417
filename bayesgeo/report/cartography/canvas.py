"""Axes that hold a map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from bayesgeo.maths import Array
from bayesgeo.report.cartography.frame import Frame

# What lies over what.
COLOUR, CONTOURS, VEIL, LAND, PLACES, LABELS = 1, 2, 3, 4, 5, 6
INK = "#1a1a1a"


class Canvas:
    """Takes coordinates in the frame's projection, and clips what is drawn to its outline.

    Attributes
    ----------
    scale
        Points on paper for each unit of x and of y; rough, if a layout is yet to move the axes.
    """

    def __init__(self, ax: Axes, frame: Frame, font_size: float = 7.0) -> None:
        self.ax = ax
        self.frame = frame
        self.font_size = font_size
        left, right, bottom, top = frame.bounds
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect=frame.aspect)
        ax.set_axis_off()
        room = ax.get_position(original=True).size * ax.figure.bbox.size * 72 / ax.figure.dpi
        self.width_points = float(min(room[0], room[1] / frame.proportion))
        self.scale = self.width_points / (right - left) * np.array([1, frame.aspect])
        self.outline = Path(frame.outline)
        self._border = PathPatch(
            self.outline, fill=False, edgecolor=INK, linewidth=0.8, zorder=LABELS, clip_on=False
        )
        self._border.set_transform(ax.transData)
        ax.add_artist(self._border)

    def clip(self, artist: Any) -> Any:
        artist.set_clip_path(self._border)
        artist.set_in_layout(False)
        return artist

    def add(self, artist: Any) -> Any:
        artist.set_transform(self.ax.transData)
        return self.clip(self.ax.add_artist(artist))

    def line(self, vertices: Array, **style: Any) -> Line2D:
        """One line, or many with NaN between them."""
        return self.add(Line2D(*vertices.T, **style))

    def projected(self, longitude: Array, latitude: Array) -> Array:
        """A line's vertices, broken where it leaves by one side and comes back by the other."""
        vertices = np.column_stack(self.frame.project(longitude, latitude))
        width = self.frame.bounds[1] - self.frame.bounds[0]
        if self.frame.covered.width > 180:
            jumps = np.flatnonzero(np.abs(np.diff(vertices[:, 0])) > width / 3)
            vertices = np.insert(vertices, jumps + 1, np.nan, axis=0)
        return vertices

    def title(self, text: str, size: str = "medium") -> None:
        # A given height spares matplotlib a search for one, and clears the labels round a disc.
        self.ax.set_title(text, fontsize=size, y=1.0, pad=15 if self.frame.shape == "disc" else 5)

    def text(self, text: str, at: Any, offset: Any = (0, 0), **style: Any) -> Any:
        """``offset`` is in points."""
        usual = {"fontsize": self.font_size, "color": INK, "zorder": LABELS}
        centred = {"ha": "center", "va": "center"}
        return self.ax.annotate(
            text,
            tuple(at),
            tuple(offset),
            xycoords=self.ax.transData,
            textcoords="offset points",
            annotation_clip=False,
            **(usual | centred | style),
        )


def joined(lines: list[Array]) -> Array:
    """Many lines as one, with NaN between them."""
    gap = np.full((1, 2), np.nan)
    return np.concatenate([gap, *(part for line in lines for part in (line, gap))])
