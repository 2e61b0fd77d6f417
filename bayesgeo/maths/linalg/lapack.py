"""Cholesky factors and inverses that work in place and release the GIL.

Every matrix here is a Fortran-ordered float64 array of which the lower triangle counts.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address
from scipy.linalg import blas

from bayesgeo.maths import Array
from bayesgeo.maths.linalg.rounding import EPSILON
from bayesgeo.maths.runtime.compiling import cached_jit

_LEAF = 32
_QUICK_TO_TRY = 1000
_THREADED = 10_000  # numbers; BLAS takes a smaller product on one thread
# SciPy may be built for 64-bit integers, and then says so. Before 1.18 these routines never were.
_BUILD = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
_INTEGER = np.int64 if _BUILD.get("cython blas ilp64") else np.int32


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
_trsv = _routine("blas", "dtrsv", 8)
_gemm = _routine("blas", "dgemm", 13)
_syrk = _routine("blas", "dsyrk", 10)
_pstrf = _routine("lapack", "dpstrf", 9)

# Fortran takes every argument by address.
_LETTERS = np.frombuffer(b"LRNT", dtype=np.uint8).copy()
_SIGNS = np.array([1.0, -1.0])


@cached_jit(nogil=True)
def _address(ints: Array, place: int) -> int:
    return ints.ctypes.data + place * ints.itemsize


@cached_jit(nogil=True)
def _factor(matrix: Array, letters: Array, ints: Array) -> int:
    ints[0] = len(matrix)
    size = ints.ctypes.data
    _potrf(letters.ctypes.data, size, matrix.ctypes.data, size, _address(ints, 1))
    return ints[1]


@cached_jit(nogil=True)
def _invert(matrix: Array, letters: Array, signs: Array, ints: Array) -> None:
    # Doubling the inverted diagonal blocks puts the work in trmm, which runs faster than trtri.
    count, origin = len(matrix), matrix.ctypes.data
    left = lower = letters.ctypes.data
    right, plain = left + 1, left + 2
    plus, minus = signs.ctypes.data, signs.ctypes.data + 8
    rows = ints.ctypes.data
    columns, stride, info = _address(ints, 1), _address(ints, 2), _address(ints, 3)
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


@cached_jit(nogil=True)
def _square(matrix: Array, letters: Array, ints: Array) -> None:
    ints[0] = len(matrix)
    size = ints.ctypes.data
    _lauum(letters.ctypes.data, size, matrix.ctypes.data, size, _address(ints, 1))


@cached_jit(nogil=True)
def _solve(
    factor: Array, rows: Array, transposed: bool, letters: Array, signs: Array, ints: Array
) -> None:
    # Forward substitution goes a few unknowns at a time, which puts most of the work in gemm.
    count, matrix, rhs = len(factor), factor.ctypes.data, rows.ctypes.data
    if len(rows) == 1:  # trsm would first copy the whole factor
        ints[0], ints[1] = count, 1
        lower, size = letters.ctypes.data, ints.ctypes.data
        _trsv(lower, lower + 2 + transposed, lower + 2, size, matrix, size, rhs, _address(ints, 1))
        return
    width = count if transposed or len(rows) < _LEAF or count > 500 else _LEAF // 2
    left = letters.ctypes.data
    plain = letters.ctypes.data + 2
    plus = signs.ctypes.data
    size = ints.ctypes.data
    columns, stride, rest = _address(ints, 1), _address(ints, 2), _address(ints, 3)
    for start in range(0, count, width):
        ints[0] = min(width, count - start)
        ints[1] = len(rows)
        ints[2] = count
        ints[3] = count - start - width
        corner, part = matrix + 8 * start * (count + 1), rhs + 8 * start
        _trsm(
            left, left, plain + transposed, plain, size, columns, plus, corner, stride, part, stride
        )
        if ints[3] > 0:
            _gemm(
                plain, plain, rest, columns, size, plus + 8, corner + 8 * width, stride, part, stride,
                plus, part + 8 * width, stride,
            )  # fmt: skip


@cached_jit(nogil=True)
def _multiply(
    out: int, a: int, b: int, turn_a: bool, turn_b: bool, letters: Array, scales: Array, ints: Array
) -> None:
    plain = letters.ctypes.data + 2
    scale = scales.ctypes.data
    rows = ints.ctypes.data
    columns = _address(ints, 1)
    inner = _address(ints, 2)
    stride_a = _address(ints, 3)
    stride_b = _address(ints, 4)
    stride = _address(ints, 5)
    _gemm(
        plain + turn_a, plain + turn_b, rows, columns, inner, scale,
        a, stride_a, b, stride_b, scale + 8, out, stride,
    )  # fmt: skip


@cached_jit(nogil=True)
def _multiply_self(
    out: int, a: int, turn: bool, letters: Array, scales: Array, ints: Array
) -> None:
    lower, scale, rows = letters.ctypes.data, scales.ctypes.data, ints.ctypes.data
    inner, stride_a, stride = _address(ints, 1), _address(ints, 2), _address(ints, 3)
    _syrk(lower, lower + 2 + turn, rows, inner, scale, a, stride_a, scale + 8, out, stride)


@cached_jit(nogil=True)
def _pivoted(matrix: Array, pivots: Array, work: Array, letters: Array, ints: Array) -> int:
    ints[0], work[0] = len(matrix), -1.0  # a negative tolerance asks for rounding error
    size, tolerance = ints.ctypes.data, work.ctypes.data
    _pstrf(
        letters.ctypes.data, size, matrix.ctypes.data, size, pivots.ctypes.data, _address(ints, 1),
        tolerance, tolerance + 8, _address(ints, 2),
    )  # fmt: skip
    return ints[1]


@cached_jit(nogil=True)
def _times_factor(factor: Array, rows: Array, letters: Array, signs: Array, ints: Array) -> None:
    ints[0], ints[1] = len(factor), len(rows)
    left = letters.ctypes.data
    plain = letters.ctypes.data + 2
    size = ints.ctypes.data
    _trmm(
        left, left, plain, plain, size, _address(ints, 1), signs.ctypes.data,
        factor.ctypes.data, size, rows.ctypes.data, size,
    )  # fmt: skip


def _column_stride(matrix: Array) -> int:
    """The numbers from one column to the next, if BLAS can read this as it lies; else 0."""
    (rows, columns), (down, across) = matrix.shape, matrix.strides
    if matrix.dtype != np.float64 or (down != 8 and rows > 1):
        return 0
    if columns == 1:
        return rows
    return across // 8 if across >= 8 * rows else 0


def _operand(matrix: Array) -> tuple[Array, bool, int]:
    """An array to hand to BLAS, whether BLAS sees its transpose, and its stride."""
    if stride := _column_stride(matrix):
        return matrix, False, stride
    if stride := _column_stride(matrix.T):
        return matrix, True, stride
    return np.asfortranarray(matrix, dtype=float), False, len(matrix)


def add_product(out: Array, a: Array, b: Array, scale: float = 1.0) -> None:
    """``out += scale * a @ b.T``, without the temporary. ``out`` may be part of a larger matrix."""
    if not _column_stride(out):
        out, a, b = out.T, b, a
    stride = _column_stride(out)
    if not stride or out.shape != (len(a), len(b)) or a.shape[1] != b.shape[1]:
        raise ValueError("the shapes or strides do not match")
    a, turn_a, stride_a = _operand(a)
    b, turn_b, stride_b = _operand(b.T)
    ints = np.array([*out.shape, a.shape[1], stride_a, stride_b, stride], dtype=_INTEGER)
    addresses = out.ctypes.data, a.ctypes.data, b.ctypes.data
    _multiply(*addresses, turn_a, turn_b, _LETTERS, np.array([scale, 1.0]), ints)


def product(a: Array, b: Array) -> Array:
    """``a @ b.T``. NumPy has a BLAS of its own, whose waiting threads would hold up this one's."""
    if b.size < _THREADED:
        return a @ b.T
    rows = a.reshape(-1, a.shape[-1])
    out = np.zeros((len(rows), len(b)))
    if len(rows):
        add_product(out, rows, b)
    return out.reshape(*a.shape[:-1], len(b))


