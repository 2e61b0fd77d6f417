"""Priors that nest, or that PyMC cannot truncate; and the NumPy form of their densities."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayesgeo as bg
from bayesgeo import Prior
from bayesgeo.inference.model.density import Density, priors_of
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")


@pytest.fixture(scope="module")
def data():
    return plain.simulated(
        plain.scattered(10), [bg.InternalKernel("core", radius=3000, rms=500)], 20
    )


def model(data, radius=3000, rms=500):
    return bg.Model(data, [bg.InternalKernel("core", radius=radius, rms=rms)], noise=20)


def test_a_nested_prior_is_hierarchical(data, tmp_path):
    nested = Prior("LogNormal", mu=Prior("Normal", mu=5.5, sigma=0.4), sigma=0.3)
    model(data, rms=nested).fit("importance", seed=0).save(tmp_path / "fit.nc")
    fit, logs = bg.load(tmp_path / "fit.nc"), np.linspace(4, 8, 200)
    heights = [fit.model.log_likelihood({"core.rms": np.exp(log)}) for log in logs]
    heights += stats.norm(5.5, 0.5).logpdf(logs) + np.log(logs[1] - logs[0])  # 0.4² + 0.3² = 0.5²
    value, error = fit.log_evidence()
    assert value == pytest.approx(logsumexp(heights), abs=4 * error)
    mean = np.exp(heights - logsumexp(heights)) @ logs
    upper = fit.summary().set_index("parameter").loc["core.rms.mu"]
    assert upper["mean"] == pytest.approx(
        5.5 + 0.64 * (mean - 5.5), abs=4 * upper["sd"] / upper["ess"] ** 0.5
    )
    shift = fit.calibration().parameters.set_index("parameter")["shift"]
    assert shift["core.rms"] == pytest.approx((mean - 5.5) / 0.5, abs=0.15)


@pytest.mark.parametrize("sigma", [150, 2500])  # a fifth of the second lies out of range
def test_a_prior_without_a_distribution_function(data, sigma):
    fits = [
        model(data, radius=Prior(family, mu=3000, sigma=sigma, **more)).fit(
            "importance", seed=0, draws=400
        )
        for family, more in (("Normal", {}), ("SkewNormal", {"alpha": 0}))
    ]
    normal, skew = (fit.calibration().parameters.iloc[0] for fit in fits)
    for column in ("shift", "spread"):
        assert skew[column] == pytest.approx(normal[column], abs=4 * normal["spread"] / 150**0.5)
    (first, first_error), (second, second_error) = (fit.log_evidence() for fit in fits)
    assert second == pytest.approx(first, abs=4 * np.hypot(first_error, second_error))


@pytest.mark.parametrize(
    ("prior", "upper_levels"),
    [
        (Prior("Gamma", mu=3000, sigma=900), {}),
        (Prior("StudentT", nu=4, mu=3000, sigma=300), {}),
        (Prior("Triangular", lower=2000, c=3000, upper=4000), {}),
        (Prior("Weibull", alpha=Prior("Uniform", lower=2, upper=5), beta=3000), {"alpha": 3.2}),
        (Prior("Uniform", lower=2000, upper=Prior("Normal", mu=4000, sigma=100)), {"upper": 4030}),
        (
            Prior(
                "Normal", mu=3000, sigma=Prior("HalfNormal", sigma=Prior("Exponential", scale=300))
            ),
            {"sigma": 250, "sigma.sigma": 400},
        ),
        (
            Prior(
                "Mixture",
                w=[0.3, 0.7],
                comp_dists=[Prior("Normal", mu=m, sigma=200) for m in (2500, 3500)],
            ),
            {},
        ),
    ],
    ids=lambda each: getattr(each, "distribution", ""),
)
def test_the_numpy_function_equals_pytensors(data, prior, upper_levels, monkeypatch):
    monkeypatch.setattr(
        "bayesgeo.inference.model.priors._MASS_DRAWS", 2000
    )  # both sides share the mass
    built = model(data, radius=prior)
    density, graph = Density(plain.likelihood(built)), built.to_pymc()
    values = {f"core.radius.{name}": value for name, value in upper_levels.items()}
    u = density.priors.coordinates(values | {"core.radius": 3100.0})
    value, gradient = plain.interpreted(graph.value_vars, [graph.logp(), graph.dlogp()])(*u)
    assert density(u)[0] == pytest.approx(float(value), abs=1e-6)  # it has constants of 32 bits
    np.testing.assert_allclose(density(u)[1], gradient, rtol=1e-8)
    np.testing.assert_allclose(density.coordinates(density.values(u)), u, rtol=1e-8)


def test_draws_of_priors_are_truncated_and_independent(data):
    wide = Prior("Normal", mu=10, sigma=20)
    sources = [
        bg.InternalKernel("core", radius=3000, rms=wide),
        bg.SiteOffsets("crust", scale=wide),
    ]
    draws = priors_of(plain.problem(bg.Model(data, sources, noise=20))).draws
    first, second = draws["core.rms"], draws["crust.scale"]
    expected = stats.truncnorm(-10 / 20, np.inf, loc=10, scale=20)
    assert stats.kstest(np.append(first, second), expected.cdf).pvalue > 1e-3
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / len(first) ** 0.5


def test_a_nested_prior_that_cannot_be_truncated_is_refused(data):
    prior = Prior("SkewNormal", mu=Prior("Normal", mu=100, sigma=200), sigma=50, alpha=0)
    with pytest.raises(bg.InputError, match="cannot truncate"):
        model(data, rms=prior).to_pymc()


def test_a_nested_prior_that_can_be_out_of_range_is_named(data):
    with pytest.raises(bg.InputError, match="must be positive"):
        model(data, rms=Prior("LogNormal", mu=6, sigma=Prior("Normal", mu=0, sigma=1))).fit("map")
