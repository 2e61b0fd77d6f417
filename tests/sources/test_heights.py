"""A kernel that is present only above some height."""

from dataclasses import replace

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.field import geodesy
from bayesgeo.field.layers import LAYERS, layers_of
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")

CORE = bg.InternalKernel("core", spectrum="white", radius=5000, alpha=100, degree=2)
ALOFT = replace(CORE, name="aloft", radius=6340, alpha=1, degree=3, min_height_km=150)
OUTSIDE = bg.ExternalKernel("aloft", radius=9000, alpha=10, degree=1, min_height_km=150)
PROCESS = bg.Process(timescale=20, slope=0, dipole_timescale=20)
GROUND = plain.scattered(20, seed=1, heights=(0, 1), year=np.linspace(2010, 2015, 20))
ORBIT = plain.scattered(20, seed=2, heights=(400, 500), year=np.linspace(2010, 2015, 20))


@pytest.fixture(scope="module")
def data():
    return bg.read(*(plain.simulated(points, [CORE], 1) for points in (GROUND, ORBIT)))


@pytest.mark.parametrize("source", [ALOFT, OUTSIDE, replace(ALOFT, time=PROCESS)])
def test_its_remainder_is_absent_below_too(data, source):
    below, above = [], []
    for remainder in (False, True):
        fit = bg.Model(data, [CORE, replace(source, remainder=remainder)], noise=1).fit()
        for found, points in ((below, GROUND), (above, ORBIT)):
            found.append(fit.predict(points, source="aloft", elements="Z")["Z_sd"].to_numpy())
    np.testing.assert_allclose(below, 0, atol=1e-6)
    assert np.all(above[1] > above[0])


def test_it_does_not_stand_in_for_the_remainder_of_the_core(data):
    core = replace(CORE, time=PROCESS, remainder=True)
    alone, beside = (
        plain.likelihood(bg.Model(data, sources, noise=1)).problem.added
        for sources in ([core], [core, ALOFT])
    )
    assert alone and beside


def test_it_is_no_part_of_the_core_or_of_the_dipole_moment():
    data = plain.simulated(ORBIT, [CORE], 0.01)
    slow = bg.Process(timescale=1000, slope=0, dipole_timescale=1000)
    fit = bg.Model(data, [ALOFT, replace(CORE, time=slow)], noise=0.01).fit()
    assert fit.core_surface(step=90).equals(fit.core_surface(source="core", step=90))
    # The data fix the sum. So the core's dipole has the other's prior: 1 nT in all, or 0.41 in each.
    moment = fit.dipole_moment(years=(2012, 2013)).isel(year=0)
    dipole = np.linalg.norm(fit.coefficients("core", year=2012).values[:3])
    sd = dipole * (moment["moment_sd"] / moment["moment"]).item()
    assert sd == pytest.approx(6**-0.5, rel=0.15)


@pytest.mark.parametrize("height", ["150", True, [150], bg.Prior("Normal", mu=150, sigma=1)])
def test_its_height_is_a_number(data, height):
    with pytest.raises(bg.InputError, match="min_height_km must be a number"):
        bg.Model(data, [replace(ALOFT, min_height_km=height)], noise=1)


def test_a_station_on_high_land_is_on_the_ground_and_an_aircraft_is_not():
    table = bg.datasets.observatories().table.filter(regex="^(?!.*_sd)")
    assert (geodesy.heights(bg.Data(table).positions) > 3).sum() >= 2
    with pytest.warns(bg.BayesgeoWarning, match="lie in one layer"):
        model = bg.Model(bg.Data(table), [CORE], noise=bg.Noise(by_height=True))
    assert "sd_air" not in repr(model)
    # 4 km above Paris, on the Altiplano, and 9 km above that.
    positions = bg.points([49, -17, -17], [2, -68, -68], height_km=[4, 4, 9]).positions
    assert [LAYERS[k] for k in layers_of(positions)] == ["air", "ground", "air"]


def test_data_of_another_planet_get_one_note_and_none_on_the_earths_flattening():
    mars = bg.Points(plain.scattered(20).table.drop(columns="height_km").assign(radius_km=3500))
    source = bg.InternalKernel("a", radius=3000, rms=100, rms_radius=3400)
    (note,) = bg.Model(plain.simulated(mars, [source], 1), [source], noise=1).fit().warnings
    assert "assume the Earth" in note
