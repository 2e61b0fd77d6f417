"""BGS survey records (PMF): fixed columns, geodetic colatitude, altitude in tens of metres."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.field import geodesy
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.records import frame, numeric, without
from bayesgeo.formats.survey_heights import heights_km
from bayesgeo.formats.text import Document
from bayesgeo.maths import Array

TITLE = "BGS survey records"
_EDGES = (0, 15, 24, 33, 41, 51, 59, 66, 74, 82, 90, 97, 102, 104, 108, 116, 123, 127, 132)
_RECORD = re.compile(r".{15}[ \d]{5}\.\d{3}[ \d]{5}\.\d{3}[ \d-]{4}\.\d{3}.{63}")
_ON_LAND = ("0", "1", "9")  # observatory, land survey, repeat station
_MISSING_ANGLES = (999.999, 999.0, 888.888, 99.999, 99999, 88888)
_MISSING_INTENSITIES = (99999, 999999, 88888, 888888)


def recognises(document: Document) -> bool:
    return bool(_RECORD.match(next(filter(str.strip, document.head), "")))


def _elements(
    document: Document, rows: list[tuple[int, str]], columns: list[Array]
) -> dict[str, Array]:
    """Each element without its missing values. Its digit in columns 117 to 123 is 0 if it has none."""
    digits = np.array([list(line[116:123].ljust(7)) for _, line in rows])
    vouched = np.isin(digits, list("123456789"))
    denied = (digits == "0") & vouched.any(axis=1, keepdims=True)
    found, overruled = {}, np.zeros(len(rows), dtype=bool)
    for k, (element, column) in enumerate(zip("DIHXYZF", columns, strict=True)):
        values = without(column, *(_MISSING_ANGLES if element in "DI" else _MISSING_INTENSITIES))
        # 0 is an old mark for a missing value, but also the true D on the agonic line.
        values[(values == 0) & (~vouched[:, k] | (element in "HF"))] = np.nan
        overruled |= denied[:, k] & ~np.isnan(values)
        found[element] = np.where(denied[:, k], np.nan, values)
    if overruled.any():
        lines = [number for (number, _), own in zip(rows, overruled, strict=True) if own]
        document.notes.append(
            f"Left out values in {len(lines):,} records whose element code says that there are none "
            f"(line {listing(lines)})."
        )
    return found


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    rows = document.numbered_lines(comment=())
    for number, line in rows:
        if not _RECORD.match(line):
            raise document.error(
                "this is no survey record; it may be shifted or cut short.", number
            )
    lines = [number for number, _ in rows]
    name, *fields = ([line[a:b].strip() for _, line in rows] for a, b in pairwise(_EDGES))
    year, colatitude, longitude, *elements, altitude = (
        numeric(document, lines, f) for f in fields[:11]
    )
    values = _elements(document, rows, elements)
    table = frame(lines, year=year, latitude=90 - colatitude, longitude=longitude, **values)
    code, source, country = (pd.Series(fields[k]) for k in (11, 12, 16))
    survey = (country + " " + source).where(code.str[-1:].isin(_ON_LAND))
    table["height_km"] = heights_km(document, table, without(altitude, -999), survey)
    # Names such as "1" recur among countries and surveys: one name at two places is two sites.
    places: dict[str, list[np.ndarray]] = {}
    sites = []
    for own, up in zip(name, geodesy.unit_vectors(90 - colatitude, longitude), strict=True):
        own = own.replace("_", " ").strip()
        known = places.setdefault(own, [])
        number = next(
            (k for k, other in enumerate(known) if np.linalg.norm(up - other) < 3e-4), len(known)
        )
        known += [up] * (number == len(known))
        sites.append((f"{own} ({number + 1})" if number else own) or None)
    return table.assign(site=sites)
