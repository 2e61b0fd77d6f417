"""The slips that people make in a table, and how each is undone."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from bayesgeo.field import geodesy
from bayesgeo.field.elements import ANGLES, ELEMENTS
from bayesgeo.formats.tables.remedies import Answer, Conversion, either

FIELD_UNITS = {
    "µT": 1e3,
    "gauss": 1e5,
    "mT": 1e6,
    "tesla": 1e9,
    "mG": 100.0,
    "pT": 1e-3,
    "tenths of nT": 0.1,
}
ANGLE_UNITS = {"minutes": 1 / 60, "radians": 180 / np.pi, "tenths of a degree": 0.1}
_COUNTS_BACKWARD = {
    "X": "southward",
    "Y": "westward",
    "D": "westward",
    "Z": "upward",
    "I": "upward",
}
MATCH = 0.04  # of F: above the crust's field nearly everywhere


@dataclass(frozen=True)
class Slip:
    """To undo it, multiply the ``scaled`` columns, and give the ``renamed`` ones these meanings."""

    cause: str
    scaled: dict[str, float] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        """Those that it touches, as they were read."""
        return [*self.scaled, *self.renamed]

    @property
    def columns_once_undone(self) -> list[str]:
        return [*self.scaled, *self.renamed.values()]

    @property
    def moves_points(self) -> bool:
        return any(name not in ELEMENTS for name in self.columns)

    def undone(self, table: pd.DataFrame) -> pd.DataFrame:
        changed = {name: factor * table[name] for name, factor in self.scaled.items()}
        for name, meaning in self.renamed.items():
            if meaning == "colatitude":
                changed[name] = 90 - table[name]
            elif meaning == "latitude":  # it was read as a longitude, which may run to 360°
                changed[meaning] = geodesy.wrap(table[name])
            elif meaning == "time (MJD2000)":
                changed[name] = 2000 + table[name] / 365.25
            else:
                changed[meaning] = table[name]
        return table.drop(columns=list(self.renamed)).assign(**changed)

    def described(self, conversions: dict[str, Conversion]) -> str:
        """The cause. One that names a unit or direction holds only for a title that states none."""
        for name, by in self.scaled.items():
            if name not in conversions:
                continue
            if by < 0 and conversions[name].sign != 1:
                return f"{name} has another sign than its title says"
            if by > 0 and conversions[name].factor != 1:
                return f"{name} has another unit than its title says"
        return self.cause

    def answers(self, conversions: dict[str, Conversion]) -> list[Answer]:
        """The meanings that undo it, if there are any."""
        if not all(name in conversions for name in self.columns):
            return []
        answer = {conversions[n].handle: conversions[n].reread(by) for n, by in self.scaled.items()}
        for name, meaning in self.renamed.items():
            was = conversions[name]
            if was.handle in answer:  # both halves of a position are in one cell
                return either(["latitude, longitude", "longitude, latitude"], was.handle)
            if was.name != "colatitude":
                answer[was.handle] = was.reread(name=meaning)
            else:  # if it was taken for one, it is a latitude
                answer[was.handle] = "latitude" if meaning == "colatitude" else None
        return [] if None in answer.values() else [answer]


SWAPPED_POSITION = Slip(
    "latitude and longitude are swapped", renamed={"latitude": "longitude", "longitude": "latitude"}
)
LATITUDE_OF_WRONG_SIGN = Slip("the latitude has the wrong sign", {"latitude": -1})
HEIGHTS_IN_METRES = Slip("the heights are in metres, not km", {"height_km": 1e-3})


def _are(names: tuple[str, ...]) -> str:
    return f"{names[0]} is" if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]} are"


def _unit_slips(names: list[str], far: list[str], units: dict[str, float]) -> Iterator[Slip]:
    """For all of these columns, for those that are far from IGRF, and for each alone."""
    groups = [names, [name for name in names if name in far], *([name] for name in names)]
    for group in dict.fromkeys(tuple(group) for group in groups if group):
        for unit, factor in units.items():
            yield Slip(f"{_are(group)} in {unit}", dict.fromkeys(group, factor))


def likely_slips(table: pd.DataFrame, misfit: pd.DataFrame) -> Iterator[Slip]:
    """The likelier ones first. ``misfit`` holds the table's misfits."""
    elements = list(misfit.columns)
    far = list(misfit.columns[misfit.median() > MATCH])
    sizes = [name for name in elements if name not in ANGLES]
    yield from _unit_slips(sizes, far, FIELD_UNITS)
    yield from _unit_slips([name for name in elements if name in ANGLES], far, ANGLE_UNITS)
    for group in ("ZI", "YD", "XZ", "X", "Y", "Z", "D", "I"):
        if set(group) <= set(elements):
            ways = [f"{name} counts {_COUNTS_BACKWARD[name]}" for name in group]
            yield Slip(" and ".join(ways), dict.fromkeys(group, -1.0))
    if "height_km" in table:
        yield HEIGHTS_IN_METRES
    yield SWAPPED_POSITION
    position = ("latitude", "longitude")
    yield Slip("the latitude is a colatitude", renamed={"latitude": "colatitude"})
    if table["latitude"].abs().max() <= np.pi / 2 and table["longitude"].abs().max() <= 2 * np.pi:
        yield Slip("the position is in radians", dict.fromkeys(position, ANGLE_UNITS["radians"]))
    yield LATITUDE_OF_WRONG_SIGN
    yield Slip("the longitude counts westward", {"longitude": -1})
    for names in (position, ("longitude", "D"), ("latitude", "I"), (*position, "D")):
        if set(names) <= set(table.columns):
            yield Slip(f"{_are(names)} of the wrong sign", dict.fromkeys(names, -1.0))
    if {"D", "I"} <= set(elements):
        yield Slip("the angles have lost their signs", dict.fromkeys((*position, "D", "I"), -1.0))
    if "year" in table and table["year"].max() - table["year"].min() > 50:
        yield Slip("the dates are days since 2000", renamed={"year": "time (MJD2000)"})
    for a, b in (*combinations(sizes, 2), ("D", "I")):
        if a in table and b in table:
            yield Slip(f"{a} and {b} are swapped", renamed={a: b, b: a})
    for a, b in (*permutations("XZHF", 2), *permutations(ANGLES)):
        if a in table and b not in table:
            yield Slip(f"the column of {a} holds {b}", renamed={a: b})
    if {"X", "Y", "Z"} <= set(elements):
        yield Slip("X, Y, Z are east, north, up", scaled={"Z": -1}, renamed={"X": "Y", "Y": "X"})
