"""Of very many data, samples are left out and examined. The limits are lowered here."""

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.fit import posterior_of
from bayesgeo.results.validate import cross_validation
from bayesgeo.results.verdict import patterns
from tests import plain

SITES = 600
SOURCE = bg.SphericalHarmonics("field", degree=3, rms=100)


@pytest.fixture
def low_limits(monkeypatch):
    monkeypatch.setattr(cross_validation, "_MOST_DATA", 1000)
    monkeypatch.setattr(cross_validation, "_SAMPLED_DATA", 150)
    monkeypatch.setattr(
        cross_validation, "_FEWEST_SAMPLED_GROUPS", 40
    )  # on the ground, and in the air


@pytest.fixture(scope="module")
def data():
    errors = {f"{name}_sd": np.linspace(1, 4, SITES) for name in "XYZ"}
    return plain.simulated(bg.Points(plain.scattered(SITES).table), [SOURCE], 2.0, **errors)


@pytest.fixture(scope="module")
def whole(data):
    return bg.Model(data, [SOURCE]).fit(seed=0).loo()


def test_a_sampled_group_is_still_predicted_from_all_the_other_data(data, whole, low_limits):
    with pytest.warns(bg.BayesgeoWarning, match="80 of their 600 groups were picked at random"):
        some = bg.Model(data, [SOURCE]).fit(seed=0).loo()
    expected = whole.sel(datum=some["datum"])
    for name in ("error", "z"):
        np.testing.assert_allclose(some[name], expected[name], rtol=1e-9)
    for name in ("site", "element"):
        np.testing.assert_array_equal(some[name], expected[name])
    chosen = np.isin(whole["label"], some["label"])
    np.testing.assert_allclose(some["elpd"], whole["elpd"][chosen], rtol=1e-9)
    np.testing.assert_array_equal(some["label"].values[some["member_of"]], some["site"])


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
def test_fits_share_their_sample_which_is_saved_and_can_be_refitted(data, low_limits, tmp_path):
    free = bg.SphericalHarmonics("field", degree=3, rms=plain.around(100))
    bg.Model(data, [free]).fit("importance", seed=0, draws=200).save(tmp_path / "fit.nc")
    fit, fixed = bg.load(tmp_path / "fit.nc"), bg.Model(data, [SOURCE]).fit(seed=5)
    weighted = fit.loo()
    assert list(weighted["label"].values) == list(fixed.loo()["label"].values)
    assert "a random sample of the 600" in repr(fit.calibration())
    refitted = cross_validation.refit(posterior_of(fit), weighted, np.array([7]))
    # One site in 600 moves the strength by far less than its sd, which hardly moves a prediction.
    np.testing.assert_allclose(refitted["z"], weighted["z"], atol=0.01)
    assert list(np.flatnonzero(refitted["refitted"])) == [7]


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
def test_the_report_states_its_sample_and_names_a_blunder_outside_it(data, low_limits, tmp_path):
    sampled = bg.Model(data, [SOURCE]).fit(seed=0).loo()["record"]
    record, table = np.setdiff1d(np.arange(SITES), sampled)[0], data.table.copy()
    table.loc[record, "Y"] = 777.25
    bg.Model(bg.Data(table), [SOURCE]).fit(seed=0).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "80 of their 600 groups" in page and "777.25" in page


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
@pytest.mark.parametrize(("shared", "status"), [(1, "passed"), (8, "failed")])
def test_errors_that_run_along_a_track_are_found_in_a_sample(monkeypatch, shared, status):
    for name, value in {"_MOST_DATA": 5000, "_SAMPLED_DATA": 1800, "_RUN": 150}.items():
        monkeypatch.setattr(patterns, name, value)
    steps = np.arange(6000)
    points = bg.points(80 * np.sin(steps / 97), steps / 2 % 360, height_km=400)
    table = plain.simulated(points, [SOURCE], 1e-3).table
    errors = np.random.default_rng(0).normal(size=(len(steps) // shared, 3))
    table = table.assign(**{e: table[e] + errors[steps // shared, k] for k, e in enumerate("XYZ")})
    checks = bg.Model(bg.Data(table), [SOURCE], noise=1).fit(seed=0).calibration().checks
    found = checks.set_index("check").loc["patterns"]
    assert found["status"] == status and "in a sample of 1,800 data" in found["finding"]


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
def test_a_few_bad_stations_beside_many_satellite_records_fail(low_limits, monkeypatch):
    for name, value in {"_MOST_DATA": 1000, "_SAMPLED_DATA": 600, "_RUN": 150}.items():
        monkeypatch.setattr(patterns, name, value)
    tables = [plain.scattered(3000, 1, (400, 500)).table, plain.scattered(25, 2, (0, 1)).table]
    table = plain.simulated(bg.Points(pd.concat(tables, ignore_index=True)), [SOURCE], 1.0).table
    table.loc[3000:, "Z"] += np.random.default_rng(0).normal(0, 4, 25)
    fit = bg.Model(bg.Data(table), [SOURCE], noise=1).fit(seed=0)
    ground = set(range(9000, 9075))
    assert ground <= set(fit.loo()["datum"].values)
    assert ground <= set(patterns._examined_rows(posterior_of(fit).problem.observations))
    assert fit.calibration().status == "failed"


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
def test_a_fit_that_left_out_everything_is_compared_on_the_sample(data, request):
    older = bg.Model(data, [SOURCE]).fit(seed=0)
    request.getfixturevalue("low_limits")
    newer = bg.Model(data, [SOURCE]).fit(seed=0)
    table = bg.compare({"older": older, "newer": newer})
    assert list(table["elpd"]) == pytest.approx([float(newer.loo()["elpd"].sum())] * 2)
    assert newer.idata["log_likelihood"].attrs["sampled_from"] == SITES
