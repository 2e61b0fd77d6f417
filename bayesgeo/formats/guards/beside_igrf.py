"""Which slip would explain a mismatch with IGRF.

A slip is named only if undoing it makes the data match, so anomalies and synthetic fields pass.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesgeo.field.elements import ANGLES, ELEMENTS, element_of
from bayesgeo.formats.guards.slips import MATCH, Slip, likely_slips
from bayesgeo.formats.reference_field import igrf_at, misfit, misfits
from bayesgeo.maths import Array

_NOISE = 0.004  # of F: the crust's field at a usual site
_CLOSE = 0.02  # of F: another field seldom comes this near by chance


@dataclass
class Comparison:
    """A sample of a table's modern rows, beside IGRF. Without dates, the epoch that suits it best."""

    table: pd.DataFrame
    field: Array
    misfits: pd.DataFrame
    is_dated: bool

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Comparison":
        is_dated = "year" in table and table["year"].notna().mean() > 0.5
        if is_dated:
            fields = [igrf_at(table)]
        else:
            fields = [igrf_at(table, undated_year=year) for year in range(2025, 1899, -10)]
        best = min(fields, key=lambda igrf: misfits(table, igrf).max(axis=1).median())
        return cls(table, best, misfits(table, best), is_dated)

    @cached_property
    def typical(self) -> float:
        return float(self.misfits.max(axis=1).median())

    @cached_property
    def places(self) -> int:
        """How many sites lie too far apart to share one anomaly."""
        fifths_of_degrees = (5 * self.table[["latitude", "longitude"]]).round()
        return len(fifths_of_degrees.drop_duplicates())

    @cached_property
    def _present_field(self) -> Array:
        return self.field if self.is_dated else igrf_at(self.table)

    def may_gain_by(self, slip: Slip) -> bool:
        """A quick test that rules out most slips in single columns."""
        if slip.moves_points:
            return True
        for name in slip.columns:
            values = slip.scaled.get(name, 1.0) * self._values[name]
            left = misfit(slip.renamed.get(name, name), values, self._present_field)
            if not np.nanmedian(left) < MATCH:
                return False
        return max(self._typicals[name] for name in slip.columns) > _NOISE

    @cached_property
    def _values(self) -> dict[str, Array]:
        return {name: self.table[name].to_numpy() for name in self.misfits}

    @cached_property
    def _typicals(self) -> dict[str, float]:
        return self.misfits.median().to_dict()

    def after(self, slip: Slip) -> pd.DataFrame:
        table = slip.undone(self.table)
        return misfits(table, igrf_at(table) if slip.moves_points else self._present_field)


def _floor(comparison: Comparison) -> float:
    """The misfit that the crust, or an unknown date, could cause."""
    if not comparison.is_dated or comparison.table["year"].median() < 1900:
        return 0.03
    return _NOISE if comparison.places >= 3 else 0.012


def _before_and_after(
    slip: Slip, comparison: Comparison, after: pd.DataFrame
) -> tuple[float, pd.Series]:
    """The typical misfit of what the slip touches, and each row's once it is undone."""
    before = comparison.misfits
    if not slip.moves_points:
        before = before[slip.columns]
        after = after[slip.columns_once_undone]
    return before.max(axis=1).median(), after.max(axis=1)


def _explains(slip: Slip, comparison: Comparison, after: pd.DataFrame) -> bool:
    was, left = _before_and_after(slip, comparison, after)
    floor = _floor(comparison)
    if not (was > floor and left.median() < min(MATCH, was / 4) and left.quantile(0.8) < was / 2):
        return False
    # A small component is matched by anything that is small.
    if slip.moves_points:
        sizes = comparison.table[list(after)].abs().max(axis=1).to_numpy()
        share = np.median(sizes / element_of("F", comparison.field))
        return bool(set(after) & set(ANGLES) or share > 0.1)
    changed = after[slip.columns_once_undone]
    zeros = misfits(changed * 0, comparison.field).max(axis=1).median()
    if after.median().max() < MATCH:
        return bool(left.median() < zeros / 2)
    return list(changed) != ["Y"] and bool(left.median() < zeros / 4)


def _is_beyond_chance(slip: Slip, comparison: Comparison, after: pd.DataFrame) -> bool:
    """A few values, or one element in one region, match after some slip or other by chance."""
    was, left = _before_and_after(slip, comparison, after)
    if comparison.places >= 5:
        is_rough = slip.moves_points and len(after.columns) == 1 and comparison.is_dated
        return not is_rough or left.quantile(0.8) < _CLOSE
    if len(left) == 1 and set(after) <= set(ANGLES) and not comparison.is_dated:
        return False  # a lone direction may be of any age
    if len(after.columns) > 1:
        is_of_size = any(abs(factor) >= 100 for factor in slip.scaled.values())
        return after.median().max() < MATCH or (is_of_size and left.quantile(0.8) < 0.01)
    if slip.renamed.keys() & set(ELEMENTS):
        return False
    return was > 0.05 and (len(left) > 4 or (left.median() < 0.01 and not slip.moves_points))


@dataclass
class _Best:
    slip: Slip | None = None
    misfit: float = np.inf

    def consider(self, slip: Slip, misfit: float) -> None:
        """A later slip is the less likely one, and must do clearly better."""
        if misfit < 0.7 * self.misfit - 0.001:
            self.slip = slip
            self.misfit = misfit


def slip_of_table(comparison: Comparison) -> tuple[Slip | None, bool]:
    """The slip that best explains why whole columns differ from IGRF, and whether it is sure."""
    if comparison.misfits.median().max() <= _floor(comparison):
        return None, False
    tolerance = MATCH if comparison.places >= 5 else _CLOSE
    sure, possible = _Best(), _Best()
    for slip in filter(comparison.may_gain_by, likely_slips(comparison.table, comparison.misfits)):
        after = comparison.after(slip)
        if not _explains(slip, comparison, after):
            continue
        left = after.median()
        if _is_beyond_chance(slip, comparison, after):
            sure.consider(slip, left.sum())
        elif left.max() < tolerance:
            possible.consider(slip, left.sum())
    return sure.slip or possible.slip, sure.slip is not None


def slip_of_rows(
    rows: pd.DataFrame, tolerance: float, are_placed: Array
) -> tuple[Slip, Array] | None:
    """A slip that would bring some of these rows within the tolerance, and which ones.

    ``are_placed`` marks those whose position is beyond doubt.
    """
    rows = rows.dropna(axis=1, how="all")
    field = igrf_at(rows)
    for slip in likely_slips(rows, misfits(rows, field)):
        shrinks_a_small_one = any(0 < slip.scaled.get(name, 1) < 1 for name in "YD")
        if shrinks_a_small_one or (len(slip.renamed) == 1 and not slip.moves_points):
            continue  # these would match too often by chance
        undone = slip.undone(rows)
        left = misfits(undone, igrf_at(undone) if slip.moves_points else field).max(axis=1)
        if (fits := (left < tolerance).to_numpy() & ~(are_placed & slip.moves_points)).any():
            return slip, fits
    return None
