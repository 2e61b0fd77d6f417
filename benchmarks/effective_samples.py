"""Effective samples a second of the four-source model, as our Op and as a plain PyTensor graph.

Both get the same sampler, settings and seed, and one thread. Compiling is not counted.
"""

import time

import numpy as np

from bayesgeo.inference import diagnostics
from bayesgeo.inference.model.compat import nutpie
from bayesgeo.inference.options import Options
from bayesgeo.inference.sampling import nuts
from bayesgeo.model import lineariser_of
from benchmarks import four_sources

OPTIONS = Options(method="nuts", seed=1, draws=150, tune=100, chains=1)


def main() -> None:
    model, rates, means = four_sources.ours(), [], []
    names = lineariser_of(model).problem.scalars
    for label, graph in (("ours", model.to_pymc()), ("plain", four_sources.plain(model))):
        compiled, start = nutpie.compile_pymc_model(graph), time.perf_counter()
        posterior, statistics = nuts.run_chains(compiled, OPTIONS)
        seconds = time.perf_counter() - start
        sizes = [diagnostics.r_hat_and_ess(posterior[name].to_numpy())[1] for name in names]
        rates.append(np.median(sizes) / seconds)
        means.append(
            (float(posterior["core.radius"].mean()), float(posterior["core.radius"].std()))
        )
        print(
            f"{label}: {seconds:.0f} s, {int(statistics['n_steps'].sum())} steps after tuning, "
            f"median ESS {np.median(sizes):.0f}, core radius {means[-1][0]:.0f} km",
            flush=True,
        )
    assert abs(means[0][0] - means[1][0]) < means[0][1], "the two posteriors differ"
    ratio = rates[0] / rates[1]
    print(
        f"effective samples a second: {ratio:.1f}x the plain model's (goal "
        f"20x){'  MISSED' * int(ratio < 20)}"
    )
