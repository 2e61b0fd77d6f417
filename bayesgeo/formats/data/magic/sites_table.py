"""The sites table of the MagIC database (data model 3), alone or within a whole contribution."""

import pandas as pd

from bayesgeo.errors import InputError, listing
from bayesgeo.formats.alpha95 import ALPHA95_NOTE
from bayesgeo.formats.data.magic.magic_ages import AGE_TITLES, ages_of_sites
from bayesgeo.formats.data.magic.magic_results import Results, note_left_out
from bayesgeo.formats.data.magic.magic_tables import TABLE_START, numbers, tables_in, words
from bayesgeo.formats.guards.ranges import EARLIEST_YEAR
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import table as users_table

TITLE = "MagIC sites"
_RESULTS = ("dir_dec", "dir_inc", "int_abs")
_USED = (
    "site", "location", "lat", "lon", "elevation", *AGE_TITLES, "age_unit", *_RESULTS, "dir_alpha95",
    "dir_k", "dir_r", "dir_n_samples", "dir_n_specimens", "dir_tilt_correction", "dir_comp_name",
    "dir_nrm_origin", "int_abs_sigma", "int_abs_sigma_perc", "result_quality", "result_type",
)  # fmt: skip
_SAME_PLACE = 0.01  # in degrees, and in km of height: rows round one position differently


def recognises(document: Document) -> bool:
    """A sites table may lack the line that names it."""
    titles = document.first_line.rstrip().split("\t")
    is_bare = {"site", "lat", "lon", "age_unit"} <= set(titles) and bool(
        set(_RESULTS) & set(titles)
    )
    return is_bare or bool(TABLE_START.match(document.first_line))


def _places(document: Document, cells: pd.DataFrame, site: pd.Series) -> pd.DataFrame:
    """A site's place is often on one of its rows alone, and holds for the others too."""
    titles = {"latitude": "lat", "longitude": "lon", "height_km": "elevation"}
    stated = {name: numbers(document, cells, title) for name, title in titles.items()}
    places = pd.DataFrame(stated, cells.index)
    places["height_km"] /= 1000
    by_site = places.groupby(site)
    agree = by_site.transform("max") - by_site.transform("min") <= _SAME_PLACE
    return places.fillna(by_site.transform("first").where(agree))


def _site_names(cells: pd.DataFrame) -> pd.Series:
    """With its location before a name that several locations use."""
    name, location = words(cells, "site"), words(cells, "location")
    is_one_place = location.where(location != "").groupby(name).transform("nunique") <= 1
    return name.where(is_one_place | (name == ""), location + " " + name)


def _nothing_left(document: Document) -> InputError:
    reasons = " ".join([*document.alerts, *document.notes[1:]])
    return document.error(f"none of its results can be used. {reasons}")


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    if options.columns and not TABLE_START.match(document.first_line):
        return users_table.read(document, options)
    tables = tables_in(document)
    cells = tables["sites"]
    if not options.points_only and all(words(cells, title).eq("").all() for title in _RESULTS):
        raise document.error(
            f"its sites have no {listing(_RESULTS)}. Results of samples or specimens must first be "
            "averaged by site, as PmagPy does."
        )
    quality, kind = (words(cells, title).str.lower() for title in ("result_quality", "result_type"))
    bad = (quality == "b") | (kind == "m")
    note_left_out(document, bad, "rows marked as bad or as a model")
    if bad.all():
        raise _nothing_left(document)
    name = _site_names(cells)
    site = name.where(name != "", "line " + cells.index.astype(str))
    results = Results(document, cells[~bad], site[~bad])
    is_sound = ~results.is_overprint.reindex(cells.index, fill_value=True)
    table = ages_of_sites(document, tables, site, is_sound).join(_places(document, cells, site))
    table = table.assign(site=name.where(name != "", None))[~bad]
    table = table.join(results.primary(table["year"]))
    if (old := table["year"] < EARLIEST_YEAR).any():
        document.alert(
            f"{old.sum()} rows are over {-EARLIEST_YEAR / 1e6:g} million years old, and are left "
            f"out (line {listing(table.index[old])})."
        )
    table = table[~old]
    if table.empty or not (options.points_only or table[["D", "I", "F"]].notna().any(axis=None)):
        raise _nothing_left(document)
    document.notes.append(
        f"F is converted from T. {ALPHA95_NOTE} Ages before the present count from 1950, as "
        "calendar years."
    )
    if ignored := [title for title in cells if title not in _USED and cells[title].ne("").any()]:
        document.notes.append(f"Columns ignored: {listing(ignored, 30)}.")
    return table
