"""What a fit of a process gives: files, the core's surface, hindcasts, and a smooth annual change."""

import json
import shutil
from dataclasses import replace
from io import StringIO

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
from bayesgeo.field.gauss import without_kinks
from bayesgeo.fit import posterior_of
from bayesgeo.results.coefficients.coefficients import mean_rate
from tests import plain, process_reference as reference
from tests.sources.test_process import DEGREE, NOISE, SPECTRUM, fitted, records, source

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("process") / "fit.nc"
    fitted(2, "few")[0].save(path)
    return path


@pytest.fixture
def fit(cli, saved):
    """It also lies in the commands' folder, as fit.nc."""
    shutil.copy(saved, "fit.nc")
    return fitted(2, "few")[0]


@pytest.mark.parametrize(("flags", "file"), [([], "a.COF"), (["--layout", "igrf"], "a.txt")])
def test_a_forecast_reads_back(fit, cli, flags, file):
    command = ["coefficients", "fit.nc", "--source", "it", "--year", 2010]
    assert cli(*command, "-o", file, *flags)[0] == 0
    written = bg.read_coefficients(file)
    for year in (2010, 2015):  # the files have four decimals, of the rate too
        expected = fit.coefficients("it", year=year).values
        np.testing.assert_allclose(written.at(year).values, expected, atol=6 * 5e-5)


def test_the_mean_rate_over_five_years(fit):
    rows = reference.Rows.of_coefficients(DEGREE * (DEGREE + 2), [2009.5], span=5.0)
    mean, covariance = fitted(2, "few")[1].moments(rows)
    found = mean_rate(posterior_of(fit), "it", 2007, 2012)
    np.testing.assert_allclose(found.values, mean, atol=1e-6)
    np.testing.assert_allclose(found.covariance, covariance, atol=1e-6)


@pytest.mark.parametrize(
    "time",
    [
        bg.Process(timescale=9, slope=0),
        pytest.param(bg.Splines(count=5, timescale=9), marks=pytest.mark.validation),
    ],
)
def test_candidates_for_igrf(cli, time):
    points = plain.revisited(plain.scattered(8), [2000.0, 2003.0, 2006.0])
    core = bg.SphericalHarmonics("it", degree=13, rms=300, time=time)
    fit = bg.Model(plain.simulated(points, [core], NOISE), [core], noise=NOISE).fit(seed=0)
    fit.save("fit.nc")
    command = ["coefficients", "fit.nc", "--source", "it", "--year", 2001, "--layout", "candidate"]
    assert not cli(*command, "-o", "IGRF.cof")[0] and not cli(*command, "--rate", "-o", "SV.cof")[0]
    field, rate = bg.read_coefficients("IGRF.cof"), bg.read_coefficients("SV.cof")
    expected = fit.coefficients("it", year=2001).to_frame()
    assert not field.rates
    np.testing.assert_allclose(field.to_frame(), expected, atol=0.01)
    ends = fit.coefficients("it", degree=8, year=[2001, 2006]).values
    assert rate.rates and rate.valid_years == (2001, 2006)
    np.testing.assert_allclose(rate.values, (ends[1] - ends[0]) / 5, atol=0.005)
    members = fit.ensemble("it", 800, degree=8, year=[2001, 2006], seed=1)
    spread = np.std([np.diff(member.values, axis=0)[0] / 5 for member in members], axis=0)
    # Four standard errors of an sd from 800 draws, and the file's rounding.
    np.testing.assert_allclose(rate.to_frame()["sd"], spread, rtol=4 / 1600**0.5, atol=0.01)


def test_rates_and_an_ensemble_on_the_command_line(fit, cli, tmp_path):
    command = ["coefficients", "fit.nc", "--source", "it"]
    table = pd.read_csv(StringIO(cli(*command, "--year", 2020, "--rate")[1]))
    np.testing.assert_allclose(table["mean"], fit.coefficients("it", year=2020, rate=True).values)
    assert not cli(*command, "--years", "2005:2010:2", "--draws", 3, "--seed", 1, "-o", "e.shc")[0]
    members = fit.ensemble("it", 3, year=[2005, 2007, 2009, 2010], seed=1)
    for path, member in zip(sorted(tmp_path.glob("e*.shc")), members, strict=True):
        np.testing.assert_allclose(bg.read_coefficients(path).values, member.values, atol=1e-3)
    (tmp_path / "e_002.shc").unlink()
    (tmp_path / "e_002.shc").symlink_to("fit.nc")
    before = (tmp_path / "e_001.shc").read_bytes()
    assert "overwrite the input" in cli(*command, "--draws", 3, "-o", "e.shc")[2]
    assert (tmp_path / "e_001.shc").read_bytes() == before


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--layout wmm -o a.txt", "needs its epoch"),
        ("--layout cof --year 2010 -o a.txt", "layout"),
        ("--year 2010 --rate -o a.cof", "no --rate"),
        ("--layout candidate -o a.cof", "needs its epoch"),
        ("--layout candidate --year 2010 -o a.cof", "asks for degree 13"),
        ("--layout candidate --year 2010 --degree 2 -o a.cof", "no --degree"),
        ("--draws 3", "-o NAME.shc"),
        ("--years 2010:2005 -o a.shc", "rising"),
        ("--seed 1", "does nothing"),
    ],
)
def test_flags_that_do_not_go_together(fit, cli, flags, said):
    status, _, message = cli("coefficients", "fit.nc", "--source", "it", *flags.split())
    assert status == 2 and said in message


