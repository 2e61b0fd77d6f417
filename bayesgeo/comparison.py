"""Ranking fits to the same data, and averaging over them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo import prediction
from bayesgeo.calibration import prior_influence
from bayesgeo.cross_validation import unreliable
from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field.observations import Observations
from bayesgeo.field.points import as_points
from bayesgeo.fit import Fit
from bayesgeo.inference.fitting import POINT_METHODS
from bayesgeo.maths import Array


def _difference(a: Observations, b: Observations) -> str | None:
    """How two sets of data differ, in words. Their stated errors are part of the models."""
    if set(a.names) != set(b.names):
        return (
            f"different elements ({', '.join(dict.fromkeys(a.names))}; "
            f"{', '.join(dict.fromkeys(b.names))})"
        )
    if len(a) != len(b):
        return f"different data ({len(a):,} and {len(b):,} values)"
    if not np.allclose(a.values, b.values, rtol=1e-9, atol=1e-9) or (a.kind != b.kind).any():
        ratio = np.sqrt(np.sum(a.values**2) / np.sum(b.values**2))
        if np.allclose(a.values, ratio * b.values, rtol=1e-4, atol=1e-6):
            return f"the same data in different units (a factor of {ratio:.4g})"
        if np.allclose(np.sort(a.values), np.sort(b.values), rtol=1e-9, atol=1e-9):
            return "the same data in a different order"
        return "different data (the values differ)"
    places = [np.c_[each.data.positions, each.data.year][each.record] for each in (a, b)]
    if not np.allclose(places[0], places[1], rtol=0, atol=1e-3, equal_nan=True):
        return "different data (the positions or dates differ)"
    return "data grouped into different sites" if (a.site != b.site).any() else None


def check_fits(fits: Mapping[str, Fit]) -> None:
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(f, Fit) for f in fits.values())
    ):
        raise InputError("Give the fits by name, as in {'with offsets': fit, 'without': other}.")


def check_comparable(fits: Mapping[str, Fit]) -> None:
    check_fits(fits)
    (first, reference), *others = fits.items()
    for name, fit in others:
        if (
            how := _difference(reference._problem.observations, fit._problem.observations)
        ) is not None:
            raise InputError(
                f"{first!r} and {name!r} cannot be compared: they were fitted to {how}. Fit "
                "both to one data set."
            )


def stacking_weights(densities: Array) -> Array:
    """The weights (model) that give the best mixture of log densities (model, group), by EM."""
    likelihood = np.exp(densities - densities.max(axis=0))
    weights = np.full(len(densities), 1 / len(densities))
    for _ in range(20_000):
        growth = np.mean(likelihood / (weights @ likelihood), axis=1)
        weights *= growth
        if growth.max() < 1 + 1e-9:  # this bounds what is left to gain for each group
            break
    return np.where(weights < 1e-9, 0.0, weights / weights.sum())


def _standard_error(values: Array) -> float:
    return float(np.sqrt(len(values) * values.var(ddof=1))) if len(values) > 1 else np.nan


def compare(fits: Mapping[str, Fit], *, by: Any = "site", refit: int = 3) -> pd.DataFrame:
    """Rank fits by how well they predict left-out data, best first.

    Parameters
    ----------
    fits
        Fits to the same data, by name.
    by, refit
        As for ``Fit.loo``.

    Returns
    -------
    pandas.DataFrame
        ``elpd`` and ``elpd_se``; ``elpd_diff`` from the best, which is not positive, and
        ``diff_se``; the stacking ``weight``; ``log_evidence``, ``log_evidence_se``, and
        ``log_bayes_factor`` against the highest; ``prior_sensitivity``, the change in log evidence
        if every prior were twice as wide; ``max_k`` and ``bad_k`` of the groups that were not
        among the ``refits``; ``method``; and ``point_estimate``.
    """
    check_comparable(fits)
    results = {name: fit.loo(by, refit=refit) for name, fit in fits.items()}
    densities = np.array([result["elpd"] for result in results.values()])
    best, rows = densities[densities.sum(axis=1).argmax()], []
    for (name, fit), own, weight in zip(
        fits.items(), densities, stacking_weights(densities), strict=True
    ):
        result, (evidence, evidence_se) = results[name], fit._evidence
        rows.append({
            "model": name, "elpd": own.sum(), "elpd_se": _standard_error(own),
            "elpd_diff": (own - best).sum(), "diff_se": _standard_error(own - best), "weight": weight,
            "log_evidence": evidence, "log_evidence_se": evidence_se, "log_bayes_factor": 0.0,
            "prior_sensitivity": prior_influence(fit)["evidence_moves"].sum(),
            "max_k": float(result["pareto_k"].where(~result["refitted"], -np.inf).max()),
            "bad_k": len(unreliable(result)), "refits": int(result["refitted"].sum()),
            "method": fit.method, "point_estimate": fit.method in POINT_METHODS[1:],
        })  # fmt: skip
    table = pd.DataFrame(rows).sort_values(
        "elpd", ascending=False, kind="stable", ignore_index=True
    )
    table["log_bayes_factor"] = table["log_evidence"] - table["log_evidence"].max()
    for text in cautions(table):
        warn(text)
    return table


def cautions(table: pd.DataFrame) -> list[str]:
    found, top = [], table.loc[table["log_evidence"].fillna(-np.inf).idxmax()]
    if table["point_estimate"].any():
        found.append(
            f"{listing(list(table['model'][table['point_estimate']]))}: a point estimate. Its "
            "hyperparameters have seen the left-out data, which flatters its elpd. Sample them instead."
        )
    shifts = (table["prior_sensitivity"] - top["prior_sensitivity"]).abs()
    if (close := shifts > np.maximum(-table["log_bayes_factor"] / 2, 0.5)).any():
        found.append(
            f"The Bayes factor between {top['model']} and {listing(list(table['model'][close]))} is "
            "sensitive to the priors: priors twice as wide would change much of it. Rely on elpd."
        )
    return found


def verdict(table: pd.DataFrame) -> str:
    """Which model wins, and whether the gap is larger than its error."""
    best, second = table.iloc[0], table.iloc[1]
    gap = f"{-second['elpd_diff']:.1f} ± {second['diff_se']:.1f} in elpd"
    clear = -second["elpd_diff"] > 2 * second["diff_se"]
    sentence = (
        f"{best['model']} predicts left-out data best. It leads {second['model']} by {gap}, "
        "which is "
    )
    sentence += (
        "more than twice its error."
        if clear
        else "less than twice its error, so the data do not decide between them."
    )
    ranked = table.sort_values("log_evidence", ascending=False)
    return sentence + (
        f" The evidence is highest for {ranked['model'].iloc[0]}, by a log Bayes factor of "
        f"{-ranked['log_bayes_factor'].iloc[1]:.1f} over {ranked['model'].iloc[1]}."
    )


def average(
    fits: Mapping[str, Fit],
    points: Any,
    *,
    weights: Mapping[str, float] | None = None,
    elements: str | Sequence[str] | None = None,
    noise: bool = False,
    interval: float = 0.9,
) -> xr.Dataset:
    """``Fit.predict`` for the mixture of several fits; by default with their stacking weights."""
    check_fits(fits)
    if weights is None:
        weights = compare(fits, refit=0).set_index("model")["weight"].to_dict()
    if set(weights) != set(fits) or min(weights.values()) < 0 or not sum(weights.values()) > 0:
        raise InputError(f"Give one weight, not negative, for each of {listing(list(fits))}.")
    used = [name for name in fits if weights[name] > 1e-4 * sum(weights.values())]
    requests = [
        prediction.Request.check(fits[n]._posterior, as_points(points), None, elements)
        for n in used
    ]
    return prediction.summarise(requests, interval, noise, [weights[name] for name in used])
