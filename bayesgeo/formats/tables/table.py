"""Tables as people save them, from titled columns to the canonical ones.

The steps, in order:

1. ``splitting`` makes rows of cells, and ``layout`` makes titled columns of those.
2. ``titles`` parses each title, and ``identification`` settles what each column is.
3. ``column_reader``, ``times``, ``age_errors``, ``names`` and ``survey_lines`` read the cells.
4. ``leftovers`` and ``remarks`` account for the rest.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesgeo.errors import listing
from bayesgeo.field.data import ERRORS, TEXT_COLUMNS
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import age_errors, leftovers, remarks, survey_lines, times
from bayesgeo.formats.tables.cells.names import names_in
from bayesgeo.formats.tables.cells.typed_dates import is_date
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column, preferred
from bayesgeo.formats.tables.identification import identified
from bayesgeo.formats.tables.layout.splitting import from_text
from bayesgeo.formats.tables.layout.table_layout import Cells
from bayesgeo.formats.tables.measurements import read_measurements
from bayesgeo.formats.tables.places import read_place
from bayesgeo.formats.tables.stated_meanings import scorer
from bayesgeo.formats.tables.titles.meaning import AGE_ERROR
from bayesgeo.maths import Array

TITLE = "table"


def _names(rivals: list[Column]) -> Array:
    chosen = [column for column in rivals if column.chosen]
    filled = [column for column in rivals if column.sample]
    column = min(chosen or filled or rivals, key=lambda rival: rival.meaning.rank)
    column.use = column.meaning.name
    return names_in(column.cells)


def _refuse_dated_headings(reader: ColumnReader, headings: dict[int, str]) -> None:
    """Dates that each stand over a group of rows, in a table that has no others."""
    for line, text in headings.items():
        if re.fullmatch(r"(18|19|20)\d\d", text) or is_date(text):
            raise reader.document.error(
                f"{text!r} looks like the date of the rows below it, which have none. Put the dates "
                f"in a column, or remove {reader.row_word} {line}."
            )


def _check_frame(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    geocentric = [column for column in reader.columns if column.use and column.meaning.geocentric]
    if geocentric and "radius_km" not in canonical:
        raise reader.ask(
            geocentric[0],
            "it is geocentric, and so needs a radius. Add a column radius_km in place of any height.",
        )


def _note_columns(reader: ColumnReader) -> None:
    used, ignored = [], []
    for column in reader.columns:
        title = column.title if column.handle == column.title else column.label
        if column.use:
            is_plain = column.use.startswith(title) and " " not in column.use
            used.append(title if is_plain else f"{title} as {column.use}")
        elif column.title or column.sample:
            ignored.append(title)
    notes = reader.document.notes
    notes.append(f"Columns used: {', '.join(used) or 'none'}.")
    if reader.mark == ",":
        notes.append("Decimal commas.")
    if ignored:
        notes.append(f"Columns ignored: {listing(ignored, 60)}.")


def from_cells(document: Document, cells: Cells, options: ReadOptions) -> pd.DataFrame:
    options.take("columns", "decimal", "day_first")
    columns = identified(document, cells, options)
    age_errors.split_from_dates(columns)
    reader = ColumnReader(document, options, columns, np.asarray(cells.lines), cells.row_word)
    needed = [column for column in columns if column.is_usable]
    if options.points_only:
        needed = [c for c in needed if c.meaning.quantity not in ELEMENTS or c.meaning.error]
        needed = [column for column in needed if column.meaning.quantity != AGE_ERROR]
    reader.find_decimal_mark(needed)
    canonical: dict[str, Any] = {}
    for name in ("site",) if options.points_only else TEXT_COLUMNS:
        if rivals := reader.named(name):
            canonical[name] = _names(rivals)
    read_place(reader, canonical)
    if not options.points_only:
        survey_lines.read(reader, canonical)
    unnamed = pd.isna(canonical["site"]).sum() if "site" in canonical else 0
    if 0 < unnamed < len(reader.lines):
        document.notes.append(f"{unnamed:,} rows name no site, and are grouped by position.")
    if (years := times.years_of(reader)) is not None:
        canonical["year"] = years
    else:
        _refuse_dated_headings(reader, cells.headings)
    if (year_sd := age_errors.read(reader, years, cells.remarks)) is not None:
        canonical["year_sd"] = year_sd
    if options.points_only:
        for name in ERRORS:
            if len(preferred(reader.named(name))) == 1:
                reader.read_into(canonical, name)
    else:
        read_measurements(reader, canonical)
    pa.default_memory_pool().release_unused()
    _check_frame(reader, canonical)
    remarks.refuse_unheeded(reader, cells.remarks)
    leftovers.refuse_needed(reader, [name.removesuffix("_km") for name in canonical])
    document.parsed["unnamed"] = leftovers.unnamed_numbers(reader)
    _note_columns(reader)
    return pd.DataFrame(canonical, index=pd.Index(reader.lines, name=cells.row_word), copy=False)


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    cells = from_text(document, scorer(options), by_position=bool(options.columns))
    return from_cells(document, cells, options)
