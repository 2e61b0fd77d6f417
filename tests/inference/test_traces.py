"""The PyMC model is the model: any trace of it makes a fit."""

import numpy as np
import pytest
import xarray as xr

import bayesgeo as bg
from bayesgeo.inference.model.compat import INTERPRETED, pm
from bayesgeo.inference.trace.foreign_trace import as_tree
from tests import plain
from tests.plain import around

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning", "ignore::UserWarning")
QUICK = {"compile_kwargs": {"mode": INTERPRETED}, "random_seed": 1, "progressbar": False}
NUTS = QUICK | {
    "tune": 100,
    "chains": 1,
    "nuts_sampler": "pymc",
    "compute_convergence_checks": False,
}


@pytest.fixture(scope="module")
def data():
    return plain.simulated(
        plain.scattered(10), [bg.SphericalHarmonics("core", degree=2, rms=500)], 20
    )


@pytest.fixture(scope="module")
def model(data):
    return bg.Model(data, [bg.SphericalHarmonics("core", degree=2, rms=around(300, 0.5))], noise=20)


@pytest.fixture(scope="module")
def own(model):
    return model.fit("importance", seed=0, draws=400)


def assert_alike(fit, own, effective):
    point = plain.scattered(3, 5)
    ours, theirs = own.predict(point), fit.predict(point)
    sd = plain.stacked(ours, "_sd")
    assert (abs(plain.stacked(theirs) - plain.stacked(ours)) < 4 * sd / effective**0.5).all()
    np.testing.assert_allclose(plain.stacked(theirs, "_sd"), sd, rtol=4 / effective**0.5)
    expected, found = (each.idata["posterior"]["core.rms"] for each in (own, fit))
    assert found.mean() == pytest.approx(
        expected.mean().item(), abs=4 * expected.std().item() / effective**0.5
    )


@pytest.mark.parametrize("sampler", ["nuts", "smc"])
def test_a_trace_predicts_compares_and_saves(model, own, sampler, tmp_path):
    with model.to_pymc():
        trace = (
            pm.sample(200, **NUTS)
            if sampler == "nuts"
            else pm.sample_smc(100, chains=2, cores=1, **QUICK)
        )
    bg.Fit(model, trace).save(tmp_path / "fit.nc")
    fit = bg.load(tmp_path / "fit.nc")
    assert fit.method == "trace" and {"prior", "posterior_predictive"} <= set(fit.idata.children)
    assert_alike(fit, own, 50)
    table = bg.compare({"own": own, "theirs": fit}, refit=0)
    assert abs(table["elpd_diff"]).max() < 0.3
    assert abs(table["log_bayes_factor"]).max() < 4 * np.hypot(*table["log_evidence_se"])


@pytest.mark.validation
def test_a_larger_model_of_the_users_own(data, own, tmp_path):
    with pm.Model(name="mine", coords={"site": ["a", "b"]}) as larger:
        log_rms = pm.Normal("log_rms", np.log(300), 0.5)
        pm.Normal("aside", dims="site")
        source = bg.SphericalHarmonics("core", degree=2, rms=pm.math.exp(log_rms))
        model = bg.Model(data, [source], noise=20)
        model.to_pymc(into=larger)
        fit = bg.Fit(model, trace=pm.sample(200, **NUTS))
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert_alike(loaded, own, 50)
    xr.testing.assert_equal(loaded.idata["posterior"], fit.idata["posterior"])
    assert {"log_rms", "aside"} <= set(loaded.idata["posterior"].data_vars)
    assert np.log(loaded.idata["prior"]["core.rms"]).std() == pytest.approx(0.5, rel=4 / 1000**0.5)
    with pytest.warns(bg.BayesgeoWarning, match="rest of your own PyMC model"):
        table = bg.compare({"own": own, "mine": loaded}).set_index("model")
    assert np.isnan(table["log_evidence"]["mine"]) and abs(table["elpd_diff"]).max() < 0.3
    loaded.report(tmp_path / "report.html")
    assert "log_rms" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(bg.InputError, match="keeps only the draws"):
        loaded.model.fit()


