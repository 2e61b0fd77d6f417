"""GEOMAGIA50 query results: archaeological and volcanic D, I and F."""

import re

import numpy as np
import pandas as pd

from bayesgeo.errors import counted, listing
from bayesgeo.formats.alpha95 import ALPHA95_NOTE, errors_from_alpha95
from bayesgeo.formats.data import site_names
from bayesgeo.formats.data.records import frame, numeric, without
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables.cells.cells import as_text
from bayesgeo.formats.tables.cells.names import names_in
from bayesgeo.formats.tables.layout.splitting import from_text
from bayesgeo.maths import Array

TITLE = "GEOMAGIA50"
_AGE = re.compile(r"Age\[yr\.(AD|BP)\]")
_LATITUDE = re.compile(r"(Site)?Lat\[deg\.\]")
_MARKS = (-999, 999, 999.9, -999.99, 9999, -9999)
_SIZE_MARKS = (*_MARKS, 0, -1)
_AGE_MARKS = (-1, -999, -9999, 9999)
_NO_NAME = ("-999", "-1")
_FIRST_CHRONICLES = -1000  # no earlier date is known to the year
_UNKNOWN_AGE = -50_000  # AD
# By SigmaAgeID, how many sd an error is: two; or half of a range, as MagIC's export uses 8.
_SD_IN_ERROR = {6: 2.0, 8: np.sqrt(3)}


def recognises(document: Document) -> bool:
    return any(_AGE.search(line) and _LATITUDE.search(line) for line in document.head[:10])


def _score(titles: list[str]) -> int:
    return sum(bool(_AGE.fullmatch(t.strip()) or _LATITUDE.fullmatch(t.strip())) for t in titles)


def _age_sd(document: Document, year: Array, below: Array, above: Array, kind: Array) -> Array:
    """One sd from the errors towards the past and the present, either of which may be missing."""
    below, above = np.abs(below), np.abs(above)
    size = (np.fmin(below, above) + np.fmax(below, above)) / 2  # these pass over a NaN
    size[np.isnan(year)] = np.nan
    if (unknown := (size == 0) & (year < _FIRST_CHRONICLES)).any():
        size[unknown] = np.nan
        document.notes.append(
            f"An error of 0 is taken as missing in {unknown.sum():,} ages before {_FIRST_CHRONICLES}."
        )
    if np.isnan(size).all():
        return size
    is_two_sd, is_range = ((kind == code) & ~np.isnan(size) for code in _SD_IN_ERROR)
    document.notes.append(
        f"year_sd is the mean of Sigma-ve and Sigma+ve, which differ in "
        f"{np.sum(np.abs(below - above) > 0):,} records; the age is not moved. It is halved in "
        f"{is_two_sd.sum():,} records whose SigmaAgeID is 6 (two sd), and divided by √3 in "
        f"{is_range.sum():,} where it is 8 (a range); every other error of age, also an estimated "
        "one, is taken as one sd."
    )
    return size / np.select([is_two_sd, is_range], list(_SD_IN_ERROR.values()), 1.0)


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    cells = from_text(document, _score)
    used = []

    def column(*titles: str, marks: tuple[float, ...] = _MARKS) -> Array:
        """The first of these columns that the file has."""
        title = next((title for title in titles if title in cells.titles), None)
        if title is None:
            return np.full(len(cells.lines), np.nan)
        used.append(title)
        words = cells.columns[cells.titles.index(title)]
        return without(numeric(document, cells.lines, words), *marks)

    def stated_sd(title: str, otherwise: Array | float = np.nan) -> Array:
        stated = column(title, marks=_SIZE_MARKS)
        return np.where(np.isnan(stated), otherwise, stated)

    def names(title: str) -> pd.Series:
        if title not in cells.titles:
            return pd.Series(None, cells.lines, dtype=object)
        used.append(title)
        given = pd.Series(names_in(as_text(cells.columns[cells.titles.index(title)])), cells.lines)
        return given.astype(object).mask(given.isin(_NO_NAME))

    if "Age[yr.AD]" in cells.titles:
        year = column("Age[yr.AD]", marks=(-9999,))
    else:
        year = 1950 - column("Age[yr.BP]", marks=(-9999, -999, _UNKNOWN_AGE))
        document.notes.append("Ages BP count back from 1950.")
    year = without(year, _UNKNOWN_AGE)
    if (undated := np.isnan(year)).any():
        document.notes.append(
            f"The age of {counted(undated.sum(), 'record')} is marked as unknown "
            f"(line {listing(np.array(cells.lines)[undated])})."
        )
    inclination = column("Inc[deg.]")
    from_alpha95 = errors_from_alpha95(stated_sd("Alpha95[deg.]"), inclination)
    table = frame(
        cells.lines,
        year=year,
        latitude=column("SiteLat[deg.]", "Lat[deg.]"),
        longitude=column("SiteLon[deg.]", "Lon[deg.]"),
        height_km=0.0,
        D=column("Dec[deg.]"),
        I=inclination,
        F=1000 * column("Ba[microT]", marks=_SIZE_MARKS),
        D_sd=stated_sd("SigmaDec[deg.]", from_alpha95["D_sd"]),
        I_sd=stated_sd("SigmaInc[deg.]", from_alpha95["I_sd"]),
        F_sd=1000 * stated_sd("SigmaBa[microT]"),
    )
    if "Ba[microT]" in used:
        document.notes.append("F is converted from µT.")
    if "Alpha95[deg.]" in used:
        document.notes.append(ALPHA95_NOTE)
    below, above = (column(f"Sigma{side}ve[yr.]", marks=_AGE_MARKS) for side in "-+")
    table["year_sd"] = _age_sd(document, year, below, above, column("SigmaAgeID"))
    table["record_id"] = names("UID")
    site = names("SiteName")
    table["site"] = site.where(site.notna(), names("LocationName"))
    table["site"] = site_names.one_place_each(table)
    document.has_local_names = True
    if table["site"].notna().any():
        document.notes.append(
            "A site is named by SiteName, or else LocationName, with its position added where one "
            "name stands at several."
        )
    if ignored := [title for title in cells.titles if title and title not in used]:
        document.notes.append(f"Columns ignored: {listing(ignored, 60)}.")
    return table
