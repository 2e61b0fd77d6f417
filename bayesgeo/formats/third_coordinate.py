"""The z of a map's points, which is their height unless a column says otherwise."""

import numpy as np
import pandas as pd

from bayesgeo.formats.io.text import Document

_LOWEST_M, _HIGHEST_M = -11_000, 1e6


def as_height(
    document: Document,
    records: pd.DataFrame,
    metres: pd.Series,
    name: str,
    highest_m: float = _HIGHEST_M,
) -> pd.DataFrame:
    if metres.isna().all():
        return records
    if "height_km" in records or "radius_km" in records:
        document.notes.append(f"{name} is not used, since a column gives the height.")
        return records
    if np.nanmin(metres) < _LOWEST_M or np.nanmax(metres) > highest_m:
        document.notes.append(f"{name} cannot be a height in metres, and is not used.")
        return records
    document.notes.append(f"{name} is taken as the height in metres.")
    return records.assign(height_km=metres.reindex(records.index).to_numpy() / 1000)
