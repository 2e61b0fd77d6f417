"""A field 20 m wide, from its file in local metres to grids of square cells."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pyproj import Transformer

import bayesgeo as bg
from tests.surveys import Bodies, Site

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
SITE = Site(width=0.02, latitude=45, longitude=10, relief=0.02)


def test_a_small_field_in_local_metres_is_gridded_on_its_own_surface(cli):
    north, east = (axis.ravel() for axis in np.mgrid[-0.5:0.5:9j, -0.5:0.5:21j])
    table = Bodies(SITE, reach=0.3, count=4).data(SITE.points(north, east), 0.5).table
    columns = {"X": 20 * east, "Y": 20 * north, "height (m)": 1000 * table["height_km"]}
    pd.DataFrame(columns | {"F_anomaly": table["F_anomaly"]}).to_csv("field.csv", index=False)
    assert (
        cli(
            "fit",
            "field.csv",
            "--location",
            "45,10,0",
            "--model",
            "anomaly",
            "--seed",
            "0",
            "-o",
            "fit.nc",
        )[0]
        == 0
    )
    flags = "--cell", "2", "--crs", "EPSG:32632", "--drape", "--elements", "F_anomaly"
    assert cli("predict", "fit.nc", *flags, "-o", "grid.nc")[0] == 0
    grid = xr.load_dataset("grid.nc")
    for axis in ("easting", "northing"):
        np.testing.assert_allclose(np.abs(np.diff(grid[axis])), 2)
    to_degrees = Transformer.from_crs(32632, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(*np.meshgrid(grid["easting"], grid["northing"]))
    heights = grid["height_km"].to_numpy()
    assert (
        table["height_km"].min() - 1e-6
        <= heights.min()
        < heights.max()
        <= table["height_km"].max() + 1e-6
    )
    points = bg.points(latitude.ravel(), longitude.ravel(), height_km=heights.ravel())
    expected = bg.load("fit.nc").predict(points, elements="F_anomaly")["F_anomaly"]
    np.testing.assert_allclose(
        grid["F_anomaly"].to_numpy().ravel(), expected, atol=1e-3 * np.ptp(expected.to_numpy())
    )
    assert cli("predict", "fit.nc", *flags, "-o", "grid.tif")[0] == 0
    with rasterio.open("grid.tif") as raster:
        assert (raster.crs.to_epsg(), raster.res) == (32632, (2, 2))
        np.testing.assert_allclose(raster.read(1)[::-1], grid["F_anomaly"].sortby("northing"))
