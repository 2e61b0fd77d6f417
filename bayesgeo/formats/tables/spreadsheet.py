"""Workbooks: xlsx, xls and ods."""

from dataclasses import dataclass
from datetime import date, time, timedelta
from io import BytesIO
from zipfile import ZipFile

import pandas as pd

from bayesgeo import limits
from bayesgeo.errors import InputError, listing, unknown
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import table
from bayesgeo.formats.tables.cells.cells import STORED_POINT, is_numeric
from bayesgeo.formats.tables.layout import sheet_xml
from bayesgeo.formats.tables.layout.header_rows import Score, find_header, first_record
from bayesgeo.formats.tables.layout.table_layout import Cells, from_rows
from bayesgeo.formats.tables.remedies import ask
from bayesgeo.formats.tables.stated_meanings import scorer

TITLE = "workbook"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_HEADER_WITHIN = 200


@dataclass
class _Sheet:
    name: str
    rows: list[list[str]]


def recognises(document: Document) -> bool:
    return document.content.startswith((b"PK\x03\x04", _OLD_EXCEL))


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", STORED_POINT)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _fill_merged(rows: list[list[str]], merged: list[sheet_xml.Span]) -> None:
    """A merged cell's value holds for every row that it covers."""
    for (top, left), (bottom, _) in merged:
        if top < len(rows) and left < len(rows[top]) and rows[top][left]:
            for row in rows[top + 1 : bottom + 1]:
                if any(row):
                    row[left] = rows[top][left]


def _sheets(document: Document, wanted: str | None) -> list[_Sheet]:
    from python_calamine import CalamineWorkbook

    content = document.content
    spans = None  # calamine finds the merged cells, except in ODS
    try:
        if not content.startswith(_OLD_EXCEL):
            archive = ZipFile(BytesIO(content))
            if sum(item.file_size for item in archive.infolist()) > limits.MAX_FILE_BYTES:
                raise document.error("it unpacks to more than the limit for one file. Split it.")
            if "content.xml" in archive.namelist():
                spans = sheet_xml.merged_in_ods(document, archive)
            else:
                content = sheet_xml.without_far_cells(document, archive)
        book = CalamineWorkbook.from_filelike(BytesIO(content))
        if wanted is not None and wanted not in book.sheet_names:
            raise unknown("sheet", wanted, book.sheet_names)
        sheets = []
        for name in book.sheet_names if wanted is None else [wanted]:
            sheet = book.get_sheet_by_name(name, load_merged_cells=spans is None)
            rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
            merged = sheet.merged_cell_ranges if spans is None else spans.get(name)
            _fill_merged(rows, merged or [])
            sheets.append(_Sheet(name, rows))
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # a panic in calamine is no Exception
        raise document.error(
            "it is damaged, has a password, or is no workbook. Save it as .xlsx or CSV."
        ) from None
    return sheets


def _cells(document: Document, rows: list[list[str]], header: int, score: Score) -> Cells:
    """The table whose titles are in this row; −1 if it has none and starts at once."""
    has_titles = header >= 0 and (
        sum(map(is_numeric, rows[header])) < 2 or score(rows[header]) >= 2
    )
    titles = rows[header] if has_titles else [""] * len(rows[0])
    body = enumerate(rows[header + 1 :], header + 2)
    over = rows[: max(header, 0)]
    captions = [" ".join(row) for row in over]
    above = over[-1] if over else ()
    return from_rows(document, titles, body, row_word="row", above=above, captions=captions)


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    options.take("sheet")
    sheets = _sheets(document, options.sheet)
    score = scorer(options)
    headers = {}
    for sheet in sheets:
        guess = find_header(sheet.rows[:_HEADER_WITHIN], score)
        if guess.score:
            headers[sheet.name] = guess.place
    if not headers and options.columns:
        starts = {sheet.name: first_record(sheet.rows[:_HEADER_WITHIN]) for sheet in sheets}
        headers = {name: start - 1 for name, start in starts.items() if start is not None}
    if not headers:
        raise document.error(
            "no sheet has titles such as latitude and longitude. Name the columns by position, as "
            "in --column 'year=#1' --column 'F=#2'."
        )
    if len(headers) > 1:
        problem = f"several sheets hold a table: {listing(list(headers))}."
        raise ask(document, problem, [{"--sheet": name} for name in list(headers)[:3]])
    (chosen,) = (sheet for sheet in sheets if sheet.name in headers)
    if len(sheets) > 1:
        document.notes.append(f"The table is on the sheet {chosen.name!r}.")
    cells = _cells(document, chosen.rows, headers[chosen.name], score)
    return table.from_cells(document, cells, options)
