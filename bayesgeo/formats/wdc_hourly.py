"""WDC hourly means: a line for each element and day, with a base and 24 values. No coordinates."""

import re

import numpy as np
import pandas as pd

from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.records import frame
from bayesgeo.formats.text import Document

TITLE = "WDC hourly means"
_RECORD = re.compile(r"(\w{3})([ \d]\d)([ \d]\d)([A-Z])([ \d]\d).{4}(..)([- \d]{100})")
# Columns 15 and 16 hold the century or, in the old form, a quiet-day flag and an 8 before 1900.
_CENTURIES = {"20": 2000, "19": 1900, "18": 1800, "28": 1800, " 8": 1800}


def recognises(document: Document) -> bool:
    return bool(_RECORD.match(next((line for line in document.head if line.strip()), "")))


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    days: dict[tuple[str, np.datetime64], tuple[int, dict[str, np.ndarray]]] = {}
    for number, line in document.numbered_lines():
        try:
            site, year, month, element, day, century, digits = _RECORD.findall(line[:116])[0]
            date = np.datetime64(
                f"{_CENTURIES.get(century, 1900) + int(year)}-{int(month):02d}-{int(day):02d}"
            )
            base, *hours = (int(digits[k : k + 4]) for k in range(0, 100, 4))
        except (IndexError, ValueError):
            raise document.error(
                "this is no WDC hourly record; it may be cut short.", number
            ) from None
        if element not in "XYZHDIF":
            raise document.error(
                f"the element {element} is variation data, not an absolute value.", number
            )
        own = days.setdefault((site, date), (number, {}))[1]
        if element in own:
            raise document.error(f"{element} of {site} on {date} is given twice.", number)
        values = np.where(np.array(hours) == 9999, np.nan, hours)
        own[element] = base + values / 600 if element in "DI" else 100 * base + values
    ordered, absent = sorted(days), np.full(24, np.nan)
    moments = np.array([date for _, date in ordered])[:, None] + np.arange(30, 1440, 60).astype(
        "timedelta64[m]"
    )
    return frame(
        np.repeat([days[key][0] for key in ordered], 24),
        site=np.repeat([site for site, _ in ordered], 24),
        year=decimal_years(moments.ravel()),
        **{e: np.concatenate([days[key][1].get(e, absent) for key in ordered]) for e in "XYZHDIF"},
    )
