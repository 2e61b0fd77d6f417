"""A survey's lines as its sites, so that cross-validation leaves out whole lines."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.formats.tables.cells.names import names_in
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.remedies import flag
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.maths import Array


def titles_a_line(title: str) -> bool:
    words = set(words_of(title)) - vocabulary.BESIDE_LINE_WORDS
    return bool(words) and words <= vocabulary.LINE_WORDS


def _counts_rows(names: Array) -> bool:
    """Such a count may start again, as where files were joined."""
    numbers = pd.to_numeric(names[:1000], errors="coerce")
    return 2 * np.sum(np.diff(numbers) == 1) >= len(numbers)


def _records_move(line: Array, canonical: dict[str, Any]) -> bool:
    """Whether most records share their line with one at another place."""
    places = pd.DataFrame({name: canonical[name] for name in ("latitude", "longitude")})[line >= 0]
    by_line = places.groupby(line[line >= 0])
    moves = (by_line.max() > by_line.min()).any(axis=1)
    return bool(2 * by_line.size()[moves].sum() > len(line))


def read(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    """Give ``out`` a site, if it has none and a column names lines."""
    has_sites = "site" in canonical and not pd.isna(canonical["site"]).all()
    if has_sites or not {"latitude", "longitude"} <= set(canonical):
        return
    for column in [c for c in reader.columns if titles_a_line(c.title) and c.is_free and c.sample]:
        names = names_in(column.cells)
        line, distinct = pd.factorize(names)
        if _counts_rows(names) or not _records_move(line, canonical):
            continue
        if len(distinct) == 1 and not reader.options.has_several_sources:
            reader.document.notes.append(
                f"{column.label} names only one line, so the records are sited by position."
            )
            continue
        canonical["site"] = names
        column.use = "site"
        reader.document.notes.append(
            f"Each of the {len(distinct):,} survey lines in {column.label} is a site, and is left "
            "out whole in cross-validation; to site the records by position, give "
            f"{flag('ignore', column.handle)}."
        )
        return
