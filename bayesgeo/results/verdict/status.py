"""All the checks of a fit, and the status that they give."""

from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError
from bayesgeo.field.layers import LAYERS, layers_of
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import lazy
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.prior_influence import prior_influence
from bayesgeo.results.verdict import arithmetic, convergence, intervals, patterns, sizes, skill
from bayesgeo.results.verdict.check import FAILED, PASSED, UNDECIDED, Check
from bayesgeo.results.verdict.residuals import Residuals, draw_residuals
from bayesgeo.solvers.problem import Problem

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


def _kinds(problem: Problem, left_out: xr.Dataset) -> Array:
    """Each left-out datum's element and, if the data have several, its layer."""
    layer = layers_of(problem.observations.data.positions)
    names = left_out["element"].to_numpy().astype(str)
    if not np.ptp(layer):
        return names
    suffixes = np.array([f" ({name})" for name in LAYERS])
    return names + suffixes[layer[left_out["record"]]]


def untested(name: str, reason: str, remedy: str = "") -> Check:
    return Check(name, UNDECIDED, np.nan, f"Not tested. {reason}", remedy)


def _tried(name: str, check: Callable[[], Check]) -> Check:
    try:
        return check()
    except InputError as reason:
        return untested(name, str(reason))


class _Checks:
    """Those that take more work than the fit has done already."""

    def __init__(self, posterior: Posterior, leave_out: Callable[[], xr.Dataset]) -> None:
        self.posterior, self.problem, self._leave_out = posterior, posterior.problem, leave_out

    @lazy
    def left_out(self) -> xr.Dataset:
        return self._leave_out()

    @lazy
    def kinds(self) -> Array:
        return _kinds(self.problem, self.left_out)

    @lazy
    def residuals(self) -> Residuals:
        return draw_residuals(self.posterior)

    def run(self) -> list[Check]:
        posterior, problem = self.posterior, self.problem
        shifts = prior_influence(posterior).set_index("parameter")["shift"]
        return [
            _tried(
                intervals.NAME, lambda: intervals.intervals(posterior, self.left_out, self.kinds)
            ),
            _tried(skill.NAME, lambda: skill.skill(problem, self.left_out, self.kinds)),
            _tried(sizes.NAME, lambda: sizes.sizes(posterior, self.residuals, shifts)),
            _tried(
                patterns.NAME, lambda: patterns.patterns(problem, self.residuals, posterior.typical)
            ),
        ]


def run_checks(posterior: Posterior, leave_out: Callable[[], xr.Dataset] | None) -> pd.DataFrame:
    """One row for each check. Without a way to ``leave_out``, only the quick ones are made."""
    with posterior.likelihood.threads():
        checks = [
            convergence.convergence(posterior),
            _tried(arithmetic.NAME, lambda: arithmetic.arithmetic(posterior)),
        ]
        if leave_out is not None:
            checks += _Checks(posterior, leave_out).run()
        else:
            reason = (
                "It takes long for so large a fit.",
                "Ask for the report, or for calibration().",
            )
            checks += [untested(one.NAME, *reason) for one in (intervals, skill, sizes, patterns)]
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
