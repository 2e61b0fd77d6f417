from io import StringIO

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgeo as bg
from bayesgeo.field import geodesy
from bayesgeo.fit import posterior_of, problem_of
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.maths.harmonics.induction import Induction
from bayesgeo.results.coefficients.coefficients import basis_moments
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore:.*aliased:bayesgeo.BayesgeoWarning")
CORE = bg.datasets.igrf().at(2005)


def random_scalar(degree, seed=0):
    return bg.SurfaceHarmonics(np.random.default_rng(seed).normal(size=(degree + 1) ** 2) / degree)


def on_grid(scalar, latitude, longitude):
    at = plain.A * geodesy.unit_vectors(*np.meshgrid(latitude, longitude, indexing="ij"))
    values = scalar.values[0] + plain.potentials(at, scalar.degree) @ scalar.values[1:] / plain.A
    return xr.DataArray(values, {"lat": latitude, "lon": longitude})


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [
        (np.linspace(-90, 90, 19), np.linspace(0, 360, 37)),
        (np.linspace(90, -90, 19), np.linspace(-180, 180, 37)),
        (np.arange(-85, 90, 10), np.arange(-175, 180, 10)),
        (np.degrees(np.arcsin(np.polynomial.legendre.leggauss(18)[0])), np.arange(0, 360, 10)),
    ],
)
def test_any_layout_of_grid_is_analysed_exactly(latitude, longitude):
    scalar = random_scalar(12)
    grid = on_grid(scalar, latitude, longitude)
    np.testing.assert_allclose(
        bg.SurfaceHarmonics.from_grid(grid.T, 12).values, scalar.values, atol=1e-12
    )
    with pytest.raises(bg.InputError, match="carries degrees up to 17"):
        bg.SurfaceHarmonics.from_grid(grid, 18)
    with pytest.raises(bg.InputError, match="whole Earth"):
        bg.SurfaceHarmonics.from_grid(grid[3:])


def test_synthesis_and_the_warning_of_aliasing():
    scalar = random_scalar(12)
    coarse = scalar.to_grid(20)
    np.testing.assert_allclose(
        coarse, on_grid(scalar, coarse["latitude"].values, coarse["longitude"].values), atol=1e-12
    )
    with pytest.warns(bg.BayesgeoWarning, match="aliased"):
        bg.SurfaceHarmonics.from_grid(coarse, 4)


def test_the_three_rules_at_a_height():
    def error(rule, rings):
        quadrature = bg.Quadrature(rule, rings)
        radial = -CORE.evaluate(quadrature.points(6821.2))["Z"]
        return abs(quadrature.analyse(radial, 13).to_gauss(6821.2).values - CORE.values).max()

    assert error("gauss-legendre", 14) < 1e-8
    for rule in ("trapezoid", "equal-area"):  # second order in the step
        assert error(rule, 100) / error(rule, 200) == pytest.approx(4, rel=0.05)


def test_degree_720_there_and_back():
    scalar, rule = random_scalar(720), bg.Quadrature("gauss-legendre", 721)
    np.testing.assert_allclose(
        rule.analyse(rule.synthesise(scalar), 720).values, scalar.values, atol=1e-13
    )


def test_degree_correlation():
    flipped = bg.GaussCoefficients(
        CORE.values * np.where(harmonics.degrees_and_orders(13)[0] == 2, -3, 2)
    )
    np.testing.assert_allclose(CORE.correlation(flipped), [1, -1, *[1] * 11])


def test_hurwitzs_coefficients_give_the_dipoles_field():
    rng = np.random.default_rng(0)
    dipoles = bg.crust.Dipoles(
        bg.points([90, 10, -40], [0, 50, 200], radius_km=3000), 1e20 * rng.normal(size=(3, 3))
    )
    points = plain.scattered(9)
    np.testing.assert_allclose(
        plain.stacked(dipoles.coefficients(50).evaluate(points)),
        plain.stacked(dipoles.evaluate(points)),
        atol=1e-8,
    )
    earth = bg.crust.Dipoles(bg.points(90, 0, radius_km=1), [[0, 0, 7.7e22]])
    assert earth.coefficients(1).values[0] == pytest.approx(-100 * 7.7e22 / 6371200.0**3)


@pytest.mark.parametrize("orientation", ["radial", "random"])
def test_the_expected_spectrum_of_dipoles(orientation):
    # One dipole's spectrum does not depend on its place; three at right angles average over direction.
    moments = [[0, 0, 1e15]] if orientation == "radial" else 1e15 * np.eye(3)
    spectra = [
        bg.crust.Dipoles(bg.points(20, 30, radius_km=plain.A - 15), [m])
        .coefficients(30)
        .spectrum(6821.2)
        for m in moments
    ]
    expected = bg.crust.dipole_spectrum(1, 1e15, 15, 30, orientation=orientation, radius_km=6821.2)
    np.testing.assert_allclose(np.mean(spectra, axis=0), expected, rtol=1e-11)
    assert orientation != "radial" or expected.idxmax() == 21


