"""The table of D, I, F that pymaginverse takes: geocentric, with errors as dD, dI, dF."""

import numpy as np
import pandas as pd

from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.records import frame, numeric
from bayesgeo.formats.tables.grid_of_cells import from_text
from bayesgeo.formats.text import Document

TITLE = "archaeomagnetic table"
_COLUMNS = {"t": "year", "lat": "latitude", "lon": "longitude", "rad": "radius_km"}
_COLUMNS |= {element: element for element in "DIF"} | {f"d{e}": f"{e}_sd" for e in "DIF"}


def recognises(document: Document) -> bool:
    return set(_COLUMNS) <= set(document.head[0].split(","))


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    cells = from_text(document, lambda titles: len(set(_COLUMNS) & set(titles)))
    words = dict(zip(cells.titles, cells.columns, strict=True))
    table = frame(
        cells.lines,
        **{ours: numeric(document, cells.lines, words[t]) for t, ours in _COLUMNS.items()},
    )
    if np.abs(table["I"]).median() > 90:
        table[["D", "I", "D_sd", "I_sd"]] /= 10
        document.notes.append(
            "Most of I is above 90, so D, I and their errors are read as tenths of a degree."
        )
    return table