def test_a_potential_is_noticed(model):
    with model.to_pymc() as graph:
        pm.Potential("more", -graph["core.rms"] / 100)
        trace = pm.sample(20, **NUTS)
    with pytest.warns(bg.BayesgeoWarning, match="log density is not this model's"):
        assert np.isnan(bg.Fit(model, trace).log_evidence()[0])


def convergence_of(fit):
    return fit.calibration().checks.set_index("check").loc["convergence"]


@pytest.mark.parametrize("way", ["Data", "do"])
def test_a_hyperparameter_that_pymc_holds_at_a_value_is_a_fixed_one(way, data, tmp_path):
    def built(rms):
        core = bg.SphericalHarmonics("core", degree=2, rms=rms)
        return bg.Model(data, [core], noise=around(20, 0.01))

    if way == "Data":
        with pm.Model() as graph:
            model = built(pm.Data("strength", 30.0))
        model.to_pymc(into=graph)
    else:
        model = built(around(300))
        graph = pm.do(model.to_pymc(), {"core.rms": 30.0})
    bg.Fit(model, pm.sample(30, model=graph, **NUTS)).save(tmp_path / "fit.nc")
    fit = bg.load(tmp_path / "fit.nc")
    assert list(fit.summary()["parameter"]) == ["noise.sd"]
    assert "core.rms" not in " ".join(fit.warnings) and "nan" not in convergence_of(fit)["finding"]
    # The noise is within 3% of 20, and it moves a prediction by less than that share of it.
    exact = bg.Model(data, [bg.SphericalHarmonics("core", degree=2, rms=30)], noise=20).fit()
    found, expected = (plain.stacked(each.predict(data)) for each in (fit, exact))
    assert np.linalg.norm(found - expected) < 0.06 * np.linalg.norm(expected)


@pytest.mark.parametrize("marginalize", [True, False])
def test_a_potential_that_replaces_the_likelihood_is_refused(marginalize, data):
    model = bg.Model(data, [bg.SphericalHarmonics("core", degree=2, rms=around(300))], noise=20)
    values = data.table[list("XYZ")].to_numpy().ravel()
    with model.to_pymc(marginalize=marginalize) as graph:
        gain, observed = pm.LogNormal("gain", 0, 0.1), graph["B"]
        pm.Potential("gained", pm.logp(observed, values / gain) - pm.logp(observed, values))
        drawn = pm.sample_prior_predictive(20, var_names=set(graph.named_vars) - {"B", "gained"})
    with pytest.raises(bg.InputError, match="The potential gained uses the likelihood"):
        bg.Fit(model, as_tree(drawn)["prior"].to_dataset())


def test_a_copy_of_the_graph_is_not_taken_for_the_graph(data):
    model = bg.Model(data, [bg.SphericalHarmonics("core", degree=2, rms=around(300))], noise=20)
    values = data.table[list("XYZ")].to_numpy().ravel()
    with model.to_pymc() as graph:
        pm.LogNormal("gain", 0, 0.1)
    with graph.copy() as copied:
        gain, observed = copied["gain"], copied["B"]
        pm.Potential("gained", pm.logp(observed, values / gain) - pm.logp(observed, values))
    logs = np.random.default_rng(0).normal(size=(2, 2, 300)) / 10 + [[[np.log(400)]], [[0]]]
    dims = ("chain", "draw")
    posterior = xr.Dataset({"core.rms": (dims, np.exp(logs[0])), "gain": (dims, np.exp(logs[1]))})
    for sampled, status in ((graph, "passed"), (copied, "undecided")):
        density = sampled.compile_logp(mode="FAST_COMPILE")
        heights, names = np.zeros((2, 300)), [each.name for each in sampled.value_vars]
        for k in range(0, 300, 60):
            point = {name: logs[int(name.startswith("gain")), 0, k] for name in names}
            heights[0, k] = density(point)
        groups = {"posterior": posterior, "sample_stats": xr.Dataset({"lp": (dims, heights)})}
        assert convergence_of(bg.Fit(model, xr.DataTree.from_dict(groups)))["status"] == status


