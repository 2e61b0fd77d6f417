"""What stops a read, what warns, and what is only noted."""

from pathlib import Path

import pandas as pd
import pytest

import bayesgeo as bg
from tests.format_samples import written
from tests.table_forms import outcomes

pytestmark = pytest.mark.filterwarnings("error::bayesgeo.BayesgeoWarning")
SITE = {"lat": [48.165], "lon": 11.277, "year": 2020.5}


def test_a_synthetic_field_gets_a_note_and_no_warning():
    data = bg.read(Path(__file__).parents[1] / "cases/fits/moving_dipole.csv")
    assert "taken for a synthetic field" in data.notes[0]


def test_a_slip_that_one_value_cannot_prove_is_a_warning():
    table = pd.DataFrame({"lat": [22.4], "lon": 43.65, "year": 2020.5, "F": 23270})
    with pytest.warns(bg.BayesgeoWarning, match="latitude and longitude are of the wrong sign"):
        assert bg.read(table).table["latitude"].tolist() == [22.4]


def test_a_small_anomaly_is_not_taken_for_another_unit():
    places = bg.grid(1, region=(10, 12, 47, 48), year=2020.5)
    east = bg.datasets.igrf().evaluate(places)["Y"].to_numpy().ravel()
    data = bg.read(places.table.assign(X=40.0, Y=east.mean() / 100))
    assert "taken for anomalies" in data.notes[0]


def test_columns_that_only_resemble_a_needed_one_are_listed():
    others = {
        "Water depth (m)": 1200,
        "Battery level": 12,
        "Layback (m)": 120,
        "Vertical accuracy": 5,
    }
    data = bg.read(pd.DataFrame({**SITE, "Z": 43540, **others}))
    assert data.table.iloc[0].tolist() == [2020.5, 48.165, 11.277, 0, 43540]
    assert f"Columns ignored: {', '.join(others)}." in data.notes[0]


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        ("Elevations are in feet\nlat,lon,Elevation,F\n48.2,11.3,1000,48352", "height_km", 0.3048),
        ("lat,lon,year,D\n51.5,-0.1,2010.5,1.6\nNote: D is positive west", "D", -1.6),
        ("# ages in years BP\nlat,lon,year,I\n51.5,-0.1,1200,66", "year", 750),
        ("lat,lon,cal BP,I\n51.5,-0.1,1200,66", "year", 750),
        ("lat,lon,kyr,I\n51.5,-0.1,1.2,66", "year", 750),
    ],
)
def test_a_remark_or_a_bare_era_stops_the_read(tmp_path, text, name, value):
    with pytest.raises(bg.InputError, match=r"the remark|looks like the date"):
        bg.read(written(tmp_path, text, "t.csv"))
    assert next(outcomes(tmp_path / "t.csv"))[name].iloc[0] == pytest.approx(value)


def test_a_direction_away_from_the_longitude_is_not_its_sign():
    with pytest.raises(bg.InputError, match="'Direction' looks like hemisphere letters"):
        bg.read(pd.DataFrame({**SITE, "F": 48352, "Direction": "W"}))


def test_remarks_that_agree_with_the_titles_pass(tmp_path):
    text = (
        "# Longitude positive west, declination positive east. Elevations in m; mast 6 feet\n"
        "lat,lon (W),Elevation,year,D\n51.5,0.1,20,2010.5,-1.6"
    )
    assert bg.read(written(tmp_path, text, "t.csv")).table.iloc[0].tolist() == [
        2010.5,
        51.5,
        -0.1,
        0.02,
        -1.6,
    ]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"Z": 43540, "XZ_cov (uT2)": 2e-6}, "in its title is not known"),
        ({"Z (uT)": 43.54, "XZ_cov": 2e-6}, "Z is converted"),
        ({"Z (up)": -43540, "XZ_cov (nT²)": -2}, "Z is converted"),
    ],
)
def test_a_covariance_is_never_read_in_a_doubtful_unit_or_sign(columns, cause):
    with pytest.raises(bg.InputError, match=cause):
        bg.read(pd.DataFrame({**SITE, "X": 20990, **columns}), check=False)


def test_a_covariance_is_read_once_its_title_or_the_user_vouches_for_it():
    table = pd.DataFrame({**SITE, "X": 20990, "Z (uT)": 43.54})
    for title, columns in (("XZ_cov (nT^2)", None), ("XZ_cov", {"XZ_cov": "XZ_cov"})):
        data = bg.read(table.assign(**{title: 2.0}), columns=columns, check=False)
        assert data.table["XZ_cov"].item() == 2
