"""All the checks of a fit, and the status that they give."""

from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import lazy
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.prior_influence import prior_influence
from bayesgeo.results.verdict import arithmetic, convergence, intervals, patterns, sizes, skill
from bayesgeo.results.verdict.check import FAILED, PASSED, UNDECIDED, Check
from bayesgeo.results.verdict.residuals import Residuals, draw_residuals
from bayesgeo.results.verdict.subsets import kinds_of

SCOPE = (
    "These checks predict left-out data from the rest. Maps far from the data, at other heights or "
    "dates, or of elements that were not measured, rest on the prior, and are not tested. Predictions "
    "of the field leave out any site offsets."
)
_HEADLINES = {
    PASSED: "The error bars are calibrated where there are data, and every check passes.",
    UNDECIDED: "Nothing shows that this fit is right. Not decided: {}.",
    FAILED: "Do not trust this fit. It fails on: {}.",
}


def _tried(name: str, check: Callable[[], Check]) -> Check:
    try:
        return check()
    except InputError as reason:
        return Check(name, UNDECIDED, np.nan, f"Not tested. {reason}")


class _Checks:
    """Those that take more work than the fit has done already."""

    def __init__(self, posterior: Posterior, leave_out: Callable[[], xr.Dataset]) -> None:
        self.posterior, self.problem, self._leave_out = posterior, posterior.problem, leave_out

    @lazy
    def left_out(self) -> xr.Dataset:
        return self._leave_out()

    @lazy
    def kinds(self) -> Array:
        return kinds_of(self.problem, self.left_out)

    @lazy
    def residuals(self) -> Residuals:
        return draw_residuals(self.posterior)

    def run(self) -> list[Check]:
        posterior = self.posterior
        of_left_out = [
            _tried(
                intervals.NAME, lambda: intervals.intervals(posterior, self.left_out, self.kinds)
            ),
            _tried(skill.NAME, lambda: skill.skill(posterior, self.left_out, self.kinds)),
        ]
        if self.problem.has_exact_data:
            untested = "Not tested. Data that are taken as exact leave no residuals."
            of_patterns = Check(patterns.NAME, UNDECIDED, np.nan, untested)
            return [*of_left_out, sizes.without_noise(posterior), of_patterns]
        shifts = prior_influence(posterior).set_index("parameter")["shift"]
        return [
            *of_left_out,
            _tried(
                sizes.NAME,
                lambda: sizes.sizes(posterior, self.residuals, shifts),
            ),
            _tried(patterns.NAME, lambda: patterns.patterns(posterior, self.residuals)),
        ]


def run_checks(posterior: Posterior, leave_out: Callable[[], xr.Dataset]) -> pd.DataFrame:
    """One row for each check."""
    with posterior.likelihood.threads():
        checks = [
            convergence.convergence(posterior),
            _tried(arithmetic.NAME, lambda: arithmetic.arithmetic(posterior)),
            *_Checks(posterior, leave_out).run(),
        ]
    return pd.DataFrame(map(asdict, checks))


def status_of(checks: pd.DataFrame) -> str:
    statuses: Sequence[str] = list(checks["status"]) if len(checks) else [UNDECIDED]
    return next(status for status in (FAILED, UNDECIDED, PASSED) if status in statuses)


def headline(checks: pd.DataFrame) -> str:
    status = status_of(checks)
    names = checks["check"][checks["status"] == status] if len(checks) else ["anything"]
    return f"Status: {status}. " + _HEADLINES[status].format(", ".join(names))


def check_lines(checks: pd.DataFrame) -> list[str]:
    return [
        f"{row.check} ({row.status}): {row.finding} {row.remedy}".strip()
        for row in checks.itertuples()
    ]
