"""Names that studies give their sites, such as 1 or A, made to mean one place each."""

import re

import pandas as pd

_POSITION = r" \([\d.]+[NS] [\d.]+[EW]\)$"
_DECIMALS = 4


def _position(latitude: float, longitude: float) -> str:
    north = "S" if latitude < 0 else "N"
    east = "W" if longitude < 0 else "E"
    return f" ({abs(latitude):.7g}{north} {abs(longitude):.7g}{east})"


def without_positions(sites: pd.Series) -> pd.Series:
    return sites.map({name: re.sub(_POSITION, "", str(name)) for name in sites.dropna().unique()})


def one_place_each(records: pd.DataFrame) -> pd.Series:
    """The sites, with its position added to a name that stands at several."""
    places = records[["site", "latitude", "longitude"]].reset_index(drop=True).dropna()
    places = places.assign(longitude=(places["longitude"] + 180) % 360 - 180).round(_DECIMALS)
    counts = places.drop_duplicates()["site"].value_counts()
    shared = places[places["site"].isin(counts.index[counts > 1])]
    sites = records["site"].to_numpy(dtype=object, copy=True)
    sites[shared.index] = [
        name + _position(latitude, longitude)
        for name, latitude, longitude in shared.itertuples(index=False)
    ]
    return pd.Series(sites, records.index)
