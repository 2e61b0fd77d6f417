"""The No-U-Turn sampler, by nutpie, with each chain in a thread."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from bayesgeo.errors import InputError
from bayesgeo.inference.compat import low_rank_adaptation, nutpie
from bayesgeo.inference.foreign_trace import as_tree
from bayesgeo.inference.options import Options
from bayesgeo.inference.progress import Estimate, is_watched
from bayesgeo.maths import Array
from bayesgeo.maths.threads import core_count, serial_blas, usable_cores

# Hyperparameters need about four; the cap keeps an ill-posed model from running for hours.
_MOST_DOUBLINGS = 7
_MOST_EXPLICIT_DOUBLINGS = 10
_WATCH_SECONDS, _PATIENCE = 6.0, 25.0
_FEWEST_TREES = 5
# In the sampler's own units a posterior is about 1 wide, and a sound path crosses it.
_VANISHING_STEP, _SHORT_PATH = 1e-6, 0.3
_KEPT_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def stuck_because(step_sizes: Array, steps: Array, most_steps: int) -> str | None:
    """Why a chain with this history will get nowhere, if it will not."""
    recent = slice(-max(_FEWEST_TREES, min(len(steps) // 2, 30)), None)
    if len(steps) < _FEWEST_TREES:
        return None
    step = np.median(step_sizes[recent])
    if step < _VANISHING_STEP:
        return f"its step has shrunk to {step:.0e}"
    if steps[recent].min() >= most_steps and step * most_steps < _SHORT_PATH:
        return f"every path takes its most steps, {most_steps}, each of only {step:.0e}"
    return None


def _histories(sampler: Any) -> list[tuple[Array, Array]]:
    """Each chain's step sizes and numbers of steps so far."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of having more chains than draws
            tree = as_tree(sampler.inspect())
    except (ValueError, KeyError, IndexError):  # nothing has been drawn yet
        return []
    groups = [
        tree[name] for name in ("warmup_sample_stats", "sample_stats") if name in tree.children
    ]
    groups = [group for group in groups if "step_size" in group]
    if not groups:
        return []
    sizes, steps = (
        np.hstack([group[name] for group in groups]) for name in ("step_size", "n_steps")
    )
    return [(own[own > 0], count[own > 0]) for own, count in zip(sizes, steps, strict=True)]


def _watch(sampler: Any, options: Options) -> Any:
    """Wait for the trace. Meanwhile say how long it will take, and stop chains that are stuck."""
    estimate = Estimate("Sampling", options.progress and not is_watched())
    most_steps = 2 ** (_MOST_DOUBLINGS if options.marginalize else _MOST_EXPLICIT_DOUBLINGS) - 1
    while True:
        try:
            return sampler.wait(timeout=max(_WATCH_SECONDS, estimate.elapsed / 10))
        except TimeoutError:
            histories = _histories(sampler)
        except RuntimeError as error:
            if "initialization" not in str(error):
                raise
            raise InputError(
                "The sampler found no point to start from: about the mode there is no density, or "
                "no slope. Use the method 'gibbs', or see where 'map' tends."
            ) from None
        done = sum(len(steps) for _, steps in histories)
        share = max(done, 1) / (options.chains * (options.tune + options.draws))
        estimate.update(share)
        if estimate.elapsed < _PATIENCE or estimate.remaining(share) < _PATIENCE:
            continue
        for reason in filter(None, (stuck_because(*own, most_steps) for own in histories)):
            raise InputError(
                f"The sampler is stuck: {reason}. The posterior is far narrower in one direction "
                "than in others, or has a wall. Usually the model cannot fit the data to their "
                "errors: infer the noise, or add a remainder. The method 'map' shows where it tends."
            )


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
            save_warmup=True,
            progress_bar=options.progress and is_watched(),
            blocking=False,
            **tuning,
        )
        try:
            trace = as_tree(_watch(sampler, options))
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
