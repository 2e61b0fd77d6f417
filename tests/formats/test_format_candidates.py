"""Coefficient files of IAGA's candidates, of SHTOOLS, and for NOAA's program."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgeo as bg
from tests.format_samples import CASES, written

FIELD = "1 0 -30000 0 {} 0\n1 1 -1500 4500 {} {}\n"


def sd(model):
    return np.sqrt(np.diag(model.covariance))


@pytest.mark.filterwarnings("ignore:.*its reference radius is 3485 km")
@pytest.mark.parametrize(
    ("name", "dipole", "radius"),
    [
        ("igrf_candidate.cof", (-29350, -1410, 4545), 6371.2),
        ("pyshtools_r0.sh", (-180000, -9000, 28000), 3485),
    ],
)
def test_the_field_of_each_file(name, dipole, radius):
    field = bg.read_coefficients(CASES / name).evaluate(bg.points(0, 0, radius_km=6500, year=2025))
    expected = np.array([-dipole[0], -dipole[2], -2 * dipole[1]]) * (radius / 6500) ** 3
    assert [field[element].item() for element in "XYZ"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("titles", "size"),
    [
        ("", 1),
        ("# n m gnm hnm uncertainty_gnm uncertainty_hnm", 1),
        ("n,m,g,h,sd_g,sd_h", 1),
        ("n m g h sd sd", 1),
        ("# n m g h dg dh", 1),
        ("# n m g (nT) h (nT) 2-sigma g, 2-sigma h", 2),
        ("# n m g h 95% error of g and of h", stats.norm.ppf(0.975)),
    ],
)
def test_errors_beside_g_and_h(tmp_path, titles, size):
    model = bg.read_coefficients(written(tmp_path, f"{titles}\n1 0 9 0 1 0\n1 1 8 7 2 3\n"))
    assert model.values.tolist() == [9, 8, 7] and not model.rates
    np.testing.assert_allclose(sd(model) * size, [1, 2, 3])


def test_bounds_of_an_interval(tmp_path):
    rows = "1 0 10 0 9 11 0 0\n1 1 5 -20 3 7 -23 -17\n"
    model = bg.read_coefficients(written(tmp_path, f"# n m g h 90% bounds\n{rows}"))
    np.testing.assert_allclose(sd(model) * stats.norm.ppf(0.95), [1, 2, 3])
    with pytest.raises(bg.InputError, match="90% bounds"):
        bg.read_coefficients(written(tmp_path, rows))


@pytest.mark.parametrize(("titles", "last"), [("", -20), ("n m g h gdot hdot\n", 20)])
def test_rates_beside_g_and_h_are_no_errors(tmp_path, titles, last):
    text = titles + FIELD.format(10, 5, last)
    with pytest.raises(bg.InputError, match=r"Epoch: 2020\.0"):
        bg.read_coefficients(written(tmp_path, text))
    model = bg.read_coefficients(written(tmp_path, f"# Epoch: 2020.0\n{text}"))
    np.testing.assert_allclose(model.at(2022).values, [-29980, -1490, 4500 + 2 * last])


def test_a_row_that_lost_its_errors_is_named(tmp_path):
    with pytest.raises(bg.InputError, match=r"line 1: expected .* their errors"):
        bg.read_coefficients(written(tmp_path, FIELD.format("", 1, 1)))


@pytest.mark.parametrize(
    ("title", "epoch"),
    [
        ("Candidate for DGRF-2020", 2020),
        ("Candidate model for IGRF-14, 2025.0, 25-Sep-2024 21:23:11", 2025),
        ("Candidate for 2025 Main Field, 2024-09-29", 2025),
        ("Candidate for IGRF-14, of October 2024", None),
    ],
)
def test_the_epoch_of_a_candidate(tmp_path, title, epoch):
    model = bg.read_coefficients(written(tmp_path, f"# {title}\n{FIELD.format(0, 0, 0)}"))
    assert (model.epoch, model.rates, model.covariance) == (epoch, False, None)


def test_a_small_candidate_of_degree_8_holds_rates(tmp_path):
    rows = "".join(f"{n} {m} 1 {min(m, 1)}\n" for n in range(1, 9) for m in range(n + 1))
    assert bg.read_coefficients(written(tmp_path, f"# Candidate model\n{rows}")).rates
    assert not bg.read_coefficients(written(tmp_path, f"# A model\n{rows}")).rates


@pytest.mark.filterwarnings("ignore:.*its reference radius is")
@pytest.mark.parametrize(
    ("header", "radius"),
    [("3.3935e+06, 1", 3393.5), ("Mars\n3393500.0 1", 3393.5), ("1737.4, 1", 1737.4)],
)
def test_the_radius_of_shtools_scales_errors_too(tmp_path, header, radius):
    rows = "0, 0, 0.0, 0.0, 0.0, 0.0\n1, 0, 9.0, 0.0, 1.0, 0.0\n1, 1, 8.0, 7.0, 2.0, 3.0\n"
    model = bg.read_coefficients(written(tmp_path, f"{header}\n{rows}"))
    table = model.to_frame(reference_radius_km=radius)
    np.testing.assert_allclose(table[["mean", "sd"]].T, [[9, 8, 7], [1, 2, 3]])


def test_a_number_that_may_be_a_radius_is_asked_about(tmp_path):
    with pytest.raises(bg.InputError, match="Radius: 1738 km"):
        bg.read_coefficients(written(tmp_path, "1.738e6, 4.9e12, 1\n1 0 9 0\n1 1 8 7\n"))


def test_tesla(tmp_path):
    rows = "1 0 -3e-5 0\n1 1 0 0\n"
    with pytest.warns(bg.BayesgeoWarning, match="# Unit: T"):
        bg.read_coefficients(written(tmp_path, rows))
    model = bg.read_coefficients(written(tmp_path, f"# Unit: T\n{rows}"))
    assert model.values[0] == pytest.approx(-30000)


@pytest.mark.parametrize(("rate", "degree"), [(False, 13), (True, 8)])
def test_a_candidate_is_written_as_iaga_asks(tmp_path, rate, degree):
    errors = np.linspace(1e-4, 2, 195)
    model = replace(bg.datasets.igrf().at(2025, rate=rate), covariance=np.diag(errors**2))
    model.to_candidate(tmp_path / "a.cof")
    lines = (tmp_path / "a.cof").read_text().splitlines()
    assert [line[0] == "#" for line in lines[:4]] == [True, True, True, False]
    assert np.loadtxt(lines).shape == (degree * (degree + 3) // 2, 6)
    again, count = bg.read_coefficients(tmp_path / "a.cof"), degree * (degree + 2)
    assert (again.epoch, again.rates) == (2025, rate)
    np.testing.assert_allclose(again.values, model.values[:count], atol=0.005)
    np.testing.assert_allclose(sd(again) - errors[:count], 0.005, atol=0.005 + 1e-9)


def test_what_is_no_candidate(tmp_path):
    igrf = bg.datasets.igrf()
    for model, reason in ((igrf, "one date"), (igrf.at(2020).truncate(10), "degree 13")):
        with pytest.raises(bg.InputError, match=reason):
            model.to_candidate(tmp_path / "a.cof")
    with pytest.warns(bg.BayesgeoWarning, match="no covariance"):
        igrf.at(2020).to_candidate(tmp_path / "a.cof")


@pytest.mark.parametrize(
    ("epoch", "degree", "day"),
    [
        (2010, 2, "2010-01-01"),
        (2020.5, 12, "2020-07-02"),
        (2021.5, 101, "2021-07-02"),
        (2023 + 7 / 365, 1, "2023-01-07"),
    ],
)
def test_noaas_program_finds_its_first_day_and_its_degrees(tmp_path, epoch, degree, day):
    ends = np.ones((2, degree * (degree + 2))) * [[1], [6]]
    bg.GaussCoefficients(ends, [epoch, epoch + 5], 2).to_wmm(tmp_path / "a.COF")
    header, *rows, _, _ = (tmp_path / "a.COF").read_text().splitlines()
    assert header.split()[2] == f"{datetime.date.fromisoformat(day):%m/%d/%Y}"
    assert np.loadtxt(rows)[-1, :2].tolist() == [max(degree, 12)] * 2
    np.testing.assert_allclose(bg.read_coefficients(tmp_path / "a.COF").values, ends)


@pytest.mark.filterwarnings("error::bayesgeo.BayesgeoWarning")
def test_every_candidate_for_igrf_14(real_files):
    paths = sorted((real_files / "models" / "igrf14_candidates").glob("*.cof"))
    assert len(paths) == 56
    for path in paths:
        model, rows, kind = bg.read_coefficients(path), np.loadtxt(path), path.name.split("_")[0]
        exists = np.c_[rows[:, 0], rows[:, 1]] > 0  # order 0 has no h
        np.testing.assert_array_equal(model.values, rows[:, 2:4][exists])
        assert model.rates == (kind == "SV")
        assert model.epoch in {"DGRF": [2020], "IGRF": [2025], "SV": [2025, 2027.5]}[kind]
        errors = rows[:, 4:]
        if errors.shape[1] == 4:
            errors = (errors[:, 1::2] - errors[:, ::2]) / np.ptp(stats.norm.interval(0.9))
        if errors.any():
            np.testing.assert_allclose(sd(model), errors[exists])
        else:
            assert model.covariance is None


@pytest.mark.parametrize(
    ("titles", "epoch"), [("", None), ("g/h n m value\n", None), ("g/h n m 2020.0\n", 2020)]
)
def test_rows_that_start_with_g_or_h(tmp_path, titles, epoch):
    rows = "g 1 0 -29404.8\ng 1 1 -1450.9\nh 1 1 4652.5\n"
    model = bg.read_coefficients(written(tmp_path, titles + rows))
    assert model.values.tolist() == [-29404.8, -1450.9, 4652.5] and model.epoch == epoch


def test_the_igrf_table_as_a_workbook(tmp_path):
    rows = [
        ["# In nT", *[None] * 5],
        ["g/h", "n", "m", 2020.0, 2025.0, "2025-30"],
        ["g", 1, 0, -29403.41, -29350.0, 12.6],
        ["g", 1, 1, -1451.37, -1410.3, 10.0],
        ["h", 1, 1, 4653.35, 4545.5, -21.5],
    ]
    pd.DataFrame(rows).to_excel(tmp_path / "igrf.xlsx", header=False, index=False)
    model = bg.read_coefficients(tmp_path / "igrf.xlsx")
    np.testing.assert_allclose(model.at(2027).values, [-29324.8, -1390.3, 4502.5])
