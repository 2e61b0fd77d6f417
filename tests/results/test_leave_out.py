"""Leave-out densities and the evidence against brute force."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayesgeo as bg
from bayesgeo.fit import posterior_of, problem_of
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.validate import cross_validation
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.plans import plans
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
    chosen = np.unique(np.linspace(0, member.max(), 6).astype(int))
    whole = model.log_likelihood()
    expected = [whole - without(model, member == g).log_likelihood() for g in chosen]
    for plan in plans(problem_of(fit)):
        likelihood = Likelihood(problem_of(fit))
        likelihood.plan = plan
        found = cross_validation.leave_out(Posterior(likelihood, fit.idata), by)
        np.testing.assert_allclose(found["elpd"][chosen], expected, rtol=1e-8, atol=1e-7)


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


def dipole_and_quadrupole(rms):
    """The prior variances of eight coefficients, which share the mean B² = Σ (n + 1) g² equally."""
    return rms**2 / 8 / np.repeat([2, 3], [3, 5])


def scale_nodes(nu, count):
    """Values of a Student-t scale, and their log weights."""
    if nu is None:
        return np.ones(1), np.zeros(1)
    log_w, step = np.linspace(-5, 14, count, retstep=True)
    log_density = stats.invgamma(nu / 2, scale=nu / 2).logpdf(np.exp(log_w))
    return np.exp(log_w), log_density + log_w + np.log(step)


def every_combination(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


@pytest.mark.parametrize(
    ("offset_nu", "noise_nu", "tolerance"), [(2.0, None, 1e-6), (None, 4.0, 0.15), (2.0, 4.0, 0.15)]
)
def test_a_left_out_sites_own_scales_are_integrated_out(offset_nu, noise_nu, tolerance):
    table = plain.simulated(plain.scattered(15), [CORE], 8).table
    table.loc[0, "Z"] += 150
    sources = [CORE, bg.SiteOffsets("crust", scale=8, nu=offset_nu)]
    fit = bg.Model(bg.Data(table), sources, noise=bg.Noise(4, nu=noise_nu)).fit("map", seed=0)
    of_offset, of_noise = 8**2 * np.array([0.25, 0.25, 0.5]), 4**2

    # The field at the first site, from the others with their scales as they were fitted.
    held = posterior_of(fit).components[0]
    variances = np.kron(held["crust"].get("inflation", np.ones(15)), of_offset)
    variances += of_noise * held["noise"].get("inflation", 1)
    design, values = plain.field_design(fit.model.data, 2), plain.stacked(table)
    weighted = design[3:].T / variances[3:]
    precision = weighted @ design[3:] + np.diag(1 / dipole_and_quadrupole(CORE.rms))
    error = values[:3] - design[:3] @ np.linalg.solve(precision, weighted @ values[3:])
    of_field = design[:3] @ np.linalg.solve(precision, design[:3].T)

    # A grid over the scale of its offset, and those of the noise in X, Y and Z.
    nodes = [scale_nodes(offset_nu, 24 if noise_nu else 400), *3 * [scale_nodes(noise_nu, 24)]]
    scales = every_combination([values for values, _ in nodes])
    log_prior = every_combination([log_weights for _, log_weights in nodes]).sum(axis=1)
    own = of_offset * scales[:, :1] + of_noise * scales[:, 1:]
    covariance = of_field + own[:, :, None] * np.eye(3)
    square = np.linalg.solve(covariance, error) @ error
    log_density = -(square + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
    assert fit.loo()["elpd"][0] == pytest.approx(logsumexp(log_prior + log_density), abs=tolerance)
    pit = np.exp(log_prior) @ stats.norm.cdf(error / np.sqrt(np.diag(of_field) + own))
    np.testing.assert_allclose(fit.loo()["pit"][:3], pit, atol=0.02)


@pytest.fixture(scope="module")
def free():
    data = plain.simulated(plain.scattered(12), [CORE], 5)
    return bg.Model(
        data, [bg.SphericalHarmonics("core", degree=2, rms=around(80, 0.5))], noise=around(4, 0.5)
    )


def by_quadrature(model):
    """The evidence of ``free``, or of some of its data, along the axes of the field's covariance."""
    values = plain.stacked(model.data.table)
    used = ~np.isnan(values)
    design = plain.field_design(model.data, 2)[used]
    powers, axes = np.linalg.eigh(design * dipole_and_quadrupole(1.0) @ design.T)
    z, step = np.linspace(-5, 5, 61, retstep=True)
    rms, sd = 80 * np.exp(z / 2)[:, None, None], 4 * np.exp(z / 2)[:, None]
    heights = stats.norm.logpdf(values[used] @ axes, scale=np.sqrt(rms**2 * powers + sd**2))
    log_weights = stats.norm.logpdf(z) + np.log(step)
    return logsumexp(heights.sum(axis=2) + log_weights + log_weights[:, None])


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


def test_a_large_sites_scales_are_sampled_in_batches(monkeypatch):
    count, samples = 200, 512
    errors = np.random.default_rng(0).standard_t(3, count)
    data = bg.Data(bg.points(np.full(count, 10.0), 20).table.assign(Z=errors))
    source = bg.SphericalHarmonics("a", degree=1, rms=100)
    fit = bg.Model(data, [source], noise=bg.Noise(1, nu=3)).fit("map", seed=0, draws=10)

    def left_out():
        tracemalloc.start()
        elpd = cross_validation.leave_out(posterior_of(fit), "site")["elpd"].item()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return elpd, peak

    elpd, peak = left_out()
    monkeypatch.setattr("bayesgeo.results.validate.own_scales.BATCH_NUMBERS", 2**40)
    elpd_at_once, peak_at_once = left_out()
    assert peak < 8 * samples * count**2 < peak_at_once
    assert elpd == pytest.approx(elpd_at_once, rel=1e-12)
