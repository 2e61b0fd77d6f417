"""Whether left-out data fall in their intervals: all of them, and each subset that users look at."""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri
from scipy.stats import binom

from bayesgeo.errors import listing
from bayesgeo.field.elements import unit_of
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies.table import Fault, remedy_for
from bayesgeo.results.validate.cross_validation import at_its_worst, unreliable
from bayesgeo.results.verdict.check import (
    FAILED,
    FEWEST_GROUPS,
    PASSED,
    UNDECIDED,
    Check,
    error_of_mean,
    significant,
)
from bayesgeo.results.verdict.subsets import By, Subset, subsets_of

NAME = "intervals"
_LEVEL = 0.9
# To fail, a departure must be too large for chance, and large enough to matter.
_CHANCE = 0.004
_LEAST_HELD, _MOST_HELD, _MOST_RMS = 0.86, 0.96, 1.25
_LEAST_HELD_OF_A_SUBSET = 0.82
_MOST_ERROR = 0.05  # of the share held; with more, intervals that hold 75% could pass
_FEWEST_VALUES = round(_LEVEL * (1 - _LEVEL) / _MOST_ERROR**2)
_FEWEST_TO_FAIL = 5
_MOST_CORRELATED = 600
_LIMIT = float(ndtri((1 + _LEVEL) / 2))
_FAULTS = {
    By.DATASET: Fault.NARROW_FOR_DATASET,
    By.HEIGHT: Fault.NARROW_FOR_HEIGHT,
    By.ISOLATION: Fault.NARROW_WHERE_LONE,
    By.DATE: Fault.NARROW_FOR_DATE,
    By.ROUGHNESS: Fault.NARROW_WHERE_ROUGH,
}


class _Held(NamedTuple):
    share: float
    error: float
    independent: int  # the number of independent data that would scatter as much
    groups: int

    @classmethod
    def of(cls, z: Array, member: Array, most_independent: float) -> "_Held":
        inside = np.abs(z) <= _LIMIT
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


def _worst_subset(
    z: Array, member: Array, subsets: list[Subset], correlations: Array | None
) -> tuple[Subset, _Held] | None:
    """The elements share one chance of failing by luck, and all the other subsets another."""
    narrow = []
    for subset in subsets:
        held = _Held.of(
            z[subset.rows], member[subset.rows], _independent(correlations, subset.rows)
        )
        rivals = sum((each.by is By.ELEMENT) == (subset.by is By.ELEMENT) for each in subsets)
        if held.groups >= _FEWEST_TO_FAIL and held.is_below(
            _LEAST_HELD_OF_A_SUBSET, _CHANCE / rivals
        ):
            narrow.append((subset, held))
    return min(narrow, key=lambda pair: pair[1].share, default=None)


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


class _Errors:
    """Their sizes: in sd, and in nT."""

    def __init__(self, posterior: Posterior, left_out: xr.Dataset) -> None:
        problem = posterior.problem
        self.z, datum = np.abs(left_out["z"].to_numpy()), left_out["datum"].to_numpy()
        self.sizes = np.abs(left_out["error"].to_numpy()) * problem.linear.scale[datum]
        self.derivative = problem.observations.derivative[datum]

    def factor(self, rows: Array | slice = slice(None)) -> float:
        """By which the intervals would have to widen, to hold their share."""
        return float(np.quantile(self.z[rows], _LEVEL) / _LIMIT)

    def matter(self, rows: Array) -> str:
        rows = rows & (self.derivative == (lowest := self.derivative[rows].min()))
        size, unit = np.quantile(self.sizes[rows], _LEVEL), unit_of("X", lowest)
        return (
            f"Multiply those error bars by {self.factor(rows):.2g}: nine in ten errors are within "
            f"{significant(size)} {unit}."
        )


def _fault_of(subset: Subset, left_out: xr.Dataset, kinds: Array) -> Fault:
    """An element in a layer may need errors of its own for either: whichever parts the sizes more."""
    if subset.by is not By.ELEMENT:
        return _FAULTS[subset.by]
    squares = pd.Series(np.minimum(left_out["z"].to_numpy() ** 2, 9))
    keys = left_out["element"].to_numpy(), np.char.partition(kinds, " ")[:, 2]
    by_element, by_layer = (squares.groupby(key).transform("mean").var() for key in keys)
    return Fault.NARROW_FOR_ELEMENT if by_element >= by_layer else Fault.NARROW_FOR_LAYER


