"""The variables of Swarm-style products, from CDF, from VirES's CSV, or from viresclient.

Each is an array with one entry for each record; ``Timestamp`` is in decimal years.
"""

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.data.records import frame, naming_lines, numeric, word_columns
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.cells.typed_dates import parse_years
from bayesgeo.maths import Array

Variables = dict[str, Array]

POSITION = ("Timestamp", "Latitude", "Longitude", "Radius")
_NUMBERS = (*POSITION[1:], "F", "Flags_B", "Flags_F", "ObsIndex")
_CODES = ("SiteCode", "IAGA_code")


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
            with naming_lines(document, lines):
                arrays[title] = parse_years(words, ".", day_first=None)
    return _with_joined_vectors(arrays), lines


def _with_joined_vectors(arrays: Variables) -> Variables:
    """viresclient can expand B_NEC into B_NEC_N, B_NEC_E and B_NEC_C."""
    for stem in [name.removesuffix("_N") for name in arrays if name.endswith("_N")]:
        if f"{stem}_E" in arrays and f"{stem}_C" in arrays:
            arrays[stem] = np.stack([arrays.pop(f"{stem}_{axis}") for axis in "NEC"], axis=1)
    return arrays


def _from_dataset(dataset: xr.Dataset) -> Variables:
    # A reshaped set of observatories has the dimensions Site and Timestamp.
    dims = dict.fromkeys(dim for name in POSITION for dim in dataset[name].dims)
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    arrays = {}
    for name, variable in dataset.variables.items():
        extra = {dim: size for dim, size in variable.sizes.items() if dim not in sizes}
        if list(extra.values()) in ([], [3]) and name not in extra:
            arrays[str(name)] = variable.set_dims(sizes | extra).values.reshape(-1, *extra.values())
    return arrays


def _from_frame(table: pd.DataFrame) -> Variables:
    if "Timestamp" not in table:
        table = table.reset_index()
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
