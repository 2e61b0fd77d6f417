"""The No-U-Turn sampler, by nutpie, with each chain in a thread."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from bayesgeo.inference.compat import as_tree, low_rank_adaptation, nutpie
from bayesgeo.inference.target import Target
from bayesgeo.maths import Array
from bayesgeo.maths.threads import core_count, serial_blas

# Hyperparameters need about four; the cap keeps an ill-posed model from running for hours.
_MOST_DOUBLINGS = 7
_KEPT_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def run_chains(
    compiled: Any,
    seed: int,
    draws: int,
    tune: int,
    chains: int,
    accept: float,
    progress: bool,
    low_rank: bool = False,
) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior and the sampler's statistics, under the names that ArviZ looks for."""
    with serial_blas():
        sampler = nutpie.sample(
            compiled, draws=draws, tune=tune, chains=chains, cores=min(chains, core_count()),
            seed=seed, target_accept=accept, save_warmup=False, progress_bar=progress,
            blocking=False, **(low_rank_adaptation() if low_rank else {"maxdepth": _MOST_DOUBLINGS}),
        )  # fmt: skip
        try:
            trace = as_tree(sampler.wait())
        except BaseException:  # on an interrupt nutpie itself would hand back half a run
            sampler.cancel()
            raise
    statistics = trace["sample_stats"].to_dataset()[list(_KEPT_STATISTICS)].rename(_KEPT_STATISTICS)
    return trace["posterior"].to_dataset(), statistics.drop_attrs()


def wrap_target(target: Target, centre: Array, width: Array) -> Any:
    """A target as nutpie takes it. Chains start up to ``width`` away from ``centre``."""

    def make_expand(*_: int) -> Callable[[Array], dict[str, Array]]:
        return lambda u: {"theta": target.theta(u), "u": np.array(u)}

    def start(seed: int) -> Array:
        return centre + width * np.random.default_rng(seed).uniform(-1, 1, len(centre))

    return nutpie.compiled_pyfunc.from_pyfunc(
        len(centre), lambda: target, make_expand, [np.dtype(float)] * 2, [(len(centre),)] * 2, ["theta", "u"],
        make_initial_point_fn=start,
    )  # fmt: skip
