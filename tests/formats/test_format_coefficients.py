"""Coefficient files, and what their headers say."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline

import bayesgeo as bg
from tests.format_samples import CASES, changed, written

ROWS = "1 0 10 0\n1 1 15 -25\n"
SHC = "1 1 1 1 1\n2010\n1 0 10\n1 1 15\n1 -1 -25\n"


def synth(cli, *arguments):
    status, out, messages = cli("synth", *arguments)
    assert status == 0, messages
    return pd.read_csv(StringIO(out)).iloc[0], messages


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("secvar.cof", {"X_rate": -10, "Y_rate": 25, "Z_rate": -30}),
        ("other_radius.txt", {"X": 100 * (3390 / 6371.2) ** 3}),
        ("two_epochs.COF", {"X": 29980, "Y": -4960, "Z": 2960}),
        ("spline_model.txt", {"X": 30000, "Y": -5000, "Z": 3000}),
    ],
)
def test_the_field_of_each_file(cli, name, expected):
    row, _ = synth(cli, CASES / name, CASES / "points.csv")
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert ("X" in row) == ("X" in expected)


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
@pytest.mark.parametrize("body", [ROWS, SHC])
@pytest.mark.parametrize(
    ("header", "factor", "rates"),
    [
        ("n m gdot hdot", 1, True),
        ("Unit: nT/yr", 1, True),
        ("in nanotesla per year", 1, True),
        ("Toy SV model", 1, True),
        ("crust, with the secular variation removed", 1, False),
        ("Unit: µT", 1000, False),
        ("Reference radius: 3185.6 km", 1 / 8, False),
        ("a = 3185600 m", 1 / 8, False),
        ("The radius is 3185.6 km", 1 / 8, False),
        ("Swarm A: 2014 to 2020", 1, False),
        ("damped at r = 3485 km", 1, False),
        ("in nT; any rates in nT/yr", 1, False),
        ("radius 6371.2 km", 1, False),
        ("damped at the core radius 3485 km", 1, False),
    ],
)
def test_headers_are_obeyed(tmp_path, body, header, factor, rates):
    model = bg.read_coefficients(written(tmp_path, f"# {header}\n{body}"))
    np.testing.assert_allclose(model.values, factor * np.array([10, 15, -25]))
    assert model.rates == rates


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        ("fully normalized", "Schmidt"),
        ("nT/yr^2", "acceleration"),
        ("Mars\n3393.5 2001.0", "Radius:"),
    ],
)
def test_headers_that_cannot_be_obeyed(tmp_path, header, reason):
    with pytest.raises(bg.InputError, match=reason):
        bg.read_coefficients(written(tmp_path, f"{header}\n{ROWS}"))


def test_remarks_may_be_in_any_encoding(tmp_path):
    path = written(tmp_path, f"# Модель\n{ROWS}".encode("cp1251"))
    assert bg.read_coefficients(path).values.tolist() == [10, 15, -25]


def test_a_main_field_may_mention_its_rates(tmp_path):
    text = "# nT, and nT/yr for the secular variation\n1 0 -30000 0\n1 1 0 0\n"
    assert not bg.read_coefficients(written(tmp_path, text)).rates


def test_the_span_in_a_header_is_kept_and_warned_of(tmp_path):
    model = bg.read_coefficients(CASES / "validity.shc")
    model.to_shc(tmp_path / "again.shc")
    for own in (model, model.at(2019.5), bg.read_coefficients(tmp_path / "again.shc")):
        with pytest.warns(bg.BayesgeoWarning, match="valid from 2016 to 2018"):
            field = own.evaluate(bg.points(0, 0, radius_km=6371.2, year=2019.5))
        assert field.X.item() == pytest.approx(29404)


def test_a_deep_point_is_warned_of(cli):
    assert "-1650 km" in synth(cli, "igrf", CASES / "deep.csv")[1]


def test_synth_takes_a_range_of_degrees(cli):
    parts = [synth(cli, "igrf", CASES / "points.csv", "--degrees", d)[0] for d in ("1:1", "2:13")]
    assert parts[0]["X"] == pytest.approx(-bg.datasets.igrf().at(2012).values[0])
    whole = synth(cli, "igrf", CASES / "points.csv")[0]
    assert parts[0]["Z"] + parts[1]["Z"] == pytest.approx(whole["Z"])
    for wrong in ("0:3", "5:2", "1:14", "1.5:3", "3"):
        assert cli("synth", "igrf", CASES / "points.csv", "--degrees", wrong)[0] == 2


def test_the_last_epoch_goes_on_at_its_rates(tmp_path):
    model = bg.read_coefficients(CASES / "two_epochs.COF")
    np.testing.assert_allclose(model.at(2020).values, [-29900, -1400, 4800])
    with pytest.raises(bg.InputError, match="cut short"):
        bg.read_coefficients(changed(tmp_path, "two_epochs.COF", "2015.00  1  1", "2015.00  2  1"))


def test_each_epoch_with_rates_uses_its_own(tmp_path):
    block = "{} WMM 1/1/2020\n1 0 {} 0 10 0\n1 1 0 0 0 0\n999999999\n"
    model = bg.read_coefficients(
        written(tmp_path, block.format(2015.0, -30000) + block.format(2020.0, -29000))
    )
    assert [model.at(year).values[0] for year in (2019, 2021)] == pytest.approx([-29960, -28990])


@pytest.mark.parametrize(
    ("sizes", "order", "blocks"), [("2 9", 4, 1), ("2 0 9", 4, 1), ("2 8 9", 4, 2), ("2 9 6", 6, 1)]
)
def test_spline_layouts_against_scipy(tmp_path, sizes, order, blocks):
    rng = np.random.default_rng(1)
    knots, values = np.cumsum(rng.uniform(10, 50, 9 + order)) - 300, rng.normal(0, 1e4, (9, 8))
    words = [f"{v:.15E}".replace("E", "D") for v in [*knots, *np.tile(values.ravel(), blocks)]]
    path = written(tmp_path, f"Toy\n{sizes} " + "\n".join(words) + "\n")
    model = bg.read_coefficients(path)
    np.testing.assert_allclose(model.breaks, knots[order - 1 : 10])
    for year in np.linspace(model.breaks[0], model.breaks[-1], 7):
        expected = BSpline(knots, values, order - 1)(year)
        np.testing.assert_allclose(model.at(year).values, expected, atol=1e-7)
    with pytest.raises(bg.InputError, match="Gauss coefficients"):
        bg.read(path)
    with pytest.raises(bg.InputError, match="cut short"):
        bg.read_coefficients(written(tmp_path, path.read_text()[:-100]))


def test_a_table_of_rising_numbers_is_no_spline_model(tmp_path):
    text = "site,year,lon,lat,I,height_m,H,Z,F,note\n1,2000,10,50,66,100,19800,44472,48680,x\n"
    assert bg.read(written(tmp_path, text)).table["Z"].item() == 44472


def test_real_coefficient_files(real_files):
    folder = real_files / "models"
    cof, shc = (bg.read_coefficients(folder / f"IGRF13.{kind}") for kind in ("COF", "shc"))
    for year in (1900, 1947.3, 1997, 2025):
        np.testing.assert_allclose(cof.at(year).values, shc.at(year).values, atol=0.051)
    assert bg.read_coefficients(folder / "EMM-720_V3p0_secvar.cof").rates
    gufm1 = bg.read_coefficients(folder / "gufm1.txt")
    assert (gufm1.degree, gufm1.breaks[0], gufm1.breaks[-1]) == (14, 1590, 1990)
    np.testing.assert_allclose(gufm1.at(1980).values[:120], shc.at(1980).values[:120], atol=10)
