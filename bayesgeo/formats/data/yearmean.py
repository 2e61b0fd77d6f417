"""INTERMAGNET annual means (IYF). A jump row is the old site's value minus the new site's."""

import re

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.field import geodesy
from bayesgeo.formats.data.records import frame, without
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.maths import Array

TITLE = "INTERMAGNET annual means"
_DECIMAL = r"[-+]?\d+(?:[.,]\d*)?"
_PLACE = re.compile(
    rf"""
    COLATITUDE \s* :? \s* (?P<colatitude>{_DECIMAL}) (?P<after_colatitude>.*?)
    LONGITUDE \s* :? \s* (?P<longitude>{_DECIMAL}) (?P<after_longitude>.*?)
    ELEVATION \s* :? \s* (?P<metres>{_DECIMAL})?
    """,
    re.IGNORECASE | re.VERBOSE,
)
_DEGREES = r"[-+]?\s?\d{1,3}"
_MINUTES = r"[-+]?\d{1,2}\.\d+"
_ROW = re.compile(
    rf"""
    \s* (?P<year>\d{{4}}\.\d+)
    \s+ (?P<D>{_DEGREES}) \s+ (?P<D_minutes>{_MINUTES})
    \s+ (?P<I>{_DEGREES}) \s+ (?P<I_minutes>{_MINUTES})
    (?P<HXYZF> (?:\s+[-+]?\d{{1,6}}){{5}} )
    \s+ (?P<kind>[AQDIJ]) \b  # all, quiet or disturbed days; incomplete; a jump
    """,
    re.VERBOSE,
)
_ELEMENTS = list("DIHXYZF")


def recognises(document: Document) -> bool:
    start = "\n".join(document.head[:20]).upper()
    return "ANNUAL MEAN" in start and bool(_PLACE.search(start))


def _degrees(whole: str, minutes: str) -> float:
    size = abs(float(whole.replace(" ", ""))) + abs(float(minutes)) / 60
    if size >= 888 or float(minutes) >= 88:
        return np.nan
    return -size if "-" in whole + minutes else size


def _position(document: Document) -> dict[str, float]:
    place = _PLACE.search(document.text)
    assert place is not None
    if re.search(r"\d", place["after_colatitude"] + place["after_longitude"]):
        raise document.error("its position is not in decimal degrees. Write it so.")
    words = place.group("colatitude", "longitude", "metres")
    colatitude, longitude, metres = (float((word or "nan").replace(",", ".")) for word in words)
    westward = re.search(r"\bW", place["after_longitude"], re.I)
    return {
        "latitude": 90 - colatitude,
        "longitude": -abs(longitude) if westward else longitude,
        "height_km": np.nan if metres in (99999, 999999) else metres / 1000,
    }


def _rows(document: Document) -> tuple[pd.DataFrame, Array]:
    """Every mean and jump, and the letter that gives each one's kind."""
    rows, kinds = {}, []
    for number, line in document.numbered_lines():
        if match := _ROW.match(line):
            intensities = np.array(match["HXYZF"].split(), dtype=float)
            rows[number] = [
                float(match["year"]),
                _degrees(match["D"], match["D_minutes"]),
                _degrees(match["I"], match["I_minutes"]),
                *without(intensities, 99999, 999999, 88888, 888888),
            ]
            kinds.append(match["kind"])
        elif re.match(r"\s*\d{4}[.,]\d+\s+[-+]?\s?\d", line):
            raise document.error("this annual mean is incomplete, or of no known type.", number)
    if not rows:
        raise document.error("there is a header but no annual mean below it.")
    columns = dict(zip(["year", *_ELEMENTS], np.transpose(list(rows.values())), strict=True))
    return frame(list(rows), **columns), np.array(kinds)


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    table, kind = _rows(document)
    # The tables of quiet and of disturbed days follow that of all days, and repeat its jumps.
    block = np.cumsum(np.diff(table["year"], prepend=-np.inf) < -0.5)
    is_used = block == next((b for b, k in zip(block, kind, strict=True) if k == "A"), 0)
    wanted = "AI" if (kind[is_used] == "A").any() else "AQDI"
    means = table[is_used & np.isin(kind, list(wanted))].copy()
    jumps = table[is_used & (kind == "J")]
    # A small negative angle may be written as 359° and some minutes.
    jumps = jumps.assign(D=geodesy.wrap(jumps["D"]), I=geodesy.wrap(jumps["I"]))
    if (unknown := jumps[_ELEMENTS].isna().any(axis=1)).any():
        document.alert(
            f"Jumps of unknown size are taken as 0 (line {listing(jumps.index[unknown])}), so the "
            "series may step there."
        )
    for _, jump in jumps.iterrows():
        means.loc[means["year"] < jump["year"], _ELEMENTS] -= jump[_ELEMENTS].fillna(0).to_numpy()
    if len(jumps):
        document.notes.append(
            f"Applied {len(jumps)} jumps, so that every mean refers to the latest site."
        )
    if others := int(np.sum(kind != "J")) - len(means):
        document.notes.append(
            f"Left out {others} means of quiet or disturbed days, which repeat the years."
        )
    code = re.search(r",\s*([A-Z]{3})\s*(,|$)", document.text[:2000], re.M)
    return means.assign(site=code[1] if code else None, **_position(document))
