"""Tables as Excel workbooks: one sheet, and a second for what is known of the whole result."""

import math
import re
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from bayesgeo.errors import InputError
from bayesgeo.formats.io.output import replacing
from bayesgeo.formats.writers.result import Result, plain_cells
from bayesgeo.formats.writers.suffixes import XLSX

_MOST_ROWS = 2**20 - 1  # below the titles
_MOST_CHARACTERS = 2**15 - 1
_ROWS_AT_ONCE = 10_000
# Excel spells what XML cannot hold as _xHHHH_, and so too an underscore that would begin that.
_NEEDS_SPELLING = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def check_rows(count: int, path: Path | None) -> None:
    """Refuse a workbook of more rows than Excel opens. Any other output passes."""
    if path is not None and XLSX.is_named_by(path) and count > _MOST_ROWS:
        raise InputError(
            f"Cannot write {path}: Excel holds {_MOST_ROWS:,} rows, and this table has {count:,}. "
            "End its name in .csv."
        )


def _spelt(text: str) -> str:
    return _NEEDS_SPELLING.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def _check_texts(result: Result, path: Path) -> None:
    for name, column in result.table.select_dtypes(exclude="number").items():
        if any(len(_spelt(str(cell))) > _MOST_CHARACTERS for cell in column):
            raise InputError(
                f"Cannot write {path}: a cell of Excel holds {_MOST_CHARACTERS:,} characters, and "
                f"one in the column {name} has more. End its name in .csv."
            )


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell

    def stored(value: Any) -> Any:
        if not (isinstance(value, str) or value in (math.inf, -math.inf)):  # Excel has no infinity
            return value
        cell = WriteOnlyCell(sheet, _spelt(str(value)))
        cell.data_type = "s"  # or "=1+1" would be a formula, and "#N/A" an error
        cell.quotePrefix = True  # and it stays text when someone edits it
        return cell

    sheet.freeze_panes = "A2"
    sheet.append([stored(str(name)) for name in table.columns])
    for start in range(0, len(table), _ROWS_AT_ONCE):
        part = table.iloc[start : start + _ROWS_AT_ONCE]
        for row in zip(*(plain_cells(column) for _, column in part.items()), strict=True):
            sheet.append(list(map(stored, row)))


def write(result: Result, path: Path) -> None:
    from openpyxl import Workbook

    check_rows(len(result.table), path)
    _check_texts(result, path)
    book = Workbook(write_only=True)
    tables = {"bayesgeo": result.table}
    if result.arrays.attrs:
        tables["about"] = pd.DataFrame(list(result.facts().items()), columns=["fact", "value"])
    with replacing(path) as partial:
        try:
            for title, table in tables.items():
                _fill(book.create_sheet(title), table)
        except OSError:
            for sheet in book:
                with suppress(Exception):  # left open on a full disk, it prints a traceback at exit
                    sheet.close()
            raise
        content = BytesIO()
        book.save(content)
        partial.write_bytes(content.getbuffer())
