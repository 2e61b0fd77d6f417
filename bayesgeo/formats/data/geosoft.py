"""Geosoft XYZ: remarks start with /, one of them titles the columns, and * marks a missing value.

X, Y and Z are the position, never the field.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesgeo.formats.data.records import word_columns
from bayesgeo.formats.io.text import Document, is_blank_or_comment
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import table
from bayesgeo.formats.tables.cells.cells import as_text
from bayesgeo.formats.tables.layout.table_layout import SECOND_TABLE, Cells
from bayesgeo.formats.tables.roles import sites
from bayesgeo.formats.tables.stated_meanings import scorer
from bayesgeo.formats.tables.titles.meaning import EITHER_AXIS, THIRD_COORDINATE, Meaning

TITLE = "Geosoft XYZ"
_LINE_HEADER = re.compile(r"\s*(line|tie|base|trend|test|special|random)\s+[\w.:-]+\s*$", re.I)
_DATE = re.compile(r"\s*//\s*date\s+(\S+)", re.I)
_STARTS_AS_NUMBER = re.compile(r"\s*[-+.\d*]")
_MAP_AXES = {
    "X": Meaning("easting", EITHER_AXIS),
    "Y": Meaning("northing", EITHER_AXIS),
    "Z": Meaning("height", THIRD_COORDINATE),
}
_ROWS_AT_ONCE = 20_000


def _is_remark(line: str) -> bool:
    return line.lstrip().startswith("/")


def _words(line: str) -> list[str]:
    """Blanks separate the values; commas do if there is one in every gap."""
    line = line.lstrip(" \t/").rstrip()
    by_commas = re.split(r"\s*,\s*", line)
    return line.split() if any(" " in word or "\t" in word for word in by_commas) else by_commas


def recognises(document: Document) -> bool:
    lines = [line for line in document.head if not is_blank_or_comment(line)]
    rows = [line for line in lines if not _is_remark(line)]
    if not lines or not (_is_remark(lines[0]) or _LINE_HEADER.match(lines[0])):
        return False
    # A table whose remarks merely start with / has its titles on a plain line.
    if rows and not _LINE_HEADER.match(rows[0]):
        return bool(_STARTS_AS_NUMBER.match(rows[0]))
    return _is_remark(lines[0]) or (len(rows) > 1 and bool(_STARTS_AS_NUMBER.match(rows[1])))


def _split(
    document: Document, rows: list[tuple[int, str]], width: int, separator: str | None
) -> list[pd.Series]:
    """The columns, packed a batch at a time, since surveys run to millions of rows."""
    parts: list[list[pa.Array]] = [[] for _ in range(width)]
    for start in range(0, max(len(rows), 1), _ROWS_AT_ONCE):
        _, columns = word_columns(document, rows[start : start + _ROWS_AT_ONCE], width, separator)
        for batches, words in zip(parts, columns, strict=True):
            batches.append(pc.utf8_trim(pa.array(words, pa.large_string()), " \t*"))
    return [as_text(pa.concat_arrays(batches)) for batches in parts]


def _cells(document: Document, options: ReadOptions) -> tuple[Cells, list[str], list[str]]:
    """The table, and for each row the last //Date and the last line's header above it."""
    remarks, rows, dates, headers = [], [], [], []
    date = header = ""
    later: dict[tuple[str, ...], int] = {}  # remarks below the first record, and their lines
    for number, line in document.numbered_lines():
        if not _is_remark(line):
            if _LINE_HEADER.match(line):
                header = " ".join(line.split())
            else:
                rows.append((number, line))
                headers.append(header)
                dates.append(date)
        elif stated := _DATE.match(line):
            date = stated[1]
        elif re.search(r"[^\W\d_]", line) and not line.lstrip().startswith("//"):
            if rows:
                later.setdefault(tuple(_words(line)), number)
            else:
                remarks.append(_words(line))
    first = rows[0][1] if rows else ""
    width = len(_words(first))
    separator = None if _words(first) == first.split() else ","
    columns = _split(document, rows, width, separator)
    candidates = [words for words in reversed(remarks) if len(words) == width]
    if not candidates:
        raise document.error(
            f"no remark above the data titles its {width} columns. Add one, as in '/ X Y Date TMI'."
        )
    score = scorer(options)
    titles = max(candidates, key=score)
    for words, number in later.items():  # exports that were joined end to end
        is_like_titles = len(words) == width and 2 * score(list(words)) > max(2, score(titles))
        if is_like_titles and list(words) != titles:
            raise document.error(f"other titles start here. {SECOND_TABLE}", number)
    lines = np.array([number for number, _ in rows])
    prose = [" ".join(words) for words in remarks if words is not titles]
    return Cells(titles, columns, lines, remarks=prose), dates, headers


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    cells, dates, headers = _cells(document, options)
    titles = list(cells.titles)
    columns = list(cells.columns)
    implied = {
        k: _MAP_AXES[title.upper()] for k, title in enumerate(titles) if title.upper() in _MAP_AXES
    }
    if any(dates) and not any("date" in title.lower() for title in titles):
        implied[len(titles)] = Meaning("year", "date")
        titles.append("Date")
        columns.append(dates)
    if any(headers) and not any(map(sites.titles_a_line, titles)):
        implied[len(titles)] = Meaning()
        titles.append("Line")
        columns.append(headers)
    return table.from_cells(
        document, replace(cells, titles=titles, columns=columns, implied=implied), options
    )
