"""Which columns date the records. An age is one at which the field fits; two may be a range."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesgeo.field.dates import datetimes
from bayesgeo.formats.reference_field import FIRST_MODERN_YEAR
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column, preferred
from bayesgeo.formats.tables.remedies import Question
from bayesgeo.formats.tables.roles import clocks, rivals, times
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.maths import Array


def _is_modern(years: Array) -> bool:
    return bool(np.sum(years >= FIRST_MODERN_YEAR) > np.sum(years < FIRST_MODERN_YEAR))


def _by_the_field(
    reader: ColumnReader, canonical: dict[str, Any], versions: dict[Column, Array]
) -> Column | None:
    """IGRF can bear out or rule out a modern date. Of an ancient one it says nothing."""
    modern = [c for c in versions if _is_modern(versions[c])]
    ancient = [column for column in versions if column not in modern]
    left = [rivals.misfit_of(reader, canonical, year=versions[column]) for column in modern]
    margin = rivals.margin_of_crust(reader, canonical)
    if len(ancient) == 1 and left and np.min(left) > rivals.FITS:
        return ancient[0]
    if len(modern) == 1:
        return modern[0] if left[0] < margin else None
    best = rivals.clearly_best(left, margin) if modern else None
    return None if best is None else modern[best]


def _best(reader: ColumnReader, canonical: dict[str, Any], versions: dict[Column, Array]) -> Column:
    """Of columns that give the same dates, the closest; of those that differ, the one that fits."""
    finest = {}
    for column in rivals.distinct(versions, tolerance=1.0):
        same = [c for c in versions if not np.any(np.abs(versions[c] - versions[column]) > 1)]
        full = [c for c in same if np.isnan(versions[c]).sum() <= np.isnan(versions[column]).sum()]
        is_whole = not (versions[column] % 1 > 0).any()
        closer = [c for c in full if c.meaning.plain or (is_whole and _names_days(c))]
        finest[column] = max([column, *closer], key=lambda c: np.sum(versions[c] % 1 > 0))
    if len(finest) > 1 and (
        winner := _by_the_field(reader, canonical, {c: versions[c] for c in finest})
    ):
        return rivals.note_choice(
            reader, "date", finest[winner], list(finest), "the field shows it"
        )
    try:
        return finest[rivals.by_title(reader, "year", list(finest))]
    except Question as question:
        if len(finest) == 2:
            question.answers.append(
                dict(zip((c.handle for c in finest), ("year from", "year to"), strict=True))
            )
        raise


def _names_days(column: Column) -> bool:
    meaning = column.meaning
    return column.holds_dates or meaning.era in times.COUNTS or "d" in meaning.pattern


def _versions(
    reader: ColumnReader, dated: list[Column]
) -> tuple[dict[Column, Array], dict[Column, Question]]:
    """Each column's years, and the questions about rivals that cannot be read as they stand."""
    versions, doubts = {}, {}
    for column in dated:
        try:
            versions[column] = times.years_in(reader, column)
        except Question as question:
            if column in preferred(dated):
                if len(dated) > 1:
                    question.answers.append({column.handle: "ignore"})
                raise
            doubts[column] = question
    for column in reader.columns:
        meaning = column.meaning
        is_age = meaning.key in vocabulary.NAMES_OF_AGES or meaning.era
        if (
            is_age
            and meaning.name == "year"
            and meaning.strange
            and column.is_numeric
            and column.is_free
        ):
            meanings = dict.fromkeys(f"year ({era})" for era in (meaning.era or "AD", "AD", "BP"))
            doubts[column] = reader.ask(column, "it may be the age.", [*meanings, "ignore"])
    return versions, doubts


def _range(reader: ColumnReader, dated: list[Column]) -> tuple[list[Column], Array, Array] | None:
    """Its two columns, its middle and its width. An end that names no era has the others'."""
    bounds = [column for column in dated if column.meaning.is_bound]
    if len(bounds) != 2:
        return None
    eras = {column.meaning.era for column in dated} - {""}
    for column in bounds:
        if len(eras) == 1 and not (column.meaning.era or column.whole):
            column.meaning = replace(column.meaning, era=min(eras))
    try:
        first, last = (times.years_in(reader, column) for column in bounds)
    except Question:
        if len(dated) == 2 or bounds[0].chosen:
            raise
        return None
    first, last = np.where(np.isnan(first), last, first), np.where(np.isnan(last), first, last)
    return bounds, (first + last) / 2, np.abs(last - first)


