"""Grids of square cells, grids that follow a survey, and surveys in local metres."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import bayesgeo as bg
from tests.surveys import Site

REGION = (140.0, 140.05, -22.05, -22.0)
GEOD = pyproj.Geod(ellps="WGS84")


def values_on(grid):
    return bg.datasets.igrf().evaluate(grid)[["F"]]


@pytest.mark.parametrize(
    ("crs", "region"),
    [(None, REGION), ("EPSG:28354", REGION), ("EPSG:2263", (-74.0, -73.95, 40.7, 40.75))],
)
def test_cells_are_square_and_cover_the_region(crs, region):
    found = values_on(bg.grid(cell_m=250, crs=crs, region=region, year=2020))
    longitude, latitude = found["longitude"].to_numpy(), found["latitude"].to_numpy()
    across = GEOD.inv(longitude[:, 1:], latitude[:, 1:], longitude[:, :-1], latitude[:, :-1])[2]
    along = GEOD.inv(longitude[1:], latitude[1:], longitude[:-1], latitude[:-1])[2]
    np.testing.assert_allclose(np.append(across, along), 250, rtol=1e-3)  # the map's own scale
    assert found["F"].dims == ("northing", "easting")
    assert found.attrs["crs"] == (crs or "EPSG:32754")
    assert longitude.min() <= region[0] < region[1] <= longitude.max()
    assert latitude.min() <= region[2] < region[3] <= latitude.max()


@pytest.mark.parametrize("suffix", [".tif", ".nc"])
def test_gdal_finds_each_value_where_it_was_computed(suffix, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    found = values_on(bg.grid(cell_m=500, crs="EPSG:32754", region=REGION, year=2020))
    bg.write(found, path := tmp_path / f"grid{suffix}")
    with rasterio.open(path if suffix == ".tif" else f'NETCDF:"{path}":F') as raster:
        assert raster.crs.to_epsg() == 32754
        assert raster.res == (500, 500)
        corner = found.isel(northing=1, easting=2)
        place = pyproj.Transformer.from_crs(4326, raster.crs, always_xy=True).transform(
            corner["longitude"], corner["latitude"]
        )
        assert raster.read(1)[raster.index(*place)] == corner["F"]


def test_a_netcdf_grid_can_be_written_again(tmp_path):
    bg.write(values_on(bg.grid(cell_m=500, region=REGION, year=2020)), tmp_path / "a.nc")
    bg.write(xr.load_dataset(tmp_path / "a.nc"), tmp_path / "b.nc")
    again = xr.load_dataset(tmp_path / "b.nc")
    assert again["crs"].attrs["grid_mapping_name"] == "transverse_mercator"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"cell_m": 50, "crs": "EPSG:4326"}, "is in degrees"),
        ({"cell_m": 50, "crs": "EPSG:32631"}, "its middle is EPSG:32754"),
        ({"cell_m": 0.01}, "larger cell"),
        ({"cell_m": -5}, "positive number"),
        ({"crs": "EPSG:32754"}, "give cell_m"),
    ],
)
def test_what_cannot_be_gridded_is_refused(given, words):
    with pytest.raises(bg.InputError, match=words):
        bg.grid(region=REGION, **given)


def test_a_draped_grid_follows_the_hills():
    site = Site(relief=0.03)
    found = values_on(bg.grid(cell_m=200, drape=site.lines(40, 200), height_km=0.5, year=2015))
    north = (found["latitude"] - site.latitude) * 111.2 / site.width
    east = (
        (found["longitude"] - site.longitude)
        * 111.2
        * np.cos(np.radians(site.latitude))
        / site.width
    )
    error = found["height_km"] - 0.5 - site.ground(north, east) - site.width / 40
    # Smoothing over 1/40 of the width takes 2% off these hills, which are 150 m high.
    assert np.abs(error.where(np.maximum(np.abs(north), np.abs(east)) < 0.45)).max() < 0.01


def test_a_level_survey_gives_a_level_grid():
    found = values_on(bg.grid(0.01, drape=Site().lines(10, 50), year=2015))
    assert found["height_km"].item() == 0.25


@pytest.mark.parametrize("titles", [("X", "Y"), ("easting (m)", "northing (m)")])
def test_local_metres_lie_about_the_location(titles):
    table = pd.DataFrame({titles[0]: [0.0, 20.0, 0.0], titles[1]: [0.0, 0.0, -7.5]})
    table = table.assign(height_m=[0.3, 0.3, 1.0], F=48_500.0)
    read = bg.read(table, location=(48.0, 11.0, 0.4), check=False).table
    heading, _, metres = GEOD.inv([11.0] * 3, [48.0] * 3, read["longitude"], read["latitude"])
    np.testing.assert_allclose(metres, [0, 20, 7.5], atol=1e-5)
    np.testing.assert_allclose(np.abs(heading[1:]), [90, 180], atol=1e-4)
    np.testing.assert_allclose(read["height_km"], [0.4003, 0.4003, 0.401])
    points = bg.read_points(table.drop(columns="F"), location=(48.0, 11.0, 0.4))
    np.testing.assert_array_equal(points.table["latitude"], read["latitude"])


def test_components_at_a_location_stay_components():
    table = pd.DataFrame({"X": [12.0, 14.0], "Y": [3.0, 2.0], "Z": [1.0, 5.0], "F": 48_500.0})
    assert "X" in bg.read(table, location=(48.0, 11.0, 0.4), check=False).table


def test_a_maps_coordinates_are_no_local_metres():
    table = pd.DataFrame({"easting": [500_000.0], "northing": [5_300_000.0], "F": 48_500.0})
    with pytest.raises(bg.InputError, match="--crs in its place"):
        bg.read(table, location=(48.0, 11.0, 0.4))
