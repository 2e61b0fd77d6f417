"""Each check fails on the fault that it is for, and a right model passes."""

import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from bayesgeo.fit import posterior_of
from bayesgeo.report.page import sections
from bayesgeo.results.validate import cross_validation
from bayesgeo.results.verdict.intervals import intervals
from bayesgeo.results.verdict.patterns import halved_cells
from bayesgeo.results.verdict.subsets import kinds_of
from tests import plain
from tests.plain import around

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FIELD = bg.SphericalHarmonics("a", degree=3, rms=300)
OFFSETS = bg.SiteOffsets("crust", scale=30)
SITES = plain.scattered(60)
RIGHT_MODELS = {
    "harmonics": (SITES, [FIELD]),
    "offsets": (plain.revisited(plain.scattered(40), [2000, 2001, 2002]), [FIELD, OFFSETS]),
    "a kernel": (plain.scattered(40), [bg.InternalKernel("a", radius=3000, rms=30_000)]),
}


def checks_of(data, sources, noise=None, method="auto", **more):
    fit = bg.Model(data, sources, noise=noise).fit(method, seed=0, **more)
    return fit.calibration().checks.set_index("check")


def failed(checks):
    assert (checks["remedy"] != "").tolist() == (checks["status"] != "passed").tolist()
    return set(checks.index[checks["status"] == "failed"])


def status_of_fit(model):
    return repr(model.fit(seed=0)).rpartition("Status: ")[2].partition(".")[0]


@pytest.mark.parametrize("runs", [6, pytest.param(200, marks=pytest.mark.validation)])
@pytest.mark.parametrize("kind", RIGHT_MODELS)
def test_a_right_model_passes_nine_times_in_ten(kind, runs):
    points, sources = RIGHT_MODELS[kind]
    statuses = [
        status_of_fit(bg.Model(plain.simulated(points, sources, 5, seed), sources, noise=5))
        for seed in range(runs)
    ]
    print(f"\n{statuses.count('passed')} of {runs} passed")
    assert statuses.count("passed") >= int(0.9 * runs)


@pytest.mark.parametrize("true_noise", [5, 7.5])
def test_ten_sites_never_pass(true_noise):
    for seed in range(5):
        data = plain.simulated(plain.scattered(10), [FIELD], true_noise, seed)
        assert status_of_fit(bg.Model(data, [FIELD], noise=5)) in ("undecided", "failed")


def test_one_element_with_narrow_intervals():
    data = plain.simulated(plain.scattered(150), [FIELD], 5)
    sd = {"X_sd": 6.5, "Y_sd": 6.5, "Z_sd": 3.2}
    checks = checks_of(bg.Data(data.table.assign(**sd)), [FIELD])
    assert "intervals" in failed(checks) and "of Z" in checks["finding"]["intervals"]


@pytest.mark.parametrize(
    "where", ["highest", "lowest", "earliest", "latest", "most isolated", "field is roughest"]
)
def test_intervals_that_hold_on_average_but_not_where_users_look(where):
    rng, count = np.random.default_rng(0), 1000
    table = plain.scattered(count, heights=(0, 2), year=rng.uniform(2000, 2001, count)).table
    if where == "most isolated":
        table.loc[200:, "latitude"] = rng.uniform(40, 60, 800)
        table.loc[200:, "longitude"] = rng.uniform(0, 30, 800)
    measure = {
        "highest": table["height_km"],
        "lowest": -table["height_km"],
        "latest": table["year"],
    }
    measure |= {"earliest": -table["year"], "most isolated": -table.index.to_series()}
    measure = measure.get(where, table["latitude"])
    is_poor = (measure.rank(pct=True) > (0.9 if "rough" in where else 0.8)).to_numpy()
    source = bg.SphericalHarmonics("a", degree=1, rms=3)
    table = plain.simulated(bg.Points(table), [source], 0.01).table
    table[list("XYZ")] += rng.normal(size=(count, 3)) * np.where(is_poor, 7.5, 4.4)[:, None]
    check = checks_of(bg.Data(table), [source], 5).loc["intervals"]
    assert check["status"] == "failed" and where in check["finding"] and check["figure"] > 0.86


def test_a_large_fit_is_checked_on_a_sample(monkeypatch):
    monkeypatch.setattr(cross_validation, "is_affordable", lambda _: False)
    fit = bg.Model(plain.simulated(plain.scattered(6000), [FIELD], 8), [FIELD], noise=5).fit(
        draws=10
    )
    at_first = fit.idata.attrs["checks"]
    assert "in a random sample of the 6,000 sites" in at_first and "Status: failed" in repr(fit)
    assert fit.loo().sizes["group"] == len(fit.calibration().by_site) == 6000
    assert fit.idata.attrs["checks"] == at_first


