"""The preset `global` against IGRF and CHAOS, of which its priors know nothing."""

import subprocess
import sys

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model

pytestmark = pytest.mark.validation


@pytest.mark.parametrize("year", [2001.16, 2008.5, 2018.5])
def test_the_core_field_and_its_intervals(year, tmp_path):
    data = bg.datasets.observatories(year)
    fit = load_model("global", data).fit(seed=1)
    core, table = fit.coefficients("core", degree=13), fit.summary()
    error = core.values - bg.datasets.igrf().at(core.epoch).values
    rms = float(bg.GaussCoefficients(error).spectrum().sum()) ** 0.5
    held = np.mean(abs(error) < 1.645 * np.sqrt(np.diag(core.covariance)))
    r_hat, ess = table["r_hat"].max(), table["ess"].min()
    print(f"\n{data!r}: {rms:.0f} nT, {held:.1%} held, R-hat {r_hat:.3f}, ESS {ess:.0f}")
    assert rms <= 420
    assert 0.85 <= held <= 0.95
    assert r_hat <= 1.01
    assert ess >= 400
    if year == 2001.16:
        fit.save(tmp_path / "fit.nc")
        script = "import bayesgeo as bg, resource; bg.load('fit.nc').predict(bg.grid(1))\n"
        script += "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        peak = int(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)) / 2**20
        print(f"A 1° grid takes {peak:.2f} GB")
        assert peak < 2


@pytest.mark.parametrize("year", [1999.5, 2012.5])
def test_the_error_bars_hold_at_lone_stations(year):
    """With offsets of one size everywhere, the most isolated fifth holds 72% and 76%, and fails."""
    fit = load_model("global", bg.datasets.observatories(year)).fit(seed=1)
    assert fit.calibration().status == "passed"


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
@pytest.mark.parametrize("year", [2015.5, 2018.5, 2022.5])
def test_one_year_of_satellite_data_against_chaos(year, real_files):
    data = bg.read(bg.datasets.observatories(year), bg.datasets.virtual_observatories(year))
    fit = load_model("global", data).fit("map", seed=1)
    core = fit.coefficients("core", degree=13)
    truth = bg.read_coefficients(real_files / "models/CHAOS-8.1_core.shc").at(year).truncate(13)
    error, sd = core.values - truth.values, np.sqrt(np.diag(core.covariance))
    found, claimed = (float(bg.GaussCoefficients(e).spectrum().sum()) ** 0.5 for e in (error, sd))
    held, status = np.mean(abs(error) < 1.645 * sd), fit.calibration().status
    print(f"\nThe worst coefficient is {np.max(abs(error) / sd):.1f} sd off.")
    print(f"{year}: {found:.1f} nT, claimed {claimed:.1f}, {held:.1%} held, {status}")
    assert 1 / 1.5 <= claimed / found <= 1.5
    assert held >= 0.85
