"""Student-t scales are sampled exactly, and never leak a left-out site."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayesgeo as bg
from bayesgeo.inference import methods
from bayesgeo.inference.sampling import run_length
from tests import plain, refits
from tests.plain import around

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
OFFSETS = {"degree": 6, "rms": 1000, "scale": 30, "noise": 5, "offset_nu": 2, "noise_nu": None}
BOTH = OFFSETS | {"degree": 3, "offset_nu": 3, "noise_nu": 3}


def against_refits(case, visits, seed=0, sweeps=1000, **how):
    """The fit, and each site's elpd by real refits."""
    sites = plain.scattered(40, seed)
    sources = [
        bg.SphericalHarmonics("core", degree=case["degree"], rms=case["rms"]),
        bg.SiteOffsets("crust", scale=case["scale"], nu=case["offset_nu"]),
    ]
    noise = bg.Noise(case["noise"], nu=case["noise_nu"])
    data = plain.simulated(plain.revisited(sites, [2000.0] * visits), sources, noise, seed)
    values = data.table[list("XYZ")].to_numpy().reshape(visits, 40, 3).swapaxes(0, 1)
    fit = bg.Model(data, sources, noise=noise).fit("importance", seed=seed, **how)
    return fit, refits.elpd(sites, values, case, sweeps)


@pytest.mark.validation
def test_left_out_densities_equal_real_refits():
    fit, expected = against_refits(OFFSETS, 1, sweeps=400, draws=400)
    assert fit.method == "gibbs" and "ran the method 'gibbs'" in " ".join(fit.warnings)
    assert fit.loo()["elpd"].sum() == pytest.approx(expected.sum(), abs=2)


@pytest.fixture(scope="module")
def located():
    """Twelve values of one number, with everything about their noise unknown."""
    values = 3 + 2 * np.random.default_rng(1).standard_t(2, 12)
    data = bg.Data(bg.points([90] * 12, 0, radius_km=plain.A).table.assign(Z=values))
    dipole = bg.SphericalHarmonics("core", degree=1, rms=around(5, 0.7))
    return bg.Model(data, [dipole], noise=bg.Noise(around(2, 0.7), nu=around(3, 0.5)))


def on_a_grid(values):
    """The log masses of the joint density of ``located``, and the axes of their grid."""
    z, level = np.linspace(-5, 5, 41), np.linspace(-8, 14, 221)
    rms, sd, nu = 5 * np.exp(0.7 * z), 2 * np.exp(0.7 * z), 3 * np.exp(0.5 * z)
    noise = stats.t.logpdf((values - level[:, None])[..., None, None], nu, scale=sd[:, None])
    # At the pole Z holds two thirds of a dipole's power.
    field = stats.norm.logpdf(level[:, None], scale=rms * (2 / 3) ** 0.5) + np.log(0.1)
    each = stats.norm.logpdf(z) + np.log(0.25)
    joint = (field + each)[:, :, None, None] + (noise.sum(axis=1) + each + each[:, None])[:, None]
    return joint, {"level": level, "core.rms": rms, "noise.sd": sd, "noise.nu": nu}


@pytest.mark.parametrize("method", ["gibbs", "nuts"])
@pytest.mark.validation
def test_the_posterior_and_the_evidence_equal_quadrature(located, method):
    joint, axes = on_a_grid(located.data.table["Z"].to_numpy())
    fit = located.fit(method, seed=0, draws=400)
    value, error = fit.log_evidence()
    assert value == pytest.approx(logsumexp(joint), abs=4 * error)
    ess = fit.summary().set_index("parameter")["ess"]
    for place, (name, values) in enumerate(axes.items()):
        weights = np.exp(joint - logsumexp(joint)).sum(axis=tuple({0, 1, 2, 3} - {place}))
        if name == "level":
            found = fit.predict(located.data).isel(point=0)
            mean, sd, effective = found["Z"], found["Z_sd"], ess.min()
        else:
            drawn, values = np.log(fit.idata["posterior"][name]), np.log(values)
            mean, sd, effective = drawn.mean(), drawn.std(), ess[name]
        expected = np.sqrt(weights @ values**2 - (weights @ values) ** 2)
        assert float(mean) == pytest.approx(weights @ values, abs=4 * expected / effective**0.5)
        assert float(sd) == pytest.approx(expected, rel=4 / effective**0.5)


