"""MGD77T, NCEI's format for ships' and aircraft's tracks: up to 26 fields, parted by tabs.

The line of titles is optional, and a record's empty last fields are left off.
"""

import re

import numpy as np
import pandas as pd

from bayesgeo.errors import counted, listing, unknown
from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.data.records import frame, numeric, without
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import table as users_table
from bayesgeo.maths import Array

TITLE = "MGD77T"
_FIELDS = (
    "SURVEY_ID", "TIMEZONE", "DATE", "TIME", "LAT", "LON", "POS_TYPE", "NAV_QUALCO", "BAT_TTIME",
    "CORR_DEPTH", "BAT_CPCO", "BAT_TYPCO", "BAT_QUALCO", "MAG_TOT", "MAG_TOT2", "MAG_RES",
    "MAG_RESSEN", "MAG_DICORR", "MAG_SDEPTH", "MAG_QUALCO", "GRA_OBS", "EOTVOS", "FREEAIR",
    "GRA_QUALCO", "LINEID", "POINTID",
)  # fmt: skip
_READINGS = {"MAG_TOT": "F", "MAG_TOT2": "F", "MAG_RES": "F_anomaly"}  # in order of preference
# The older MGD77 filled an empty field with nines, which some converted files keep.
_MARKS = {
    "MAG_TOT": (0, 99999, 99999.9), "MAG_TOT2": (0, 99999, 99999.9), "MAG_RES": (9999.9, 99999),
    "MAG_SDEPTH": (99999,), "MAG_DICORR": (999.9,), "TIMEZONE": (99,), "DATE": (99999999,),
}  # fmt: skip
_BAD = (4, 5, 6)  # bad, and suspected by the contributor or by the data centre
_TOWED_KM = 0.1  # a sensor this near the surface is as good as on it
_HEADER = re.compile(r"SURVEY_ID\tFORMAT_77|[^\t]*\tMGD77T\t")
_RECORD = re.compile(
    r"[^\t]+\t(-?\d\d?(\.\d*)?)?\t\d{8}\t(\d{1,4}(\.\d*)?)?(\t-?[\d.]+){2}(\t[139]?\t[1-69]?\t|\s*$)"
)


def _cells(line: str) -> list[str]:
    """A spreadsheet may have saved it with another separator, or quoted it."""
    return line.replace('"', "").split(next((mark for mark in "\t;" if mark in line), ","))


def _titles(line: str) -> list[str] | None:
    titles = [cell.strip().upper() for cell in _cells(line.rstrip("\t ,;"))]
    # A user may have dropped some columns, or added some to all of them.
    is_part = {"SURVEY_ID", "LAT", "LON"} <= set(titles) <= set(_FIELDS)
    return titles if is_part or set(_FIELDS) <= set(titles) else None


def recognises(document: Document) -> bool:
    first = document.first_line
    if _HEADER.match(first) or _titles(first):
        return True
    lines = [line for line in document.head[:-1] if line.strip()] or [first]
    return all(map(_RECORD.match, lines)) and any(line.count("\t") >= 8 for line in lines)


class _Records:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.titles = _titles(document.first_line) or list(_FIELDS)
        self.lines: list[int] = []
        self.rows: list[list[str]] = []
        for number, line in document.numbered_lines():
            if _HEADER.match(line):
                continue
            if "SURVEY_ID" in line.upper():  # again, where files were joined
                if _titles(line) != self.titles:
                    raise document.error(
                        "the titles change. Put each part in its own file.", number
                    )
                continue
            cells = _cells(line)
            if any(map(str.strip, cells[len(self.titles) :])):
                raise document.error(f"{len(cells)} fields, not {len(self.titles)}.", number)
            self.lines.append(number)
            self.rows.append(cells)
        if not self.rows:
            raise document.error("it is only the header of an MGD77T cruise. Give its .m77t file.")

    def words(self, title: str) -> list[str]:
        if title not in self.titles:
            return [""] * len(self.rows)
        k = self.titles.index(title)
        return [row[k].strip() if k < len(row) else "" for row in self.rows]

    def numbers(self, title: str) -> Array:
        return without(
            numeric(self.document, self.lines, self.words(title)), *_MARKS.get(title, ())
        )


