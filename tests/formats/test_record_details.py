"""What a record has beside its measurements: an error of age, a name, a line and an origin."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.field.data import origins_of
from bayesgeo.formats.io.output import csv_text
from tests.format_samples import written

GEOMAGIA = (
    "Age[yr.AD],Sigma-ve[yr.],Sigma+ve[yr.],SigmaAgeID,Ba[microT],SiteName,LocationName,"
    "SiteLat[deg.],SiteLon[deg.],UID\n"
)
LAVAS = [
    "1000, 20, 40, 1, 51,1,Etna,37.7,15.0,007\n",
    "1100, 100, 100, 6, 52,1,Hekla,64.0,340.3,8\n",
    "1200, -1, -1, 2, 53,-999,Etna,37.7,15.0,9\n",
    "1669, 0, 0, -1, 44,-999,-999,37.6,15.1,10\n",
    "-9000, 0, 0, -1, 45,-1,-999,37.5,15.1,11\n",
]


@pytest.fixture
def file(tmp_path):
    return lambda text, name="t.csv": written(tmp_path, text, name)


def sherds(titles, *rows):
    return f"lat;lon;F (uT);{titles}\n" + "".join(
        f"{45 + k};10;5{k};{row}\n" for k, row in enumerate(rows)
    )


def survey(**columns):
    places = {"lat": np.repeat([48.0, 48.01], 3), "lon": np.tile([11.0, 11.01, 11.02], 2)}
    return pd.DataFrame(places | {"year": 2020.5, "F_anomaly": [5, -80, 40, 9, 120, -30]} | columns)


def origins(data):
    return list(origins_of(data).itertuples(index=False, name=None))


def test_geomagia_gives_errors_of_age_and_names_and_reads_back(file):
    data = bg.read(file(GEOMAGIA + "".join(LAVAS)))
    np.testing.assert_array_equal(data.table["year_sd"], [30, 50, np.nan, 0, np.nan])
    assert data.table["record_id"].tolist() == ["007", "8", "9", "10", "11"]
    assert data.table["site"].tolist()[:3] == ["1 (37.7N 15E)", "1 (64N 19.7W)", "Etna"]
    assert "differ in 1 records" in data.notes[0] and "2 of 5 records have no" in data.notes[0]
    assert bg.read(file(csv_text(data.table), "again.csv")).checksum == data.checksum


def test_a_name_means_one_place_across_files_and_repeats_are_still_found(file):
    etna, hekla = file(GEOMAGIA + LAVAS[0], "a.csv"), file(GEOMAGIA + LAVAS[1], "b.csv")
    both = file(GEOMAGIA + LAVAS[0].replace("007", "77") + LAVAS[1], "c.csv")
    data = bg.read(etna, hekla, both)
    assert data.table["site"].tolist() == ["1 (37.7N 15E)", "1 (64N 19.7W)"]
    assert origins(data) == [("a.csv", 2), ("b.csv", 2)]


def test_the_layouts_of_pymaginverse_and_magic(file):
    path = file("t,dt,lat,lon,F,dF,UID\n900,25,45,10,55,2,007\n950,-999,46,10,56,2,8\n")
    for table in (bg.read(path).table, bg.read(path, columns={"F": "F (uT)", "dF": "F_sd"}).table):
        np.testing.assert_array_equal(table["year_sd"], [25, np.nan])
        assert table["record_id"].tolist() == ["007", "8"]
    rows = [
        "tab|sites",
        "site|lat|lon|age|age_sigma|age_low|age_high|age_unit|int_abs|dir_inc",
        "a|45|10|2|0.1|||Ka|5e-5|",
        "a|||||||||60",
        "b|46|10|||900|1020|Years AD (+/-)|5e-5|",
    ]
    table = bg.read(file("\n".join(rows).replace("|", "\t"))).table
    np.testing.assert_allclose(table["year_sd"], [100, 100, 120 / np.sqrt(12)])


@pytest.mark.parametrize(
    ("titles", "cells", "columns"),
    [
        ("year;year_sd", "1250;30", None),
        ("year;age error", "1250;±30", None),
        ("year;sigma age (yr)", "1250;30", None),
        ("year;± years", "1250;30", None),
        ("year;±", "1250;30", None),
        ("year;Age 2σ", "1250;60", None),
        ("year;Age sd (ka)", "1250;0.03", None),
        ("Age (ka);age error", "0.7;0.03", None),
        ("Age (ka);year_sd", "0.7;30", None),
        ("Age (ka);age error (a)", "0.7;30", None),
        ("year", "1250 ± 30", None),
        ("year", "1250 ± 60", {"year": "year_sd (yr, 2 sigma)"}),
        ("Date", "700 +/- 30 BP", None),
        ("Age ± 2σ (BP)", "700±60", None),
        ("year;Spanne", "1250;30", {"Spanne": "year_sd"}),
        ("year;err_2sigma_ka", "1250;0.06", {"err_2sigma_ka": "year_sd"}),
        ("year;Spanne", "1250;60", {"Spanne": "year_sd (yr, 2 sigma)"}),
    ],
)
def test_titles_of_errors_of_age(file, titles, cells, columns):
    path = file(sherds(titles, cells, cells))
    table = bg.read(path, columns=columns, check=False).table
    assert table[["year", "year_sd"]].iloc[0].tolist() == pytest.approx([1250, 30])
    assert bg.read_points(path, columns=columns).year[0] == 1250


@pytest.mark.parametrize(
    "text",
    [
        sherds("year;age error (95%)", "1250;60"),
        sherds("year;age error", "1250;large"),
        "# Ages are given with 2 sigma errors\n" + sherds("year;age error", "1250;60"),
    ],
)
def test_errors_of_age_in_doubt_are_left_out_with_a_warning(file, text):
    with pytest.warns(bg.BayesgeoWarning, match="errors of age are left out"):
        assert "year_sd" not in bg.read(file(text), check=False).table


def test_a_clocks_error_is_no_ages_and_a_negative_one_is_refused(file):
    assert "year_sd" not in bg.read(survey(**{"time error": 2, "Time sd (s)": 1})).table
    with pytest.raises(bg.InputError, match=r"line 2.*cannot be negative"):
        bg.read(file(sherds("year;year_sd", "1250;-30")))


def test_a_dataset_gives_the_unit_of_its_errors_of_age():
    dataset = survey(year_sd=0.002).to_xarray()
    dataset["year_sd"].attrs["units"] = "ka"
    assert bg.read(dataset, check=False).table["year_sd"].iloc[0] == 2


def test_names_of_records_stay_text(file):
    names = ["007", "=1+1", "1,234", "\x1b[0m", "S", None]
    data = bg.read(survey(UID=names, id="a"))
    assert data.table["record_id"].tolist()[:5] == ["007", "=1+1", "1,234", r"\x1b[0m", "S"]
    assert bg.read(file(csv_text(data.table))).checksum == data.checksum
    assert bg.read(survey(record_id=2**60 + 1)).table["record_id"].iloc[0] == str(2**60 + 1)


def test_means_and_rates_say_what_became_of_them():
    columns = {"year": [1000, 1100, 1200], "year_sd": [10, 30, 5], "UID": list("xyz"), "I": 60}
    data = bg.read(pd.DataFrame({"site": list("aab"), "lat": 45, "lon": 10} | columns))
    means, rates = data.means("all"), data.rates()
    assert means.table["year_sd"].tolist() == [20, 5] and "year_sd" in means.notes[-1]
    assert means.table["record_id"].fillna("").tolist() == ["", "z"]
    assert "year_sd" not in rates.table and "not carried over" in rates.notes[-1]


@pytest.mark.parametrize("title", ["flight_line", "Line No", "line_id", "Linie", "linha de voo"])
def test_survey_lines_are_sites(title):
    data = bg.read(survey(**{title: [10, 10, 10, 20, 20, 20]}), check=False)
    assert data.table["site"].tolist() == ["10"] * 3 + ["20"] * 3
    assert "2 survey lines" in data.notes[0] and len(data.means()) == 6


def test_what_is_no_line():
    lines = [1, 1, 1, 2, 2, 2]
    for table in (
        survey(line=range(6)),
        survey(line=[1, 2, 3, 1, 2, 3]),
        survey(line=lines, lon=11.0),
        survey(line=7),
    ):
        assert "site" not in bg.read(table, check=False).table
    one_name = bg.read(survey(line=lines, station="a"), check=False)
    assert set(one_name.table["site"]) == {"1", "2"}
    apart = bg.read(survey(line=1)[:3], survey(line=2)[3:], check=False)
    assert set(apart.table["site"]) == {"1", "2"}


def test_geosofts_headers_name_the_lines(file):
    text = "/ lon lat F_anomaly\nLine 20\n11 48 5\n11.1 48 6\nTie  20\n11 48 7\n11 48.1 8\n"
    data = bg.read(file(text))
    assert data.table["site"].tolist() == ["Line 20"] * 2 + ["Tie 20"] * 2
    assert [line for _, line in origins(data)] == [3, 4, 6, 7]
    assert "site" not in bg.read(file(text), columns={"Line": None}).table


def test_origins_survive_combining(file, tmp_path):
    first = bg.read(file("lat,lon,F_anomaly\n1,2,\n# a comment\n1,3,5\n"))
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        archive.writestr("a.csv", "lat,lon,F_anomaly\n1,3,5\n1,4,6\n")
    unread = bg.Data(first.table.assign(F_anomaly=9.0))
    data = bg.read(first, tmp_path / "z.zip", survey()[4:5], survey()[:1].to_xarray(), unread)
    assert origins(data) == [
        ("t.csv", 4), ("z.zip/a.csv", 3), ("DataFrame", 1), ("Dataset", 1), ("Data", 1),
    ]  # fmt: skip
    assert origins_of(data)["file"].dtype == "category" and origins_of(bg.read(unread)) is None


def test_f_anomaly_beside_vector_anomalies_or_the_main_field(file):
    vector = {f"{e} anomaly (nT)": np.arange(6.0) * k for k, e in enumerate("XYZ", 7)}
    data = bg.read(survey(**vector))
    assert {"X", "Y", "Z", "F_anomaly"} <= set(data.table)
    assert bg.read(file(csv_text(data.table))).checksum == data.checksum
    main = bg.datasets.igrf().evaluate(data)["F"].to_numpy()
    mixed = pd.concat([survey(), survey(F=main).drop(columns="F_anomaly")])
    assert bg.read(mixed).table[["F", "F_anomaly"]].count().tolist() == [6, 6]
    with pytest.warns(bg.BayesgeoWarning, match="F does not vary with"):
        assert {"F", "F_anomaly"} <= set(bg.read(survey(F=main)).table)


def test_a_file_given_twice_adds_nothing_even_if_it_repeats_a_record():
    table = survey().iloc[[0, 0, 1]]
    assert "1 record repeats an earlier one exactly and is kept" in bg.read(table).notes[-1]
    twice = bg.read(table, table)
    assert twice.table["F_anomaly"].tolist() == [5, 5, -80]
    assert "3 records repeat" in twice.notes[-1]
    assert twice.notes[-1].endswith("exactly in another file, and are left out.")
