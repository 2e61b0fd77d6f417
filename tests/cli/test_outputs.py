"""Files for other programs, read back by GDAL: rasterio for grids, pyogrio for tables."""

import json
import shutil
import struct
import sys
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgeo as bg
from bayesgeo.formats.writers import xlsx
from bayesgeo.formats.writers.quantities import quantity_of

rasterio = pytest.importorskip("rasterio")
pyogrio = pytest.importorskip("pyogrio")

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
slow = pytest.mark.validation
FIT = Path(__file__).parents[1] / "format_3" / "process_in_a_cap_over_igrf.nc"
NAMES = ["=1+1", "007", "1e5", "NA", "#N/A", "-5", "TRUE", 'Tromsø, "東"']


def igrf_on(step, region, **place):
    nodes = bg.grid(step, region=region, year=2020.5, **place)
    return bg.read_coefficients("igrf").evaluate(nodes, rates=False)


def raster(path, variable="X"):
    return rasterio.open(f'netcdf:"{path}":{variable}' if str(path).endswith(".nc") else path)


def layer(path):
    """A table as GDAL sees it, with each point's x and y."""
    facts, _, shapes, columns = pyogrio.raw.read(path)
    table = pd.DataFrame(dict(zip(facts["fields"], columns, strict=True)))
    if shapes is not None:
        assert facts["crs"] == "EPSG:4326"
        table[["x", "y"]] = [struct.unpack("<dd", shape[5:]) for shape in shapes]
    return table


@pytest.fixture(scope="module")
def survey():
    count = len(NAMES)
    places = {"latitude": np.linspace(-40, 60, count), "longitude": np.linspace(10, 300, count)}
    table = pd.DataFrame({"site": NAMES, "year": 2020.25, **places, "height_km": 0.125})
    field = bg.read_coefficients("igrf").evaluate(table)
    table = table.assign(X=field["X"], Y=field["Y"], D_rate=field["D_rate"], X_sd=2.0, Y_sd=3.0)
    table.loc[2, "D_rate"] = np.nan
    return bg.Data(table)


@pytest.mark.parametrize("name", ["a.tif", "a.nc"])
@pytest.mark.parametrize(
    ("step", "region", "west"),
    [
        pytest.param(10, (0, 30, 40, 60), 0, id="regional", marks=slow),
        pytest.param(10, (170, -160, -20, 0), 170, id="date line"),
        pytest.param(10, (300, 330, -20, 0), -60, id="east of 180", marks=slow),
        pytest.param(45, (-180, 180, -90, 90), -180, id="global"),
        pytest.param(5, (0, 20, 40, 40), 0, id="one row", marks=slow),
        pytest.param(5, (10, 10, 40, 60), 10, id="one column"),
        pytest.param(5, (10, 10, 40, 40), 10, id="one node", marks=slow),
        pytest.param(0.0002, (170.1, 170.102, 60.3, 60.301), 170.1, id="fine"),
    ],
)
def test_each_node_lies_at_the_centre_of_its_pixel(tmp_path, name, step, region, west):
    field = igrf_on(step, region)
    bg.write(field, tmp_path / name)
    with raster(tmp_path / name) as opened:
        assert opened.crs.to_epsg() == 4326
        rows, columns = np.arange(opened.height), np.arange(opened.width)
        np.testing.assert_allclose(
            opened.xy(0 * columns, columns)[0], west + step * columns, 0, 1e-9
        )
        np.testing.assert_allclose(opened.xy(rows, 0 * rows)[1], region[3] - step * rows, 0, 1e-9)
        np.testing.assert_array_equal(opened.read(1), field["X"][::-1])


@pytest.mark.parametrize("name", ["a.TIFF", "a.nc"])
def test_a_geocentric_grid_is_on_a_sphere_and_keeps_its_empty_cells(tmp_path, name):
    field = igrf_on(10, (0, 30, 40, 60), radius_km=6800)
    field["X"][0, 1] = np.nan
    before = field.copy(deep=True)
    bg.write(field.transpose().isel(latitude=[2, 1, 0]), tmp_path / name)
    xr.testing.assert_identical(field, before)
    with raster(tmp_path / name) as opened:
        assert opened.crs.to_dict()["R"] == 6371200
        assert np.isnan(opened.nodata)
        assert np.argwhere(opened.read(1, masked=True).mask).tolist() == [[2, 1]]
        assert opened.units[0] == "nT"


