"""The kernel likelihood with its gradient, on one thread."""

import time
from functools import partial

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

import bayesgeo as bg
from bayesgeo.inference.model.compat import pm, pt
from bayesgeo.inference.model.density import Density
from bayesgeo.maths.runtime.threads import serial_blas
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


def beside_lapack() -> None:
    for model, rounds in ((four_sources.ours(), 200), (four_sources.ours(many_stations(1240)), 3)):
        density, floor = Density(lineariser_of(model).first), lapack(3 * len(model.data))
        routes = {
            "compiled by PyMC": compiled(model.to_pymc()),
            "as fit() calls it": partial(density, density.priors.centre),
        }
        for how, route in routes.items():
            ours, theirs = race(route, floor, rounds=rounds)
            within(f"{len(model.data):,} stations, {how}", ours, "potrf + potri", theirs, 1.3)


def beside_a_plain_graph() -> None:
    model = four_sources.ours()
    op, graph = compiled(model.to_pymc()), compiled(four_sources.plain(model))
    np.testing.assert_allclose(op(), graph(), rtol=1e-6, atol=1e-4)
    # The plain graph flushes the caches, so each side is timed over a short run of calls.
    ours, theirs = race(*(lambda f=f: [f() for _ in range(10)] for f in (op, graph)), rounds=5)
    faster("124 stations", ours / 10, "plain PyTensor", theirs / 10, 15)


def main() -> None:
    with serial_blas():
        beside_lapack()
        beside_a_plain_graph()
