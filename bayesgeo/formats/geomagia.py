"""GEOMAGIA50 query results: archaeological and volcanic D, I and F."""

import re

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.records import frame, numeric, without
from bayesgeo.formats.tables.grid_of_cells import from_text
from bayesgeo.formats.tables.table import SD_PER_ALPHA95
from bayesgeo.formats.text import Document
from bayesgeo.maths import Array

TITLE = "GEOMAGIA50"
_AGE, _LATITUDE = re.compile(r"Age\[yr\.(AD|BP)\]"), re.compile(r"(Site)?Lat\[deg\.\]")
_MARKS = (-999, 999, 999.9, -999.99, 9999, -9999)


def recognises(document: Document) -> bool:
    return any(_AGE.search(line) and _LATITUDE.search(line) for line in document.head[:10])


def _score(titles: list[str]) -> int:
    return sum(bool(_AGE.fullmatch(t.strip()) or _LATITUDE.fullmatch(t.strip())) for t in titles)


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    cells, used = from_text(document, _score), []

    def column(*titles: str, marks: tuple[float, ...] = _MARKS) -> Array:
        """The first of these columns that the file has."""
        title = next((title for title in titles if title in cells.titles), None)
        if title is None:
            return np.full(len(cells.lines), np.nan)
        used.append(title)
        words = cells.columns[cells.titles.index(title)]
        return without(numeric(document, cells.lines, words), *marks)

    def error(title: str, otherwise: Array | float = np.nan) -> Array:
        stated = column(title, marks=(*_MARKS, 0))
        return np.where(np.isnan(stated), otherwise, stated)

    if "Age[yr.AD]" in cells.titles:
        year = column("Age[yr.AD]", marks=(-9999,))
    else:
        year = 1950 - column("Age[yr.BP]", marks=(-9999, -999))
        document.notes.append("Ages BP count back from 1950.")
    inclination, spread = column("Inc[deg.]"), SD_PER_ALPHA95 * error("Alpha95[deg.]")
    table = frame(
        cells.lines,
        year=year,
        latitude=column("SiteLat[deg.]", "Lat[deg.]"),
        longitude=column("SiteLon[deg.]", "Lon[deg.]"),
        height_km=0.0,
        D=column("Dec[deg.]"),
        I=inclination,
        F=1000 * column("Ba[microT]"),
        D_sd=error("SigmaDec[deg.]", spread / np.cos(np.radians(inclination))),
        I_sd=error("SigmaInc[deg.]", spread),
        F_sd=1000 * error("SigmaBa[microT]"),
    )
    if "Ba[microT]" in used:
        document.notes.append("F is converted from µT.")
    if "Alpha95[deg.]" in used:
        document.notes.append("The sd of I is α95 / 2.448, and that of D is this over cos I.")
    document.notes.append("Errors of age are not used.")
    if ignored := [title for title in cells.titles if title and title not in used]:
        document.notes.append(f"Columns ignored: {listing(ignored, 60)}.")
    return table
