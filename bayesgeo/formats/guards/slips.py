"""The slips that people make in a table, and which of them would explain a mismatch with IGRF.

A slip is named only if undoing it makes the data match, so anomalies and synthetic fields pass.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from bayesgeo.field import geodesy
from bayesgeo.field.elements import ANGLES, ELEMENTS, element_of
from bayesgeo.formats.guards.misfits import misfit, misfits
from bayesgeo.formats.reference_field import igrf_at
from bayesgeo.formats.tables.remedies import Conversion, flag
from bayesgeo.maths import Array

FIELD_UNITS = {"µT": 1e3, "gauss": 1e5, "mT": 1e6, "tesla": 1e9, "mG": 100.0, "pT": 1e-3}
FIELD_UNITS |= {"tenths of nT": 0.1}
ANGLE_UNITS = {"minutes": 1 / 60, "radians": 180 / np.pi, "tenths of a degree": 0.1}
_COUNTS_BACKWARD = {
    "X": "southward",
    "Y": "westward",
    "D": "westward",
    "Z": "upward",
    "I": "upward",
}
_NOISE = 0.004  # of F: the crust's field at a usual site
_BOTH_AND_D = ("latitude", "longitude", "D")
_CLOSE = 0.02  # of F: another field seldom comes this near by chance
_MATCH = 0.04  # of F: above the crust's field nearly everywhere


@dataclass(frozen=True)
class Slip:
    """To undo it, multiply the ``scaled`` columns, and give the ``renamed`` ones these meanings."""

    cause: str
    scaled: dict[str, float] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)

    @property
    def moves_points(self) -> bool:
        return any(name not in ELEMENTS for name in (*self.scaled, *self.renamed))

    def undone(self, table: pd.DataFrame) -> pd.DataFrame:
        changed = {name: factor * table[name] for name, factor in self.scaled.items()}
        for name, meaning in self.renamed.items():
            if meaning == "colatitude":
                changed[name] = 90 - table[name]
            elif meaning == "time (MJD2000)":
                changed[name] = 2000 + table[name] / 365.25
            else:
                changed[meaning] = (
                    geodesy.wrap(table[name]) if meaning == "latitude" else table[name]
                )
        return table.drop(columns=list(self.renamed)).assign(**changed)

    def described(self, conversions: dict[str, Conversion]) -> str:
        """The cause. One that names a unit or direction holds only for a title that states none."""
        for name, by in self.scaled.items():
            if (
                name in conversions
                and (conversions[name].sign if by < 0 else conversions[name].factor) != 1
            ):
                return f"{name} has another {'sign' if by < 0 else 'unit'} than its title says"
        return self.cause

    def remedy(self, conversions: dict[str, Conversion]) -> str:
        """The flags that undo it, if there are any."""
        if not all(name in conversions for name in (*self.scaled, *self.renamed)):
            return "Correct the file."
        flags = [conversions[name].reread(by) for name, by in self.scaled.items()]
        for name, meaning in self.renamed.items():
            if conversions[name].name == "colatitude":
                flags.append(
                    flag("latitude", conversions[name].handle) if meaning == "colatitude" else None
                )
            else:
                flags.append(conversions[name].reread(name=meaning))
        return "Correct the file." if None in flags else f"Give {' '.join(map(str, flags))}."


def _are(names: tuple[str, ...]) -> str:
    return f"{names[0]} is" if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]} are"


def _unit_slips(names: list[str], far: list[str], units: dict[str, float]) -> Iterator[Slip]:
    """For all of these columns, for those that are far from IGRF, and for each alone."""
    groups = [names, [name for name in names if name in far], *([name] for name in names)]
    for group in dict.fromkeys(tuple(group) for group in groups if group):
        for unit, factor in units.items():
            yield Slip(f"{_are(group)} in {unit}", dict.fromkeys(group, factor))


def _slips(table: pd.DataFrame, found: pd.DataFrame) -> Iterator[Slip]:
    """The likelier ones first. ``found`` holds the table's misfits."""
    elements, far = list(found.columns), list(found.columns[found.median() > _MATCH])
    sizes = [name for name in elements if name not in ANGLES]
    yield from _unit_slips(sizes, far, FIELD_UNITS)
    yield from _unit_slips([name for name in elements if name in ANGLES], far, ANGLE_UNITS)
    for group in ("ZI", "YD", "XZ", "X", "Y", "Z", "D", "I"):
        if set(group) <= set(elements):
            ways = [f"{name} counts {_COUNTS_BACKWARD[name]}" for name in group]
            yield Slip(" and ".join(ways), dict.fromkeys(group, -1.0))
    if "height_km" in table:
        yield Slip("the heights are in metres, not km", {"height_km": 1e-3})
    swap = {"latitude": "longitude", "longitude": "latitude"}
    yield Slip("latitude and longitude are swapped", renamed=swap)
    yield Slip("the latitude is a colatitude", renamed={"latitude": "colatitude"})
    if table["latitude"].abs().max() <= np.pi / 2 and table["longitude"].abs().max() <= 2 * np.pi:
        yield Slip("the position is in radians", dict.fromkeys(swap, ANGLE_UNITS["radians"]))
    yield Slip("the latitude has the wrong sign", {"latitude": -1})
    yield Slip("the longitude counts westward", {"longitude": -1})
    for names in (("latitude", "longitude"), ("longitude", "D"), ("latitude", "I"), _BOTH_AND_D):
        if set(names) <= set(table.columns):
            yield Slip(f"{_are(names)} of the wrong sign", dict.fromkeys(names, -1.0))
    if {"D", "I"} <= set(elements):
        yield Slip("the angles have lost their signs", dict.fromkeys((*_BOTH_AND_D, "I"), -1.0))
    if "year" in table and table["year"].max() - table["year"].min() > 50:
        yield Slip("the dates are days since 2000", renamed={"year": "time (MJD2000)"})
    for a, b in (*combinations(sizes, 2), ("D", "I")):
        if a in table and b in table:
            yield Slip(f"{a} and {b} are swapped", renamed={a: b, b: a})
    for a, b in (*permutations("XZHF", 2), *permutations(ANGLES)):
        if a in table and b not in table:
            yield Slip(f"the column of {a} holds {b}", renamed={a: b})
    if {"X", "Y", "Z"} <= set(elements):
        yield Slip("X, Y, Z are east, north, up", {"Z": -1}, {"X": "Y", "Y": "X"})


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
        best = min(fields, key=lambda own: misfits(table, own).max(axis=1).median())
        return cls(table, best, misfits(table, best), is_dated)

    @cached_property
    def typical(self) -> float:
        return float(self.misfits.max(axis=1).median())

    @cached_property
    def places(self) -> int:
        """How many sites lie too far apart to share one anomaly."""
        return len((5 * self.table[["latitude", "longitude"]]).round().drop_duplicates())

    @cached_property
    def _present_field(self) -> Array:
        return self.field if self.is_dated else igrf_at(self.table)

    def may_gain_by(self, slip: Slip) -> bool:
        """A quick test that rules out most slips in single columns."""
        if slip.moves_points:
            return True
        for name in (*slip.scaled, *slip.renamed):
            values = slip.scaled.get(name, 1.0) * self._values[name]
            left = misfit(slip.renamed.get(name, name), values, self._present_field)
            if not np.nanmedian(left) < _MATCH:
                return False
        return max(self._typicals[name] for name in (*slip.scaled, *slip.renamed)) > _NOISE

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
    before, changed = comparison.misfits, after
    if not slip.moves_points:
        before = before[[*slip.scaled, *slip.renamed]]
        changed = after[[*slip.scaled, *slip.renamed.values()]]
    return before.max(axis=1).median(), changed.max(axis=1)


