"""Reducing a dense survey to the means of its readings in small cubes."""

import re
from bisect import bisect_left
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError, warn
from bayesgeo.field import geodesy
from bayesgeo.field.averaging import column_means, first_records, group_numbers
from bayesgeo.field.points import Points, column_of
from bayesgeo.maths import Array

BLOCK_COLUMNS = ("block_m", "block_readings")
_MOST_YEARS = 2.0
_SIZE_IN_NOTE = re.compile(r"^Made [\d,]+ means in blocks of (\S+) m ")
SMOOTHED = (
    "A fit to block means gives the field smoothed over a block. Its error bars leave that smoothing "
    "out, and are too narrow for the true field until several blocks above the survey."
)


def block_numbers(points: Points, size_m: float) -> Array:
    """Each record's cube, numbered in the order of their first records."""
    middle = points.positions.mean(axis=0)
    axes = geodesy.local_frames(*geodesy.angles(middle))
    heights = geodesy.heights(points.positions)
    # The usual height lies in the middle of a layer, so that a level survey is not cut in two.
    layer = np.round((heights - np.median(heights)) * 1000 / size_m)
    plan = (points.positions - middle) @ axes[:2].T
    cells = np.floor((plan - plan.min(axis=0)) * 1000 / size_m)
    is_geocentric = np.isnan(column_of(points, "height_km"))
    return group_numbers(*cells.T, layer, is_geocentric)


def size_for(points: Points, records: int) -> float:
    """The smallest round size, in metres, that leaves at most so many."""
    sizes = np.outer(10.0 ** np.arange(-1, 7), [1, 1.5, 2, 3, 4, 5, 7]).ravel()

    def is_enough(size: float) -> bool:
        return bool(block_numbers(points, size).max() < records)

    first = bisect_left(sizes.tolist(), True, hi=len(sizes) - 1, key=is_enough)
    return float(f"{sizes[first]:.2g}")


def block_means(points: Points, size_m: float) -> tuple[pd.DataFrame, Array, str]:
    """The new table, the first record that each of its rows stems from, and a note."""
    if not 0 < size_m < np.inf:
        raise InputError(f"A block's size is a positive number of metres, not {size_m}.")
    undated = np.isnan(points.year)
    if not undated.all() and (undated.any() or np.ptp(points.year) > _MOST_YEARS):
        raise InputError(
            "Block means are for one survey, and these records span over two years, or are not all "
            "dated. Select one survey's years, or use --means."
        )
    table = points.table
    block = block_numbers(points, size_m)
    first = first_records(block)
    made = table.iloc[first].drop(columns="record_id", errors="ignore")
    made = made.assign(**column_means(table.select_dtypes("number"), block))
    readings = np.nan_to_num(column_of(points, "block_readings"), nan=1.0)
    made = made.assign(
        block_m=np.fmax(size_m, column_of(points, "block_m")[first]),
        block_readings=np.bincount(block, readings),
    )
    note = (
        f"Made {len(made):,} means in blocks of {size_m:g} m from {len(table):,} records. Each keeps "
        f"the site of its first, and stated errors are averaged. {SMOOTHED}"
    )
    return made, first, note


def block_sizes(points: Points) -> Array:
    """The side of each record's block, in metres; NaN for a record that is no block's mean."""
    if "block_m" not in points.table:  # fit files up to format 4 have the size in a note alone
        for note in reversed(points.notes):
            if match := _SIZE_IN_NOTE.match(note):
                return np.full(len(points), float(match[1]))
    return column_of(points, "block_m")


def block_facts(points: Points) -> dict[str, Any]:
    """The attributes of a result that rests on block means: the largest size, and a comment."""
    sizes = block_sizes(points)
    sizes = np.unique(sizes[~np.isnan(sizes)])
    if not len(sizes):
        return {}
    listed = " and ".join(f"{size:g}" for size in sizes)
    comment = f"The fit is of means in blocks of {listed} m. {SMOOTHED}"
    return {"block_m": float(sizes[-1]), "comment": comment}


def with_block_facts(result: xr.Dataset, points: Points) -> xr.Dataset:
    """Warns too, since a CSV has no room for attributes."""
    if facts := block_facts(points):
        warn(facts["comment"])
    return result.assign_attrs(facts)
