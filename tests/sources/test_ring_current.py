"""The ring current that an index drives, the files of such an index, and the currents that follow the Sun."""

import h5py
import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.index_files import read_index
from tests import plain

HOURS = pd.date_range("2018-05-01T00:30", periods=240, freq="h")
YEARS = decimal_years(HOURS.to_numpy())
DAYS = (HOURS - pd.Timestamp("2000-01-01")) / pd.Timedelta(days=1)
EXTERNAL, INDUCED = np.random.default_rng(0).normal(-10, [[20], [6]], (2, 240)).round(1)
TABLE = pd.DataFrame({"time": HOURS, "RC_e": EXTERNAL, "RC_i": INDUCED})


def by_formula(points, external, induced):
    """A uniform field towards the geomagnetic pole, and a dipole's that is northward at its equator."""
    g10, g11, h11 = bg.datasets.igrf().at(2018.34).values[:3]
    north = -np.array([g11, h11, g10]) / np.linalg.norm([g10, g11, h11])
    r = np.linalg.norm(points.positions, axis=1, keepdims=True)
    up = points.positions / r
    dipole = (north - 3 * (up @ north)[:, None] * up) * (plain.A / r) ** 3
    field = np.outer(external, north) + np.asarray(induced)[:, None] * dipole
    return np.einsum("pij,pj->pi", points.frames, field)


def at_hours(hours, seed):
    points = plain.scattered(len(hours), seed, (0, 500), year=YEARS[hours])
    return points, by_formula(points, EXTERNAL[hours], INDUCED[hours])


@pytest.fixture(scope="module")
def fit():
    points, field = at_hours(np.arange(0, 240, 2), 0)
    data = bg.Data(points.table.assign(**dict(zip("XYZ", field.T, strict=True))))
    return bg.Model(data, [bg.RingCurrent("ring", index=TABLE)], noise=0.01).fit(seed=0)


def test_the_gains_of_a_right_index_are_1_and_0(fit):
    gains = fit.idata["constant_data"]["ring.coefficients_mean"]
    np.testing.assert_allclose(gains, np.eye(2), atol=1e-3)


