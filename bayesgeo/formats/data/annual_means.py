"""The BGS table of observatory annual means. Its positions are geodetic colatitudes."""

import pandas as pd

from bayesgeo.formats.data.records import frame, numeric, without, word_columns
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions

TITLE = "BGS annual means"
_HEADER = ["code", "colat", "long", "alt(m)", "year", "d", "i", "h", "x", "y", "z", "f"]


def recognises(document: Document) -> bool:
    return any(line.lower().split() == _HEADER for line in document.head[:20])


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    rows = document.numbered_lines()
    start = next(k for k, (_, line) in enumerate(rows) if line.lower().split() == _HEADER)
    lines, (site, *words) = word_columns(document, rows[start + 1 :], len(_HEADER))
    colatitude, longitude, altitude, year, *elements = (numeric(document, lines, w) for w in words)
    table = frame(lines, site=site, year=year, latitude=90 - colatitude, longitude=longitude)
    table["height_km"] = without(altitude, -999) / 1000
    for element, values in zip("DIHXYZF", elements, strict=True):
        table[element] = without(values, 88888, 888.888, 99999, 999.999)
    return table
