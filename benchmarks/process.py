"""A process in time: its banded solver beside the space-time kernel, and its cost against the span."""

import numpy as np

import bayesgeo as bg
from bayesgeo.maths.runtime.threads import serial_blas
from bayesgeo.solvers.dense import DenseSolver
from benchmarks.solvers import evaluation, growth
from benchmarks.timing import race


def observatories(years: int) -> bg.Model:
    """Annual values at 150 sites with offsets; a core to degree 13 and an external field that vary."""
    rng = np.random.default_rng(0)
    latitude, longitude = np.degrees(np.arcsin(rng.uniform(-1, 1, 150))), rng.uniform(0, 360, 150)
    points = bg.points(latitude, longitude, year=1800.5 + np.arange(years)[:, None])
    data = bg.Data(points.table.assign(**{e: rng.normal(0, 20, len(points)) for e in "XYZ"}))
    core = bg.InternalKernel(
        "core", spectrum="white", radius=3485, degree=13, time=bg.Process(slope=1)
    )
    ring = bg.ExternalKernel("ring", radius=25_000, time=bg.Process(order=1), induced=0.2)
    return bg.Model(data, [core, ring, bg.SiteOffsets("crust")], noise=3)


def main() -> None:
    with serial_blas():
        model = observatories(10)
        banded, dense = evaluation(model), evaluation(model, DenseSolver)
        np.testing.assert_allclose(banded(), dense(), rtol=1e-9)
        ours, theirs = race(banded, dense, rounds=3)
        print(
            f"4,500 data in 10 years: banded {1e3 * ours:.0f} ms, the space-time kernel "
            f"{1e3 * theirs:.0f} ms; {theirs / ours:.0f}x"
        )
        growth("span", lambda k: observatories(20 * k))
