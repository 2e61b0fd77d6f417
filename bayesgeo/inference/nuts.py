"""The No-U-Turn sampler, by nutpie, with each chain in a thread."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from bayesgeo.inference.compat import low_rank_adaptation, nutpie
from bayesgeo.inference.foreign_trace import as_tree
from bayesgeo.inference.options import Options
from bayesgeo.maths import Array
from bayesgeo.maths.threads import core_count, serial_blas, usable_cores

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


def run_chains(compiled: Any, options: Options) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior and the sampler's statistics, under the names that ArviZ looks for."""
    tuning = {"maxdepth": _MOST_DOUBLINGS} if options.marginalize else low_rank_adaptation()
    with serial_blas():
        sampler = nutpie.sample(
            compiled,
            draws=options.draws,
            tune=options.tune,
            chains=options.chains,
            cores=min(options.chains, usable_cores() if options.marginalize else core_count()),
            seed=options.seed,
            target_accept=options.target_accept,
            save_warmup=False,
            progress_bar=options.progress,
            blocking=False,
            **tuning,
        )
        try:
            trace = as_tree(sampler.wait())
        except BaseException:  # on an interrupt nutpie itself would hand back half a run
            sampler.cancel()
            raise
    statistics = trace["sample_stats"].to_dataset()[list(_KEPT_STATISTICS)].rename(_KEPT_STATISTICS)
    return trace["posterior"].to_dataset(), statistics.drop_attrs()


def wrap(density: Callable[[Array], tuple[float, Array]], centre: Array, width: Array) -> Any:
    """A density as nutpie takes it. Chains start up to ``width`` away from ``centre``."""

    def make_expand(*_: int) -> Callable[[Array], dict[str, Array]]:
        return lambda point: {"point": np.array(point)}

    def start(seed: int) -> Array:
        return centre + width * np.random.default_rng(seed).uniform(-1, 1, len(centre))

    return nutpie.compiled_pyfunc.from_pyfunc(
        ndim=len(centre),
        make_logp_fn=lambda: density,
        make_expand_fn=make_expand,
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[(len(centre),)],
        expanded_names=["point"],
        make_initial_point_fn=start,
    )
