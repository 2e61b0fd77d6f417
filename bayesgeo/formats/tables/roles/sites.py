"""The names of sites. A site keeps its place, a line has many readings, a counter has none twice.

A survey's lines are its sites, so that cross-validation leaves out whole lines.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayesgeo.errors import listing
from bayesgeo.formats.tables.cells.names import coded_names, named
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.remedies import flag
from bayesgeo.formats.tables.roles import rivals
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import Meaning
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.maths import Array

_KM_IN_A_DEGREE = 111.2
_DISTANT_KM = 30.0  # repeat stations are often moved by less, and keep their names
_ROWS_WALKED = 5000


def titles_a_line(title: str) -> bool:
    words = set(words_of(title)) - vocabulary.BESIDE_LINE_WORDS
    return bool(words) and words <= vocabulary.LINE_WORDS


def places_in_km(canonical: dict[str, Any]) -> pd.DataFrame:
    """North and east, well enough to tell near from far. 0°N 0°E counts as no place."""
    latitude, longitude = canonical["latitude"], canonical["longitude"]
    is_placed = np.isfinite(latitude + longitude) & ((latitude != 0) | (longitude != 0))
    first = np.argmax(is_placed)
    east = longitude - longitude[first]
    east -= 360 * np.round(east / 360)
    east *= np.cos(np.radians(np.nan_to_num(latitude[first])))
    km = np.where(is_placed, _KM_IN_A_DEGREE, np.nan)
    return pd.DataFrame({"north": km * latitude, "east": km * east}, copy=False)


@dataclass(eq=False)
class _Naming:
    """A column's names, and how they lie on the map."""

    column: Column
    places: pd.DataFrame

    def __post_init__(self) -> None:
        self.codes, self.distinct = coded_names(self.column.cells)
        self.counts = np.bincount(self.codes[self.codes >= 0])

    @cached_property
    def extents(self) -> Array:
        """Of each name, in km."""
        by_name = self.places.groupby(self.codes)
        sides = (by_name.max() - by_name.min()).drop(-1, errors="ignore")
        return np.nan_to_num(np.hypot(sides["north"], sides["east"]).to_numpy())

    @cached_property
    def stray(self) -> Array:
        """For each name, whether it reaches further than the next name lies from it."""
        if not self.extents.any():
            return self.extents > 0
        centres = self.places.groupby(self.codes).mean().drop(-1, errors="ignore").fillna(1e9)
        nearest, _ = KDTree(centres).query(centres, k=[2])
        return self.extents > np.nan_to_num(nearest[:, 0], posinf=0)

    @property
    def distant(self) -> Array:
        return self.stray & (self.extents > _DISTANT_KM) & (not self.is_track)

    def mostly(self, names: Array) -> bool:
        """Whether these names are on most of the records."""
        return bool(2 * self.counts[names].sum() > self.counts.sum())

    @property
    def has_none_twice(self) -> bool:
        return len(self.distinct) == self.counts.sum() > 1

    @property
    def counts_rows(self) -> bool:
        """Such a count may start again, as where files were joined."""
        numbers = pd.to_numeric(named(self.codes[:1000], self.distinct), errors="coerce")
        return len(numbers) > 2 and 2 * np.sum(np.diff(numbers) == 1) >= len(numbers)

    @property
    def runs(self) -> int:
        return int(np.count_nonzero(np.diff(self.codes))) + 1

    @property
    def is_line(self) -> bool:
        is_heading = "track" in words_of(self.column.title) and self.column.holds(0, 360)
        wavers = self.runs > 2 * len(self.distinct)
        if is_heading and (wavers or not self.column.could_be_whole_degrees):
            return False
        return not self.counts_rows and self.mostly(self.extents > 0)

    @cached_property
    def is_track(self) -> bool:
        """Whether each name's readings follow one another, in short steps or straight on."""
        steps = np.diff(self.places[:_ROWS_WALKED].to_numpy() @ [1, 1j])
        steps = steps[(np.diff(self.codes[:_ROWS_WALKED]) == 0) & (np.abs(steps) > 0)]
        if len(steps) < 4:
            return False
        goes_on = np.abs(np.angle(steps[1:] * steps[:-1].conj())) < np.radians(20)
        return bool(np.median(np.abs(steps)) < 1 or goes_on.mean() > 0.6)

    @property
    def splits_places(self) -> bool:
        """Whether it names the visit, since one place has several of its names."""
        return self.has_none_twice and self.places.dropna().duplicated().mean() > 0.25

    def groups_as(self, other: "_Naming") -> bool:
        return np.array_equal(self.codes, other.codes)


def _best_site(reader: ColumnReader, sites: list[_Naming]) -> _Naming:
    """The titles rank them, but for what the data show."""

    def drawbacks(site: _Naming) -> tuple[bool, bool, bool]:
        is_an_id = site.column.meaning.key == "id" and site.counts_rows
        return site.mostly(site.stray), site.splits_places, is_an_id

    best = min(sites, key=drawbacks) if len(sites) > 1 else sites[0]
    if best is not sites[0]:
        columns = [site.column for site in sites]
        rivals.note_choice(reader, "site", best.column, columns, "its names keep to their places")
    for site in sites:
        if not site.groups_as(best) and drawbacks(site) == drawbacks(best):
            rivals.warn_of_rival(reader, "site", best.column, site.column)
    return best


