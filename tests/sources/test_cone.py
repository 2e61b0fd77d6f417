import mpmath
import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.field import geodesy
from bayesgeo.maths.harmonics import cap_functions
from bayesgeo.maths.harmonics.cone_functions import ConeFunctions
from bayesgeo.maths.harmonics.legendre import Angular, Colatitudes
from bayesgeo.maths.harmonics.synthesis import synthesise
from bayesgeo.solvers.plans import plans
from bayesgeo.sources.parts import Pairing, covariance_of
from tests import plain

BASIS = ConeFunctions(np.radians(12), 6360.0, 7000.0, m_max=2, p_max=2, roots=2)
FRANCE = {"centre": (47, 2), "half_angle": 5, "bottom": plain.A, "top": plain.A + 1030}


def mehler_integral(tau, m, theta):
    """A conical function by the Mehler-Dirichlet integral, up to a factor that θ does not change."""

    def integrand(u):
        phi = theta - u * u
        gap = 2 * mpmath.sin(theta - u * u / 2) * mpmath.sin(u * u / 2)  # cos φ − cos θ
        return 2 * u * mpmath.cosh(tau * phi) * gap ** (m - 0.5)

    end = mpmath.sqrt(min(theta, (150 + 4 * m) / tau))
    integral = mpmath.quad(integrand, mpmath.linspace(0, end, 9), method="gauss-legendre")
    return integral / mpmath.sin(theta) ** m


@pytest.mark.parametrize(
    ("half_angle", "p", "m", "km"),
    [
        (5, 1, 0, 1030),
        pytest.param(25, 30, 20, 1030, marks=pytest.mark.validation),
        pytest.param(60, 60, 40, 1030, marks=pytest.mark.validation),
        (60, 1, 40, 500),
        (60, 60, 40, 10),
        pytest.param(2, 60, 0, 10, marks=pytest.mark.validation),
    ],
)
def test_conical_functions_match_mpmath(half_angle, p, m, km):
    edge, tau = np.radians(half_angle), p * np.pi / np.log(1 + km / plain.A)
    theta = edge - np.array([min(edge / 2, 8 / tau), min(edge / 9, 1 / tau), 0])
    ours = Angular.one_at(-(tau**2 + 0.25), m, edge)(Colatitudes(theta, edge))
    with mpmath.workdps(30):
        angles = [mpmath.mpf(t) for t in theta]
        tau = mpmath.mpf(tau)
        values = [mehler_integral(tau, m, t) for t in angles]
        # dK^m/dθ = m cot θ K^m + K^(m+1), and the integrals' factors differ by this ratio.
        lift = (tau**2 + (m + 0.5) ** 2) / (m + 0.5)
        slopes = [
            m * mpmath.cot(t) * v + lift * mehler_integral(tau, m + 1, t)
            for t, v in zip(angles, values, strict=True)
        ]
        for row, exact in zip(ours, (values, slopes), strict=False):
            np.testing.assert_allclose(
                row, [float(each / values[-1]) for each in exact], rtol=1e-10
            )


def design(positions, direction=None):
    along = None if direction is None else np.broadcast_to(direction, positions.shape)
    return cap_functions.design_matrix(
        BASIS.functions, BASIS.edge, np.eye(3), positions, np.arange(len(positions)), along
    )


def test_every_function_is_harmonic_and_the_gradient_of_its_potential():
    at = plain.in_cap(12, (90, 0, 11), heights=(0, 600)).positions
    fields = [design(at, axis) for axis in np.eye(3)]
    scale = np.abs(fields).max(axis=(0, 1))
    for axis, field in zip(np.eye(3), fields, strict=True):
        assert (abs(field + plain.slope(design, at, axis, 0.3)) < 1e-8 * scale).all()
    divergence = sum(
        plain.slope(lambda x, axis=axis: design(x, axis), at, axis, 0.3) for axis in np.eye(3)
    )
    assert (abs(divergence) < 1e-10 * scale).all()


def test_every_function_meets_its_boundary_conditions():
    family = np.array(cap_functions.labels(BASIS.functions)["data"], dtype=object)[:, 0]
    side = bg.points(78, np.arange(0, 360, 50), radius_km=np.linspace(6360, 7000, 8))
    across = abs(design(side.positions, side.frames[:, 0])).max(axis=0)
    assert (across[np.isin(family, ("internal", "external"))] < 1e-11).all()
    assert (across[family == "conical"] > 0.1).all()
    ends = bg.points(np.linspace(78, 90, 8), np.arange(0, 360, 50), radius_km=[6360, 7000] * 4)
    assert abs(design(ends.positions, ends.frames[:, 2])[:, family == "conical"]).max() < 1e-11


