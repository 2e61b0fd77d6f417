"""B-splines in time, and the weights with which a measurement sees them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.interpolate import BSpline

from bayesgeo.maths import Array


@dataclass(frozen=True, eq=False)
class SplineBasis:
    """Clamped B-splines of ``order`` (4 is cubic) with these break points, in years."""

    breaks: Array
    order: int

    @cached_property
    def knots(self) -> Array:
        return np.pad(np.asarray(self.breaks, dtype=float), self.order - 1, mode="edge")

    @property
    def count(self) -> int:
        return len(self.breaks) + self.order - 2

    def interval(self, year: Array, side: Literal["left", "right"] = "right") -> Array:
        """The piece that holds each year, which is also the first spline that is not zero there.

        A break point belongs to the piece on that ``side`` of it.
        """
        after = np.searchsorted(self.breaks, year, side=side)
        return np.clip(after - 1, 0, len(self.breaks) - 2)

    def local(self, year: Array, derivative: int = 0, piece: Array | None = None) -> Array:
        """The ``order`` splines that are not zero at each year, or their derivatives.

        At a break point a derivative that steps is that of the piece which starts there.
        """
        piece = self.interval(year) if piece is None else piece
        if derivative >= self.order:
            return np.zeros((len(year), self.order))
        # Splines that are `order` apart never overlap, so one comb evaluates them all at once.
        comb = np.arange(self.count)[:, None] % self.order == np.arange(self.order)
        values = BSpline(self.knots, comb.astype(float), self.order - 1)(year, nu=derivative)
        return np.take_along_axis(values, (piece[:, None] + np.arange(self.order)) % self.order, 1)

    def weights(self, year: Array, derivative: Array, span: Array) -> tuple[Array, Array]:
        """Each row's first spline, and its weights on that spline and the next ones.

        A row sees a time derivative at ``year`` or, for a positive ``span``, the mean of it over
        that many years around ``year``.
        """
        start, end = year - span / 2, year + span / 2
        first = self.interval(start)
        last = np.where(span > 0, np.maximum(self.interval(end, side="left"), first), first)
        out = np.zeros((len(year), self.order + int((last - first).max(initial=0))))
        nodes, node_weights = np.polynomial.legendre.leggauss(self.order // 2 + 1)
        for each in np.unique(derivative).tolist():
            rows = np.flatnonzero((derivative == each) & (span <= 0))
            out[rows, : self.order] = self.local(year[rows], int(each))
            for step in range(out.shape[1] - self.order + 1):  # the pieces that a span covers
                rows = np.flatnonzero((derivative == each) & (span > 0) & (first + step <= last))
                piece = first[rows] + step
                low = np.maximum(start[rows], self.breaks[piece])
                half = (np.minimum(end[rows], self.breaks[piece + 1]) - low) / 2
                for node, weight in zip(nodes, node_weights, strict=True):
                    values = self.local(low + half * (node + 1), int(each), piece)
                    share = weight * half / span[rows]
                    out[rows, step : step + self.order] += share[:, None] * values
        return first, out

    def matrix(self, year: Array, derivative: int = 0) -> Array:
        """Every spline, or its derivative, at each year."""
        out = np.zeros((len(year), self.count))
        columns = self.interval(year)[:, None] + np.arange(self.order)
        np.put_along_axis(out, columns, self.local(year, derivative), axis=1)
        return out

    def gram_root(self, derivative: int) -> Array:
        """R for which RᵀR is the integral over time of the products of these derivatives."""
        nodes, weights = np.polynomial.legendre.leggauss(self.order)
        half = np.diff(self.breaks)[:, None] / 2
        years = (self.breaks[:-1, None] + half * (nodes + 1)).ravel()
        return np.sqrt(half * weights).reshape(-1, 1) * self.matrix(years, derivative)
