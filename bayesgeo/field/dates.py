"""Decimal years: fractions of the calendar year, in UTC."""

from typing import Any

import numpy as np

from bayesgeo.maths import Array


def decimal_years(times: Any) -> Array:
    """From anything NumPy reads as dates.

    >>> decimal_years(["2020-07-02", "2021-07-02T12:00"]).tolist()
    [2020.5, 2021.5]
    """
    moments = np.asarray(times, dtype="datetime64[us]")
    year = moments.astype("datetime64[Y]")
    start, end = year.astype(moments.dtype), (year + np.timedelta64(1, "Y")).astype(moments.dtype)
    return 1970 + year.astype(np.int64) + (moments - start) / (end - start)


def datetimes(years: Array) -> Array:
    """The inverse of ``decimal_years``, to the nearest millisecond."""
    whole = np.floor(years)
    year = (whole - 1970).astype(np.int64).astype("datetime64[Y]")
    start = year.astype("datetime64[ms]")
    length = ((year + np.timedelta64(1, "Y")).astype(start.dtype) - start).astype(np.int64)
    return start + np.round((years - whole) * length).astype(np.int64).astype("timedelta64[ms]")
