"""Columns whose meaning lies in their cells and their neighbours."""

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests.format_samples import holds, written
from tests.table_forms import outcomes

pytestmark = pytest.mark.filterwarnings("error::bayesgeo.BayesgeoWarning")
YEAR = 2019 + 72 / 365
RIO = {"lat": [-22.825], "lon": -43.05, "year": YEAR}
VECTOR = {"X": 16174, "Y": -6992, "Z": -15032}


def dated(folder, titles, cells):
    return written(folder, f"{titles},lat,lon,F\n{cells},-22.825,-43.05,23184\n")


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("D,Mo,Y", "14,3,2019"),
        ("Y,Mo,D", "2019,3,14"),
        ("J,M,T", "2019,3,14"),
        ("Y,DOY", "2019,73"),
        ("Date", "2019 03 14"),
        ("Date (local)", "2019-03-14"),
        ("Date", "201903140000"),
        ("Date", "20190314000000"),
        ("unix time", "1552521600000"),
    ],
)
def test_dates(tmp_path, titles, cells):
    data = bg.read(dated(tmp_path, titles, cells))
    assert data.table["year"].item() == pytest.approx(YEAR, abs=1e-9)
    assert not set("YD") & set(data.table)


@pytest.mark.parametrize(
    ("title", "cell"), [("Y", YEAR), ("Date", "2019073"), ("Date", "190314"), ("Date", "14032019")]
)
def test_the_first_remedy_for_a_doubtful_date_is_the_likely_one(tmp_path, title, cell):
    path = dated(tmp_path, title, cell)
    with pytest.raises(bg.InputError):
        bg.read(path)
    assert next(outcomes(path))["year"].item() == pytest.approx(YEAR, abs=1e-9)


def test_y_m_d_is_a_date_if_another_column_is_y_or_d(tmp_path):
    holds(bg.read(dated(tmp_path, "Y,M,D,Dec", "2019,3,14,-22.8")), year=[YEAR], D=-22.8)
    with pytest.raises(bg.InputError, match="also elements"):
        bg.read(dated(tmp_path, "Y,M,D", "2019,3,14"))


def test_a_french_era(tmp_path):
    holds(bg.read(written(tmp_path, "lat,lon,an,I,date\n48,2,,66,50 av. J.-C.\n")), year=[-49])


def test_dates_over_groups_of_rows_are_not_dropped(tmp_path):
    with pytest.raises(bg.InputError, match="'2015' looks like the date of the rows below"):
        bg.read(written(tmp_path, "lat,lon,F\n2015\n52,5,49000\n2019\n52,5,49200\n"))


@pytest.mark.parametrize(
    "others",
    [
        {"dF": 0.4, **VECTOR},
        {"Depth_cm": 30},
        {"Depth (m)": 1.2, "year": 1200},
        {"Speed (km/h)": 5, "Geoid (m)": 4, "Profile (km)": 2},
    ],
)
def test_columns_that_are_neither_errors_nor_heights(others):
    data = bg.read(pd.DataFrame({**RIO, "F": 23184, **others}))
    assert "F_sd" not in data.table and data.table["height_km"].item() == 0


@pytest.mark.parametrize(
    ("others", "name", "value"),
    [
        ("BAROALT\n900", "height_km", 0.9),
        ("高度\n900", "height_km", 0.9),
        ("Elevation,Unit\n1000,ft", "height_km", 0.3048),
        ("Arriba\n15032", "Z", -15032),
    ],
)
def test_columns_that_must_not_be_passed_over(tmp_path, others, name, value):
    titles, cells = others.split("\n")
    path = written(tmp_path, f"lat,lon,year,X,Y,{titles}\n-22.825,-43.05,2019,16174,-6992,{cells}")
    with pytest.raises(bg.InputError):
        bg.read(path)
    assert next(outcomes(path))[name].item() == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,year,D,I,F\n0.90757,0.08727,2019,1.5,67.1,49200",
        "r,theta,phi,year,Br,Btheta,Bphi\n6365,0.66323,0.08727,2019,-45300,-19100,500",
    ],
)
def test_positions_in_radians(tmp_path, text):
    path = written(tmp_path, text)
    with pytest.raises(bg.InputError, match="radians"):
        bg.read(path)
    np.testing.assert_allclose(
        next(outcomes(path))[["latitude", "longitude"]], [[52, 5]], atol=1e-3
    )


def test_a_column_of_zones_must_agree_with_the_system():
    table = pd.DataFrame({"Zone": ["23K", "22L"], "Easting": 7e5, "Northing": 7475e3, "F": 23184})
    holds(bg.read(table[:1], crs="EPSG:32723"), F=[23184])
    with pytest.raises(bg.InputError, match="names zone 22, 23"):
        bg.read(table, crs="EPSG:32723")


def test_one_southern_row_among_many():
    table = pd.DataFrame({"lat": 52.5, "side": ["N", "S"] + 999 * ["N"], "lon": 5.5})
    with pytest.raises(bg.InputError, match="hemisphere letters"):
        bg.read_points(table)


def test_north_east_down_a_bare_mag_and_a_void_in_the_heights():
    holds(bg.read(pd.DataFrame({**RIO, "N": 16174, "E": -6992, "D": -15032})), **VECTOR)
    holds(bg.read(pd.DataFrame({**RIO, "MAG": 23184, "Alt_m": -32768})), F=23184, height_km=0)


def test_titles_with_signs_and_systems():
    titles = {"lat": [-22.825], "Lon (EPSG:4326)": -43.05, "year": YEAR, "Dec (-ve West)": -22.8}
    holds(bg.read(pd.DataFrame(titles)), longitude=-43.05, D=-22.8)


def test_hemisphere_letters_of_both_axes_in_one_column():
    table = pd.DataFrame({"lat": [22.5, 30.5], "hemisphere": ["S", "W"], "lon": 43.5})
    with pytest.raises(bg.InputError, match="hemisphere letters"):
        bg.read_points(table)


@pytest.mark.parametrize("cell", ["2019-366", "2019-000"])
def test_a_day_that_its_year_does_not_have(tmp_path, cell):
    with pytest.raises(bg.InputError, match="nor a date"):
        bg.read(dated(tmp_path, "Date", cell))
