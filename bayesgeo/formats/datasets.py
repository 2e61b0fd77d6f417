"""Reading the bundled files."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, unknown
from bayesgeo.field import geodesy
from bayesgeo.field.data import Data, with_datasets
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.points import Points
from bayesgeo.formats.coefficients import shc
from bayesgeo.formats.io.text import Document

_FOLDER = Path(__file__).parent / "bundled"
_MISSIONS = ("oersted", "champ", "cryosat2", "swarm")
_SAME_EPOCH = 0.02  # years; missions date the same year's mean a little differently


@cache
def bundled_table(name: str) -> pd.DataFrame:
    return pd.read_csv(_FOLDER / f"{name}.csv.gz", keep_default_na=False, na_values=[""])


def _nearest(table: pd.DataFrame, year: float | None) -> pd.DataFrame:
    if year is None:
        return table
    gap = np.abs(table["year"] - year)
    if not gap.min() <= 0.51:
        raise InputError(
            f"The bundled data cover {table['year'].min():.2f} to {table['year'].max():.2f}, "
            f"not {year:g}. Choose a year in that span."
        )
    is_nearest = np.abs(table["year"] - table["year"][gap.idxmin()]) < _SAME_EPOCH
    return table[is_nearest].reset_index(drop=True)


def _ground(table: pd.DataFrame) -> Data:
    return with_datasets(Data(table), np.full(len(table), "ground"))


def observatories(year: float | None = 2001.16, *, max_offset: float | None = None) -> Data:
    """Four-month means of the observed field at ground observatories, 1997 to 2023.

    Parameters
    ----------
    year
        Take the means dated nearest to this decimal year; None takes them all.
    max_offset
        Keep only the stations whose published crustal offset is smaller than this, in nT.

    Returns
    -------
    Data
        Geocentric X, Y and Z in nT, with their errors where these are published.

    Examples
    --------
    >>> observatories()
    129 records at 129 sites, 2001.16: 129 X, 129 Y, 129 Z
    """
    table = _nearest(bundled_table("observatories"), year)
    if max_offset is not None:
        table = table[table["offset"] < max_offset].reset_index(drop=True)
    return _ground(table.drop(columns="offset"))


def observatory_rates(year: float | None = None) -> Data:
    """Annual differences of observatory means, 1998 to 2023, with external fields removed.

    Parameters
    ----------
    year
        Take those dated nearest to this decimal year; None takes them all.

    Returns
    -------
    Data
        Geocentric `X_rate`, `Y_rate` and `Z_rate` in nT/yr, each over a span of one year, with
        their errors where these are published.
    """
    return _ground(_nearest(bundled_table("observatory_rates"), year))


def virtual_observatories(
    year: float | None = None, *, rates: bool = False, mission: str = "swarm"
) -> Data:
    """A satellite's annual core field, or its annual differences, at 300 points in orbit.

    Parameters
    ----------
    year
        Take those dated nearest to this decimal year; None takes them all.
    rates
        Take the annual differences, and not the field.
    mission
        `"oersted"` (1999-2005), `"champ"` (2000-2010), `"cryosat2"` (2010-2018), `"swarm"`
        (2014-2023), or `"all"`.

    Returns
    -------
    Data
        Geocentric X, Y and Z in nT, or `X_rate`, `Y_rate` and `Z_rate` in nT/yr, with their errors
        where these are published.

    Examples
    --------
    >>> virtual_observatories(2005.5, mission="champ")
    300 records at 300 sites, 2005.50: 300 X, 300 Y, 300 Z
    """
    if mission not in (*_MISSIONS, "all"):
        raise unknown("mission", mission, [*_MISSIONS, "all"])
    stem = "virtual_observatory_rates" if rates else "virtual_observatories"
    tables = {
        name: bundled_table(stem if name == "swarm" else f"{stem}_{name}")
        for name in (_MISSIONS if mission == "all" else [mission])
    }
    table = pd.concat([one.assign(mission=name) for name, one in tables.items()], ignore_index=True)
    table = _nearest(table, year)
    return with_datasets(Data(table.drop(columns="mission")), table["mission"].to_numpy())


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

    Returns
    -------
    GaussCoefficients
        In nT, to degree 13, linear between epochs five years apart from 1900 to 2030.

    Examples
    --------
    >>> igrf()
    <IGRF-14: Gauss coefficients to degree 13, 1900 to 2030>
    """
    return replace(_igrf(), values=_igrf().values.copy())


@cache
def _igrf() -> GaussCoefficients:
    document = Document.open(_FOLDER / "IGRF14.shc.gz")
    document.name = "IGRF-14"
    return shc.read(document)
