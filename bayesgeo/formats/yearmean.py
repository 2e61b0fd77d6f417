"""INTERMAGNET annual means (IYF). A jump row is the old site's value minus the new site's."""

import re

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.field import geodesy
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.records import frame, without
from bayesgeo.formats.text import Document

TITLE = "INTERMAGNET annual means"
_DECIMAL = r"[-+]?\d+(?:[.,]\d*)?"
_PLACE = re.compile(
    rf"COLATITUDE\s*:?\s*({_DECIMAL})(.*?)LONGITUDE\s*:?\s*({_DECIMAL})(.*?)ELEVATION\s*:?\s*({_DECIMAL})?",
    re.I,
)
_ANGLE = r"\s+([-+]?\s?\d{1,3})\s+([-+]?\d{1,2}\.\d+)"
_ROW = re.compile(rf"\s*(\d{{4}}\.\d+){_ANGLE}{_ANGLE}((?:\s+[-+]?\d{{1,6}}){{5}})\s+([AQDIJ])\b")


def recognises(document: Document) -> bool:
    start = "\n".join(document.head[:20]).upper()
    return "ANNUAL MEAN" in start and bool(_PLACE.search(start))


def _degrees(whole: str, minutes: str) -> float:
    size = abs(float(whole.replace(" ", ""))) + abs(float(minutes)) / 60
    return (
        np.nan if size >= 888 or float(minutes) >= 88 else -size if "-" in whole + minutes else size
    )


def _position(document: Document) -> dict[str, float]:
    place = _PLACE.search(document.text)
    assert place is not None
    if re.search(r"\d", place[2] + place[4]):
        raise document.error("its position is not in decimal degrees. Write it so.")
    colatitude, longitude, metres = (
        float((number or "nan").replace(",", ".")) for number in place.group(1, 3, 5)
    )
    westward = re.search(r"\bW", place[4], re.I)
    return {
        "latitude": 90 - colatitude,
        "longitude": -abs(longitude) if westward else longitude,
        "height_km": np.nan if metres in (99999, 999999) else metres / 1000,
    }


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    rows, kinds = {}, []
    for number, line in document.numbered_lines():
        if match := _ROW.match(line):
            intensities = without(
                np.array(match[6].split(), dtype=float), 99999, 999999, 88888, 888888
            )
            rows[number] = [
                float(match[1]),
                _degrees(*match.group(2, 3)),
                _degrees(*match.group(4, 5)),
                *intensities,
            ]
            kinds.append(match[7])
        elif re.match(r"\s*\d{4}[.,]\d+\s+[-+]?\s?\d", line):
            raise document.error("this annual mean is incomplete, or of no known type.", number)
    if not rows:
        raise document.error("there is a header but no annual mean below it.")
    elements = list("DIHXYZF")
    table = frame(
        list(rows), **dict(zip(["year", *elements], np.transpose(list(rows.values())), strict=True))
    )
    kind = np.array(kinds)
    # The tables of quiet and of disturbed days follow that of all days, and repeat its jumps.
    block = np.cumsum(np.diff(table["year"], prepend=-np.inf) < -0.5)
    first = block == next((b for b, k in zip(block, kind, strict=True) if k == "A"), 0)
    wanted = "AI" if (kind[first] == "A").any() else "AQDI"
    means, jumps = table[first & np.isin(kind, list(wanted))].copy(), table[first & (kind == "J")]
    # A small negative angle may be written as 359° and some minutes.
    jumps = jumps.assign(D=geodesy.wrap(jumps["D"]), I=geodesy.wrap(jumps["I"]))
    if (unknown := jumps[elements].isna().any(axis=1)).any():
        document.alert(
            f"Jumps of unknown size are taken as 0 (line {listing(jumps.index[unknown])}), so the "
            "series may step there."
        )
    for _, jump in jumps.iterrows():
        means.loc[means["year"] < jump["year"], elements] -= jump[elements].fillna(0).to_numpy()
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
