"""Symmetric matrices stored by a ``Sparsity``, with their factors and inverses."""

import numpy as np
from scipy import sparse

from bayesgeo.maths import Array
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.linalg.sparsity import Blocks, Sparsity, Tile
from bayesgeo.maths.runtime.threads import chunks

_LARGE = 2**18  # numbers


class BlockMatrix:
    """``numbers`` holds the lower triangle. Above the diagonal only an inverse is filled in."""

    def __init__(self, sparsity: Sparsity, numbers: Array | None = None) -> None:
        self.sparsity = sparsity
        self.numbers = np.zeros(sparsity.stored) if numbers is None else numbers
        self.squares: list[Array] = []
        self.below: list[Array] = []
        for panel in sparsity.panels:
            end = panel.place + panel.width * (panel.width + panel.height)
            rows = self.numbers[panel.place : end].reshape(-1, panel.width)
            self.squares.append(rows[: panel.width].T)  # in LAPACK's order
            self.below.append(rows[panel.width :])

    def _view(self, tile: Tile) -> Array:
        return (self.squares if tile.in_square else self.below)[tile.panel][tile.stored]

    def add_square(self, blocks: Blocks, a: Array, scale: float = 1.0) -> None:
        """Add ``scale`` a aᵀ, where the rows of a are those of the blocks."""
        for tile in self.sparsity.tiles(blocks, blocks):
            if tile.on_diagonal:
                lapack.add_square(self._view(tile), a[tile.rows], scale)
            else:
                lapack.add_product(self._view(tile), a[tile.rows], a[tile.columns], scale)

    def add_cross(self, blocks_a: Blocks, a: Array, blocks_b: Blocks, b: Array) -> None:
        """Add a bᵀ and its transpose, for two lists of blocks with none in common."""
        for tile in self.sparsity.tiles(blocks_a, blocks_b):
            lapack.add_product(self._view(tile), a[tile.rows], b[tile.columns])
        for tile in self.sparsity.tiles(blocks_b, blocks_a):
            lapack.add_product(self._view(tile), b[tile.rows], a[tile.columns])

    def window(self, rows: Blocks, columns: Blocks) -> Array:
        """These blocks of an inverse, as a dense matrix."""
        starts = self.sparsity.starts
        shape = [sum(starts[b + 1] - starts[b] for b in blocks) for blocks in (rows, columns)]
        out = np.empty(shape)
        for tile in self.sparsity.tiles(rows, columns):
            out[tile.rows, tile.columns] = self._view(tile)
        for tile in self.sparsity.tiles(columns, rows):
            if not tile.on_diagonal:
                out[tile.columns, tile.rows] = self._view(tile).T
        return out

    def diagonal(self) -> Array:
        return np.concatenate([np.diagonal(square) for square in self.squares])

    def dense(self) -> Array:
        lower = np.zeros((self.sparsity.size,) * 2)
        for panel, square, below in zip(
            self.sparsity.panels, self.squares, self.below, strict=True
        ):
            lower[panel.columns, panel.columns] = square
            lower[self.sparsity.rows_of(panel.below), panel.columns] = below
        return lapack.symmetric(lower)

    def add_to(self, numbers: Array, scale: float) -> None:
        for piece in chunks(len(numbers), 2**15):  # a whole temporary would double the time
            numbers[piece] += scale * self.numbers[piece]

    def compact(self) -> "BlockMatrix | SparseMatrix":
        """The same matrix in less memory, if it is large and mostly zeros."""
        count = len(self.numbers)
        is_sparse = count > _LARGE and np.count_nonzero(self.numbers) < count / 3
        return SparseMatrix(self) if is_sparse else self

    def quadratic_form(self, vector: Array) -> float:
        lower = 0.0
        for number, panel in enumerate(self.sparsity.panels):
            part = vector[panel.columns]
            lower += part @ self.squares[number] @ part
            lower += vector[self.sparsity.rows_below[number]] @ self.below[number] @ part
        return float(2 * lower - self.diagonal() @ vector**2)

    def trace_with(self, inverse: "BlockMatrix") -> float:
        """The trace of the product."""
        lower = np.vdot(self.numbers, inverse.numbers)
        return float(2 * lower - self.diagonal() @ inverse.diagonal())


