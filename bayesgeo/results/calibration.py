"""Whether a fit's error bars can be trusted, and what its data did and did not determine."""

from dataclasses import dataclass, fields
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from bayesgeo.errors import listing
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.solver import Conditional

LEVELS = (0.5, 0.68, 0.9, 0.95, 0.99)
_CONFOUNDED = -0.7
_PRIOR_ONLY_SPREAD = 0.9
# The sources' errors are drawn for this many hyperparameters, this often, at this many data.
_COMPONENTS, _DRAWS, _MOST_ROWS = 10, 400, 2000


@dataclass(frozen=True, repr=False)
class Calibration:
    """Tables that check a fit; printing it gives their gist in words.

    Attributes
    ----------
    coverage
        The share of left-out data within central intervals, with its standard error by group.
    by_element, by_site, by_time
        Count, mean and rms of the standardised left-out residuals, and their 90% coverage.
    outliers
        The rows of ``by_site`` that stand out.
    parameters
        Each hyperparameter, on a scale where its prior is N(0, 1): the posterior's ``shift`` and
        ``spread``. If that prior were twice as wide, ``mean_moves`` (in posterior sd) and
        ``evidence_moves`` (in log evidence).
    sources
        Each source's rms at the data under the prior, and the ``spread`` of it that is left.
    confounded
        The correlation of each two sources' errors at the data. Near −1, only their sum is known.
    """

    coverage: pd.DataFrame
    by_element: pd.DataFrame
    by_site: pd.DataFrame
    by_time: pd.DataFrame
    outliers: pd.DataFrame
    parameters: pd.DataFrame
    sources: pd.DataFrame
    confounded: pd.DataFrame

    def to_dict(self) -> dict[str, list[dict[str, Any]]]:
        """Every table, as a list of rows."""
        return {field.name: getattr(self, field.name).to_dict("records") for field in fields(self)}

    def _verdict(self) -> str:
        row = self.coverage.set_index("level").loc[0.9]
        held = f"{row['covered']:.0%} of the left-out data fall in their 90% intervals"
        if not row["se"] < 0.1:
            return f"{held}, but there are too few groups to judge by."
        if abs(row["covered"] - 0.9) <= max(2 * row["se"], 0.03):
            return f"The error bars are calibrated: {held} (± {row['se']:.0%})."
        return (
            f"The error bars are too {'narrow' if row['covered'] < 0.9 else 'wide'}: {held} (± "
            f"{row['se']:.0%})."
        )

    def _findings(self) -> list[str]:
        named, found = self.parameters.set_index("parameter"), []

        def tell(names: Any, sentence: str) -> None:
            if len(names):
                found.append(sentence.format(listing(list(names), 8)))

        tell(self.outliers["site"], "These sites stand out from the model: {}.")
        untouched = (named["spread"] > 0.8) & (named["shift"].abs() < 0.35)
        tell(
            named.index[untouched],
            "The posterior of {} is only the prior: the data do not determine it.",
        )
        tell(
            named.index[named["shift"].abs() > 2.5],
            "The data pull {} far into the prior's tail. Reconsider that prior.",
        )
        tell(
            named.index[(named["mean_moves"].abs() > 0.3) & ~untouched],
            "The estimate of {} depends on the prior.",
        )
        tell(
            self.sources["source"][self.sources["spread"] > _PRIOR_ONLY_SPREAD],
            "The posterior of the source {} is only the prior: the data bound its size but "
            "do not show its pattern.",
        )
        for row in self.confounded[self.confounded["correlation"] < _CONFOUNDED].itertuples():
            found.append(
                f"The data cannot tell {row.first} from {row.second} (correlation "
                f"{row.correlation:.2f})."
            )
        return found

    def __repr__(self) -> str:
        return "\n".join([self._verdict(), *self._findings()])


def _coverage(left_out: xr.Dataset) -> pd.DataFrame:
    member, rows = left_out["member_of"].to_numpy(), []
    for level in LEVELS:
        inside = np.abs(left_out["pit"].to_numpy() - 0.5) <= level / 2
        # Data of one group err together, so the groups are the independent units.
        sums = np.bincount(member, inside - inside.mean())
        variance = np.sum(sums**2) * len(sums) / (len(sums) - 1) if len(sums) > 1 else np.nan
        se = np.sqrt(np.maximum(variance, len(inside) * level * (1 - level))) / len(inside)
        rows.append((level, inside.mean(), se))
    return pd.DataFrame(rows, columns=["level", "covered", "se"])


