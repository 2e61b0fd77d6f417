"""Leave-out densities and the evidence against brute force."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayesgeo as bg
from bayesgeo.fit import posterior_of, problem_of
from bayesgeo.results import cross_validation
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.choice import plans
from bayesgeo.solvers.likelihood import Likelihood
from tests import plain
from tests.plain import around

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
CORE = bg.SphericalHarmonics("core", degree=2, rms=100)
TIMED = bg.SphericalHarmonics(
    "core", degree=2, rms=100, time=bg.Splines(start=2000, end=2012, count=6, timescale=3)
)


def without(model, rows):
    observations = plain.problem(model).observations
    data = observations.with_values(np.where(rows, np.nan, observations.values))
    return bg.Model(data, model.sources, noise=model.noise)


@pytest.fixture(scope="module")
def series():
    return plain.simulated(
        plain.revisited(plain.scattered(6), [2000.5, 2006, 2011]),
        [TIMED, bg.SiteOffsets("crust", scale=9)],
        3,
    )


@pytest.mark.parametrize("by", ["site", "record", "datum", "block:90", "years:6"])
@pytest.mark.parametrize(
    "sources",
    [
        [TIMED],
        [TIMED, bg.SiteOffsets("crust", scale=9)],
        [bg.InternalKernel("core", radius=4000, rms=90)],
    ],
)
def test_densities_equal_refits_in_every_solver(series, sources, by):
    model = bg.Model(series, sources, noise=3)
    fit = model.fit(draws=10)
    member = fit.loo(by)["member_of"].values
    expected = [
        model.log_likelihood() - without(model, member == g).log_likelihood()
        for g in range(member.max() + 1)
    ]
    for plan in plans(problem_of(fit)):
        likelihood = Likelihood(problem_of(fit))
        likelihood.plan = plan
        found = cross_validation.leave_out(Posterior(likelihood, fit.idata), by)
        np.testing.assert_allclose(found["elpd"], expected, rtol=1e-8, atol=1e-7)


def test_errors_and_pit_equal_a_refits_prediction(series):
    model = bg.Model(series, [TIMED], noise=3)
    result = model.fit().loo()
    rows, site = result["site"].values == "s2", series.select(sites=["s2"])
    predicted = without(model, rows).fit().predict(site, noise=True)
    error = site.table[list("XYZ")].to_numpy().ravel() - plain.stacked(predicted)
    np.testing.assert_allclose(result["error"][rows], error, atol=1e-8)
    np.testing.assert_allclose(
        result["z"][rows], error / plain.stacked(predicted, "_sd"), atol=1e-8
    )
    np.testing.assert_allclose(result["pit"], stats.norm.cdf(result["z"]), atol=1e-12)


@pytest.mark.parametrize(
    ("offset_nu", "noise_nu", "tolerance"), [(2.0, None, 1e-6), (None, 4.0, 0.15), (2.0, 4.0, 0.15)]
)
def test_a_left_out_sites_own_scales_are_integrated_out(offset_nu, noise_nu, tolerance):
    table = plain.simulated(plain.scattered(15), [CORE], 8).table
    table.loc[0, "Z"] += 150
    sources = [CORE, bg.SiteOffsets("crust", scale=8, nu=offset_nu)]
    fit = bg.Model(bg.Data(table), sources, noise=bg.Noise(4, nu=noise_nu)).fit("map", seed=0)
    settings, design = posterior_of(fit).components[0], plain.field_design(fit.model.data, 2)
    shares, values = np.tile([0.25, 0.25, 0.5], 15), table[list("XYZ")].to_numpy().ravel()
    own = 64 * shares * np.repeat(
        settings["crust"].get("inflation", np.ones(15)), 3
    ) + 16 * settings["noise"].get("inflation", 1)
    precision = design[3:].T / own[3:] @ design[3:] + np.diag(8e-4 * np.repeat([2, 3], [3, 5]))
    error = values[:3] - design[:3] @ np.linalg.solve(precision, design[3:].T @ (values / own)[3:])
    field = design[:3] @ np.linalg.solve(precision, design[:3].T)

    def nodes(nu, count):
        log_w = np.linspace(-5, 14, count)
        return (
            (np.ones(1), np.zeros(1))
            if nu is None
            else (
                np.exp(log_w),
                stats.invgamma(nu / 2, scale=nu / 2).logpdf(np.exp(log_w))
                + log_w
                + np.log(19 / (count - 1)),
            )
        )

    grids = [nodes(offset_nu, 24 if noise_nu else 400), *[nodes(noise_nu, 24)] * 3]
    w = np.array(
        [axis.ravel() for axis in np.meshgrid(*(grid[0] for grid in grids), indexing="ij")]
    ).T
    prior = sum(np.meshgrid(*(grid[1] for grid in grids), indexing="ij")).ravel()
    covariance = field + (64 * shares[:3] * w[:, :1] + 16 * w[:, 1:])[:, :, None] * np.eye(3)
    density = (
        -(np.linalg.solve(covariance, error) @ error + np.linalg.slogdet(2 * np.pi * covariance)[1])
        / 2
    )
    assert fit.loo()["elpd"][0] == pytest.approx(logsumexp(prior + density), abs=tolerance)
    pit = np.exp(prior) @ stats.norm.cdf(error / np.sqrt(np.einsum("wii->wi", covariance)))
    np.testing.assert_allclose(fit.loo()["pit"][:3], pit, atol=0.02)


@pytest.fixture(scope="module")
def free():
    data = plain.simulated(plain.scattered(12), [CORE], 5)
    return bg.Model(
        data, [bg.SphericalHarmonics("core", degree=2, rms=around(80, 0.5))], noise=around(4, 0.5)
    )


def by_quadrature(model):
    z = np.linspace(-5, 5, 61)
    table = [
        [
            model.log_likelihood({"core.rms": 80 * np.exp(a / 2), "noise.sd": 4 * np.exp(b / 2)})
            for b in z
        ]
        for a in z
    ]
    return logsumexp(
        np.array(table) + stats.norm.logpdf(z) + stats.norm.logpdf(z)[:, None]
    ) + 2 * np.log(1 / 6)


@pytest.mark.parametrize(
    "method", [pytest.param("nuts", marks=pytest.mark.validation), "importance", "mle"]
)
def test_the_evidence_equals_quadrature(free, method):
    value, error = free.fit(method, seed=0).log_evidence()
    assert 0 < error < 0.05
    assert value == pytest.approx(by_quadrature(free), abs=4 * error)


@pytest.mark.validation
def test_the_evidence_of_student_t_noise_has_a_closed_form():
    data = bg.Data(plain.scattered(20).table.assign(Z=np.random.default_rng(0).standard_t(3, 20)))
    model = bg.Model(
        data, [bg.InternalKernel("a", radius=3000, rms=1e-6)], noise=bg.Noise(1.0, nu=3.0)
    )
    expected = stats.t(3).logpdf(data.table["Z"]).sum()
    for method in ("nuts", "gibbs"):
        value, error = model.fit(method, seed=0, draws=300, tune=100).log_evidence()
        assert value == pytest.approx(expected, abs=4 * error) and error < 0.1
    with pytest.warns(bg.BayesgeoWarning, match="evidence is left empty.*held"):
        assert np.isnan(model.fit("map", seed=0).log_evidence()).all()


@pytest.mark.validation
def test_weights_and_refits_equal_brute_force_over_the_hyperparameters(free):
    import arviz_stats

    fit = free.fit("importance", seed=0)
    result = fit.loo()
    expected = [
        by_quadrature(free) - by_quadrature(without(free, result["member_of"].values == g))
        for g in (0, 1)
    ]
    np.testing.assert_allclose(result["elpd"][:2], expected, atol=0.1)
    assert arviz_stats.loo(fit.idata).elpd == pytest.approx(float(result["elpd"].sum()), abs=0.1)
    fit.idata["bayesgeo_loo"]["pareto_k"][:2] = [0.9, 2.0]
    with pytest.warns(bg.BayesgeoWarning, match="k̂ is above 0.7 for #1"):
        assert fit.loo(refit=1)["refitted"][:2].values.tolist() == [False, True]
    np.testing.assert_allclose(fit.loo(refit=2)["elpd"][:2], expected, atol=0.15)


def test_a_site_too_large_to_leave_out_does_not_cost_the_fit():
    data = plain.simulated(plain.scattered(5000, site="one"), [CORE], 1)
    fit = bg.Model(data, [CORE], noise=1).fit(draws=10)
    assert "Sites were not left out" in fit.warnings[0]
    assert fit.predict(data)["X_sd"].max() < 0.1