def test_a_geotiff_names_its_bands_epoch_and_height(cli):
    flags = ["--grid", 60, "--year", 2020.5, "--height", 3]
    assert cli("synth", "igrf", *flags, "-o", "a.tif")[0] == 0
    with raster("a.tif") as opened:
        units = dict(zip(opened.descriptions, opened.units, strict=True))
        assert list(units) == list(pd.read_csv(StringIO(cli("synth", "igrf", *flags)[1])))[4:]
        assert (units["D"], units["F_rate"]) == ("degree", "nT/yr")
        assert (opened.tags()["year"], opened.tags()["height_km"]) == ("2020.5", "3.0")


def test_netcdf_follows_cf(tmp_path, survey):
    field = igrf_on(10, (0, 30, 40, 60)).assign_attrs(interval=0.9)
    bg.write(field, tmp_path / "grid.nc")
    assert "long_name" not in field["X"].attrs | field["latitude"].attrs
    grid = xr.load_dataset(tmp_path / "grid.nc")
    assert (grid.attrs["Conventions"], grid.attrs["interval"]) == ("CF-1.8", 0.9)
    assert (grid.coords["year"].item(), grid.coords["height_km"].item()) == (2020.5, 0)
    assert grid.coords["time"] == np.datetime64("2020-07-02")
    assert grid["latitude"].attrs["standard_name"] == "latitude"
    assert "WGS 84" in grid[grid["D"].attrs["grid_mapping"]].attrs["crs_wkt"]
    bg.write(survey, tmp_path / "points.nc")
    points = xr.load_dataset(tmp_path / "points.nc")
    assert points.attrs["featureType"] == "point"
    assert points["site"].to_numpy().tolist() == NAMES
    assert points["D_rate"].attrs["units"] == "degree/yr"
    assert np.isnan(points["D_rate"].encoding["_FillValue"])
    bg.write(survey.table.assign(year=-900.0), tmp_path / "ancient.nc")
    assert (xr.load_dataset(tmp_path / "ancient.nc")["year"] == -900).all()


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("F_anomaly_sd", "nT"),
        ("F_anomaly_rate_lo", "nT/yr"),
        ("I_acceleration_hi", "degree/yr2"),
        ("V", "nT km"),
        ("XY_cov", "nT2"),
        ("year_sd", "year"),
        ("record_id", None),
    ],
)
def test_units_follow_from_a_name(name, units):
    assert quantity_of(name).units == units


@pytest.mark.parametrize("name", ["a.geojson", "a.xlsx"])
def test_gdal_reads_text_as_text_and_numbers_as_numbers(tmp_path, survey, name):
    table = survey.table.assign(record_id=[f"00{k}" for k in range(len(NAMES))])
    bg.write(table, tmp_path / name)
    pd.testing.assert_frame_equal(
        layer(tmp_path / name)[list(table)], table, check_dtype=False, rtol=1e-14
    )


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.nc", "a.geojson"])
def test_read_gives_the_table_back(tmp_path, survey, name):
    details = {"XY_cov": 1.5, "span_years": 2.0, "year_sd": 0.5, "record_id": "007"}
    data = bg.Data(survey.table.assign(**details))
    bg.write(data, tmp_path / name)
    back = bg.read(tmp_path / name).table.reset_index(drop=True)
    expected = data.table
    if name == "a.geojson":  # whose longitudes end at 180°
        expected = expected.assign(longitude=(expected["longitude"] + 180) % 360 - 180)
    digits = {"a.csv": 11, "a.geojson": 10}.get(name, 14)
    pd.testing.assert_frame_equal(back, expected, check_dtype=False, rtol=10.0**-digits, atol=0)


