"""Every argument has an effect or a warning, and optional work never costs a finished fit."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import bayesgeo as bg
from bayesgeo.inference.options import Options
from bayesgeo.inference.sampling import nuts
from bayesgeo.maths.runtime import progress
from bayesgeo.results.validate import cross_validation, predictive
from tests import plain

SOURCE = bg.SphericalHarmonics("a", degree=1, rms=100)
PLAIN = plain.simulated(plain.scattered(12, year=np.linspace(2001, 2009, 12)), [SOURCE], 3)
STATED = bg.Data(PLAIN.table.assign(X_sd=3, Y_sd=3, Z_sd=3))
IGRF = bg.datasets.igrf()


@pytest.fixture(scope="module")
def unbroken():
    return bg.Model(PLAIN, [SOURCE], noise=3).fit(seed=0)


@pytest.mark.parametrize(
    ("data", "noise", "message"),
    [
        (PLAIN, bg.Noise(5, factor=10), "factor = 10 does nothing"),
        (STATED, bg.Noise(by_element=True), "by_element does nothing"),
        (STATED, bg.Noise(by_height=True), "by_height does nothing"),
        (bg.Data(PLAIN.table.assign(height_km=0)), bg.Noise(by_height=True), "lie in one layer"),
    ],
)
def test_noise_arguments_without_effect(data, noise, message):
    with pytest.warns(bg.BayesgeoWarning, match=message):
        bg.Model(data, [SOURCE], noise=noise)


@pytest.mark.filterwarnings("error")
def test_those_with_one_do_not_warn():
    bg.Model(STATED, [SOURCE], noise=bg.Noise(5, factor=10, by_element=True))
    bg.Model(PLAIN, [bg.SphericalHarmonics("a", time=bg.Splines(start=2000, end=2012, spacing=4))])


def test_other_arguments_that_are_changed_or_unused():
    with pytest.warns(bg.BayesgeoWarning, match="knots are 3.333 years apart"):
        bg.Model(
            PLAIN, [bg.SphericalHarmonics("a", time=bg.Splines(start=2000, end=2010, spacing=4))]
        )
    with pytest.warns(bg.BayesgeoWarning, match="its covariance is not used"):
        bg.Model(PLAIN, [SOURCE], mean=bg.GaussCoefficients([1, 0, 0], covariance=np.eye(3)))
    with pytest.warns(bg.BayesgeoWarning, match="draws does nothing"):
        bg.Model(PLAIN, [bg.InternalKernel("a", radius=3000, rms=100)], noise=3).fit(draws=50)


def test_a_warning_points_at_the_users_line():
    script = f"{Path(bg.__file__).parent}_scripts/mine.py"  # a folder named much like the package
    with pytest.warns(bg.BayesgeoWarning) as caught:
        exec(compile("snapshot.at(2020)", script, "exec"), {"snapshot": IGRF.at(2015)})
    assert caught[0].filename == script


@pytest.mark.parametrize("weights", [{"a": np.inf}, {"a": np.nan}, {"a": 0}, {"b": 1}, {}])
def test_weights_that_make_no_average(unbroken, weights):
    with pytest.raises(bg.InputError, match="Give one weight"):
        bg.average({"a": unbroken}, PLAIN, weights=weights)


def test_a_snapshot_has_no_rate():
    snapshot = IGRF.at(2015)
    with pytest.raises(bg.InputError, match="has no rate"):
        snapshot.at(2015, rate=True)
    with pytest.raises(bg.InputError, match="holds rates already"):
        IGRF.at(2015, rate=True).at(2015, rate=True)
    with pytest.warns(bg.BayesgeoWarning, match="is not moved to 2020"):
        snapshot.at(2020)
    field = snapshot.evaluate(bg.points(50, 10))
    assert np.isfinite(field["Z"]).all() and np.isnan(field["Z_rate"]).all()


@pytest.mark.parametrize("error", [MemoryError, np.linalg.LinAlgError, KeyError])
@pytest.mark.parametrize("step", [(predictive, "replicas"), (cross_validation, "leave_out")])
def test_a_failure_of_optional_work_leaves_the_fit(monkeypatch, unbroken, step, error):
    def fail(*_):
        raise error("it broke")

    model = bg.Model(PLAIN, [SOURCE], noise=3)
    expected = unbroken.predict(PLAIN)
    monkeypatch.setattr(*step, fail)
    with pytest.warns(bg.BayesgeoWarning, match="it broke"):
        fit = model.fit(seed=0)
    assert fit.predict(PLAIN).equals(expected) and "Status: passed" not in repr(fit)


def test_long_work_states_its_time_without_a_terminal(monkeypatch, capsys):
    clock = iter(np.arange(0, 1e4, 3.0))
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    assert list(progress.tracked(range(400), 400, "Working", shown=True)) == list(range(400))
    lines = capsys.readouterr().err.splitlines()
    assert 1 < len(lines) < 6 and lines[0].startswith("Working: about") and "minutes" in lines[0]
    list(progress.tracked(range(400), 400, "Working", shown=False))
    with progress.wanted(False):
        progress.say_expected("Optimising", 60)
    assert capsys.readouterr().err == ""


def test_a_stuck_sampler_stops_with_the_cause(monkeypatch):
    monkeypatch.setattr(nuts, "_PATIENCE", 1.0)
    monkeypatch.setattr(nuts, "_WATCH_SECONDS", 0.5)

    def thin_ring(point):
        off = (np.linalg.norm(point) - 1) / 1e-9
        return -(off**2) / 2, -off / 1e-9 * point / np.linalg.norm(point)

    stuck = nuts.wrap(thin_ring, np.array([0.6, 0.8 + 1e-9]), np.zeros(2))
    with pytest.raises(bg.InputError, match=r"The sampler is stuck: .*(its step|most steps)"):
        nuts.run_chains(stuck, Options(method="nuts", seed=0, draws=100_000))


def test_chains_are_watched_whatever_their_variables_are_named():
    ones = (("chain", "draw"), np.ones((2, 7)))
    groups = {
        "posterior": xr.Dataset({"radius": ones}),
        "sample_stats": xr.Dataset({"step_size": ones, "n_steps": ones}),
    }
    sampler = SimpleNamespace(inspect=lambda: xr.DataTree.from_dict(groups))
    histories = nuts._histories(sampler, with_points=True)
    assert [(len(history.steps), history.points) for history in histories] == [(7, None)] * 2


def test_a_sound_chain_is_not_called_stuck():
    def reason(step, steps, variables, creeps=False):
        points = np.random.default_rng(0).normal(size=(len(steps), variables))
        points = points.cumsum(axis=0).cumsum(axis=0) if creeps else points
        return nuts.stuck_because(nuts.History(np.full(len(steps), step), np.array(steps), points))

    assert reason(0.5, [127] * 6 + [7] * 20, 3) is None
    assert reason(0.05, [127] * 20, 300, creeps=True) is None
    assert reason(0.05, [127] * 80, 300) is None
    assert "hardly moves" in reason(0.05, [127] * 80, 300, creeps=True)
    assert "every path" in reason(0.05, [127] * 12, 3)
    assert "1e-09" in reason(1e-9, [1] * 12, 3)
