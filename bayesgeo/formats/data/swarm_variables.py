"""The variables of Swarm-style products, from CDF, from VirES's CSV, or from viresclient.

Each is an array with one entry for each record; ``Timestamp`` is in decimal years.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError
from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.data.records import frame, naming_lines, numeric, word_columns
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.cells.typed_dates import parse_years
from bayesgeo.maths import Array

Variables = dict[str, Array]

POSITION = ("Timestamp", "Latitude", "Longitude", "Radius")
_NUMBERS = (*POSITION[1:], "F", "Flags_B", "Flags_F", "ObsIndex")
_CODES = ("SiteCode", "IAGA_code")
_AXES = {
    "n": 0,
    "north": 0,
    "x": 0,
    "e": 1,
    "east": 1,
    "y": 1,
    "c": 2,
    "centre": 2,
    "center": 2,
    "z": 2,
}
_DAY_SECONDS = 86_400


def _years(document: Document, lines: list[int], words: list[str], craft: set[str]) -> Array:
    """VirES writes ISO dates, seconds from 1970, or days from 2000. A user may write years."""
    if all(re.fullmatch(r"-?\d+\.?\d*(e\+?\d+)?", word) for word in words):
        values = numeric(document, lines, words)
        if ((values > 1e8) & (values < 1e10)).all():
            document.notes.append("Timestamp counts seconds from 1970.")
            return decimal_years(np.round(1e6 * values).astype(np.int64).astype("datetime64[us]"))
        if (np.abs(values) < 1e5).all() and not _are_years(document, values, craft):
            document.notes.append("Timestamp counts days from 2000.")
            since = np.round(1e6 * _DAY_SECONDS * values).astype(np.int64).astype("timedelta64[us]")
            return decimal_years(np.datetime64("2000-01-01") + since)
    with naming_lines(document, lines):
        return parse_years(words, ".", day_first=None)


def _are_years(document: Document, values: Array, craft: set[str]) -> bool:
    """As days, these would fall in 2005, before Swarm flew. VirES always names the spacecraft."""
    if not ((values > 1800) & (values < 2100)).all():
        return False
    if craft & set("ABC"):
        return True
    document.alert(
        f"Timestamp may be years, or days from 2000, and is taken as {'days' if craft else 'years'}. "
        "If that is wrong, write it as dates, such as 2005-06-13T12:00."
    )
    return not craft


def from_csv(document: Document) -> tuple[Variables, list[int]]:
    """The variables, and each record's line. A vector is written {a;b;c}."""
    (_, header), *rows = document.numbered_lines()
    titles = header.replace('"', "").split(",")
    lines, columns = word_columns(document, rows, len(titles), ",")
    arrays = {}
    for title, column in zip(titles, columns, strict=True):
        words = [word.strip('{}" ') for word in column]
        if title.startswith(("B_", "sigma_")) and any(word.count(";") == 2 for word in words[:100]):
            parts = word_columns(document, list(zip(lines, words, strict=True)), 3, ";")[1]
            arrays[title] = np.transpose([numeric(document, lines, part) for part in parts])
        elif title in _NUMBERS or title.startswith(("B_NEC", "B_OB_", "B_CF_", "B_SV_", "sigma_")):
            arrays[title] = numeric(document, lines, words)
        elif title in _CODES:
            arrays[title] = np.array(words)
        elif title == "Timestamp":
            craft = columns[titles.index("Spacecraft")] if "Spacecraft" in titles else ()
            arrays[title] = _years(document, lines, words, {name.strip('" ') for name in craft})
    return _with_joined_vectors(arrays), lines


def _with_joined_vectors(arrays: Variables) -> Variables:
    """viresclient can expand B_NEC into B_NEC_N, B_NEC_E and B_NEC_C."""
    for stem in [name.removesuffix("_N") for name in arrays if name.endswith("_N")]:
        if f"{stem}_E" in arrays and f"{stem}_C" in arrays:
            arrays[stem] = np.stack([arrays.pop(f"{stem}_{axis}") for axis in "NEC"], axis=1)
    return arrays


def _axes(labels: Iterable) -> list[int]:
    """0, 1 or 2 for each label of an NEC axis, which sorting or merging puts in the order C, E, N."""
    names = [label.decode() if isinstance(label, bytes) else str(label) for label in labels]
    axes = [int(name) if name in ("0", "1", "2") else _AXES.get(name.lower(), -1) for name in names]
    if set(names) == {"1", "2", "3"}:
        return [int(name) - 1 for name in names]
    if set(axes) != {0, 1, 2}:
        raise InputError(
            f"The axis NEC is labelled {', '.join(dict.fromkeys(names))}. Give all of N, E and C, "
            "under those labels."
        )
    return axes


