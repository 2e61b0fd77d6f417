"""The public files, with values read off their raw text."""

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.field.data import origins_of
from bayesgeo.formats.io.output import csv_text
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
slow = pytest.mark.validation

FIRST_RECORDS = {
    "ground/oamjumpsapplied.dat": (
        15_872,
        {"year": 1876, "latitude": 83.45, "D": -97.95, "X": -724},
    ),
    "ground/bgs_survey_pmf.txt": (
        2606,
        {"latitude": 79.992, "height_km": 0.02, "Y": -1995, "F": 56714},
    ),
    "ground/brazil_repeat_stations.csv": (
        445,
        {"height_km": 0.182464, "D": 2.683, "X": 29065, "Z": 5804},
    ),
    "ground/geomagia_data.csv": (
        1254,
        {"F": 34_650, "F_sd": 9150, "longitude": 256},
    ),
    "ground/archeomagnetic_benchmark.csv": (
        6222,
        {"year": -2000, "F": 60_851, "radius_km": 6371.2},
    ),
    "formats/esk2001dhor.hor": (8760, {"F": 49_300, "X": 17_312, "Y": -1579, "Z": 46_133}),
    "formats/ngk2015.wdc": (8760, {"X": 14_400 + 4455, "year": 2015 + 0.5 / 8760}),
    "formats/magpysv_testdata1.wdc": (1176, {"D": 898 / 600}),
    "formats/yearmean.kou": (26, {"D": 342 + 59.4 / 60 - 360, "latitude": 5.21, "Z": 10_875}),
    "satellite/vires_test_data_01.csv": (
        192,
        {"X": 23_432.0698, "Z": 7001.0706, "radius_km": 6828.39061},
    ),
    "satellite/vires_test_data_01.cdf": (
        192,
        {"X": 23_432.0698, "Z": 7001.0706, "radius_km": 6828.39061},
    ),
}


@pytest.mark.parametrize("name", FIRST_RECORDS)
def test_first_records(real_files, name):
    data, (count, expected) = bg.read(real_files / name), FIRST_RECORDS[name]
    assert len(data) == count
    assert data.table.iloc[0][list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "line", "year_sd", "record_id"),
    [("geomagia_data.csv", 3, np.nan, "6873"), ("afm9k2_data.csv", 2, 200, "10459")],
)
def test_ancient_records_keep_their_details(real_files, tmp_path, name, line, year_sd, record_id):
    data = bg.read(real_files / "ground" / name)
    np.testing.assert_equal(
        data.table.iloc[0][["year_sd", "record_id"]].tolist(), [year_sd, record_id]
    )
    assert origins_of(data).iloc[0].tolist() == [name, line]
    if "site" in data.table:
        assert data.table.groupby("site")[["latitude", "longitude"]].nunique().max().max() == 1
    (tmp_path / name).write_text(text := csv_text(data.table), encoding="utf-8")
    assert csv_text(bg.read(tmp_path / name).table) == text


def test_the_flight_lines_of_osborne_are_its_sites(real_files):
    path = real_files / "crust/osborne_quiet.csv"
    data = bg.read(path)
    lines = [row.partition(",")[0] for row in path.read_text(encoding="utf-8").splitlines()[1:]]
    assert data.table["site"].tolist() == lines
    assert len(data.notes) == 1 and "Columns ignored: held_out." in data.notes[0]


@pytest.mark.parametrize(
    "pattern",
    [
        "satellite/SW_DTUJ_VOBS_12M_*.cdf",
        "ground/GObs_12M_*.cdf",
        pytest.param("ground/GObs_4M_*.cdf", marks=slow),
        pytest.param("satellite/CH_OPER_VOBS_4M_*.cdf", marks=slow),
        "satellite/SW_OPER_MAGA_LR_*.cdf",
        pytest.param("satellite/vires_test_data_01.cdf", marks=slow),
    ],
)
def test_a_cdf_file_holds_the_main_field_and_its_rate(real_files, pattern):
    (path,) = real_files.glob(pattern)
    data = bg.read(path)
    igrf = bg.datasets.igrf().evaluate(data)
    names = data.table.columns.intersection(list(igrf))
    assert len(names)
    for name in names:
        misfit = (data.table[name] - igrf[name].values).abs().median()
        assert misfit < (10 if "rate" in name else 150), name


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("BOU20200831vday.day", "variation"),
        ("bou20141101vmin.min", "variation"),
        ("maa20190101qmin.min", "only missing"),
    ],
)
def test_refusals(real_files, name, reason):
    with pytest.raises(bg.InputError, match=reason):
        bg.read(real_files / "formats" / name)


def test_the_bad_brazilian_rows_are_reported(real_files):
    path = real_files / "ground/brazil_repeat_stations.csv"
    notes = " ".join(bg.read(path).notes[1:])
    incomplete = [
        n
        for n, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
        if line.split(",")[16] == "NaN"
    ]
    assert len(incomplete) == 23
    assert all(f" {number}," in notes or f" {number})" in notes for number in incomplete)
    assert "over 15% of the field, unlike the rest, and is kept (line 268)" in notes


@pytest.mark.parametrize("name", ["WMM", "WMMHR"])
def test_the_official_test_values(real_files, name):
    rows = np.loadtxt(real_files / f"models/{name}2025_FINAL_TEST_VALUES_HIGHPREC.txt")
    points = bg.points(rows[:, 2], rows[:, 3], height_km=rows[:, 1], year=rows[:, 0])
    field = bg.read_coefficients(real_files / f"models/{name}.COF").evaluate(points)
    for k, element in enumerate([*"DIHXYZF", *(e + "_rate" for e in "DIHXYZF")]):
        # NOAA's polar radius, 6356.7523142 km, is 0.045 mm from WGS84's: up to 0.001 nT.
        tolerance = 0.00501 if element in ("D", "I") else 1e-3 if k < 7 else 2e-6
        np.testing.assert_allclose(
            field[element], rows[:, 4 + k], rtol=0, atol=tolerance, err_msg=element
        )


@pytest.mark.parametrize(
    ("name", "year"),
    [
        ("IGRF14", 2025.3),
        ("CHAOS-8.1_core_extrapolated", 2025.3),
        pytest.param("LCS-1", 2015.0007, marks=slow),
    ],
)
def test_shc_files_against_chaosmagpy(real_files, name, year):
    from chaosmagpy import data_utils, model_utils

    path = real_files / f"models/{name}.shc"
    times, snapshots, _ = data_utils.load_shcfile(str(path), leap_year=False)
    values = [
        np.interp(year, data_utils.mjd_to_dyear(times, leap_year=False), row) for row in snapshots
    ]
    br, bt, bp = model_utils.synth_values(np.array(values), 6371.2, 40.0, 10.0)
    field = bg.read_coefficients(path).evaluate(bg.points(50, 10, radius_km=6371.2, year=year))
    np.testing.assert_allclose(plain.stacked(field), [-bt, bp, -br], atol=1e-6)
