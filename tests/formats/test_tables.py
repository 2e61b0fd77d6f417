"""Tables as people save them."""

from datetime import datetime
from io import StringIO

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo import limits

CLEAN = """\
site,year,latitude,longitude,height_km,D,F
São José,2020.5,-23.25,-45.5,0.6,-21.75,22900
Mar Morto,2020.5,31.5,35.5,-0.4,4.75,
"""
FORMS = {
    "units in titles": "Code,Time_dy,Lat_dd,Lon_dd,Alt_m,Dec (deg),F_nT,IGRF_F_nT\nSão José,2020.5,-23.25,-45.5,600,-21.75,22900,1\nMar Morto,2020.5,31.5,35.5,-400,4.75,NA,2\n",
    "semicolons": "A survey; of 2020\n\nSITE;YEAR;LAT;LON;HEIGHT (km);D;F\nSão José;2020,5;-23,25;314,5;0,6;338,25;22.900\n;;;;;;\nMar Morto;2020,5;31,5;35,5;-0,4;4,75;-\n",
    "tabs and dates": "station\tdate\tcolat\tlong\televation\tdeclination\tF [µT]\nSão José\t02.07.2020\t113.25\t-45.5\t600\t−21.75\t22.9\nMar Morto\t2020-07-02\t58.5\t35.5\t-400\t4.75\t99999\n",
    "aligned": "site       year    lat     lon    alt_m  D       F\nSão José   2020.5  -23.25  -45.5  600    -21.75  22900\nMar Morto  2020.5  31.5    35.5   -400   4.75\n",
    "minutes in cells": 'site,year,lat,lon,h_m,D,F\nSão José,2020.5,23°15\'S,45 30 W,600,-21:45:00,"22,900"\nMar Morto,2020.5,31°30′N,35°30\'E,-400,4° 45\',-999\n',
    "minutes in columns": "site,year,month,day,lat,lon,height_m,D_deg,D_min,F\nSão José,2020,7,2,-23.25,-45.5,600,-21,45,22900\nMar Morto,2020,7,2,31.5,35.5,-400,4,45,\n",
    "a row of units": "# remark\nsite,year,lat,lon,alt,D,F\n,,deg,deg,m,min,nT\nSão José,2020.5,-23.25,-45.5,600,-1305,22900\nMar Morto,2020.5,31.5,35.5,-400,285,n/a\nSource: ours\n",
}  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(text.encode(saved_as))
        return bg.read(tmp_path / "t.csv", **options)

    return read


def assert_clean(data):
    ours = data.table.reset_index(drop=True)
    clean = pd.read_csv(StringIO(CLEAN))
    ours["longitude"] = (ours["longitude"] + 180) % 360 - 180
    pd.testing.assert_frame_equal(ours, clean, check_dtype=False, rtol=1e-12)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.validation
