import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

import bayesgeo as bg
from bayesgeo.results.validate.ranking import stacking_weights
from tests import plain
from tests.plain import around

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
CORE = bg.SphericalHarmonics("core", degree=3, rms=300)
RING = bg.SphericalHarmonics("ring", degree=1, external=True, rms=60)


@pytest.fixture(scope="module")
def data():
    return plain.simulated(plain.scattered(60, year=2000.0), [CORE, RING], 10)


@pytest.fixture(scope="module")
def sampled(data):
    core = bg.SphericalHarmonics("core", degree=3)
    ring = bg.SphericalHarmonics("ring", degree=1, external=True)
    needless = bg.SphericalHarmonics("needless", min_degree=4, degree=6, rms=around(30, 1))
    choices = {"too few": [core], "right": [core, ring], "too many": [core, ring, needless]}
    return {
        name: bg.Model(data, sources).fit("importance", seed=0, draws=200)
        for name, sources in choices.items()
    }


def test_the_generating_model_wins_and_a_needless_source_does_not(sampled):
    import arviz_stats

    table = bg.compare(sampled, refit=0).set_index("model")
    assert list(table)[:6] == ["elpd", "elpd_se", "elpd_diff", "diff_se", "weight", "log_evidence"]
    assert table["log_evidence"].idxmax() == "right"
    assert table["elpd_diff"]["too few"] < -4 * table["diff_se"]["too few"]
    assert table["elpd_diff"]["right"] >= -2 * table["diff_se"]["right"]
    theirs = arviz_stats.compare({name: fit.idata for name, fit in sampled.items()})
    assert list(theirs.index) == list(table.index)


def test_a_sweep_fits_ranks_and_draws_each_choice(data):
    model, choices = bg.Model(data, [CORE, RING]), [["core"], ["core", "ring"]]
    swept = bg.sweep(model, "sources", choices, method="map", seed=0, refit=0)
    ranked = ["core + ring", "core"]
    assert list(swept.table["model"]) == ranked
    labels = [label.get_text() for label in swept.ax.get_yticklabels()]
    assert labels == [f"{n} (point)" for n in ranked]
    alone = bg.Model(data, [CORE]).fit("map", seed=0)
    assert swept.fits["core"].summary().equals(alone.summary())


def test_stacking_weights_maximise_the_mixture():
    densities = np.random.default_rng(0).normal(0, 2, (2, 50))
    best = minimize_scalar(lambda w: -np.log([w, 1 - w] @ np.exp(densities)).sum(), bounds=(0, 1))
    assert stacking_weights(densities)[0] == pytest.approx(best.x, abs=1e-4)


def test_an_average_is_the_mixture(data):
    fits = {
        "a": bg.Model(data, [CORE], noise=40).fit(seed=0),
        "b": bg.Model(data, [CORE, RING], noise=10).fit(seed=0),
    }
    point, weights = bg.points(10, 20), np.array([0.3, 0.7])
    mean, sd = (
        np.array([fit.predict(point)[name].item() for fit in fits.values()])
        for name in ("X", "X_sd")
    )
    mixed = bg.average(fits, point, weights={"a": 3, "b": 7})
    assert mixed["X"].item() == pytest.approx(weights @ mean)
    assert mixed["X_sd"].item() ** 2 == pytest.approx(
        weights @ (sd**2 + mean**2) - (weights @ mean) ** 2
    )
    low = brentq(lambda x: weights @ stats.norm.cdf(x, mean, sd) - 0.05, -1e4, 1e4)
    assert mixed["X_lo"].item() == pytest.approx(low, abs=0.2 * sd.max())
    assert bg.average(fits, point)["X"].item() == pytest.approx(mean[1], abs=0.1 * np.ptp(mean))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[:-1], "different data"),
        (lambda t: t.drop(columns="Y"), "different elements"),
        (lambda t: t.assign(**{e: t[e] / 1000 for e in "XYZ"}), "different units"),
        (lambda t: t.assign(year=2001.0), "positions or dates"),
    ],
)
def test_fits_to_other_data_are_refused_by_name(data, change, message):
    fits = {
        name: bg.Model(d, [CORE], noise=10).fit(draws=10)
        for name, d in (("one", data), ("two", bg.Data(change(data.table))))
    }
    with pytest.raises(bg.InputError, match=f"'one' and 'two'.*{message}"):
        bg.compare(fits)


def test_point_estimates_are_labelled(data, sampled):
    fits = {"point": bg.Model(data, [CORE, RING]).fit("mle", seed=0), "sampled": sampled["too few"]}
    with pytest.warns(bg.BayesgeoWarning, match="point: a point estimate"):
        assert bg.compare(fits, refit=0)["point_estimate"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("noise", "verdict"), [(10, "are calibrated"), (4, "too narrow"), (30, "too wide")]
)
def test_the_verdict_on_error_bars(data, noise, verdict):
    assert verdict in repr(bg.Model(data, [CORE, RING], noise=noise).fit(seed=0).calibration())


def test_an_outlying_site_is_named(data):
    table = data.table.assign(
        site=[f"s{k}" for k in range(60)], Y=data.table["Y"] + 90 * (data.table.index == 17)
    )
    assert bg.Model(bg.Data(table), [CORE, RING], noise=10).fit(seed=0).calibration().outliers[
        "site"
    ].tolist() == ["s17"]


@pytest.mark.parametrize(
    "twin",
    [
        bg.SphericalHarmonics("twin", degree=3, rms=300),
        bg.InternalKernel("twin", radius=6000, spectrum=[1, 1, 1], rms=300),
    ],
)
def test_what_the_data_cannot_determine_is_said_in_words(data, twin):
    faint = bg.SphericalHarmonics("faint", degree=4, min_degree=4, rms=around(0.01))
    sources = [CORE, twin, RING, faint, bg.SiteOffsets("crust", scale=1)]
    checks = (
        bg.Model(data, sources, noise=around(30, 0.2))
        .fit("importance", seed=0, draws=200)
        .calibration()
    )
    for sentence in (
        "faint.rms is only the prior",
        "For faint, crust, the posterior is only the prior",
        "cannot tell core from twin",
        "pull noise.sd far",
    ):
        assert sentence in repr(checks)
    assert len(checks.confounded.query("correlation < -0.7")) == 1


@pytest.mark.validation
def test_prior_sensitivity_is_what_a_wider_prior_does(data):
    fits = [
        bg.Model(data, [CORE, RING], noise=around(20, width)).fit("importance", seed=0)
        for width in (0.2, 0.4)
    ]
    with pytest.warns(bg.BayesgeoWarning, match="sensitive to the prior of noise.sd"):
        narrow = fits[0].log_evidence()[0]
    predicted = fits[0].calibration().parameters["evidence_moves"].item()
    assert fits[1].log_evidence()[0] - narrow == pytest.approx(predicted, rel=0.1)
