"""The ages of MagIC's sites: from their own rows, or else the table of ages, or their location."""

import numpy as np
import pandas as pd

from bayesgeo.errors import counted, listing
from bayesgeo.formats.data.magic.magic_tables import numbers, words
from bayesgeo.formats.io.text import Document

AGE_TITLES = ("age", "age_low", "age_high", "age_sigma")
# By a unit's letters alone: the calendar year at age 0, and the years in each unit.
_UNITS = {
    "yearsad": (0, 1), "yearscalad": (0, 1), "yearsbp": (1950, -1), "yearscalbp": (1950, -1),
    "ka": (1950, -1e3), "ma": (1950, -1e6), "ga": (1950, -1e9),
}  # fmt: skip


def _stated(cells: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """Each row's year and year_sd. Every age within a range is taken as equally likely."""
    units = words(cells, "age_unit").str.lower().str.replace("[^a-z]", "", regex=True)
    origin, length = np.reshape([_UNITS.get(u, (np.nan, np.nan)) for u in units], (-1, 2)).T
    age, low, high, sigma = (values[title] for title in AGE_TITLES)
    age = age.fillna((low + high) / 2)
    of_range = (high - low).abs() / np.sqrt(12)
    is_sigma = (sigma > 0) | ((sigma == 0) & of_range.isna())
    return pd.DataFrame(
        {
            "year": origin + length * age,
            "year_sd": np.abs(length) * sigma.where(is_sigma, of_range),
            "is_sigma": is_sigma,
            "lacks_unit": age.notna() & np.isnan(length),
        }
    )


def _of_sites(document: Document, sites: pd.DataFrame) -> pd.DataFrame:
    values = {title: numbers(document, sites, title) for title in AGE_TITLES}
    ages = _stated(sites, pd.DataFrame(values, sites.index))
    if ages["lacks_unit"].any():
        line = ages["lacks_unit"].idxmax()
        raise document.error(
            f"the age_unit {words(sites, 'age_unit')[line]!r} is not known. Write Years AD (+/-), "
            "Years BP, Ka or Ma.",
            line,
        )
    if (given := ages["year_sd"].notna()).any():
        document.notes.append(
            f"year_sd is age_sigma in {np.sum(given & ages['is_sigma']):,} rows, and the range from "
            f"age_low to age_high over √12 in {np.sum(given & ~ages['is_sigma']):,}."
        )
    return ages[["year", "year_sd"]]


def _of_other_table(document: Document, cells: pd.DataFrame) -> pd.DataFrame:
    """Its dated rows, with what they name. A fault here must not cost the sites' own ages."""
    values = {title: pd.to_numeric(words(cells, title), errors="coerce") for title in AGE_TITLES}
    ages = _stated(cells, pd.DataFrame(values, dtype=float))
    if (unread := ages["year"].isna() & (words(cells, "age") != "")).any():
        document.notes.append(
            f"Did not use {counted(unread.sum(), 'age')} without a number or a known age_unit "
            f"(line {listing(cells.index[unread])})."
        )
    is_of_part = (words(cells, "sample") != "") | (words(cells, "specimen") != "")
    names = {title: words(cells, title) for title in ("location", "site")}
    return ages.assign(is_of_part=is_of_part, **names)[ages["year"].notna()]


def _pooled(ages: pd.DataFrame) -> tuple[float, float]:
    """Any of several ages may be the right one, so their spread adds to their errors."""
    if not ages["is_of_part"].all():
        ages = ages[~ages["is_of_part"]]
    spread = ages["year"].var(ddof=0)
    variance = (ages["year_sd"] ** 2).mean()
    if np.isnan(variance) and spread > 0:
        variance = 0.0
    return ages["year"].mean(), np.sqrt(variance + spread)


def _from_table_of_ages(sites: pd.DataFrame, ages: pd.DataFrame) -> pd.DataFrame:
    by_site = dict(list(ages[ages["site"] != ""].groupby("site")))
    keys = list(zip(words(sites, "location"), words(sites, "site"), strict=True))
    found = {}
    for location, site in {key for key in keys if key[1] in by_site}:
        rows = by_site[site]
        rows = rows[rows["location"].isin(["", location])] if location else rows
        if len(rows):
            found[location, site] = _pooled(rows)
    dates = [found.get(key, (np.nan, np.nan)) for key in keys]
    return pd.DataFrame(dates, sites.index, ["year", "year_sd"])


def _from_locations(sites: pd.DataFrame, year: pd.Series, ages: pd.DataFrame) -> pd.DataFrame:
    """Where any site has an age, its location's is only a summary, which holds for no other."""
    location = words(sites, "location")
    undated = set(location) - set(location[year.notna()])
    ages = ages[(ages["site"] == "") & ~ages["is_of_part"] & ages["location"].isin(undated - {""})]
    found = {name: _pooled(rows) for name, rows in ages.groupby("location")}
    dates = [found.get(name, (np.nan, np.nan)) for name in location]
    return pd.DataFrame(dates, sites.index, ["year", "year_sd"])


def _shared(values: pd.Series, by: pd.Series | list[pd.Series]) -> pd.Series:
    """For each row, the value of its group if all that give one agree."""
    groups = values.groupby(by, dropna=False)
    return groups.transform("first").where(groups.transform("nunique") == 1)


def ages_of_sites(
    document: Document, tables: dict[str, pd.DataFrame], site: pd.Series, is_sound: pd.Series
) -> pd.DataFrame:
    """year and year_sd. A site's age is often on one of its rows alone, and holds for the others."""
    sites = tables["sites"]
    year, year_sd = (column for _, column in _of_sites(document, sites).items())
    year = year.fillna(_shared(year.where(is_sound), site)).fillna(_shared(year, site))
    year_sd = year_sd.fillna(_shared(year_sd, [site, year])).where(year.notna())
    if year_sd.notna().all():
        return pd.DataFrame({"year": year, "year_sd": year_sd})

    ages = _of_other_table(document, tables["ages"])
    listed = _from_table_of_ages(sites, ages)
    if (taken := year.isna() & listed["year"].notna()).any():
        document.notes.append(
            f"{counted(taken.sum(), 'row')} take their age from the table of ages."
        )
    year = year.fillna(listed["year"])
    year_sd = year_sd.fillna(listed["year_sd"].where((year - listed["year"]).abs() < 0.5))

    for other in (ages, _of_other_table(document, tables["locations"])):
        whole = _from_locations(sites, year, other)
        if (taken := whole["year"].notna()).any():
            document.alert(
                f"The sites of {listing(words(sites, 'location')[taken].unique())} have no ages of "
                "their own, and all take their location's."
            )
        year, year_sd = year.fillna(whole["year"]), year_sd.fillna(whole["year_sd"])
    return pd.DataFrame({"year": year, "year_sd": year_sd})