def _heed_doubts(
    reader: ColumnReader, column: Column, doubts: dict[Column, Question], left: float
) -> None:
    """``left`` is the misfit at the column's dates, if they are modern."""
    for rival, question in doubts.items():
        if left > rivals.FITS:
            raise question
        if np.isnan(left) and (rival.meaning.era or rival.meaning.key in vocabulary.NAMES_OF_AGES):
            rivals.warn_of_rival(reader, "year", column, rival)


def _years(
    reader: ColumnReader, canonical: dict[str, Any], dated: list[Column]
) -> tuple[Column, Array]:
    dated = [column for column in dated if column.chosen] or dated
    span = _range(reader, dated)
    bounds = span[0] if span else []
    versions, doubts = _versions(reader, [column for column in dated if column not in bounds])
    within = []
    if span:
        _, middle, width = span
        within = [c for c in versions if not np.any(np.abs(versions[c] - middle) > width / 2 + 1)]
        versions = {c: versions[c] for c in within} or versions | {bounds[0]: middle}
    column = _best(reader, canonical, versions)
    if within or column in bounds:
        for bound in bounds:
            bound.use = "year (an end of its range)"
        if not reader.options.points_only:  # the date is anywhere in it, with even odds
            canonical["year_sd"] = np.where(width > 0, width / np.sqrt(12), np.nan)
    elif column.meaning.is_bound and not column.holds_dates:
        raise reader.ask(column, "it is only one end of a range.", ["year", "ignore"])
    years = versions[column]
    if doubts and not column.chosen:
        left = rivals.misfit_of(reader, canonical, year=years) if _is_modern(years) else np.nan
        _heed_doubts(reader, column, doubts, left)
    return column, years


def _with_clock(reader: ColumnReader, years: Array, clock: Column, has_days: bool) -> Array:
    if not (np.abs(np.nan_to_num(years)) < 1e5).all():
        return years
    moments = datetimes(np.nan_to_num(years, nan=2000.0))
    at_midnight = (moments == moments.astype("datetime64[D]")).all()
    if not (at_midnight and (has_days or (years % 0.5 > 0).any())):
        return years
    if not clocks.is_clock(clock, beside_dates=True):
        raise reader.ask(clock, "it has no unit.", clocks.UNITS)
    later = times.later(moments.astype("datetime64[us]"), clocks.seconds_in(reader, clock))
    return np.where(np.isnan(years), np.nan, later)


def read(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    """Add each row's decimal year, if the table has dates; and the error that a range implies."""
    timed = [column for column in reader.named("year") + reader.named("hour") if column.sample]
    has_dates = any(map(_names_days, timed)) or reader.has("day") or reader.has("day_of_year")
    of_day = [column for column in timed if clocks.is_clock(column, has_dates)]
    unitless = [c for c in timed if has_dates and c not in of_day and clocks.lacks_unit(c)]
    dated = [column for column in timed if column not in (*of_day, *unitless)]
    if not dated:
        for column in of_day:
            column.use = "time of day"
        if of_day and not has_dates:
            reader.document.alert(
                f"{of_day[0].label} is a time of day, or since the start, and nothing gives the date. "
                "A recipe can state it."
            )
        return
    column, years = _years(reader, canonical, dated)
    if not column.chosen:
        reader.document.parsed["dates"] = column.handle
    era = column.meaning.era
    column.use = column.use or (f"year (from {era})" if era not in ("", "AD") else "year")
    has_days = _names_days(column)
    if not has_days and not (years % 1 > 0).any():
        years, has_days = times.with_days(reader, years)
    if of_day or unitless:
        years = _with_clock(reader, years, preferred(of_day or unitless)[0], has_days)
    canonical["year"] = years
