"""The solvers beside one another, and how their cost grows."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import bayesgeo as bg
from bayesgeo.maths.runtime.threads import serial_blas
from bayesgeo.model import lineariser_of
from bayesgeo.solvers.dense import DenseSolver
from benchmarks.timing import race


def europe(records: int, years: float = 30) -> bg.Data:
    rng = np.random.default_rng(0)
    year = 1965.5 + rng.uniform(0, years - 1, records)
    points = bg.points(rng.uniform(40, 60, records), rng.uniform(0, 24, records), year=year)
    rates = {f"{element}_rate": rng.normal(0, 20, records) for element in "XYZ"}
    return bg.Data(points.table.assign(**rates, span_years=1.0))


def cap(data: bg.Data, splines: int = 0, **settings: object) -> bg.Model:
    time = bg.Splines(count=splines) if splines else None
    return bg.Model(
        data, [bg.CapHarmonics("sv", centre=(50, 12), half_angle=18, time=time, **settings)]
    )


def observatories(years: int) -> bg.Model:
    """Annual values at 100 sites, with their offsets and a constant external field."""
    rng = np.random.default_rng(0)
    latitude, longitude = np.degrees(np.arcsin(rng.uniform(-1, 1, 100))), rng.uniform(0, 360, 100)
    points = bg.points(latitude, longitude, year=1800.5 + np.arange(years)[:, None])
    data = bg.Data(points.table.assign(**{e: rng.normal(0, 20, len(points)) for e in "XYZ"}))
    core = bg.SphericalHarmonics("core", degree=10, time=bg.Splines(spacing=2))
    ring = bg.SphericalHarmonics("ring", degree=2, external=True)
    return bg.Model(data, [core, ring, bg.SiteOffsets("crust")])


def evaluation(model: bg.Model, solver: type | None = None) -> Callable[[], float]:
    problem = lineariser_of(model).problem
    built = solver(problem) if solver else lineariser_of(model).first.solver
    settings = problem.settings(
        np.array([3000.0 if "radius" in name else 10.0 for name in problem.free])
    )
    return lambda: built.evaluate(settings, True)[0]


def growth(label: str, make: Callable[[int], bg.Model]) -> None:
    rows = []
    for factor in (1, 1, 10):  # the first run warms up
        model = make(factor)
        tracemalloc.start()
        start = time.perf_counter()
        evaluate = evaluation(model)
        built = time.perf_counter() - start
        evaluate()
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        rows.append((built, race(evaluate, rounds=3)[0], peak))
    (setup, each, memory), ratio = rows[1], np.divide(rows[2], rows[1])
    print(
        f"{lineariser_of(model).first.plan.name}, 10x {label}: set-up {setup:.2f} s -> {ratio[0]:.1f}x; "
        f"likelihood {1e3 * each:.2f} ms -> {ratio[1]:.1f}x; memory {memory:.0f} MB -> {ratio[2]:.1f}x",
        flush=True,
    )


def main() -> None:
    with serial_blas():
        model = cap(europe(1230), 20)
        banded, dense = evaluation(model), evaluation(model, DenseSolver)
        np.testing.assert_allclose(banded(), dense(), rtol=1e-10)
        ours, theirs = race(banded, dense, rounds=3)
        print(
            "3,690 differences, 20 splines: "
            f"banded {1e3 * ours:.0f} ms, dense {1e3 * theirs:.0f} ms; {theirs / ours:.0f}x"
        )
        counts = (20, 50, 100, 200)
        runs = [evaluation(cap(europe(60 * n, 30 * (n - 3) / 17), n)) for n in counts]
        for count, seconds in zip(counts, race(*runs, rounds=3), strict=True):
            print(
                f"{count} splines: {1e3 * seconds:.0f} ms, {1e3 * seconds / count:.2f} ms a spline"
            )
    weight = {"B": 1, "dB_dr": bg.Prior("LogNormal", mu=-2, sigma=1)}
    growth(
        "data", lambda k: bg.Model(europe(124 * k), [bg.InternalKernel("a", spectrum=[1.0] * 99)])
    )
    growth("data", lambda k: cap(europe(20_000 * k)))
    growth("data", lambda k: cap(europe(20_000 * k), norm=weight))
    growth("data and splines", lambda k: cap(europe(1230 * k, 30 * k), 20 * k))
    growth("span", lambda k: observatories(40 * k))
