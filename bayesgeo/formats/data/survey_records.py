"""BGS survey records (PMF): fixed columns, geodetic colatitude, altitude in tens of metres."""

import re

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.field import geodesy
from bayesgeo.formats.data.records import frame, numeric, without
from bayesgeo.formats.data.survey_heights import heights_km
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.maths import Array

TITLE = "BGS survey records"
# Each field's first and last column, counted from 1 as the format does.
_FIELDS = {
    "name": (1, 15), "year": (16, 24), "colatitude": (25, 33), "longitude": (34, 41),
    "D": (42, 51), "I": (52, 59), "H": (60, 66), "X": (67, 74), "Y": (75, 82), "Z": (83, 90),
    "F": (91, 97), "altitude": (98, 102), "kind": (103, 104), "source": (105, 108),
    "country": (128, 132),
}  # fmt: skip
_RECORD = re.compile(r".{15}[ \d]{5}\.\d{3}[ \d]{5}\.\d{3}[ \d-]{4}\.\d{3}.{63}")
_SAME_PLACE_RADIANS = 3e-4  # about 2 km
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
    elements = {}
    overruled = np.zeros(len(rows), dtype=bool)
    for k, (element, column) in enumerate(zip("DIHXYZF", columns, strict=True)):
        values = without(column, *(_MISSING_ANGLES if element in "DI" else _MISSING_INTENSITIES))
        # 0 is an old mark for a missing value, but also the true D on the agonic line.
        values[(values == 0) & (~vouched[:, k] | (element in "HF"))] = np.nan
        overruled |= denied[:, k] & ~np.isnan(values)
        elements[element] = np.where(denied[:, k], np.nan, values)
    if overruled.any():
        lines = [number for (number, _), lost in zip(rows, overruled, strict=True) if lost]
        document.notes.append(
            f"Left out values in {len(lines):,} records whose element code says that there are none "
            f"(line {listing(lines)})."
        )
    return elements


def _sites(names: list[str], unit_vectors: Array) -> list[str | None]:
    """Names such as "1" recur among countries and surveys: one name at two places is two sites."""
    places_by_name: dict[str, list[Array]] = {}
    sites = []
    for written, up in zip(names, unit_vectors, strict=True):
        name = written.replace("_", " ").strip()
        places = places_by_name.setdefault(name, [])
        near = (
            k for k, other in enumerate(places) if np.linalg.norm(up - other) < _SAME_PLACE_RADIANS
        )
        index = next(near, len(places))
        if index == len(places):
            places.append(up)
        site = f"{name} ({index + 1})" if index else name
        sites.append(site or None)
    return sites


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    rows = document.numbered_lines(comment=())
    for number, line in rows:
        if not _RECORD.match(line):
            raise document.error(
                "this is no survey record; it may be shifted or cut short.", number
            )
    lines = [number for number, _ in rows]

    def words(field: str) -> list[str]:
        first, last = _FIELDS[field]
        return [line[first - 1 : last].strip() for _, line in rows]

    def numbers(field: str) -> Array:
        return numeric(document, lines, words(field))

    year = numbers("year")
    latitude = 90 - numbers("colatitude")
    longitude = numbers("longitude")
    values = _elements(document, rows, [numbers(element) for element in "DIHXYZF"])
    table = frame(lines, year=year, latitude=latitude, longitude=longitude, **values)
    kind, source, country = (pd.Series(words(field)) for field in ("kind", "source", "country"))
    survey = (country + " " + source).where(kind.str[-1:].isin(_ON_LAND))
    table["height_km"] = heights_km(document, table, without(numbers("altitude"), -999), survey)
    return table.assign(site=_sites(words("name"), geodesy.unit_vectors(latitude, longitude)))
