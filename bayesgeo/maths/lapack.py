"""Cholesky factors and inverses that work in place and release the GIL.

Every matrix here is a Fortran-ordered float64 array of which the lower triangle counts.
"""

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import njit, types
from numba.extending import get_cython_function_address

from bayesgeo.maths import Array

_LEAF = 32


def _routine(library: str, name: str, arguments: int) -> Any:
    # A named symbol, unlike a ctypes pointer, lets numba cache its callers.
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    add_symbol(f"bayesgeo_{name}", address)
    return types.ExternalFunction(f"bayesgeo_{name}", types.void(*[types.intp] * arguments))


_potrf = _routine("lapack", "dpotrf", 5)
_trtri = _routine("lapack", "dtrtri", 6)
_lauum = _routine("lapack", "dlauum", 5)
_trmm = _routine("blas", "dtrmm", 11)
_trsm = _routine("blas", "dtrsm", 11)
_gemm = _routine("blas", "dgemm", 13)

# Fortran takes every argument by address.
_LETTERS = np.frombuffer(b"LRNT", dtype=np.uint8).copy()
_SIGNS = np.array([1.0, -1.0])


@njit(cache=True, nogil=True)
def _factor(matrix: Array, letters: Array, ints: Array) -> int:
    ints[0] = len(matrix)
    size = ints.ctypes.data
    _potrf(letters.ctypes.data, size, matrix.ctypes.data, size, size + 4)
    return ints[1]


@njit(cache=True, nogil=True)
def _invert(matrix: Array, letters: Array, signs: Array, ints: Array) -> None:
    # Doubling the inverted diagonal blocks puts the work in trmm, which runs faster than trtri.
    count, origin = len(matrix), matrix.ctypes.data
    left = lower = letters.ctypes.data
    right, plain = left + 1, left + 2
    plus, minus = signs.ctypes.data, signs.ctypes.data + 8
    rows = ints.ctypes.data
    columns, stride, info = rows + 4, rows + 8, rows + 12
    ints[2] = count
    width = count
    while width > _LEAF:
        width = (width + 1) // 2
    width = (width + 7) // 8 * 8
    for start in range(0, count, width):
        ints[0] = min(width, count - start)
        _trtri(lower, plain, rows, origin + 8 * start * (count + 1), stride, info)
    while width < count:
        for start in range(0, count - width, 2 * width):
            ints[0], ints[1] = min(width, count - start - width), width
            first = origin + 8 * start * (count + 1)
            below, second = first + 8 * width, first + 8 * width * (count + 1)
            _trmm(right, lower, plain, plain, rows, columns, minus, first, stride, below, stride)
            _trmm(left, lower, plain, plain, rows, columns, plus, second, stride, below, stride)
        width *= 2


@njit(cache=True, nogil=True)
def _square(matrix: Array, letters: Array, ints: Array) -> None:
    ints[0] = len(matrix)
    size = ints.ctypes.data
    _lauum(letters.ctypes.data, size, matrix.ctypes.data, size, size + 4)


@njit(cache=True, nogil=True)
def _solve(
    factor: Array, rows: Array, transposed: bool, letters: Array, signs: Array, ints: Array
) -> None:
    # Forward substitution goes a few unknowns at a time, which puts most of the work in gemm.
    count, own, found = len(factor), factor.ctypes.data, rows.ctypes.data
    width = count if transposed or len(rows) < _LEAF or count > 500 else _LEAF // 2
    left, plain, plus = letters.ctypes.data, letters.ctypes.data + 2, signs.ctypes.data
    size = ints.ctypes.data
    columns, stride, rest = size + 4, size + 8, size + 12
    for start in range(0, count, width):
        ints[0], ints[1], ints[2], ints[3] = (
            min(width, count - start),
            len(rows),
            count,
            count - start - width,
        )
        corner, part = own + 8 * start * (count + 1), found + 8 * start
        _trsm(
            left, left, plain + transposed, plain, size, columns, plus, corner, stride, part, stride
        )
        if ints[3] > 0:
            _gemm(
                plain, plain, rest, columns, size, plus + 8, corner + 8 * width, stride, part, stride,
                plus, part + 8 * width, stride,
            )  # fmt: skip


@njit(cache=True, nogil=True)
def _multiply(
    out: Array, tall: Array, wide: Array, letters: Array, scales: Array, ints: Array
) -> None:
    (ints[1], ints[2]), ints[0] = tall.shape, len(wide)
    plain, columns = letters.ctypes.data + 2, ints.ctypes.data
    rows, inner = columns + 4, columns + 8
    _gemm(
        plain + 1, plain, columns, rows, inner, scales.ctypes.data, wide.ctypes.data, inner,
        tall.ctypes.data, inner, scales.ctypes.data + 8, out.ctypes.data, columns,
    )  # fmt: skip


def add_product(out: Array, a: Array, b: Array, scale: float = 1.0) -> None:
    """``out += scale * a @ b.T``, without the temporary."""
    if out.shape != (len(a), len(b)) or a.shape[1] != b.shape[1]:
        raise ValueError("the shapes do not match")
    a, b = np.ascontiguousarray(a, dtype=float), np.ascontiguousarray(b, dtype=float)
    _multiply(out, a, b, _LETTERS, np.array([scale, 1.0]), _scratch(out.T))


def _scratch(matrix: Array) -> Array:
    if not (matrix.flags.f_contiguous and matrix.dtype == np.float64):
        raise TypeError("LAPACK needs a Fortran-ordered float64 matrix")
    return np.zeros(4, dtype=np.int32)


def cholesky(matrix: Array) -> Array:
    """Overwrite the lower triangle with its Cholesky factor L."""
    if _factor(matrix, _LETTERS, _scratch(matrix)) or not np.isfinite(matrix[-1, -1]):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return matrix


def invert_factor(factor: Array) -> Array:
    """Overwrite L with L⁻¹."""
    _invert(factor, _LETTERS, _SIGNS, _scratch(factor))
    return factor


def inverse_from_factor(factor: Array) -> Array:
    """Overwrite L with the lower triangle of (L Lᵀ)⁻¹."""
    _square(invert_factor(factor), _LETTERS, _scratch(factor))
    return factor


def solve_rows(factor: Array, rows: Array, transposed: bool = False) -> Array:
    """L⁻¹ v (or L⁻ᵀ v) for a vector v, or for each row of a matrix; the input is kept."""
    solved = np.array(rows, dtype=np.float64, order="C")
    if solved.size:
        stacked = solved.reshape(-1, len(factor))
        _solve(factor, stacked, transposed, _LETTERS, _SIGNS, _scratch(factor))
    return solved


def symmetric(lower: Array) -> Array:
    """The full matrix, from its lower triangle."""
    return np.where(np.tri(len(lower), dtype=bool), lower, lower.T)


def covariance_root(covariance: Array) -> Array:
    """R with R Rᵀ = covariance, for one matrix or a stack, which may be singular."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        sd = np.sqrt(np.maximum(np.einsum("...ii->...i", covariance), 0))[..., None]
        scale = np.where(sd > 0, sd, 1.0)
        values, vectors = np.linalg.eigh(covariance / scale / scale.swapaxes(-1, -2))
        return sd * vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