def test_the_depth_of_dipoles_is_inferred():
    rng = np.random.default_rng(0)
    where = plain.scattered(3000).table.drop(columns="height_km").assign(radius_km=plain.A - 1500)
    points = plain.scattered(70, 1)
    field = bg.crust.Dipoles(bg.Points(where), 1e17 * rng.normal(size=(3000, 3))).evaluate(points)
    data = bg.Data(points.table.assign(**{e: field[e] + rng.normal(0, 0.1, 70) for e in "XYZ"}))
    source = bg.InternalKernel("a", spectrum=bg.crust.dipole_variances(60, "random"))
    row = bg.Model(data, [source], noise=0.1).fit("importance", seed=0, draws=200).summary().iloc[0]
    assert abs(row["mean"] - (plain.A - 1500)) < 3 * row["sd"] < 600


def test_the_induced_field_is_the_sum_of_its_dipoles():
    scalar, rule = random_scalar(8), bg.Quadrature("gauss-legendre", 30)
    areas = plain.A**2 * np.repeat(np.polynomial.legendre.leggauss(30)[1] * 2 * np.pi / 60, 60)
    dipoles = bg.crust.Dipoles.induced(rule.points(), rule.synthesise(scalar) * areas, CORE)
    np.testing.assert_allclose(
        bg.crust.induced_field(scalar, CORE, 21).values, dipoles.coefficients(21).values, atol=1e-12
    )


def test_runcorns_theorem_and_the_selection_rules():
    assert abs(bg.crust.induced_field(bg.SurfaceHarmonics([1.0]), CORE, 15).values).max() < 1e-13
    n, m = harmonics.degrees_and_orders(12)
    core = bg.GaussCoefficients(np.where((n == 3) & (m == 1), 3e4, 0))
    scalar = bg.SurfaceHarmonics([0, *np.where((n == 6) & (m == 2), 1, 0)])
    alive = abs(bg.crust.induced_field(scalar, core, 12).values) > 1e-10
    assert set(zip(n[alive], m[alive], strict=True)) == {
        (nu, mu) for nu in (3, 5, 7, 9) for mu in (1, 3)
    }


def test_a_tilted_dipole_in_closed_form():
    """Eq. 41 for an axial dipole, and by rotation for any."""
    scalar, dipole = random_scalar(9), CORE.values[:3]
    pole = [float(angle) for angle in geodesy.angles(dipole[[1, 2, 0]])]
    p = np.pad(bg.GaussCoefficients(scalar.values[1:]).rotate(*pole).values, (0, 100))
    n, m = harmonics.degrees_and_orders(10)
    below = (n - 1) / (2 * n - 1) * np.sqrt(n * n - m * m) * p[harmonics.index_of(n - 1, m)]
    above = 3 * n / (2 * n + 3) * np.sqrt((n + 1) ** 2 - m * m) * p[harmonics.index_of(n + 1, m)]
    closed = bg.GaussCoefficients(
        np.linalg.norm(dipole) * (below + above) / (plain.A * (2 * n + 1))
    ).rotate(*pole, inverse=True)
    np.testing.assert_allclose(
        bg.crust.induced_field(scalar, CORE.truncate(1), 10).values, closed.values, atol=1e-13
    )


def test_the_adjoint():
    operator, rng = Induction(CORE.values, 7), np.random.default_rng(0)
    x, y = rng.normal(size=21**2), rng.normal(size=63)
    assert y @ operator.apply(x) == pytest.approx(operator.adjoint(y) @ x, rel=1e-11)


def test_the_figures_of_hemant_and_maus_grid(real_files):
    field = bg.crust.induced_field(
        bg.crust.read_grid(real_files / "crust/suscp_sphint.nc"), CORE, 90
    )
    lcs = bg.read_coefficients(real_files / "models/LCS-1.shc")
    assert field.values[0] == pytest.approx(-0.0569, abs=5e-5)
    assert float(field.spectrum()[15:].sum()) ** 0.5 == pytest.approx(32.9, abs=0.05)
    own, theirs = field.spectrum()[15:30], lcs.spectrum()[15:30]
    shared = (field.correlation(lcs)[15:30] * np.sqrt(own * theirs)).sum()
    assert float(shared / np.sqrt(own.sum() * theirs.sum())) == pytest.approx(0.62, abs=0.005)


