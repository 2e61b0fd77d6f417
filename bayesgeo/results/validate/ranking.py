"""Ranking posteriors of the same data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field.observed.observations import Observations
from bayesgeo.inference.findings import Kind
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.prior_influence import prior_influence
from bayesgeo.results.validate.cross_validation import cross_validate, unreliable
from bayesgeo.results.validate.evidence import evidence_of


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


def _check_comparable(posteriors: Mapping[str, Posterior]) -> None:
    (first, reference), *others = posteriors.items()
    for name, posterior in others:
        if how := _difference(reference.problem.observations, posterior.problem.observations):
            raise InputError(
                f"{first!r} and {name!r} cannot be compared: they were fitted to {how}. Fit "
                "both to one data set."
            )


def stacking_weights(densities: Array) -> Array:
    """The weights (model) that give the best mixture of log densities (model, group), by EM.

    ArviZ stacks only within its own ``compare``, which cannot take our refitted groups.
    """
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


def rank(posteriors: Mapping[str, Posterior], by: Any, most_refits: int) -> pd.DataFrame:
    _check_comparable(posteriors)
    results = [cross_validate(posterior, by, most_refits) for posterior in posteriors.values()]
    # An earlier release left out every group of data of which this one takes a sample.
    shared = min((result["label"].to_numpy() for result in results), key=len)
    densities = np.array([loo["elpd"][loo["label"].to_index().isin(shared)] for loo in results])
    best, rows = densities[densities.sum(axis=1).argmax()], []
    for (name, posterior), result, elpd, weight in zip(
        posteriors.items(), results, densities, stacking_weights(densities), strict=True
    ):
        evidence = evidence_of(posterior)
        row = {
            "model": name,
            "elpd": elpd.sum(),
            "elpd_se": _standard_error(elpd),
            "elpd_diff": (elpd - best).sum(),
            "diff_se": _standard_error(elpd - best),
            "weight": weight,
            "log_evidence": evidence.value,
            "log_evidence_se": evidence.error,
            "log_bayes_factor": 0.0,
            "prior_sensitivity": prior_influence(posterior)["evidence_moves"].sum(),
            "max_k": float(result["pareto_k"].where(~result["refitted"], -np.inf).max()),
            "bad_k": len(unreliable(result)),
            "refits": int(result["refitted"].sum()),
            "method": posterior.method,
            "point_estimate": posterior.is_point_estimate,
        }
        rows.append(row)
    table = pd.DataFrame(rows).sort_values(
        "elpd", ascending=False, kind="stable", ignore_index=True
    )
    table["log_bayes_factor"] = table["log_evidence"] - table["log_evidence"].max()
    for text in cautions(table, posteriors):
        warn(text)
    return table


def cautions(table: pd.DataFrame, posteriors: Mapping[str, Posterior]) -> list[str]:
    notes = []
    top = table.loc[table["log_evidence"].fillna(-np.inf).idxmax()]
    if table["point_estimate"].any():
        notes.append(
            f"{listing(list(table['model'][table['point_estimate']]))}: a point estimate. Its "
            "hyperparameters have seen the left-out data, which flatters its elpd. Sample them instead."
        )
    for name, posterior in posteriors.items():
        if any(finding.kind is not Kind.CAVEAT for finding in posterior.findings()):
            notes.append(f"{name} has not converged, so its place in the ranking is uncertain.")
        if reason := evidence_of(posterior).reason:
            notes.append(f"The evidence of {name} is left empty: {reason}.")
    shifts = (table["prior_sensitivity"] - top["prior_sensitivity"]).abs()
    if (close := shifts > np.maximum(-table["log_bayes_factor"] / 2, 0.5)).any():
        notes.append(
            f"The Bayes factor between {top['model']} and {listing(list(table['model'][close]))} is "
            "sensitive to the priors: priors twice as wide would change much of it. Rely on elpd."
        )
    return notes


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
    if table["log_evidence"].isna().any():
        return sentence
    ranked = table.sort_values("log_evidence", ascending=False)
    return sentence + (
        f" The evidence is highest for {ranked['model'].iloc[0]}, by a log Bayes factor of "
        f"{-ranked['log_bayes_factor'].iloc[1]:.1f} over {ranked['model'].iloc[1]}."
    )
