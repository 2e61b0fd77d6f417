"""The No-U-Turn sampler, by nutpie, with each chain in a thread."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesgeo.errors import InputError
from bayesgeo.inference.model.compat import low_rank_adaptation, nutpie
from bayesgeo.inference.options import Options
from bayesgeo.inference.trace.foreign_trace import as_tree
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import Estimate, is_watched
from bayesgeo.maths.runtime.threads import core_count, serial_blas, usable_cores

# Hyperparameters need about four; the cap keeps an ill-posed model from running for hours.
_MOST_DOUBLINGS = 7
_WATCH_SECONDS, _PATIENCE = 6.0, 25.0
_VANISHING_STEP = 1e-6
# Many variables need long paths while the sampler learns their scales; a few never do.
_FEW_VARIABLES, _FEWEST_PATHS, _FEWEST_PATHS_IF_MANY = 20, 5, 40
_RECENT_PATHS = 30
_KEPT_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


class History(NamedTuple):
    """One chain's draws so far. ``points`` (draw, variable) is None if its paths have no low cap."""

    step_sizes: Array
    steps: Array
    points: Array | None


def stuck_because(history: History) -> str | None:
    """Why a chain with this history will get nowhere, if it will not."""
    count = len(history.steps)
    if count < _FEWEST_PATHS:
        return None
    recent = slice(-max(_FEWEST_PATHS, min(count // 2, _RECENT_PATHS)), None)
    if (step := np.median(history.step_sizes[recent])) < _VANISHING_STEP:
        return f"its step has shrunk to {step:.0e}"
    if history.points is None:
        return None
    most = 2**_MOST_DOUBLINGS - 1
    points, capped = history.points[recent], history.steps[recent] >= most
    if points.shape[1] <= _FEW_VARIABLES and capped.all():
        return f"every path takes its most steps, {most}"
    # The sampler rescales to what it has seen, so a crawling chain's step can look sound.
    creep = np.mean(np.diff(points, axis=0) ** 2, axis=0) / np.maximum(points.var(axis=0), 1e-300)
    if count >= _FEWEST_PATHS_IF_MANY and capped.mean() > 0.4 and np.median(creep) < 0.3:
        return (
            f"{capped.mean():.0%} of its paths take their most steps, {most}, and it hardly moves"
        )
    return None


def _histories(sampler: Any, with_points: bool) -> list[History]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of having more chains than draws
            tree = as_tree(sampler.inspect())
    except (ValueError, KeyError, IndexError):  # nothing has been drawn yet
        return []

    def joined(group: str, name: str) -> Array:
        stages = [tree[stage] for stage in (f"warmup_{group}", group) if stage in tree.children]
        parts = [stage[name].to_numpy() for stage in stages if name in stage]
        return np.concatenate(parts, axis=1) if parts else np.empty((0, 0))

    sizes = joined("sample_stats", "step_size")
    steps = joined("sample_stats", "n_steps")
    if not sizes.size:
        return []
    points = joined("posterior", "point")
    with_points = with_points and points.size > 0  # only a wrapped density has them
    return [
        History(sizes[k, drawn], steps[k, drawn], points[k, drawn] if with_points else None)
        for k, drawn in enumerate(sizes > 0)
    ]


def _watch(sampler: Any, options: Options) -> Any:
    """Wait for the trace. Meanwhile say how long it will take, and stop chains that are stuck."""
    estimate = Estimate("Sampling", options.progress and not is_watched())
    while True:
        try:
            return sampler.wait(timeout=max(_WATCH_SECONDS, estimate.elapsed / 10))
        except TimeoutError:
            histories = _histories(sampler, with_points=options.marginalize)
        except RuntimeError as error:
            if "initialization" not in str(error):
                raise
            raise InputError(
                "The sampler found no point to start from: about the mode there is no density, or "
                "no slope. Use the method 'gibbs', or see where 'map' tends."
            ) from None
        done = sum(len(history.steps) for history in histories)
        share = max(done, 1) / (options.chains * (options.tune + options.draws))
        estimate.update(share)
        if estimate.elapsed < _PATIENCE or estimate.remaining(share) < _PATIENCE:
            continue
        for reason in filter(None, map(stuck_because, histories)):
            raise InputError(
                f"The sampler is stuck: {reason}. The posterior is far narrower in one direction "
                "than in others, or has a wall. Usually the model cannot fit the data to their "
                "errors: infer the noise, or add a remainder. The method 'gibbs' may still get through."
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
