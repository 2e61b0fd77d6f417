"""BGS survey records (PMF): fixed columns, geodetic colatitude, altitude in tens of metres."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesgeo.field import geodesy
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.records import frame, numeric, without
from bayesgeo.formats.text import Document

TITLE = "BGS survey records"
_EDGES = (0, 15, 24, 33, 41, 51, 59, 66, 74, 82, 90, 97, 102, 104, 108, 116, 123, 127, 132)
_RECORD = re.compile(r".{15}[ \d]{5}\.\d{3}[ \d]{5}\.\d{3}[ \d-]{4}\.\d{3}.{63}")
_ON_LAND = ("0", "1", "9")  # observatory, land survey, repeat station
# West, east, south, north of the Andes and of High Asia, where surveys do pass 2,500 m.
_HIGH_GROUND = ((280, 297, -40, 12), (68, 105, 26, 42))


def recognises(document: Document) -> bool:
    return bool(_RECORD.match(next((line for line in document.head if line.strip()), "")))


def _heights(
    document: Document, table: pd.DataFrame, altitude: np.ndarray, survey: pd.Series
) -> np.ndarray:
    ceiling = np.full(len(table), 250)
    for west, east, south, north in _HIGH_GROUND:
        ceiling[
            table["longitude"].between(west, east) & table["latitude"].between(south, north)
        ] = 600
    in_metres = pd.Series(altitude > ceiling).groupby(survey).transform("any").eq(True).to_numpy()
    document.notes.append(
        f"Altitudes are tens of metres, except in {in_metres.sum():,} records of surveys that would "
        f"then pass 2,500 m, read as metres. {np.sum(altitude == 0):,} are 0, which may mean unknown."
    )
    return altitude / np.where(in_metres, 1000, 100)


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
    values = {
        e: without(v, 99999, 88888, 999.999, 888.888, 99.999)
        for e, v in zip("DIHXYZF", elements, strict=True)
    }
    table = frame(lines, year=year, latitude=90 - colatitude, longitude=longitude, **values)
    code, source, country = (pd.Series(fields[k]) for k in (11, 12, 16))
    survey = (country + " " + source).where(code.str[-1:].isin(_ON_LAND))
    table["height_km"] = _heights(document, table, without(altitude, -999), survey)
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
