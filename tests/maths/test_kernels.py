import mpmath
import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths.kernels.kernel_moments import moments
from bayesgeo.maths.kernels.kernels import Kernel
from bayesgeo.maths.kernels.pairs import Pairs
from bayesgeo.maths.linalg import lapack
from tests import plain

LISTED = (3.0, 0.0, 1.5, 0.2, 0.7)
SPECTRA = ["legendre", "energy", "white", "dipole", LISTED]


def variances(spectrum, external, degree):
    n = np.arange(1, degree + 1, dtype=np.longdouble)
    if not isinstance(spectrum, str):
        return np.pad(spectrum, (0, degree))[:degree]
    lifted = n + (not external)
    named = {"legendre": n**0, "energy": 1 / lifted, "white": 1 / lifted / (2 * n + 1)}
    return named.get(spectrum, 1.0 * (n == 1))


def matrix(kernel, radius, a, b=None):
    pairs = Pairs(Functional.vectors(a).components, b and Functional.vectors(b).components)
    table = pairs.new_table()
    kernel.add(radius, 1.0, pairs.product, pairs.gap, table)
    return pairs.matrix(table) if b else lapack.symmetric(pairs.matrix(table).T)


@pytest.mark.parametrize("external", [False, True])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_a_kernel_is_its_sum_over_harmonics(spectrum, external):
    radius, degree = (26_000, 14) if external else (1500, 14)  # h = 0.06, so h¹⁴ is below rounding
    points = plain.scattered(6, heights=(0, 500))
    n = np.array([n for n, _ in plain.harmonic_labels(degree)])
    moved = (radius / plain.A) ** (2 - 2 * n if external else 2 * n + 4)
    prior = variances(spectrum, external, degree).astype(float)[n - 1] * moved
    design, kernel = plain.field_design(points, degree, external), Kernel(spectrum, external)
    expected = design * prior @ design.T
    np.testing.assert_allclose(matrix(kernel, radius, points), expected, atol=1e-9 * expected.max())
    np.testing.assert_allclose(kernel.variances(radius, degree)[n - 1], prior, rtol=1e-12)

    pairs = Pairs(*[Functional.vectors(points).components] * 2)
    table = kernel.potential_table(radius, pairs.product, pairs.gap)
    values = plain.potentials(points.positions, degree, external)
    for ours, theirs in ((table[0].reshape(6, 6), values), (pairs.potential_matrix(table), design)):
        expected = values * prior @ theirs.T
        np.testing.assert_allclose(ours, expected, atol=1e-9 * abs(expected).max())


@pytest.fixture(scope="module")
def long_series():
    """P_l and two derivatives in extended precision, and their sizes, for a source 1 km away."""
    gap = np.array([0, 1e-10, 1e-7, 1e-4, 0.3, 1, 2 - 1e-9, 2], dtype=np.longdouble)
    degree = 180_000
    p = np.empty((degree + 1, len(gap)), dtype=np.longdouble)
    p[0], p[1], change = 1, 1 - gap, -gap
    for n in range(1, degree):
        change = (n * change - (2 * n + 1) * gap * p[n]) / (n + 1)
        p[n + 1] = p[n] + change

    def derivative(f):
        """By f'(n + 1) = f'(n − 1) + (2n + 1) f(n), which holds for P and for its derivatives."""
        steps, out = (2 * np.arange(degree)[:, None] + 1) * f[:-1], np.zeros_like(f)
        out[1::2], out[2::2] = steps[0::2].cumsum(axis=0), steps[1::2].cumsum(axis=0)
        return out

    dp = derivative(p)
    legendre = p[1:], dp[1:], derivative(dp)[1:]
    return gap.astype(float), legendre, np.abs(legendre).astype(float)


