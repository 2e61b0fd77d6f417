"""A noise for each zone of magnetic latitude, and a factor for each element."""

import numpy as np
import pytest

import bayesgeo as bg
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FIELD = bg.SphericalHarmonics("a", degree=1, rms=40)
POLE = (80.65, -72.68)  # the geomagnetic one of 2020


def fitted(points, sd, noise, **columns):
    table = plain.simulated(points, [FIELD], 0.01).table.assign(**columns)
    table[list("XYZ")] += np.random.default_rng(0).normal(size=(len(table), 3)) * sd
    fit = bg.Model(bg.Data(table), [FIELD], noise=noise).fit("map", seed=0)
    return fit, fit.summary().set_index("parameter")["mean"]


def test_each_zone_has_its_own_sd():
    points = plain.scattered(1500, year=2020.0)
    pole = bg.points(*POLE, radius_km=1).positions[0]
    latitude = np.degrees(
        np.arcsin(points.positions @ pole / np.linalg.norm(points.positions, axis=1))
    )
    true = np.select([abs(latitude) < 50, abs(latitude) < 62], [2.0, 6.0], 20.0)
    fit, found = fitted(points, true[:, None], bg.Noise(by_latitude=True))
    names = [f"noise.sd_{zone}" for zone in ("low", "subauroral", "polar")]
    np.testing.assert_allclose(found[names], [2, 6, 20], rtol=0.12)  # 4 sd, for 500 values
    new = fit.predict(bg.points([0, POLE[0] - 34, POLE[0]], POLE[1], year=2020.0), noise=True)
    np.testing.assert_allclose(new["X_sd"], found[names], rtol=0.02)


def test_each_element_has_its_own_factor():
    noise = bg.Noise(factor=plain.around(1, 1), factor_by_element=True)
    fit, found = fitted(plain.scattered(500), [1, 4, 8], noise, X_sd=2.0, Y_sd=2.0, Z_sd=2.0)
    factors = found[[f"noise.factor_{element}" for element in "XYZ"]]
    np.testing.assert_allclose(factors, [0.5, 2, 4], rtol=0.12)
    new = fit.predict(bg.points(10, 20), noise=True)
    np.testing.assert_allclose(plain.stacked(new, "_sd"), 2 * factors, rtol=0.02)