def _of_blunders(posterior: Posterior, left_out: xr.Dataset, errors: _Errors) -> tuple[str, str]:
    worst = np.argsort(-errors.z)[:3]
    worst = worst[errors.z[worst] > errors.z.max() / 2]
    sites = listing(list(dict.fromkeys(left_out["site"].to_numpy()[worst])))
    size = f"{significant(errors.sizes[worst[0]])} {unit_of('X', errors.derivative[worst[0]])}"
    finding = (
        f"Some data lie far outside their error bars, by up to {errors.z.max():.0f} sd or {size}, at "
        f"{sites}. They pull the field near them by up to as much"
    )
    return finding, remedy_for(posterior, Fault.BLUNDERS, name=sites)


def _too_few(held: _Held, unit: str, values: int) -> tuple[str, str]:
    needed = max(FEWEST_GROUPS, ceil(held.groups * (held.error / _MOST_ERROR) ** 2))
    finding = f"There are too few {unit} to judge by ({held.groups}, of {FEWEST_GROUPS} needed)"
    if held.groups >= FEWEST_GROUPS:
        finding = (
            f"The {values} values of these {held.groups} {unit} err together, and count as "
            f"{round(_LEVEL * (1 - _LEVEL) / held.error**2)} independent ones, of {_FEWEST_VALUES} needed"
        )
    return finding, f"Add about {needed - held.groups} more {unit}."


def _judged(posterior: Posterior, left_out: xr.Dataset, kinds: Array) -> Check:
    z, member = left_out["z"].to_numpy(), left_out["member_of"].to_numpy()
    correlations, every = _error_correlations(posterior, member), np.ones(len(z), dtype=bool)
    held, errors = (
        _Held.of(z, member, _independent(correlations, every)),
        _Errors(posterior, left_out),
    )
    unit = "sites" if left_out.attrs["by"] == "site" else "groups"
    said = f"{held.share:.0%} (± {held.error:.0%}) of the left-out data fall in their 90% intervals"
    if "sampled_from" in left_out.attrs:
        sample = "a sample" if "in_folds" in left_out.attrs else "a random sample"
        said += f", in {sample} of the {left_out.attrs['sampled_from']:,} {unit}"

    def outcome(status: str, finding: str, remedy: str = "") -> Check:
        return Check(NAME, status, held.share, finding, remedy)

    if held.groups >= _FEWEST_TO_FAIL:
        is_narrow = held.is_below(_LEAST_HELD, _CHANCE)
        if is_narrow or (held.is_above(_MOST_HELD, _CHANCE) and not _is_at_floor(posterior)):
            fault, way = (Fault.NARROW, "narrow") if is_narrow else (Fault.WIDE, "wide")
            finding = f"The error bars of all predictions are too {way}: {said}."
            remedy = remedy_for(posterior, fault, factor=errors.factor())
            return outcome(FAILED, f"{finding} {errors.matter(every)}", remedy)
        subsets = subsets_of(posterior.problem, left_out, kinds)
        if worst := _worst_subset(z, member, subsets, correlations):
            subset, share = worst[0], worst[1].share
            finding = (
                f"The error bars of {subset.name} are too narrow: they hold {share:.0%}. "
                f"{errors.matter(subset.rows)} In all, {said}."
            )
            return outcome(
                FAILED, finding, remedy_for(posterior, _fault_of(subset, left_out, kinds))
            )
        if _has_gross_errors(z, member, held.independent):
            finding, remedy = _of_blunders(posterior, left_out, errors)
            return outcome(FAILED, f"{finding}, though {said}.", remedy)
    if held.groups < FEWEST_GROUPS or held.error > _MOST_ERROR:
        finding, remedy = _too_few(held, unit, len(z))
        return outcome(UNDECIDED, f"{finding}: {said}.", remedy)
    return outcome(PASSED, f"Of {held.groups:,} {unit}, {said}, and no subset falls short.")


def intervals(posterior: Posterior, left_out: xr.Dataset, kinds: Array) -> Check:
    """``kinds`` names each datum's element and, if the data have several, its layer."""
    check, rough = _judged(posterior, left_out, kinds), unreliable(left_out)
    if check.status != PASSED or not len(rough):
        return check
    worst = _judged(posterior, at_its_worst(left_out), kinds)
    said = f"The left-out figures of {listing(left_out['label'].to_numpy()[rough])} are rough (k̂ over 0.7)"
    if worst.status != FAILED:
        return replace(check, finding=f"{check.finding} {said}, but it passes with their worst.")
    finding = f"{said}, and with their worst it would fail. {worst.finding}"
    return replace(worst, status=UNDECIDED, figure=check.figure, finding=finding)
