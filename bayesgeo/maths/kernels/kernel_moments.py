"""The sums over degree from which every isotropic kernel is built.

With h = R²/(r s) and n = l + 1 for an internal source, or h = r s/R² and n = l for an external
one, the moment (k, j) is

    m_kj = Σ_{l≥1} λ_l² nᵏ hˡ dʲP_l/dμʲ,    μ = cos γ = 1 − gap.

Nine are needed, always in the order 00, 10, 20, 30, 01, 11, 21, 02, 12. The closed forms use
only arithmetic, so that the same lines run compiled and on PyTensor variables.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.compiling import compiled

LEGENDRE, ENERGY, WHITE, SERIES = range(4)
M00, M10, M20, M30, M01, M11, M21, M02, M12 = range(9)
BLOCK = 200  # pairs whose moments fit the first-level cache

# Below this h, removing the monopole from a closed form cancels; the series needs few terms.
SMALL_RATIO = 0.01
# Above this h, quadrature over the Legendre kernel is shorter than the white spectrum's series.
_LARGE_RATIO = 0.85
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# The series' rows after the moments: hˡ P_l, the one before, its two derivatives by μ, h and μ.
_P, _P_BEFORE, _DP, _DDP, _H, _MU, _ROWS = range(9, 16)


@register_jitable(inline="always")
def legendre_moments(h: Any, gap: Any, shift: float) -> tuple[Any, ...]:
    """Moments for λ_l² = 1, where n = l + shift."""
    # 1 − 2hμ + h² as a sum of positive terms keeps its digits next to the source.
    inverse = 1 / ((1 - h) * (1 - h) + 2 * h * gap)
    l1 = inverse**0.5
    l3 = l1 * inverse
    l5 = l3 * inverse
    l7 = l5 * inverse
    p = h * (1 - h - gap)
    dp = p - h * h
    g00, g10, g20 = l1 - 1, p * l3, dp * l3 + 3 * p * p * l5
    g30 = (dp - 2 * h * h) * l3 + 9 * p * dp * l5 + 15 * p * p * p * l7
    g01, g11 = h * l3, h * (l3 + 3 * p * l5)
    g21 = h * (l3 + (6 * p + 3 * dp) * l5 + 15 * p * p * l7)
    g02, g12 = 3 * h * h * l5, 3 * h * h * (2 * l5 + 5 * p * l7)
    return (
        g00, g10 + shift * g00, g20 + shift * (2 * g10 + g00),
        g30 + shift * (3 * g20 + 3 * g10 + g00),
        g01, g11 + shift * g01, g21 + shift * (2 * g11 + g01),
        g02, g12 + shift * g02,
    )  # fmt: skip


@register_jitable(inline="always")
def energy_moments(h: Any, gap: Any, shift: float, log1p: Any) -> tuple[Any, ...]:
    """Moments for λ_l² = 1/n: dividing by n lowers k by one, so only k = 0 is new."""
    m00, m10, m20, _, m01, m11, _, m02, _ = legendre_moments(h, gap, shift)
    root = ((1 - h) * (1 - h) + 2 * h * gap) ** 0.5
    l1 = 1 / root
    t = 1 / (1 - h + h * gap + root)
    if shift:
        e00, slope = log1p(2 * h / (1 - h + root)) / h - 1, l1
    else:
        e00, slope = log1p(2 * t - 1), 1 + l1
    e02 = h * h * t * (l1 * l1 * l1 + slope * (1 + l1) * t)
    return e00, m00, m10, m20, h * slope * t, m01, m11, e02, m02


@register_jitable
def named_variance(spectrum: int, degree: Any, shift: float) -> Any:
    """λ_l² of a named spectrum."""
    if spectrum == LEGENDRE:
        return 1.0 + 0.0 * degree
    if spectrum == ENERGY:
        return 1.0 / (degree + shift)
    return 1.0 / ((degree + shift) * (2.0 * degree + 1.0))


@register_jitable
def series_length(h: float) -> int:
    """Degree past which l⁴ hˡ, the slowest moment's term, sums to rounding error."""
    decay = -np.log(h)
    degree = 38.0 / decay
    return int((38.0 + 4.0 * np.log(1.0 + degree * min(decay, 1.0))) / decay) + 2


@compiled
def _step(variances: Array, degree: int, shift: float) -> tuple[float, ...]:
    """One degree's weights λ² nᵏ, the two factors of the recurrence, and the next degree."""
    n = degree + shift
    w = variances[degree - 1] if degree <= len(variances) else 0.0
    ahead = degree + 1.0
    return w, w * n, w * n * n, w * n * n * n, (degree + ahead) / ahead, degree / ahead, ahead


