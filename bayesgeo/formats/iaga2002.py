"""IAGA-2002: twelve header records, then one line for each time. D and I are in minutes."""

import re

import numpy as np
import pandas as pd

from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.records import frame, numeric, word_columns
from bayesgeo.formats.text import Document

TITLE = "IAGA-2002"


def recognises(document: Document) -> bool:
    return any(re.match(r"\s*format\s+iaga-?2002", line, re.I) for line in document.head[:5])


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    rows = document.numbered_lines()
    start = next(
        (k for k, (_, line) in enumerate(rows) if line.upper().split()[:2] == ["DATE", "TIME"]),
        None,
    )
    if start is None:
        raise document.error("the line DATE TIME DOY is missing; the file may be cut short.")

    def header(label: str) -> tuple[int, str]:
        found = ((n, line.strip(" |")) for n, line in rows[:start])
        return next(
            ((n, t[len(label) :].strip()) for n, t in found if t.lower().startswith(label)), (1, "")
        )

    titles = rows[start][1].replace("|", " ").upper().split()[3:]
    elements = [title[-1] for title in titles]
    if header("data type")[1].lower().startswith("v") or "E" in elements:
        raise document.error(
            f"it holds variation data ({''.join(elements)}), which have no baseline and are not "
            "absolute values. Use the observatory's definitive or quasi-definitive file."
        )
    lines, (days, times, _, *words) = word_columns(document, rows[start + 1 :], 3 + len(titles))
    midnight = np.array([time.startswith("24:") for time in times])
    texts = [f"{day}T{re.sub('^24', '00', time)}" for day, time in zip(days, times, strict=True)]
    stamps = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    if stamps.isna().any():
        raise document.error("the date or time cannot be read.", lines[stamps.isna().argmax()])
    years = decimal_years(stamps.tz_convert(None).to_numpy() + midnight * np.timedelta64(1, "D"))
    table = frame(lines, site=header("iaga code")[1].upper() or titles[0][:-1] or None, year=years)
    for element, own in zip(elements, words, strict=True):
        values = numeric(document, lines, own)
        values[np.isin(np.floor(values), (88888, 99999))] = np.nan
        if element in "XYZHDIF":
            table[element] = values / 60 if element in "DI" else values
        else:
            document.notes.append(f"Ignored the column {element}, which is no field element.")
    place = [header(label) for label in ("geodetic latitude", "geodetic longitude", "elevation")]
    latitude, longitude, elevation = numeric(
        document, [n for n, _ in place], [text for _, text in place]
    )
    if np.isnan(latitude + longitude):
        return table
    return table.assign(latitude=latitude, longitude=longitude, height_km=elevation / 1000)