def test_the_command_reads_netcdf_and_csv(cli):
    grid = random_scalar(6).to_grid(10).rename("susceptibility_km")
    (1000 * grid).assign_attrs(units="m").to_netcdf("grid.nc", engine="h5netcdf")
    grid.to_dataframe().sample(frac=1, random_state=0).to_csv("grid.csv")
    expected = bg.crust.induced_field(random_scalar(6), CORE, 8).values
    table = pd.read_csv(StringIO(cli("crust", "grid.csv", "--degree", 8, "--year", 2005)[1]))
    assert list(table) == ["n", "m", "value"]
    assert cli("crust", "grid.nc", "--degree", 8, "--year", 2005, "-o", "crust.shc")[0] == 0
    np.testing.assert_allclose(
        [table["value"], bg.read_coefficients("crust.shc").values], [expected] * 2, atol=1e-10
    )
    assert cli("crust", "grid.nc", "--degree", 80)[0] == 2
    command = "fit crust.shc --degrees 2:5 --model crust --method map -o fit.nc"
    assert cli(*command.split())[0] == 0
    assert "field of degrees 2 to 5" in repr(bg.load("fit.nc").model)


def test_what_the_field_cannot_see_stays_at_the_prior():
    mean = random_scalar(5, 1)
    source = bg.InducedCrust("crust", degree=6, core=CORE, mean=mean, rms=0.5, slope=1)
    data = bg.crust.induced_field(random_scalar(19), CORE, 6).as_data(6)
    fit = bg.Model(data, [source], noise=1e-3).fit(seed=0)
    assert "about a mean map" in repr(fit.model)
    (term,) = problem_of(fit).bases
    posterior_mean, covariance = basis_moments(posterior_of(fit), term, None)
    sd = term.precision.solve(term.weights(problem_of(fit).fixed["crust"]), np.ones(400)) ** 0.5
    unseen = np.linalg.svd(term.basis.operator * sd)[2][48:] / sd
    np.testing.assert_allclose(unseen @ covariance @ unseen.T, np.eye(352), atol=1e-8)
    np.testing.assert_allclose(unseen @ (posterior_mean - term.basis.centre), 0, atol=1e-8)
    assert (posterior_mean[0], covariance[0, 0]) == pytest.approx((mean.values[0], sd[0] ** 2))
    np.testing.assert_allclose(
        plain.stacked(fit.predict(data), names="Z"), data.table["Z"], atol=1e-3
    )


@pytest.mark.validation
def test_a_synthetic_crust_is_recovered_with_its_coverage():
    n = np.repeat(np.arange(29), 2 * np.arange(29) + 1).clip(1)
    truth = bg.SurfaceHarmonics(0.15 * np.random.default_rng(0).normal(size=len(n)) / n**0.6)
    points = plain.scattered(300, heights=(300, 450), year=2005.0)
    field, rng = bg.crust.induced_field(truth, CORE, 15).evaluate(points), np.random.default_rng(1)
    data = bg.Data(points.table.assign(**{e: field[e] + rng.normal(0, 0.3, 300) for e in "XYZ"}))
    fit = bg.Model(data, [bg.InducedCrust("crust", degree=15)]).fit("importance", seed=0, draws=200)
    table = fit.basis_coefficients("crust")
    held = np.mean(abs(table["mean"] - truth.values) < 1.645 * table["sd"])
    assert 0.85 <= held <= 0.95
    assert np.corrcoef(table["mean"][4:225], truth.values[4:225])[0, 1] > 0.9
    theta = posterior_of(fit).theta[0]
    numeric = plain.gradient(
        lambda at: posterior_of(fit).likelihood(at, False)[0], theta, 1e-3 * theta
    )
    np.testing.assert_allclose(
        posterior_of(fit).likelihood(theta)[1], numeric, rtol=1e-5, atol=1e-5
    )


def test_class_values_are_recovered_up_to_a_constant():
    centres = {"latitude": np.arange(-75, 90, 30), "longitude": np.arange(15, 360, 30)}
    classes = xr.DataArray(
        np.random.default_rng(0).choice(["shield", "Z", "trench"], (6, 12)), centres
    )
    truth = {"shield": 1.2, "Z": 0.4, "trench": 0.0}
    fine = {"latitude": np.arange(-89.5, 90), "longitude": np.arange(0.5, 360)}
    grid = bg.crust.from_classes(classes, truth).sel(fine, method="nearest").assign_coords(fine)
    data = bg.crust.induced_field(grid, CORE, 10).as_data(10)
    table = (
        bg.Model(data, [bg.CrustClasses("crust", classes=classes, degree=10)], noise=0.5)
        .fit("map")
        .basis_coefficients("crust")
    )
    np.testing.assert_allclose(
        (table["mean"] - table["mean"]["trench"])[list(truth)], list(truth.values()), atol=0.02
    )
    assert table["mean"].mean() == pytest.approx((1.6337 + 0.0754 + 0.0251) / 3)


@pytest.mark.parametrize("external", [False, True])
def test_the_radial_field_of_gauss_coefficients(external):
    model = bg.GaussCoefficients(np.random.default_rng(0).normal(size=35), external=external)
    rule = bg.Quadrature("gauss-legendre", 8)
    expected = -model.evaluate(rule.points(6800))["Z"]
    found = rule.synthesise(bg.SurfaceHarmonics.from_gauss(model, 6800))
    np.testing.assert_allclose(found, expected, atol=1e-11)
