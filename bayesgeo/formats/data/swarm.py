"""Swarm products and VirES downloads: geocentric, with true NEC vectors."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import listing, unknown
from bayesgeo.formats.data import observatory_cdf, swarm_variables
from bayesgeo.formats.data.swarm_variables import POSITION, Variables
from bayesgeo.formats.io import cdf
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import frames

TITLE = "Swarm or VirES"
_NO_MEASUREMENT = 255  # in Flags_B and Flags_F
_OWN_NAMES = {"Spacecraft", "SiteCode", "B_NEC", "B_NEC_N", *observatory_cdf.VECTORS}
_INSTRUMENT_FRAME = re.compile("VFM|FGM|CRF|B_error")


def _has_own_names(names: set) -> bool:
    return set(POSITION) <= names and bool(_OWN_NAMES & names)


def is_from_client(source: xr.Dataset | pd.DataFrame, options: ReadOptions | None = None) -> bool:
    """Whether this is as viresclient returns it; one that the user has reworked is a table."""
    if options is not None and options.columns:
        return False
    if isinstance(source, pd.DataFrame):
        if "Timestamp" not in source and "Timestamp" in source.index.names:
            source = source.reset_index()
        names = set(source.columns)
    else:
        names = set(source.variables)
    if not _has_own_names(names) or names & set("XYZ"):
        return False
    is_dated = source["Timestamp"].dtype.kind == "M"
    radius = source["Radius"]
    return is_dated and radius.dtype.kind in "fi" and bool((radius > 1e6).any())


def recognises(document: Document) -> bool:
    if cdf.is_cdf(document):
        return True
    if frames.recognises(document):
        return b"Timestamp" in document.content and is_from_client(frames.open_netcdf(document))
    return _has_own_names(set(document.head[0].replace('"', "").split(",")))


def _records(
    document: Document, arrays: Variables, options: ReadOptions, lines: list[int] | None = None
) -> pd.DataFrame:
    options.take("variable")
    table = swarm_variables.places(document, arrays, lines)
    vectors = swarm_variables.vectors_in(arrays)
    if set(vectors) & set(observatory_cdf.VECTORS):
        return observatory_cdf.records(document, table, arrays, options)
    name = options.variable or "B_NEC"
    if _INSTRUMENT_FRAME.search(name):
        raise document.error(f"{name} is not in north, east and centre. Choose B_NEC.")
    choices = [key for key in vectors if not _INSTRUMENT_FRAME.search(key)]
    if name in vectors and arrays[name].size == 3 * len(table):
        vector = arrays[name].reshape(-1, 3).astype(float)
        vector[(arrays.get("Flags_B", 0) == _NO_MEASUREMENT) | ~vector.any(axis=1)] = np.nan
        table[list("XYZ")] = vector
    elif options.variable is not None:
        raise unknown("vector", name, choices)
    elif choices:
        document.notes.append(f"It has no B_NEC; --variable can choose {listing(choices)}.")
    if "F" in arrays and name == "B_NEC":
        absent = (arrays.get("Flags_F", 0) == _NO_MEASUREMENT) | (arrays["F"] == 0)
        table["F"] = np.where(absent, np.nan, arrays["F"])
    return table


def from_client(
    document: Document, source: xr.Dataset | pd.DataFrame, options: ReadOptions
) -> pd.DataFrame:
    arrays = swarm_variables.from_client(source)
    table = _records(document, arrays, options)
    if "F" in table and "F_error" in arrays:
        table["F_sd"] = np.where(arrays["F_error"] > 0, arrays["F_error"], np.nan)
    return table


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    if cdf.is_cdf(document):
        return _records(document, cdf.variables(document), options)
    if frames.recognises(document):
        return from_client(document, frames.open_netcdf(document), options)
    arrays, lines = swarm_variables.from_csv(document)
    return _records(document, arrays, options, lines)