def test_a_saved_fit_predicts_other_hours_by_its_index(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    points, field = at_hours(np.arange(1, 240, 20), 1)
    found = bg.load(tmp_path / "fit.nc").predict(points)
    np.testing.assert_allclose(plain.stacked(found), field.ravel(), atol=0.01)
    assert not found["X_rate"].any()


def test_a_date_that_the_index_lacks_has_its_spread(fit):
    points = plain.scattered(3, year=2019.0)
    with pytest.warns(bg.BayesgeoWarning, match="3 points have dates that the index of ring lacks"):
        found = fit.predict(points, elements=list("XYZ"))
    every = [
        by_formula(points, [e] * 3, [i] * 3).ravel() for e, i in zip(EXTERNAL, INDUCED, strict=True)
    ]
    np.testing.assert_allclose(plain.stacked(found), np.mean(every, axis=0), atol=0.01)
    np.testing.assert_allclose(
        plain.stacked(found, "_sd"), np.std(every, axis=0, ddof=1), rtol=0.01
    )


@pytest.mark.parametrize("year", [YEARS[100], 2019.0, np.nan], ids=["in a gap", "after", "undated"])
def test_a_datum_that_the_index_lacks_is_refused(year):
    data = plain.blank(plain.scattered(2, year=[YEARS[3], year]))
    with pytest.raises(bg.InputError, match=r"lacks the dates of 1 records \(row 1\)"):
        bg.Model(data, [bg.RingCurrent("ring", index=TABLE.drop(range(98, 103)))])


def test_a_uniform_field_towards_the_sun_is_followed_round_the_day():
    def towards_the_sun(hours, seed):
        points = plain.scattered(len(hours), seed, (0, 500), year=YEARS[hours])
        # Early in May the Sun is 3.3 minutes fast, and stands at 15.0° to 17.7°N.
        declination = np.radians(15.0 + 2.7 * hours / 240)
        longitude = -2 * np.pi * ((hours + 0.5 + 3.3 / 60) / 24 - 0.5)
        equatorial = np.cos(declination) * np.exp(1j * longitude)
        sun = np.c_[equatorial.real, equatorial.imag, np.sin(declination)]
        return points, 20 * np.einsum("pij,pj->pi", points.frames, sun)

    points, field = towards_the_sun(np.arange(0, 240, 5), 0)
    data = bg.Data(points.table.assign(**dict(zip("XYZ", field.T, strict=True))))
    fit = bg.Model(data, [bg.SunFixed("tail")], noise=0.1).fit(seed=0)
    points, field = towards_the_sun(np.arange(1, 240, 7), 1)
    # Those figures are good to 0.2°, which is 0.07 nT.
    np.testing.assert_allclose(plain.stacked(fit.predict(points)), field.ravel(), atol=0.1)


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file.update(
            {"time": DAYS.to_numpy(), "RC": EXTERNAL + INDUCED, "RC_e": EXTERNAL, "RC_i": INDUCED}
        )


def write_dtu(path):
    rows = zip(DAYS, EXTERNAL, INDUCED, strict=True)
    lines = [f"{day:12.6f} {e + i:9.3f} {e:9.3f} {i:9.3f}  D\n" for day, e, i in rows]
    path.write_text("# time RC RC_e RC_i flag\n" + "".join(lines))


WRITERS = {
    "hdf5": write_hdf5,
    "dtu": write_dtu,
    "dates": lambda path: TABLE.to_csv(path, index=False),
    "backwards": lambda path: TABLE[::-1].to_csv(path, index=False),
    "years": lambda path: TABLE.assign(time=YEARS).to_csv(path, index=False),
    "days": lambda path: TABLE.assign(time=DAYS).to_csv(path, index=False, sep="\t"),
    "german": lambda path: TABLE.to_csv(
        path, index=False, sep=";", decimal=",", encoding="utf-8-sig"
    ),
}


@pytest.mark.parametrize("layout", WRITERS)
def test_each_layout_of_rc(layout, tmp_path):
    WRITERS[layout](tmp_path / "index")
    index = read_index(tmp_path / "index")
    np.testing.assert_allclose(index.year, YEARS, rtol=0, atol=1 / 3e7)  # a second
    np.testing.assert_allclose([index.external, index.induced], [EXTERNAL, INDUCED])


def test_dst_of_the_world_data_centre(tmp_path):
    hours = "".join(f"{value:4d}" for value in [-14, 9999, *range(-122, -100)])
    (tmp_path / "dst.wdc").write_text(
        f"DST8903*13  X219   0{hours} -99\nDST0311*20RRX020  -1{hours} -99\n"
    )
    with pytest.warns(bg.BayesgeoWarning, match="2 of its 48 values are missing"):
        index = read_index(tmp_path / "dst.wdc")
    expected = decimal_years(["1989-03-13T00:30", "1989-03-13T02:30", "2003-11-20T00:30"])
    np.testing.assert_allclose(index.year[[0, 1, 23]], expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose((index.external + index.induced)[[0, 1, 23]], [-14, -122, -114])
    np.testing.assert_allclose(index.induced / index.external, 0.27, rtol=1e-4)


def test_a_year_of_real_dst(real_files):
    index = read_index(real_files / "formats/dst2015.wdc")
    lowest = np.argmin(index.external)  # the storm of St Patrick's Day
    assert len(index.year) == 8760
    assert index.year[lowest] == pytest.approx(decimal_years("2015-03-17T22:30"), abs=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "date,Dst\n2018-05-01,1\n2018-05-02,2",
            "its columns are date, Dst. A table has the column time",
        ),
        ("time,RC,RC_e\n2018-05-01,1,1\n2018-05-02,2,2", "its columns are"),
        ("time,Dst\n2018-05-01,1\n2018-05-01,2", "two values for 2018.32"),
        ("time,Dst\n2018-05-01,1\n2018-05-02,low", "'low' is not a number"),
        ("time,Dst\n2018-05-01,1\nsoon,2", "line 3"),
        ("time,Dst\n2018-05-01,1\n,2", "line 3: this row has no time"),
        ("time,Dst\n1990.0,1\n1990.0417,2", "decimal years, or days of MJD2000"),
        ("time,Dst\n2018-05-01,1", "two or more values"),
        ("DST1501*01RRX020   0 -14", "line 1: this is no day of Dst"),
    ],
)
def test_a_faulty_index_is_refused(text, message, tmp_path):
    (tmp_path / "index.csv").write_text(text)
    with pytest.raises(bg.InputError, match=message):
        read_index(tmp_path / "index.csv")


def test_the_flag_adds_it_to_any_model(cli, fit, tmp_path):
    fit.model.data.table.to_csv("data.csv", index=False)
    TABLE.to_csv("rc.csv", index=False)
    source = '[[source]]\ntype = "spherical-harmonics"\nname = "a"\ndegree = 1\nrms = 1\n'
    (tmp_path / "a.toml").write_text(f"noise = 0.01\n{source}")
    assert cli("fit", "data.csv", "--model", "a.toml", "--index", "rc.csv", "-o", "a.nc")[0] == 0
    (tmp_path / "rc.csv").unlink()
    points, field = at_hours(np.arange(1, 240, 60), 1)
    np.testing.assert_allclose(
        plain.stacked(bg.load("a.nc").predict(points)), field.ravel(), atol=0.02
    )
