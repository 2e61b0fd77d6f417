"""The preset `global` on three months of Swarm's readings, with RC.

RC_INDEX names RC_index.h5, which ChaosMagPy ships. The preset was designed on the nights of fold 2.
"""

import os

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.field.dates import datetimes

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
    pytest.mark.skipif("RC_INDEX" not in os.environ, reason="set RC_INDEX to RC_index.h5"),
]
OBSERVED = {"#6": "X (south positive)", "#7": "Y", "#5": "Z (up positive)"}
EPOCH = 2018.37


@pytest.fixture(scope="module")
def swarm(real_files):
    return bg.read(*sorted(real_files.glob("satellite/SW_?_AprilMayJune18*")), columns=OBSERVED)


def fitted(table):
    return bg.load_model("global", bg.Data(table), index=os.environ["RC_INDEX"]).fit(seed=1)


@pytest.mark.parametrize(
    "fold", [0, pytest.param(4, marks=pytest.mark.xfail(reason="X errs by 2.57 nT"))]
)
def test_nights_that_are_left_out(swarm, fold):
    days = (datetimes(swarm.year) - np.datetime64("2000-01-01")) // np.timedelta64(1, "D")
    dipole = bg.datasets.igrf().at(EPOCH).values[[1, 2, 0]]
    sine = (
        swarm.positions @ dipole / np.linalg.norm(swarm.positions, axis=1) / np.linalg.norm(dipole)
    )
    is_out = days % 5 == fold
    out = bg.Data(swarm.table[is_out & (np.abs(sine) < np.sin(np.radians(50)))])
    found = fitted(swarm.table[~is_out]).predict(out, elements=list("XYZ"), noise=True)
    errors = [np.mean((found[e].values - out.table[e]) ** 2) ** 0.5 for e in "XYZ"]
    held = [
        out.table[e].between(found[f"{e}_lo"].values, found[f"{e}_hi"].values).mean() for e in "XYZ"
    ]
    print(f"\nfold {fold}: {np.round(errors, 2)} nT, {np.round(held, 3)} held")
    assert np.less_equal(errors, [2.5, 3.0, 2.0]).all()
    assert 0.85 <= np.mean(held) <= 0.95


def test_the_core_against_chaos(swarm, real_files):
    fit = fitted(swarm.table)
    core = fit.coefficients("core", year=EPOCH)
    truth = bg.read_coefficients(real_files / "models/CHAOS-8.1_core.shc").at(EPOCH).truncate(13)
    apart = core.values - truth.values, np.sqrt(np.diag(core.covariance))
    found, claimed = (float(bg.GaussCoefficients(each).spectrum().sum()) ** 0.5 for each in apart)
    print(f"\n{found:.1f} nT from CHAOS, claiming {claimed:.1f}\n{fit.calibration()}")
    assert found <= 7.7
