"""Rivals and bystanders under titles that are not known, and cells that explain themselves."""

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests.table_forms import survey

pytestmark = pytest.mark.filterwarnings("error::bayesgeo.BayesgeoWarning")
ROWS = np.arange(24)
ANOMALY = 80 * np.sin(ROWS)
WALK = pd.DataFrame(
    {"lat": 48.165 + 1e-4 * (ROWS % 12), "lon": 11.277 + 1e-3 * (ROWS // 12), "year": 2020.5}
).assign(F=48352 + ANOMALY)
KILNS = pd.DataFrame(
    {"lat": [45.1, 46.3, 44.2], "lon": [3.6, 3.1, 1.5], "D": [14, -9, 20], "I": [63, 69, 71]}
)
AGES = np.array([1100, 1750, 900])


def walk(others):
    return WALK.assign(**others)


@pytest.mark.parametrize(
    "title", ["D (km)", "D [nmi]", "I (amp)", "H (hPa)", "X (m/s^2)", "X (deg)", "D (g/cm3)"]
)
def test_a_unit_that_the_element_cannot_have_does_not_stop_the_read(title):
    table = bg.read(walk({title: 3 + ROWS % 4})).table
    assert list(table) == ["year", "latitude", "longitude", "height_km", "F"]


def test_an_unknown_word_in_brackets_is_no_unit():
    with pytest.raises(bg.InputError, match="looks like D"):
        bg.read(walk({"D (tilted)": 3 + ROWS % 4}))


@pytest.mark.parametrize(
    ("others", "warning"),
    [
        ({"Height (m)": 60, "Baro (m)": 610 + ROWS % 5}, r"but 'Baro \(m\)' could be that too"),
        ({"Height (m)": 2, "Ground (m)": 550 + ROWS}, "give their sum"),
        ({"Elevation": 550, "Radar": 60 + ROWS}, "give their sum"),
        ({"Altitude (m)": 30, "Depth": 8 + ROWS / 9}, "counts from the sea bed"),
        ({"Levelled": 48340 + ANOMALY}, "'F=Levelled'"),
        ({"ID": ROWS, "Run": ROWS // 12}, "'line=Run'"),
        ({"Line": ROWS // 6, "Profile": ROWS // 12}, "'Line' is taken as the line"),
        ({"lat": 48.1, "lon": 11.3, "Easting": ROWS, "Northing": ROWS}, "at one point"),
    ],
)
def test_a_rival_is_named(others, warning):
    with pytest.warns(bg.BayesgeoWarning, match=warning):
        bg.read(walk(others))


@pytest.mark.parametrize("others", [{"Along (m)": 40 * ROWS}, {"Base": 48352 + ROWS % 3}])
def test_a_distance_or_a_base_station_is_no_rival(others):
    assert len(bg.read(walk({"Height (m)": 60, **others}))) == 24


def test_the_rover_is_offered_before_the_base():
    table = walk({"Base": 48352 + ROWS / 9}).assign(Rover=WALK["F"]).drop(columns="F")
    with pytest.raises(bg.InputError, match="give --column 'F=Rover', or --column 'F=Base'"):
        bg.read(table)


def test_the_position_that_moves_is_the_sensors():
    table = walk({"GPS lat": WALK["lat"], "lat": 48.16})
    np.testing.assert_allclose(bg.read(table).table["latitude"], WALK["lat"])


def test_a_height_of_zero_under_another_is_kept(tmp_path):
    (path := tmp_path / "table.csv").write_text("lat,lon,height_km,Y\n50,10,0,900\n50,10,400,500\n")
    assert list(bg.read(path, check=False).table["height_km"]) == [0, 400]
    path.write_text("lat,lon,height (m)\n50,10,0\n50,10,2000\n")
    assert list(bg.read_points(path).table["height_km"]) == [0, 2]


def test_degrees_east_under_an_unknown_title_may_be_the_declination(tmp_path):
    text = (
        "lat;lon;year;Var;I;F\n47,5;8,2;2012;1°25'E;63,3;47850\n46,8;7,2;2012;1°05'E;62,7;47550\n"
    )
    (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
    with pytest.raises(bg.InputError, match=r"looks like the declination(.|\n)*D=Var"):
        bg.read(path)
    np.testing.assert_allclose(bg.read(path, columns={"Var": "D"}).table["D"], [85 / 60, 65 / 60])


def test_a_height_of_zero_between_fixes():
    table = bg.read(walk({"Alt (m)": np.where(ROWS % 4 == 1, 0, 550)})).table
    np.testing.assert_allclose(table["height_km"], 0.55)


def test_a_grid_in_three_local_axes_is_offered_as_one():
    table = pd.DataFrame({"X": ROWS // 6 * 50, "Y": ROWS % 6 * 20, "Z": 1, "F": WALK["F"]})
    with pytest.raises(bg.InputError, match=r"'easting=X' .*'northing=Y' .*'height_m=Z'"):
        bg.read(table, location=(48.165, 11.277, 0.55))


def test_the_field_shows_the_date_under_any_title():
    table = survey("europe")[["latitude", "longitude", "year", "D", "I", "F"]]
    with pytest.raises(bg.InputError, match="the field fits the years in 'Occupied'"):
        bg.read(table.assign(Occupied=table["year"], year=1965))
    with pytest.raises(bg.InputError, match=r"'year from \(AD\)=tmin' .*'year to \(AD\)=tmax'"):
        bg.read(KILNS.assign(Year=2011, tmin=AGES - 50, tmax=AGES + 50))


def test_an_ancient_field_with_a_modern_date():
    table = KILNS.assign(Date="2011-06-14")
    with pytest.warns(bg.BayesgeoWarning, match="'year=Date' ends this warning"):
        bg.read(table)
    assert len(bg.read(table, columns={"Date": "year"})) == 3


def test_a_lone_undated_direction_may_be_of_any_age():
    table = pd.DataFrame({"lat": [48.0], "lon": 2.0, "D": 18.0, "I": 65.0})
    assert bg.read(table).table["D"].tolist() == [18]


def test_errors_on_one_side_are_no_ages():
    table = KILNS.assign(**{"Age (AD)": AGES, "Age -": 30, "Age +": 50})
    with pytest.warns(bg.BayesgeoWarning, match="errors of age are left out"):
        assert bg.read(table).year.tolist() == AGES.tolist()


@pytest.mark.parametrize(
    "dates",
    [
        {"Period": [f"{age - 50}-{age + 50} AD" for age in AGES]},
        {"Age (AD)": [f"[{age - 50}; {age + 50}]" for age in AGES]},
        {"Year (AD)": AGES - 50, "to": AGES + 50},
    ],
)
def test_ranges_in_other_forms(dates):
    table = bg.read(KILNS.assign(**dates)).table
    np.testing.assert_allclose(table[["year", "year_sd"]].T, [AGES, [100 / 12**0.5] * 3])


@pytest.mark.parametrize(
    ("cells", "name", "sd"),
    [
        ({"F (uT)": "50 (± 2)"}, "F_sd", 2000),
        ({"F (uT)": "50 ± 4%"}, "F_sd", 2000),
        ({"F (uT)": 50, "F error": "±2"}, "F_sd", 2000),
        ({"D error": "± 1.5"}, "D_sd", 1.5),
    ],
)
def test_errors_as_they_are_typed(cells, name, sd):
    np.testing.assert_allclose(bg.read(KILNS.assign(year=AGES, **cells)).table[name], sd)


@pytest.mark.parametrize(
    "cell",
    [
        "POINT ZM (11.277 48.165 550 1)",
        '{"type": "Point", "coordinates": [11.277, 48.165, 550]}',
        "11.277,48.165,550",
    ],
)
def test_points_in_one_cell(cell):
    table = bg.read(pd.DataFrame({"geometry": [cell], "F": 48352})).table
    np.testing.assert_allclose(
        table[["latitude", "longitude", "height_km"]], [[48.165, 11.277, 0.55]]
    )


@pytest.mark.parametrize("title", ["TMI_IGRF", "MAGRES"])
def test_contractors_titles_of_an_anomaly(title):
    table = bg.read(walk({title: ANOMALY}).drop(columns="F")).table
    np.testing.assert_allclose(table["F_anomaly"], ANOMALY)
