"""Whether left-out data fall in their intervals: all of them, and those of each kind."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri
from scipy.stats import binom

from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.verdict.check import (
    FAILED,
    FEWEST_GROUPS,
    PASSED,
    UNDECIDED,
    Check,
    error_of_mean,
)

NAME = "intervals"
_LEVEL = 0.9
# To fail, a departure must be too large for chance, and large enough to matter.
_CHANCE = 0.004
_LEAST_HELD, _MOST_HELD, _MOST_RMS = 0.86, 0.96, 1.25
_LEAST_HELD_OF_A_KIND = 0.82
_MOST_ERROR = 0.05  # of the share held; with more, intervals that hold 75% could pass
_FEWEST_TO_FAIL = 5
_MOST_CORRELATED = 600


class _Held(NamedTuple):
    share: float
    error: float
    independent: int  # the number of independent data that would scatter as much
    groups: int

    @classmethod
    def of(cls, z: Array, member: Array, most_independent: float) -> "_Held":
        inside = np.abs(z) <= ndtri((1 + _LEVEL) / 2)
        share, groups = float(inside.mean()), len(np.unique(member))
        # Where nearly all or none are held, the scatter says little of how groups err together.
        spread = max(share * (1 - share), _LEVEL * (1 - _LEVEL) / 2)
        independent = spread / max(error_of_mean(inside, member) ** 2, spread / len(z))
        count = round(max(independent, groups))
        error = np.sqrt(_LEVEL * (1 - _LEVEL) / count)
        return cls(share, error, round(min(count, most_independent)), groups)

    def is_below(self, limit: float, chance: float) -> bool:
        held = round(self.share * self.independent)
        return self.share < limit and binom.cdf(held, self.independent, _LEVEL) < chance

    def is_above(self, limit: float, chance: float) -> bool:
        held = round(self.share * self.independent)
        return self.share > limit and binom.sf(held - 1, self.independent, _LEVEL) < chance


def _error_correlations(posterior: Posterior, member: Array) -> Array | None:
    """Between the left-out errors of all the data; None if they are too many for that to matter.

    Each group is predicted from the others, so the errors of a smooth model go together.
    """
    if len(posterior.problem) > _MOST_CORRELATED:
        return None
    every = [np.arange(len(member))[None]]
    (inverse,) = posterior.each(
        lambda conditional, _: conditional.inverse_blocks(every)[0][0], posterior.thinned(1)
    )
    if not (np.diagonal(inverse) > 0).all():
        return None
    gain = np.linalg.pinv(inverse * (member[:, None] == member), hermitian=True, rtol=1e-15)
    covariance = gain @ inverse @ gain
    sd = np.sqrt(np.maximum(np.diagonal(covariance), 1e-300))
    return np.clip(covariance / np.outer(sd, sd), -1, 1)


def _independent(correlations: Array | None, rows: Array) -> float:
    if correlations is None:
        return np.inf
    squares = correlations[np.ix_(rows, rows)] ** 2
    # The correlation of two scores' being held: its first Hermite term, and the rest in one.
    return rows.sum() ** 2 / np.sum(0.64 * squares + 0.36 * squares**2)


def _worst_kind(
    z: Array, member: Array, kinds: Array, correlations: Array | None
) -> tuple[str, _Held] | None:
    held = {}
    for kind in np.unique(kinds):
        rows = kinds == kind
        held[kind] = _Held.of(z[rows], member[rows], _independent(correlations, rows))
    narrow = {
        kind: coverage
        for kind, coverage in held.items()
        if coverage.groups >= _FEWEST_TO_FAIL
        and coverage.is_below(_LEAST_HELD_OF_A_KIND, _CHANCE / len(held))
    }
    return min(narrow.items(), key=lambda item: item[1].share, default=None)


def _has_gross_errors(z: Array, member: Array, independent: int) -> bool:
    """A few blunders hardly change the share held, but they drag the field about them."""
    # Ordinary scores are clipped for the error, which the blunders themselves must not widen.
    error = max(error_of_mean(np.minimum(z**2, 4), member), np.sqrt(2 / independent))
    return bool(np.mean(z**2) > max(_MOST_RMS**2, 1 + 4 * error))


def _is_at_floor(posterior: Posterior) -> bool:
    """An inferred noise at its floor means data that are all but exact: wide bars are no fault."""
    noise, typical = posterior.problem.noise, posterior.typical["noise"]
    return any(
        typical[name] < 2 * posterior.problem.owners["noise"][name].lower for name in noise.levels
    )


def intervals(posterior: Posterior, left_out: xr.Dataset, kinds: Array) -> Check:
    """``kinds`` names each datum's element and, if the data have several, its layer."""
    z, member = left_out["z"].to_numpy(), left_out["member_of"].to_numpy()
    correlations = _error_correlations(posterior, member)
    held = _Held.of(z, member, _independent(correlations, np.ones(len(z), dtype=bool)))
    unit = "sites" if left_out.attrs["by"] == "site" else "groups"
    if "sampled_from" in left_out.attrs:
        unit += f" (a random sample of the {left_out.attrs['sampled_from']:,})"
    said = f"{held.share:.0%} (± {held.error:.0%}) of the left-out data fall in their 90% intervals"
    widen = "Infer the noise, give it Student-t tails (nu), or add the source that is missing."

    def outcome(status: str, finding: str, remedy: str = "") -> Check:
        if status == FAILED:
            remedy = posterior.problem.parts.domain.remedies.get(NAME, remedy)
        return Check(NAME, status, held.share, finding, remedy)

    if held.groups >= _FEWEST_TO_FAIL:
        if held.is_below(_LEAST_HELD, _CHANCE):
            return outcome(FAILED, f"The error bars are too narrow: {said}.", widen)
        if held.is_above(_MOST_HELD, _CHANCE) and not _is_at_floor(posterior):
            remedy = "Infer the noise or a factor on the stated errors; for blunders, give nu."
            return outcome(FAILED, f"The error bars are too wide: {said}.", remedy)
        if worst := _worst_kind(z, member, kinds, correlations):
            finding = (
                f"The error bars of {worst[0]} are too narrow: they hold {worst[1].share:.0%}."
            )
            remedy = "Check those data; infer the noise's sd, with by_element or by_height."
            return outcome(FAILED, f"{finding} In all, {said}.", remedy)
        if _has_gross_errors(z, member, held.independent):
            finding = (
                f"Some data lie far outside their error bars, by up to {np.abs(z).max():.0f} sd"
            )
            remedy = "Check the sites that stand out, or give the noise Student-t tails (nu)."
            return outcome(FAILED, f"{finding}, though {said}.", remedy)
    if held.groups < FEWEST_GROUPS or held.error > _MOST_ERROR:
        finding = f"There are too few {unit} to judge by ({held.groups}): {said}."
        return outcome(UNDECIDED, finding, "Add sites; at least 20 are needed, and 40 values.")
    return outcome(PASSED, f"Of {held.groups:,} {unit}, {said}, and no element falls short.")
