"""Splitting delimited or space-aligned text into rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate, pairwise
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import Layout
from bayesgeo.formats.tables.cells.cells import is_numeric
from bayesgeo.formats.tables.layout.header_rows import HeaderGuess, Score, find_header, first_record
from bayesgeo.formats.tables.layout.rows import COMMENT_MARKS, Block, Row
from bayesgeo.formats.tables.layout.table_layout import Cells, from_rows
from bayesgeo.formats.tables.titles.title_words import only_qualifies

_DELIMITERS = (",", ";", "\t", "|")
_GAPS = "gaps"  # stands for runs of two or more blanks
_BLANKS = "blanks"  # and this for any run
_FIRST_PIECE, _PIECE = 2**14, 2**19  # characters
_BRACKETED = r"[(\[][^)\]]*[)\]]"


def _next_line(text: str, position: int) -> int:
    """Where the line after this position starts, or else the text's end."""
    end = text.find("\n", position)
    return len(text) if end < 0 else end + 1


def _pieces(document: Document, first: int) -> Iterator[tuple[int, str]]:
    """The text from this line on, in pieces of whole lines, each with its first line's number.

    The first piece is small, since it may hold the rest of the header.
    """
    text = document.text
    start = 0
    size = _FIRST_PIECE
    for _ in range(first - 1):
        start = _next_line(text, start)
    while start < len(text):
        end = _next_line(text, start + size)
        # A quoted cell may run over several lines, and must stay in one piece.
        while text.count('"', start, end) % 2 and end < min(len(text), start + size + 10_000):
            end = _next_line(text, end)
        yield first, text[start:end].removesuffix("\n")
        first += text.count("\n", start, end)
        start = end
        size = _PIECE


