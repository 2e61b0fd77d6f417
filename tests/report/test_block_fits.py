"""Whatever comes from a fit to block means says so."""

import json

import numpy as np
import openpyxl
import pytest
import xarray as xr

import bayesgeo as bg
from bayesgeo.report.outliers import outlying_records
from tests.report.test_charts import coarse, words  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
SAID = "means in blocks of 100 m"
DEGREES_APART = 0.00091  # just over 100 m, so that each cluster of readings has a block to itself


def fitted(data):
    source = bg.LocalKernel("crust", depth=400, rms=20)
    return bg.Model(data, [source], noise=1).fit("exact", seed=0)


@pytest.fixture(scope="module")
def readings(tmp_path_factory):
    """Three at each of 7 × 7 places. The last at the middle place is a spike."""
    row, column, repeat = np.indices((7, 7, 3)).reshape(3, -1)
    places = DEGREES_APART * row + 1e-6 * repeat, 20 + DEGREES_APART * column
    values = 10 * np.sin(row / 3) + 90 * ((row == 3) & (column == 3) & (repeat == 2))
    path = tmp_path_factory.mktemp("blocks") / "survey.csv"
    bg.write(bg.points(*places, height_km=0.1, year=2020.0).table.assign(F_anomaly=values), path)
    return bg.read(path, check=False)


@pytest.fixture(scope="module")
def fit(readings, tmp_path_factory):
    path = tmp_path_factory.mktemp("blocks") / "fit.nc"
    fitted(readings.block_means(100)).save(path)
    return bg.load(path)


def test_each_kind_of_file_states_the_size(fit, tmp_path):
    with pytest.warns(bg.BayesgeoWarning, match=SAID):
        field = fit.predict(bg.grid(0.002, region=(20, 20.004, 0, 0.004), height_km=0.1))
    for suffix in ("nc", "geojson", "xlsx"):
        bg.write(field, tmp_path / f"a.{suffix}")
    with xr.open_dataset(tmp_path / "a.nc", engine="h5netcdf") as opened:
        found = [opened.attrs]
    found.append(json.loads((tmp_path / "a.geojson").read_text("utf-8"))["metadata"])
    found.append(dict(openpyxl.load_workbook(tmp_path / "a.xlsx")["about"].values))
    for facts in found:
        assert facts["block_m"] == 100 and SAID in facts["comment"]
    assert len(bg.read_points(tmp_path / "a.xlsx")) == 9
    rasterio = pytest.importorskip("rasterio")
    bg.write(field, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert SAID in raster.tags()["comment"]


@pytest.mark.usefixtures("coarse")
def test_a_chart_states_the_size(fit, tmp_path):
    assert SAID in words(fit.chart())
    fit.chart(tmp_path / "a.geojson")
    contours = json.loads((tmp_path / "a.geojson").read_text("utf-8"))
    assert contours["features"][0]["properties"]["block_m"] == 100


def test_a_spike_is_cited_by_its_block_and_by_no_line(fit):
    worst = outlying_records(fit).iloc[0]
    assert float(worst["measured"]) == pytest.approx(10 * np.sin(1) + 90 / 3)
    assert worst["mean_of"] == "3 readings in a block of 100 m, around 0.0027310°N 20.0027300°E"
    assert (worst["file"], worst["line"]) == ("survey.csv", "")


def test_blocks_of_blocks_count_the_readings(readings):
    table = readings.block_means(100).block_means(5000).table
    assert table[["block_m", "block_readings"]].to_numpy().tolist() == [[5000, 147]]


def test_means_that_were_written_are_read_as_blocks(readings, tmp_path):
    bg.write(readings.block_means(100), tmp_path / "means.csv")
    table = bg.read(tmp_path / "means.csv").table
    assert table[["block_m", "block_readings"]].to_numpy().tolist() == [[100, 3]] * 49


def test_an_older_fit_has_the_size_in_its_notes(readings):
    means = readings.block_means(100)
    older = fitted(bg.Data(means.table.filter(regex="^(?!block_)"), notes=means.notes))
    assert older.predict(means).attrs["block_m"] == 100
    assert outlying_records(older)["mean_of"][0].startswith("the readings in a block of 100 m")
