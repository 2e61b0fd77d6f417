"""The method follows from the solver's cost, and a point estimate says how near it came."""

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo import budgets
from bayesgeo.inference.optimise import optimise
from bayesgeo.inference.options import choose_options
from tests import plain
from tests.plain import around

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
UNSTATED = dict.fromkeys(("seed", "draws", "tune", "chains", "target_accept"))


def method_for(model, **stated):
    given = UNSTATED | stated
    return choose_options(
        plain.likelihood(model), "auto", marginalize=True, progress=False, **given
    )


def kernel_model(count, nu=None):
    kernel = bg.InternalKernel("a", tolerance=0)
    return bg.Model(plain.blank(plain.scattered(count)), [kernel], noise=bg.Noise(nu=nu))


@pytest.mark.parametrize(
    ("count", "nu", "budget", "method"),
    [
        (100, None, budgets.QUICK, "nuts"),
        (300, None, budgets.MODERATE, "importance"),
        (600, None, budgets.COSTLY, "map"),
        (600, 4, budgets.COSTLY, "gibbs"),
        (900, 4, np.inf, "map"),
    ],
)
def test_the_method_follows_from_the_cost(count, nu, budget, method):
    model = kernel_model(count, nu)
    assert plain.likelihood(model).plan.operations <= budget
    assert method_for(model).method == method


@pytest.mark.parametrize("stated", [{"chains": 4}, {"tune": 50}])
def test_stating_the_chains_leaves_the_method_as_it_is(stated):
    options = method_for(kernel_model(20, nu=4), **stated)
    assert options.method == "gibbs" and stated.items() <= options.recorded().items()
    with pytest.warns(bg.BayesgeoWarning, match="does nothing for 'map'"):
        assert method_for(kernel_model(600), **stated).method == "map"


def convergence_of(fit):
    return fit.calibration().checks.set_index("check").loc["convergence"]


@pytest.mark.parametrize("nu", [None, 4])
def test_a_point_estimate_fails_if_the_optimiser_stops_short(nu, monkeypatch):
    data = plain.simulated(plain.scattered(40), [bg.SphericalHarmonics("a", degree=3, rms=500)], 20)
    sources = [bg.SphericalHarmonics("a", degree=3, rms=around(100, 1))]
    model = bg.Model(data, sources, noise=bg.Noise(around(200, 1), nu=nu))
    arrived = convergence_of(model.fit("map", seed=0, draws=10, progress=False))
    assert arrived["status"] == "passed" and arrived["figure"] < 0.5
    monkeypatch.setattr(optimise._Climb, "by_bfgs", lambda *_: None)
    monkeypatch.setattr(optimise, "_FIRST_STARTS", 1)
    stopped = convergence_of(model.fit("map", seed=0, draws=10, progress=False))
    assert stopped["status"] == "failed" and "from the mode" in stopped["finding"]


@pytest.mark.parametrize("name", ["format_4/global_in_time", "format_4/anomaly_survey"])
@pytest.mark.validation
def test_an_older_point_estimate_is_measured_too(name):
    check = convergence_of(bg.load(plain.TESTS / f"{name}.nc"))
    assert check["status"] == "passed" and "sd from the mode" in check["finding"]
