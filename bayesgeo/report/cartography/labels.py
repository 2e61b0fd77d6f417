"""Labels along lines, kept clear of each other, of the stations and of the outline."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.maths import Array
from bayesgeo.report.cartography.canvas import Canvas

_SPACING = 1.5  # points between the vertices of a line that is labelled
_LETTER = 0.62  # a figure's width, in font sizes
_REPEAT = 260.0  # points along a line from one label to the next
_CANDIDATES = 40


def _evenly(line: Array) -> Array:
    """The same line, with its vertices about ``_SPACING`` apart."""
    along = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
    steps = np.linspace(0, along[-1], int(along[-1] / _SPACING) + 2)
    return np.column_stack([np.interp(steps, along, each) for each in line.T])


class Labeller:
    """Works in points on paper, and remembers the room that is taken."""

    def __init__(self, canvas: Canvas) -> None:
        self.canvas = canvas
        self._taken = _evenly(canvas.frame.outline * canvas.scale)[::2]
        self._spared: KDTree | None = None

    def avoid(self, places: Array) -> None:
        """Labels never go over these."""
        places = places[np.isfinite(places).all(axis=1)]
        self._taken = np.vstack([self._taken, places * self.canvas.scale])

    def spare(self, places: Array) -> None:
        """Labels go over these only where they must."""
        places = places[np.isfinite(places).all(axis=1)]
        self._spared = KDTree(places * self.canvas.scale) if len(places) else None

    def _best_place(self, line: Array, first: int, last: int, half: int) -> int | None:
        """The middle of a straight and clear stretch between these vertices.

        The stretch runs for ``half`` vertices on each side of it.
        """
        canvas = self.canvas
        middles = np.unique(np.linspace(first, last, _CANDIDATES).astype(int))
        middles = middles[canvas.outline.contains_points(line[middles] / canvas.scale)]
        if not len(middles):
            return None
        stretches = line[middles[:, None] + np.linspace(-half, half, 7).astype(int)]
        room = KDTree(self._taken).query(stretches)[0].min(axis=1) / canvas.font_size
        straightness = np.hypot(*(stretches[:, -1] - stretches[:, 0]).T) / (2 * half * _SPACING)
        off_centre = np.abs(middles - (first + last) / 2) / (last - first + 1)
        score = np.minimum(room, 2.2) + 8 * straightness - off_centre
        if self._spared is not None:
            clear = self._spared.query(stretches, distance_upper_bound=canvas.font_size)[0]
            score += 1.5 * np.minimum(clear / canvas.font_size, 1).mean(axis=1)
        score[(room < 1.15) | (straightness < 0.85)] = -np.inf
        return int(middles[np.argmax(score)]) if np.isfinite(score.max()) else None

    def label(self, vertices: Array, text: str, **style: object) -> Array:
        """Write on a line wherever there is room. Returns the line, with gaps for the labels."""
        canvas = self.canvas
        line = _evenly(vertices * canvas.scale)
        half = int((len(text) * _LETTER + 0.5) * canvas.font_size / 2 / _SPACING) + 1
        if len(line) < 3 * half:
            return vertices
        count = max(round(len(line) * _SPACING / _REPEAT), 1)
        ends = np.linspace(half, len(line) - half - 1, count + 1).astype(int)
        drawn = line.copy()
        for first, last in pairwise(ends):
            if (middle := self._best_place(line, first, last, half)) is None:
                continue
            dx, dy = line[middle + half] - line[middle - half]
            canvas.text(
                text,
                line[middle] / canvas.scale,
                # Lines that run nearly north all read upward.
                rotation=(np.degrees(np.arctan2(dy, dx)) + 84) % 180 - 84,
                rotation_mode="anchor",
                va="center_baseline",
                bbox={"boxstyle": "round,pad=0.08", "facecolor": "white", "alpha": 0.55, "lw": 0},
                in_layout=False,
                **style,
            )
            self._taken = np.vstack([self._taken, line[middle - half : middle + half + 1 : 2]])
            drawn[middle - half + 1 : middle + half] = np.nan
        return drawn / canvas.scale
