"""Anomalies of F are read into a column of their own."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests.table_forms import outcomes

FILE = Path(__file__).parents[1] / "cases/tables/others/anomaly.csv"
PLACES = pd.DataFrame({"lat": [48.165, 48.2], "lon": 11.277, "year": 2020.5})


def test_they_are_read_and_give_way_to_the_whole_field():
    data = bg.read(FILE)
    assert data.table["F_anomaly"].tolist() == [-70, -35, 0, 35, 70, 105]
    assert "taken for anomalies" in data.notes[0] and "6 F_anomaly" in repr(data)
    assert data.select(quantity="field").means().table["F_anomaly"].sum() == 105
    with pytest.raises(bg.InputError, match="turned into rates"):
        data.rates()
    main = bg.datasets.igrf().evaluate(bg.read_points(FILE))["F"].to_numpy()
    table = pd.read_csv(FILE)
    whole = bg.read(table.assign(F=main + table["total_field_anomaly_nt"]))
    assert "F_anomaly" not in whole.table and "is left out" in whole.notes[0]
    assert (
        bg.Model(whole, [bg.SphericalHarmonics("a", degree=1)]).data.table["F"].iloc[0]
        == main[0] - 70
    )


def test_the_command_prints_them(cli, tmp_path):
    shutil.copy(FILE, tmp_path / "t.csv")
    status, output, _ = cli("read", "t.csv")
    assert status == 0 and output.splitlines()[0].endswith(",F_anomaly")


@pytest.mark.parametrize("error", ["F_anomaly_sd", "F_sd", "±"])
def test_their_errors_and_units(error):
    table = bg.read(PLACES.assign(**{"TMI anomaly (uT)": [-0.5, 0.25], error: 0.125})).table
    assert table[["F_anomaly", "F_anomaly_sd"]].to_numpy().tolist() == [[-500, 125], [250, 125]]


def test_rows_without_the_field_keep_their_anomaly():
    table = PLACES.assign(F=[48352, np.nan], F_anomaly=[np.nan, 12])
    assert bg.read(table).table[["F", "F_anomaly"]].sum().tolist() == [48352, 12]


def test_a_mark_for_a_missing_value_is_no_anomaly():
    assert bg.read(PLACES.assign(F_anomaly=[12, -9999])).table["F_anomaly"].tolist() == [12]


@pytest.mark.parametrize(
    ("title", "value", "meaning"),
    [
        ("F", -40, "F_anomaly"),
        ("F", 5, "F_anomaly"),
        ("Levelled anomaly (nT)", -40, "F_anomaly"),
        ("F_anomaly", 48352, "F"),
    ],
)
@pytest.mark.validation
def test_a_remedy_tells_them_from_the_field(tmp_path, title, value, meaning):
    PLACES.assign(**{title: value}).to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(bg.InputError):
        bg.read(tmp_path / "t.csv")
    assert any(set(table.get(meaning, [])) == {value} for table in outcomes(tmp_path / "t.csv"))


@pytest.mark.parametrize(
    "title", ["Mag anomaly (nT)", "ΔF (nT)", "dT (nT)", "Anomaly", "mag_residual_nT", "TFA", "RMI"]
)
def test_their_usual_titles_need_no_flag(title):
    assert bg.read(PLACES.assign(**{title: [-40, 7]})).table["F_anomaly"].tolist() == [-40, 7]


def test_a_residual_beside_the_field_is_no_measurement():
    table = bg.read(PLACES.assign(F=[48352, 48400], **{"Residual (nT)": [-40, 7]})).table
    assert "F_anomaly" not in table and table["F"].tolist() == [48352, 48400]
