"""What must be known of a workbook before calamine opens it.

Calamine takes memory for the whole rectangle around a sheet's cells, and does not report the
merged cells of an ods file.
"""

import re
from io import BytesIO
from xml.etree.ElementTree import iterparse
from zipfile import ZipFile

import numpy as np

from bayesgeo.errors import listing
from bayesgeo.formats.io.text import Document
from bayesgeo.maths import Array

Span = tuple[tuple[int, int], tuple[int, int]]  # first and last (row, column)

# The opening tag of a cell that has content, with its column's letters and its row's number.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_MOST_STRAYS = 20


def _is_too_sparse(rows: int, columns: int, filled: int) -> bool:
    return rows * columns > max(2_000_000, 10 * filled)


def _column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _edge(places: Array, gap: int) -> int:
    """The last row or column before the first gap of this size."""
    used = np.unique(np.append(places, 0))
    beyond = np.flatnonzero(np.diff(used) > gap)
    return int(used[beyond[0]] if len(beyond) else used[-1])


def _too_far(document: Document, where: str) -> Exception:
    return document.error(
        f"its cells are scattered too widely, as far as {where}. Clear those that lie far from "
        "the table, or save the table as CSV."
    )


def _trimmed(document: Document, xml: bytes) -> bytes:
    letters = set(re.findall(rb' r="([A-Z]{1,3})\d', xml))
    height = max(map(int, re.findall(rb' r="(\d{1,7})"', xml)), default=0)
    width = max(map(_column_number, letters), default=0)
    if not _is_too_sparse(height, width, xml.count(b"c>")):
        return xml
    cells = list(_FILLED_CELL.finditer(xml))
    rows = np.array([int(cell[2]) for cell in cells], dtype=int)
    columns = np.array([_column_number(cell[1]) for cell in cells], dtype=int)
    last_row, last_column = _edge(rows, gap=1000), _edge(columns, gap=50)
    strays = [cells[k] for k in np.flatnonzero((rows > last_row) | (columns > last_column))]
    names = [(cell[1] + cell[2]).decode() for cell in strays]
    holds_a_record = np.bincount(rows[rows > last_row], minlength=1).max() > 2
    if len(strays) > _MOST_STRAYS or holds_a_record:
        raise _too_far(document, names[-1])
    if _is_too_sparse(last_row, last_column, len(cells)):
        raise _too_far(document, f"row {last_row}, column {last_column}")
    for cell in reversed(strays):
        xml = xml[: cell.start()] + xml[xml.index(b"c>", cell.end()) + 2 :]
    if strays:
        document.notes.append(f"Skipped {len(strays)} cells far from the rest ({listing(names)}).")
    return xml


def without_far_cells(document: Document, archive: ZipFile) -> bytes:
    """An xlsx file's content, less any stray cells that lie far from the others."""
    changed = {}
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name, re.I):
            xml = archive.read(name)
            if failed := xml.count(b' t="e"'):  # calamine gives these as empty cells
                document.alert(
                    f"{failed:,} cells hold errors such as #DIV/0!, and are taken as empty."
                )
            if len(trimmed := _trimmed(document, xml)) < len(xml):
                changed[name] = trimmed
    if not changed:
        return document.content
    content = BytesIO()
    with ZipFile(content, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, changed.get(name) or archive.read(name))
    return content.getvalue()


def merged_in_ods(document: Document, archive: ZipFile) -> dict[str, list[Span]]:
    """Each sheet's merged cells. A sheet that is too sparse to open is refused."""
    merged: dict[str, list[Span]] = {}
    spans: list[Span] = []
    row = height = width = filled = 0
    for _, element in iterparse(archive.open("content.xml")):
        if element.tag == f"{_TABLE}table-row":
            column = 0
            repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
            for cell in element:
                down = int(cell.get(f"{_TABLE}number-rows-spanned", 1))
                if down > 1:
                    spans.append(((row, column), (row + down - 1, column)))
                column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if len(cell) or any(name.endswith("value-type") for name in cell.attrib):
                    height = row + repeats
                    width = max(width, column)
                    filled += 1
            row += repeats
            element.clear()
        elif element.tag == f"{_TABLE}table":
            if _is_too_sparse(height, width, filled):
                raise _too_far(document, f"row {height}, column {width}")
            merged[element.get(f"{_TABLE}name", "")] = spans
            spans = []
            row = height = width = filled = 0
    return merged
