"""The presets through time, against IGRF, CHAOS and later visits."""

import subprocess
import sys
import time
from functools import cache

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
from bayesgeo.cli.presets import PRESETS
from bayesgeo.field.geodesy import wrap
from tests import plain

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
]
YEARS = (1998, 2001, 2004, 2007, 2010, 2013, 2016, 2019, 2022)
ERROR_OF_RELEASE_0_2 = 89.09  # nT, as `forecasts` finds it with that release


def score(fit, truth, year, rate=False):
    """The rms error over the sphere of degrees 1 to 13, that claimed, and the share held."""
    ours = fit.coefficients("core", year=year, rate=rate)
    error = ours.values - truth.at(year, rate=rate).truncate(13).values
    sd = np.sqrt(np.diag(ours.covariance))
    found, claimed = (float(bg.GaussCoefficients(e).spectrum().sum()) ** 0.5 for e in (error, sd))
    held = np.mean(np.abs(error) < 1.645 * sd)
    print(f"\n{year}{' rate' * rate}: {found:.1f}, claimed {claimed:.1f}, {held:.1%} held", end="")
    return found, claimed, held


def before(cut):
    """Each datum is made of up to a year on either side of its date."""
    rates = bg.datasets.observatory_rates().select(years=(0, cut - 1 + 0.005))
    orbit = bg.datasets.virtual_observatories(mission="all").select(years=(0, cut - 0.5 + 0.005))
    return bg.read(rates, orbit)


@pytest.fixture(scope="module")
def chaos(real_files):
    return bg.read_coefficients(real_files / "models/CHAOS-8.1_core.shc")


@pytest.fixture(scope="module")
def forecasts(chaos):
    """The means, over every yearly cut, of the error, the claim and the share held."""
    fits = ((cut, load_model("global", before(cut)).fit(seed=1)) for cut in range(2005, 2021))
    means = np.mean([score(fit, chaos, cut + 5) for cut, fit in fits], axis=0)
    print(f"\nmean: {means[0]:.1f}, claimed {means[1]:.1f}, {means[2]:.1%} held")
    return means


def test_five_year_forecasts_claim_their_error(forecasts):
    found, claimed, held = forecasts
    assert 0.85 <= held <= 0.95
    assert 1 / 1.2 <= claimed / found <= 1.2


@pytest.mark.xfail(reason="a straight line from CHAOS's own field and rate errs by 88.1 nT")
def test_five_year_forecasts_are_better_than_those_of_release_0_2(forecasts):
    assert forecasts[0] <= 0.97 * ERROR_OF_RELEASE_0_2


@cache
def guides_fit(last):
    rates = bg.datasets.observatory_rates().select(years=(2010, last + 0.01))
    orbit = bg.datasets.virtual_observatories().select(years=(2010, last + 0.51))
    return load_model("global", bg.read(rates, orbit)).fit(seed=1)


@pytest.mark.parametrize("last", [2019, 2023])
def test_the_guides_data_pass_and_claim_their_error(last):
    found, claimed, _ = score(fit := guides_fit(last), bg.datasets.igrf(), 2020)
    assert fit.calibration().status == "passed"
    assert 1 / 1.5 <= claimed / found <= 1.5


@pytest.mark.xfail(reason="the virtual observatories differ from DGRF in g(1,0) and g(3,0)")
def test_the_guides_data_come_near_dgrf_2020():
    assert score(guides_fit(2023), bg.datasets.igrf(), 2020)[0] <= 2.5


