from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from bayesgeo.inference.model.density import Density, Shear
from bayesgeo.inference.optimise.optimise import objective
from bayesgeo.solvers.likelihood import Likelihood
from tests import plain
from tests.plain import around


def test_the_log_likelihood_at_table_1_of_holschneider():
    table = bg.datasets.observatories(2001.16, max_offset=1500).table.assign(radius_km=6371.2)
    sources = [
        bg.InternalKernel("core", radius=2658.2, alpha=84478.0, dipole_alpha=226351.0),
        bg.InternalKernel("lithosphere", radius=6340.6, alpha=0.1318),
        bg.ExternalKernel("ionosphere", radius=6377.6, alpha=0.00019),
        bg.ExternalKernel("magnetosphere", radius=24002.5, alpha=0.00013),
    ]
    model = bg.Model(bg.Data(table), sources, noise=4)
    assert model.log_likelihood() == pytest.approx(-2795.144, abs=5e-4)


@pytest.fixture(scope="module")
def ragged():
    """Sites visited twice, in both frames, with missing components and some stated errors."""
    rng = np.random.default_rng(1)
    table = plain.scattered(8, year=2010.0).table.iloc[np.arange(16) % 8].reset_index(drop=True)
    table["site"] = list("abcdefgh") * 2
    table.loc[[3, 11], ["radius_km", "height_km"]] = 6372.0, np.nan
    known = bg.datasets.igrf().evaluate(bg.Points(table))
    for name in "XYZ":
        table[name] = known[name] + rng.normal(0, 100, 16)
    table.loc[[2, 5], "X"] = table.loc[5, "Z"] = np.nan
    return bg.Data(table.assign(Y_sd=rng.uniform(5, 20, 16)))


def test_the_likelihood_is_a_plain_multivariate_normal(ragged):
    sources = [
        bg.InternalKernel("inside", radius=plain.A / 2, spectrum=[4.0, 1.0], alpha=300),
        bg.ExternalKernel("outside", radius=20_000, spectrum="dipole", rms=30),
        bg.SiteOffsets("crust", scale=80),
    ]
    igrf = bg.datasets.igrf()
    model = bg.Model(ragged, sources, noise=bg.Noise(7, factor=2), mean=igrf)
    inside, outside = plain.field_design(ragged, 2), plain.field_design(ragged, 1, external=True)
    prior = 300**2 * np.repeat([4 / 2**6, 1 / 2**8], [3, 5])
    covariance = inside * prior @ inside.T + 30**2 / 3 * outside @ outside.T
    covariance += np.kron(np.tile(np.eye(8), (2, 2)), 80**2 * np.diag([0.25, 0.25, 0.5]))
    covariance += np.diag(49 + np.kron((2 * ragged.table["Y_sd"]) ** 2, [0, 1, 0]))
    values = ragged.table[list("XYZ")].to_numpy().ravel() - plain.stacked(igrf.evaluate(ragged))
    used = ~np.isnan(values)
    expected = stats.multivariate_normal(cov=covariance[np.ix_(used, used)]).logpdf(values[used])
    assert model.log_likelihood() == pytest.approx(expected, abs=1e-6)


@pytest.fixture(scope="module")
def everything_free(ragged):
    sources = [
        bg.InternalKernel(
            "core",
            radius=around(3400, 0.1),
            rms=around(90),
            spectrum="white",
            dipole_alpha=around(99),
        ),
        bg.InternalKernel(
            "deep",
            radius=bg.Prior("Uniform", lower=5000, upper=7000),
            alpha=around(9),
            monopole=True,
        ),
        bg.ExternalKernel("ring", rms=bg.Prior("Gamma", alpha=3, beta=0.1), spectrum="energy"),
        bg.SiteOffsets("crust", nu=around(3)),
    ]
    noise = bg.Noise(around(20), factor=around(1), nu=around(5), by_element=True)
    return bg.Model(ragged, sources, noise=noise, mean=bg.datasets.igrf())


def near_the_centre(density):
    u = np.random.default_rng(0).normal(0, 0.1, density.size)
    u[: density.scalars] += density.priors.centre
    return u


