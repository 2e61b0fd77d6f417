"""Values that no measurement or point can have. These are refused even without ``check``."""

import numpy as np
import pandas as pd

from bayesgeo.field.elements import ANGLES, F_ANOMALY
from bayesgeo.formats.guards.misfits import LARGE_ANOMALY_NT
from bayesgeo.formats.guards.refusals import perhaps, refusal_of_rows
from bayesgeo.formats.guards.slips import ANGLE_UNITS, Slip
from bayesgeo.formats.tables.remedies import conversions, flag
from bayesgeo.formats.text import Document

EARLIEST_YEAR = -1e7


def _range_slips(name: str, table: pd.DataFrame) -> list[Slip]:
    """The slips that would bring this column into its range."""
    values = table[name].dropna()
    slips = []
    if (
        name == "latitude"
        and table["longitude"].between(-90, 90).all()
        and values.abs().max() <= 360
    ):
        swap = {"latitude": "longitude", "longitude": "latitude"}
        slips.append(Slip("latitude and longitude are swapped", renamed=swap))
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


def check_ranges(document: Document, table: pd.DataFrame) -> None:
    """Refuse what no measurement or point can be."""
    degrees = "Write it in degrees."
    limits = {
        "latitude": (-90, 90, degrees),
        "longitude": (-360, 360, degrees),
        "radius_km": (1000, 1e6, "Write the distance from the Earth's centre, not a height."),
        "height_km": (-6000, 1e5, "Write it in km."),
        "year": (EARLIEST_YEAR, 3000, "Write decimal years or dates."),
        "I": (-90, 90, degrees),
        "D": (-360, 360, degrees),
        "H": (0, np.inf, "It is a size in nT, not an anomaly."),
        "F": (0, np.inf, "It is the total intensity in nT, not an anomaly."),
    }
    for name, (low, high, remedy) in limits.items():
        if name in table and (bad := ((table[name] < low) | (table[name] > high)).to_numpy()).any():
            remedy = perhaps(document, _range_slips(name, table)) or remedy
            conversion = conversions(document).get(name)
            if (
                conversion
                and name in ("latitude", "longitude")
                and table[name].abs().median() > 360
            ):
                pattern = "ddmm" if table[name].abs().max() <= 100 * high else "ddmmss"
                packed = flag(f"{name} ({pattern})", conversion.handle)
                remedy = f"If it has minutes run into it, give {packed}. If it is a map's, title "
                remedy += "the columns northing and easting, and name their system with --crs."
            value = table[name][bad].iloc[0]
            raise refusal_of_rows(
                document, table, bad, f"{name} is {value:g}, outside {low:g} to {high:g}. {remedy}"
            )
