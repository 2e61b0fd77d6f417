"""The data's density as a product: each tile's, given the earlier data near it (Vecchia 1988).

Tiles run from the coarsest sample down, so each has data on all sides. The far columns are not left to
the tiles: they are integrated out exactly, against that whole density.
"""

from typing import NamedTuple

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.linalg.rounding import EPSILON
from bayesgeo.maths.runtime import cluster
from bayesgeo.solvers.solver import LOG_TWO_PI
from bayesgeo.solvers.tiled.neighbourhood import Local, Neighbourhood, Variances
from bayesgeo.solvers.tiled.parts import Parts
from bayesgeo.solvers.tiled.tiling import Rings, Tiling

_MARGIN, _RINGS = 4.0, 2


class Block(NamedTuple):
    """A tile's own data are the last ``size`` of its neighbourhood."""

    around: Neighbourhood
    size: int


def blocks_of(parts: Parts, tiling: Tiling) -> list[Block]:
    blocks, is_earlier = [], np.zeros(len(tiling.plan), dtype=bool)
    for tile in tiling.in_order():
        rows, levels = tiling.around(tile, _MARGIN, _RINGS)
        given = is_earlier[rows]
        rings = Rings(
            np.append(rows[given], tile.rows),
            np.append(levels[given], [tile.level] * len(tile.rows)),
        )
        blocks.append(Block(Neighbourhood(parts, tile, rings, _MARGIN, _RINGS), len(tile.rows)))
        is_earlier[tile.rows] = True
    return blocks


class _Factored(NamedTuple):
    """``whitening`` (own, row) turns a neighbourhood's data into its tile's standard errors of prediction.

    ``white`` is that for the data and then for each far column, and ``earlier`` is those over the covariance
    of the earlier data.
    """

    whitening: Array
    white: Array
    earlier: Array
    log_determinant: float
    rounding: float


def _factored(work: tuple[Local, Array, int]) -> _Factored:
    local, columns, count = work
    factor = local.factor(local.designs())
    pivots, given = np.diagonal(factor)[-count:], len(factor) - count
    rounding = EPSILON * float(np.sum(np.sum(factor[given:] ** 2, axis=1) / pivots**2))
    log_determinant = 2 * float(np.log(pivots).sum())
    inverse = np.tril(lapack.invert_factor(factor))
    white = columns @ inverse.T
    earlier = white[:, :given] @ inverse[:given, :given]
    return _Factored(
        inverse[given:].copy(), white[:, given:].copy(), earlier, log_determinant, rounding
    )


def _slopes(work: tuple[Local, Array, Array, Array]) -> list[Array]:
    """By the variance of each window's dipoles, the near columns and the noise: each as two rows.

    The first is twice the derivative. The second is the part of that which the determinant takes away.
    """
    local, whitening, white, earlier = work
    rows = np.zeros((len(whitening) + len(earlier), whitening.shape[1]))
    rows[: len(whitening)], rows[len(whitening) :, : earlier.shape[1]] = whitening, earlier

    def of(columns: Array) -> Array:
        whitened, of_earlier = columns[: len(whitening)], columns[len(whitening) :]
        of_own = white.astype(columns.dtype) @ whitened
        explained = np.einsum("ij,ij->j", whitened, whitened)
        return np.array(
            [np.einsum("ij,ij->j", of_own, of_own + 2 * of_earlier) - explained, explained]
        )

    windows = zip(local.firsts, local.dipoles, strict=True)
    rough = rows.astype(local.readers.precision)  # a gradient needs few digits
    designs = (
        (first, local.readers.take(slice(first, None)).rough_design(each))
        for first, each in windows
    )
    return [
        *(of(rough[:, first:] @ design) for first, design in designs),
        of(rows @ local.near),
        of(rows),
    ]


class Slopes(NamedTuple):
    """As ``_slopes`` gives them, summed. Those of the dipoles are by the log of their variances."""

    dipoles: Array
    near: Array
    noise: Array


class Vecchia:
    """``mean`` and ``covariance`` are of the far columns; ``gram`` and ``pull`` are their data's."""

    def __init__(
        self, blocks: list[Block], variances: Variances, prior: Array, residual: Array
    ) -> None:
        self.blocks, self._variances = blocks, variances

        def prepare(block: Block) -> tuple[Local, Array, int]:
            columns = np.vstack([residual[block.around.rows], block.around.far.matrix.toarray().T])
            return block.around.given(variances), columns, block.size

        self._factors = list(cluster.shared_out(prepare, _factored, blocks))
        products = np.zeros((len(prior) + 1,) * 2)
        for block, factored in zip(blocks, self._factors, strict=True):
            columns = np.append(0, block.around.far.columns + 1)
            products[np.ix_(columns, columns)] += factored.white @ factored.white.T
        self.gram, self.pull = products[1:, 1:], products[0, 1:]
        root = lapack.covariance_root(prior)
        inner = np.linalg.cholesky(np.eye(len(root)) + root.T @ self.gram @ root)
        half = np.linalg.solve(inner, root.T)
        self.covariance, explained = half.T @ half, half @ self.pull
        self.mean = explained @ half
        determinant = (
            sum(each.log_determinant for each in self._factors)
            + 2 * np.log(np.diagonal(inner)).sum()
        )
        square = products[0, 0] - explained @ explained
        self.log_likelihood = float(-(square + determinant + len(residual) * LOG_TWO_PI) / 2)
        self.rounding = sum(each.rounding for each in self._factors) + EPSILON * products[0, 0]

    def slopes(self) -> Slopes:
        """Averaged over the far columns' posterior, which makes them exact."""

        def prepare(number: int) -> tuple[Local, Array, Array, Array]:
            around, factored = self.blocks[number].around, self._factors[number]
            columns = around.far.columns
            mixing = np.zeros((len(columns) + 1,) * 2)
            mixing[0] = np.append(1, -self.mean[columns])
            mixing[1:, 1:] = lapack.covariance_root(self.covariance[np.ix_(columns, columns)]).T
            return (
                around.given(self._variances),
                factored.whitening,
                mixing @ factored.white,
                mixing @ factored.earlier,
            )

        total = Slopes(*(np.zeros((2, *each.shape)) for each in self._variances))
        results = cluster.shared_out(prepare, _slopes, range(len(self.blocks)))
        for (around, _), (*windows, near, noise) in zip(self.blocks, results, strict=True):
            for (_, numbers), window in zip(around.windows, windows, strict=True):
                total.dipoles[0, numbers] += window[0]
                total.dipoles[1, numbers] += window[1]
            total.near[:, around.near.columns] += near
            total.noise[:, around.levels, around.rows] += noise
        return total

    def solve(self, vectors: Array) -> Array:
        """Rows, over this density's covariance without the far columns."""
        out = np.zeros(vectors.shape)
        for block, factored in zip(self.blocks, self._factors, strict=True):
            rows = block.around.rows
            out[:, rows] += (vectors[:, rows] @ factored.whitening.T) @ factored.whitening
        return out
