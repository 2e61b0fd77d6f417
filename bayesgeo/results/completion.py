"""What is added to a new fit: replicas of the data, leaving out, and the checks."""

import json
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, listing, warn
from bayesgeo.inference.findings import Kind
from bayesgeo.inference.sampling.site_jumps import SiteJumps
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.stations.line_levels import step_caveat
from bayesgeo.results.validate import cross_validation, predictive
from bayesgeo.results.verdict import arithmetic
from bayesgeo.results.verdict.check import FAILED
from bayesgeo.results.verdict.ionosphere import ionosphere_caveat
from bayesgeo.results.verdict.status import run_checks
from bayesgeo.solvers.solver import Conditional
from bayesgeo.solvers.tail_scales import draw_for_tails

_CHECKED_DRAWS = 20
# From a true posterior draw, a jump gains this much with a probability under 0.001.
_LARGE_GAIN = 7.0


def _check_explanations(posterior: Posterior) -> None:
    """Chains that cannot jump may have put a site's outlier down to the wrong cause."""
    if (jumps := SiteJumps.of(posterior.problem)) is None:
        return

    def work(conditional: Conditional, rng: np.random.Generator) -> Array:
        draws = draw_for_tails(posterior.problem, conditional, rng)
        return jumps(draws, conditional.settings, rng).best_gain > _LARGE_GAIN

    stuck = np.mean(list(posterior.each(work, posterior.thinned(_CHECKED_DRAWS))), axis=0) >= 0.25
    if stuck.any():
        sites = posterior.problem.observations.site_names[jumps.rows][stuck[jumps.site]]
        posterior.add_finding(
            Kind.STUCK,
            f"At {listing(list(dict.fromkeys(sites)))} the chains are stuck on the less likely "
            "cause of a large error: a blunder, or the site's offset.",
            "Fit again with --method gibbs",
        )


def _add_caveat(posterior: Posterior, find: Callable[[Posterior], str]) -> None:
    if caveat := find(posterior):
        posterior.add_finding(Kind.CAVEAT, caveat)


def record_checks(posterior: Posterior, checks: pd.DataFrame) -> None:
    posterior.tree.attrs["checks"] = checks.to_json(orient="records")


def recorded_checks(posterior: Posterior) -> pd.DataFrame:
    """Those last made of this fit; none, for a file that is older than the checks."""
    return pd.DataFrame(json.loads(posterior.tree.attrs.get("checks", "[]")))


def _add_replicas(posterior: Posterior) -> None:
    if len(posterior.problem) <= predictive.MOST_DATA:
        posterior.tree["posterior_predictive"] = predictive.replicas(posterior)


def _add_checks(posterior: Posterior, progress: bool) -> None:
    leave_out = partial(cross_validation.for_verdict, posterior, progress)
    checks = run_checks(posterior, leave_out)
    record_checks(posterior, checks)
    check = checks.set_index("check").loc[arithmetic.NAME]
    if check["status"] == FAILED:
        posterior.add_finding(Kind.ARITHMETIC, check["finding"], check["remedy"])


def check_older_fit(posterior: Posterior) -> None:
    """A file from before the checks may hold a fit that rounding had spoilt."""
    if "checks" in posterior.tree.attrs or not posterior.likelihood.is_cheap:
        return
    try:
        check = arithmetic.arithmetic(posterior)
        problem = f"{check.finding} {check.remedy}" if check.status == FAILED else ""
    except InputError as reason:
        problem = f"Rounding has spoilt this fit. {reason}"
    if problem:
        warn(problem)
        if not posterior.findings(Kind.ARITHMETIC):
            posterior.add_finding(Kind.ARITHMETIC, problem)


def _optionally(posterior: Posterior, missing: str, work: Callable[[], object]) -> None:
    """Nobody asked for this work, so no failure of it may cost them the fit."""
    try:
        work()
    except InputError as reason:
        posterior.add_finding(Kind.CAVEAT, f"{missing}. {reason}")
    except Exception as error:
        posterior.add_finding(Kind.CAVEAT, f"{missing}, because of {type(error).__name__}: {error}")


def complete(posterior: Posterior, progress: bool) -> None:
    steps: dict[str, Callable[[], object]] = {
        "The ionosphere's part was not checked": partial(_add_caveat, posterior, ionosphere_caveat),
        "Steps in the level were not checked": partial(_add_caveat, posterior, step_caveat),
    }
    if posterior.method in ("nuts", "trace") and not posterior.is_point:
        steps["Outliers were not checked"] = partial(_check_explanations, posterior)
    steps["There are no replicas of the data"] = partial(_add_replicas, posterior)
    if cross_validation.is_affordable(posterior):
        steps["Sites were not left out"] = partial(cross_validation.by_site, posterior, progress)
    steps["The fit was not checked"] = partial(_add_checks, posterior, progress)
    steps["The solution is not kept"] = posterior.keep_solution
    for missing, work in steps.items():
        _optionally(posterior, missing, work)
