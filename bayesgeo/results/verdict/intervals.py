"""Whether left-out data fall in their intervals: all of them, and those of each kind."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri
from scipy.stats import binom

from bayesgeo.maths import Array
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


class _Held(NamedTuple):
    share: float
    error: float
    independent: int  # the number of independent data that would give this error
    groups: int

    @classmethod
    def of(cls, z: Array, member: Array) -> "_Held":
        inside = np.abs(z) <= ndtri((1 + _LEVEL) / 2)
        share, groups = float(inside.mean()), len(np.unique(member))
        # Where nearly all or none are held, the scatter says little of how groups err together.
        spread = max(share * (1 - share), _LEVEL * (1 - _LEVEL) / 2)
        independent = spread / max(error_of_mean(inside, member) ** 2, spread / len(z))
        count = round(max(independent, groups))
        return cls(share, np.sqrt(_LEVEL * (1 - _LEVEL) / count), count, groups)

    def is_below(self, limit: float, chance: float) -> bool:
        held = round(self.share * self.independent)
        return self.share < limit and binom.cdf(held, self.independent, _LEVEL) < chance

    def is_above(self, limit: float, chance: float) -> bool:
        held = round(self.share * self.independent)
        return self.share > limit and binom.sf(held - 1, self.independent, _LEVEL) < chance


def _worst_kind(z: Array, member: Array, kinds: Array) -> tuple[str, _Held] | None:
    held = {kind: _Held.of(z[kinds == kind], member[kinds == kind]) for kind in np.unique(kinds)}
    narrow = {
        kind: own
        for kind, own in held.items()
        if own.groups >= _FEWEST_TO_FAIL
        and own.is_below(_LEAST_HELD_OF_A_KIND, _CHANCE / len(held))
    }
    return min(narrow.items(), key=lambda item: item[1].share, default=None)


def _has_gross_errors(z: Array, member: Array) -> bool:
    """A few blunders hardly change the share held, but they drag the field about them."""
    # Ordinary scores are clipped for the error, which the blunders themselves must not widen.
    error = max(error_of_mean(np.minimum(z**2, 4), member), np.sqrt(2 / len(z)))
    return bool(np.mean(z**2) > max(_MOST_RMS**2, 1 + 4 * error))


def intervals(left_out: xr.Dataset, kinds: Array, is_at_floor: bool) -> Check:
    """``kinds`` names each datum's element and, if the data have several, its layer.

    Where an inferred noise ``is_at_floor``, the data are all but exact, and wide bars are no fault.
    """
    z, member = left_out["z"].to_numpy(), left_out["member_of"].to_numpy()
    held, unit = _Held.of(z, member), "sites" if left_out.attrs["by"] == "site" else "groups"
    said = f"{held.share:.0%} (± {held.error:.0%}) of the left-out data fall in their 90% intervals"
    widen = "Infer the noise, give it Student-t tails (nu), or add the source that is missing."

    def outcome(status: str, finding: str, remedy: str = "") -> Check:
        return Check(NAME, status, held.share, finding, remedy)

    if held.groups >= _FEWEST_TO_FAIL:
        if held.is_below(_LEAST_HELD, _CHANCE):
            return outcome(FAILED, f"The error bars are too narrow: {said}.", widen)
        if held.is_above(_MOST_HELD, _CHANCE) and not is_at_floor:
            remedy = "Infer the noise or a factor on the stated errors; for blunders, give nu."
            return outcome(FAILED, f"The error bars are too wide: {said}.", remedy)
        if worst := _worst_kind(z, member, kinds):
            finding = (
                f"The error bars of {worst[0]} are too narrow: they hold {worst[1].share:.0%}."
            )
            remedy = "Check those data; give the noise by_element or by_height."
            return outcome(FAILED, f"{finding} In all, {said}.", remedy)
        if _has_gross_errors(z, member):
            finding = (
                f"Some data lie far outside their error bars, by up to {np.abs(z).max():.0f} sd"
            )
            remedy = "Check the sites that stand out, or give the noise Student-t tails (nu)."
            return outcome(FAILED, f"{finding}, though {said}.", remedy)
    if held.groups < FEWEST_GROUPS or held.error > _MOST_ERROR:
        finding = f"There are too few {unit} to judge by ({held.groups}): {said}."
        return outcome(UNDECIDED, finding, "Add sites; at least 20 are needed, and 40 values.")
    return outcome(PASSED, f"Of {held.groups:,} {unit}, {said}, and no element falls short.")