def _years(records: _Records) -> Array:
    """TIME is hours and decimal minutes, run together. Adding TIMEZONE gives UTC."""
    date, time = records.numbers("DATE"), records.numbers("TIME")
    parts = {"year": date // 10_000, "month": date // 100 % 100, "day": date % 100}
    days = pd.to_datetime(pd.DataFrame(parts), errors="coerce")
    is_wrong = (days.isna() & ~np.isnan(date)) | (time < 0) | (time > 2400) | (time % 100 > 60)
    if is_wrong.any():
        raise records.document.error(
            "DATE must be YYYYMMDD, and TIME hours and minutes, as in 2359.5. Correct them.",
            records.lines[is_wrong.argmax()],
        )
    hours = np.where(np.isnan(time), 12.0, time // 100 + time % 100 / 60)
    moments = days + pd.to_timedelta(hours + np.nan_to_num(records.numbers("TIMEZONE")), unit="h")
    return np.where(moments.isna(), np.nan, decimal_years(moments))


def _reading(records: _Records, options: ReadOptions) -> tuple[str, Array]:
    """One column throughout, since two sensors differ in level."""
    options.take("variable")
    document = records.document
    columns = {title: records.numbers(title) for title in _READINGS}
    held = [title for title, values in columns.items() if not np.isnan(values).all()]
    if not held:
        raise document.error(
            f"this cruise has no magnetic readings: {listing(list(_READINGS))} are empty. Fetch one "
            "that carried a magnetometer."
        )
    chosen = options.variable or held[0]
    if chosen not in held:
        raise unknown("reading", chosen, held)
    document.notes.append(f"{_READINGS[chosen]} is {chosen}.")
    for other in [title for title in held if title != chosen]:
        offer = f"--variable {other} takes that instead"
        lost = np.sum(np.isnan(columns[chosen]) & ~np.isnan(columns[other]))
        if options.variable or not lost:
            document.notes.append(f"It also has {other}; {offer}.")
        else:
            document.alert(
                f"Left out {counted(lost, 'record')} with {other} but no {chosen}; {offer}."
            )
    if np.isnan(records.numbers("MAG_DICORR")).all():
        document.notes.append("It states no correction for the daily variation.")
    return _READINGS[chosen], columns[chosen]


def _usable(records: _Records, has_reading: Array, height: Array) -> Array:
    document, lines = records.document, np.array(records.lines)
    is_bad = np.isin(records.numbers("MAG_QUALCO"), _BAD) | np.isin(
        records.numbers("NAV_QUALCO"), _BAD
    )
    if (is_bad := is_bad & has_reading).any():
        document.alert(
            f"Left out {counted(is_bad.sum(), 'record')} whose MAG_QUALCO or NAV_QUALCO says bad "
            f"or suspected (line {listing(lines[is_bad])})."
        )
    is_far_from_surface = pd.Series(np.abs(height)).median() > _TOWED_KM
    if (is_lost := np.isnan(height) & has_reading & is_far_from_surface).any():
        document.alert(
            f"Left out {counted(is_lost.sum(), 'record')} without MAG_SDEPTH, as the others are "
            f"far from the sea's surface (line {listing(lines[is_lost])})."
        )
    if (is_bad | is_lost)[has_reading].all():
        raise document.error(f"none of its readings can be used. {' '.join(document.alerts)}")
    return ~(is_bad | is_lost)


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    if options.columns:
        return users_table.read(document, options)
    records = _Records(document)
    if added := [title for title in records.titles if title not in _FIELDS]:
        document.notes.append(f"Columns ignored: {listing(added)}.")
    height = 0.0 - records.numbers("MAG_SDEPTH") / 1000  # a depth, which is negative in the air
    table = frame(
        records.lines,
        year=_years(records),
        latitude=records.numbers("LAT"),
        longitude=records.numbers("LON"),
        height_km=height,
    )
    names = zip(records.words("SURVEY_ID"), records.words("LINEID"), strict=True)
    table["site"] = [f"{survey} {line}".strip() or None for survey, line in names]
    if options.points_only:
        return table
    name, values = _reading(records, options)
    table = table.assign(**{name: values})[_usable(records, ~np.isnan(values), height)]
    if table["site"][table[name].notna()].nunique() > 1 or options.has_several_sources:
        document.notes.append("Each survey, or each of its LINEID, is a site.")
        return table
    return table.drop(columns="site")  # one track could not be left out in cross-validation