def test_a_larger_trace_whose_model_is_unknown_does_not_pass(data):
    def built():
        return bg.Model(data, [bg.SphericalHarmonics("core", degree=2, rms=around(300))], noise=20)

    draws = np.exp(np.random.default_rng(0).normal(size=(2, 2, 300)) / 10)
    named = {"core.rms": 400 * draws[0], "gain": draws[1]}
    trace = xr.Dataset({name: (("chain", "draw"), values) for name, values in named.items()})
    assert convergence_of(bg.Fit(built(), trace))["status"] == "undecided"
    with (known := built()).to_pymc():
        pm.LogNormal("gain")
    assert convergence_of(bg.Fit(known, trace))["status"] == "passed"


def test_a_trace_of_another_model_is_refused(model, data):
    def trace(rms, values):
        posterior = xr.Dataset({name: (("chain", "draw"), [draws]) for name, draws in rms.items()})
        observed = xr.Dataset({"B": ("datum", values)})
        return xr.DataTree.from_dict({"posterior": posterior, "observed_data": observed})

    values = data.table[list("XYZ")].to_numpy().ravel()
    for given, message in [
        (trace({"other": [1.0, 2.0]}, values), "lacks core.rms"),
        (trace({"core.rms": [1.0, 2.0]}, values + 1), "other data"),
        (trace({"core.rms": [-1.0, 2.0]}, values), "does not suit"),
        ({"core.rms": 1.0}, "not a dict"),
        (bg.load(plain.TESTS / "format_1/harmonics.nc").idata, "another model"),
        (trace({"core.rms": [1.0, 2.0], "noise.sd": [20, 30]}, values), "fixes at 20"),
        (bg.Model(data, model.sources, noise=30).fit("map").idata, "another model"),
    ]:
        with pytest.raises(bg.InputError, match=message):
            bg.Fit(model, given)


@pytest.fixture(scope="module")
def ancient():
    """One of D, I or F at each of 60 sites, in a field that the first guess does not know."""
    rng, points = np.random.default_rng(0), plain.scattered(60, year=1000.0)
    truth = bg.GaussCoefficients([-30_000.0, -4000, 6000, -2000, 3000, -2200, 1700, -400])
    field, table = truth.evaluate(points), points.table.copy()
    for k, (element, sd) in enumerate({"D": 0.3, "I": 0.3, "F": 200.0}.items()):
        table[element] = np.where(
            np.arange(60) % 3 == k, field[element] + rng.normal(0, sd, 60), np.nan
        )
        table[f"{element}_sd"] = sd
    return bg.Data(table)


def test_directions_have_one_posterior_by_every_route(ancient, tmp_path):
    def build(factor):
        return bg.Model(
            ancient,
            [bg.SphericalHarmonics("core", degree=2, rms=4e4)],
            noise=bg.Noise(factor=factor),
        )

    fit = build(around(1, 1.0)).fit("importance", seed=0)
    model, factors = build(around(1, 1.0)), np.geomspace(0.4, 2.5, 60)
    heights = np.array([model.log_likelihood({"noise.factor": factor}) for factor in factors])
    weights = np.exp(heights - np.log(factors) ** 2 / 2 - heights.max())
    found = fit.summary().iloc[0]
    assert found["mean"] == pytest.approx(
        np.average(factors, weights=weights), abs=0.2 * found["sd"]
    )
    assert found["mean"] == pytest.approx(1, abs=4 / (2 * 52) ** 0.5)  # 52 degrees of freedom
    fit.save(tmp_path / "fit.nc")
    with pm.Model() as larger:
        users = build(pm.LogNormal("factor", 0, 1)).to_pymc(into=larger)
    for graph in (
        build(around(1, 1.0)).to_pymc(),
        bg.load(tmp_path / "fit.nc").model.to_pymc(),
        users,
    ):
        logp = plain.interpreted(graph.value_vars, graph.logp([graph["B"]]))
        assert logp(np.log(factors[30])) == pytest.approx(heights[30], abs=0.01)
