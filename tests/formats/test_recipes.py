"""Recipes, and stops that list every question with answers that work."""

import re
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests.format_samples import written
from tests.table_forms import random_table, read_with, remedies

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
CASES = Path(__file__).parents[1] / "cases"
PLAIN = "lat,lon,year,F\n48.165,11.277,2020.5,48352\n"
STATED = {"lat": "latitude", "lon": "longitude", "F": "F (nT)"}
DOUBTFUL = "lat,lon,date,Level,F\n48.165,11.277,01/02/2020,0.6,48.352\n"


def by_position(meanings):
    return {f"#{place}": meaning for place, meaning in enumerate(meanings.split("|"), 1)}


# The recipe, the count of records, and the last record.
RECIPES = {
    "vo_bars.dat": (
        {"skip": 3, "titles": False, "separator": "blanks", "columns": by_position("year|colatitude|longitude|radius (km)|Br|Btheta|Bphi")},
        3, {"latitude": -30, "radius_km": 6861.2, "X": 20853.22, "Z": -37999.3},
    ),
    "magsat_touching.txt": (
        {"widths": [8, 8, 8, 9, 8, 8, 8], "columns": by_position("time (ms)|latitude|longitude|radius (km)|X|Y|Z"), "constants": {"date": date(1980, 1, 1)}},
        3, {"year": 1980 + 615 / 86400 / 366, "Y": -5971.4, "Z": -29208.2},
    ),
    "ubc_obs.mag": (
        {"skip": 3, "crs": "EPSG:32612", "columns": by_position("easting|northing|height (m)|F_anomaly|F_anomaly_sd")},
        4, {"height_km": 0.473, "F_anomaly": 17.5, "F_anomaly_sd": 2},
    ),
    "element_value.dat": (
        {"columns": by_position("site|year|latitude|longitude|element|value (nT)|value_sd (nT)")},
        2, {"year": 1961.5, "X": 35770, "Y": -292, "Z": -737, "Z_sd": 5},
    ),
    "sheet_per_line.xlsx": (
        {"sheets": "all", "constants": {"site": "{sheet}"}}, 9, {"site": "2407020900", "F": 57680},
    ),
    "nested.geojson": (
        {"columns": {"name": "site", "year": "year", "total": "F"}}, 4, {"site": "S1", "F": 36059},
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", RECIPES)
def test_it_reads_what_no_flag_does(name):
    recipe, count, last = RECIPES[name]
    table = bg.read(CASES / "formats" / name, recipe=recipe).table
    assert len(table) == count
    assert table[list(last)].iloc[-1].to_dict() == pytest.approx(last, abs=1e-9)


def test_nothing_is_guessed_and_what_is_lost_is_named(tmp_path):
    path = written(tmp_path, "lat,lon,year,F,D,alt\n48.165,11.277,2020.5,48352,3.4,600\n")
    with pytest.warns(bg.BayesgeoWarning, match="gives no year, and leaves out 'year'"):
        table = bg.read(path, recipe={"columns": {**STATED, "alt": "height (m)"}}).table
    assert list(table) == ["latitude", "longitude", "height_km", "F"]
    with pytest.raises(bg.InputError, match="metres or km"):
        bg.read(path, recipe={"columns": {**STATED, "alt": "height"}})
    with pytest.raises(bg.InputError, match="does not say what 'year', 'D', 'alt' holds"):
        bg.read(path, recipe={"columns": STATED, "other_columns": "stop"})


def test_the_guards_still_run_and_arguments_outrank_it(tmp_path):
    path = written(tmp_path, PLAIN.replace("48352", "48.352"))
    with pytest.raises(bg.InputError, match="µT"):
        bg.read(path, recipe={"columns": STATED})
    assert (
        bg.read(path, recipe={"columns": STATED}, columns={"F": "F (uT)"}).table["F"].item()
        == 48352
    )


def test_marks_and_constants(tmp_path):
    path = written(tmp_path, "a:b\n-1.0:1\nlost:2\n999:3\n4:4\n", "day 1.txt")
    constants = {
        "latitude": 48,
        "longitude": 11,
        "height (ft)": 1000,
        "site": "{file}",
        "sd (nT)": 2,
    }
    recipe = {"separator": ":", "missing": [-1, "lost"], "columns": {"a": "F_anomaly"}}
    table = bg.read(path, recipe=recipe | {"constants": constants}).table
    assert table["F_anomaly"].tolist() == [999, 4]
    assert table.iloc[0].tolist() == pytest.approx(["day 1", 48, 11, 0.3048, 999, 2])


def test_more_lines_can_be_skipped_than_are_searched_for_titles(tmp_path):
    data = bg.read(written(tmp_path, "1 2 3\n" * 300 + PLAIN), recipe={"skip": 300})
    assert data.table.index.tolist() == [302]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seperator = ','", "Did you mean 'separator'"),
        ("skip = -1", "skip takes a count"),
        ("skip = 9", "nothing is left"),
        ("[columns]\nF = 'F'\nskip = 2", "belong above"),
        ("[columns]\nF (nT) = 'F'", "not valid TOML"),
        ("[columns]\nG = 'F'", "Unknown column"),
        ("[constants]\ndate = '{caption}'", "no single date"),
        ("sheets = 'all'", "applies to none"),
    ],
)
def test_a_faulty_recipe_is_named(tmp_path, text, message):
    with pytest.raises(bg.InputError, match=message):
        bg.read(written(tmp_path, PLAIN), recipe=written(tmp_path, text, "r.toml"))


