"""Dask gives the results of one process. Every cluster here is two local processes on loopback."""

import os
import signal
import socket
import sys

import distributed
import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.fit import posterior_of
from bayesgeo.maths.runtime import cluster as sharing
from bayesgeo.solvers import layout, normal_equations
from tests import plain
from tests.surveys import Site


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, env={"BAYESGEO_THREADS": "1"},
    ) as local:  # fmt: skip
        yield local


def tasks_run(client):
    return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def solve(data):
    source = bg.InternalKernel("core", radius=2000, rms=3e4, degree=6)
    model = bg.Model(data, [source], noise=2.0)
    likelihood = plain.likelihood(model)
    return model.log_likelihood(), likelihood.condition(np.empty(0)).solution


@pytest.mark.parametrize("kill", [False, True])
def test_normal_equations_on_workers(cluster, monkeypatch, kill):
    monkeypatch.setattr(layout, "_CHUNK_NUMBERS", 2**16)
    monkeypatch.setattr(normal_equations, "_TASK_ROWS", 3000)
    truth = bg.InternalKernel("core", radius=2000, rms=3e4, degree=6)
    data = plain.simulated(plain.scattered(20_000, heights=(400, 500)), [truth], 2.0)
    expected, spread = solve(data), sharing.spread
    with distributed.Client(cluster) as client:
        before, victim = tasks_run(client), min(client.run(os.getpid).values())

        def with_a_death(work, items):
            for count, result in enumerate(spread(work, items)):
                if count == 5 and kill:
                    os.kill(victim, signal.SIGKILL)
                yield result

        monkeypatch.setattr(sharing, "spread", with_a_death)
        found = solve(data)
        assert tasks_run(client) - before >= 20
        client.wait_for_workers(2)
        assert (victim not in client.run(os.getpid).values()) == kill
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-12)
    np.testing.assert_allclose(found[1], expected[1], atol=1e-9)


@pytest.mark.validation
def test_files_are_read_on_workers(cluster, cli):
    for year in (2001, 2011):
        bg.datasets.observatories(year).table.to_csv(f"{year}.csv", index=False)
    arguments = ("read", "2001.csv", "2011.csv", "--decimal", ".")
    expected = cli(*arguments)
    before = cluster.scheduler.n_tasks
    assert cli(*arguments, "--scheduler", cluster.scheduler_address)[:2] == expected[:2]
    assert cluster.scheduler.n_tasks - before == 2
    status, _, message = cli("read", "2001.csv", "no.csv", "--scheduler", cluster.scheduler_address)
    assert status == 2
    assert "no.csv" in message


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
@pytest.mark.validation
def test_sweeps_and_refits_fan_out(cluster):
    from bayesgeo.results.validate.cross_validation import refit

    truth = bg.SphericalHarmonics("field", degree=2, rms=100)
    data = plain.simulated(plain.scattered(15), [truth], 5.0)
    model = bg.Model(data, [bg.SphericalHarmonics("field", rms=plain.around(100))], noise=5.0)

    def work():
        table, _, fits = bg.sweep(
            model, "field.degree", [1, 2], method="importance", seed=1, refit=0
        )
        return table, refit(
            posterior_of(fits["degree = 2"]), fits["degree = 2"].loo(), np.array([0, 3])
        )

    expected = work()
    with distributed.Client(cluster) as client:
        before, found = tasks_run(client), work()
        assert tasks_run(client) - before == 4
    pd.testing.assert_frame_equal(found[0], expected[0], rtol=1e-6)
    np.testing.assert_allclose(found[1]["elpd"], expected[1]["elpd"], rtol=1e-6)
    assert found[1]["refitted"].sum() == 2


def test_a_scheduler_that_is_not_there(cli, monkeypatch):
    monkeypatch.setattr(sharing, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as own:  # bound, so that nothing else can be there, but not listening
        own.bind(("127.0.0.1", 0))
        arguments = ("read", "a.csv", "--scheduler", f"tcp://127.0.0.1:{own.getsockname()[1]}")
        status, _, message = cli(*arguments)
        assert status == 2
        assert "No Dask scheduler answers" in message
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "bayesgeo[dask]" in cli(*arguments)[2]


def ancient_model():
    points = plain.scattered(40, year=np.linspace(1000, 1900, 40))
    source = bg.SphericalHarmonics(
        "field", degree=2, rms=100, time=bg.Process(timescale=400, slope=0)
    )
    table = plain.simulated(points, [source], 5.0).table.assign(year_sd=30.0)
    return bg.Model(bg.Data(table), [source, bg.SiteOffsets("crust", scale=5, nu=3)], noise=5.0)


def survey_model():
    site = Site()
    sources = [bg.LocalKernel("field"), bg.DrapedLayer("poles", count=60, depth=1500, rms=5)]
    return bg.Model(site.data(site.lines(5, 12), 1.0), sources, noise=1.0)


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
@pytest.mark.validation
@pytest.mark.parametrize("make", [ancient_model, survey_model])
def test_processes_ages_and_surveys_fan_out(cluster, make):
    def work():
        table, _, fits = bg.sweep(make(), "field.rms", [30, 100], method="map", seed=1, refit=0)
        fit = fits["rms = 100"]
        return table, plain.stacked(fit.predict(fit.model.data), "_sd")

    expected = work()
    with distributed.Client(cluster) as client:
        before, found = tasks_run(client), work()
        assert tasks_run(client) - before == 2
    pd.testing.assert_frame_equal(found[0], expected[0], rtol=1e-6)
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-6)


def test_a_process_is_summed_on_workers(cluster, monkeypatch):
    monkeypatch.setattr(layout, "_CHUNK_NUMBERS", 2**14)
    monkeypatch.setattr(normal_equations, "_TASK_ROWS", 3000)
    sources = [
        bg.SphericalHarmonics("field", degree=2, rms=100, time=bg.Process(timescale=20, slope=0)),
        bg.SiteOffsets("crust", scale=30, drift=1),
        bg.SharedErrors("shared", degree=1, rms=1),
    ]
    points = plain.revisited(plain.scattered(100), np.linspace(2000, 2003.9, 30))
    data = plain.simulated(points, sources, 2.0)
    expected = bg.Model(data, sources, noise=2.0).log_likelihood()
    with distributed.Client(cluster) as client:
        before, found = tasks_run(client), bg.Model(data, sources, noise=2.0).log_likelihood()
        assert tasks_run(client) - before >= 2
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
def test_a_surveys_tiles_on_workers(cluster):
    site = Site()
    data, points = site.data(site.lines(12, 30), 0.5), site.points(np.linspace(-0.4, 0.4, 9), 0.1)

    def mapped():
        fit = bg.Model(data, [bg.DipoleLayers("crust", variation=0)], noise=1.0).fit(seed=0)
        return plain.stacked(fit.predict(points), names=["F_anomaly", "F_anomaly_sd"])

    expected = mapped()
    with distributed.Client(cluster) as client:
        before = tasks_run(client)
        np.testing.assert_allclose(mapped(), expected, rtol=1e-9)
        assert tasks_run(client) > before
