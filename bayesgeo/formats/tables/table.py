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
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.tables import (
    age_errors,
    leftovers,
    remarks,
    survey_lines,
    times,
)
from bayesgeo.formats.tables.columns import Column, preferred
from bayesgeo.formats.tables.dates import is_date
from bayesgeo.formats.tables.identification import identified
from bayesgeo.formats.tables.layout import Cells
from bayesgeo.formats.tables.meaning import AGE_ERROR
from bayesgeo.formats.tables.measurements import read_measurements
from bayesgeo.formats.tables.names import names_in
from bayesgeo.formats.tables.places import read_place
from bayesgeo.formats.tables.splitting import from_text
from bayesgeo.formats.tables.stated_meanings import scorer
from bayesgeo.formats.tables.values import Values
from bayesgeo.formats.text import Document
from bayesgeo.maths import Array

TITLE = "table"


def _names(rivals: list[Column]) -> Array:
    chosen = [column for column in rivals if column.chosen]
    filled = [column for column in rivals if column.sample]
    column = min(chosen or filled or rivals, key=lambda rival: rival.meaning.rank)
    column.use = column.meaning.name
    return names_in(column.cells)


def _refuse_dated_headings(values: Values, headings: dict[int, str]) -> None:
    """Dates that each stand over a group of rows, in a table that has no others."""
    for line, text in headings.items():
        if re.fullmatch(r"(18|19|20)\d\d", text) or is_date(text):
            raise values.document.error(
                f"{text!r} looks like the date of the rows below it, which have none. Put the dates "
                f"in a column, or remove {values.unit} {line}."
            )


def _check_frame(values: Values, out: dict[str, Any]) -> None:
    geocentric = [column for column in values.columns if column.use and column.meaning.geocentric]
    if geocentric and "radius_km" not in out:
        raise values.error(
            geocentric[0],
            "it is geocentric, and so needs a radius. Add a column radius_km in place of any height.",
        )


def _note_columns(values: Values) -> None:
    used, ignored = [], []
    for column in values.columns:
        title = column.title if column.handle == column.title else column.label
        if column.use:
            is_plain = column.use.startswith(title) and " " not in column.use
            used.append(title if is_plain else f"{title} as {column.use}")
        elif column.title or column.sample:
            ignored.append(title)
    notes = values.document.notes
    notes.append(f"Columns used: {', '.join(used) or 'none'}.")
    if values.mark == ",":
        notes.append("Decimal commas.")
    if ignored:
        notes.append(f"Columns ignored: {listing(ignored, 60)}.")


def from_cells(document: Document, cells: Cells, options: ReadOptions) -> pd.DataFrame:
    options.take("columns", "decimal", "day_first")
    columns = identified(document, cells, options)
    age_errors.split_from_dates(columns)
    values = Values(document, options, columns, np.asarray(cells.lines), cells.unit)
    needed = [column for column in columns if column.is_usable]
    if options.points_only:
        needed = [c for c in needed if c.meaning.quantity not in ELEMENTS or c.meaning.error]
        needed = [column for column in needed if column.meaning.quantity != AGE_ERROR]
    values.find_decimal_mark(needed)
    out: dict[str, Any] = {}
    for name in ("site",) if options.points_only else TEXT_COLUMNS:
        if rivals := values.named(name):
            out[name] = _names(rivals)
    read_place(values, out)
    if not options.points_only:
        survey_lines.read(values, out)
    unnamed = pd.isna(out["site"]).sum() if "site" in out else 0
    if 0 < unnamed < len(values.lines):
        document.notes.append(f"{unnamed:,} rows name no site, and are grouped by position.")
    if (years := times.years_of(values)) is not None:
        out["year"] = years
    else:
        _refuse_dated_headings(values, cells.headings)
    if (year_sd := age_errors.read(values, years, cells.remarks)) is not None:
        out["year_sd"] = year_sd
    if options.points_only:
        for name in ERRORS:
            if len(preferred(values.named(name))) == 1:
                values.read_into(out, name)
    else:
        read_measurements(values, out)
    pa.default_memory_pool().release_unused()
    _check_frame(values, out)
    remarks.refuse_unheeded(values, cells.remarks)
    leftovers.refuse_needed(values, [name.removesuffix("_km") for name in out])
    document.parsed["unnamed"] = leftovers.unnamed_numbers(values)
    _note_columns(values)
    return pd.DataFrame(out, index=pd.Index(values.lines, name=cells.unit), copy=False)


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    cells = from_text(document, scorer(options), by_position=bool(options.columns))
    return from_cells(document, cells, options)