def test_one_gross_blunder():
    table = plain.simulated(plain.scattered(300), [FIELD], 5).table
    table.loc[7, "Y"] += 130
    checks = checks_of(bg.Data(table), [FIELD], 5)
    assert "far outside" in checks["finding"]["intervals"] and "intervals" in failed(checks)


def test_a_model_that_calls_everything_noise():
    data = plain.simulated(SITES, [bg.SphericalHarmonics("a", degree=40, min_degree=30, rms=50)], 1)
    checks = checks_of(data, [bg.SphericalHarmonics("a", degree=2, rms=1)], 29)
    checks = checks.drop("intervals")  # one sd suits Z less well than X and Y
    assert failed(checks) == {"skill"} and abs(checks["figure"]["skill"]) < 0.03


def test_the_skill_is_the_fall_in_the_mean_absolute_error():
    data = plain.simulated(plain.scattered(200), [FIELD], 100)
    fit = bg.Model(data, [FIELD], noise=100).fit()
    plainly = 1 - abs(fit.loo()["error"]).mean() / abs(plain.stacked(data.table)).mean()
    figure = fit.calibration().checks.set_index("check")["figure"]["skill"]
    assert figure == pytest.approx(float(plainly), abs=0.03)  # but for the weights of the elements


def test_noise_far_above_the_stated_errors_and_offsets_above_any_crust():
    data = plain.simulated(SITES, [FIELD], 30)
    stated = bg.Data(data.table.assign(X_sd=1, Y_sd=1, Z_sd=1))
    checks = checks_of(stated, [FIELD], around(10, 2), "map")
    assert failed(checks) == {"noise and offsets"}
    assert checks["figure"]["noise and offsets"] == pytest.approx(30, rel=0.25)

    strong = bg.SphericalHarmonics("a", degree=3, rms=40_000)
    data = plain.simulated(SITES, [strong, bg.SiteOffsets("crust", scale=9000)], 5)
    checks = checks_of(data, [strong, bg.SiteOffsets("crust")], 5, "map")
    assert failed(checks) == {"noise and offsets"}


@pytest.mark.parametrize(("rms", "sign"), [(20, "upward"), (200, "large for an instrument")])
def test_an_inferred_noise_that_may_be_field_leaves_it_undecided(rms, sign):
    unresolved = bg.InternalKernel("b", radius=6200, rms=rms)
    strong = bg.SphericalHarmonics("a", degree=3, rms=3000)
    data = plain.simulated(plain.scattered(150), [strong, unresolved], 1)
    own = checks_of(data, [strong], method="map").loc["noise and offsets"]
    assert own["status"] == "undecided" and sign in own["finding"]
    counted = bg.SphericalHarmonics(
        "a", degree=3, rms=3000, remainder=bg.Remainder(correlated=False)
    )
    assert checks_of(data, [counted], method="map")["status"]["noise and offsets"] == "passed"


def test_offsets_do_not_hide_errors_that_are_too_small():
    data = plain.simulated(plain.revisited(SITES, [2000, 2001, 2002]), [FIELD, OFFSETS], 3)
    assert "noise and offsets" in failed(checks_of(data, [FIELD, OFFSETS], 1))


def test_a_pattern_in_space():
    missed = bg.SphericalHarmonics("b", degree=7, min_degree=5, rms=15)
    data = plain.simulated(plain.scattered(300), [FIELD, missed], 5)
    checks = checks_of(data, [FIELD], np.hypot(5, 15 / 3**0.5))
    assert failed(checks) == {"patterns"} and "in space" in checks["finding"]["patterns"]


@pytest.mark.parametrize("revisited", [False, True])
def test_a_pattern_in_time(revisited):
    points = plain.scattered(300, year=np.linspace(2000, 2010, 300))
    if revisited:
        points = plain.revisited(plain.scattered(30), np.arange(2000.0, 2010))
    table = plain.simulated(points, [FIELD], 5).table
    table[list("XYZ")] += np.sin(table["year"].to_numpy()[:, None] / 1.5) * 7
    checks = checks_of(bg.Data(table), [FIELD], 7)
    assert failed(checks) == {"patterns"} and "in time" in checks["finding"]["patterns"]


def test_cells_hold_neighbours_of_one_kind():
    places, kind = np.random.default_rng(0).permutation(64)[:, None] * 1.0, np.arange(64) % 2
    for size, cell in halved_cells(places, kind).items():
        assert np.bincount(cell).max() == min(size, 32)
        for own in np.unique(cell):
            alike = np.sort(places[kind == kind[cell == own][0], 0])
            ranks = np.searchsorted(alike, places[cell == own, 0])
            assert np.ptp(kind[cell == own]) == 0 and np.ptp(ranks) == len(ranks) - 1


