"""Whether a fit's error bars can be trusted, and what its data did and did not determine."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from bayesgeo.display import html_block
from bayesgeo.errors import InputError, listing
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.prior_influence import prior_influence
from bayesgeo.results.verdict.check import error_of_mean
from bayesgeo.results.verdict.status import SCOPE, check_lines, headline, run_checks, status_of

LEVELS = (0.5, 0.68, 0.9, 0.95, 0.99)
_CONFOUNDED = -0.7
_PRIOR_ONLY_SPREAD = 0.9
# The sources' errors are drawn for this many hyperparameters, this often, at this many data.
_COMPONENTS, _DRAWS, _MOST_ROWS = 10, 400, 2000


@dataclass(frozen=True, repr=False)
class Calibration:
    """Whether a fit is to be trusted, and the tables behind that. Printing it gives their gist.

    Attributes
    ----------
    checks
        A row for each ``check``, with its ``status``, ``figure``, ``finding`` and ``remedy``.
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
    checks: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def status(self) -> str:
        """``"passed"``, ``"undecided"`` or ``"failed"``: the worst among the checks."""
        return status_of(self.checks)

    def to_dict(self) -> dict[str, list[dict[str, Any]]]:
        """Every table, as a list of rows."""
        return {table.name: getattr(self, table.name).to_dict("records") for table in fields(self)}

    def __repr__(self) -> str:
        return "\n".join([headline(self.checks), *check_lines(self.checks), SCOPE, *findings(self)])

    def _repr_html_(self) -> str:
        checks = self.checks.drop(columns="figure", errors="ignore")
        return html_block(headline(self.checks), checks, SCOPE, *findings(self))


def findings(calibration: Calibration) -> list[str]:
    """What the tables show beyond the checks."""
    named, sentences = calibration.parameters.set_index("parameter"), []

    def tell(names: Any, sentence: str) -> None:
        if len(names):
            sentences.append(sentence.format(listing(list(names), 8)))

    tell(calibration.outliers["site"], "The data stand out from the model at {}.")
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
        calibration.sources["source"][calibration.sources["spread"] > _PRIOR_ONLY_SPREAD],
        "For {}, the posterior is only the prior: the data bound the size but do not show the "
        "pattern.",
    )
    pairs = calibration.confounded
    for row in pairs[pairs["correlation"] < _CONFOUNDED].itertuples():
        sentences.append(
            f"The data cannot tell {row.first} from {row.second} (correlation "
            f"{row.correlation:.2f})."
        )
    return sentences


def _coverage(left_out: xr.Dataset) -> pd.DataFrame:
    member, rows = left_out["member_of"].to_numpy(), []
    for level in LEVELS:
        inside = np.abs(left_out["pit"].to_numpy() - 0.5) <= level / 2
        se = max(error_of_mean(inside, member), np.sqrt(level * (1 - level) / len(inside)))
        rows.append((level, inside.mean(), se if se < np.inf else np.nan))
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


def _sources(posterior: Posterior) -> tuple[pd.DataFrame, pd.DataFrame]:
    problem, components = posterior.problem, posterior.thinned(_COMPONENTS)
    names = [term.name for term in problem.terms]
    count = _DRAWS // len(components)
    rows = posterior.likelihood.solver.sample(_MOST_ROWS)
    probes = problem.linear.probes.take(rows)

    before = [
        [t.covariance.variances(each[t.name], probes) for t in problem.terms] for each in components
    ]
    prior_rms = np.sqrt(np.mean(before, axis=(0, 2)))
    drawn = posterior.each(
        lambda conditional, rng: conditional.term_errors(rows, count, rng), components
    )
    errors = np.concatenate(list(drawn), axis=1)
    products = np.einsum("adn,bdn->ab", errors, errors)
    sd = np.sqrt(np.diag(products) / errors[0].size)
    sources = pd.DataFrame(
        {"source": names, "prior_rms": prior_rms, "spread": np.minimum(sd / prior_rms, 1)}
    )
    pairs = [
        (names[a], names[b], products[a, b] / np.sqrt(products[a, a] * products[b, b]))
        for a, b in combinations(range(len(names)), 2)
    ]
    return sources, pd.DataFrame(pairs, columns=["first", "second", "correlation"])


def _left_out_tables(left_out: xr.Dataset) -> list[pd.DataFrame]:
    z, year = left_out["z"].to_numpy(), left_out["year"].to_numpy()
    span = np.ptp(year[~np.isnan(year)]) if not np.isnan(year).all() else 0.0
    step = next((s for s in (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000) if span <= 15 * s), 10_000)
    by_site = _residuals_by("site", left_out["site"].to_numpy(), z)
    # Chance alone takes some datum past this limit in one data set out of twenty.
    stands_out = (by_site["largest"] > -ndtri(0.025 / len(z))) | (
        (by_site["rms"] > 2.5) & (by_site["count"] > 5)
    )
    return [
        _coverage(left_out),
        _residuals_by("element", left_out["element"].to_numpy(), z),
        by_site,
        _residuals_by("year", np.floor(year / step) * step, z),
        by_site[stands_out].sort_values("rms", ascending=False, ignore_index=True),
    ]


def calibrate(
    posterior: Posterior, for_checks: Callable[[], xr.Dataset], for_tables: Callable[[], xr.Dataset]
) -> Calibration:
    """Where the groups cannot be left out, the checks say why, and those tables are empty."""
    checks = run_checks(posterior, for_checks)
    try:
        tables = _left_out_tables(for_tables())
    except InputError:
        empty = [_residuals_by(by, np.empty(0), np.empty(0)) for by in ("element", "site", "year")]
        tables = [pd.DataFrame(columns=["level", "covered", "se"]), *empty, empty[1]]
    tables += [prior_influence(posterior), *_sources(posterior), checks]
    return Calibration(*tables)
