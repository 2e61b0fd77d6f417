"""Turning a site's series into rates, or into means.

Each gives the new table, the first record that each of its rows stems from, and a note.
"""

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, unknown
from bayesgeo.field import dates, geodesy
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.field.points import POINT_COLUMNS, Points, column_of, name_rows
from bayesgeo.maths import Array

PERIODS = {"month": "datetime64[M]", "year": "datetime64[Y]", "all": None}
_SAME_PLACE_KM = 1.0
_ONE_TRAVERSE_YEARS = 0.1  # a station that moves over a longer time was only set up anew


def _check_dated(points: Points) -> None:
    if (undated := np.isnan(points.year)).any():
        raise InputError(f"A series needs dates, and {name_rows(points, undated)} has no year.")


def rates(
    points: Points, site: Array, min_span: float, max_span: float | None
) -> tuple[pd.DataFrame, Array, str]:
    """Each element's change to its next value at the same site, at least ``min_span`` later."""
    _check_dated(points)
    if not min_span > 0:
        raise InputError(f"min_span must be a positive number of years, not {min_span}.")
    year, table = points.year, points.table
    # One rising key, with the sites set far enough apart never to pair.
    key = site * (np.ptp(year) + 2 * min_span + 1) + (year - year.min())
    parts, moved, long = [], set(), set()
    for element in table.columns.intersection(ELEMENTS):
        values, errors = column_of(points, element), column_of(points, f"{element}_sd")
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[np.argsort(key[rows], kind="stable")]
        later = np.searchsorted(key[rows], key[rows] + min_span - 1e-7)
        a, b = rows[later < len(rows)], rows[later[later < len(rows)]]
        a, b = a[site[a] == site[b]], b[site[a] == site[b]]
        span = year[b] - year[a]
        stayed = np.linalg.norm(points.positions[a] - points.positions[b], axis=1) <= _SAME_PLACE_KM
        short = span <= (np.inf if max_span is None else max_span + 1e-7)
        moved |= set(zip(a[~stayed], b[~stayed], strict=True))
        long |= set(zip(a[~short], b[~short], strict=True))
        change = geodesy.wrap(values[b] - values[a]) if element == "D" else values[b] - values[a]
        columns = {
            f"{element}_rate": change / span,
            f"{element}_rate_sd": np.hypot(errors[a], errors[b]) / span,
        }
        parts.append(pd.DataFrame(columns, pd.MultiIndex.from_arrays([a, b]))[stayed & short])
    if not any(len(part) for part in parts):
        raise InputError(
            f"No site has two values {min_span:g} years or more apart, so there are no rates. "
            "Give the records of one site the same name and place."
        )
    joined = pd.concat(parts, axis=1).sort_index()
    a, b = (joined.index.get_level_values(level).to_numpy() for level in (0, 1))
    made = table.iloc[a][table.columns.intersection(POINT_COLUMNS)].assign(
        year=(year[a] + year[b]) / 2,
        span_years=year[b] - year[a],
        **{name: column.to_numpy() for name, column in joined.items()},
    )
    note = (
        f"Made {len(made):,} rates from {len(table):,} records, of which "
        f"{len(table) - len(np.union1d(a, b)):,} have no partner."
    )
    note += f" Skipped {len(moved):,} pairs between which the site moved over 1 km." * bool(moved)
    note += f" Skipped {len(long):,} pairs over {max_span} years apart." * bool(long)
    if (column_of(points, "year_sd") > 0).any():
        note += " The errors of age (year_sd) are not carried over: the rates take dates as exact."
    return made, a, note


def _split_where_moving(points: Points, group: Array) -> tuple[Array, int]:
    """A survey line has no one place for a mean, so such groups are divided by position."""
    first = np.unique(group, return_index=True)[1]
    away = np.linalg.norm(points.positions - points.positions[first[group]], axis=1)
    years = pd.Series(points.year).groupby(group)
    is_brief = (years.max() - years.min()).to_numpy() < _ONE_TRAVERSE_YEARS
    moving = np.unique(group[(away > _SAME_PLACE_KM) & is_brief[group]])
    if not len(moving):
        return group, 0
    places = pd.DataFrame(points.positions.round(3) * np.isin(group, moving)[:, None])
    divided = places.assign(group=group).groupby(["group", 0, 1, 2], sort=False).ngroup()
    return divided.to_numpy(), len(moving)


def means(points: Points, site: Array, period: str) -> tuple[pd.DataFrame, Array, str]:
    """The mean of each column at each site, in each calendar period."""
    if period not in PERIODS:
        raise unknown("period", period, PERIODS)
    _check_dated(points)
    table = points.table
    when = (
        0 * site
        if period == "all"
        else dates.datetimes(points.year).astype(PERIODS[period]).astype(int)
    )
    group = (
        pd.DataFrame({"site": site, "when": when})
        .groupby(["site", "when"], sort=False)
        .ngroup()
        .to_numpy()
    )
    group, moving = _split_where_moving(points, group)
    first = np.unique(group, return_index=True)[1]
    made, numbers = (
        table.iloc[first].copy(),
        table.drop(columns=table.columns.intersection([*POINT_COLUMNS, "record_id"])),
    )
    if "D" in numbers:  # unwrap about one value of the group
        anchor = numbers["D"].groupby(group).transform("first")
        numbers = numbers.assign(D=anchor + geodesy.wrap(numbers["D"] - anchor))
    averaged = numbers.groupby(group).mean()
    if "D" in averaged:
        averaged["D"] = geodesy.wrap(averaged["D"])
    made[list(averaged)] = averaged.to_numpy()
    half = np.nan_to_num(column_of(points, "span_years")) / 2
    made["year"] = pd.Series(points.year).groupby(group).mean().to_numpy()
    if "span_years" in made:
        ends = pd.DataFrame({"start": points.year - half, "end": points.year + half}).groupby(group)
        room = np.minimum(
            ends["end"].max() - made["year"].to_numpy(),
            made["year"].to_numpy() - ends["start"].min(),
        )
        made["span_years"] = 2 * room.to_numpy()
    counts = np.bincount(group)
    note = (
        f"Made {len(made):,} means by {period} from {len(table):,} records, with {counts.min():,} to "
        f"{counts.max():,} in each. Stated errors are averaged, not reduced."
    )
    if "year_sd" in made:
        note += " So is year_sd, which leaves out the spread of the dates within a mean."
    if moving:
        note += f" Along {moving:,} lines over 1 km long, each position has its own mean."
    if "record_id" in made:
        made["record_id"] = made["record_id"].where(counts == 1)
        note += " Only a mean of one record keeps its record_id."
    return made, first, note