def _residuals_by(name: str, keys: Array, z: Array) -> pd.DataFrame:
    table = pd.DataFrame(
        {name: keys, "z": z, "square": z**2, "inside": np.abs(z) <= ndtri(0.95), "size": np.abs(z)}
    )
    summary = table.groupby(name, sort=name != "element").agg(
        count=("z", "size"),
        mean=("z", "mean"),
        rms=("square", "mean"),
        largest=("size", "max"),
        covered=("inside", "mean"),
    )
    return summary.assign(rms=np.sqrt(summary["rms"])).reset_index()


def prior_influence(posterior: Posterior) -> pd.DataFrame:
    rows, sampled = [], not posterior.single
    for name, (values, cumulative) in posterior.prior_curves.items():
        score = ndtri(
            np.interp(posterior.tree["posterior"][name], values, cumulative).clip(1e-12, 1 - 1e-12)
        )
        mean, variance = float(score.mean()), min(float(score.var()), 1.0)
        # A Gaussian posterior, times the ratio exp(3z²/8)/2 of the wider prior to this one.
        left = 1 - 0.75 * variance
        moves = 0.75 * mean * variance**0.5 / left if sampled else np.nan
        evidence = 0.375 * mean**2 / left - np.log(left) / 2 - np.log(2)
        rows.append((name, mean, float(score.std()) if sampled else np.nan, moves, evidence))
    return pd.DataFrame(
        rows, columns=["parameter", "shift", "spread", "mean_moves", "evidence_moves"]
    )


def _sources(posterior: Posterior) -> tuple[pd.DataFrame, pd.DataFrame]:
    problem, components = posterior.problem, posterior.thinned(_COMPONENTS)
    names, count = [term.name for term in problem.terms], _DRAWS // len(components)
    chosen = np.random.default_rng(0).choice(
        len(problem), min(len(problem), _MOST_ROWS), replace=False
    )
    rows = np.sort(chosen)
    probes = problem.linear.probes.take(rows)

    def work(conditional: Conditional, rng: np.random.Generator) -> Array:
        settings = conditional.settings
        before = [
            term.prior_draws(settings[term.name], probes, count, rng) for term in problem.terms
        ]
        return np.array([before, conditional.term_errors(rows, count, rng)])

    prior, errors = np.concatenate(list(posterior.each(work, components)), axis=2)
    prior_rms, products = (
        np.sqrt(np.mean(prior**2, axis=(1, 2))),
        np.einsum("adn,bdn->ab", errors, errors),
    )
    sd = np.sqrt(np.diag(products) / errors[0].size)
    sources = pd.DataFrame(
        {"source": names, "prior_rms": prior_rms, "spread": np.minimum(sd / prior_rms, 1)}
    )
    pairs = [
        (names[a], names[b], products[a, b] / np.sqrt(products[a, a] * products[b, b]))
        for a, b in combinations(range(len(names)), 2)
    ]
    return sources, pd.DataFrame(pairs, columns=["first", "second", "correlation"])


def calibrate(posterior: Posterior, left_out: xr.Dataset) -> Calibration:
    z, year = left_out["z"].to_numpy(), left_out["year"].to_numpy()
    span = np.ptp(year[~np.isnan(year)]) if not np.isnan(year).all() else 0.0
    step = next((s for s in (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000) if span <= 15 * s), 10_000)
    by_site = _residuals_by("site", left_out["site"].to_numpy(), z)
    # Chance alone takes some datum past this limit in one data set out of twenty.
    stands_out = (by_site["largest"] > -ndtri(0.025 / len(z))) | (
        (by_site["rms"] > 2.5) & (by_site["count"] > 5)
    )
    return Calibration(
        _coverage(left_out),
        _residuals_by("element", left_out["element"].to_numpy(), z),
        by_site,
        _residuals_by("year", np.floor(year / step) * step, z),
        by_site[stands_out].sort_values("rms", ascending=False, ignore_index=True),
        prior_influence(posterior),
        *_sources(posterior),
    )
