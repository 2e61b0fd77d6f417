import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.inference.model.compat import INTERPRETED, nutpie, pm
from bayesgeo.inference.trace.foreign_trace import as_tree
from tests import plain

QUICK = {"compile_kwargs": {"mode": INTERPRETED}, "random_seed": 1}


@pytest.fixture(scope="module")
def data():
    return plain.simulated(
        plain.scattered(8), [bg.InternalKernel("core", radius=3000, rms=500)], 20
    )


def test_pymc_samples_and_predicts(data):
    rms = bg.Prior("LogNormal", mu=np.log(500), sigma=0.3)
    ours = bg.Model(data, [bg.InternalKernel("core", radius=3000, rms=rms)], noise=20)
    with ours.to_pymc() as model:
        assert [variable.name for variable in model.observed_RVs] == ["B"]
        prior = as_tree(pm.sample_prior_predictive(200, **QUICK))
        trace = pm.sample(300, tune=200, chains=1, nuts_sampler="pymc", progressbar=False, **QUICK)
        predicted = as_tree(pm.sample_posterior_predictive(trace, progressbar=False, **QUICK))
    assert prior["prior_predictive"]["B"].sizes == {"chain": 1, "draw": 200, "datum": 24}
    assert predicted["posterior_predictive"]["B"].sizes["datum"] == 24
    ratio = (
        (prior["prior_predictive"]["B"] ** 2).mean("datum") * 3 / prior["prior"]["core.rms"] ** 2
    )
    assert ratio.mean() == pytest.approx(1, abs=0.02 + 4 * float(ratio.std()) / 200**0.5)
    expected = ours.fit("importance", seed=1).summary().iloc[0]
    drawn = as_tree(trace)["posterior"]["core.rms"].mean()
    assert drawn == pytest.approx(expected["mean"], abs=4 * expected["sd"] / 75**0.5)


@pytest.mark.validation
def test_a_users_own_variables_and_nutpies_compiled_backend(data):
    with pm.Model() as model:
        depth = pm.Uniform("depth", 2000.0, 4500.0)
        source = bg.InternalKernel("core", radius=6371.2 - depth, rms=500)
        ours = bg.Model(data, [source], noise=20)
        ours.to_pymc(into=model)
    trace = nutpie.sample(
        nutpie.compile_pymc_model(model), draws=400, tune=200, chains=2, seed=1, progress_bar=False
    )
    depths = np.linspace(2000, 4500, 200)
    weights = np.exp([ours.log_likelihood({"core.radius": 6371.2 - d}) for d in depths])
    drawn = as_tree(trace)["posterior"]["depth"]
    assert drawn.mean() == pytest.approx(
        np.average(depths, weights=weights), abs=4 * float(drawn.std()) / 200**0.5
    )
    with pytest.raises(bg.InputError, match="your own PyMC model"):
        ours.fit()


def test_the_likelihood_takes_other_values_than_the_data(data):
    sources = [bg.InternalKernel("core", radius=3000, rms=500)]
    other = plain.simulated(data, sources, 20, seed=5)
    logp = pm.logp(
        bg.Model(data, sources, noise=20).to_pymc()["B"],
        other.table[list("XYZ")].to_numpy().ravel(),
    )
    assert plain.interpreted([], logp)() == pytest.approx(
        bg.Model(other, sources, noise=20).log_likelihood()
    )


@pytest.mark.validation
def test_the_kernel_serves_as_a_pymc_gp_covariance(data):
    with pm.Model() as model:
        radius = pm.Uniform("radius", 2000.0, 4000.0)
        gp = pm.gp.Marginal(cov_func=bg.gp.KernelCovariance(radius, 2500.0))
        values = data.table[list("XYZ")].to_numpy().ravel()
        gp.marginal_likelihood("B", bg.gp.inputs(data), values, sigma=20.0, jitter=0.0)
    prior = bg.Prior("Uniform", lower=2000, upper=4000)
    ours = bg.Model(data, [bg.InternalKernel("core", radius=prior, alpha=2500)], noise=20).to_pymc()
    results = [plain.interpreted(m.value_vars, [m.logp(), m.dlogp()])(0.3) for m in (model, ours)]
    np.testing.assert_allclose(np.hstack(results[0]), np.hstack(results[1]), rtol=1e-8)