@pytest.fixture
def short_chains(monkeypatch):
    """They still run on, and are thinned once, but not to many times their draws."""
    monkeypatch.setattr(run_length, "_LONGEST", 2.5)


@pytest.mark.usefixtures("short_chains")
def test_very_many_scales_are_kept_for_some_draws_only(located, monkeypatch, tmp_path):
    monkeypatch.setattr(run_length, "_LONGEST", 1)  # longer chains would be thinned in two ways
    whole = located.fit("gibbs", seed=0, draws=60, tune=30)
    monkeypatch.setattr(methods, "_STORED_SCALES", 6)
    located.fit("gibbs", seed=0, draws=60, tune=30).save(tmp_path / "fit.nc")
    fit = bg.load(tmp_path / "fit.nc")
    kept = fit.idata["bayesgeo_scales"]["noise.inflation"]
    assert "noise.inflation" not in fit.idata["posterior"] and kept.shape == (2, 10, 12)
    np.testing.assert_array_equal(kept, whole.idata["posterior"]["noise.inflation"][:, ::6])
    assert fit.summary().equals(whole.summary())
    assert fit.predict(located.data, noise=True).equals(whole.predict(located.data, noise=True))
    assert fit.idata["log_likelihood"]["draw"].values.tolist() == list(range(0, 60, 6))


def test_an_evidence_that_cannot_be_estimated_is_left_empty():
    core = bg.SphericalHarmonics("core", degree=1, rms=100)
    data = plain.simulated(plain.scattered(700), [core], bg.Noise(2, nu=2))
    fit = bg.Model(data, [core], noise=bg.Noise(2, nu=2)).fit(seed=0, draws=20)
    with pytest.warns(bg.BayesgeoWarning, match="left empty: these draws are too few"):
        assert np.isnan(fit.log_evidence()).all()


def test_held_scales_are_never_ranked_without_a_caution(located):
    held = bg.load(plain.TESTS / "format_1/student_t_held.nc")  # by the method 'importance'
    for fit in (located.fit("map", seed=0), held):
        with pytest.warns(bg.BayesgeoWarning) as caught:
            table = bg.compare({"it": fit}, refit=0)
        said = " ".join(str(warning.message) for warning in caught)
        assert "it: a point estimate" in said and "evidence of it is left empty" in said
        assert table["point_estimate"].item() and table["log_evidence"].isna().item()


@pytest.mark.usefixtures("short_chains")
def test_threads_give_the_results_of_one(monkeypatch):
    core = bg.InternalKernel("core", radius=3000, rms=around(500))
    data = plain.simulated(
        plain.scattered(100), [bg.InternalKernel("core", radius=3000, rms=500)], 9
    )
    model, fits = bg.Model(data, [core, bg.SiteOffsets("crust", nu=3)], noise=5), []
    for threads in "12":
        monkeypatch.setenv("BAYESGEO_THREADS", threads)
        fits.append(model.fit("gibbs", seed=0, draws=10, tune=9))
    for group in ("posterior", "posterior_predictive", "log_likelihood"):
        assert fits[0].idata[group].equals(fits[1].idata[group])


