"""Where several columns could fill a role, the data decide; or else the choice is not silent."""

import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests.format_samples import written
from tests.table_forms import outcomes, read_with, survey

pytestmark = pytest.mark.filterwarnings("error::bayesgeo.BayesgeoWarning")
FOLDER = Path(__file__).parents[1] / "cases/rivals"
CASES = [
    pytest.param(case, id=case.file, marks=[pytest.mark.validation] if case.Index % 6 else [])
    for case in pd.read_csv(FOLDER / "cases.csv").itertuples()
]
ROWS = np.arange(24)
WALK = {"lat": 48.165 + 1e-4 * (ROWS % 12), "lon": 11.277 + 1e-3 * (ROWS // 12), "year": 2020.5}
ROUGH = 48352 + 80 * np.sin(ROWS)
KILNS = {"lat": [45.1, 46.3, 44.2], "lon": [3.6, 3.1, 1.5], "D": [14, -9, 20], "I": [63, 69, 71]}


def stations(**others):
    """Five stations, each visited twice."""
    table = survey("europe")[["latitude", "longitude", "year", "D", "I", "F"]]
    return pd.concat([table, table], ignore_index=True).assign(**others)


@pytest.mark.parametrize("case", CASES)
def test_tables_as_people_type_them(case):
    path, flags = FOLDER / case.file, shlex.split(case.command)[2:]
    expected = pd.read_csv(FOLDER / "expected" / f"{path.stem}.csv", dtype={"site": str})
    if case.file == "sigmaFpct.csv":  # its flag contradicts its title, which has four digits
        table = next(outcomes(path, flags))
        np.testing.assert_allclose(table["F_sd"], expected["F_sd"], rtol=2e-4)
        return
    with warnings.catch_warnings(action="ignore", category=bg.BayesgeoWarning):
        table = read_with(path, flags).table
    assert set(table) & {"year", *"XYZHDIF"} <= set(expected)
    for name, values in expected.items():
        if name == "site":
            assert table[name].tolist() == values.tolist()
        else:
            atol = 3e-3 if name == "year" else 1e-4
            np.testing.assert_allclose(table[name], values, rtol=1e-6, atol=atol, err_msg=name)


@pytest.mark.parametrize(("name", "count"), [("fit_line_id", 20), ("fit_wrong_site", 18)])
def test_neither_a_counter_nor_a_reference_observatory_is_the_site(name, count):
    assert bg.read(FOLDER / f"{name}.csv").table["site"].nunique() == count


def test_numbers_along_each_line_are_no_sites():
    table = pd.DataFrame({**WALK, "F": ROUGH, "Station": ROWS % 12 * 10, "Line": ROWS // 12})
    assert set(bg.read(table).table["site"]) == {"0", "1"}


def test_two_sound_namings_that_differ_are_a_warning():
    table = stations(Site=list("abcde") * 2, Name=list("vwxyz") + list("vwxyq"))
    with pytest.warns(bg.BayesgeoWarning, match="'Site' is taken as the site, but 'Name'"):
        assert bg.read(table).table["site"].tolist() == list("abcde") * 2


def test_one_name_at_distant_places():
    with pytest.warns(bg.BayesgeoWarning, match="sited by position"):
        assert "site" not in bg.read(stations(Observatory="NGK")).table
    with pytest.warns(bg.BayesgeoWarning, match="taken as one site: a"):
        assert bg.read(stations(Site=list("abcda") * 2)).table["site"].nunique() == 4


def test_stations_that_were_moved_keep_their_names():
    table = stations(Code=list("abcde") * 2)
    table.loc[5:, "longitude"] += 0.6
    assert bg.read(table).table["site"].tolist() == list("abcde") * 2


def test_a_counter_alone_names_no_sites():
    assert "site" not in bg.read(stations(ID=range(10))).table


def test_the_date_is_the_one_at_which_the_field_fits():
    table = stations().rename(columns={"year": "Survey date"}).assign(Year=1950)
    assert (bg.read(table).table["year"] == table["Survey date"]).all()


def test_anomalies_cannot_choose_a_date():
    table = pd.DataFrame({**WALK, "Z": ROUGH - 48352, "Age (ka)": 40})
    with pytest.warns(bg.BayesgeoWarning, match=r"'year' is taken as the year, but 'Age \(ka\)'"):
        assert set(bg.read(table).table["year"]) == {2020.5}


@pytest.mark.parametrize(
    "ages",
    [
        {"Min age (AD)": [-99, 700, 1000], "Max age (AD)": [101, 900, 1200]},
        {"From (AD)": [-99, 700, 1000], "To (AD)": [101, 900, 1200]},
        {"Age_start_BP": [2049, 1250, 950], "Age_end_BP": [1849, 1050, 750]},
        {"Age": ["100 BC – 101 AD", "700-900 AD", "AD 1000 to 1200"]},
        {"Age (AD)": [1, 800, 1100], "Age min": [-49, 700, 1000], "Age max": [151, 900, 1200]},
    ],
)
def test_a_range_gives_its_middle_and_the_sd_of_an_even_spread(ages):
    table = bg.read(pd.DataFrame({**KILNS, **ages})).table
    np.testing.assert_allclose(table["year"], [1, 800, 1100])
    np.testing.assert_allclose(table["year_sd"], np.linspace(0, 200, 10**5).std(), rtol=1e-4)


def test_the_sensor_is_above_the_ground_and_its_clearance():
    heights = {"Alt (m)": 60 + ROWS, "Elevation (m)": 500 - ROWS, "GNSS height (m)": 560}
    data = bg.read(pd.DataFrame({**WALK, "F": ROUGH, **heights}))
    np.testing.assert_allclose(data.table["height_km"], 0.56)


def test_heights_that_differ_as_by_the_geoid_keep_the_plain_one():
    table = pd.DataFrame({**WALK, "F": ROUGH, "Alt (m)": 500 + ROWS, "GPS height (m)": 547 + ROWS})
    with pytest.warns(bg.BayesgeoWarning, match=r"but 'GPS height \(m\)'"):
        assert bg.read(table).table["height_km"].iloc[0] == 0.5


def test_two_versions_of_an_element():
    table = pd.DataFrame({**WALK, "F": ROUGH, "F corrected": ROUGH - 12})
    with pytest.warns(bg.BayesgeoWarning, match="but 'F corrected'"):
        assert (bg.read(table).table["F"] == ROUGH).all()
    repeated = table.assign(**{"F corrected": ROUGH})
    assert (bg.read(repeated).table["F"] == ROUGH).all()


def test_a_models_angles_beside_a_measured_field_are_left_out():
    main = bg.datasets.igrf().evaluate(bg.read_points(pd.DataFrame(WALK)))
    table = pd.DataFrame({**WALK, "TMI": ROUGH, "inc": main["I"], "dec": main["D"]})
    with pytest.warns(bg.BayesgeoWarning, match="as smooth as a model"):
        assert not {"D", "I"} & set(bg.read(table).table)
    assert "D" in bg.read(table.drop(columns="inc").assign(dec=main["D"] + np.cos(ROWS) / 9)).table


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("WKT", "POINT (-43.05 -22.825)"),
        ("Position", "-22.825, -43.05"),
        ("Position", "-43.05 -22.825"),
        ("Lon/Lat", "-43.05/-22.825"),
        ("Location", "22°49'30\"S 43°03'00\"W"),
    ],
)
def test_a_position_in_one_cell(title, cell):
    field = {"year": 2019.2, "D": -22.8, "I": -40.7, "F": 23184}
    table = bg.read(pd.DataFrame({title: [cell], **field})).table
    np.testing.assert_allclose(table[["latitude", "longitude"]], [[-22.825, -43.05]])


def test_a_position_keeps_its_points_among_decimal_commas(tmp_path):
    table = bg.read(written(tmp_path, "WKT;year;F\nPOINT (11.277 48.165);2020,5;48352,5\n")).table
    assert table.iloc[0].tolist() == [2020.5, 48.165, 11.277, 0, 48352.5]


def test_an_order_that_the_data_do_not_show_is_a_warning():
    with pytest.warns(bg.BayesgeoWarning, match="'longitude, latitude=Position'"):
        bg.read(pd.DataFrame({"Position": ["48.1, 11.2"], "F_anomaly": 5}))


def test_small_x_and_y_are_degrees_only_if_the_field_fits():
    with pytest.raises(bg.InputError, match="a map's coordinates"):
        bg.read(pd.DataFrame({"X": ROWS % 6, "Y": ROWS // 6, "F": ROUGH}))


def test_values_with_their_errors():
    cells = {"D": ["14° ± 2°", "-9±3", "20"], "Intensity": ["50 +/- 4 µT", "60 +/- 5 µT", ""]}
    table = bg.read(pd.DataFrame({**KILNS, "year": 800, **cells})).table
    expected = [[14, 2, 50e3, 4e3], [-9, 3, 60e3, 5e3], [20, np.nan, np.nan, np.nan]]
    np.testing.assert_allclose(table[["D", "D_sd", "F", "F_sd"]], expected)


def test_the_error_in_a_losers_cell_is_not_the_winners():
    table = bg.read(stations(**{"Age (BP)": "900 ± 30", "f": "0.8 ± 0.1"})).table
    assert not {"year_sd", "F_sd"} & set(table)


def test_999_is_missing_only_out_of_line():
    trough = np.round(-999 * np.exp(-(((ROWS - 6) / 1.5) ** 2)))
    assert bg.read(pd.DataFrame({**WALK, "F_anomaly": trough})).table["F_anomaly"].min() == -999
    assert len(bg.read(pd.DataFrame({**WALK, "F_anomaly": np.where(ROWS == 6, -999, ROWS)}))) == 23


def test_a_steep_anomaly_is_no_dropout():
    peak = 48352 + 6000 * np.exp(-(((ROWS - 6) / 0.9) ** 2))
    assert len(bg.read(pd.DataFrame({**WALK, "F": peak}))) == 24


def test_0_north_0_east_is_a_place_among_others_around_it():
    assert len(bg.read(bg.grid(30).table.assign(Z=1.0))) == len(bg.grid(30))


def test_anomalies_at_one_point_are_a_warning():
    with pytest.warns(bg.BayesgeoWarning, match="at one point"):
        bg.read(pd.DataFrame({"distance": ROWS, "F_anomaly": ROWS}), location=(48, 11, 0))


@pytest.mark.parametrize(
    "title", ["SOG (knots)", "speed_kn", "Battery (V)", "Air [°C]", "Wind (m/s)"]
)
def test_a_unit_that_no_element_has_never_stops_the_read(title):
    assert "D" not in bg.read(pd.DataFrame({**WALK, "F": ROUGH, title: 3.5})).table


@pytest.mark.parametrize(
    ("caption", "warning", "years"),
    [
        ("Survey date: 2020-07-02", "takes 2020-07-02", [2020.5]),
        ("Log of 2020-07-02", "no date", []),
    ],
)
def test_a_date_in_the_caption_is_not_lost(tmp_path, caption, warning, years):
    with pytest.warns(bg.BayesgeoWarning, match=warning):
        data = bg.read(written(tmp_path, f"# {caption}\nlat,lon,F\n48.165,11.277,48352\n"))
    assert list(data.table.get("year", [])) == years


def test_the_date_of_an_export_is_not_the_surveys(tmp_path):
    text = "# Export date: 2024-01-05\nlat,lon,F\n48.165,11.277,48352\n"
    assert "year" not in bg.read(written(tmp_path, text)).table


@pytest.mark.parametrize("name", ["hhmm.csv", "utc.csv"])
def test_a_packed_clock_gives_the_time_of_day(name):
    years = bg.read(FOLDER / name, location=(52.072, 12.675, 0.078)).table["year"]
    assert years.iloc[0] == pytest.approx(2019 + (72 + 9.5 / 24) / 365, abs=1e-9)


def test_a_walked_grids_metres_are_not_its_readings():
    table = pd.DataFrame({"X": ROWS % 6, "Y": ROWS // 6, "TOP_RDG": ROUGH})
    with pytest.raises(bg.InputError, match=r"--column .F=TOP_RDG"):
        bg.read(table, location=(20, 11, 0))
