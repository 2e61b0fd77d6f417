"""IAGA-2002: twelve header records, then one line for each time. D and I are in minutes."""

import re

import numpy as np
import pandas as pd

from bayesgeo.field import geodesy
from bayesgeo.field.dates import decimal_years
from bayesgeo.field.elements import ANGLES, ELEMENTS
from bayesgeo.formats.data.observatory_series import (
    USE_ABSOLUTE,
    refuse_variations,
    without_fill_values,
)
from bayesgeo.formats.data.records import frame, numeric, without, word_columns
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.reference_field import WEAKEST_FIELD_NT
from bayesgeo.maths import Array

TITLE = "IAGA-2002"
_ABSOLUTE_TYPES = ("d", "q", "p", "a")  # definitive, quasi-definitive, provisional, adjusted
_BEYOND_DRIFT_DEGREES = 3.0
_DECBAS = r"decbas\W*?(?=[-+]?\d)"


def recognises(document: Document) -> bool:
    return any(re.match(r"\s*format\s+iaga-?2002", line, re.I) for line in document.head[:5])


class _Header:
    def __init__(self, document: Document, end: int) -> None:
        self.document = document
        self.lines = [line.strip(" #|\t") for line in document.text.split("\n", end)[: end - 1]]

    def find(self, label: str) -> tuple[int, str]:
        """The number of the line that starts with this pattern, and the rest of that line."""
        for number, line in enumerate(self.lines, 1):
            if match := re.match(label.replace(" ", r"\s+"), line, re.I):
                return number, line[match.end() :].strip(" :\t")
        return 1, ""

    def text(self, label: str) -> str:
        return self.find(label)[1]

    def number(self, label: str, *, ignoring: str = "") -> float:
        line, text = self.find(label)
        value = numeric(self.document, [line], [re.sub(ignoring, "", text)])
        return float(without(value, 88888, 99999)[0])


def _years(document: Document, lines: list[int], days: tuple, times: tuple) -> Array:
    ends_the_day = np.array([time.startswith("24:") for time in times])
    texts = [f"{day}T{re.sub('^24', '00', time)}" for day, time in zip(days, times, strict=True)]
    stamps = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    if stamps.isna().any():
        raise document.error("the date or time cannot be read.", lines[stamps.isna().argmax()])
    moments = stamps.tz_convert(None).to_numpy()
    return decimal_years(np.where(ends_the_day, moments + np.timedelta64(1, "D"), moments))


def _check_absolute(document: Document, table: pd.DataFrame, kind: str, *, check: bool) -> None:
    if kind.startswith(_ABSOLUTE_TYPES):
        return
    vector = table[table.columns.intersection(list("XYZH"))].abs().median()
    if vector.max() < WEAKEST_FIELD_NT and check:
        raise document.error(
            f"it holds variation data, which have no baseline and are not absolute values. "
            f"{USE_ABSOLUTE} To read the variations as they are, give --no-check (check=False)."
        )
    if kind.startswith("v") and check:
        raise document.error(
            "it is marked as variation data, which may lack a baseline and so are not absolute "
            f"values. {USE_ABSOLUTE} If these are absolute, give --no-check (check=False)."
        )
    if kind:
        document.alert(f"Its data type is {kind!r}, so its baselines may be rough or absent.")


def _with_baseline(
    document: Document, header: _Header, declination: pd.Series, kind: str
) -> pd.Series:
    """DECBAS, in tenths of a minute, is D's baseline. Some files state it although D includes it."""
    baseline = geodesy.wrap(np.array(header.number(_DECBAS, ignoring=r"[\s(].*") / 600))
    typical = geodesy.wrap(declination.median())
    from_zero = abs(typical)
    from_baseline = abs(geodesy.wrap(typical - baseline))
    margin = _BEYOND_DRIFT_DEGREES if kind.startswith(_ABSOLUTE_TYPES) else 0.0
    if not from_baseline > from_zero + margin:
        return declination
    document.notes.append(f"Added DECBAS, the baseline of {baseline:.4f}°, to D.")
    return declination + baseline


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    rows = document.numbered_lines()
    start = next(
        (k for k, (_, line) in enumerate(rows) if line.upper().split()[:2] == ["DATE", "TIME"]),
        None,
    )
    if start is None:
        raise document.error("the line DATE TIME DOY is missing; the file may be cut short.")
    header = _Header(document, rows[start][0])
    titles = rows[start][1].replace("|", " ").upper().split()[3:]
    elements = [title[-1] for title in titles]
    refuse_variations(document, elements)
    if not titles or any(elements.count(element) > 1 for element in ELEMENTS):
        raise document.error("each column needs an element of its own, as in NGKX.", rows[start][0])
    lines, (days, times, _, *words) = word_columns(document, rows[start + 1 :], 3 + len(titles))
    site = header.text("iaga code").upper() or titles[0][:-1] or None
    table = frame(lines, site=site, year=_years(document, lines, days, times))
    for element, column in zip(elements, words, strict=True):
        values = without_fill_values(numeric(document, lines, column))
        if element in ELEMENTS:
            table[element] = values / 60 if element in ANGLES else values
        else:
            document.notes.append(f"Ignored the column {element}, which is no field element.")
    reported = header.text("reported").upper()
    if reported and set(reported[:3]) - set(elements):
        document.alert(
            f"Its header reports {reported}, but its columns are titled {''.join(elements)}, and "
            "are read so."
        )
    kind = header.text("data type").lower()
    _check_absolute(document, table, kind, check=options.check)
    if "D" in table:
        table["D"] = _with_baseline(document, header, table["D"], kind)
    latitude = header.number("geodetic latitude")
    longitude = header.number("geodetic longitude")
    if np.isnan(latitude + longitude):
        return table
    metres = header.number("elevation", ignoring=r"\s*m(eters|etres)?$")
    return table.assign(latitude=latitude, longitude=longitude, height_km=metres / 1000)
