import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from tests import plain

SPECTRUM = [1.0, 0.5, 0.2]
PRIOR = 100**2 * np.repeat(np.array(SPECTRUM) * 0.8 ** np.array([6, 8, 10]), [3, 5, 7])


def core(alpha=100):
    return bg.InternalKernel("core", radius=0.8 * plain.A, spectrum=SPECTRUM, alpha=alpha)


@pytest.fixture(scope="module")
def data():
    return plain.simulated(plain.scattered(4, year=2010.0), [core()], 15)


@pytest.fixture(scope="module")
def fit(data):
    return bg.Model(data, [core()], noise=15).fit(seed=0)


def regression(data, scale=1.0):
    """Bayesian linear regression on the 15 Gauss coefficients."""
    design, values = plain.field_design(data, 3), data.table[list("XYZ")].to_numpy().ravel()
    covariance = np.linalg.inv(design.T @ design / 15**2 + np.diag(1 / (scale**2 * PRIOR)))
    return covariance @ design.T @ values / 15**2, covariance


@pytest.mark.parametrize("count", [7, 400])  # directly, and through harmonics
def test_predictions_equal_linear_regression(data, fit, count):
    points, (mean, covariance) = plain.scattered(count, 1, (0, 900)), regression(data)
    field = fit.predict(points, elements=["X", "Y", "Z", "V"], interval=0.8)
    for names, design in (
        ("XYZ", plain.field_design(points, 3)),
        ("V", plain.potentials(points.positions, 3)),
    ):
        sd = np.sqrt(np.diag(design @ covariance @ design.T))
        for suffix, expected in (
            ("", design @ mean),
            ("_sd", sd),
            ("_hi", design @ mean + stats.norm.ppf(0.9) * sd),
        ):
            np.testing.assert_allclose(
                plain.stacked(field, suffix, names), expected, atol=1e-7 * sd.max()
            )


def test_coefficients_and_spectra_equal_linear_regression(data, fit):
    mean, covariance = regression(data)
    ours, power = fit.coefficients("core", degree=3), fit.spectrum("core", degree=3)
    np.testing.assert_allclose(ours.values, mean, atol=1e-7)
    np.testing.assert_allclose(ours.covariance, covariance, atol=1e-6)
    for name, squares in (("prior", PRIOR), ("mean", mean**2), ("variance", np.diag(covariance))):
        expected = [(n + 1) * squares[n * n - 1 : n * (n + 2)].sum() for n in (1, 2, 3)]
        np.testing.assert_allclose(power[name], expected, rtol=1e-7)


@pytest.mark.parametrize(("count", "names"), [(5, "XYZ"), (400, "XYZ"), (5, "V")])
def test_draws_are_joint(data, fit, count, names):
    points = plain.scattered(count, 2)
    drawn = fit.draw(points, 4000, elements=list(names), seed=1)
    design = (
        plain.field_design(points, 3) if names == "XYZ" else plain.potentials(points.positions, 3)
    )
    expected = (design @ regression(data)[1] @ design.T)[:15, :15]
    sample = np.cov(plain.stacked(drawn, names=names).reshape(4000, -1)[:, :15].T)
    sd = np.sqrt(np.diag(expected))
    assert (abs(sample - expected) < 5 * np.sqrt(2 / 4000) * np.outer(sd, sd)).all()


def test_the_hyperparameters_uncertainty_is_carried_through(data):
    model = bg.Model(data, [core(bg.Prior("LogNormal", mu=np.log(100), sigma=1))], noise=15)
    alphas = np.geomspace(5, 3000, 200)
    weights = np.exp([model.log_likelihood({"core.alpha": a}) for a in alphas])
    weights *= stats.norm(np.log(100)).pdf(np.log(alphas))
    means, covariances = map(
        np.array, zip(*(regression(data, a / 100) for a in alphas), strict=True)
    )
    total = np.average(covariances, 0, weights) + np.cov(means.T, aweights=weights, ddof=0)
    fit, mean = model.fit("importance", seed=0), np.average(means, 0, weights)
    for count in (3, 400):  # directly, and through harmonics
        points = plain.scattered(count, 3)
        design, field = plain.field_design(points, 3), fit.predict(points)
        sd = np.sqrt(np.diag(design @ total @ design.T))
        np.testing.assert_allclose(plain.stacked(field, "_sd"), sd, rtol=0.1)  # 5 sd of 2000 draws
        assert (abs(plain.stacked(field) - design @ mean) < 0.1 * sd).all()