@register_jitable(inline="always")
def _add_degree(rows: Array, i: int, step: tuple[float, ...]) -> None:
    w0, w1, w2, w3, a, b, ahead = step
    p, before = rows[_P * BLOCK + i], rows[_P_BEFORE * BLOCK + i]
    dp, ddp = rows[_DP * BLOCK + i], rows[_DDP * BLOCK + i]
    h, mu = rows[_H * BLOCK + i], rows[_MU * BLOCK + i]
    rows[M00 * BLOCK + i] += w0 * p
    rows[M10 * BLOCK + i] += w1 * p
    rows[M20 * BLOCK + i] += w2 * p
    rows[M30 * BLOCK + i] += w3 * p
    rows[M01 * BLOCK + i] += w0 * dp
    rows[M11 * BLOCK + i] += w1 * dp
    rows[M21 * BLOCK + i] += w2 * dp
    rows[M02 * BLOCK + i] += w0 * ddp
    rows[M12 * BLOCK + i] += w1 * ddp
    rows[_P * BLOCK + i] = a * (h * mu) * p - b * (h * h) * before
    rows[_P_BEFORE * BLOCK + i] = p
    rows[_DP * BLOCK + i] = h * mu * dp + ahead * h * p
    rows[_DDP * BLOCK + i] = h * mu * ddp + (ahead + 1) * h * dp


@compiled
def _series(h: Array, gap: Array, shift: float, variances: Array, out: Array) -> None:
    # Rows of fixed length in one buffer, and four degrees a pass, let this run from registers.
    rows = np.empty(_ROWS * BLOCK)
    for start in range(0, len(h), BLOCK):
        count = min(BLOCK, len(h) - start)
        for i in range(count):
            ratio, mu = h[start + i], 1 - gap[start + i]
            for row in range(9):
                rows[row * BLOCK + i] = 0.0
            for row, value in enumerate((ratio * mu, 1.0, ratio, 0.0, ratio, mu)):
                rows[(_P + row) * BLOCK + i] = value
        for low in range(1, len(variances) + 1, 4):
            steps = (
                _step(variances, low, shift), _step(variances, low + 1, shift),
                _step(variances, low + 2, shift), _step(variances, low + 3, shift),
            )  # fmt: skip
            for i in range(count):
                _add_degree(rows, i, steps[0])
                _add_degree(rows, i, steps[1])
                _add_degree(rows, i, steps[2])
                _add_degree(rows, i, steps[3])
        for row in range(9):
            for i in range(count):
                out[row, start + i] = rows[row * BLOCK + i]


@register_jitable(inline="always")
def _store(out: Array, i: int, m: tuple[float, ...]) -> None:
    out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = m[0], m[1], m[2], m[3], m[4]
    out[5, i], out[6, i], out[7, i], out[8, i] = m[5], m[6], m[7], m[8]


@compiled
def _legendre(h: Array, gap: Array, shift: float, out: Array) -> None:
    for i in range(len(h)):
        _store(out, i, legendre_moments(h[i], gap[i], shift))


@compiled
def _white(h: Array, gap: Array, shift: float, out: Array) -> None:
    # 1/(n(2l+1)) is ∫ 2(1 − t) t²ˡ dt inside and ∫ 2(1/t − 1) t²ˡ dt outside, over (0, 1).
    # Panels halve towards t = 1, where the Legendre kernel nears its singularity.
    term = np.empty_like(out)
    out[:] = 0.0
    nearest = (1 - h.max()) / 2
    low = 0.0
    while low < 1.0:
        high = 1.0 if 1 - low < nearest else (1 + low) / 2
        for k in range(len(_NODES)):
            t = low + (high - low) * (_NODES[k] + 1) / 2
            _legendre(h * t * t, gap, shift, term)
            weight = (high - low) * _WEIGHTS[k] * (1 - t) / (1.0 if shift else t)
            for row in range(9):
                for i in range(len(h)):
                    out[row, i] += weight * term[row, i]
        low = high


@compiled
def moments(spectrum: int, variances: Array, shift: float, h: Array, gap: Array) -> Array:
    """The nine moments at each (h, gap), as rows. ``variances`` starts at degree 1."""
    out = np.empty((9, len(h)))
    largest = h.max()
    if spectrum == SERIES:
        _series(h, gap, shift, variances, out)
    elif largest < (_LARGE_RATIO if spectrum == WHITE else SMALL_RATIO):
        degrees = np.arange(1.0, series_length(largest) + 1)
        _series(h, gap, shift, named_variance(spectrum, degrees, shift), out)
    elif spectrum == WHITE:
        _white(h, gap, shift, out)
    elif spectrum == LEGENDRE:
        _legendre(h, gap, shift, out)
    else:
        for i in range(len(h)):
            _store(out, i, energy_moments(h[i], gap[i], shift, np.log1p))
    return out
