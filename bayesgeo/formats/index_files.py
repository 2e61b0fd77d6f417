"""An index of the ring current: RC as ChaosMagPy or DTU ship it, Dst in the WDC layout, or a table."""

import io
import re
from os import PathLike

import numpy as np
import pandas as pd

from bayesgeo.errors import listing, warn
from bayesgeo.field.dates import as_years, decimal_years
from bayesgeo.field.ring_index import RingIndex
from bayesgeo.formats.io import hdf5
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.cells.cells import CellError
from bayesgeo.formats.tables.cells.typed_dates import parse_years
from bayesgeo.maths import Array

_INDUCED = 0.27  # of the external part, for changes over days
_LARGEST_NT = 3000  # three times any storm on record; 9999 and its like mark missing values
_YEARS = (1800, 2100)
_HOUR = 1 / 24
_LAYOUT = "A table has the column time, and either RC_e and RC_i or one column of values in nT."
_WDC_LINE = re.compile(r"DST(\d\d)(\d\d)\*(\d\d).{4}(\d\d|  )(.{4})(.{96})")


def _from_days(days: Array) -> Array:
    """Of MJD2000."""
    seconds = np.round(86_400 * days).astype(np.int64).astype("timedelta64[s]")
    return decimal_years(np.datetime64("2000-01-01") + seconds)


def _from_hdf5(document: Document) -> pd.DataFrame:
    import h5py

    try:
        hdf5.check_sound(file := io.BytesIO(document.content))
        with h5py.File(file, "r") as opened:
            table = pd.DataFrame({name: opened[name][:] for name in ("time", "RC_e", "RC_i")})
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise document.error(
            f"it is damaged, or lacks the arrays time, RC_e and RC_i of RC_index.h5 ({error})."
        ) from None
    return table.assign(time=_from_days(table["time"].to_numpy()))


def _from_wdc(document: Document) -> pd.DataFrame:
    hours, values = [], []
    for number, line in document.numbered_lines():
        if not line.startswith("DST") and line.lstrip().startswith("["):
            continue  # the Centre's note of when the file was made
        try:
            if not (match := _WDC_LINE.match(line)):
                raise ValueError
            year, month, day, century, base, cells = match.groups()
            hours.append(np.datetime64(f"{century.strip() or 19}{year}-{month}-{day}T00:30"))
            values.append([100 * int(base) + int(cell) for cell in re.findall("....", cells)])
        except ValueError:
            raise document.error("this is no day of Dst in the WDC layout.", number) from None
    moments = np.array(hours)[:, None] + np.arange(24).astype("timedelta64[h]")
    return pd.DataFrame({"time": decimal_years(moments.ravel()), "Dst": np.ravel(values)})


def _from_numbers(document: Document, numbers: Array) -> Array:
    if not ((numbers >= _YEARS[0]) & (numbers <= _YEARS[1])).all():
        return _from_days(numbers)
    if len(numbers) > 1 and np.median(np.abs(np.diff(numbers))) > 0.9 * _HOUR:
        raise document.error(
            "its times may be decimal years, or days of MJD2000. Write them as 2005-06-15T12:30."
        )
    return numbers


def _from_text(document: Document) -> pd.DataFrame:
    numbers, lines = zip(*document.numbered_lines(("#", "%")), strict=True)
    separator = next((mark for mark in ";\t," if mark in lines[0]), r"\s+")
    decimal = "," if separator != "," and "," in "".join(lines[1:100]) else "."
    # DTU's own file has no titles, but for those in its comments.
    is_of_dtu = bool(re.fullmatch(r"\s*(-?[\d.]+\s+){4}[A-Z]\s*", lines[0]))
    names = ["time", "RC", "RC_e", "RC_i", "flag"] if is_of_dtu else None
    try:
        text = io.StringIO("\n".join(lines))
        table = pd.read_csv(text, sep=separator, decimal=decimal, names=names, index_col=False)
    except pd.errors.ParserError as error:
        raise document.error(f"its rows differ in length ({str(error).strip()}).") from None
    table = _with_plain_titles(document, table)
    if table["time"].isna().any():
        raise document.error("this row has no time.", numbers[table["time"].isna().argmax() + 1])
    if table["time"].dtype.kind in "fiu":
        return table.assign(time=_from_numbers(document, table["time"].to_numpy(float)))
    try:
        return table.assign(time=parse_years(table["time"], decimal, None))
    except CellError as error:
        raise document.error(f"{error}.", numbers[error.row + 1]) from None


def _with_plain_titles(document: Document, table: pd.DataFrame) -> pd.DataFrame:
    known = {name.lower(): name for name in ("time", "RC_e", "RC_i")}
    table = table.rename(columns=lambda title: known.get(str(title).strip().lower(), str(title)))
    if {"time", "RC_e", "RC_i"} <= set(table):
        return table[["time", "RC_e", "RC_i"]]
    if "time" not in table or table.shape[1] != 2 or {"RC_e", "RC_i"} & set(table):
        raise document.error(f"its columns are {listing(list(table))}. {_LAYOUT}")
    return table


def _as_index(document: Document, table: pd.DataFrame) -> RingIndex:
    """The table's time is in decimal years."""
    cells = table.drop(columns="time")
    values = cells.apply(pd.to_numeric, errors="coerce")
    if (is_text := (values.isna() & cells.notna()).to_numpy()).any():
        raise document.error(f"{cells.to_numpy()[is_text][0]!r} is not a number. {_LAYOUT}")
    is_known = (values.abs() < _LARGEST_NT).all(axis=1).to_numpy()
    if not is_known.all():
        warn(f"{document.name}: {np.sum(~is_known):,} of its {len(table):,} values are missing.")
    known = np.c_[table["time"], values][is_known].astype(float)
    known[:, 0] = known[:, 0].round(9)  # 0.03 s, which keeps a fit file small
    year, *parts = np.unique(known, axis=0).T
    if len(year) < 2:
        raise document.error(f"an index needs two or more values. {_LAYOUT}")
    if (repeated := np.diff(year) == 0).any():
        raise document.error(f"it has two values for {year[1:][repeated][0]:.6f}. Keep one.")
    if len(parts) == 1:
        external = parts[0] / (1 + _INDUCED)
        parts = [external.round(4), (parts[0] - external).round(4)]
    return RingIndex(year, *parts)


def read_index(source: str | PathLike[str] | pd.DataFrame) -> RingIndex:
    """From a file, or from a table of the same columns."""
    if isinstance(source, pd.DataFrame):
        document = Document("the index", b"")
        table = _with_plain_titles(document, source)
        if table["time"].dtype.kind in "fiu":
            years = _from_numbers(document, table["time"].to_numpy(float))
        else:
            years = as_years(table["time"])
        return _as_index(document, table.assign(time=years))
    document = Document.open(source)
    if document.content.startswith(hdf5.SIGNATURE):
        return _as_index(document, _from_hdf5(document))
    if not document.first_line:
        raise document.error(f"it holds only comments. {_LAYOUT}")
    is_wdc = re.match(r"DST\d{4}\*", document.first_line)
    return _as_index(document, (_from_wdc if is_wdc else _from_text)(document))
