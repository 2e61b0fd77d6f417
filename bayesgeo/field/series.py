"""Turning a site's series into rates, or into means.

Each gives the new table, the first record that each of its rows stems from, and a note.
"""

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, unknown
from bayesgeo.field import dates, geodesy
from bayesgeo.field.averaging import column_means, first_records, group_numbers
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.field.points import POINT_COLUMNS, Points, column_of, columns_among, name_rows
from bayesgeo.maths import Array

PERIODS = {"month": "datetime64[M]", "year": "datetime64[Y]", "all": None}
SAME_PLACE_KM = 1.0  # records of a site that lie further apart see different crust
_SLACK_YEARS = 1e-7  # for the rounding of decimal years
_ONE_TRAVERSE_YEARS = 0.1  # a station that moves over a longer time was only set up anew


def _check_dated(points: Points) -> None:
    if (undated := np.isnan(points.year)).any():
        raise InputError(f"A series needs dates, and {name_rows(points, undated)} has no year.")


def _pairs(year: Array, site: Array, rows: Array, min_span: float) -> tuple[Array, Array]:
    """Those of ``rows`` that have another of their site ``min_span`` later, and the first such."""
    # One rising key, with the sites set far enough apart never to pair.
    key = site * (np.ptp(year) + 2 * min_span + 1) + (year - year.min())
    rows = rows[np.argsort(key[rows], kind="stable")]
    partner = np.searchsorted(key[rows], key[rows] + min_span - _SLACK_YEARS)
    has_partner = partner < len(rows)
    early, late = rows[has_partner], rows[partner[has_partner]]
    same_site = site[early] == site[late]
    return early[same_site], late[same_site]


def rates(
    points: Points, site: Array, min_span: float, max_span: float | None
) -> tuple[pd.DataFrame, Array, str]:
    """Each element's change to its next value at the same site, at least ``min_span`` later."""
    _check_dated(points)
    if not min_span > 0:
        raise InputError(f"min_span must be a positive number of years, not {min_span}.")
    year, table = points.year, points.table
    longest = np.inf if max_span is None else max_span + _SLACK_YEARS
    parts = []
    moved_pairs, long_pairs = set(), set()
    for element in columns_among(table, ELEMENTS):
        values = column_of(points, element)
        errors = column_of(points, f"{element}_sd")
        early, late = _pairs(year, site, np.flatnonzero(~np.isnan(values)), min_span)
        span = year[late] - year[early]
        distance = np.linalg.norm(points.positions[early] - points.positions[late], axis=1)
        has_moved = distance > SAME_PLACE_KM
        is_long = ~(span <= longest)
        moved_pairs |= set(zip(early[has_moved], late[has_moved], strict=True))
        long_pairs |= set(zip(early[is_long], late[is_long], strict=True))
        change = values[late] - values[early]
        if element == "D":
            change = geodesy.wrap(change)
        columns = {
            f"{element}_rate": change / span,
            f"{element}_rate_sd": np.hypot(errors[early], errors[late]) / span,
        }
        part = pd.DataFrame(columns, pd.MultiIndex.from_arrays([early, late]))
        parts.append(part[~has_moved & ~is_long])
    if not any(len(part) for part in parts):
        raise InputError(
            f"No site has two values {min_span:g} years or more apart, so there are no rates. "
            "Give the records of one site the same name and place."
        )
    joined = pd.concat(parts, axis=1).sort_index()
    early, late = (joined.index.get_level_values(level).to_numpy() for level in (0, 1))
    made = table.iloc[early][columns_among(table, POINT_COLUMNS)].assign(
        year=(year[early] + year[late]) / 2,
        span_years=year[late] - year[early],
        **{name: column.to_numpy() for name, column in joined.items()},
    )
    note = (
        f"Made {len(made):,} rates from {len(table):,} records, of which "
        f"{len(table) - len(np.union1d(early, late)):,} have no partner."
    )
    if moved_pairs:
        note += f" Skipped {len(moved_pairs):,} pairs between which the site moved over 1 km."
    if long_pairs:
        note += f" Skipped {len(long_pairs):,} pairs over {max_span} years apart."
    if (column_of(points, "year_sd") > 0).any():
        note += " The errors of age (year_sd) are not carried over: the rates take dates as exact."
    return made, early, note


def _split_where_moving(points: Points, group: Array) -> tuple[Array, int]:
    """A survey line has no one place for a mean, so such groups are divided by position.

    Returns the new groups, and how many were divided.
    """
    start = points.positions[first_records(group)[group]]
    away = np.linalg.norm(points.positions - start, axis=1)
    years = pd.Series(points.year).groupby(group)
    is_brief = (years.max() - years.min()).to_numpy() < _ONE_TRAVERSE_YEARS
    moving = np.unique(group[(away > SAME_PLACE_KM) & is_brief[group]])
    if not len(moving):
        return group, 0
    places = np.where(np.isin(group, moving)[:, None], points.positions.round(3), 0.0)
    return group_numbers(group, *places.T), len(moving)


def _spans_of_means(points: Points, group: Array, mean_year: Array) -> Array:
    """The longest span about each mean's date that lies within those of its rates."""
    half = np.nan_to_num(column_of(points, "span_years")) / 2
    start = pd.Series(points.year - half).groupby(group).min().to_numpy()
    end = pd.Series(points.year + half).groupby(group).max().to_numpy()
    return 2 * np.minimum(end - mean_year, mean_year - start)


def means(points: Points, site: Array, period: str) -> tuple[pd.DataFrame, Array, str]:
    """The mean of each column at each site, in each calendar period."""
    if period not in PERIODS:
        raise unknown("period", period, PERIODS)
    _check_dated(points)
    table = points.table
    if period == "all":
        group = group_numbers(site)
    else:
        group = group_numbers(
            site, dates.datetimes(points.year).astype(PERIODS[period]).astype(int)
        )
    group, moving = _split_where_moving(points, group)
    first = first_records(group)
    not_averaged = {*POINT_COLUMNS, "record_id"} - {"year"}
    averaged = column_means(table.drop(columns=columns_among(table, not_averaged)), group)
    if "span_years" in averaged:
        averaged["span_years"] = _spans_of_means(points, group, averaged["year"])
    made = table.iloc[first].assign(**averaged)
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
