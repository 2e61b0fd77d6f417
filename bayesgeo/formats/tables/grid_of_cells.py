"""Finding the header and the rows in delimited or space-aligned text."""

import csv
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from io import StringIO

import numpy as np

from bayesgeo.errors import listing
from bayesgeo.formats.text import Document

Row = tuple[int, list[str]]
Score = Callable[[list[str]], int]

_DELIMITERS = ",;\t|"
_SUMMARIES = ("total", "totals", "grand total", "average")
_HEADER_WITHIN = 200


@dataclass
class Cells:
    """Titles, and each column's cells; ``lines`` numbers the rows as the user sees them."""

    titles: list[str]
    columns: list[list[str]]
    lines: list[int]
    unit: str = "line"


def _spaced(line: str) -> list[str]:
    """Words, where a quoted text is one word and a bracketed unit belongs to the word before."""
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line)]


def _split(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#% ")
    if delimiter == "  ":
        return re.split(r"\s{2,}", line.strip())
    if delimiter == " ":
        return _spaced(line)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _aligned(document: Document, lines: list[tuple[int, str]], count: int) -> Iterable[Row]:
    """Rows split at blanks or, if some have gaps, at the gutters that run down the whole table."""
    rows = [(number, _spaced(line)) for number, line in lines[1:]]
    if all(len(words) in (1, count) for _, words in rows):
        return rows
    filled = np.zeros(max(len(line) for _, line in lines) + 1, dtype=bool)
    for _, line in lines:
        filled[: len(line)] |= np.array([letter != " " for letter in line.replace("#", " ")])
    spans = np.flatnonzero(np.diff(filled, prepend=False)).reshape(-1, 2)
    if len(spans) == count:
        return [(number, [line[a:b] for a, b in spans]) for number, line in lines[1:]]
    rows = [
        (n, words if len(words) == count else _split(line, "  "))
        for (n, words), (_, line) in zip(rows, lines[1:], strict=True)
    ]
    for number, words in rows:
        if len(words) != count:
            raise document.error(
                f"this row does not line up with the {count} titles. Mark empty cells with NA, "
                "put names that hold spaces in quotes, or save the table as CSV.",
                number,
            )
    return rows


def _delimited(document: Document, body: str, delimiter: str, first: int) -> Iterable[Row]:
    reader, number = csv.reader(StringIO(body), delimiter=delimiter, skipinitialspace=True), first
    try:
        for cells in reader:
            if reader.line_num > number - first + 1 and any(
                delimiter in c and "\n" in c for c in cells
            ):
                raise document.error(
                    "a quotation mark opens here and runs over other rows. Close it.", number
                )
            yield number, cells
            number = first + reader.line_num
    except csv.Error as error:
        raise document.error(f"the row cannot be split ({error}).", number) from None


def from_text(document: Document, score: Score) -> Cells:
    """``score`` counts how many of a line's cells are titles that the caller knows."""
    candidates = [
        (score(_split(line, delimiter)), not line.startswith(("#", "%")), -number, -rank, delimiter)
        for number, line in enumerate(document.head[:_HEADER_WITHIN])
        if re.search("[A-Za-z]", line) and len(line) < 20_000
        for rank, delimiter in enumerate([*_DELIMITERS, "  ", " "])
        if delimiter in line
        and not (delimiter.isspace() and delimiter != "\t" and re.search("[;\t|]|,.*,", line))
    ]
    best, _, number, _, delimiter = max(candidates, default=(0, False, 0, 0, ""))
    if best < 2:
        first = next((line for line in document.head if line.strip()), "")
        raise document.error(
            f"no format that bayesgeo reads starts with {first[:60]!r}, and no line holds titles "
            "such as latitude and longitude. Add a header row, or name the columns with --column."
        )
    start, titles = 1 - number, _split(document.head[-number], delimiter)
    if delimiter in _DELIMITERS:
        body = "".join(document.text.split("\n", start)[start:])
        rows = _delimited(document, body, delimiter, start + 1)
    else:
        lines = [(n, line.expandtabs()) for n, line in document.numbered_lines() if n > start]
        lines = [(n, line) for n, line in lines if line.strip("-=_+ ")]
        rows = _aligned(
            document, [(start, document.head[-number].expandtabs()), *lines], len(titles)
        )
    return from_rows(document, titles, rows)


def _is_units(cells: list[str]) -> bool:
    known = r"[(\[]?(nT|[uµμ]T|deg\w*|°|k?m|min|yr|years?|nT/\w+|-|)[)\]]?"
    return all(re.fullmatch(known, cell, re.I) for cell in cells)


def from_rows(
    document: Document, titles: list[str], rows: Iterable[Row], unit: str = "line"
) -> Cells:
    titles, width = [title.strip() for title in titles], len(titles)
    kept: list[list[str]] = []
    lines, remarks, short = [], [], []
    for number, raw in rows:
        cells = [cell.strip() for cell in raw]
        filled = len(cells) - cells.count("")
        if not filled or cells[:width] == titles or set("".join(cells[:3])) in ({"-"}, {"-", ":"}):
            continue
        if (
            (filled == 1 and width > 2)
            or cells[0].lower() in _SUMMARIES
            or (cells[0].startswith("#") and len(cells) != width)
        ):
            remarks.append(number)
        elif any(cells[width:]):
            raise document.error(
                f"{len(cells)} cells, but only {width} titles. If numbers have decimal commas or "
                "names hold the separator, put them in quotes or separate with semicolons.",
                number,
            )
        elif not kept and _is_units(cells):
            units = [cell.strip("()[]-") for cell in cells] + [""] * width
            titles = [
                f"{title} ({own})" if own else title
                for title, own in zip(titles, units, strict=False)
            ]
        else:
            if len(cells) < width - titles.count(""):
                short.append(number)
            kept.append(cells if len(cells) == width else (cells + [""] * width)[:width])
            lines.append(number)
    if not kept:
        raise document.error("there is a header but no row below it.")
    if remarks:
        document.notes.append(
            f"Skipped {len(remarks)} remarks, totals or rows of one cell ({unit} {listing(remarks)})."
        )
    if short:
        document.alert(
            f"{len(short)} rows end early, and their last cells are taken as empty ({unit} "
            f"{listing(short)})."
        )
    return Cells(titles, [list(column) for column in zip(*kept, strict=True)], lines, unit)