ALL_DATA = """
import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
data = bg.read(bg.datasets.observatories(None), bg.datasets.virtual_observatories(mission="all"))
load_model("global", data).fit(seed=1).save("fit.nc")
"""
# A process inherits its parent's peak of memory, so a small one stands between.
PEAK_OF = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-c", sys.argv[1]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20)
"""


def test_all_bundled_data_against_chaos(chaos, tmp_path):
    start = time.perf_counter()
    peak = float(subprocess.check_output([sys.executable, "-c", PEAK_OF, ALL_DATA], cwd=tmp_path))
    print(f"\n{time.perf_counter() - start:.0f} s and {peak:.2f} GB")
    fit = bg.load(tmp_path / "fit.nc")
    print(fit)
    values, rates = (np.array([score(fit, chaos, y, r) for y in YEARS]) for r in (False, True))
    with_satellites = np.array(YEARS) > 1999
    assert values[with_satellites, 0].max() <= 8
    assert rates[with_satellites, 0].max() <= 5
    assert values[with_satellites, 2].min() >= 0.85


@pytest.mark.parametrize("rate", [False, True], ids=["values", "rates"])
def test_ground_data_alone_against_chaos(chaos, rate):
    data = bg.datasets.observatory_rates() if rate else bg.datasets.observatories(None)
    fit = load_model("global", data).fit(seed=1)
    print(f"\n{fit}")
    scores = [score(fit, chaos, year, each) for each in {rate, True} for year in YEARS]
    assert np.min(scores, axis=0)[2] >= 0.85


def brazil(real_files, tmp_path, last):
    data = bg.read(real_files / "ground/brazil_repeat_stations.csv")
    path = real_files / "models/IGRF11.shc"
    preset = PRESETS["cap"].read_text("utf-8").replace('mean = "auto"', f"mean = '{path}'")
    (tmp_path / "cap.toml").write_text(preset, "utf-8")
    return data, path, load_model(str(tmp_path / "cap.toml"), data.select(years=(1900, last)))


def test_brazils_hindcasts(real_files, tmp_path):
    """These use each station's own offset. The earlier one has enough visits to bound the share."""
    fit = brazil(real_files, tmp_path, 2015)[2].fit("map", seed=1)
    recent, longer = fit.hindcast(2009), fit.hindcast(1995)
    for each in (recent, longer):
        print(f"\n{each.attrs['cut']}: {each.attrs['held']:.1%} of {each.sizes['datum']} held")
    assert recent.attrs["held"] >= 0.85
    assert 0.85 <= longer.attrs["held"] <= 0.95


def test_brazil_after_2009(real_files, tmp_path):
    data, path, model = brazil(real_files, tmp_path, 2009)
    fit = model.fit(seed=1)
    later = data.select(years=(2009.0001, 2015))
    ours, igrf = fit.predict(later, noise=True), bg.read_coefficients(path).evaluate(later)
    inside = []
    for element in "XYZHDIF":
        measured, low, high = later.table[element], ours[f"{element}_lo"], ours[f"{element}_hi"]
        known = measured.notna() & low.notnull().values
        inside += list(measured.between(low.values, high.values)[known])
    errors = np.array([wrap(later.table["D"].to_numpy() - f["D"].values) for f in (ours, igrf)])
    errors = np.abs(errors[:, ~np.isnan(errors).any(axis=0)])
    print(f"\n{fit}\n{np.mean(inside):.1%} of {len(inside)} values held")
    print(
        f"D, ours then IGRF-11's: rms {np.mean(errors**2, 1) ** 0.5}, median {np.median(errors, 1)}"
    )
    # There are six visits. Right intervals hold all of so few too often for an upper bound.
    assert np.mean(inside) >= 0.85


@pytest.mark.parametrize("seed", range(3))
def test_the_preset_finds_large_jumps_that_nobody_named(seed):
    points = plain.revisited(plain.scattered(40, seed), 2005.5 + np.arange(7))
    truth, rng = bg.datasets.igrf().evaluate(points), np.random.default_rng(seed)
    table = points.table.copy()
    for element in "XYZ":
        errors = np.tile(rng.normal(0, 100, 40), 7) + rng.normal(0, 2, len(table))
        table[element], table[f"{element}_sd"] = truth[element].values + errors, 2.0
    jumped = table["site"].isin(["s1", "s2"])
    table.loc[jumped & (table["year"] > 2008), "Z"] += 300
    fit = load_model("global", bg.Data(table)).fit(seed=1)
    then = bg.Points(points.table[jumped][:2].assign(year=2008.0))
    found = fit.predict(then, elements="Z_rate")
    error = found["Z_rate"] - bg.datasets.igrf().evaluate(then)["Z_rate"]
    assert (np.abs(error) < 4 * found["Z_rate_sd"]).all()
