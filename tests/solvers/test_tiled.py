"""The tiled solver, against the dense one and against differences."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.solvers.tiled import parts
from tests import plain
from tests.surveys import Bodies, Site

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
SITE = Site(width=2, relief=0.01)
DATA = Bodies(SITE).data(SITE.lines(21, 51), 0.5)
BETWEEN = [axis.ravel() for axis in np.mgrid[-0.325:0.35:0.05, -0.33:0.35:0.11]]


@cache
def tiled_and_dense():
    def fitted():
        sources = [bg.DipoleLayers("crust", rms=20, variation=0), bg.SiteOffsets("lines", scale=2)]
        model = bg.Model(DATA, sources, noise=1.0)
        return str(model), model.fit()

    name, tiled = fitted()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parts, "suits", lambda problem: False)
        other, dense = fitted()
    assert "tiles" in name and "Cholesky" in other
    return tiled, dense


# An error of a quarter of the sd, or of a tenth in it, moves a 90% interval's share by under 4 points.
@pytest.mark.parametrize("up", [0.0, 0.15])
def test_the_mean_and_the_sd_between_the_lines_and_aloft(up):
    points = SITE.points(*BETWEEN, up)
    tiled, dense = (fit.predict(points, elements="F_anomaly") for fit in tiled_and_dense())
    assert (np.abs(tiled.F_anomaly - dense.F_anomaly) / dense.F_anomaly_sd).max() < 0.25
    np.testing.assert_allclose(tiled.F_anomaly_sd, dense.F_anomaly_sd, rtol=0.1)


def test_lines_that_are_left_out():
    tiled, dense = (fit.loo() for fit in tiled_and_dense())
    assert np.sqrt(np.mean((tiled["z"] - dense["z"]) ** 2)) < 0.25


def test_joint_draws_have_the_dense_covariance():
    tiled, dense = tiled_and_dense()
    points, count = SITE.points(np.array([0.025, 0.025]), np.array([0.0, 0.01]), 0.02), 200
    ours, theirs = (
        fit.draw(points, count, elements="F_anomaly", seed=0)["F_anomaly"].to_numpy()
        for fit in (tiled, dense)
    )
    for weights in ([1, 0], [1, -1]):
        ratio = np.std(ours @ weights) / np.std(theirs @ weights)
        assert abs(np.log(ratio)) < 4 / np.sqrt(count)


def test_the_gradient_against_differences():
    table = DATA.table[::3]
    tie = Bodies(SITE).data(SITE.points(np.linspace(-0.5, 0.5, 30), 0.1, site="tie"), 0.5).table
    data = bg.Data(pd.concat([table, tie], ignore_index=True))
    likelihood = plain.likelihood(bg.load_model("anomaly", data))
    problem, rng = likelihood.problem, np.random.default_rng(0)
    assert likelihood.plan.is_tiled
    theta = np.exp(rng.normal(0, 0.2, problem.size))
    theta[: len(problem.scalars)] *= 3
    gradient = likelihood(theta)[1]
    for name, slot in problem.free.items():
        way = np.zeros(problem.size)
        way[slot.index] = theta[slot.index] * rng.choice([-1, 1], slot.parameter.size).squeeze()
        above, below = (likelihood(theta + step * way, False)[0] for step in (1e-4, -1e-4))
        assert gradient @ way == pytest.approx((above - below) / 2e-4, rel=1e-4, abs=1e-4), name


def test_a_survey_past_the_limit_is_refused_before_any_work(monkeypatch):
    monkeypatch.setenv("BAYESGEO_MAX_MATRIX_GB", "0.01")
    with pytest.raises(bg.InputError, match=r"A survey of 1,071 data would take.*--region"):
        bg.Model(DATA, [bg.DipoleLayers("crust")])
