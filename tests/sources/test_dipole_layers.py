"""The preset `anomaly` over buried dipoles, on lines that are out of level."""

from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.results.validate import cross_validation, refitting
from tests.ancient import share_held
from tests.surveys import Bodies, Site

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
SITE = Site(width=2, latitude=45, longitude=10)
BODIES = Bodies(SITE, reach=0.3, count=8)
BETWEEN = [axis.ravel() for axis in np.mgrid[-0.325:0.35:0.05, -0.33:0.35:0.035]]
LEVELS = np.random.default_rng(3).normal(0, 4, 21)


@cache
def fitted():
    lines = BODIES.data(SITE.lines(21, 51), 0.5).table
    ties = [
        BODIES.data(SITE.points(np.linspace(-0.5, 0.5, 51), east, site=f"tie {east}"), 0.5).table
        for east in (-0.3, 0.3)
    ]
    lines = lines.assign(F_anomaly=lines["F_anomaly"] + np.repeat(LEVELS, 51))
    data = bg.Data(pd.concat([lines, *ties], ignore_index=True))
    return bg.load_model("anomaly", data).fit(seed=1)


ALIASED = pytest.mark.xfail(
    reason="midway between lines 100 m apart, over dipoles 150 m down, slopes are 10 to 19% off"
)


@pytest.mark.parametrize("up", [pytest.param(0.0, marks=ALIASED), 0.075])
def test_the_maps_of_buried_dipoles(up):
    points = SITE.points(*BETWEEN, up)
    truths = BODIES.maps(points)
    maps = fitted().predict(points, elements=list(truths))
    for name, truth in truths.items():
        error = np.linalg.norm(maps[name].to_numpy() - truth) / np.linalg.norm(truth)
        assert error < (0.15 if name == "F_pole" else 0.1), name
    assert min(share_held(maps, truths).values()) >= 0.85


def test_each_lines_level_is_found():
    levels = fitted().offsets().set_index("site").loc[[str(k) for k in range(21)]]
    assert (np.abs(levels["F_anomaly"] - LEVELS) < 4 * levels["F_anomaly_sd"]).all()
    # Without ties, only what differs from line to line could be told from the field.
    assert np.std(levels["F_anomaly"] - LEVELS) < 0.25 * np.std(LEVELS)


def test_the_map_has_no_seams_and_is_a_potential_field():
    # Two metres apart, across every tile, and 50 m above the readings.
    east = np.linspace(-0.45, 0.45, 901)
    names = ["F_anomaly", "X_d_north", "Y_d_east", "Z_d_up"]
    found = fitted().predict(SITE.points(0.012, east, 0.025), elements=names)
    anomaly = found["F_anomaly"].to_numpy()
    # The treecode's error, of a thousandth, is all that may jump.
    assert np.abs(np.diff(anomaly, 4)).max() < 1e-3 * np.ptp(anomaly)
    divergence = found["X_d_north"] + found["Y_d_east"] - found["Z_d_up"]
    assert np.abs(divergence).max() < 3e-3 * np.abs(found["Z_d_up"]).max()


def test_the_verdict_scores_lines_that_the_maps_of_strength_have_not_seen():
    """A map that has seen a line knows how rough it is, and would flatter the error bars there."""
    posterior = fitted()._posterior
    honest = cross_validation.for_verdict(posterior, progress=False)
    with mock.patch.object(refitting, "needs_folds", return_value=False):
        flattered = cross_validation.leave_out(posterior, "site")
    assert list(honest["label"]) == [str(k) for k in range(21)]  # and no tie
    assert honest["elpd"].sum() < flattered["elpd"][:21].sum()
    assert np.mean(honest["z"] ** 2) > np.mean(flattered["z"][: 21 * 51] ** 2)


def test_the_sd_of_a_slope_does_not_jump_at_the_surveys_height():
    below, above = (
        fitted()
        .predict(SITE.points(0.42, 0.42, up), elements="F_anomaly_d_up")["F_anomaly_d_up_sd"]
        .item()
        for up in (-1e-3, 1e-3)
    )
    assert above == pytest.approx(below, rel=0.15)  # 4 m is a fifteenth of the top layer's depth


def test_a_step_after_the_first_lines_leaves_the_map_at_the_level_of_the_rest():
    site = Site(width=2, latitude=45, longitude=10)
    table = Bodies(site, reach=0.3, count=8).data(site.lines(13, 21), 0.5).table
    is_early = table["site"].astype(int) < 2
    names = table["site"].mask(
        table["site"] == "2", "1 (part 2)"
    )  # as a jump along a line is named
    data = bg.Data(table.assign(F_anomaly=table["F_anomaly"] + 300 * is_early, site=names))
    sources = [
        bg.DipoleLayers("crust", rms=20, variation=0),
        bg.LineErrors("lines", scale=1, wander=0.1),
    ]
    levels = bg.Model(data, sources, noise=1.0).fit(seed=0).offsets()["F_anomaly"]
    assert abs(levels[2:].mean()) < 5 < 200 < levels[:2].min()


def test_a_fit_is_saved_whole(tmp_path):
    fitted().save(tmp_path / "fit.nc")
    points = SITE.points(*BETWEEN)
    before, after = (
        fit.predict(points, elements="F_anomaly")
        for fit in (fitted(), bg.load(tmp_path / "fit.nc"))
    )
    np.testing.assert_allclose(after.F_anomaly, before.F_anomaly, atol=1e-6)
    np.testing.assert_allclose(after.F_anomaly_sd, before.F_anomaly_sd, rtol=1e-6)


def sd_at_the_pole(latitude, **settings):
    site = Site(width=2, latitude=latitude, longitude=10)
    layers = bg.DipoleLayers("crust", rms=20, variation=0, **settings)
    fit = bg.Model(Bodies(site).data(site.lines(9, 21), 0.5), [layers], noise=0.5).fit()
    return fit.predict(site.points(0.0, 0.0), elements="F_pole")["F_pole_sd"].item()


def test_near_the_magnetic_equator_the_error_bars_grow_and_it_says_why():
    with pytest.warns(bg.BayesgeoWarning, match="near the magnetic equator"):
        near = sd_at_the_pole(13)
    assert near > 3 * sd_at_the_pole(60)
    assert sd_at_the_pole(60, magnetisation=(3, 0)) > 1.5 * sd_at_the_pole(60)


def test_sources_without_a_magnetisation_are_not_reduced_to_the_pole():
    data = BODIES.data(SITE.lines(5, 11), 0.5)
    fit = bg.Model(data, [bg.LocalKernel("sheet", depth=300, rms=50)], noise=1.0).fit()
    with pytest.raises(bg.InputError, match="DipoleLayers"):
        fit.predict(SITE.points(*BETWEEN), elements="F_pole")


def test_undated_absolute_readings_become_anomalies():
    table = SITE.data(SITE.lines(5, 11), 0.5, ["F"]).table
    main = bg.datasets.igrf().evaluate(bg.Points(table.assign(year=2010.0)))["F"].to_numpy()
    with pytest.warns(bg.BayesgeoWarning, match="2010"):
        model = bg.load_model("anomaly", bg.Data(table.drop(columns="year")))
    np.testing.assert_allclose(model.data.table["F_anomaly"], table["F"] - main, atol=0.01)