def test_the_energy_is_the_mean_square_over_the_volume():
    x, w = np.polynomial.legendre.leggauss(24)
    theta, phi, r = (
        a.ravel()
        for a in np.meshgrid(6 * (x + 1), np.arange(0, 360, 60), 6680 + 320 * x, indexing="ij")
    )
    weights = np.einsum("i,j,k->ijk", w, np.ones(6), w).ravel() * np.sin(np.radians(theta)) * r**2
    fields = [
        design(r[:, None] * geodesy.unit_vectors(90 - theta, phi), axis) for axis in np.eye(3)
    ]
    expected = sum(field.T * weights @ field for field in fields) / weights.sum()
    np.testing.assert_allclose(BASIS.energy(), expected, atol=1e-10 * expected.max())


@pytest.mark.parametrize("pole", [(47, 2), (-90, 0), (0, 200)])
def test_rotation_to_degree_200(pole):
    model = bg.GaussCoefficients(np.random.default_rng(0).normal(size=200 * 202))
    turned, at, axes = model.rotate(*pole), plain.A * geodesy.spiral(20), geodesy.cap_axes(*pole)
    expected = synthesise(at, model.values)[:, :3] @ axes.T
    np.testing.assert_allclose(
        synthesise(at @ axes.T, turned.values)[:, :3],
        expected,
        atol=1e-11 * abs(expected).max(),
    )
    np.testing.assert_allclose(turned.rotate(*pole, inverse=True).values, model.values, atol=1e-11)


def errors(cone, model, heights=(0, 100, 400, 800)):
    """The rms error of a component within 4.5° of the axis, at each height."""
    theta, phi = np.meshgrid(np.radians(np.arange(60) + 0.5) * 4.5 / 60, np.arange(12) * np.pi / 6)
    area, theta, phi = np.sin(theta.ravel()), theta.ravel(), phi.ravel()
    local = np.c_[area * np.cos(phi), area * np.sin(phi), np.cos(theta)]
    latitude, longitude = geodesy.angles(local @ geodesy.cap_axes(47, 2))
    points = bg.points(latitude, longitude, radius_km=plain.A + np.array(heights)[:, None])
    found = cone.evaluate(cone.coefficients(model), points)
    difference = plain.stacked(found) - plain.stacked(model.evaluate(points))
    squares = np.mean(difference.reshape(len(heights), -1, 3) ** 2, axis=2)
    return np.sqrt(squares @ area / area.sum())


@pytest.mark.parametrize(
    ("size", "limits"),
    [
        (11, [3.05, 0.165, 0.075, 0.085]),
        pytest.param(40, [0.255, 0.001, 0.001, 0.001], marks=pytest.mark.validation),
    ],
)
def test_the_papers_reconstruction_over_france(size, limits):
    cone = bg.Cone(**FRANCE, m_max=13, p_max=size, roots=size, flux=False)
    found = errors(cone, cone.without_flux(bg.datasets.igrf().at(1990)))
    assert (found <= limits).all()


def test_the_papers_292_coefficients_are_those_of_the_full_basis():
    sizes = {"m_max": 10, "p_max": 11, "roots": 11}
    cone = bg.Cone(**FRANCE, **sizes, triangular=True, external_roots=3, zonal=False)
    full = bg.Cone(**FRANCE, **sizes, flux=False)
    model = cone.without_flux(bg.datasets.igrf().at(1990))
    table, whole = cone.coefficients(model), full.coefficients(model)
    is_level = (table["family"] == "conical") & (table["k"] == 0)
    counts = table["family"][~is_level].value_counts().to_dict()
    assert (is_level.sum(), counts) == (20, {"conical": 130, "internal": 130, "external": 12})
    np.testing.assert_allclose(table["value"], whole["value"][table.index], rtol=1e-7, atol=1e-8)
    # As the paper reports, the lost external functions are missed only high in the cone.
    found = errors(cone, model)
    assert (found[:3] <= [3.05, 0.17, 0.075]).all()
    assert 0.2 < found[3] < 0.4
    with pytest.raises(bg.InputError, match="zonal terms"):
        cone.coefficients(cone.without_flux(bg.datasets.igrf().at(1990), degree=1))
    with pytest.raises(bg.InputError, match="external_roots"):
        bg.Cone(**FRANCE, roots=2, external_roots=3)


def test_a_triangle_ends_where_its_orders_run_out():
    cone = bg.Cone(**FRANCE, m_max=4, p_max=2, roots=2, triangular=True)
    table = cone.coefficients(bg.datasets.igrf().at(1990))
    assert table[table["m"] >= 0].groupby("m").size().tolist() == [6, 7, 4, 1, 1]


