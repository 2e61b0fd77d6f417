"""Workbooks: xlsx, xls and ods."""

import re
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from io import BytesIO
from zipfile import ZipFile

import pandas as pd

from bayesgeo import limits
from bayesgeo.errors import InputError, listing, unknown
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import Layout, ReadOptions
from bayesgeo.formats.tables import table
from bayesgeo.formats.tables.cells.cells import STORED_POINT, is_numeric
from bayesgeo.formats.tables.layout import sheet_xml
from bayesgeo.formats.tables.layout.header_rows import Score, find_header, first_record
from bayesgeo.formats.tables.layout.table_layout import Cells, from_rows
from bayesgeo.formats.tables.remedies import ask
from bayesgeo.formats.tables.stated_meanings import scorer

TITLE = "workbook"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DURATION = re.compile(r"^-PT(\d+)H(\d+)M([\d.]+)S$")
_HEADER_WITHIN = 200


@dataclass
class _Sheet:
    name: str
    rows: list[list[str]]


def recognises(document: Document) -> bool:
    return document.content.startswith((b"PK\x03\x04", _OLD_EXCEL))


def _text(value: object) -> str:
    if isinstance(value, str):  # ODS keeps a negative duration as ISO's text
        return _DURATION.sub(r"-\1:\2:\3", value) if value.startswith("-PT") else value
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", STORED_POINT)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        sign = "-" if value < timedelta(0) else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(
            ".000"
        )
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


def first_sheet_as_text(document: Document) -> Document:
    """With blanks between the cells, and a line for each row."""
    rows = next((sheet.rows for sheet in _sheets(document, None) if sheet.rows), [])
    text = "\n".join(" ".join(" ".join(row).split()) for row in rows).replace(STORED_POINT, ".")
    return Document(document.name, text.encode())


def _cells(
    document: Document, rows: list[list[str]], header: int, score: Score, layout: Layout
) -> Cells:
    """The table whose titles are in this row; −1 if it has none and starts at once."""
    has_titles = layout.titles
    if has_titles is None:
        has_titles = header >= 0 and (
            sum(map(is_numeric, rows[header])) < 2 or score(rows[header]) >= 2
        )
    titles = rows[header] if has_titles else [""] * len(rows[0])
    body = enumerate(rows[header + 1 :], header + 2)
    over = rows[: max(header, 0)]
    captions = [" ".join(row) for row in over]
    above = over[-1] if len(over) > (layout.skip or 0) else ()
    cells = from_rows(document, titles, body, row_word="row", above=above, captions=captions)
    return replace(cells, layout=Layout(skip=header + (not has_titles), titles=has_titles))


def _headers(sheets: list[_Sheet], options: ReadOptions) -> dict[str, int]:
    """For each sheet that holds a table, the row above its first record or of its titles."""
    skip = options.layout.skip or 0
    heads = {s.name: s.rows[skip : skip + _HEADER_WITHIN] for s in sheets if len(s.rows) > skip}
    if options.layout.skip is not None and options.layout.titles is not None:
        filled = [name for name, rows in heads.items() if first_record(rows) is not None]
        return dict.fromkeys(filled, skip - (not options.layout.titles))
    guesses = {name: find_header(rows, scorer(options)) for name, rows in heads.items()}
    headers = {name: skip + guess.place for name, guess in guesses.items() if guess.score}
    if headers or not (options.columns or options.found is not None):
        return headers
    starts = {name: first_record(rows) for name, rows in heads.items()}
    return {name: skip + start - 1 for name, start in starts.items() if start is not None}


def sheets_with_tables(document: Document, options: ReadOptions) -> list[str]:
    return list(_headers(_sheets(replace(document, notes=[], alerts=[]), None), options))


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    options.take("sheet")
    sheets = _sheets(document, options.sheet)
    headers = _headers(sheets, options)
    if not headers:
        raise document.error(
            "no sheet has titles such as latitude and longitude. Name the columns by position, with "
            "--column 'MEANING=#NUMBER' or in a recipe, which `read --write-recipe` starts."
        )
    if len(headers) > 1:
        problem = f"several sheets hold a table: {listing(list(headers))}."
        answers = [{"--sheet": name} for name in list(headers)[:3]]
        raise ask(document, problem, answers, 'A recipe with sheets = "all" reads them together.')
    (chosen,) = (sheet for sheet in sheets if sheet.name in headers)
    if len(sheets) > 1:
        document.notes.append(f"The table is on the sheet {chosen.name!r}.")
    cells = _cells(document, chosen.rows, headers[chosen.name], scorer(options), options.layout)
    return table.from_cells(document, cells, options)
