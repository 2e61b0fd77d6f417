"""A survey a few metres wide keeps its own height and place in grids, charts and files."""

import io
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests.report.test_charts import coarse, words  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
LATITUDE, LONGITUDE, HEIGHT_KM = 45.0, 12.0, 2.30035
METRES_NORTH, METRES_EAST = 111_172.0, 78_875.0  # in a degree, there
DEPTH_M, PEAK_NT = 1.2, 68.0


def pole_field(latitude, longitude):
    """Z at the sensor's height, over one buried pole."""
    north, east = (latitude - LATITUDE) * METRES_NORTH, (longitude - LONGITUDE) * METRES_EAST
    return PEAK_NT * (1 + (north**2 + east**2) / DEPTH_M**2) ** -1.5


@pytest.fixture(scope="module")
def garden():
    north, east = np.meshgrid(*[np.linspace(-3, 3, 13)] * 2)
    places = LATITUDE + north / METRES_NORTH, LONGITUDE + east / METRES_EAST
    table = bg.points(*places, height_km=HEIGHT_KM, year=2020.0).table
    data = bg.Data(table.assign(Z=pole_field(*places).ravel()))
    source = bg.LocalKernel("soil", depth=DEPTH_M, rms=15)
    return bg.Model(data, [source], noise=0.1).fit("exact", seed=0)


def test_the_default_grid_is_at_the_sensors_height(garden, cli):
    garden.save("fit.nc")
    status, output, errors = cli("predict", "fit.nc", "--grid", 1e-5, "--elements", "Z")
    table = pd.read_csv(io.StringIO(output))
    assert status == 0 and "2.30035 km" in errors
    assert (table["height_km"] == HEIGHT_KM).all()
    assert table["Z"].max() == pytest.approx(PEAK_NT, abs=0.5)


@pytest.mark.usefixtures("coarse")
def test_contours_lie_where_the_field_has_their_level(garden, tmp_path):
    garden.chart(tmp_path / "z.geojson", step=20)
    features = json.loads((tmp_path / "z.geojson").read_text("utf-8"))["features"]
    assert [each["properties"]["value"] for each in features] == [20, 40, 60]
    for each in features:
        longitude, latitude = np.transpose(each["geometry"]["coordinates"])
        assert each["properties"]["height_km"] == HEIGHT_KM
        assert pole_field(latitude, longitude) == pytest.approx(each["properties"]["value"], abs=1)


def test_a_map_fits_the_survey_and_marks_every_reading(garden):
    ax = bg.plots.stations(garden)
    assert 6 < np.ptp(ax.get_ylim()) * METRES_NORTH < 8
    assert [len(line.get_xdata()) for line in ax.lines if line.get_marker() != "None"] == [169]
    assert "45°00′00.1″N" in words(ax.figure)
    plt.close("all")


@pytest.mark.usefixtures("coarse")
def test_a_chart_states_the_height_to_the_millimetre(garden):
    assert "2.30035 km above" in words(garden.chart())
