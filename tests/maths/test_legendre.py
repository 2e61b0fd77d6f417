import mpmath
import numpy as np
import pytest

from bayesgeo.maths.harmonics.legendre import Angular, Colatitudes, cap_degrees


def schmidt(n, m, theta):
    n = mpmath.mpf(n)
    factor = mpmath.sqrt(2 * mpmath.gamma(n + m + 1) / mpmath.gamma(n - m + 1)) if m else 1
    series = mpmath.hyp2f1(
        m - n, m + n + 1, m + 1, mpmath.sin(theta / 2) ** 2, maxterms=10**6, maxprec=50_000
    )
    return factor / 2**m / mpmath.factorial(m) * mpmath.sin(theta) ** m * series


@pytest.mark.parametrize("count", [9, 801])  # short and long lists of points take different steps
@pytest.mark.parametrize(
    ("half_angle", "n", "m"),
    [
        (5, 9008.5, 50),
        (0.5, 10_912.3, 0),
        (0.5, 7300.7, 60),
        (18, 5.4224, 1),
        (90, 60.0, 17),
        (150, 40.3, 25),
        (175, 3.3, 0),
    ],
)
def test_legendre_functions_match_mpmath(half_angle, n, m, count):
    edge = np.radians(half_angle)
    theta = np.linspace(0, edge, count)
    ours = np.array(Angular.legendre(n, m)(Colatitudes(theta, edge)))[:2, :: count // 8]
    with mpmath.workdps(40):
        step = mpmath.mpf(10) ** -15
        exact = [
            (schmidt(n, m, t), (schmidt(n, m, t + step) - schmidt(n, m, t - step)) / (2 * step))
            for t in map(mpmath.mpf, theta[:: count // 8])
        ]
    exact = np.array(exact, dtype=float).T
    assert (abs(ours - exact) <= 1e-10 * abs(exact).max(axis=1, keepdims=True)).all()


def test_the_degrees_of_korte_and_holmes_cap():
    assert cap_degrees(np.radians(18), 1, 2) == pytest.approx(
        [5.422421220435330, 11.70701112589897], rel=1e-13
    )


@pytest.mark.parametrize("m", [0, 1, 30, 60])
def test_a_hemisphere_has_whole_degrees(m):
    np.testing.assert_allclose(cap_degrees(np.pi / 2, m, 60), np.arange(m, 61), atol=1e-11)


@pytest.mark.parametrize("half_angle", [0.5, 18, 65, 120])
@pytest.mark.parametrize("m", [0, 3, 12])
def test_no_root_is_skipped(half_angle, m):
    edge = np.radians(half_angle)
    at = Colatitudes(np.linspace(0, edge, 4000)[1:], edge)
    for j, n in enumerate(cap_degrees(edge, m, 60)):
        value, slope, _ = Angular.legendre(n, m)(at)
        assert np.sum(np.diff(np.sign(value[:-1])) != 0) == j // 2
        vanishing = value if j % 2 else slope
        assert abs(vanishing[-1]) <= 1e-10 * abs(vanishing).max()


@pytest.mark.parametrize("every", [6, pytest.param(1, marks=pytest.mark.validation)])
def test_degrees_agree_with_weimers_table(real_files, every):
    text = (real_files / "tables/SCHAtable.dat").read_text()
    numbers = np.array(text.split()[3:], dtype=float)
    table, angles = numbers[:-68].reshape(68, 7, 19), numbers[-68:]
    for angle, rows in zip(angles[::every], table[::every], strict=True):
        for m, row in enumerate(rows):
            np.testing.assert_allclose(
                cap_degrees(np.radians(angle), m, 18), row[m:], rtol=3e-4, atol=3e-4
            )
