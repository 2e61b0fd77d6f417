"""NUTS on the four-source model."""

import itertools
import time

import numpy as np

from bayesgeo.inference.model.density import Density
from bayesgeo.inference.optimise import optimise
from bayesgeo.inference.options import Options
from bayesgeo.inference.sampling import nuts
from bayesgeo.model import lineariser_of
from benchmarks import four_sources


def main() -> None:
    density = Density(lineariser_of(four_sources.ours()).first)
    mode = optimise.maximise(density, 4, np.random.default_rng(0)).u
    compiled, rates = nuts.wrap(density, mode, np.full(len(mode), 0.3)), {1: [], 2: []}
    for seed, chains in itertools.product(range(3), (1, 2)):
        start = time.perf_counter()
        nuts.run_chains(
            compiled, Options(method="nuts", seed=seed, draws=200, tune=150, chains=chains)
        )
        rates[chains].append(350 * chains / (time.perf_counter() - start))
    one, two, each = np.mean(rates[1]), np.mean(rates[2]), np.divide(rates[2], rates[1]).round(2)
    print(
        f"draws a second: {one:.1f} with one chain, {two:.1f} with two; {two / one:.2f}x (goal 1.7x)"
    )
    print(f"by seed: {each}. Two chains take as long as the slower one.")
