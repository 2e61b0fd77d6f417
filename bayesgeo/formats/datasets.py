"""Reading the bundled files."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.data import Data
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.points import Points
from bayesgeo.formats import shc
from bayesgeo.formats.text import Document

_FOLDER = Path(__file__).parent / "bundled"


@cache
def bundled_table(name: str) -> pd.DataFrame:
    return pd.read_csv(_FOLDER / f"{name}.csv.gz", keep_default_na=False, na_values=[""])


def _nearest(name: str, year: float | None) -> pd.DataFrame:
    table = bundled_table(name)
    if year is None:
        return table
    gap = np.abs(table["year"] - year)
    if not gap.min() <= 0.51:
        raise InputError(
            f"The bundled data cover {table['year'].min():.2f} to {table['year'].max():.2f}, "
            f"not {year:g}. Choose a year in that span."
        )
    return table[table["year"] == table["year"][gap.idxmin()]].reset_index(drop=True)


def observatories(year: float | None = 2001.16, *, max_offset: float | None = None) -> Data:
    """Four-month means of the observed field at ground observatories, 1997 to 2023.

    Parameters
    ----------
    year
        Take the means dated nearest to this; None takes them all.
    max_offset
        Leave out stations whose published crustal offset is larger than this, in nT.

    Examples
    --------
    >>> observatories()
    129 records at 129 sites, 2001.16: 129 X, 129 Y, 129 Z
    """
    table = _nearest("observatories", year)
    if max_offset is not None:
        table = table[table["offset"] < max_offset].reset_index(drop=True)
    return Data(table.drop(columns="offset"))


def observatory_rates(year: float | None = None) -> Data:
    """Annual differences of observatory means, 1998 to 2023, with external fields removed."""
    return Data(_nearest("observatory_rates", year))


def virtual_observatories(year: float | None = None, *, rates: bool = False) -> Data:
    """Swarm's annual core field, or its annual differences, at 300 points 490 km up, 2014-2023."""
    return Data(_nearest("virtual_observatory_rates" if rates else "virtual_observatories", year))


@cache
def observatory_positions() -> pd.DataFrame:
    """The latest geodetic position of each observatory, by its three-letter code."""
    table = bundled_table("observatories")
    latest = table.groupby(table["site"].str[:3]).last()
    positions = Points(latest).positions
    place = {
        "latitude": geodesy.geodetic_latitudes(positions),
        "height_km": geodesy.heights(positions),
    }
    return latest[["longitude"]].assign(**place).round(3)


def igrf() -> GaussCoefficients:
    """The International Geomagnetic Reference Field, 14th generation.

    >>> igrf()
    <IGRF-14: Gauss coefficients to degree 13, 1900 to 2030>
    """
    return replace(_igrf(), values=_igrf().values.copy())


@cache
def _igrf() -> GaussCoefficients:
    document = Document.open(_FOLDER / "IGRF14.shc.gz")
    document.name = "IGRF-14"
    return shc.read(document)
