"""The kernel likelihood with its gradient, on one thread."""

import time

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

import bayesgeo as bg
from bayesgeo.inference.compat import pm, pt
from bayesgeo.inference.density import Density
from bayesgeo.maths.threads import serial_blas
from bayesgeo.model import lineariser_of
from benchmarks import four_sources
from benchmarks.timing import faster, race, within


def compiled(graph: pm.Model) -> object:
    start = time.perf_counter()
    logp = graph.logp()
    function = pm.pytensorf.compile(graph.value_vars, [logp, *pt.grad(logp, graph.value_vars)])
    point = [np.array(np.log(300.0) if "rms" in v.name else 0.5) for v in graph.value_vars]
    function(*point)
    print(f"  compiled in {time.perf_counter() - start:.0f} s", flush=True)
    return lambda: function(*point)


def lapack(size: int) -> object:
    square = np.random.default_rng(0).normal(size=(size, size))
    matrix = np.asfortranarray(square @ square.T + size * np.eye(size))
    return lambda: dpotri(dpotrf(matrix, lower=1, clean=0)[0], lower=1, overwrite_c=1)


def many_stations(count: int) -> bg.Data:
    rng = np.random.default_rng(0)
    latitude = np.degrees(np.arcsin(rng.uniform(-1, 1, count)))
    points = bg.points(latitude, rng.uniform(-180, 180, count), year=2001.0)
    field = bg.datasets.igrf().evaluate(points)
    return bg.Data(points.table.assign(**{e: field[e] + rng.normal(0, 200, count) for e in "XYZ"}))


def main() -> None:
    with serial_blas():
        model = four_sources.ours()
        op, graph = compiled(model.to_pymc()), compiled(four_sources.plain(model))
        np.testing.assert_allclose(op(), graph(), rtol=1e-6, atol=1e-4)
        ours, floor = race(op, lapack(372), rounds=200)
        within("124 stations", ours, "potrf + potri", floor, 1.3)
        density = Density(lineariser_of(model).first)
        ours, floor = race(lambda: density(density.priors.centre), lapack(372), rounds=200)
        within("124 stations, as fit() calls it", ours, "potrf + potri", floor, 1.3)
        # The plain graph flushes the caches, so each side is timed over a short run of calls.
        ours, theirs = race(*(lambda f=f: [f() for _ in range(10)] for f in (op, graph)), rounds=5)
        faster("124 stations", ours / 10, "plain PyTensor", theirs / 10, 15)
        ours, floor = race(compiled(four_sources.ours(many_stations(1240)).to_pymc()), lapack(3720))
        within("1,240 stations", ours, "potrf + potri", floor, 1.3)