@pytest.mark.parametrize("external", [False, True])
def test_with_the_flux_function_any_field_converges(external):
    model = bg.GaussCoefficients(bg.datasets.igrf().at(1990).values, external=external)
    found = np.array(
        [errors(bg.Cone(**FRANCE, m_max=13, p_max=n, roots=n), model) for n in (5, 11, 40)]
    )
    assert (found[1:] < found[:-1] / 2).all()
    assert found[-1, 1:].max() < 1e-6 * float(model.spectrum().sum()) ** 0.5


def test_the_side_flux_and_both_remedies():
    cone = bg.Cone(**FRANCE, m_max=13, p_max=30, roots=30, flux=False)
    model = bg.datasets.igrf().at(1990)
    x, w = np.polynomial.legendre.leggauss(12)
    side = bg.points(85, np.arange(0, 360, 10)[:, None], radius_km=plain.A + 515 * (x + 1))
    southward = -model.rotate(47, 2).evaluate(side)["X"].values.reshape(36, -1).mean(axis=0)
    flux = (
        2 * np.pi * np.sin(np.radians(5)) * 515 * np.sum(w * southward * (plain.A + 515 * (x + 1)))
    )
    assert cone.side_flux(model) == pytest.approx(flux, rel=1e-10)
    with pytest.raises(bg.InputError, match="sends flux"):
        cone.coefficients(model)
    for degree in (None, 1, 3):
        assert abs(cone.side_flux(cone.without_flux(model, degree))) < 1e-12 * abs(flux)
        assert errors(cone, cone.without_flux(model, degree), [400]) < 0.05


@pytest.mark.parametrize(("external", "radius"), [(False, 3500), (False, 6100), (True, 9000)])
def test_the_spectral_prior_is_the_global_kernel(external, radius):
    data = plain.blank(plain.in_cap(10, (47, 2, 6), heights=(30, 400)))
    shared = {"radius": radius, "rms": 50, "spectrum": "energy"}
    cone = bg.ConeHarmonics(
        "a",
        centre=(47, 2),
        half_angle=8,
        bottom=6370,
        top=6850,
        m_max=12,
        p_max=12,
        roots=12,
        external=external,
        **shared,
    )
    kernel = (bg.ExternalKernel if external else bg.InternalKernel)("a", **shared)
    local, whole = (plain.problem(bg.Model(data, [source], noise=1)) for source in (cone, kernel))
    ours, expected = (
        np.triu(covariance_of(each.terms, each.fixed, Pairing(each.linear.probes)))
        for each in (local, whole)
    )
    np.testing.assert_allclose(ours, expected, atol=0.02 * expected.max())  # what the bands cost


def test_the_split_between_internal_and_external_is_wide_but_the_sum_is_not():
    size = {"m_max": 3, "p_max": 4, "roots": 3, "spectrum": "legendre", "rms": 50}
    sources = [
        bg.ConeHarmonics("below", radius=3000, **size),
        bg.ConeHarmonics("above", radius=15_000, external=True, **size),
    ]
    kernels = [
        bg.InternalKernel("a", radius=3000, rms=50),
        bg.ExternalKernel("b", radius=15_000, rms=50),
    ]
    data = plain.simulated(plain.in_cap(40, (47, 2, 6), heights=(0, 400)), kernels, 1)
    fit, middle = bg.Model(data, sources, noise=1).fit(seed=0), bg.points(47, 2, height_km=200)

    def sd(fit, source):
        return fit.predict(middle, source=source, elements="Z")["Z_sd"].item()

    assert sd(fit, "below") > 20 * sd(fit, None)
    by_kernels = bg.Model(data, kernels, noise=1).fit()
    assert sd(fit, "below") == pytest.approx(sd(by_kernels, "a"), rel=0.1)
    with pytest.warns(bg.BayesgeoWarning, match="outside the radii"):
        fit.predict(bg.points(47, 2, height_km=[0, 900]))


def test_a_cone_with_site_offsets_in_both_solvers():
    points = plain.revisited(plain.in_cap(12, (47, 2, 4.5), heights=(0, 3)), [2001.0, 2002.0])
    cone = bg.ConeHarmonics("cone", centre=(47, 2), half_angle=5, m_max=2, p_max=2, roots=2, rms=50)
    sources = [cone, bg.SiteOffsets("crust", scale=100)]
    data = plain.simulated(points, sources, 1.0)
    problem = plain.problem(bg.Model(data, sources, noise=1.0))
    dense, summed = (
        plan.build().condition(problem.fixed).log_likelihood for plan in plans(problem)
    )
    assert summed == pytest.approx(dense, rel=1e-8)
    assert dense > bg.Model(data, [cone], noise=1.0).log_likelihood()
