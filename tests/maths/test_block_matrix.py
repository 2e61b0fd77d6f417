"""Matrices of blocks against NumPy's dense ones."""

import numpy as np
import pytest

from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.linalg.block_matrix import BlockCholesky, BlockMatrix
from bayesgeo.maths.linalg.sparsity import Sparsity


@pytest.mark.parametrize("seed", range(20))
def test_any_pattern_equals_the_dense_matrix(seed, monkeypatch):
    monkeypatch.setattr("bayesgeo.maths.linalg.sparsity._PANEL_COST", (0, 300, 2e6)[seed % 3])
    monkeypatch.setattr("bayesgeo.maths.linalg.sparsity._UPDATE_COST", (0, 1, 100)[seed % 3])
    monkeypatch.setattr("bayesgeo.maths.linalg.lapack._THREADED", (1, 10_000)[seed % 4 // 2])
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 14)
    sizes = rng.integers(1, 6, count).tolist()
    cliques = [tuple(rng.permutation(count)[: rng.integers(2, 4)].tolist()) for _ in range(count)]
    cliques += [(block, block + 1) for block in range(count - 1)] if seed % 2 else []
    sparsity = Sparsity(sizes, [(a, b) for blocks in cliques for a in blocks for b in blocks])
    matrix, dense = BlockMatrix(sparsity), 50 * np.eye(sparsity.size)
    every = np.arange(sparsity.size)
    matrix.numbers[sparsity.places(every, every)] = 50
    for blocks in cliques:
        rows, first = sparsity.rows_of(blocks), sizes[blocks[0]]
        a = np.asarray(rng.normal(size=(len(rows), 3)), order="CF"[seed % 3 == 0])
        matrix.add_square(blocks, a)
        matrix.add_cross(blocks[:1], a[:first], blocks[1:], a[first:])
        product = a @ a.T
        product[:first, first:] *= 2
        product[first:, :first] *= 2
        dense[np.ix_(rows, rows)] += product
    np.testing.assert_allclose(matrix.dense(), dense, atol=1e-12)
    rows, columns = np.nonzero(dense)
    np.testing.assert_allclose(matrix.numbers[sparsity.places(rows, columns)], dense[rows, columns])
    vectors = rng.normal(size=(2, sparsity.size))
    assert matrix.quadratic_form(vectors[0]) == pytest.approx(vectors[0] @ dense @ vectors[0])

    factor = BlockCholesky(BlockMatrix(sparsity, matrix.numbers.copy()))
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    np.testing.assert_allclose(
        factor.solve(vectors), np.linalg.solve(dense, vectors.T).T, atol=1e-13
    )
    late = rng.normal(size=(7, sparsity.size)) * (
        every >= rng.integers(sparsity.size + 1, size=(7, 1))
    )
    whitened = np.linalg.solve(np.linalg.cholesky(dense), late.T).T
    np.testing.assert_allclose(factor.forward_sparse(late), whitened, atol=1e-13)
    inverse, expected = factor.inverse(), np.linalg.inv(dense)
    assert matrix.trace_with(inverse) == pytest.approx(sparsity.size)
    for blocks in cliques:
        for a, b in ((blocks, blocks), (blocks[:1], blocks[1:])):
            wanted = expected[np.ix_(sparsity.rows_of(a), sparsity.rows_of(b))]
            np.testing.assert_allclose(inverse.window(a, b), wanted, atol=1e-13)


def test_a_band_with_a_border_is_stored_as_one():
    links = [(j, j + 1) for j in range(99)] + [(j, 100) for j in range(100)]
    sparsity = Sparsity([300] * 101, links)  # small blocks would share their panels
    assert sparsity.stored == 300**2 * (3 * 98 + 3**2)
    assert sparsity.holds((5,), (6, 100)) and not sparsity.holds((5,), (6, 7))


def test_draws_from_a_singular_covariance():
    root = np.random.default_rng(0).normal(size=(9, 4))
    drawn = lapack.PivotedCholesky(np.asfortranarray(np.tril(root @ root.T))).correlate(np.eye(9))
    np.testing.assert_allclose(drawn.T @ drawn, root @ root.T, atol=1e-12)
