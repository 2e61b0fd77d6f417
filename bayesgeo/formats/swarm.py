"""Swarm products and VirES downloads, as CDF or CSV: geocentric, with true NEC vectors."""

import numpy as np
import pandas as pd

from bayesgeo.errors import unknown
from bayesgeo.formats import cdf
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.records import frame, numeric, word_columns
from bayesgeo.formats.tables import cells
from bayesgeo.formats.text import Document
from bayesgeo.maths import Array

TITLE = "Swarm or VirES"
_NO_MEASUREMENT = 255  # in Flags_B and Flags_F


def recognises(document: Document) -> bool:
    if cdf.is_cdf(document):
        return True
    titles = set(document.head[0].split(","))
    return {"Timestamp", "Latitude", "Longitude", "Radius"} <= titles and bool(
        {"Spacecraft", "B_NEC"} & titles
    )


def _from_csv(document: Document) -> tuple[pd.DataFrame, dict[str, Array]]:
    (_, header), *rows = document.numbered_lines()
    titles = header.split(",")
    lines, columns = word_columns(document, rows, len(titles), ",")
    words, found = dict(zip(titles, columns, strict=True)), {}
    for title, own in words.items():
        if title.startswith("B_NEC"):
            vectors = [(n, word.strip('{}" ')) for n, word in zip(lines, own, strict=True)]
            parts = word_columns(document, vectors, 3, ";")[1]
            found[title] = np.transpose([numeric(document, lines, part) for part in parts])
        elif title in ("Latitude", "Longitude", "Radius", "F", "Flags_B", "Flags_F"):
            found[title] = numeric(document, lines, own)
    try:
        year = cells.years(words["Timestamp"], ".", None)
    except cells.CellError as error:
        raise document.error(f"{error}.", lines[error.row]) from None
    place = {"latitude": found["Latitude"], "longitude": found["Longitude"]}
    return frame(lines, year=year, radius_km=found["Radius"] / 1000, **place), found


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    options.take("variable")
    if cdf.is_cdf(document):
        found, columns = cdf.variables(document), cdf.positions(document)
        table = frame(np.arange(1, len(columns["year"]) + 1), "record", **columns)
    else:
        table, found = _from_csv(document)
    name = options.variable or "B_NEC"
    if name in found and found[name].size == 3 * len(table):
        vector = found[name].reshape(-1, 3).astype(float)
        vector[(found.get("Flags_B", 0) == _NO_MEASUREMENT) | ~vector.any(axis=1)] = np.nan
        table[list("XYZ")] = vector
    elif options.variable is not None:
        raise unknown("vector", name, [name for name in found if name.startswith("B_")])
    if "F" in found and name == "B_NEC":
        table["F"] = np.where(
            (found.get("Flags_F", 0) == _NO_MEASUREMENT) | (found["F"] == 0), np.nan, found["F"]
        )
    return table
