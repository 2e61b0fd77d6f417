import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

import bayesgeo as bg
from tests import plain

RMS = bg.Prior("LogNormal", mu=np.log(300), sigma=0.5)


@pytest.fixture(scope="module")
def data():
    return plain.simulated(
        plain.scattered(12), [bg.InternalKernel("core", radius=3000, rms=500)], 20
    )


@pytest.fixture(scope="module")
def model(data):
    radius = bg.Prior("Uniform", lower=1500, upper=4500)
    return bg.Model(data, [bg.InternalKernel("core", radius=radius, rms=RMS)], noise=20)


@pytest.fixture(scope="module")
def quadrature(model):
    """Posterior means and sd on a grid."""
    radius, rms = np.meshgrid(np.linspace(1500, 4500, 60), np.geomspace(100, 2500, 30))
    log = np.vectorize(lambda r, s: model.log_likelihood({"core.radius": r, "core.rms": s}))
    weights = np.exp(log(radius, rms) + stats.norm(np.log(300), 0.5).logpdf(np.log(rms)))
    weights /= weights.sum()
    means = {name: np.sum(weights * v) for name, v in (("core.radius", radius), ("core.rms", rms))}
    return means, {"core.radius": np.sum(weights * (radius - means["core.radius"]) ** 2) ** 0.5}


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
@pytest.mark.parametrize("method", ["nuts", "importance"])
def test_sampling_matches_quadrature(model, quadrature, method):
    short = {"tune": 100} if method == "nuts" else {}
    table = model.fit(method, seed=3, draws=500, **short).summary().set_index("parameter")
    for name, mean in quadrature[0].items():
        row = table.loc[name]
        assert abs(row["mean"] - mean) < 4 * row["sd"] / np.sqrt(row["ess"])
    row = table.loc["core.radius"]
    assert row["sd"] == pytest.approx(quadrature[1]["core.radius"], rel=4 / np.sqrt(row["ess"]))


def test_a_seed_reproduces_and_a_short_run_warns(model):
    with pytest.warns(bg.BayesgeoWarning) as caught:
        first, again, other = (model.fit("nuts", seed=s, draws=30, tune=30) for s in (1, 1, 2))
    assert any("Take more draws" in str(warning.message) for warning in caught)
    assert first.idata["posterior"].equals(again.idata["posterior"])
    assert not first.idata["posterior"].equals(other.idata["posterior"])


@pytest.mark.parametrize("method", ["mle", "map"])
def test_point_estimates_are_maxima(data, method):
    model = bg.Model(data, [bg.InternalKernel("core", radius=3000, rms=RMS)], noise=20)

    def cost(u):
        prior = stats.norm(np.log(300), 0.5).logpdf(u) if method == "map" else 0
        return -model.log_likelihood({"core.rms": np.exp(u)}) - prior

    table = model.fit(method, seed=0).summary().set_index("parameter")
    assert np.log(table["mean"]["core.rms"]) == pytest.approx(
        minimize_scalar(cost, (5, 7)).x, abs=2e-3
    )
    assert table["sd"].isna().all()


def test_methods_that_do_not_apply_are_refused(model):
    with pytest.raises(bg.InputError, match="needs every hyperparameter fixed"):
        model.fit("exact")
    with pytest.raises(bg.InputError, match="for 'nuts' only"):
        model.fit("mle", chains=4)


def test_diagnostics_name_each_failure():
    import xarray as xr

    from bayesgeo.inference.diagnostics import sampling_problems, smooth_weights

    rng = np.random.default_rng(0)
    good, dims = rng.normal(size=(2, 1000)), ("chain", "draw")
    draws = {"good": good, "apart": good + np.array([[0], [3]])}
    calm, wild = (xr.Dataset({"diverging": (dims, good > level)}) for level in (9, 2))
    assert sampling_problems({"good": good}, calm) == []
    found = " ".join(map(str, sampling_problems(draws, wild)))
    assert all(text in found for text in ("R-hat is above 1.01 for apart", "below 400", "diverged"))
    for shape in (0.2, 1.0):  # ratios with a Pareto tail; k̂'s sd is about 0.1
        log_ratios = -shape * np.log(rng.uniform(size=20_000))
        weights, estimate = smooth_weights(log_ratios)
        assert estimate == pytest.approx(shape, abs=0.3)
        assert np.corrcoef(weights, log_ratios)[0, 1] > 0.99


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
@pytest.mark.parametrize("draws", [100, pytest.param(2000, marks=pytest.mark.validation)])
def test_gibbs_follows_a_ridge_round_its_corner(draws):
    """Offsets at sites that are visited once differ from noise only in Z's share."""
    points = plain.scattered(40)
    data = plain.simulated(points, [bg.SiteOffsets("crust", scale=1e-3)], 10, names="X")
    wide = plain.around(6, 1.5)
    model = bg.Model(data, [bg.SiteOffsets("crust", scale=wide)], noise=wide)
    logs = np.log(6) + np.linspace(-8, 4, 601)
    scale, sd = np.meshgrid(logs, logs, indexing="ij")
    variance, square = np.exp(2 * scale) / 4 + np.exp(2 * sd), np.sum(data.table["X"] ** 2)
    density = -20 * np.log(variance) - square / variance / 2
    density -= ((scale - np.log(6)) ** 2 + (sd - np.log(6)) ** 2) / (2 * 1.5**2)
    weights = np.exp(density - density.max())
    fit = model.fit("gibbs", seed=0, draws=draws, tune=60)
    sizes = fit.summary().set_index("parameter")["ess"]
    for name, grid in (("crust.scale", scale), ("noise.sd", sd)):
        drawn, mean = (
            np.log(fit.idata.posterior[name].to_numpy()),
            np.average(grid, weights=weights),
        )
        variance, fourth = (np.average((grid - mean) ** k, weights=weights) for k in (2, 4))
        assert drawn.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / sizes[name]))
        # Proposals that adapt to the chains' own past could make the posterior too narrow.
        error = np.sqrt((fourth - variance**2) / sizes[name])
        assert np.mean((drawn - mean) ** 2) == pytest.approx(variance, abs=4 * error)
