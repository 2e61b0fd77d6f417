"""Tables as people save them, from titled columns to the canonical ones.

The steps, in order:

1. ``splitting`` makes rows of cells, and ``layout`` makes titled columns of those.
2. ``titles`` parses each title, ``compound`` splits cells that hold two things, and
   ``identification`` settles what each column could be.
3. In ``roles``, ``places``, ``measurements``, ``dating``, ``heights`` and ``sites`` each fill one.
   Where several columns could, ``rivals`` lets the data decide. ``column_reader`` reads the cells.
4. ``leftovers`` and ``remarks`` account for the rest.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesgeo.errors import listing
from bayesgeo.field.data import ERRORS
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import compound
from bayesgeo.formats.tables.cells.names import names_in
from bayesgeo.formats.tables.cells.typed_dates import is_date
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import preferred
from bayesgeo.formats.tables.identification import identified
from bayesgeo.formats.tables.layout.splitting import from_text
from bayesgeo.formats.tables.layout.table_layout import Cells
from bayesgeo.formats.tables.leftovers.needed import refuse_needed, unnamed_numbers
from bayesgeo.formats.tables.roles import (
    age_errors,
    dating,
    heights,
    measurements,
    places,
    remarks,
    sites,
)
from bayesgeo.formats.tables.stated_meanings import listed_columns, scorer
from bayesgeo.formats.tables.titles.meaning import AGE_ERROR

TITLE = "table"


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
        if column.use == "line":
            ignored.append(title)
        elif column.use:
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


def _read_dates(reader: ColumnReader, canonical: dict[str, Any], cells: Cells) -> None:
    dating.read(reader, canonical)
    reader.dismiss_errors_of_unused(AGE_ERROR)
    if "year" not in canonical:
        _refuse_dated_headings(reader, cells.headings)
    if (year_sd := age_errors.read(reader, canonical.get("year"), cells.remarks)) is not None:
        canonical["year_sd"] = year_sd


def from_cells(document: Document, cells: Cells, options: ReadOptions) -> pd.DataFrame:
    options.take("columns", "decimal", "day_first", "missing", "constants")
    columns = listed_columns(document, cells, options)
    options.report(cells=cells, columns=columns, is_read=False)
    columns = identified(document, columns, options)
    if options.other_columns == "guess" and not options.points_only:
        columns = remarks.with_captions_date(document, columns, cells)
    options.report(columns=columns)
    reader = ColumnReader(document, options, columns, np.asarray(cells.lines), cells.row_word)
    needed = [column for column in columns if column.is_usable]
    if options.points_only:
        needed = [c for c in needed if c.meaning.quantity not in ELEMENTS or c.meaning.error]
        needed = [column for column in needed if column.meaning.quantity != AGE_ERROR]
    reader.find_decimal_mark(needed)
    canonical: dict[str, Any] = {}
    if not (is_late := places.needs_the_field(reader)):
        places.read(reader, canonical)
    if not options.points_only:
        measurements.read_elements(reader, canonical)
    _read_dates(reader, canonical, cells)
    if is_late:
        places.read(reader, canonical)
    heights.read(reader, canonical)
    if options.location is not None and places.is_local(reader):
        above = canonical.get("height_km", np.zeros(len(reader.lines)))
        canonical["height_km"] = options.location[2] + above
    sites.read(reader, canonical)
    if (ids := reader.named("record_id")) and not options.points_only:
        column = preferred(ids)[0]
        column.use, canonical["record_id"] = "record_id", names_in(column.cells)
    if options.points_only:
        for name in ERRORS:
            if len(preferred(reader.named(name))) == 1:
                reader.read_into(canonical, name)
    else:
        measurements.read_anomalies_and_errors(reader, canonical)
    pa.default_memory_pool().release_unused()
    _check_frame(reader, canonical)
    remarks.refuse_unheeded(reader, cells.remarks)
    refuse_needed(reader, canonical)
    document.parsed["unnamed"] = unnamed_numbers(reader)
    _note_columns(reader)
    options.report(is_read=True, decimal=reader.mark, alerts=document.alerts)
    records = pd.DataFrame(canonical, index=pd.Index(reader.lines, name=cells.row_word), copy=False)
    return compound.joined_elements(records) if reader.has("element") else records


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    is_stated = bool(options.columns) or options.layout.is_stated or options.found is not None
    cells = from_text(document, scorer(options), by_position=is_stated, layout=options.layout)
    return from_cells(document, cells, options)
