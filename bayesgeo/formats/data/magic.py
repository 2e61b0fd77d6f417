"""The sites table of the MagIC database (data model 3), alone or within a whole contribution."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.formats.alpha95 import ALPHA95_NOTE, errors_from_alpha95
from bayesgeo.formats.data.records import frame, numeric
from bayesgeo.formats.guards.ranges import EARLIEST_YEAR
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.maths import Array

TITLE = "MagIC sites"
_TABLE_START = re.compile(r"\s*tab(?: delimited)? *\t(\w+)\s*$", re.I)
# The calendar year at age 0, and the years in each unit of age.
_AGE_UNITS = {
    "years ad (+/-)": (0, 1), "years cal ad (+/-)": (0, 1), "years bp": (1950, -1),
    "years cal bp": (1950, -1), "ka": (1950, -1e3), "ma": (1950, -1e6), "ga": (1950, -1e9),
}  # fmt: skip
_USED = (
    "site", "location", "lat", "lon", "elevation", "age", "age_low", "age_high", "age_unit",
    "age_sigma", "dir_dec", "dir_inc", "dir_alpha95", "dir_tilt_correction", "dir_comp_name", "int_abs",
    "int_abs_sigma", "result_quality", "result_type",
)  # fmt: skip
_GEOGRAPHIC, _TILT_CORRECTED = 0, 100
_STRONGEST_TESLA = 1e-3


def recognises(document: Document) -> bool:
    return bool(_TABLE_START.match(document.first_line))


def _sites_table(document: Document) -> pd.DataFrame:
    """Its cells as text, by line."""
    names: list[str] = []
    titles: list[str] | None = None
    rows = {}
    for number, line in document.numbered_lines(comment=">>>"):
        cells = [cell.strip().strip('"') for cell in line.split("\t")]
        if start := _TABLE_START.match(line):
            names.append(start[1].lower())
            titles = None
        elif names[-1:] != ["sites"]:
            continue
        elif titles is None:
            titles = [cell.lower() for cell in cells]
        elif any(cells[len(titles) :]):
            raise document.error(f"{len(cells)} cells, but only {len(titles)} titles.", number)
        else:
            rows[number] = dict(zip(titles, cells, strict=False))
    if not rows:
        raise document.error(
            f"this MagIC file holds {listing(names)}, and no row of a table named sites. Download "
            "the contribution's sites, in data model 3."
        )
    return pd.DataFrame.from_dict(rows, orient="index").fillna("").rename_axis("line")


def _words(cells: pd.DataFrame, title: str) -> pd.Series:
    return cells[title] if title in cells else pd.Series("", cells.index)


def _numbers(document: Document, cells: pd.DataFrame, title: str) -> Array:
    return numeric(document, cells.index.tolist(), _words(cells, title).tolist())


def _years(document: Document, cells: pd.DataFrame) -> Array:
    age, low, high = (_numbers(document, cells, t) for t in ("age", "age_low", "age_high"))
    age = np.where(np.isnan(age), (low + high) / 2, age)
    years = np.full(len(cells), np.nan)
    units = _words(cells, "age_unit")
    for row in np.flatnonzero(~np.isnan(age)):
        if (unit := units.iloc[row].lower()) not in _AGE_UNITS:
            raise document.error(
                f"the age_unit {units.iloc[row]!r} is not known. Write Years AD (+/-), Years BP, Ka "
                "or Ma.",
                cells.index[row],
            )
        origin, length = _AGE_UNITS[unit]
        years[row] = origin + length * age[row]
    return years


def _age_sd(document: Document, cells: pd.DataFrame) -> Array:
    """In years. Every age within a range is taken as equally likely."""
    sigma, low, high = (_numbers(document, cells, t) for t in ("age_sigma", "age_low", "age_high"))
    of_range = np.abs(high - low) / np.sqrt(12)
    is_stated = (sigma > 0) | ((sigma == 0) & np.isnan(of_range))
    lengths = {unit: abs(length) for unit, (_, length) in _AGE_UNITS.items()}
    length = _words(cells, "age_unit").str.lower().map(lengths).to_numpy(dtype=float)
    sd = length * np.where(is_stated, sigma, of_range)
    if (given := ~np.isnan(sd)).any():
        document.notes.append(
            f"year_sd is age_sigma in {np.sum(given & is_stated):,} rows, and the range from age_low "
            f"to age_high over √12 in {np.sum(given & ~is_stated):,}."
        )
    return sd


def _unused_directions(
    document: Document, cells: pd.DataFrame, site: pd.Series, given: Array
) -> Array:
    """A site may repeat its direction in several frames; the tilt-corrected one is the field's."""
    tilt = np.nan_to_num(_numbers(document, cells, "dir_tilt_correction"))
    corrected = pd.Series(given & (tilt == _TILT_CORRECTED), cells.index)
    has_corrected = corrected.groupby(site).transform("any").to_numpy()
    unused = given & (tilt != np.where(has_corrected, _TILT_CORRECTED, _GEOGRAPHIC))
    if unused.any():
        document.notes.append(
            f"Left out {unused.sum()} directions that are in a specimen's frame, partly untilted, or "
            f"also given tilt-corrected (line {listing(cells.index[unused])})."
        )
    components = _words(cells, "dir_comp_name")[given & ~unused].groupby(site).nunique()
    if len(several := components.index[components > 1]):
        document.alert(
            f"Several components of magnetisation are given, and kept, for {listing(several)}. "
            "Remove the rows of those that are overprints."
        )
    return unused


