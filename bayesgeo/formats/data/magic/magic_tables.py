"""The tables of a MagIC text file: each is a line that names it, its titles, and its rows."""

import re

import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.formats.data.records import numeric
from bayesgeo.formats.io.text import Document
from bayesgeo.maths import Array

TABLE_START = re.compile(r'\s*"?tab(?: delimited)? *"?\t"?(\w+)"?\s*$', re.I)
_WANTED = ("sites", "ages", "locations")
_DRAFT_TITLES = {"site_name": "site", "location_name": "location"}  # as PmagPy once wrote them


def tables_in(document: Document) -> dict[str, pd.DataFrame]:
    """The sites, ages and locations: their cells as text, by line."""
    names = [] if TABLE_START.match(document.first_line) else ["sites"]
    titles: list[str] | None = None
    rows: dict[str, dict[int, dict[str, str]]] = {name: {} for name in _WANTED}
    for number, line in document.numbered_lines(comment=">>>"):
        if titles is None and line.startswith("#"):
            continue
        if start := TABLE_START.match(line):
            names.append(start[1].lower())
            titles = None
            continue
        if not names or names[-1] not in _WANTED:
            continue
        cells = [cell.strip().strip('"') for cell in line.split("\t")]
        if titles is None:
            titles = [_DRAFT_TITLES.get(cell.lower(), cell.lower()) for cell in cells]
        elif not any(cells[len(titles) :]):
            rows[names[-1]][number] = dict(zip(titles, cells, strict=False))
        elif names[-1] == "sites":
            raise document.error(f"{len(cells)} cells, but only {len(titles)} titles.", number)
        else:
            document.alert(f"Line {number} has more cells than titles, and is not used.")
    if not rows["sites"]:
        raise document.error(
            f"this MagIC file holds {listing(list(dict.fromkeys(names)))}, and no row of a table named "
            "sites. Download the contribution's sites, in data model 3."
        )
    return {
        name: pd.DataFrame.from_dict(table, orient="index").fillna("").rename_axis("line")
        for name, table in rows.items()
    }


def words(cells: pd.DataFrame, title: str) -> pd.Series:
    return cells[title] if title in cells else pd.Series("", cells.index, dtype=str)


def numbers(document: Document, cells: pd.DataFrame, title: str) -> Array:
    return numeric(document, cells.index.tolist(), words(cells, title).tolist())
