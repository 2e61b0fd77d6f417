"""Small files of the kinds that are easily misread, with their right values."""

import shlex
import zipfile
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests.table_forms import outcomes, read_with, survey

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FOLDER = Path(__file__).parents[1] / "cases/tables"
OTHERS = FOLDER / "others"
CASES = [
    # Every fourth always runs, unless it follows a remedy, which takes several reads.
    pytest.param(
        case,
        id=case.file,
        marks=[pytest.mark.validation] if case.may_refuse or case.Index % 4 else [],
    )
    for case in pd.read_csv(FOLDER / "cases.csv").itertuples()
]
# Its dates differ from the expected ones, so it is right only to refuse it.
ONLY_REFUSED = "Dec_is_December.csv"


def matches(table, expected):
    if len(table) != len(expected) or not set(expected) <= set(table):
        return False
    if set(table) & {"year", *"XYZHDIF"} - set(expected):
        return False
    numbers = expected.columns.drop("site")
    same = np.isclose(table[numbers], expected[numbers], rtol=1e-6, atol=1e-4, equal_nan=True)
    if numbers[0] == "year":  # right to a day
        same[:, 0] |= np.abs(table["year"].to_numpy() - expected["year"]) < 3e-3
    return same.all() and table["site"].tolist() == expected["site"].tolist()


@pytest.mark.parametrize("case", CASES)
def test_it_is_read_rightly_or_a_remedy_reads_it(case):
    path, words = FOLDER / case.file, shlex.split(case.command)
    expected = pd.read_csv(
        FOLDER / "expected" / f"{path.stem}.csv",
        dtype={"site": str},
        keep_default_na=False,
        na_values=[""],
    )
    if words[0] == "synth":
        assert matches(bg.read_points(path).table, expected.iloc[:, :5])
    elif case.file == ONLY_REFUSED:
        with pytest.raises(bg.InputError, match="could be a date"):
            bg.read(path)
    elif case.may_refuse:
        assert any(matches(table, expected) for table in outcomes(path, depth=2))
    else:
        assert matches(read_with(path, words[2:]).table, expected)


def starts_with(data, **expected):
    for name, values in expected.items():
        found = data.table[name].to_numpy()[: len(values)]
        assert len(found) == len(values)
        np.testing.assert_allclose(found, values, atol=1e-4, err_msg=name)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("geomagia_bp.csv", {"year": [1500, 1200], "D_sd": [2, 2], "I": [66, 56]}),
        ("year_bp.csv", {"year": [1450, 450, -550]}),
        ("vo_spherical.txt", {"latitude": [60], "X": [12770.3], "Y": [-158.8], "Z": [40729.2]}),
        ("pymaginverse_F_only.csv", {"height_km": [0.02, 0.12], "F_sd": [3000, 3000]}),
        ("pymaginverse_documented.csv", {"height_km": [0.02], "year": [1500], "D_sd": [2]}),
    ],
)
def test_ages_spherical_components_and_other_programs_tables(name, expected):
    starts_with(bg.read(OTHERS / name), **expected)


def test_geoc_chooses_each_rows_frame(tmp_path):
    text = "lat,lon,h,geoc,t,F,dF\n52,5,20,0,1500,55,3\n42,12,100,1,1200,58,3\n"
    (tmp_path / "t.csv").write_text(text)
    data = bg.read(tmp_path / "t.csv")
    starts_with(data, height_km=[0.02, np.nan], radius_km=[np.nan, 6371.3], F=[55000], F_sd=[3000])


def test_copies_of_the_position_are_no_field():
    data = bg.read(OTHERS / "gis_xy.csv")
    assert data.table["F"].iloc[0] == 23323.1 and not {"X", "Y"} & set(data.table)
    assert "ignored: X, Y" in data.notes[0]