def test_each_form_reads_as_the_clean_one(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.validation
def test_encodings(read, encoding):
    assert_clean(read(CLEAN.replace("\n", "\r\n"), encoding))


def test_another_alphabet_needs_its_encoding(read):
    text = CLEAN.replace("São José", "Иркутск")
    with pytest.raises(bg.InputError, match=r"line 2.*--encoding"):
        read(text, "cp1251")
    assert read(text, "cp1251", encoding="cp1251").table["site"].iloc[0] == "Иркутск"


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("data")
    for row in (["Survey"], [], ["Site", "Date", "Lat", "Lon", "Alt (m)", "D", "F"]):
        sheet.append(row)
    sheet.append(["São José", datetime(2020, 7, 2), -23.25, -45.5, 600, "-21,75", 22900])
    sheet.append(["Mar Morto", datetime(2020, 7, 2), 31.5, 35.5, -400, "4,75", None])
    book.save(tmp_path / "book.xlsx")
    assert_clean(bg.read(tmp_path / "book.xlsx"))


def test_an_option_maps_any_column_and_the_use_is_printed(read, cli, tmp_path):
    text = CLEAN.replace("height_km,D", "Lage,Kompass")
    assert_clean(read(text, columns={"lage": "height (km)", "Kompass": "D"}))
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    status, _, messages = cli("read", "t.csv", "--column", "D=Kompass")
    assert status == 0
    assert "Kompass as D" in messages and "ignored: Lage" in messages and "no height" in messages


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("height_km", "altitude", "could be in metres or km"),
        ("height_km", "height (furlongs)", "not known"),
        ("2020.5", "02/07/2020", "line 2.*day/month or month/day"),
        ("2020.5", "02/07/20", "century"),
        ("22900", "229OO", "line 2, column 'F'.*229OO"),
        ("22900", "22900,5", "line 2: 8 cells"),
        ("latitude,longitude", "latitude,lat", "could each be the latitude"),
        ("latitude", "y_coordinate", "no latitude"),
        ("31.5", "131.5", "line 3: latitude is 131.5"),
        (",D,F", ",a,b", "no column holds a measurement"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(read, old, new, message):
    with pytest.raises(bg.InputError, match=message):
        read(CLEAN.replace(old, new))


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    points = bg.points(
        rng.uniform(40, 60, 20),
        rng.uniform(0, 25, 20),
        height_km=rng.uniform(0.1, 0.9, 20),
        year=2015.0,
    )
    field = bg.datasets.igrf().evaluate(points)
    table = points.table.assign(**{e: field[e] + rng.normal(0, 50, 20) for e in "XYZ"})
    return table.assign(
        F=np.linalg.norm(table[list("XYZ")], axis=1),
        D=np.degrees(np.arctan2(table["Y"], table["X"])),
    )


MISTAKES = {
    "metres": lambda t: t.assign(height_km=1000 * t["height_km"]),
    "µT": lambda t: t.assign(**{e: t[e] / 1000 for e in "XYZF"}),
    "swapped": lambda t: t.assign(latitude=t["longitude"], longitude=t["latitude"]),
    "colatitude": lambda t: t.assign(latitude=90 - t["latitude"]),
}


@pytest.mark.parametrize("cause", MISTAKES)
@pytest.mark.validation
def test_implausible_data_get_their_likely_cause(survey, cause):
    wrong = MISTAKES[cause](survey)
    with pytest.raises(bg.InputError, match=f"row .*{cause}"):
        bg.read(wrong)
    assert len(bg.read(wrong, check=False)) == 20
    with pytest.raises(bg.InputError, match=f"row 4:.*{cause}"):
        bg.read(pd.concat([survey[:4], wrong[4:5], survey[5:]]))


@pytest.mark.validation
def test_data_that_are_not_the_main_field_pass(survey):
    rng = np.random.default_rng(1)
    for size in (30, 30_000):
        vectors = {element: rng.normal(0, size, 20) for element in "XYZ"}
        data = bg.read(survey.drop(columns=["D", "F"]).assign(**vectors))
        np.testing.assert_array_equal(data.table["Z"], vectors["Z"])


def test_contradictions_are_outvoted_or_refused(survey):
    slipped = survey.assign(X=survey["X"] + 900 * (survey.index == 7))
    with pytest.warns(bg.BayesgeoWarning, match=r"X contradicts.*row 7"):
        data = bg.read(slipped.assign(H=np.hypot(survey["X"], survey["Y"])))
    assert data.table["X"].isna().tolist() == [row == 7 for row in range(20)]
    with pytest.raises(bg.InputError, match="D contradict the rest"):
        bg.read(survey.assign(D=survey["D"] + 1))
    with pytest.raises(bg.InputError, match="X_sd is zero or negative in row 0"):
        bg.read(survey.assign(X_sd=np.arange(20)))


def test_minus_999_is_missing_only_where_it_is_far_from_the_field(survey):
    table = survey.drop(columns=["D", "F"]).assign(longitude=-7.0, latitude=50.0)
    field = bg.datasets.igrf().evaluate(bg.Points(table))
    table = table.assign(**{e: field[e].round() for e in "XYZ"})
    table.loc[3, ["X", "Y"]] = -999  # Y is about −1100 nT there
    np.testing.assert_array_equal(bg.read(table).table.loc[3, ["X", "Y"]], [np.nan, -999])


@pytest.mark.validation
def test_limits_refuse_before_allocating(read, monkeypatch):
    many = bg.Data(bg.grid(0.5).table.assign(Z=1.0))
    with pytest.raises(bg.InputError, match="GB of memory"):
        bg.Model(many, [bg.InternalKernel("a", radius=6300, rms=1)], noise=1).fit()
    with pytest.raises(bg.InputError, match="from 1 to 100"):
        bg.Model(read(CLEAN), [bg.CapHarmonics("a", k_max=5000)])
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    with pytest.raises(bg.InputError, match="over the limit"):
        read(CLEAN)


def test_a_workbook_whose_titles_start_with_digits(tmp_path):
    table = {"lat": [48.2], "lon": 11.3, "X": 20990, "Z": 43540, "2σ X": 4, "2σ Z": 6}
    pd.DataFrame(table).to_excel(tmp_path / "book.xlsx", index=False)
    data = bg.read(tmp_path / "book.xlsx", check=False)
    assert data.table[["X_sd", "Z_sd"]].iloc[0].tolist() == [2, 3]