def test_the_field_at_the_core(fit, cli, tmp_path):
    table = pd.read_csv(StringIO(cli("core", "fit.nc", "--year", 2011, "--grid", 30)[1]))
    table = table[table["latitude"].abs() < 90]
    points = bg.points(table["latitude"], table["longitude"], radius_km=3485, year=2011.0)
    for name, span in (("Br", 0), ("Br_rate", reference.STEP)):
        mean, covariance = fitted(2, "few")[1].moments(reference.Rows(points, DEGREE, span))
        sd = np.sqrt(np.diag(covariance))[2::3]
        assert np.abs((table[name] + mean[2::3]) / sd).max() < 1e-3
        np.testing.assert_allclose(table[f"{name}_sd"], sd, rtol=1e-3)
    assert not cli("core", "fit.nc", "--grid", 10, "-o", "core.png")[0]
    assert (tmp_path / "core.png").read_bytes()[1:4] == b"PNG"


def test_a_hindcast_is_the_prediction_from_the_data_wholly_before_it():
    rng = np.random.default_rng(0)
    years, span = rng.uniform(2000, 2008, 40), rng.choice([0, 2.0], 40)
    points = plain.scattered(40, year=years)
    values = reference.Posterior(reference.Rows(points, DEGREE, span), NOISE, 2, *SPECTRUM).values
    found = bg.Model(records(points, span, values), [source()], noise=NOISE).fit().hindcast(2005)
    early = years + span / 2 < 2005
    past, future = (
        reference.Rows(bg.Points(points.table[rows]), DEGREE, span[rows])
        for rows in (early, ~early)
    )
    known = reference.Posterior(past, NOISE, 2, *SPECTRUM, values=values[np.repeat(early, 3)])
    mean, covariance = known.moments(future)
    z = (values[np.repeat(~early, 3)] - mean) / np.sqrt(np.diag(covariance) + NOISE**2)
    np.testing.assert_allclose(found["z"], z, atol=1e-5)
    assert found.attrs["held"] == np.mean(np.abs(z) < 1.6449)


def test_a_refitted_hindcast_knows_nothing_of_the_future():
    points = plain.revisited(plain.scattered(10), 2000.5 + np.arange(6))
    data = plain.simulated(points, [source()], NOISE)
    other = data.table.assign(Z=data.table["Z"] + 40 * (data.table["year"] > 2004))
    predicted = []
    for each in (data, bg.Data(other)):
        model = bg.Model(each, [source(damping=plain.around(1e-4))], noise=plain.around(NOISE))
        found = model.fit("map", seed=0).hindcast(2004)
        measured = each.table[each.table["year"] > 2004][list("XYZ")].to_numpy().ravel()
        predicted.append([measured - found["error"], found["sd"]])
    np.testing.assert_allclose(*predicted, atol=NOISE / 50)


def test_the_induced_field_cancels_the_radial_one_on_its_conductor():
    points = plain.revisited(plain.scattered(10), [2000.5, 2003.0])
    ring = bg.ExternalKernel("ring", radius=2e4, rms=20, degree=2, induced=0.3)
    ring = replace(ring, time=bg.Process(order=1, timescale=1))
    fit = bg.Model(plain.simulated(points, [ring], 1), [ring], noise=1).fit()
    conductor = plain.A * 0.6 ** (1 / 3) + 1e-6
    found = fit.predict(bg.points([0, 30, -60], 20, radius_km=conductor, year=2001.0))
    assert np.abs(found["Z"]).max() < 1e-6 * np.abs(found["X"]).max()


def test_the_annual_change_over_igrf_does_not_jump():
    igrf = bg.datasets.igrf()
    np.testing.assert_allclose(without_kinks(igrf).at(2015).values, igrf.at(2015).values, atol=1e-6)
    points = plain.revisited(plain.in_cap(8, (-15, -48, 8)), [2011.0, 2017.0, 2023.0])
    field = igrf.evaluate(points)
    data = bg.Data(points.table.assign(**{name: field[name] for name in "XYZ"}))
    cap = bg.CapHarmonics("a", k_max=2, rms=30, time=bg.Process(timescale=20, slope=0))
    fit = bg.Model(data, [cap], mean=igrf, noise=5).fit()
    with pytest.warns(bg.BayesgeoWarning, match="A real forecast would be worse"):
        fit.hindcast(2018)
    brasilia = bg.points(-15.8, -47.9, year=[2019.999, 2020.001])
    ours, theirs = fit.predict(brasilia, elements="D_rate"), igrf.evaluate(brasilia)
    assert abs(np.ptp(theirs["D_rate"].values)) > 0.02
    assert np.ptp(ours["D_rate"].values) < ours["D_rate_sd"].min() / 10