def test_short_chains_fail():
    data = plain.simulated(SITES, [FIELD], 5)
    assert failed(checks_of(data, [FIELD], around(10, 2), "nuts", draws=15, tune=50)) == {
        "convergence"
    }


def test_the_command_ends_with_the_status_and_predict_repeats_a_failure(cli, tmp_path):
    plain.simulated(SITES, [FIELD], 50).table.to_csv("data.csv", index=False)
    source = '[[source]]\ntype = "spherical-harmonics"\nname = "a"\ndegree = 3\nrms = 300\n'
    for noise, status in ((50, "passed"), (5, "failed")):
        (tmp_path / "a.toml").write_text(f"noise = {noise}\n{source}")
        code, _, said = cli("fit", "data.csv", "--model", "a.toml", "-o", "a.nc")
        assert code == 0 and said.splitlines()[-1].startswith(f"Status: {status}.")
        assert "rest on the prior" in said
        assert ("Status: failed" in cli("predict", "a.nc", "data.csv")[2]) == (status == "failed")


def test_sites_that_cannot_be_left_out_leave_it_undecided(monkeypatch, tmp_path):
    monkeypatch.setenv("BAYESGEO_MAX_MATRIX_GB", "0.01")
    points = bg.Points(plain.scattered(300).table.assign(site="one name"))
    fit = bg.Model(plain.simulated(points, [FIELD], 5), [FIELD], noise=5).fit()
    assert fit.calibration().status == "undecided" and "Not tested" in repr(fit.calibration())
    monkeypatch.setattr(sections, "of_fit", lambda fit, _: [sections.calibration(fit)])
    fit.report(tmp_path / "report.html")
    assert "Status: undecided" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_status_is_the_same_whatever_was_called_before(tmp_path):
    source = bg.SphericalHarmonics("a", degree=2, rms=plain.around(100))
    known = bg.SphericalHarmonics("a", degree=2, rms=100)
    table = plain.simulated(plain.scattered(28), [known], 3).table.copy()
    table.loc[5, ["X", "Z"]] += 40  # so far out that it alone sets the noise
    fit = bg.Model(bg.Data(table), [source]).fit("importance", seed=0, progress=False)
    at_first = repr(fit).splitlines()[-1]
    assert fit.loo()["pareto_k"][5] > 0.7 and "failed" in at_first
    assert fit.loo(refit=3)["refitted"][5]
    fit.save(tmp_path / "fit.nc")
    for each in (fit, bg.load(tmp_path / "fit.nc")):
        assert repr(each.calibration()).splitlines()[0] == at_first


@pytest.mark.parametrize(("widening", "status"), [(1, "passed"), (3, "undecided")])
def test_sites_with_unreliable_weights_must_pass_at_their_worst(widening, status):
    fit = bg.Model(plain.simulated(SITES, [FIELD], 5), [FIELD], noise=5).fit(seed=0)
    posterior, left_out = posterior_of(fit), fit.loo().copy(deep=True)
    left_out["z_at_worst"] = widening * left_out["z"]
    kinds = kinds_of(posterior.problem, left_out)
    assert intervals(posterior, left_out, kinds).status == "passed"
    left_out["pareto_k"][:30] = 1.0
    check = intervals(posterior, left_out, kinds)
    assert check.status == status and "k̂" in check.finding


def test_the_worst_draws_of_a_site_far_out_have_the_least_noise():
    table = plain.simulated(SITES, [FIELD], 5).table
    table.loc[3, "Z"] += 40
    data = bg.Data(table)
    fit = bg.Model(data, [FIELD], noise=around(5)).fit("importance", seed=0, draws=100)
    sds = np.sort(fit.idata["posterior"]["noise.sd"].to_numpy().ravel())
    tail = [bg.Model(data, [FIELD], noise=sd).fit().loo() for sd in sds[sds <= sds[20]]]
    weights = np.exp([-float(each["elpd"][3]) for each in tail])
    beyond = np.average([stats.norm.sf(each["z"][11]) for each in tail], weights=weights)
    assert float(fit.loo()["z_at_worst"][11]) == pytest.approx(stats.norm.isf(beyond), rel=1e-6)
    assert fit.loo()["z_at_worst"][11] > fit.loo()["z"][11]


def test_the_last_of_a_few_epochs_is_tested_apart():
    year = np.repeat(np.arange(2000.0, 2004), 100)
    table = plain.simulated(plain.scattered(400, year=year), [FIELD], 5).table
    table[["X", "Y", "Z"]] += (
        np.random.default_rng(1).normal(0, 10, (400, 3)) * (year > 2002.5)[:, None]
    )
    checks = checks_of(bg.Data(table), [FIELD], method="map")
    assert "intervals" in failed(checks) and "the latest data" in checks["finding"]["intervals"]
