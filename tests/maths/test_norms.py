import mpmath
import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.field import geodesy
from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths.harmonics import cap_functions, harmonics
from bayesgeo.maths.harmonics.norms import CAP_NORMS, cap_norm, global_norm
from tests import plain
from tests.maths.test_legendre import schmidt


def by_differences(norm, design, edge, radius, nodes):
    """A norm from Cartesian differences of the field on a product grid."""
    x, w = np.polynomial.legendre.leggauss(nodes)
    theta, phi = np.meshgrid(edge * (x + 1) / 2, np.arange(12) * 30.0, indexing="ij")
    weights = np.repeat(w, 12) * np.sin(theta).ravel()
    north, east, down = np.moveaxis(
        geodesy.local_frames(90 - np.degrees(theta).ravel(), phi.ravel()), 1, 0
    )
    at = -radius * down

    def field(direction):
        return lambda positions: design(positions, np.broadcast_to(direction, at.shape))

    def derivative(function, direction):
        return lambda positions: plain.A * plain.slope(function, positions, direction, 2.0)

    parts = [field(down)] if "Br" in norm else [field(axis) for axis in np.eye(3)]
    if norm == "horizontal_gradient":
        parts = [derivative(part, direction) for part in parts for direction in (north, east)]
    for _ in range(2 if "d2" in norm else "_dr" in norm):
        parts = [derivative(part, down) for part in parts]
    rows = [part(at) for part in parts]
    return sum(row.T * weights @ row for row in rows) / weights.sum()


def assert_same_norm(ours, expected):
    scale = np.sqrt(np.diag(expected) + 1e-6)
    assert (abs(ours - expected) < 1e-6 * np.outer(scale, scale)).all()


@pytest.mark.parametrize("external", [False, True])
@pytest.mark.parametrize("norm", CAP_NORMS)
def test_norms_equal_the_mean_square_of_differences(norm, external):
    edge = np.radians(25)
    functions = cap_functions.cap_harmonics(edge, 3, "both", external)

    def cap(at, along):
        return cap_functions.design_matrix(
            functions, edge, np.eye(3), at, np.arange(len(at)), along
        )

    assert_same_norm(
        cap_norm(norm, functions, edge, 6500), by_differences(norm, cap, edge, 6500, 25)
    )
    ours = global_norm(norm, harmonics.degrees_and_orders(3)[0], 5000, external)
    whole = by_differences(
        norm, lambda at, along: harmonics.design_matrix(at, along, 3, external), np.pi, 5000, 25
    )
    assert_same_norm(np.diag(ours), whole)


def test_ohmic_heating_of_a_dipole():
    assert global_norm("ohmic", np.array([1]), plain.A / 2, False) == pytest.approx(
        4 * np.pi * 30 * 2**5
    )


@pytest.mark.parametrize("m", [0, 2])
def test_quadrature_equals_the_papers_closed_forms(m):
    edge, rho = np.radians(18), 1.02
    functions = [
        f for f in cap_functions.cap_harmonics(edge, m + 3, "both", False) if f.angular.order == m
    ]
    n = np.array([function.degree for function in functions])
    with mpmath.workdps(30):
        p, dp, p_n, dp_n = (
            np.array(
                [
                    float(mpmath.diff(lambda v, t: schmidt(v, m, t), (each, edge), order))
                    for each in n
                ]
            )
            for order in ((0, 0), (0, 1), (1, 0), (1, 1))
        )
    # Eqs. 4 to 6, then 12 and 14 with the factor a/2 on its boundary term, then 18.
    products = (np.outer(dp, p) - np.outer(p, dp)) / (
        n * (n + 1) - (n * (n + 1))[:, None] + np.eye(4)
    )
    products = np.sin(edge) * (products + np.diag((dp * p_n - p * dp_n) / (2 * n + 1)))
    total, a = n + n[:, None], 1 / (1 - np.cos(edge)) / (2 if m else 1)
    radial = np.outer(n + 1, n + 1) * a * products / rho ** (total + 4)
    boundary = np.sin(edge) * (np.outer(p, dp) + np.outer(dp, p))
    whole = a / 2 * (boundary + (total + 1) * (total + 2) * products) / rho ** (total + 4)
    lift, cosines = np.outer(n + 2, n + 2) / rho**2, slice(None, None, 2 if m else 1)
    for norm, closed in {
        "Br": radial,
        "B": whole,
        "dBr_dr": radial * lift,
        "dB_dr": whole * lift,
    }.items():
        ours = cap_norm(norm, functions, edge, rho * plain.A)[cosines, cosines]
        np.testing.assert_allclose(ours, closed, atol=1e-11 * closed.max())


@pytest.mark.parametrize("centre", [(90, 0), (-80, 30), (10, 179), (47, 2)])
@pytest.mark.parametrize("external", [False, True])
def test_a_cap_anywhere_has_the_field_of_its_potential(centre, external):
    points = plain.in_cap(20, (*centre, 15), heights=(0, 300))
    source = bg.CapHarmonics("a", centre=centre, half_angle=20, k_max=4, external=external)
    (term,) = plain.problem(bg.Model(plain.blank(points), [source])).bases
    probes = Functional.vectors(points)

    def potential(at):
        return cap_functions.design_matrix(
            term.basis.functions,
            np.radians(term.basis.domain.cap[2]),
            term.basis.domain.axes,
            at,
            np.arange(len(at)),
            None,
        )

    expected = -plain.slope(
        potential, np.repeat(points.positions, 3, axis=0), probes.direction, 0.5
    )
    np.testing.assert_allclose(term.basis.read(probes), expected, atol=1e-9 * abs(expected).max())


def test_the_cap_found_is_the_smallest_that_holds_the_data():
    data = plain.blank(bg.points([0, 0, 1, 0, 0], [170, -170, 180, 171, 172], radius_km=6371.2))
    (term,) = plain.problem(bg.Model(data, [bg.CapHarmonics("a", k_max=2)])).bases
    assert (
        term.basis.domain.cap[0],
        abs(term.basis.domain.cap[1]),
        term.basis.domain.cap[2],
    ) == pytest.approx((0, 180, 12.5), abs=0.11)