def add_square(out: Array, a: Array, scale: float = 1.0) -> None:
    """The same for ``a @ a.T``, in the lower triangle alone."""
    stride = _column_stride(out)
    if not stride or out.shape != (len(a), len(a)):
        raise ValueError("the shapes or strides do not match")
    a, turn, stride_a = _operand(a)
    ints = np.array([*a.shape, stride_a, stride], dtype=_INTEGER)
    _multiply_self(out.ctypes.data, a.ctypes.data, turn, _LETTERS, np.array([scale, 1.0]), ints)


def add_symmetric_product(out: Array, upper: Array, columns: Array, scale: float) -> None:
    """``out += scale * S @ columns``, from S's upper triangle. All are in C's order."""
    blas.dsymm(scale, upper.T, columns.T, 1.0, out.T, side=1, lower=1, overwrite_c=True)


def _scratch(matrix: Array) -> Array:
    if not (matrix.flags.f_contiguous and matrix.dtype == np.float64):
        raise TypeError("LAPACK needs a Fortran-ordered float64 matrix")
    return np.zeros(4, dtype=_INTEGER)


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


class PivotedCholesky:
    """A root of a covariance that may be singular, and which it may overwrite."""

    def __init__(self, covariance: Array) -> None:
        self._rank = len(covariance)
        if len(covariance) <= _QUICK_TO_TRY:  # without pivots it takes under half the time
            lifted = covariance.copy(order="F")  # by no more than pivoting would drop as rounding
            lifted.T.reshape(-1)[:: len(lifted) + 1] *= 1 + len(lifted) * EPSILON
            with suppress(np.linalg.LinAlgError):
                self._factor = cholesky(lifted)
                self._pivots = np.arange(1, len(covariance) + 1)
                return
        self._factor = covariance
        self._pivots = np.empty(len(covariance), dtype=_INTEGER)
        work = np.empty(2 * len(covariance) + 1)
        self._rank = _pivoted(covariance, self._pivots, work, _LETTERS, _scratch(covariance))

    def correlate(self, normals: Array) -> Array:
        """A draw with that covariance for each row."""
        pivoted = np.array(normals, dtype=float, order="C")
        out = np.empty(normals.shape)
        pivoted[:, self._rank :] = 0.0  # past the rank the matrix holds no factor
        _times_factor(self._factor, pivoted, _LETTERS, _SIGNS, _scratch(self._factor))
        out[:, self._pivots - 1] = pivoted
        return out


def covariance_root(covariance: Array) -> Array:
    """R with R Rᵀ = covariance, for one matrix or a stack, which may be singular."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        sd = np.sqrt(np.maximum(np.einsum("...ii->...i", covariance), 0))[..., None]
        scale = np.where(sd > 0, sd, 1.0)
        values, vectors = np.linalg.eigh(covariance / scale / scale.swapaxes(-1, -2))
        return sd * vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
