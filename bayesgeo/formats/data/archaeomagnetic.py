"""The table that pymaginverse takes: t is the year, h the height in m, and dt, dD, dI, dF errors."""

import re

import numpy as np
import pandas as pd

from bayesgeo.field.elements import ANGLES, ELEMENTS
from bayesgeo.formats.alpha95 import errors_from_alpha95
from bayesgeo.formats.data.records import frame, numeric
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import table as users_table
from bayesgeo.formats.tables.cells.cells import as_text
from bayesgeo.formats.tables.cells.names import names_in
from bayesgeo.formats.tables.layout.splitting import from_text
from bayesgeo.maths import Array

TITLE = "archaeomagnetic table"
_PLACE = {"t": "year", "lat": "latitude", "lon": "longitude"}
_ERRORS = {f"d{element}": f"{element}_sd" for element in ELEMENTS}
_COLUMNS = _PLACE | {element: element for element in ELEMENTS} | _ERRORS
_OTHERS = {"h", "rad", "geoc", "alpha95", "dt"}
_UNUSED = {"", "colat", "FID"}
_SPHERE_KM = 6371.2  # a geocentric h is counted from this radius


def recognises(document: Document) -> bool:
    titles = {title.strip('" ') for title in document.head[0].split(",")}
    has_errors = any(f"d{element}" in titles for element in titles & set(ELEMENTS))
    if not (set(_PLACE) <= titles and (has_errors or "geoc" in titles)):
        return False
    if any(re.search(r"\d[-/:]\d", line) for line in document.head[1:2]):
        return False  # its t is a year, never a date
    # With other columns it is a user's own table, unless it has the whole of this layout.
    is_whole = {"D", "I", "F", "dD", "dI", "dF"} <= titles and bool(titles & {"rad", "geoc", "h"})
    return is_whole or titles <= {*_COLUMNS, *_OTHERS, *_UNUSED, "UID"}


def _levels(document: Document, numbers: dict[str, Array]) -> dict[str, Array]:
    if "rad" in numbers and not {"h", "geoc"} & set(numbers):
        return {"radius_km": numbers["rad"]}
    zeros = np.zeros(len(numbers["lat"]))
    height = np.nan_to_num(numbers.get("h", zeros)) / 1000
    is_geocentric = np.nan_to_num(numbers.get("geoc", zeros)) != 0
    radius = numbers.get("rad", np.nan)
    radius = np.where(np.isnan(radius), _SPHERE_KM + height, radius)
    document.notes.append("h is the height in m, geodetic unless geoc is 1.")
    return {
        "height_km": np.where(is_geocentric, np.nan, height),
        "radius_km": np.where(is_geocentric, radius, np.nan),
    }


def _rescale(document: Document, table: pd.DataFrame) -> None:
    """Files of this layout come in two units for the angles, and in two for the field."""
    angles = [name for name in table if name[0] in ANGLES]
    if "I" in table and table["I"].abs().median() > 90:
        table[angles] /= 10
        document.notes.append(
            "Most of I is above 90, so D, I and their errors are read as tenths of a degree."
        )
    sizes = [name for name in table if name[0] in "XYZHF"]
    if "F" in table and 1 < table["F"].median() < 200:
        table[sizes] *= 1000
        document.notes.append("Most of F is below 200, so it and its error are read as µT.")


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    if options.columns:
        return users_table.read(document, options)
    cells = from_text(document, lambda titles: len(set(_COLUMNS) & set(titles)))
    numbers = {
        title: numeric(document, cells.lines, words)
        for title, words in zip(cells.titles, cells.columns, strict=True)
        if title in _COLUMNS or title in _OTHERS
    }
    if any(np.mean(numbers[title] < 0) > 0.1 for title in _ERRORS if title in numbers):
        return users_table.read(document, options)  # differences, then, and no errors
    columns = {ours: numbers[title] for title, ours in _COLUMNS.items() if title in numbers}
    table = frame(cells.lines, **columns, **_levels(document, numbers))
    _rescale(document, table)
    if "alpha95" in numbers and "I" in table:
        for name, sd in errors_from_alpha95(numbers["alpha95"], table["I"].to_numpy()).items():
            stated = table.get(name, np.nan)
            table[name] = np.where(np.isnan(stated), sd, stated)
        document.notes.append(
            "Without dI, the sd of I is α95 / 2.448; that of D is this over cos I."
        )
    if "dt" in numbers:
        table["year_sd"] = np.where(numbers["dt"] >= 0, numbers["dt"], np.nan)
        document.notes.append("dt is the age's sd, in years.")
    if "UID" in cells.titles:
        table["record_id"] = names_in(as_text(cells.columns[cells.titles.index("UID")]))
    if ignored := [title for title in cells.titles if title and title not in (*numbers, "UID")]:
        document.notes.append(f"Columns ignored: {', '.join(ignored)}.")
    return table
