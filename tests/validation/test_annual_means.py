"""The preset `global` on the BGS annual means, with the core's field at the stations held against a model."""

import numpy as np
import pytest

import bayesgeo as bg

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
]


@pytest.fixture(scope="module")
def means(real_files):
    return bg.read(real_files / "ground/oamjumpsapplied.dat")


def truth_for(real_files, first, last):
    if last <= 1990:
        return bg.read_coefficients(real_files / "models/gufm1.txt")
    if first >= 1998:
        return bg.read_coefficients(real_files / "models/CHAOS-8.1_core.shc")
    return bg.datasets.igrf()


def scores(means, real_files, first, last):
    """The share held, the worst error in sd, and the status."""
    data = means.select(years=(first, last - 0.001))
    fit = bg.load_model("global", data).fit(seed=1, progress=False)
    found = fit.predict(data, source="core", elements=list("XYZ"))
    true = truth_for(real_files, first, last).evaluate(data)
    held = np.mean([(found[f"{e}_lo"] <= true[e]) & (true[e] <= found[f"{e}_hi"]) for e in "XYZ"])
    worst = np.max([abs(found[e] - true[e]) / found[f"{e}_sd"] for e in "XYZ"])
    status = fit.calibration().status
    print(
        f"\n{first} to {last}, {fit.method}: {held:.1%} held, worst {worst:.1f} sd, {status}",
        end="",
    )
    print(f"\n{fit.calibration()}" * (status != "passed"), end="")
    return held, worst, status


def test_single_years(means, real_files):
    """The preset was designed on 1930, 1950, and so on."""
    held, _, statuses = zip(
        *(scores(means, real_files, year, year + 1) for year in range(1925, 2016, 10)), strict=True
    )
    print(f"\nOn average {np.mean(held):.1%}")
    assert 0.85 <= np.mean(held) <= 0.95
    assert set(statuses) == {"passed"}


@pytest.mark.parametrize("first", [1915, 1955, 1965, 1975, 2000])
def test_decades(means, real_files, first):
    """The preset was designed on 1935 to 1945. From 1975, Baguio has H alone, which jumps about."""
    held, worst, status = scores(means, real_files, first, first + 10)
    assert 0.85 <= held <= 0.95
    assert worst < 5
    assert status == "passed"


def test_two_stations_on_one_island(means, real_files):
    """Both of Tahiti's are 1,100 nT off in Y. With independent offsets the core is 5.5 sd off there."""
    _, worst, status = scores(means, real_files, 1967, 1973)
    assert worst < 5
    assert status == "passed"
