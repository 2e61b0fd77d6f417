"""With no noise, the posterior's mean is the spline through the data (Holschneider et al. 2016, App. A)."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import bayesgeo as bg
from bayesgeo.field import geodesy
from tests import plain

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
DEGREE, RADIUS, ALPHA = 12, 4500.0, 1000.0
KERNEL = bg.InternalKernel("core", radius=RADIUS, alpha=ALPHA, degree=DEGREE)
SITES = bg.points(*geodesy.angles(geodesy.spiral(24)), radius_km=plain.A)
N = np.repeat(np.arange(1, DEGREE + 1), 2 * np.arange(1, DEGREE + 1) + 1)
PRIOR_SD = ALPHA * (RADIUS / plain.A) ** (N + 2)


def vectors(values, points=SITES):
    return plain.stacked(bg.GaussCoefficients(values).evaluate(points)).reshape(-1, 3)


@pytest.fixture(scope="module")
def data():
    field = vectors(PRIOR_SD * np.random.default_rng(0).normal(size=len(N)))
    return bg.Data(SITES.table.assign(**dict(zip("XYZ", field.T, strict=True))))


@pytest.fixture(scope="module")
def fit(data):
    return bg.Model(data, [KERNEL], noise=0).fit(seed=0, progress=False)


def test_the_mean_is_the_field_of_least_energy_through_the_data(data, fit):
    design = np.transpose([vectors(unit).ravel() for unit in np.diag(PRIOR_SD)])
    values, inverse = data.table[list("XYZ")].to_numpy().ravel(), np.linalg.pinv(design)
    found = fit.coefficients("core", degree=DEGREE)
    np.testing.assert_allclose(found.values, PRIOR_SD * (inverse @ values), atol=1e-7)
    unseen = np.eye(len(N)) - inverse @ design
    np.testing.assert_allclose(found.covariance, np.outer(PRIOR_SD, PRIOR_SD) * unseen, atol=1e-5)
    density = multivariate_normal(cov=design @ design.T).logpdf(values)
    assert fit.model.log_likelihood() == pytest.approx(density, abs=1e-7)


def test_a_whole_kernel_passes_through_the_data_and_is_the_limit_of_small_noise(data):
    whole, between = replace(KERNEL, degree=None), bg.points([5, 50], [20, 200], radius_km=plain.A)
    exact, nearly = (bg.Model(data, [whole], noise=sd).fit(seed=0) for sd in (0, 1e-3))
    at_data = exact.predict(data, elements="Z")
    np.testing.assert_allclose(at_data["Z"], data.table["Z"], atol=1e-8)
    assert at_data["Z_sd"].max() < 1e-3
    for name in ("Z", "Z_sd"):
        ours, limit = (each.predict(between, elements="Z")[name] for each in (exact, nearly))
        np.testing.assert_allclose(ours, limit, rtol=1e-6)


def test_the_verdict_says_what_it_cannot_test_and_the_file_keeps_it(fit, tmp_path):
    checks = fit.calibration().checks.set_index("check")
    assert checks["status"]["arithmetic"] == "passed"
    assert list(checks["status"][["noise and offsets", "patterns"]]) == ["undecided"] * 2
    assert "72 data are taken as exact" in checks["finding"]["noise and offsets"]
    assert checks["remedy"]["noise and offsets"].endswith("--set noise.sd=none")
    assert "sd ~" in repr(fit.model.changed("noise.sd=none"))
    fit.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").model.log_likelihood() == fit.model.log_likelihood()


def test_data_that_state_an_error_keep_it(data):
    stated = np.where(np.arange(len(data)) < 12, 50.0, np.nan)
    mixed = bg.Data(data.table.assign(Z_sd=stated))
    fit = bg.Model(mixed, [KERNEL], noise=bg.Noise(0)).fit(seed=0)
    sd = fit.predict(data, elements="Z")["Z_sd"].to_numpy()
    assert sd[:12].min() > 1
    assert sd[12:].max() < 1e-3


@pytest.mark.validation
@pytest.mark.parametrize("method", ["mle", "importance", "gibbs", "nuts"])
def test_the_strength_is_inferred_as_its_closed_form_has_it(data, method):
    def likelihood(alpha):
        return bg.Model(data, [replace(KERNEL, alpha=alpha)], noise=0).log_likelihood()

    # The log-likelihood is c − n log α − q / 2α², which is greatest at α² = q / n.
    q = (likelihood(2 * ALPHA) - likelihood(ALPHA) + 72 * np.log(2)) * 8 / 3 * ALPHA**2
    free = replace(KERNEL, alpha=bg.Prior("LogNormal", mu=7, sigma=3))
    summary = bg.Model(data, [free], noise=0).fit(method, seed=0).summary().set_index("parameter")
    tolerance = 1e-3 if method == "mle" else 0.03
    assert summary["mean"]["core.alpha"] == pytest.approx(np.sqrt(q / 72), rel=tolerance)


def test_what_cannot_pass_through_the_data_is_refused(data):
    twice = bg.Data(pd.concat([data.table, data.table[:1]]))
    for given, source in (
        (twice, KERNEL),
        (data, replace(KERNEL, degree=4)),
        (data, replace(KERNEL, degree=None, radius=100.0)),
    ):
        with pytest.raises(bg.InputError, match="must pass through every datum"):
            bg.Model(given, [source], noise=0).fit(seed=0)
    damped = bg.Model(data, [bg.SphericalHarmonics("a", degree=DEGREE, rms=100)], noise=0)
    with pytest.raises(bg.InputError, match="Least squares"):
        bg.classical.damped_solution(damped.fit(seed=0))
    with pytest.raises(bg.InputError, match="no tails"):
        bg.Model(data, [KERNEL], noise=bg.Noise(0, nu=4))
    with pytest.raises(bg.InputError, match="first order"):
        bg.Model(bg.Data(SITES.table.assign(F=50_000.0, year=2000.0)), [KERNEL], noise=0)
    with pytest.raises(bg.InputError, match="marginalize=True"):
        bg.Model(data, [KERNEL], noise=0).to_pymc(marginalize=False)