@pytest.mark.validation
def test_a_bound_of_nu_may_be_inferred():
    values = np.random.default_rng(0).standard_t(2, 60)
    data = bg.Data(plain.scattered(60).table.assign(Z=values))
    nu = bg.Prior("Uniform", lower=1, upper=bg.Prior("Uniform", lower=2, upper=100))
    nothing = bg.InternalKernel("a", radius=3000, rms=1e-6)
    fit = bg.Model(data, [nothing], noise=bg.Noise(1, nu=nu)).fit(
        "gibbs", seed=0, draws=200, tune=80
    )
    grid = np.linspace(1, 20, 2000)
    weights = np.exp(stats.t.logpdf(values[:, None], grid).sum(axis=0)) * np.log(
        99 / np.maximum(grid - 1, 1)
    )
    found = fit.summary().set_index("parameter").loc["noise.nu"]
    mean = np.average(grid, weights=weights)
    sd = np.average((grid - mean) ** 2, weights=weights) ** 0.5
    assert found["mean"] == pytest.approx(mean, abs=4 * sd / found["ess"] ** 0.5)


def one_blunder(size, noise_nu):
    """The model; that site's density; and the chance that its error is not its offset's."""
    table = plain.blank(plain.scattered(6)).table
    table.loc[0, "X"] = size
    sources = [
        bg.InternalKernel("a", radius=3000, rms=1e-6),
        bg.SiteOffsets("crust", scale=3, nu=5),
    ]
    log_w = np.arange(-4, 18, 0.2)
    site, noise = (
        stats.invgamma(nu / 2, scale=nu / 2).pdf(np.exp(log_w)) * np.exp(log_w) * 0.2
        for nu in (5, noise_nu)
    )
    x, y, z = (
        stats.norm.pdf(value, scale=np.sqrt(9 * share * np.exp(log_w)[:, None] + np.exp(log_w)))
        @ noise
        for value, share in ((size, 0.25), (0, 0.25), (0, 0.5))
    )
    weights = site * x * y * z
    model = bg.Model(bg.Data(table), sources, noise=bg.Noise(1, nu=noise_nu))
    return model, np.log(weights.sum()), weights[log_w < 5].sum() / weights.sum()


# With ν = 4 it is a blunder for certain; with 6.5 the chains must cross both ways.
@pytest.mark.parametrize("noise_nu", [pytest.param(4, marks=pytest.mark.validation), 6.5])
def test_gibbs_crosses_between_a_blunder_and_an_offset(noise_nu):
    model, density, chance = one_blunder(300, noise_nu)
    fit = model.fit("gibbs", seed=0, draws=300, tune=40)
    is_blunder = np.log(fit.idata["posterior"]["crust.inflation"][..., 0]) < 5
    assert is_blunder.mean() == pytest.approx(
        chance, abs=4 * (chance * (1 - chance) / 100) ** 0.5 + 0.01
    )
    assert fit.loo()["elpd"][0] == pytest.approx(density, abs=0.3)


def test_chains_that_cannot_cross_say_so():
    fit = one_blunder(300, 4)[0].fit("nuts", seed=1, draws=20, tune=40, chains=1)
    assert "At #1 the chains are stuck" in " ".join(fit.warnings)
    assert np.isnan(fit.log_evidence()[0])


@pytest.mark.parametrize(("nu", "size"), [(4, 30), (4, 100), (10, 30)])
def test_a_blunders_normal_score(nu, size):
    data = bg.Data(plain.scattered(3).table.assign(Z=[size, 0.5, -1]))
    nothing = bg.InternalKernel("a", radius=3000, rms=1e-6)
    z = bg.Model(data, [nothing], noise=bg.Noise(1, nu=nu)).fit("map", seed=0).loo()["z"]
    np.testing.assert_allclose(z, stats.norm.isf(stats.t(nu).sf([size, 0.5, -1])), atol=0.02)


def test_a_scale_is_listed_under_its_element_despite_a_covariance():
    fit = bg.load(plain.TESTS / "format_1/covariances_student_t.nc")  # its first X is a blunder
    for each in (fit, fit.model.fit("map", seed=0)):
        assert each.idata["constant_data"]["noise.inflation"][:3].argmax("datum") == 0