def _block(piece: str, first: int, delimiter: str, width: int) -> Block | None:
    """A piece split at once, if each of its lines has this many cells and nothing unusual."""
    count = piece.count("\n") + 1
    if len(piece) < 2 * _FIRST_PIECE or ('"' in piece and f'{delimiter} "' in piece):
        return None
    if delimiter == _BLANKS:
        if any(mark in piece for mark in ('"', "(", "[", *COMMENT_MARKS)):
            return None
        lines = pc.split_pattern(pa.array([piece], pa.large_string()), "\n").flatten()
        words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        if not pc.all(pc.equal(pc.list_value_length(words), width)).as_py():
            return None
        columns = [pc.list_element(words, place) for place in range(width)]
        return Block(first + np.arange(count), columns)
    names = [str(place) for place in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(piece.encode()),
            arrow_csv.ReadOptions(use_threads=False, block_size=8 * _PIECE, column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    return Block(first + np.arange(count), columns) if len(table) == count else None


def _spaced(line: str) -> list[str]:
    """Words, where a quoted text is one word and a bracketed unit belongs to the word before."""
    if '"' not in line and "(" not in line and "[" not in line:
        return line.split()
    if not re.sub(rf"{_BRACKETED}|[-\s]", "", line):  # nothing but units
        return re.findall(rf"{_BRACKETED}|\S+", line)
    return [word.strip('"') for word in re.findall(rf'"[^"]*"|\S+(?: {_BRACKETED})?', line)]


def _split(line: str, delimiter: str) -> list[str]:
    if len(line) > 20_000:
        return []
    line = line.lstrip("#%! ").removeprefix("//")
    if delimiter == _GAPS:
        return re.split(r"\s{2,}", line.strip())
    if delimiter == _BLANKS:
        return _spaced(line)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _is_text(line: str, count: int) -> bool:
    """Whether a line that is split at blanks is a comment, a rule or a sentence."""
    words = line.split()
    if line.lstrip().startswith(COMMENT_MARKS) or not line.strip("-=_+ "):
        return True
    figures = sum(map(is_numeric, words))
    return not only_qualifies(line) and (not figures or (figures == 1 and count > 3))


def _by_gutters(lines: list[str], count: int) -> list[list[str]] | None:
    """The lines, split at the blanks that run down all of them."""
    filled = np.zeros(max(map(len, lines)) + 1, dtype=bool)
    for line in lines:
        filled[: len(line)] |= np.array([letter not in " #%" for letter in line], dtype=bool)
    spans = np.flatnonzero(np.diff(filled, prepend=False)).reshape(-1, 2)
    return [[line[a:b] for a, b in spans] for line in lines] if len(spans) == count else None


def _as_remark(line: str, count: int, delimiter: str) -> list[str]:
    cells = _split(line, delimiter)
    is_comment = line.lstrip().startswith(COMMENT_MARKS)
    if is_comment and len(cells) == count and not any(map(is_numeric, cells)):
        return ["#" + cells[0], *cells[1:]]  # it may hold the units
    return [line.strip()]


def _aligned(
    document: Document, header: str, first: int, count: int, delimiter: str
) -> Iterable[Row | Block]:
    """Rows split at blanks or, if some have gaps, at the gutters that run down the whole table."""

    def numbered(pieces: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
        for start, piece in pieces:
            yield from (row for row in enumerate(piece.split("\n"), start) if row[1].strip())

    def fits(words: list[str]) -> bool:
        return len(words) in (1, count) and not words[0].startswith(COMMENT_MARKS)

    def at_blanks(line: str) -> list[str]:
        words = _spaced(line)
        return words if fits(words) else _as_remark(line, count, delimiter)

    parts: list[Row | Block] = []
    for start, piece in _pieces(document, first):
        if block := _block(piece, start, _BLANKS, count):
            parts.append(block)
            continue
        piece_lines = list(numbered([(start, piece)]))
        if not all(fits(_spaced(line)) or _is_text(line, count) for _, line in piece_lines):
            break
        parts += [(number, at_blanks(line)) for number, line in piece_lines]
    else:
        return parts
    every = list(numbered(_pieces(document, first)))
    lines = {n: line.expandtabs() for n, line in every if not _is_text(line, count)}
    split = _by_gutters([header.expandtabs(), *lines.values()], count)
    if split is None:
        split = [[]]
        for number, line in lines.items():
            words = _spaced(line)
            split.append(words if len(words) == count else _split(line, _GAPS))
            if len(split[-1]) not in (1, count):
                raise document.error(
                    f"this row does not line up with the {count} titles. Mark empty cells with NA, "
                    "put names that hold spaces in quotes, or state the layout in a recipe.",
                    number,
                )
    rows = dict(zip(lines, split[1:], strict=True))
    return ((number, rows.get(number) or at_blanks(line)) for number, line in every)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    return any("\n" in cell and cell.count(delimiter) >= min(3, len(cells)) for cell in cells)


def _rows(document: Document, piece: str, first: int, delimiter: str) -> Iterator[Row]:
    lines = (line + "\n" for line in piece.split("\n"))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first
    try:
        for cells in reader:
            following = first + reader.line_num
            if following > number + 1 and _swallows_rows(cells, delimiter):
                raise document.error(
                    "a quotation mark opens here and runs over other rows. Close it.", number
                )
            yield number, cells
            number = following
    except csv.Error as error:
        raise document.error(f"the row cannot be split ({error}).", number) from None


def _delimited(document: Document, delimiter: str, first: int, width: int) -> Iterator[Row | Block]:
    for start, piece in _pieces(document, first):
        if block := _block(piece, start, delimiter, width):
            yield block
        else:
            yield from _rows(document, piece, start, delimiter)


def _has_delimiters(line: str) -> bool:
    """Those in brackets, decimal commas and a lone comma do not count."""
    return bool(re.search("[;\t|]|,.*,", re.sub(r"\(.*?\)|\d,\d", "", line)))


def _head(document: Document, delimiter: str) -> list[list[str]]:
    """The first lines as this delimiter would split them. A record keeps its comment mark."""
    rows = []
    for line in document.head:
        has_others = delimiter in (_GAPS, _BLANKS) and _has_delimiters(line)
        cells = [line] if has_others else _split(line, delimiter)
        if cells and line.lstrip().startswith(COMMENT_MARKS) and any(map(is_numeric, cells)):
            cells[0] = "#" + cells[0]
        rows.append(cells)
    return rows


def _unknown_titles(document: Document, stated: str | None) -> tuple[int, bool, str] | None:
    """Where a table starts, whether that line is a header, and its delimiter."""
    for delimiter in [stated] if stated else (";", "\t", "|", _BLANKS, ","):
        rows = _head(document, delimiter)
        place = first_record(rows)
        if place is None or (delimiter == _BLANKS and rows[place][0].endswith(",")):
            continue
        if delimiter == _BLANKS and any(re.search(",.*,|[^-\\d],", cell) for cell in rows[place]):
            continue
        if delimiter == _BLANKS:  # narrower rows of numbers above the table are its preamble
            width = mode(len(row) for row in rows[place:] if row)
            place = next(k for k in range(place, len(rows)) if len(rows[k]) >= width)
        start = place
        while start and len(rows[start - 1]) == len(rows[place]):
            if 2 * sum(map(is_numeric, rows[start - 1])) >= len(rows[place]):
                break
            start -= 1
        return start, start < place, delimiter
    return None


def _titled(document: Document, place: int, delimiter: str) -> Cells:
    header = document.head[place]
    titles = _split(header, delimiter)
    records = [
        line
        for line in document.head[place + 1 :]
        if re.search(r"\d", line) and not line.lstrip().startswith(COMMENT_MARKS)
    ]
    # A header in a comment may be ruled with bars or commas, over numbers that have only blanks.
    if delimiter in (_GAPS, _BLANKS) or (records and not any(delimiter in r for r in records)):
        rows = _aligned(document, header, place + 2, len(titles), delimiter)
        cells = from_rows(document, titles, rows, captions=document.head[:place])
        return replace(cells, layout=Layout(skip=place, titles=True, separator=delimiter))
    # A quoted title may run over several lines.
    while place and "".join(document.head[:place]).count('"') % 2 and '"' in header:
        place -= 1
    end = place + 1
    while end < len(document.head) and "".join(document.head[place:end]).count('"') % 2:
        end += 1
    if place + 1 < end < place + 50:
        titles = next(_rows(document, "\n".join(document.head[place:end]), place + 1, delimiter))[1]
    else:
        end = place + 1
    delimited = _delimited(document, delimiter, end + 1, len(titles))
    over = document.head[place - 1] if place else ""
    same_kind = over.startswith(COMMENT_MARKS) == header.startswith(COMMENT_MARKS)
    above = _split(over, delimiter) if same_kind else []
    cells = from_rows(document, titles, delimited, above=above, captions=document.head[:place])
    return replace(cells, layout=Layout(skip=place, titles=True, separator=delimiter))


def _untitled(document: Document, place: int, delimiter: str) -> Cells:
    titles = [""] * len(_split(document.head[place], delimiter))
    if delimiter in (_GAPS, _BLANKS):
        rows = _aligned(document, "", place + 1, len(titles), delimiter)
    else:
        rows = _delimited(document, delimiter, place + 1, len(titles))
    if any(map(str.strip, document.head[:place])):
        document.notes.append(
            f"The records start on line {place + 1}, and what is above is skipped."
        )
    cells = from_rows(document, titles, rows, captions=document.head[:place])
    return replace(cells, layout=Layout(skip=place, titles=False, separator=delimiter))


def _likeliest_header(
    document: Document, score: Score, stated: str | None
) -> tuple[HeaderGuess, str]:
    """And the delimiter that gives it. Of equally good ones, the first that is tried."""
    candidates = []
    for delimiter in [stated] if stated else (*_DELIMITERS, _GAPS, _BLANKS):
        with_comments = _head(document, delimiter)
        without_comments = [
            [] if line.startswith(COMMENT_MARKS) else row
            for line, row in zip(document.head, with_comments, strict=True)
        ]
        for rows in (without_comments, with_comments):
            guess = find_header(rows, score)
            is_credible = guess.has_numbers_below or (delimiter in _DELIMITERS and guess.score > 2)
            merit = (is_credible, guess.score, rows is without_comments, -guess.place)
            candidates.append((merit, guess, delimiter))
    _, guess, delimiter = max(candidates, key=lambda candidate: candidate[0])
    return guess, delimiter


def _found(document: Document, score: Score, by_position: bool, layout: Layout) -> Cells:
    header, delimiter = _likeliest_header(document, score, layout.separator)
    guess = (header.place, True, delimiter) if header.score and layout.titles is not False else None
    guess = guess or _unknown_titles(document, layout.separator)
    first = next((place for place, line in enumerate(document.head) if line.strip()), 0)
    separator = layout.separator or (guess and guess[2])
    if layout.skip is not None and layout.titles is not None and separator:
        guess = (first, layout.titles, separator)
    problem = (
        f"no format that bayesgeo reads starts with {document.head[first][:60]!r}, and no line holds "
        "titles such as latitude and longitude"
    )
    if guess is None:
        raise document.error(f"{problem}, or a row of numbers.")
    if not (by_position or header.score):
        raise document.error(
            f"{problem}. If it is a table, add a header row; or name its columns by position, with "
            "--column 'MEANING=#NUMBER' or in a recipe, which `read --write-recipe` starts."
        )
    place, has_titles, delimiter = guess
    return (_titled if has_titles else _untitled)(document, place, delimiter)


def _trimmed(document: Document, layout: Layout) -> tuple[Document, list[str]]:
    """With the skipped lines emptied and fixed widths turned into tabs; and those lines."""
    skip = layout.skip or 0
    *skipped, text = document.text.split("\n", skip)
    if len(skipped) < skip or not text.strip():
        raise document.error(
            f"nothing is left once {skip:,} lines are skipped. Correct the recipe."
        )
    if layout.widths:
        spans = list(pairwise(accumulate(layout.widths, initial=0)))
        text = "\n".join(
            line
            if line.startswith(COMMENT_MARKS)
            else "\t".join(line[a:b].replace("\t", " ").strip() for a, b in spans)
            for line in text.split("\n")
        )
    trimmed = replace(document)
    trimmed.text = "\n" * skip + text
    trimmed.head = [""] * skip + text[:100_000].split("\n")[:200]
    return trimmed, skipped


def from_text(
    document: Document, score: Score, *, by_position: bool = False, layout: Layout | None = None
) -> Cells:
    """``score`` counts how many of a line's cells are titles that the caller knows.

    With ``by_position``, a table that has no such titles is read all the same.
    """
    if layout is None or not layout.is_stated:
        return _found(document, score, by_position, Layout())
    trimmed, skipped = _trimmed(document, layout)
    separator = "\t" if layout.widths else layout.separator
    cells = _found(trimmed, score, by_position, replace(layout, separator=separator))
    if layout.widths:
        cells.layout = replace(cells.layout, separator=None, widths=layout.widths)
    return replace(cells, remarks=[*skipped[:200], *cells.remarks])
