"""Whether a set of draws can be trusted, and what to do if not."""

import numpy as np
import xarray as xr

from bayesgeo.errors import listing
from bayesgeo.inference.findings import Finding, Kind
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_PARETO_K = 0.7
# Looser limits, which suffice for the field: the share that an interval holds is then off by 3 points.
USABLE_R_HAT, USABLE_ESS, USABLE_DIVERGENCES = 1.05, 100, 0.01
_ENTRIES = 20


def r_hat_and_ess(draws: Array) -> tuple[float, float]:
    """Rank-normalised R-hat and bulk ESS of draws of shape (chain, draw)."""
    from arviz_stats.base import array_stats

    if draws.shape[1] < 8 or np.ptp(draws) == 0:
        return np.nan, np.nan
    chains = draws if len(draws) > 1 else draws[0, : draws.shape[1] // 2 * 2].reshape(2, -1)
    r_hat = array_stats.rhat(chains, chain_axis=0, draw_axis=1)
    return float(r_hat), float(array_stats.ess(draws, chain_axis=0, draw_axis=1))


def effective_size(draws: Array) -> float:
    """That ESS alone, which is quicker. Constant draws count as one."""
    from arviz_stats.base import array_stats

    size = array_stats.ess(draws, chain_axis=0, draw_axis=1) if np.ptp(draws) else np.nan
    return float(np.nan_to_num(size, nan=1.0))


def chains_disagree(values: dict[str, Array]) -> bool:
    """Whether R-hat of any scalar is so high that nothing should be built on these draws."""
    return any(r_hat_and_ess(draws)[0] > 1.1 for draws in values.values() if draws.ndim == 2)


def smooth_weights(log_ratios: Array, alike: float = 1e-9) -> tuple[Array, Array]:
    """Normalised Pareto-smoothed log weights along the last axis, and k̂.

    Ratios whose logs all lie within ``alike`` are taken to have no tail.
    """
    from arviz_stats.base import array_stats

    ratios = np.atleast_2d(log_ratios)
    ratios = np.maximum(ratios - ratios.max(axis=1, keepdims=True), -700.0)
    shape = np.zeros(len(ratios))
    for k, row in enumerate(ratios):
        if np.ptp(row) > alike:
            try:
                with np.errstate(all="ignore"):
                    smoothed, shape[k] = array_stats.psislw(-row)  # it negates what it is given
            except ValueError:
                smoothed = np.nan
            if np.isnan(smoothed).any():  # too few distinct draws to fit a tail
                shape[k] = np.inf if np.ptp(row) > 2 else 0.0
            else:
                ratios[k] = smoothed
    ratios -= np.logaddexp.reduce(ratios, axis=1, keepdims=True)
    return ratios.reshape(log_ratios.shape), shape.reshape(log_ratios.shape[:-1])


def some_entries(name: str, draws: Array) -> dict[str, Array]:
    """Chains that stand for a vector of the user's own, whose draws are (chain, draw, entry)."""
    varying = np.flatnonzero(np.ptp(draws, axis=(0, 1)))
    distinct = np.sort(varying[np.unique(draws[0, -1, varying], return_index=True)[1]])
    return {f"{name}[{k}]": draws[..., k] for k in thinned(distinct, _ENTRIES)}


def sampling_problems(values: dict[str, Array], statistics: xr.Dataset) -> list[Finding]:
    """What is wrong with chains of these variables, each with its remedy."""
    scalars = {name: draws for name, draws in values.items() if draws.ndim == 2}
    if not scalars:  # then the Student-t scales' overall size stands for them
        scalars = {name: np.log(draws).mean(axis=-1) for name, draws in values.items()}
    scores = {name: r_hat_and_ess(draws) for name, draws in scalars.items()}
    problems = []
    if high := [f"{n} ({r:.3f})" for n, (r, _) in scores.items() if not r <= MAX_R_HAT]:
        problems.append(
            f"The chains disagree: R-hat is above {MAX_R_HAT} for {listing(high)}. Run longer "
            "(draws, tune); if that does not help, narrow or fix those parameters."
        )
    if low := [f"{n} ({ess:.0f})" for n, (_, ess) in scores.items() if not ess >= MIN_ESS]:
        problems.append(
            f"The effective sample size is below {MIN_ESS} for {listing(low)}, so their intervals "
            "are rough. Take more draws."
        )
    if "diverging" in statistics and (count := int(statistics["diverging"].sum())):
        problems.append(
            f"{count} of {statistics['diverging'].size} transitions diverged, so part of the "
            "posterior may have been missed. Raise target_accept to 0.95, or narrow the priors."
        )
    return [Finding(Kind.ROUGH, text) for text in problems]


def coefficient_problems(coefficients: dict[str, Array]) -> list[Finding]:
    """The same for sampled coefficients, of which a few out of many may exceed 1.01 by chance."""
    problems = []
    for name, draws in coefficients.items():
        columns = np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0)
        scores = np.array([r_hat_and_ess(column) for column in thinned(columns, 200)])
        if not (scores[:, 0].max() <= 1.05 and scores[:, 1].min() >= 100):
            text = (
                f"The coefficients of {name} mix poorly (R-hat up to {scores[:, 0].max():.2f}, "
                f"effective sample size down to {scores[:, 1].min():.0f})."
            )
            problems.append(
                Finding(Kind.UNCONVERGED, text, "Run longer, or keep marginalize=True.")
            )
    return problems