class SparseMatrix:
    """The entries of a ``BlockMatrix`` that are not zero, for the sums that it takes part in."""

    def __init__(self, matrix: BlockMatrix) -> None:
        rows, columns, places = [], [], []
        for panel, square, below in zip(
            matrix.sparsity.panels, matrix.squares, matrix.below, strict=True
        ):
            column, row = np.nonzero(square.T)
            places.append(panel.place + column * panel.width + row)
            rows.append(panel.columns.start + row)
            columns.append(panel.columns.start + column)
            row, column = np.nonzero(below)
            places.append(panel.place + (panel.width + row) * panel.width + column)
            rows.append(matrix.sparsity.rows_of(panel.below)[row])
            columns.append(panel.columns.start + column)
        kind = np.int32 if len(matrix.numbers) < 2**31 else np.int64
        self._places: Array = np.concatenate(places, dtype=kind)
        self._diagonal = matrix.diagonal()
        where = tuple(np.concatenate(part, dtype=np.int32) for part in (rows, columns))
        self._lower = sparse.coo_array(
            (matrix.numbers[self._places], where), (len(self._diagonal),) * 2
        )

    def dense(self) -> Array:
        return lapack.symmetric(self._lower.toarray())

    def add_to(self, numbers: Array, scale: float) -> None:
        numbers[self._places] += scale * self._lower.data

    def quadratic_form(self, vector: Array) -> float:
        return float(2 * vector @ (self._lower @ vector) - self._diagonal @ vector**2)

    def trace_with(self, inverse: BlockMatrix) -> float:
        lower = self._lower.data @ inverse.numbers[self._places]
        return float(2 * lower - self._diagonal @ inverse.diagonal())


class BlockCholesky:
    """The factor L of a matrix, which it overwrites."""

    def __init__(self, matrix: BlockMatrix) -> None:
        self.sparsity, self._matrix = matrix.sparsity, matrix
        self._panels = list(
            zip(
                self.sparsity.panels,
                matrix.squares,
                matrix.below,
                self.sparsity.rows_below,
                strict=True,
            )
        )
        for panel, square, below, _ in self._panels:
            lapack.cholesky(square)
            below[:] = lapack.solve_rows(square, below)
            matrix.add_square(panel.below, below, -1.0)
        self.log_determinant = 2 * float(np.log(matrix.diagonal()).sum())

    def forward(self, rows: Array) -> Array:
        """L⁻¹ v for a vector, or for each row."""
        out = np.array(rows, dtype=float)
        for panel, square, below, later in self._panels:
            out[..., panel.columns] = lapack.solve_rows(square, out[..., panel.columns])
            out[..., later] -= lapack.product(out[..., panel.columns], below)
        return out

    def forward_sparse(self, rows: Array) -> Array:
        """The same for many rows that start with zeros, as those of late dates do. Those are skipped."""
        first = np.argmax(rows != 0, axis=1)
        order = np.argsort(first, kind="stable")
        # A column for each row, so that those which have started lie side by side.
        work, first, starts = (
            np.ascontiguousarray(rows[order].T),
            first[order],
            self.sparsity.starts,
        )
        for panel, square, below, _ in self._panels:
            started = work[:, : np.searchsorted(first, panel.columns.stop)]
            if not started[panel.columns].any():
                continue
            solved = lapack.solve_rows(square, started[panel.columns].T)
            started[panel.columns] = solved.T
            for run in self.sparsity.runs(panel.below):
                later = started[starts[run.first] : starts[run.last + 1]]
                lapack.add_product(later, below[run.offset : run.offset + len(later)], solved, -1.0)
        return work.T[np.argsort(order)]

    def backward(self, rows: Array) -> Array:
        """L⁻ᵀ v for a vector, or for each row."""
        out = np.array(rows, dtype=float)
        for panel, square, below, later in reversed(self._panels):
            reduced = out[..., panel.columns] - lapack.product(out[..., later], below.T)
            out[..., panel.columns] = lapack.solve_rows(square, reduced, transposed=True)
        return out

    def solve(self, rows: Array) -> Array:
        return self.backward(self.forward(rows))

    def inverse(self, overwrite: bool = False) -> BlockMatrix:
        """The part of the inverse that the pattern holds, by Takahashi's recurrence.

        With ``overwrite`` it takes the factor's memory, and the factor is of no more use.
        """
        out = self._matrix if overwrite else BlockMatrix(self.sparsity)
        for number in reversed(range(len(self._panels))):
            panel, square, below, _ = self._panels[number]
            block = lapack.symmetric(lapack.inverse_from_factor(square.copy(order="F")))
            if panel.below:
                gain = lapack.solve_rows(square, below, transposed=True)
                column = -lapack.product(out.window(panel.below, panel.below), gain.T)
                out.below[number][:] = column
                lapack.add_product(block, gain.T, column.T, -1.0)
                block = (block + block.T) / 2
            out.squares[number][:] = block.T
        return out
