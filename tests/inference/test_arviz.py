"""ArviZ is right on every fit, but for the exceptions that docs/pymc.md names.

`make test` takes one method for each source; `make validate` takes the rest.
"""

from functools import partial

import arviz as az
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import bayesgeo as bg
from tests import plain
from tests.families import FAMILIES, places
from tests.plain import around

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesgeo.BayesgeoWarning", "ignore::UserWarning", "ignore::FutureWarning"
)
METHODS = ["importance", "map", "nuts", "exact", "gibbs", "mle"]
WALK = [
    pytest.param(family, method, marks=() if j % len(METHODS) == k else pytest.mark.validation)
    for j, family in enumerate(FAMILIES)
    for k, method in enumerate(METHODS)
]
NAMES = ["noise.sd", "noise.factor"]


IS_OLD = az.__version__ < "1"
PLOTS = ["plot_ppc", "plot_trace", "plot_pair", "plot_dist_comparison"]
if not IS_OLD:
    PLOTS = ["plot_ppc_dist", "plot_trace_dist", "plot_pair", "plot_prior_posterior"]


def for_arviz(fit):
    return az.InferenceData.from_datatree(fit.idata) if IS_OLD else fit.idata


def assert_draws(plot, idata, **arguments):
    drawn = getattr(az, plot)(idata, **arguments)
    figure = pyplot.gcf() if IS_OLD else drawn.viz["figure"].item()
    assert any(axes.has_data() for axes in figure.axes)
    pyplot.close("all")


def fitted(family, method):
    make, rms = FAMILIES[family]
    points = plain.revisited(places(family, 8), [2005.0, 2005.5])
    noise = bg.Noise(2.0, nu=5 if method == "gibbs" else None)
    data = plain.simulated(points, [make("it", rms=rms)], noise, X_sd=1.0)
    if method != "exact":
        noise, rms = bg.Noise(around(2), factor=around(1), nu=noise.nu), around(rms)
    chains = {"tune": 45} if method in ("nuts", "gibbs") else {}
    return bg.Model(data, [make("it", rms=rms)], noise=noise).fit(
        method, seed=0, draws=60, **chains
    )


@pytest.mark.parametrize(("family", "method"), WALK)
def test_the_walk(family, method):
    fit = fitted(family, method)
    tree, ours = for_arviz(fit), fit.summary().set_index("parameter")
    theirs = az.summary(tree, round_to="none")
    np.testing.assert_allclose(theirs["mean"][ours.index].astype(float), ours["mean"], rtol=1e-9)
    observed, replicas = tree["observed_data"]["B"], tree["posterior_predictive"]["B"]
    assert list(observed["element"][:3]) == list("XYZ") and replicas["site"][3] == "s1"
    assert (
        abs(replicas.mean(("chain", "draw")) - observed) < 8 * replicas.std(("chain", "draw"))
    ).all()
    assert_draws(PLOTS[0], tree)
    elpd = fit.loo()["elpd"].sum().item()
    if method in ("exact", "mle", "map"):  # one draw, which ArviZ cannot weight
        assert tree["log_likelihood"]["B"].sum() == pytest.approx(elpd)
        return
    if not IS_OLD:
        assert az.loo(tree, reff=1.0).elpd == pytest.approx(elpd, abs=1e-6)
    # By default, and in its older version, ArviZ smooths a few more or fewer of the weights.
    theirs = az.loo(tree)
    assert (theirs.elpd_loo if IS_OLD else theirs.elpd) == pytest.approx(elpd, abs=0.3)
    ranked = az.compare({"a": tree, "b": tree}, **({} if IS_OLD else {"round_to": "none"}))
    assert ranked["elpd_loo" if IS_OLD else "elpd"].iloc[0] == pytest.approx(elpd, abs=0.3)
    prior, sd = stats.lognorm(0.3, scale=2), tree["posterior"]["noise.sd"]
    np.testing.assert_allclose(tree["log_prior"]["noise.sd"], prior.logpdf(sd), atol=1e-6)
    assert stats.kstest(tree["prior"]["noise.sd"][0], prior.cdf).pvalue > 1e-3
    sensitivity = partial(az.psens, component="prior") if IS_OLD else az.psense
    assert 0 < sensitivity(tree, var_names=NAMES)["noise.sd"] < 1
    if family in list(FAMILIES)[: len(METHODS)]:  # these draw the noise, which no source changes
        for plot in PLOTS[1:]:
            assert_draws(plot, tree, var_names=NAMES)


def test_replicas_are_the_fitted_field_with_new_noise():
    core, offsets = (
        bg.InternalKernel("core", radius=3000, rms=500),
        bg.SiteOffsets("crust", scale=30),
    )
    data = plain.simulated(plain.revisited(plain.scattered(20), [2000, 2001]), [core, offsets], 10)
    fit = bg.Model(data, [core, offsets], noise=10).fit(seed=0)
    noise = fit.separation().sel(source="noise")
    z = (fit.idata["posterior_predictive"]["B"] - noise["observed"] + noise["mean"]) / np.hypot(
        noise["sd"], 10
    )
    assert abs(z.mean(("chain", "draw"))).max() < 4 / 100**0.5
    assert z.std() == pytest.approx(1, abs=4 / (100 * 120) ** 0.5)


def test_a_very_large_fit_has_no_replicas():
    core = bg.SphericalHarmonics("core", degree=1, rms=100)
    fit = bg.Model(plain.simulated(plain.scattered(7000), [core], 1), [core], noise=1).fit(draws=10)
    assert "posterior_predictive" not in fit.idata.children


def test_a_harmonic_fit_of_format_1_can_be_summarised():
    fit = bg.load(plain.TESTS / "format_1/cap_on_splines.nc")
    assert any("coefficients" in name for name in az.summary(for_arviz(fit)).index)
    (name,) = (name for name in fit.idata["constant_data"] if name.endswith("_mean"))
    assert any(label.endswith(".n") for label in fit.idata["constant_data"][name].coords)