def test_odd_cells_survive(tmp_path):
    from python_calamine import CalamineWorkbook

    texts = ["a\x01b", "a\rb\nc", "_x0041_", " a ", "'=1"]
    table = pd.DataFrame({"latitude": 1.0, "longitude": 2.0, "=name": texts, "none": None})
    table["size"] = [np.inf, 1, 2, 3, np.nan]
    bg.write(table, tmp_path / "a.xlsx")
    rows = CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_index(0).to_python()
    assert [row[2] for row in rows] == ["=name", *texts]
    assert [row[4] for row in rows[1:]] == ["inf", 1, 2, 3, ""]
    bg.write(table, tmp_path / "a.geojson")
    assert layer(tmp_path / "a.geojson")["=name"].tolist() == texts
    json.loads((tmp_path / "a.geojson").read_bytes(), parse_constant=pytest.fail)
    with pytest.raises(bg.InputError, match="cannot be named"):
        bg.write(table, tmp_path / "a.nc")
    bg.write(table.rename(columns={"=name": "name"}), tmp_path / "a.nc")
    assert xr.load_dataset(tmp_path / "a.nc")["name"].to_numpy().tolist() == texts


def test_geojson_positions_are_wgs84(tmp_path):
    from pyproj import Transformer

    table = pd.DataFrame({"latitude": 45.0, "longitude": [350.0, 0.0]})
    table = table.assign(height_km=[0, np.nan], radius_km=[np.nan, 6800])
    bg.write(table, tmp_path / "a.geojson")
    found, side = layer(tmp_path / "a.geojson"), 6.8e6 / 2**0.5
    geodetic = Transformer.from_crs(4978, 4979).transform(side, 0, side)[0]
    np.testing.assert_allclose(found[["x", "y"]], [[-10, 45], [0, geodetic]], atol=1e-6)
    assert found["frame"].tolist() == ["geodetic", "geocentric"]
    bg.write(table, tmp_path / "a.nc")
    assert "crs" not in xr.load_dataset(tmp_path / "a.nc")


@pytest.mark.parametrize(
    ("command", "offered"),
    [
        ("predict absent.nc absent.csv -o a.tif", "separate points"),
        ("predict absent.nc --grid 1 -o a.SHP", ".tif (GeoTIFF)"),
        pytest.param("predict absent.nc --grid 1 -o a.csv.gz", ".csv", marks=slow),
        pytest.param("synth igrf --grid 1 -o a.png", ".geojson", marks=slow),
        ("read absent.csv -o a.tif", ".nc"),
        ("summary absent.nc -o a.nc", ".csv (CSV) or .xlsx"),
        pytest.param("compare absent.nc -o a.json", ".xlsx", marks=slow),
        pytest.param("core absent.nc -o a.kml", ".png", marks=slow),
        pytest.param("coefficients absent.nc --source a -o a.xls", ".shc", marks=slow),
        pytest.param(
            "coefficients absent.nc --source a --layout igrf -o a.xlsx", "forecast.txt", marks=slow
        ),
        pytest.param("crust absent.csv --degree 2 -o a.cof", ".shc", marks=slow),
        pytest.param("model cap -o a.xlsx", ".toml", marks=slow),
        ("report absent.nc -o a.pdf", ".html"),
        pytest.param("report absent.nc -o a.html --json a.csv", ".json", marks=slow),
        ("fit absent.csv --model cap -o a.csv", ".nc"),
        ("fit absent.csv --model cap -o a.nc --report a.pdf", ".html"),
    ],
)
def test_a_wrong_format_is_refused_before_any_input_is_read(cli, tmp_path, command, offered):
    status, _, message = cli(*command.split())
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert offered in message


@pytest.mark.parametrize("name", ["a.CSV", "a.txt", "a"])
def test_other_suffixes_get_csv(cli, name):
    command = ["synth", "igrf", "--grid", 90, "--year", 2020]
    assert cli(*command, "-o", name)[0] == 0
    assert Path(name).read_text() == cli(*command)[1]


