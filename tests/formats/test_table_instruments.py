"""Tables as instruments and GIS programs write them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests.table_forms import outcomes

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FOLDER = Path(__file__).parents[1] / "cases/formats"
SYSTEMS = {"poland_xy.csv": "EPSG:2180", "feet.xyz": "EPSG:2232+6360"}
# The count of records, the measured columns, and the first record.
RIGHT = {
    "negative_declination.xlsx": (3, "D F", {"D": -3.4}),
    "negative_declination.ods": (3, "D F", {"D": -3.4}),
    "negative_dms.xlsx": (3, "D F", {"latitude": -22.825, "longitude": -43.65}),
    "poland_xy.csv": (3, "D F", {"latitude": 52.23, "longitude": 21.01}),
    "feet.geojson": (3, "F", {"height_km": 1.7}),
    "feet.xyz": (3, "F", {"height_km": 1.7}),
    "anomaly_999.csv": (27, "F_anomaly", {}),
    "magarrow.csv": (11, "F", {"height_km": 0.2124}),
    "no_fix_zeros.csv": (3, "F", {"latitude": 57.31}),
    "sensys_export.asc": (6, "F_anomaly", {"F_anomaly": -4}),
    "dropouts.csv": (38, "F", {}),
    "gsm19_walk.txt": (4, "F", {"latitude": 50.28, "height_km": 0.578, "year": 2021.256}),
    "two_heights.csv": (3, "F", {"height_km": 0.707}),
    "residuals.csv": (3, "X Y Z F_anomaly", {"Y": -2.1, "F_anomaly": 1.5}),
    "clock_hhmmss.csv": (3, "F", {"height_km": 0.65}),
    "nested.geojson": (4, "D I F", {"year": 2015, "F": 35630}),
}


@pytest.mark.parametrize("name", RIGHT)
def test_it_reads_with_no_flag_but_its_system(name):
    count, measured, first = RIGHT[name]
    table = bg.read(FOLDER / name, crs=SYSTEMS.get(name)).table
    assert len(table) == count
    assert [c for c in table if c in (*"XYZHDIF", "F_anomaly")] == measured.split()
    np.testing.assert_allclose(table[list(first)].iloc[0], list(first.values()), atol=5e-4, rtol=0)


def test_rows_between_fixes_have_a_height_and_a_heading_names_no_lines():
    table = bg.read(FOLDER / "magarrow.csv").table
    assert "site" not in table and np.allclose(table["height_km"], 0.2124)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("dropouts.csv", r"2 records .*line 13, 25"),
        ("no_fix_zeros.csv", "6 records at 0°N 0°E"),
        ("clock_hhmmss.csv", "a time of day"),
    ],
)
def test_what_is_lost_is_named(name, warning):
    with pytest.warns(bg.BayesgeoWarning, match=warning):
        bg.read(FOLDER / name)


def test_six_digits_are_no_year():
    with pytest.raises(bg.InputError, match="000614 is no year"):
        bg.read(FOLDER / "date_yymmdd.csv")
    assert next(outcomes(FOLDER / "date_yymmdd.csv"))["year"].iloc[0] == 2000 + 165 / 366


def test_a_run_of_bad_readings_on_a_track_is_not_blamed_on_the_latitude():
    table = pd.read_csv(FOLDER / "dropouts.csv")
    table.loc[9:14, "F"] = 42948.2
    with pytest.warns(bg.BayesgeoWarning, match="differ from IGRF by over 15%"):
        assert len(bg.read(table)) == 39
