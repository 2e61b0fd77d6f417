"""Simulation-based calibration: a truth drawn from the prior has a uniform rank in the posterior."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from tests import plain
from tests.families import AT_SITES, FAMILIES, places

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
]

RUNS, SPREAD = 60, 0.4
LEVEL = 0.001  # about 50 tests together raise a false alarm in 5% of seeds
CASES = {name: (name, {}, {}) for name in FAMILIES if name != "SiteOffsets"} | {
    "kernel radius": ("InternalKernel", {}, {"radius": 2500}),
    "cap on splines": (
        "CapHarmonics",
        {"time": bg.Splines(count=5, start=2000, end=2010, timescale=3)},
        {},
    ),
    "cone, spectral prior": ("ConeHarmonics", {"spectrum": "energy", "radius": 5500}, {}),
    "Student-t offsets": ("InternalKernel", {}, {}),
}


def rank_of_z(fit, record, has_offsets, rng, seed):
    field = fit.draw(bg.Data(record), 150, elements="Z", seed=seed)["Z"].to_numpy().ravel()
    field += fit.idata["posterior"]["noise.sd"].to_numpy().ravel() * rng.normal(size=150)
    offsets = 10 * np.sqrt(0.5) * rng.standard_t(3, 150)  # Z has half the variance
    return np.mean(field + has_offsets * offsets < record["Z"].iloc[0])


def ranks(case, spoil=lambda source: source):
    """For each run: the truth's rank for each hyperparameter, and for Z at a site left out."""
    family, fixed, more = CASES[case]
    make, rms = FAMILIES[family]
    centres, rng, rows = {"rms": rms} | more, np.random.default_rng(0), []
    spreads = {name: 0.1 if name == "radius" else SPREAD for name in centres}
    priors = {name: plain.around(centres[name], spreads[name]) for name in centres}
    others = [bg.SiteOffsets("crust", scale=10, nu=3)] * (case == "Student-t offsets")
    for run in range(RUNS):
        truth = {name: centres[name] * rng.lognormal(0, spreads[name]) for name in centres}
        sd, points = (
            rng.lognormal(0, SPREAD),
            places(family, 21, run, year=rng.uniform(2000, 2010, 21)),
        )
        table = plain.simulated(points, [make("s", **fixed, **truth), *others], sd, run).table
        model = bg.Model(
            bg.Data(table[:-1]),
            [spoil(make("s", **fixed, **priors)), *others],
            noise=plain.around(1, SPREAD),
        )
        how = {"method": "nuts", "tune": 150, "chains": 1} if others else {"method": "importance"}
        fit = model.fit(**how, seed=run, draws=150, progress=False)
        drawn = fit.idata["posterior"]
        row = {name: float((drawn[f"s.{name}"] < value).mean()) for name, value in truth.items()}
        row["noise"] = float((drawn["noise.sd"] < sd).mean())
        if family in AT_SITES:  # they are in a predicted datum, but in no drawn field
            row["Z"] = float(fit.loo("site")["pit"][-1])
        else:
            row["Z"] = rank_of_z(fit, table[-1:], bool(others), rng, run)
        rows.append(row)
    found = {name: stats.kstest([row[name] for row in rows], "uniform").pvalue for name in rows[0]}
    print(f"\n{case}: " + ", ".join(f"{name} p = {p:.2g}" for name, p in found.items()))
    return min(found.values())


@pytest.mark.parametrize("case", CASES)
def test_ranks_are_uniform(case):
    assert ranks(case) > LEVEL


def test_a_wrong_model_fails():
    assert ranks("SphericalHarmonics", lambda source: replace(source, degree=2)) < LEVEL