def test_without_rasterio_the_remedy_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    status, _, message = cli("predict", "absent.nc", "--grid", 1, "-o", "a.tif")
    assert status == 2
    assert "pip install rasterio" in message


def test_a_refused_result_leaves_the_old_file(tmp_path, survey):
    uneven = igrf_on(10, (0, 30, 40, 60)).isel(longitude=[0, 1, 3])
    for result, name, reason in [
        (survey, "a.tif", "separate points"),
        (uneven, "a.tif", "not evenly spaced"),
        (survey.table[["X"]], "a.geojson", r"\.xlsx"),
        (pd.DataFrame({"X": np.zeros(2**20)}), "a.xlsx", "1,048,575 rows"),
        (pd.DataFrame({"site": ["a" * 2**15]}), "a.xlsx", "32,767 characters"),
        ([1, 2], "a.csv", "not list"),
    ]:
        (tmp_path / name).write_text("old")
        with pytest.raises(bg.InputError, match=reason):
            bg.write(result, tmp_path / name)
        assert (tmp_path / name).read_text() == "old"


def test_python_writes_the_table_that_the_command_prints(cli):
    field = bg.read_coefficients("igrf").evaluate(bg.grid(60, year=2020))
    bg.write(field, "a.csv")
    assert Path("a.csv").read_text() == cli("synth", "igrf", "--grid", 60, "--year", 2020)[1]
    bg.write(field.to_dataframe(), "a.geojson")
    np.testing.assert_array_equal(layer("a.geojson")["X"], field["X"].to_numpy().ravel())


@pytest.mark.validation
def test_a_prediction_is_the_same_in_every_format(cli, monkeypatch):
    shutil.copy(FIT, "fit.nc")
    year = bg.load(FIT).model.data.table["year"].mean()
    command = ["predict", "fit.nc", "--grid", 4, "--year", year, "--elements", "D,F"]
    table = pd.read_csv(StringIO(cli(*command)[1]))
    assert 0 < table["D"].count() < len(table)  # the corners lie outside the cap
    for name in ("a.tif", "a.nc", "a.geojson", "a.xlsx"):
        assert cli(*command, "-o", name)[0] == 0
        if name in ("a.tif", "a.nc"):
            with raster(name, "D") as opened:
                found = [row[0] for row in opened.sample(table[["longitude", "latitude"]].values)]
        else:
            found = layer(name)["D"]
        np.testing.assert_allclose(found, table["D"], rtol=1e-10)
    assert "would overwrite the input" in cli(*command, "-o", "fit.nc")[2]
    assert "a.nc is not a bayesgeo fit file" in cli("summary", "a.nc")[2]
    assert cli("summary", "fit.nc", "-o", "summary.xlsx")[0] == 0
    assert "parameter" in layer("summary.xlsx")
    monkeypatch.setattr(xlsx, "_MOST_ROWS", 3)
    monkeypatch.delattr(bg.Fit, "predict")
    assert "Excel holds 3 rows" in cli(*command, "-o", "b.xlsx")[2]


@pytest.mark.validation
def test_the_core_surface_is_a_geocentric_grid(cli):
    command = ["core", FIT.with_name("process_with_drift_and_shared_errors.nc"), "--grid", 30]
    table = pd.read_csv(StringIO(cli(*command)[1]))
    for name in ("a.tif", "a.nc"):
        assert cli(*command, "-o", name)[0] == 0
        with raster(name, "Br") as opened:
            assert opened.crs.to_epsg() is None
            np.testing.assert_allclose(opened.read(1)[::-1].ravel(), table["Br"], rtol=1e-10)
    assert cli(*command, "-o", "a.geojson")[0] == 0
    assert set(layer("a.geojson")["frame"]) == {"geocentric"}


@pytest.mark.parametrize(
    ("name", "text"), [("degree", "degree,power\n3,0.5\n"), ("line", "power\n0.5\n")]
)
def test_an_index_is_written_unless_it_only_numbers_the_rows(tmp_path, name, text):
    bg.write(pd.DataFrame({"power": [0.5]}, pd.Index([3], name=name)), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == text
