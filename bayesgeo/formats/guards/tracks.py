"""What a survey's rows show of one another: lost fixes, lost readings, and positions that never move."""

import numpy as np
import pandas as pd

from bayesgeo.errors import counted, listing
from bayesgeo.field import geodesy
from bayesgeo.field.elements import F_ANOMALY
from bayesgeo.formats.io.text import Document

_DROPOUT = 0.1  # of F, from one reading to the next
_NEXT_READING_DEGREES = 0.005
_WINDOW = 7


def _left_out(document: Document, table: pd.DataFrame, rows: pd.Series, why: str) -> pd.DataFrame:
    where = f"{table.index.name} {listing(table.index[rows])}"
    document.alert(
        f"Left out {counted(rows.sum(), 'record')} {why} ({where}). --no-check keeps all."
    )
    return table[~rows]


def without_lost_fixes(document: Document, table: pd.DataFrame) -> pd.DataFrame:
    """0°N 0°E is a place only if it is no further from the others than they are from each other."""
    at_zero = (table["latitude"] == 0) & (table["longitude"] == 0)
    if not at_zero.any() or at_zero.all():
        return table
    others = table[~at_zero]
    north, east = others["latitude"].to_numpy(), geodesy.wrap(others["longitude"].to_numpy())
    if np.hypot(north, east).min() <= max(0.5, np.hypot(np.ptp(north), np.ptp(east))):
        return table
    return _left_out(document, table, at_zero, "at 0°N 0°E, which marks a missing position")


def without_dropouts(document: Document, table: pd.DataFrame) -> pd.DataFrame:
    """A magnetometer that loses lock gives a reading far from those just before and after."""
    if "F" not in table or len(table) < 2 * _WINDOW or set(table) & set("XYZHDI"):
        return table
    f = table["F"]
    if not (f.diff().abs() > _DROPOUT * f.median()).any():
        return table
    usual = f.rolling(_WINDOW, center=True, min_periods=3).median()
    jumps = (f - usual).abs() > _DROPOUT * usual
    steps = table[["latitude", "longitude"]].diff().abs().max(axis=1)
    # Beside a real anomaly of that size, the other readings would be far from calm.
    calm = (f - usual).abs().mask(jumps).rolling(_WINDOW, center=True, min_periods=3).max()
    is_dense = steps.rolling(3, center=True, min_periods=1).max() < _NEXT_READING_DEGREES
    lost = jumps & is_dense & (calm < _DROPOUT / 10 * usual)
    if not lost.any():
        return table
    return _left_out(document, table, lost, "whose F jumps by over a tenth and straight back")


def check_spread(document: Document, table: pd.DataFrame) -> None:
    """Anomalies, and sites with different names, are at different places."""
    if len(table) < 3 or np.ptp(table["latitude"]) or np.ptp(table["longitude"]):
        return
    is_nowhere = not table[["latitude", "longitude"]].iloc[0].any()
    if is_nowhere or F_ANOMALY in table or ("site" in table and table["site"].nunique() > 2):
        document.alert(
            f"All {len(table):,} records are at one point. If other columns place them, name those "
            "as latitude and longitude, or as easting and northing."
        )