def test_declination_is_an_angle():
    point = bg.points(0, 0, year=2010.0)
    data = bg.Data(point.table.assign(X=-1000.0, Y=0.0, Z=500.0))
    source = bg.InternalKernel("core", radius=3000, rms=1e5)
    field = bg.Model(data, [source], noise=20).fit().predict(point).squeeze()
    assert abs(field["D"]) == pytest.approx(180, abs=0.01)
    assert field["D_sd"] == pytest.approx(np.degrees(20 / 1000), rel=0.01)
    assert field["D_hi"] - field["D_lo"] == pytest.approx(3.29 * float(field["D_sd"]), rel=0.1)


@pytest.fixture(scope="module")
def layered(data):
    sources = [
        core(),
        bg.ExternalKernel("ring", radius=20_000, rms=20),
        bg.SiteOffsets("crust", scale=40),
    ]
    return bg.Model(data, sources, noise=15, mean=bg.GaussCoefficients([50, 0, 9])).fit()


def test_the_separation_adds_up_and_agrees_with_predictions(data, layered):
    parts = layered.separation()
    np.testing.assert_allclose(parts["mean"].sum("source"), parts["observed"], atol=1e-8)
    for source in ("core", "ring", "mean"):
        field = layered.predict(data, source=source)
        for suffix, name in (("", "mean"), ("_sd", "sd")):
            np.testing.assert_allclose(
                plain.stacked(field, suffix), parts[name].sel(source=source), atol=1e-8
            )
    total = parts["mean"].sel(source=["core", "ring", "mean"]).sum("source")
    np.testing.assert_allclose(plain.stacked(layered.predict(data)), total, atol=1e-8)


def test_noise_adds_offsets_only_on_the_ground(layered):
    points = bg.points(10, 20, height_km=[0, 400])
    clean, noisy = (layered.predict(points, noise=noise) for noise in (False, True))
    added = plain.stacked(noisy, "_sd") ** 2 - plain.stacked(clean, "_sd") ** 2
    np.testing.assert_allclose(
        added, 15**2 + 40**2 * np.array([0.25, 0.25, 0.5, 0, 0, 0]), rtol=0.1
    )


def test_points_where_the_model_does_not_hold(layered):
    with pytest.warns(bg.BayesgeoWarning, match="2 of 3 points are left empty.*core.*ring"):
        field = layered.predict(bg.points(0, 0, radius_km=[3000, 6400, 30_000]))
    assert np.isnan(field["X"]).values.tolist() == [True, False, True]
    with pytest.warns(bg.BayesgeoWarning, match="constant in time"):
        layered.predict(bg.points(0, 0, year=2020))
    with pytest.raises(bg.InputError, match="only at the sites"):
        layered.predict(bg.points(0, 0), source="crust")


def test_single_draws_carry_the_hyperparameters_uncertainty():
    point = bg.points(10, 20)
    fit = bg.Model(plain.blank(point, "X"), [core(plain.around(100, 0.7))], noise=1e4).fit(
        "importance", seed=0
    )
    drawn = np.array([fit.draw(point, 1, elements="Z", seed=k)["Z"].item() for k in range(400)])
    # For a Gaussian times a log-normal, the variance of log |x| is π²/8 + σ².
    assert np.log(abs(drawn)).var() == pytest.approx(np.pi**2 / 8 + 0.49, abs=0.45)
    expected = fit.predict(point)["Z_sd"].item()
    assert drawn.std() == pytest.approx(expected, rel=0.3)  # one fixed draw would give 0.6 of it
