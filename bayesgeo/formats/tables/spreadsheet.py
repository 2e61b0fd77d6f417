"""Excel workbooks (.xlsx)."""

import math
import warnings
from datetime import date, time
from decimal import Decimal
from io import BytesIO
from zipfile import ZipFile

import pandas as pd

from bayesgeo import limits
from bayesgeo.errors import InputError, listing, unknown
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.tables import table
from bayesgeo.formats.tables.grid_of_cells import from_rows
from bayesgeo.formats.text import Document

TITLE = "workbook"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def recognises(document: Document) -> bool:
    return document.content.startswith((b"PK\x03\x04", _OLD_EXCEL))


def _text(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value) and value % 1:
        # Written without a decimal mark, it reads the same whichever mark the text cells use.
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    if isinstance(value, float):
        return f"{value:.0f}"
    return (
        "" if value is None else value.isoformat() if isinstance(value, date | time) else str(value)
    )


def _sheets(document: Document) -> dict[str, list[list[str]]]:
    import openpyxl

    try:
        if (
            sum(item.file_size for item in ZipFile(BytesIO(document.content)).infolist())
            > limits.MAX_FILE_BYTES
        ):
            raise document.error("it unpacks to more than the limit for one file. Split it.")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(BytesIO(document.content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()
            return {
                s.title: [[_text(value) for value in row] for row in s.values]
                for s in book.worksheets
            }
    except InputError:
        raise
    except Exception:  # openpyxl raises many kinds for a file that is not what it expects
        raise document.error(
            "it is damaged, or no .xlsx workbook. Save it as .xlsx or CSV."
        ) from None


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    options.take("sheet")
    sheets, score = _sheets(document), table.scorer(options)
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise unknown("sheet", options.sheet, sheets)
        sheets = {options.sheet: sheets[options.sheet]}
    scores = {name: [score(row) for row in rows[:200]] for name, rows in sheets.items()}
    tables = [name for name in sheets if max(scores[name], default=0) >= 2]
    if not tables:
        raise document.error(
            "no sheet has titles such as latitude and longitude. Name them with --column."
        )
    if len(tables) > 1:
        raise document.error(
            f"several sheets hold a table: {listing(tables)}. Choose one with --sheet."
        )
    rows, header = sheets[tables[0]], scores[tables[0]].index(max(scores[tables[0]]))
    width = max(map(len, rows[header:]))
    rows = [row + [""] * (width - len(row)) for row in rows]
    cells = from_rows(document, rows[header], enumerate(rows[header + 1 :], header + 2), "row")
    return table.from_cells(document, cells, options)
