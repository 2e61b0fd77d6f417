"""WDC hourly means: a line for each element and day, with a base and 24 values. No coordinates."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgeo.field.dates import decimal_years
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.formats import datasets
from bayesgeo.formats.data.records import frame
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.reference_field import distance_nt, igrf_at
from bayesgeo.maths import Array

TITLE = "WDC hourly means"
_RECORD = re.compile(
    r"""
    (?P<site>\w{3}) (?P<year>[ \d]\d) (?P<month>[ \d]\d) (?P<element>[A-Z]) (?P<day>[ \d]\d) .{4}
    (?P<century>..)
    (?P<digits>[- \d]{100})  # the base and 24 hours, four characters each
    """,
    re.VERBOSE,
)
# Columns 15 and 16 hold the century or, in the old form, a quiet-day flag and an 8 before 1900.
_FLAGS = " 012QDC"
_CENTURIES = {"20": 2000, "19": 1900} | {f"{flag}8": 1800 for flag in _FLAGS}
_NO_CENTURY = {f"{flag} " for flag in _FLAGS}
_CLEARLY_NEARER = 3.0


class _Day(NamedTuple):
    first_line: int
    hours: dict[str, Array]  # by element


def recognises(document: Document) -> bool:
    return bool(_RECORD.match(document.first_line))


def _matches_a_century_later(table: pd.DataFrame, options: ReadOptions) -> bool:
    """Whether one site's records of one year are IGRF's of a hundred years on."""
    site, year = table["site"].iloc[0], table["year"].iloc[0]
    observatories = datasets.observatory_positions()
    if options.location is None and site not in observatories.index:
        return False
    names = ["latitude", "longitude", "height_km"]
    location = observatories.loc[site, names] if options.location is None else options.location
    place = dict(zip(names, location, strict=True))
    field = igrf_at(pd.DataFrame({"year": [year, year + 100], **place}))
    distances = np.zeros(2)
    for element, median in table[list(ELEMENTS)].dropna(axis=1, how="all").median().items():
        distances += distance_nt(str(element), median, field)
    as_written, a_century_later = distances
    return bool(as_written > _CLEARLY_NEARER * a_century_later)


def _check_old_form(document: Document, table: pd.DataFrame, options: ReadOptions) -> None:
    """A blank century is 1900 by the format, but some files kept it blank after 1999."""
    doubtful = table[table["year"] + 100 < datasets.igrf().breaks[-1]]
    for (_, year), rows in doubtful.groupby(["site", doubtful["year"] // 1]):
        if _matches_a_century_later(rows, options):
            raise document.error(
                f"its century is blank, which means {year:.0f}, but its values are the field of "
                f"{year + 100:.0f}. Write 20 in columns 15 and 16, or 19 if it is that old.",
                rows.index[0],
            )
    if len(doubtful):
        document.notes.append("A blank century is taken as 1900, as the format says.")


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    days: dict[tuple[str, np.datetime64], _Day] = {}
    blank_century = []
    for number, line in document.numbered_lines():
        try:
            site, year, month, element, day, century, digits = _RECORD.findall(line[:116])[0]
            full_year = _CENTURIES.get(century, 1900) + int(year)
            date = np.datetime64(f"{full_year}-{int(month):02d}-{int(day):02d}")
            base, *hours = (int(digits[k : k + 4]) for k in range(0, 100, 4))
        except (IndexError, ValueError):
            raise document.error(
                "this is no WDC hourly record; it may be cut short.", number
            ) from None
        if century in _NO_CENTURY:
            blank_century.append(number)
        elif century not in _CENTURIES:
            raise document.error(
                f"{century!r} in columns 15 and 16 is no century. Write 18, 19 or 20 there.", number
            )
        if element not in "XYZHDIF":
            raise document.error(
                f"the element {element} is variation data, not an absolute value.", number
            )
        by_element = days.setdefault((site, date), _Day(first_line=number, hours={})).hours
        if element in by_element:
            raise document.error(f"{element} of {site} on {date} is given twice.", number)
        values = np.where(np.array(hours) == 9999, np.nan, hours)
        # The base is in degrees or hundreds of nT, and the values in tenths of a minute or nT.
        by_element[element] = base + values / 600 if element in "DI" else 100 * base + values
    ordered = sorted(days)
    absent = np.full(24, np.nan)
    middles_of_hours = np.arange(30, 1440, 60).astype("timedelta64[m]")
    moments = np.array([date for _, date in ordered])[:, None] + middles_of_hours
    table = frame(
        np.repeat([days[key].first_line for key in ordered], 24),
        site=np.repeat([site for site, _ in ordered], 24),
        year=decimal_years(moments.ravel()),
        **{
            e: np.concatenate([days[key].hours.get(e, absent) for key in ordered])
            for e in "XYZHDIF"
        },
    )
    _check_old_form(document, table[table.index.isin(blank_century)], options)
    return table