def _best_line(reader: ColumnReader, lines: list[_Naming]) -> _Naming | None:
    """A heading, or a block of lines, has fewer names than the lines have."""
    lines = [line for line in lines if line.column.chosen or line.is_line]
    best = max(lines, key=lambda line: len(line.distinct), default=None)
    for line in lines:
        if best and not line.groups_as(best):
            rivals.warn_of_rival(reader, "line", best.column, line.column)
    return best


def _check_counter(reader: ColumnReader, site: _Naming) -> None:
    """Where readings are only numbered, their lines may stand under a title that is not known."""
    if not (site.has_none_twice and site.counts_rows):
        return
    for column in reader.columns:
        is_open = column.is_free and not (column.is_usable or column.meaning.foreign)
        if is_open and 1 < len(set(column.sample)) <= len(column.sample) / 4:
            line = _Naming(column, site.places)
            if line.runs == len(line.distinct) and line.is_line and line.is_track:
                reader.document.alert(
                    f"Each number in {site.column.label} is taken as a site. If {column.label} "
                    f"names survey lines, give {flag('line', column.handle)}."
                )
                return


def _lone_line(reader: ColumnReader, line: _Naming) -> bool:
    if is_lone := len(line.distinct) == 1 and not reader.options.has_several_sources:
        line.column.use = "line"
        reader.document.notes.append(
            f"{line.column.label} names only one line, so the records are sited by position."
        )
    return is_lone


def _by_the_data(
    reader: ColumnReader, sites: list[_Naming], lines: list[_Naming]
) -> _Naming | None:
    site = _best_site(reader, sites) if sites else None
    line = _best_line(reader, lines)
    if site and line and not line.column.chosen:
        is_numbered = site.has_none_twice and site.column.sample[0][-1].isdigit()
        if not (site.mostly(site.stray) or (is_numbered and np.median(line.counts) >= 3)):
            if len(line.distinct) > 1:
                rivals.warn_of_rival(reader, "site", site.column, line.column)
            return site
        rivals.note_choice(reader, "site", line.column, [site.column], "a line has many readings")
    if line:
        line.column.meaning = Meaning("line")
        if _lone_line(reader, line):
            return None
        reader.document.notes.append(
            f"Each of the {len(line.distinct):,} survey lines in {line.column.label} is a site, and "
            "is left out whole in cross-validation; to site the records by position, give "
            f"{flag('ignore', line.column.handle)}."
        )
        return line
    if site:
        _check_counter(reader, site)
    # Under the title "site" or "station" the names are kept, whatever else is said of them.
    if site is None or {"site", "station"} & set(words_of(site.column.title)):
        return site
    if site.splits_places and site.counts_rows:
        reader.document.notes.append(f"{site.column.label} counts the rows, and names no sites.")
        return None
    if site.mostly(site.distant):
        reader.document.alert(
            f"The names in {site.column.label} each stand at distant places, so the records are sited "
            f"by position. To keep the names, give {flag('site', site.column.handle)}."
        )
        return None
    return site


def _check(reader: ColumnReader, site: _Naming) -> None:
    if site.column.meaning.quantity == "site" and (far := site.distant).any():
        reader.document.alert(
            f"One name stands at places up to {site.extents[far].max():,.0f} km apart, and is taken as "
            f"one site: {listing(site.distinct[far])}. Check the positions; or, to site the records by "
            "position, give "
            f"{flag('ignore', site.column.handle)}."
        )


def _with_blanks_named(reader: ColumnReader, site: _Naming) -> Array:
    """A name is often typed only once for a place."""
    names = named(site.codes, site.distinct)
    if (site.codes >= 0).all():
        return names
    if site.places.notna().any(axis=None):
        by_place = pd.Series(names).groupby([site.places["north"], site.places["east"]])
        names = np.where(site.codes < 0, by_place.transform("first").to_numpy(dtype=object), names)
        names[pd.isna(names)] = None
    if unnamed := pd.isna(names).sum():
        reader.document.notes.append(f"{unnamed:,} rows name no site, and are grouped by position.")
    return names


def read(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    titled = sorted(reader.named("site"), key=lambda column: column.meaning.rank)
    lines = [c for c in reader.columns if c.is_free and titles_a_line(c.title)]
    lines = [] if reader.options.points_only else reader.named("line") or lines
    if not any(column.sample for column in (*titled, *lines)):
        return
    nowhere = dict.fromkeys(("latitude", "longitude"), np.full(len(reader.lines), np.nan))
    places = places_in_km(nowhere | canonical)
    stated = [column for column in titled if column.chosen]
    sites = [_Naming(column, places) for column in stated or titled if column.sample]
    if sites and (stated or reader.options.points_only):
        site: _Naming | None = sites[0]
    else:
        site = _by_the_data(reader, sites, [_Naming(c, places) for c in lines if c.sample])
    if site is None:
        return
    site.column.use = "site"
    canonical["site"] = _with_blanks_named(reader, site)
    if reader.options.check and not reader.options.points_only:
        _check(reader, site)