def test_a_stop_lists_every_question_and_only_answers_that_work(tmp_path):
    path = written(tmp_path, DOUBTFUL)
    with pytest.raises(bg.InputError, match="3 questions") as stop:
        bg.read(path)
    choices = [remedies(line) for line in str(stop.value).split("\n")[1:4]]
    assert [len(answers) for answers in choices] == [2, 3, 1]
    for place, answers in enumerate(choices):
        others = [word for other in choices[:place] + choices[place + 1 :] for word in other[0]]
        for answer in answers:
            assert read_with(path, others + answer).table["F"].item() == 48352


def test_no_flag_is_offered_past_a_fault_in_the_file(tmp_path):
    with pytest.raises(bg.InputError, match=r"(?s)day/month.*'6OO' is not a plain") as stop:
        bg.read(written(tmp_path, "lat,lon,date,alt_m,F\n48.2,11.3,01/02/2020,6OO,48352\n"))
    assert not remedies(str(stop.value))


def test_a_stop_is_settled_by_editing_its_recipe(cli, tmp_path):
    written(tmp_path, DOUBTFUL, "a.csv")
    written(tmp_path, DOUBTFUL.replace("01/02", "03/02"), "b.csv")
    assert cli("read", "a.csv", "--write-recipe", "r.toml")[0] == 2
    assert cli("read", "a.csv", "--recipe", "r.toml")[0] == 2
    text = (tmp_path / "r.toml").read_text(encoding="utf-8")
    answers = r'(?m)^# (day_first = true|"Level" = "height \(km\)"|"F" = "F \(uT\)")'
    written(tmp_path, re.sub(answers, r"\1", text), "r.toml")
    status, output, _ = cli("read", "a.csv", "b.csv", "--recipe", "r.toml")
    assert status == 0 and output.splitlines()[2].startswith(
        f"{2020 + 33 / 366:.12g},48.165,11.277,0.6,"
    )
    assert cli("synth", "igrf", "b.csv", "--recipe", "r.toml")[0] == 0


def test_a_recipe_is_written_over_no_input(tmp_path):
    path = written(tmp_path, PLAIN, "t.txt")
    with pytest.raises(bg.InputError, match="would overwrite"):
        bg.read(path, write_recipe=path)
    with pytest.raises(bg.InputError, match=r"End its name in \.toml"):
        bg.read(path, write_recipe=tmp_path / "r.csv")


def test_odd_titles_stay_text_in_a_recipe(tmp_path):
    table = pd.DataFrame(
        {"lat": [48.2], "lon": 11.3, "F": 48352, 'a"\\\x7f\nb = 1': "x\ny", "--crs": 1}
    )
    bg.read(table, write_recipe=tmp_path / "r.toml")
    assert len(tomllib.loads((tmp_path / "r.toml").read_text(encoding="utf-8"))["columns"]) == 5


def assert_its_recipe_reads_the_same(path, recipe):
    table = bg.read(path, write_recipe=recipe).table
    pd.testing.assert_frame_equal(bg.read(path, recipe=recipe).table, table)


@pytest.mark.validation
@pytest.mark.parametrize(
    "name",
    [
        *(f"rivals/{name}.csv" for name in ("coord", "drone", "pm", "range", "rangecell", "ds")),
        *(
            "rivals/arch.xlsx",
            "formats/gsm19_walk.txt",
            "formats/feet.geojson",
            "formats/residuals.csv",
        ),
    ],
)
def test_the_written_recipe_of_a_case_reads_the_same(tmp_path, name):
    assert_its_recipe_reads_the_same(CASES / name, tmp_path / "r.toml")


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.validation) for seed in range(1, 60))]
)
def test_the_written_recipe_of_any_ordinary_table_reads_the_same(tmp_path, seed):
    _, text = random_table(np.random.default_rng([seed, 2]), ordinary=True)
    assert_its_recipe_reads_the_same(written(tmp_path, text), tmp_path / "r.toml")