def test_eastings_and_northings_need_their_system(cli):
    path = OTHERS / "utm_only.csv"
    with pytest.raises(bg.InputError, match="Name their system"):
        bg.read(path)
    table = bg.read(path, crs="EPSG:32723").table
    # On the central meridian, the northing is 0.9996 of the meridian's arc, less 10,000 km.
    np.testing.assert_allclose(table.iloc[0][["latitude", "longitude"]], [-20, -45], atol=2e-4)
    axes = pd.read_csv(path).rename(columns={"Easting": "X", "Northing": "Y"})
    starts_with(bg.read(axes, crs="EPSG:32723"), latitude=table["latitude"])
    in_km = axes.assign(**{"X (km)": axes.pop("X") / 1000, "Y (km)": axes.pop("Y") / 1000})
    starts_with(bg.read_points(in_km, crs="EPSG:32723"), latitude=table["latitude"])
    assert cli("synth", "igrf", path, "--crs", "EPSG:32723")[0] == 0
    with pytest.raises(bg.InputError, match="axes swapped"):
        bg.read(path, crs="EPSG:32723", columns={"#1": "northing", "#2": "easting"})
    with pytest.raises(bg.InputError, match="no coordinate system"):
        bg.read(path, crs="EPSG:1")
    with pytest.raises(bg.InputError, match="'crs' applies to none"):
        bg.read(OTHERS / "year_bp.csv", crs="EPSG:32723")


def test_columns_are_named_by_position(cli):
    assert [table["F"].iloc[0] for table in outcomes(OTHERS / "same_title.csv")] == [48800, 48801]
    with pytest.raises(bg.InputError, match="by position"):
        bg.read(OTHERS / "no_header.csv")
    named = ["--column", "year=#1", "--column", "D (min)=2", "--column", "H=#3"]
    status, output, _ = cli(
        "read", OTHERS / "no_header.csv", *named, "--location=-22.4,-43.65,0.46"
    )
    assert status == 0 and output.splitlines()[1] == "2000.5,-22.4,-43.65,0.46,19300,-21"
    with pytest.raises(bg.InputError, match="from #1 to #5"):
        bg.read(OTHERS / "same_title.csv", columns={9: "F"})


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_other_workbooks_and_their_merged_cells(suffix):
    data = bg.read(OTHERS / f"merged.{suffix}")
    assert data.table["site"].tolist() == ["Jena", "Jena", "Ulm"]
    starts_with(data, latitude=[50.925, 50.925, 48.4], F=[48932, 49087.5], year=[2010 + 165 / 365])


