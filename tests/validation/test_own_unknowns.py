"""Planted faults of instruments: over repeated seeds, each must be held by its interval."""

import numpy as np
import pytest
from scipy.stats import binom, chi2

import bayesgeo as bg
from bayesgeo.inference.model.compat import pm
from tests import plain
from tests.validation.test_satellite_track import OBSERVED

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning", "ignore::UserWarning"),
]
SEEDS, IGRF, NOISE = 12, bg.datasets.igrf(), 3.0
FIELD = bg.SphericalHarmonics("rest", degree=4, rms=30)


def stations():
    return bg.Points(bg.datasets.observatories().table[::3])


def three_instruments(_):
    points = stations()
    instrument = np.arange(len(points)) % 3
    return points, np.full(3, 20.0), lambda unknown: {"Z": unknown[instrument]}


def a_gain(_):
    """It multiplies the known field. The reading itself would bring its noise along."""
    points = stations()
    known = IGRF.evaluate(points)
    return (
        points,
        np.array([1e-3]),
        lambda unknown: {e: unknown[0] * known[e].to_numpy() for e in "XYZ"},
    )


def a_drift_with_temperature(_):
    points = stations()
    warmth = np.random.default_rng(0).uniform(-15, 15, len(points))
    return (
        points,
        np.array([0.5, 0.5]),
        lambda unknown: {"X": unknown[0] * warmth, "Z": unknown[1] * warmth},
    )


def euler_angles(request):
    """Roll, pitch and yaw in arcseconds, about the axes of a satellite that faces along its polar orbit."""
    file = sorted(request.getfixturevalue("real_files").glob("satellite/SW_?_AprilMayJune18*"))[0]
    table = bg.read(file, columns=OBSERVED).table
    northward = np.where(np.diff(table["latitude"], append=0) > 0, 1.0, -1.0)[::20]
    points = bg.Points(table[::20])
    field = plain.stacked(IGRF.evaluate(points)).reshape(-1, 3)
    axes = np.eye(3) * np.c_[northward, northward, np.ones(len(points))][:, :, None]
    by_angle = np.cross(field[:, None], axes) * np.radians(1 / 3600)
    return (
        points,
        np.full(3, 30.0),
        lambda unknown: {
            e: sum(unknown[k] * by_angle[:, k, axis] for k in range(3))
            for axis, e in enumerate("XYZ")
        },
    )


@pytest.mark.parametrize(
    "case", [three_instruments, a_gain, a_drift_with_temperature, euler_angles]
)
def test_planted_truths(case, request):
    points, sizes, bias_of = case(request)
    scores, held, statuses = [], [], []
    for seed in range(SEEDS):
        truth = sizes * np.random.default_rng(seed).standard_normal(len(sizes))
        made = bg.Model(plain.blank(points), [FIELD], noise=NOISE, mean=IGRF, bias=bias_of(truth))
        with pm.Model() as mine:
            bias = bias_of(pm.Normal("unknown", 0, sizes, shape=len(sizes)))
            model = bg.Model(made.simulate(seed=seed), [FIELD], noise=NOISE, mean=IGRF, bias=bias)
            model.to_pymc(into=mine)
            trace = pm.sample(500, tune=200, chains=2, cores=1, random_seed=seed, progressbar=False)
        fit = bg.Fit(model, trace)
        found = fit.summary().query("parameter.str.startswith('unknown')")
        assert (found["sd"] < sizes / 3).all()
        scores += list((found["mean"] - truth) / found["sd"])
        held += list((found["lo"] < truth) & (truth < found["hi"]))
        statuses.append(fit.calibration().status)
    print(
        f"\n{sum(held)} of {len(held)} held; rms score {np.sqrt(np.mean(np.square(scores))):.2f}; {statuses}"
    )
    assert sum(held) >= binom.ppf(0.002, len(held), 0.9)
    assert 0.001 < chi2.cdf(np.sum(np.square(scores)), len(scores)) < 0.999
    assert statuses.count("failed") <= 2
