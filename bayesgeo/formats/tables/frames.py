"""pandas DataFrames, xarray Datasets, and netCDF files that hold one."""

from io import BytesIO

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.field.dates import decimal_years
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.formats.io import hdf5
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import table
from bayesgeo.formats.tables.cells.cells import STORED_POINT
from bayesgeo.formats.tables.layout.table_layout import Cells
from bayesgeo.formats.tables.titles.meaning import AGE_ERROR
from bayesgeo.formats.tables.titles.titles import interpret

TITLE = "netCDF"


def recognises(document: Document) -> bool:
    return document.content.startswith((hdf5.SIGNATURE, b"CDF\x01", b"CDF\x02"))


def open_netcdf(document: Document) -> xr.Dataset:
    try:
        if is_hdf5 := document.content.startswith(hdf5.SIGNATURE):
            hdf5.check_sound(BytesIO(document.content))
        engine = "h5netcdf" if is_hdf5 else "scipy"
        dataset = xr.load_dataset(BytesIO(document.content), engine=engine)
    except MemoryError:  # which a sound file can cause
        raise
    except Exception:  # the backends raise many kinds for a damaged file
        raise document.error("it is a damaged netCDF file, or HDF5 of another kind.") from None
    if "bayesgeo_format" in dataset.attrs:
        raise document.error(
            "it is a fit, not data. Use `bayesgeo summary`, `predict` or `report`."
        )
    return dataset


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    dataset = open_netcdf(document)
    meanings = [interpret(f"{name} ({v.attrs.get('units', '')})") for name, v in dataset.items()]
    elements = [m for m in meanings if m is not None and m.name.partition("_")[0] in ELEMENTS]
    # A lone "z" without a unit is the usual name of any gridded quantity.
    has_elements = "B_NEC" in dataset or len(elements) > 1 or any(m.factor for m in elements)
    if not (has_elements or options.points_only):
        raise document.error(
            "it holds no magnetic element with units. A grid of susceptibility goes to "
            "`bayesgeo crust`."
        )
    return from_dataset(document, dataset, options)


def from_dataset(document: Document, dataset: xr.Dataset, options: ReadOptions) -> pd.DataFrame:
    if "B_NEC" in dataset:  # as VirES gives it
        vector = dataset["B_NEC"]
        parts = {name: vector.isel({vector.dims[-1]: k}, drop=True) for k, name in enumerate("XYZ")}
        dataset = dataset.drop_dims([vector.dims[-1]]).assign(parts)
    titles = {}
    for name, variable in dataset.variables.items():
        unit = variable.attrs.get("units")
        meaning = interpret(str(name))
        if unit and meaning is not None and (meaning.factor is None or meaning.name == AGE_ERROR):
            titles[name] = f"{name} ({unit})"
    frame = (dataset if dataset.dims else dataset.expand_dims("point")).to_dataframe()
    return from_frame(document, frame.reset_index().rename(columns=titles), options)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else str(cell).replace(".", STORED_POINT)
    return "" if pd.isna(cell) is True else str(cell).strip()


def _title(label: object) -> str:
    """The levels of a title joined, less the names that pandas gives to empty ones."""
    levels = [str(level) for level in (label if isinstance(label, tuple) else (label,))]
    return " ".join(level for level in levels if not level.startswith("Unnamed: ")).strip()


def _holds_record_ids(title: str, options: ReadOptions) -> bool:
    meaning = interpret(str((options.columns or {}).get(title, title)))
    return meaning is not None and meaning.quantity == "record_id"


def from_frame(document: Document, frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.rename_axis(frame.index.name or "time")
    if any(interpret(str(name)) and name not in frame for name in frame.index.names if name):
        frame = frame.reset_index()
    columns: list = []
    for label, column in frame.items():
        if pd.api.types.is_integer_dtype(column) and _holds_record_ids(_title(label), options):
            columns.append(column.astype("string").fillna(""))  # a float would round long ones
        elif pd.api.types.is_datetime64_any_dtype(column):
            columns.append(decimal_years(pd.to_datetime(column, utc=True).dt.tz_convert(None)))
        elif pd.api.types.is_numeric_dtype(column):
            columns.append(column.to_numpy(dtype=float, na_value=np.nan))
        else:
            columns.append([_text(cell) for cell in column])
    document.first_row = 0
    titles = [_title(label) for label in frame.columns]
    cells = Cells(titles, columns, np.arange(len(frame)), row_word="row")
    return table.from_cells(document, cells, options)