def _repeated(group: pd.Series, years: pd.Series, given: Array, *values: Array) -> Array:
    """PmagPy gives a site's result again on the row of its pole or dipole moment."""
    results = pd.DataFrame(dict(enumerate([group.to_numpy(), years.to_numpy(), *values])))
    again = np.zeros(len(group), dtype=bool)
    again[given] = results[given].duplicated().to_numpy()
    return again


def _shared(groups: Any) -> Any:
    """For each row, the value of its group if all that give one agree."""
    return groups.transform("first").where(groups.transform("nunique") == 1)


def _places_and_ages(document: Document, cells: pd.DataFrame, site: pd.Series) -> pd.DataFrame:
    """A site's place and age are often on one of its rows alone, and hold for the others too."""
    table = frame(
        cells.index,
        year=_years(document, cells),
        latitude=_numbers(document, cells, "lat"),
        longitude=_numbers(document, cells, "lon"),
        height_km=_numbers(document, cells, "elevation") / 1000,
    )
    table = table.fillna(_shared(table.groupby(site)))
    year_sd = pd.Series(_age_sd(document, cells), cells.index)
    year_sd = year_sd.fillna(_shared(year_sd.groupby([site, table["year"]], dropna=False)))
    return table.assign(year_sd=year_sd.where(table["year"].notna()))


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    cells = _sites_table(document)
    bad = (_words(cells, "result_quality") == "b") | (_words(cells, "result_type") == "m")
    if bad.any():
        document.notes.append(
            f"Left out {bad.sum()} rows marked as bad or as a model (line {listing(cells.index[bad])})."
        )
    site, location = _words(cells, "site"), _words(cells, "location")
    site = site.where(location.groupby(site).transform("nunique") == 1, location + " " + site)
    group = site.where(site != "", "line " + cells.index.astype(str))
    table = _places_and_ages(document, cells, group)
    declination, inclination, alpha95, tesla, tesla_sd = (
        _numbers(document, cells, title)
        for title in ("dir_dec", "dir_inc", "dir_alpha95", "int_abs", "int_abs_sigma")
    )
    if (strong := tesla > _STRONGEST_TESLA).any():
        raise document.error(
            f"int_abs is {tesla[strong][0]:g}, but MagIC's unit is the tesla. Write 50 µT as 5e-5.",
            cells.index[strong][0],
        )
    given = ~(np.isnan(declination) & np.isnan(inclination)) & ~bad.to_numpy()
    unused = _unused_directions(document, cells, group, given)
    again = _repeated(group, table["year"], given & ~unused, declination, inclination)
    tesla_again = _repeated(group, table["year"], ~np.isnan(tesla) & ~bad.to_numpy(), tesla)
    if (repeats := again | tesla_again).any():
        document.notes.append(
            f"Left out {again.sum() + tesla_again.sum()} results that repeat an earlier one of their "
            f"site (line {listing(cells.index[repeats])})."
        )
    unused = unused | again
    tesla = np.where(tesla_again, np.nan, tesla)
    if (old := table["year"] < EARLIEST_YEAR).any():
        document.alert(
            f"{old.sum()} rows are over {-EARLIEST_YEAR / 1e6:g} million years old, and are left "
            f"out (line {listing(cells.index[old])})."
        )
    document.notes.append(
        f"F is converted from T. {ALPHA95_NOTE} Ages before the present count from 1950, as "
        "calendar years."
    )
    if ignored := [title for title in cells if title not in _USED and cells[title].ne("").any()]:
        document.notes.append(f"Columns ignored: {listing(ignored, 30)}.")
    return table.assign(
        site=site.where(site != "", None),
        D=np.where(unused, np.nan, declination),
        I=np.where(unused, np.nan, inclination),
        F=1e9 * tesla,
        **errors_from_alpha95(alpha95, inclination),
        F_sd=1e9 * np.where(tesla_sd > 0, tesla_sd, np.nan),
    )[~(bad | old)]