def test_a_far_cell_takes_no_memory(tmp_path):
    data = bg.read(OTHERS / "far_cell.xlsx")
    assert len(data) == 6 and "XFD1048576" in data.notes[0]
    far = b'<table:table-row><table:table-cell table:number-columns-repeated="9000"/><table:table-cell office:value-type="float" office:value="1"/></table:table-row></table:table>'
    with (
        zipfile.ZipFile(OTHERS / "merged.ods") as old,
        zipfile.ZipFile(tmp_path / "far.ods", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</table:table>", far))
    with pytest.raises(bg.InputError, match="as far as row 1048005, column 9001"):
        bg.read(tmp_path / "far.ods")


def test_terminal_codes_are_shown_as_text(cli, tmp_path):
    text = (OTHERS / "colour_codes.csv").read_text(encoding="utf-8")
    (tmp_path / "t.csv").write_text(text.replace("F\n", "F,\x1b[2Jnote\n"), encoding="utf-8")
    _, output, messages = cli("read", "t.csv")
    assert "\x1b" not in output + messages
    assert r"\x1b[32mSão Gonçalo" in output and r"\x1b[2Jnote" in messages


def test_points_and_the_year_flag_take_dates(cli):
    zoned = pd.Timestamp("2020-07-02T02:00+02:00")
    for given in ("2020-07-02", date(2020, 7, 2), datetime(2020, 7, 2), np.datetime64("2020-07-02"), zoned, pd.Series([zoned]), ["2020-07-02", 2020.5]):  # fmt: skip
        assert set(bg.points(50, 10, year=given).year) == {2020.5}
    with pytest.raises(bg.InputError, match="neither a decimal year nor a date"):
        bg.points(50, 10, year="02/07/2020")
    runs = [cli("synth", "igrf", "--grid", 90, "--year", year) for year in ("2020-07-02", 2020.5)]
    assert runs[0] == runs[1] and runs[0][0] == 0


def test_what_is_not_todays_field_reads_with_a_note():
    places = survey().iloc[:, :5]
    small = np.random.default_rng(0).normal(0, 40, len(places))
    kinds = {
        "anomalies": places.assign(Z=small),
        "rates": places.assign(Z_rate=small),
        "ancient": places.assign(year=-500.0, F=60_000 + small),
        "synthetic": places.assign(X=30_000.0, Y=0.0, Z=small),
    }
    for kind, table in kinds.items():
        assert kind in " ".join(bg.read(table).notes)


def test_slips_in_rates_and_ancient_fields_are_named():
    places = survey().iloc[:, :5]
    rate = bg.datasets.igrf().evaluate(bg.Points(places))["D_rate"].to_numpy()
    old = places.assign(year=-500.0, latitude=45.0)
    for cause, table in {
        "minutes a year": places.assign(D_rate=60 * rate),
        "unit is µT": old.assign(F=60.0),
        "other hemisphere": old.assign(I=-60.0),
    }.items():
        with pytest.raises(bg.InputError, match=cause):
            bg.read(table)
        assert len(bg.read(table, check=False)) == 6


def test_odd_rows_are_told_from_sites_with_odd_names(tmp_path):
    rows = [f"{name},{50 + k},10,{k}" for k, name in enumerate(["#1", "Max", "Mean Creek", "SD"])]
    (tmp_path / "t.csv").write_text("\n".join(["site,lat,lon,Z", *rows]))
    assert len(bg.read(tmp_path / "t.csv")) == 4
    (tmp_path / "t.csv").write_text(
        "\n".join(["site,lat,lon,Z", rows[1], "site,lon,lat,Z", rows[2]])
    )
    with pytest.raises(bg.InputError, match="line 3: other titles"):
        bg.read(tmp_path / "t.csv")


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.validation
def test_a_long_table_keeps_its_values_and_line_numbers(tmp_path, separator):
    values = np.random.default_rng(0).uniform(-80, 80, (60_000, 3)).round(3)
    lines = ["lat lon Z", *(" ".join(map(str, row)) for row in values.tolist())]
    lines.insert(50_000, "# a remark")
    (tmp_path / "t.csv").write_text("\n".join(lines).replace(" ", separator))
    table = bg.read(tmp_path / "t.csv", check=False).table
    np.testing.assert_array_equal(table[["latitude", "longitude", "Z"]], values)
    assert table.index.tolist() == [n for n in range(2, 60_003) if n != 50_001]


def test_a_trailing_minus_is_not_dropped():
    with pytest.raises(bg.InputError, match=r"'22\.8-' is no latitude"):
        bg.read_points(pd.DataFrame({"lat": ["22.8-"], "lon": [10]}))


def test_signs_lost_in_half_a_table_are_named():
    table = survey("pacific")[["year", "latitude", "longitude", "D", "I", "F"]]
    with pytest.raises(bg.InputError, match=r"row 1, 3: .*longitude counts westward"):
        bg.read(table.assign(longitude=table["longitude"].abs()))


def test_each_sheet_that_a_message_offers_can_be_read(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for name in ("Bob's", "europe"):
            survey()[["site", "latitude", "longitude", "F"]].to_excel(book, sheet_name=name)
    tables = outcomes(tmp_path / "t.xlsx")
    assert [table["F"].tolist() for table in tables] == 2 * [survey()["F"].tolist()]


def test_days_since_2000_under_the_title_t_are_dates_however_many():
    data = bg.read(Path(__file__).parents[1] / "cases/formats/chaos_md2000.dat")
    np.testing.assert_allclose(data.year, [2015.058, 2016.153, 2017.247], atol=1e-3)