def _from_dataset(dataset: xr.Dataset) -> Variables:
    for dim, labels in dataset.indexes.items():
        if dim == "NEC" or (len(labels) == 3 and set(labels) == set("NEC")):
            dataset = dataset.isel({dim: np.argsort(_axes(labels))})
    # A reshaped set of observatories has the dimensions Site and Timestamp.
    dims = dict.fromkeys(dim for name in POSITION for dim in dataset[name].dims)
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    arrays = {}
    for name, variable in dataset.variables.items():
        extra = {dim: size for dim, size in variable.sizes.items() if dim not in sizes}
        if list(extra.values()) in ([], [3]) and name not in extra:
            arrays[str(name)] = variable.set_dims(sizes | extra).values.reshape(-1, *extra.values())
    return arrays


def _from_row_for_each_axis(table: pd.DataFrame) -> Variables:
    """A Dataset's ``to_dataframe`` spreads each record over three rows."""
    axes = np.array(_axes(table["NEC"]))
    parts = [table[axes == axis].drop(columns="NEC").reset_index(drop=True) for axis in range(3)]
    if not all(part[list(POSITION)].equals(parts[0][list(POSITION)]) for part in parts):
        raise InputError("Some records lack a row for N, E or C. Give the Dataset itself.")
    arrays = _from_frame(parts[0])
    for name in arrays:
        if name.startswith(("B_", "sigma_")):
            arrays[name] = np.stack([part[name] for part in parts], axis=1)
    return arrays


def _from_frame(table: pd.DataFrame) -> Variables:
    if "Timestamp" not in table or "NEC" in table.index.names:
        table = table.reset_index()
    if "NEC" in table:
        return _from_row_for_each_axis(table)
    arrays = {}
    for name, column in table.items():
        is_vector = len(column) and np.shape(column.iloc[0]) == (3,)
        arrays[str(name)] = np.array(column.tolist()) if is_vector else column.to_numpy()
    return arrays


def from_client(source: xr.Dataset | pd.DataFrame) -> Variables:
    arrays = _from_dataset(source) if isinstance(source, xr.Dataset) else _from_frame(source)
    moments = pd.to_datetime(arrays["Timestamp"], utc=True).tz_convert(None)
    arrays["Timestamp"] = np.where(moments.isna(), np.nan, decimal_years(moments))
    return _with_joined_vectors(arrays)


def vectors_in(arrays: Variables) -> list[str]:
    return [name for name in arrays if name.startswith("B_") and arrays[name].shape[-1:] == (3,)]


def _joined(codes: Array) -> list[str]:
    """A CDF file may hold each name as an array of letters."""
    return ["".join(code).strip() for code in codes]


def _sites(arrays: Variables) -> list[str] | None:
    if "SiteCode" in arrays:
        return _joined(arrays["SiteCode"])
    if "Obs" in arrays:
        return observatory_names(arrays["Obs"])
    if "IAGA_code" not in arrays:
        return None
    codes = _joined(arrays["IAGA_code"])
    indices = np.nan_to_num(arrays.get("ObsIndex", np.zeros(len(codes)))).astype(int)
    return [f"{code}{index or ''}" for code, index in zip(codes, indices, strict=True)]


def observatory_names(codes: Array) -> list[str]:
    """A fourth character above 0 marks a later baseline, which is another site to a model."""
    return [name[:3] if name[3:] == "0" else name for name in _joined(codes)]


def places(document: Document, arrays: Variables, lines: list[int] | None = None) -> pd.DataFrame:
    """Canonical columns from the geocentric position; the radius is in metres."""
    if missing := [name for name in POSITION if name not in arrays]:
        raise document.error(
            f"this CDF file has no {', '.join(missing)}, so it is neither a Swarm-style product "
            "nor ImagCDF. Export its table as CSV."
        )
    columns = {
        "year": arrays["Timestamp"],
        "latitude": arrays["Latitude"],
        "longitude": arrays["Longitude"],
        "radius_km": arrays["Radius"] / 1000,
    }
    if (sites := _sites(arrays)) is not None:
        columns["site"] = np.array(sites, dtype=object)
    count = len(arrays["Timestamp"])
    if any(np.shape(values) not in ((1,), (count,)) for values in columns.values()):
        raise document.error("its times and positions differ in number. Fetch it again.")
    columns = {name: np.broadcast_to(values, count) for name, values in columns.items()}
    if lines is None:
        return frame(np.arange(1, count + 1), "record", **columns)
    return frame(lines, **columns)