def test_knots_that_the_data_prove_too_coarse_are_reported():
    points = plain.scattered(700, year=np.random.default_rng(0).uniform(2000, 2010, 700))
    rough = bg.SphericalHarmonics("a", degree=1, rms=30, time=bg.Process(order=1, timescale=0.05))
    data = plain.simulated(points, [rough], 1)
    time = bg.Process(order=1, timescale=plain.around(1e6, 1))
    fit = bg.Model(data, [replace(rough, time=time)], noise=1).fit("map", seed=0, progress=False)
    (own,) = (c for c in json.loads(fit.idata.attrs["checks"]) if c["check"] == "arithmetic")
    assert own["status"] == "failed" and "too fast" in own["finding"]
    at_first = [check["status"] for check in json.loads(fit.idata.attrs["checks"])]
    later = fit.calibration().checks
    assert list(later["status"]) == at_first and "too fast" not in later["finding"][0]


def test_the_presets_take_a_process_only_where_the_data_span_time():
    ground = bg.datasets.observatories(None).select(cap=(50, 12, 9), years=(2005, 2011))
    for preset in ("global", "cap"):
        assert "a process of order 2" in repr(load_model(preset, ground))
        assert "process" not in repr(load_model(preset, ground.select(years=(2005, 2006))))
    assert "drifting" in repr(load_model("global", ground))
    assert "splines" in repr(load_model(str(plain.TESTS / "format_1/cap.toml"), ground))


def test_earlier_missions_leave_the_default_as_it_was():
    every, swarm = (bg.datasets.virtual_observatories(mission=m) for m in ("all", "swarm"))
    assert swarm.checksum == bg.datasets.virtual_observatories().checksum
    assert every.year.min() < 2000 and len(every) > 3 * len(swarm)
    errors = every.table["Z"] - bg.datasets.igrf().evaluate(every)["Z"].to_numpy()
    assert errors.abs().median() < 15


def test_the_ring_current_has_no_ceiling_unless_data_lie_above_it():
    ground = bg.datasets.observatories(None).select(cap=(50, 12, 9), years=(2005, 2008))
    orbit = bg.datasets.virtual_observatories(2006.5, mission="champ")
    for data, ceiling in ((ground, None), (bg.read(ground, orbit), 150)):
        sources = {each.name: each for each in load_model("global", data).sources}
        assert sources["ring_current"].max_height_km == ceiling
    ring = bg.ExternalKernel("ring", radius=2e4, rms=20, degree=1, max_height_km=150)
    fit = bg.Model(plain.blank(plain.scattered(5)), [ring], noise=1).fit()
    with pytest.warns(bg.BayesgeoWarning, match="outside the heights of ring"):
        fit.predict(bg.points(0, 0, height_km=151))


def test_the_printed_preset_takes_a_series_without_stated_errors(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("model", "global")[1])
    data = plain.blank(plain.revisited(plain.scattered(5), 2000.5 + np.arange(5)))
    assert repr(load_model("mine.toml", data)) == repr(load_model("global", data))


def test_bad_seeds_and_dates(fit):
    with pytest.raises(bg.InputError, match="seed"):
        fit.ensemble("it", seed=-1)
    with pytest.raises(bg.InputError, match="one date"):
        fit.hindcast([2003, 2004])


def test_compare_ranks_a_process_above_splines_too_stiff_for_it(fit):
    splines = bg.Splines(count=4, start=1998, end=2009, timescale=1000)
    stiff = bg.Model(fit.model.data, [source(time=splines)], noise=NOISE).fit(seed=0)
    table = bg.compare({"splines": stiff, "process": fit}, refit=0)
    assert list(table["model"]) == ["process", "splines"]
    assert table["log_bayes_factor"][1] < 0


def test_the_report_leaves_out_the_future_from_the_date_given(fit, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("bayesgeo.report.page.sections.of_fit", lambda _, hindcast: [hindcast])
    assert not cli("report", "fit.nc", "--hindcast", 2004, "-o", "a.html")[0]
    found, page = fit.hindcast(2004), (tmp_path / "a.html").read_text(encoding="utf-8")
    assert f"{found.sizes['datum']} data from 2004 on" in page
    assert f"{found.attrs['held']:.0%} of them" in page