@pytest.mark.parametrize("h", [1e-9, 0.0099, 0.0101, 0.3, 0.84, 0.86, (6370.2 / 6371.2) ** 2])
@pytest.mark.parametrize("external", [False, True])
@pytest.mark.parametrize("spectrum", SPECTRA[:3])
def test_closed_forms_match_their_series_from_coincident_to_antipodal(
    long_series, spectrum, external, h
):
    gap, legendre, sizes = long_series
    degree = min(len(legendre[0]), int(-70 / np.log(h)) + 3)
    n = np.arange(1, degree + 1, dtype=np.longdouble)
    terms = variances(spectrum, external, degree) * np.longdouble(h) ** n
    kind, listed, shift, _ = Kernel(spectrum, external).shape
    ours = moments(kind, listed, shift, np.full(len(gap), h), gap)
    orders = [(0, 0), (1, 0), (2, 0), (3, 0), (0, 1), (1, 1), (2, 1), (0, 2), (1, 2)]
    for row, (k, j) in zip(ours, orders, strict=True):
        weights, polynomials = terms * (n + shift) ** k, legendre[j][:degree]
        series = np.dot(weights, polynomials)
        # The series itself is only good to rounding error of its largest terms.
        allowed = 1e-10 * abs(series) + 1e-13 * (weights.astype(float) @ sizes[j][:degree])
        assert (abs(row - series) <= allowed + 1e-14 * h**2).all(), (k, j)


@pytest.mark.parametrize("monopole", [False, True])
@pytest.mark.parametrize("external", [False, True])
def test_field_covariance_1_km_from_the_source_and_at_the_poles(external, monopole):
    radius = plain.A + (1 if external else -1)
    points = bg.points([90, 89.995, -90], [0, 40, 10], radius_km=plain.A)

    def potential(s, t, i, j):
        x, y = (
            mpmath.matrix(points.positions[k // 3])
            + step * mpmath.matrix(points.frames[k // 3, k % 3])
            for k, step in ((i, s), (j, t))
        )
        a, c = mpmath.norm(x) * mpmath.norm(y) / radius**2, (x.T * y)[0] / radius**2
        left_out = 0 if monopole else 1 if external else 1 / a
        return radius**2 * ((1 - 2 * c + a * a) ** -0.5 - left_out)

    ours = matrix(Kernel("legendre", external, monopole), radius, points)
    with mpmath.workdps(40):
        radius = mpmath.mpf(radius)
        for i, j in zip(*np.triu_indices(9), strict=True):
            exact = float(mpmath.diff(lambda s, t, i=i, j=j: potential(s, t, i, j), (0, 0), (1, 1)))
            scale = ours[0, 0] if i // 6 == j // 6 else 1.0
            assert ours[i, j] == pytest.approx(exact, abs=1e-10 * scale)


def test_the_white_spectrum_is_white_at_its_radius():
    n = np.repeat(np.arange(1, 9), 2 * np.arange(1, 9) + 1)
    model = bg.GaussCoefficients(np.sqrt(Kernel("white").variances(3485, 8))[n - 1])
    np.testing.assert_allclose(model.spectrum(3485), 1.0, rtol=1e-12)


@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize("external", [False, True])
def test_the_pytensor_kernels_equal_the_compiled_ones(spectrum, external):
    points, radius = plain.scattered(4), 6500.0 if external else 6300.0
    kernel, settings = Kernel(spectrum, external), {"spectrum": spectrum, "external": external}
    field = bg.gp.KernelCovariance(radius, 2.0, **settings)
    scalar = bg.gp.KernelCovariance(radius, 2.0, potential=True, **settings)
    rows = bg.gp.inputs(points)
    graphs = [field(rows), field(rows, diag=True), scalar(bg.gp.inputs(points, potential=True))]
    full, diagonal, potential = plain.interpreted([], graphs)()
    expected = 4 * matrix(kernel, radius, points)
    np.testing.assert_allclose(full, expected, atol=1e-10 * expected.max())
    np.testing.assert_allclose(diagonal, np.diag(expected), rtol=1e-10)
    pairs = Pairs(*[Functional.vectors(points).components] * 2)
    expected = 4 * kernel.potential_table(radius, pairs.product, pairs.gap)[0]
    np.testing.assert_allclose(potential.ravel(), expected, atol=1e-10 * expected.max())


@pytest.mark.parametrize("size", [1, 7, 33, 100, 257])
def test_the_blocked_inverse(size):
    square = np.random.default_rng(size).normal(size=(size, size))
    given = square @ square.T + size * np.eye(size)
    inverse = lapack.inverse_from_factor(lapack.cholesky(given.copy(order="F")))
    np.testing.assert_allclose(lapack.symmetric(inverse) @ given, np.eye(size), atol=1e-12)