@pytest.mark.parametrize("function", [Density.__call__, objective])
def test_every_analytic_gradient_matches_differences(everything_free, function):
    density = Density(plain.likelihood(everything_free))
    u, shear = near_the_centre(density), Shear(density)
    numeric = plain.gradient(
        lambda at: function(density, shear.backward(at))[0], shear.forward(u), 1e-3
    )
    np.testing.assert_allclose(
        shear.gradient(function(density, u)[1]), numeric, rtol=1e-6, atol=1e-7
    )


def test_the_samplers_density_is_that_of_the_pymc_model(everything_free):
    density, model = Density(plain.likelihood(everything_free)), everything_free.to_pymc()
    u = near_the_centre(density)
    point = [*u[: density.scalars], *(u[place] for place in density.scales.values())]
    value, gradient = plain.interpreted(model.value_vars, [model.logp(), model.dlogp()])(*point)
    assert density(u)[0] == pytest.approx(value, abs=1e-8)
    np.testing.assert_allclose(density(u)[1], gradient, rtol=1e-9, atol=1e-9)


def test_inflation_makes_a_student_t():
    data = plain.blank(bg.points(10, 20), "X")
    data = bg.Data(data.table.assign(X=7.0))
    nothing = bg.InternalKernel("core", radius=3000, rms=1e-6)
    density = Density(plain.likelihood(bg.Model(data, [nothing], noise=bg.Noise(2.0, nu=3.0))))
    grid, expected = np.linspace(-12, 25, 1500), stats.t(3, scale=2).logpdf(7)
    integral = np.trapezoid([np.exp(density.log_density(np.array([u]))) for u in grid], grid)
    assert np.log(integral) == pytest.approx(expected, abs=1e-8)
    assert objective(density, np.log([(3 + 3.5**2) / 4]))[0] == pytest.approx(expected, abs=1e-9)
    (tails,) = density.tails
    assert tails.log_marginal(np.array([49.0]), density.problem.fixed) == pytest.approx(expected)


def test_simulated_data_have_the_models_covariance(ragged):
    sources = [bg.InternalKernel("core", radius=3000, rms=50), bg.SiteOffsets("crust", scale=40)]
    problem, rng = plain.problem(bg.Model(ragged, sources, noise=10)), np.random.default_rng(0)
    simulated = (
        replace(problem, measured=problem.simulate(problem.fixed, rng)) for _ in range(200)
    )
    squares = [np.sum(Likelihood(each).condition(np.empty(0)).whitened ** 2) for each in simulated]
    assert stats.kstest(squares, stats.chi2(len(problem.residual)).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: bg.InternalKernel("a", radius=6380), "a.radius is 6380.*below every datum"),
        (lambda: bg.ExternalKernel("a", radius=6360), "above every datum"),
        (lambda: bg.InternalKernel("a", rms=1, alpha=1), "only one"),
        (lambda: bg.InternalKernel("a", rms=-1), "must be above 0"),
        (lambda: bg.InternalKernel("a", rms="large"), "must be a number"),
        (lambda: bg.InternalKernel("a", spectrum="whyte"), "Did you mean 'white'"),
        (lambda: bg.InternalKernel("a.b"), "cannot name a source"),
        (lambda: bg.InternalKernel("a", rms=bg.Prior("Lognorml")), "Did you mean 'Log[nN]ormal'"),
        (lambda: bg.InternalKernel("a", rms=bg.Prior("HalfFlat")), "improper"),
        (lambda: bg.InternalKernel("a", rms=bg.Prior("Poisson", mu=3)), "one real number"),
        (lambda: bg.InternalKernel("a", rms=bg.Prior("Gamma", shap=3)), "PyMC refuses"),
        (
            lambda: bg.InternalKernel("a", radius=bg.Prior("Normal", mu=9e3, sigma=9)),
            "must be between",
        ),
    ],
)
def test_mistakes_are_named(ragged, source, message):
    with pytest.raises(bg.InputError, match=message):
        bg.Model(ragged, [source()]).fit("map")
