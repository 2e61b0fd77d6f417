"""What the terms leave out is a smooth field in a draw, with the sd that a prediction states."""

import numpy as np
import pytest

import bayesgeo as bg
from tests import plain
from tests.surveys import Site

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
COUNT = 2000


def assert_smooth(fit, points, scale_over_step):
    """Over a step, a field changes by about its own sd times the step over its scale."""
    drawn, stated = fit.draw(points, COUNT, elements="Z")["Z"], fit.predict(points)["Z_sd"]
    np.testing.assert_allclose(drawn.std("draw"), stated, rtol=4 / (2 * COUNT) ** 0.5)
    steps = np.diff(drawn.to_numpy(), axis=1).std(axis=0)
    assert 0 < steps.max() < 3 * stated.max() / scale_over_step


@pytest.mark.parametrize("relief", [0.0, 0.08])
def test_above_a_survey(relief):
    site = Site(relief=relief)
    data = site.data(site.lines(8, 12), 1, ["Z"], level=60)
    sources = [bg.LocalKernel("a", depth=1500, rms=100)]
    fit = bg.Model(data, sources, noise=1).fit(progress=False)
    assert "edge: the level outside the survey" in repr(fit.model)
    # Steps of 10 m, across the middle between two readings, 2 km and more above the sources.
    east = np.linspace(-0.02, 0.02, 41)
    line = site.points(0.07 + 0 * east, east).table.assign(height_km=2.5)
    assert_smooth(fit, bg.Points(line), 200)


@pytest.mark.parametrize(
    "sources",
    [
        [
            bg.SphericalHarmonics(
                "a", degree=2, rms=50, remainder=bg.Remainder(rms=90, depth=900, correlated=False)
            )
        ],
        [
            bg.SphericalHarmonics("a", degree=2, rms=50, remainder=bg.Remainder(correlated=False)),
            bg.SiteOffsets("b", scale=90),
        ],
        [bg.InternalKernel("a", radius=5000, rms=90, degree=2, remainder=True)],
    ],
    ids=["independent", "stood in for", "higher degrees"],
)
def test_a_remainder(sources):
    data = plain.simulated(plain.scattered(30), sources, 1)
    fit = bg.Model(data, sources, noise=1).fit(progress=False)
    assert_smooth(fit, bg.points(10 + np.arange(3) / 111, 20), 900)
    far = fit.draw(bg.points([10, -50], [20, 140]), COUNT, elements="Z")["Z"].to_numpy()
    assert abs(np.corrcoef(far.T)[0, 1]) < 0.3  # the few coefficients' share of the variance
