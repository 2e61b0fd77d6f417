"""Decimal years: fractions of the calendar year, in UTC."""

import re
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError
from bayesgeo.maths import Array


def decimal_years(times: Any) -> Array:
    """From anything NumPy reads as dates.

    >>> decimal_years(["2020-07-02", "2021-07-02T12:00"]).tolist()
    [2020.5, 2021.5]
    """
    moments = np.asarray(times, dtype="datetime64[us]")
    year = moments.astype("datetime64[Y]")
    start = year.astype(moments.dtype)
    end = (year + np.timedelta64(1, "Y")).astype(moments.dtype)
    return 1970 + year.astype(np.int64) + (moments - start) / (end - start)


def datetimes(years: Array) -> Array:
    """The inverse of ``decimal_years``, to the nearest millisecond."""
    whole = np.floor(years)
    year = (whole - 1970).astype(np.int64).astype("datetime64[Y]")
    start = year.astype("datetime64[ms]")
    length = ((year + np.timedelta64(1, "Y")).astype(start.dtype) - start).astype(np.int64)
    return start + np.round((years - whole) * length).astype(np.int64).astype("timedelta64[ms]")


def _as_year(moment: Any) -> float:
    if moment is None or moment is pd.NaT:
        return np.nan
    if isinstance(moment, str):
        moment = moment.strip()
        if not re.match(r"\d{4}-\d|\d{8}", moment):
            return float(moment)
        is_month = len(moment) == len("2020-07")
        moment = pd.Timestamp(moment) if is_month else datetime.fromisoformat(moment)
    if isinstance(moment, datetime) and moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    if isinstance(moment, date | np.datetime64):
        return float(decimal_years(moment))
    return float(moment)


def as_years(given: Any) -> Array:
    """Decimal years, from those or from dates: ISO text, or the types of Python, NumPy and pandas.

    >>> as_years(["2020-07-02", 2021.25, date(2022, 1, 1)]).tolist()
    [2020.5, 2021.25, 2022.0]
    """
    values = np.asarray(given)
    if values.dtype.kind == "M":
        return np.asarray(decimal_years(values))
    if values.dtype.kind in "fiu":
        return values.astype(float)
    years = []
    for moment in values.ravel():
        try:
            years.append(_as_year(moment))
        except (ValueError, TypeError):
            raise InputError(
                f"{str(moment)!r} is neither a decimal year nor a date. Write it as 2020.5 or "
                "2020-07-02."
            ) from None
    return np.reshape(years, values.shape)