def _explains(slip: Slip, comparison: Comparison, after: pd.DataFrame) -> bool:
    was, left = _before_and_after(slip, comparison, after)
    floor = _floor(comparison)
    if not (was > floor and left.median() < min(_MATCH, was / 4) and left.quantile(0.8) < was / 2):
        return False
    # A small component is matched by anything that is small.
    if slip.moves_points:
        sizes = comparison.table[list(after)].abs().max(axis=1).to_numpy()
        share = np.median(sizes / element_of("F", comparison.field))
        return bool(set(after) & set(ANGLES) or share > 0.1)
    changed = after[[*slip.scaled, *slip.renamed.values()]]
    zeros = misfits(changed * 0, comparison.field).max(axis=1).median()
    if after.median().max() < _MATCH:
        return bool(left.median() < zeros / 2)
    return list(changed) != ["Y"] and bool(left.median() < zeros / 4)


def _is_beyond_chance(slip: Slip, comparison: Comparison, after: pd.DataFrame) -> bool:
    """A few values, or one element in one region, match after some slip or other by chance."""
    was, left = _before_and_after(slip, comparison, after)
    if comparison.places >= 5:
        is_rough = slip.moves_points and len(after.columns) == 1 and comparison.is_dated
        return not is_rough or left.quantile(0.8) < _CLOSE
    if len(after.columns) > 1:
        is_of_size = any(abs(factor) >= 100 for factor in slip.scaled.values())
        return after.median().max() < _MATCH or (is_of_size and left.quantile(0.8) < 0.01)
    if slip.renamed.keys() & set(ELEMENTS):
        return False
    return was > 0.05 and (len(left) > 4 or (left.median() < 0.01 and not slip.moves_points))


def slip_of_table(comparison: Comparison) -> tuple[Slip | None, bool]:
    """The slip that best explains why whole columns differ from IGRF, and whether it is sure."""
    best: dict[bool, Slip] = {}
    least = {True: np.inf, False: np.inf}
    if comparison.misfits.median().max() <= _floor(comparison):
        return None, False
    tolerance = _MATCH if comparison.places >= 5 else _CLOSE
    for slip in filter(comparison.may_gain_by, _slips(comparison.table, comparison.misfits)):
        after = comparison.after(slip)
        if not _explains(slip, comparison, after):
            continue
        is_sure, left = bool(_is_beyond_chance(slip, comparison, after)), after.median()
        # A later slip is the less likely one, and must do clearly better.
        if (is_sure or left.max() < tolerance) and left.sum() < 0.7 * least[is_sure] - 0.001:
            best[is_sure], least[is_sure] = slip, left.sum()
    return best.get(True, best.get(False)), True in best


def slip_of_rows(rows: pd.DataFrame, tolerance: float) -> tuple[Slip, Array] | None:
    """A slip that would bring some of these rows within the tolerance, and which ones."""
    rows = rows.dropna(axis=1, how="all")
    field = igrf_at(rows)
    for slip in _slips(rows, misfits(rows, field)):
        shrinks_a_small_one = any(0 < slip.scaled.get(name, 1) < 1 for name in "YD")
        if shrinks_a_small_one or (len(slip.renamed) == 1 and not slip.moves_points):
            continue  # these would match too often by chance
        undone = slip.undone(rows)
        left = misfits(undone, igrf_at(undone) if slip.moves_points else field).max(axis=1)
        if (fits := (left < tolerance).to_numpy()).any():
            return slip, fits
    return None
