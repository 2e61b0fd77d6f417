"""Global grids: netCDF, or a table of latitude, longitude and one value."""

from os import PathLike

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import listing, unknown, warn
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.tables import frames
from bayesgeo.formats.tables.cells import CellError
from bayesgeo.formats.tables.missing_marks import is_missing_mark
from bayesgeo.formats.tables.numerals import decimal_mark, parse_numbers
from bayesgeo.formats.tables.splitting import from_text
from bayesgeo.formats.tables.stated_meanings import scorer
from bayesgeo.formats.tables.titles import interpret
from bayesgeo.formats.text import Document

_METRES = ("m", "metre", "metres", "meter", "meters")


def _choose(document: Document, names: list[str], variable: str | None) -> str:
    if variable is not None and variable not in names:
        raise unknown("variable", variable, names)
    likely = [name for name in names if name.lower().startswith("susc")] or names
    if variable is None and len(likely) != 1:
        raise document.error(
            f"expected one gridded value, found {listing(names) or 'none'}. Choose it with --variable."
        )
    return variable or likely[0]


def _from_table(document: Document, variable: str | None, labels: bool) -> xr.DataArray:
    found = from_text(document, scorer(ReadOptions()))
    columns = dict(zip(found.titles, found.columns, strict=True))
    axes = {
        m.name: title
        for title in columns
        if (m := interpret(title)) and m.name in ("latitude", "longitude")
    }
    if len(axes) < 2:
        raise document.error("it needs the columns latitude and longitude, and one of values.")
    name = _choose(
        document, [title for title in columns if title and title not in axes.values()], variable
    )
    mark = decimal_mark([cell for column in found.columns for cell in column.iloc[:5000]])[0] or ","
    table = {}
    for key, title in (axes | {"value": name}).items():
        try:
            table[key] = (
                list(columns[title])
                if labels and key == "value"
                else parse_numbers(columns[title], mark)
            )
        except CellError as error:
            raise document.error(f"{error}.", found.lines[error.row]) from None
    frame = pd.DataFrame(table).set_index(["latitude", "longitude"])["value"]
    if (
        bad := frame.index.duplicated() | frame.index.to_frame().isna().any(axis=1).to_numpy()
    ).any():
        raise document.error(
            "this position is empty, or is given twice.", found.lines[bad.argmax()]
        )
    if np.prod(frame.index.levshape, dtype=float) > 2 * len(frame):
        raise document.error("its points do not form a grid. Interpolate them to one first.")
    unit = name.lower().replace("_", " ").replace("(", " ").strip(" )").split()[-1]
    return frame.to_xarray().rename(name).assign_attrs(units=unit if unit in _METRES else "km")


def read_grid(
    path: str | PathLike[str], *, variable: str | None = None, labels: bool = False
) -> xr.DataArray:
    """Susceptibility in km (converted if the file says metres) or, with ``labels``, classes."""
    document = Document.open(path)
    if frames.recognises(document):
        dataset = frames.open_netcdf(document)
        names = [
            str(name)
            for name, array in dataset.items()
            if array.ndim >= 2 and "bnds" not in str(name)
        ]
        grid = dataset[_choose(document, names, variable)]
    else:
        grid = _from_table(document, variable, labels)
    for alert in document.alerts:
        warn(f"{document.name}: {alert}")
    if labels:
        return grid
    grid = grid.where(~is_missing_mark(grid.to_numpy(), "height"))
    return grid / 1000 if str(grid.attrs.get("units")).lower() in _METRES else grid
