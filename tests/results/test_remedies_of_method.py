"""The remedies for the sampler, the optimiser and the arithmetic, each provoked and applied."""

from dataclasses import replace

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.inference.optimise import optimise
from tests import plain
from tests.plain import around
from tests.remedies import FIELD, FREE, XYZ, assert_mended, remedied

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
]


def small_model():
    return bg.Model(plain.simulated(plain.scattered(40), [FIELD], 5), [FREE], noise=around(50, 2))


def test_short_chains_gain_draws():
    model = bg.Model(plain.simulated(plain.scattered(60), [FIELD], 5), [FIELD], noise=around(10, 2))
    assert_mended(model, "convergence", "--draws 1000", method="nuts", draws=15, tune=50)


@pytest.mark.parametrize("seed", range(4))
def test_divergences_gain_a_higher_acceptance(seed):
    """With some seeds the chains also fail to mix, which must not hide the cause."""
    model = bg.Model(plain.simulated(plain.scattered(30), [FIELD], 5), [FREE], noise=around(10, 2))
    options = {"method": "nuts", "draws": 2000, "target_accept": 0.1, "seed": seed}
    assert_mended(model, "convergence", "--target-accept 0.95", **options)


def test_an_optimiser_that_stops_short_gives_way_to_sampling(monkeypatch):
    monkeypatch.setattr(optimise._Climb, "by_bfgs", lambda *_: None)
    monkeypatch.setattr(optimise, "_FIRST_STARTS", 1)
    assert_mended(small_model(), "convergence", "--method gibbs", monkeypatch.undo, method="map")


def test_poor_importance_weights_give_way_to_chains():
    assert_mended(small_model(), "convergence", "--method gibbs", method="importance", draws=80)


def test_knots_are_chosen_for_what_was_found():
    points = plain.scattered(700, year=np.random.default_rng(0).uniform(2000, 2010, 700))
    rough = bg.SphericalHarmonics("a", degree=1, rms=30, time=bg.Process(order=1, timescale=0.05))
    vague = replace(rough, time=bg.Process(order=1, timescale=around(1e6, 1)))
    model = bg.Model(plain.simulated(points, [rough], 1), [vague], noise=1)
    before, after = remedied(model, "arithmetic", "a.time.timescale=", method="map")
    assert after["figure"] < before["figure"] / 2


def test_a_drift_that_takes_the_noises_place_gets_a_floor():
    years = np.repeat(np.arange(2000.0, 2008), 120) + np.random.default_rng(0).uniform(0, 1, 960)
    table = plain.revisited(plain.scattered(120), np.arange(8.0)).table.assign(year=years)
    source = bg.SphericalHarmonics("a", degree=2, rms=3000, time=bg.Process(timescale=30, slope=0))
    sources = [source, bg.SiteOffsets("crust", scale=50, drift=8)]
    data = plain.simulated(bg.Points(table), sources, 0.01)
    model = bg.Model(data, sources, noise=bg.Noise(sd=bg.Prior("Uniform", lower=0.01, upper=50)))
    assert_mended(model, "arithmetic", "noise.sd=5", method="map")


def exact_main_field(points):
    known = bg.datasets.igrf().evaluate(points)
    return bg.Data(points.table.assign(**{e: known[e].values for e in XYZ}))


@pytest.mark.parametrize(
    ("year", "cap", "change"),
    [(2010.0, True, "mean=igrf"), (1800.0, False, "a.degree=20"), (1800.0, True, "noise.sd=")],
)
def test_rounding(year, cap, change):
    points = plain.in_cap(60, (47, 5, 0.5), year=2010.0)
    data = bg.Data(exact_main_field(points).table.assign(year=year))
    sources = [bg.InternalKernel("a", radius=3000), *[bg.CapHarmonics("b", k_max=1, rms=1)] * cap]
    assert_mended(bg.Model(data, sources, noise=0.002), "arithmetic", change, method="map")


def test_data_without_any_error_are_offered_no_prior_about_zero():
    data = exact_main_field(plain.scattered(60, year=2010.0))
    source = bg.SphericalHarmonics("a", degree=1, rms=1)
    found = bg.Model(data, [source], mean=bg.datasets.igrf(), noise=1).fit(seed=0).calibration()
    assert "too wide" in str(found) and "mu=-inf" not in str(found)


def test_a_linearisation_settles_about_igrf():
    points = plain.scattered(40, heights=(450, 451), year=2010.0)
    values = bg.datasets.igrf().evaluate(points)["F"].values + np.random.default_rng(0).normal(
        0, 5, 40
    )
    source = bg.SphericalHarmonics("a", degree=13, norm_radius=3485)
    model = bg.Model(bg.Data(points.table.assign(F=values)), [source], noise=5)
    assert_mended(model, "convergence", "mean=igrf", method="map")
