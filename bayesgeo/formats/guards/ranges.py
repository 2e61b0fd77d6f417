"""Values that no measurement or point can have. These are refused even without ``check``."""

import numpy as np
import pandas as pd

from bayesgeo.field.elements import ANGLES, F_ANOMALY
from bayesgeo.formats.guards.refusals import perhaps, refusal
from bayesgeo.formats.guards.samples import LARGE_ANOMALY_NT
from bayesgeo.formats.guards.slips import ANGLE_UNITS, SWAPPED_POSITION, Slip
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.remedies import Question, conversions, either

EARLIEST_YEAR = -1e7
_IN_DEGREES = "Write it in degrees."
# The least and the greatest value, and the remedy where no slip explains one beyond them.
_RANGES = {
    "latitude": (-90, 90, _IN_DEGREES),
    "longitude": (-360, 360, _IN_DEGREES),
    "radius_km": (1000, 1e6, "Write the distance from the Earth's centre, not a height."),
    "height_km": (-6000, 1e5, "Write it in km."),
    "year": (EARLIEST_YEAR, 3000, "Write decimal years or dates."),
    "I": (-90, 90, _IN_DEGREES),
    "D": (-360, 360, _IN_DEGREES),
    "H": (0, np.inf, "It is a size in nT, not an anomaly."),
    "F": (0, np.inf, "It is the total intensity in nT, not an anomaly."),
}


def _range_slips(name: str, table: pd.DataFrame) -> list[Slip]:
    """The slips that would bring this column into its range."""
    values = table[name].dropna()
    slips = []
    could_be_swapped = table["longitude"].between(-90, 90).all() and values.abs().max() <= 360
    if name == "latitude" and could_be_swapped:
        slips.append(SWAPPED_POSITION)
    if name == "latitude" and values.between(0, 180).all():
        slips.append(Slip("it is a colatitude", renamed={name: "colatitude"}))
    if name in ("height_km", "radius_km") and values.abs().max() > 6000:
        slips.append(Slip("it is in metres", {name: 1e-3}))
    if name == "F" and values.abs().median() < LARGE_ANOMALY_NT:
        slips.append(Slip("it is an anomaly", renamed={name: F_ANOMALY}))
    if name in ANGLES and values.abs().median() > 90:
        for unit, factor in ANGLE_UNITS.items():
            if factor * values.abs().max() <= (90 if name == "I" else 360):
                slips.append(Slip(f"it is in {unit}", {name: factor}))
    return slips


def _refusal(document: Document, table: pd.DataFrame, name: str, bad: pd.Series) -> Question:
    low, high, by_hand = _RANGES[name]
    causes, answers = perhaps(document, _range_slips(name, table))
    conversion = conversions(document).get(name)
    if conversion and name in ("latitude", "longitude") and table[name].abs().median() > 360:
        pattern = "ddmm" if table[name].abs().max() <= 100 * high else "ddmmss"
        answers = either([f"{name} ({pattern})"], conversion.handle)
        causes = " Perhaps it has minutes run into it."
        by_hand = "If it is a map's, title the columns northing and easting, and name their system."
    elif conversion and not causes and bad.mean() > 0.5:
        answers = [{conversion.handle: "ignore"}]
    problem = f"{name} is {table[name][bad].iloc[0]:g}, outside {low:g} to {high:g}.{causes}"
    return refusal(document, problem, answers, rows=table.index[bad], by_hand=by_hand)


def check_ranges(document: Document, table: pd.DataFrame) -> None:
    for name, (low, high, _) in _RANGES.items():
        if name in table and (bad := (table[name] < low) | (table[name] > high)).any():
            raise _refusal(document, table, name, bad)
