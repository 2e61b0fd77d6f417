"""Finding the header, and joining its titles with the headings above and the units below."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from bayesgeo.formats.tables.cells.cells import is_numeric
from bayesgeo.formats.tables.layout.rows import COMMENT_MARKS, Block, Row, padded_cells, uncommented
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.title_words import only_qualifies, words_of
from bayesgeo.formats.tables.titles.titles import interpret, parse

Score = Callable[[list[str]], int]


class HeaderGuess(NamedTuple):
    """The row most like a header. A score of 0 means that no row has two known titles."""

    has_numbers_below: bool = False
    score: int = 0
    place: int = 0

    @property
    def merit(self) -> tuple[bool, int, int]:
        """Of two that are otherwise alike, the earlier is better."""
        return self.has_numbers_below, self.score, -self.place


def find_header(rows: Sequence[list[str]], score: Score) -> HeaderGuess:
    counts = [sum(map(is_numeric, row)) for row in rows]
    guesses = [HeaderGuess()]
    for place, row in enumerate(rows):
        if len(row) - counts[place] < 2 or (known_titles := score(row)) < 2:
            continue
        following = (
            count
            for cells, count in zip(rows[place + 1 :], counts[place + 1 :], strict=True)
            if any(cells) and not cells[0].startswith(COMMENT_MARKS)
        )
        has_numbers_below = any(islice(following, 5))
        guesses.append(HeaderGuess(has_numbers_below, max(2, known_titles - counts[place]), place))
    return max(guesses, key=lambda guess: guess.merit)


def first_record(rows: Sequence[list[str]]) -> int | None:
    """In a table whose titles are unknown or absent, the place of the first row of numbers."""
    for place, row in enumerate(rows):
        numeric = sum(map(is_numeric, row))
        given = sum(cell.strip().lower() not in vocabulary.MISSING for cell in row)
        if numeric >= 2 and 2 * numeric >= given and not row[0].startswith(COMMENT_MARKS):
            return place
    return None


def _starts_as_unit(cell: str) -> bool:
    first = cell.split()[0]
    return first[0] in "([" or first in (
        *vocabulary.NANOTESLA,
        *vocabulary.KILOMETRES,
        "deg",
        "min",
    )


def _continues_header(cells: list[str], titles: list[str]) -> bool:
    """Whether this row holds units, or the lower halves of the titles."""
    filled = [cell for cell in cells if cell.lower() not in vocabulary.MISSING]
    if not filled or any(cells[len(titles) :]):
        return False
    if any(is_numeric(cell) and not only_qualifies(cell) for cell in filled):
        return False
    if len(filled) == 1 and cells[0] and len(titles) > 2:
        return False
    understood = [
        only_qualifies(cell) or interpret(cell) or _starts_as_unit(cell) for cell in filled
    ]
    return 2 * sum(map(bool, understood)) >= len(filled)


def _under(upper: list[str], lower: list[str]) -> list[str]:
    """Titles from two rows. A heading reaches over the empty cells to its right."""
    titles = []
    heading = ""
    for above, below in zip(upper, lower, strict=True):
        below = "" if below.lower() in vocabulary.MISSING else below
        if above or not below:
            heading = above
        # "T" is a unit under F, and a title under Results.
        is_title = interpret(below) and not (only_qualifies(below) and interpret(heading))
        if not below or below == heading:
            titles.append(heading)
        elif not heading or (is_title and _says_nothing_of(heading, below)):
            titles.append(below)
        elif is_title:
            titles.append(f"{heading} {below}")
        else:
            titles.append(f"{heading} ({below.strip('()[]')})")
    return titles


def _says_nothing_of(heading: str, title: str) -> bool:
    """A heading such as Position or Results only groups its titles."""
    together, alone = parse(f"{heading} {title}"), parse(title)
    if together.foreign or together.error or together.rate or together.anomaly:
        return False
    has_unit = any(only_qualifies(part) for part in re.findall(r"[(\[](.+?)[)\]]", heading))
    return not has_unit and (together.quantity != alone.quantity or bool(together.strange))


def _is_heading_row(above: list[str], titles: list[str]) -> bool:
    """Whether the row above the titles belongs to them, and is no caption or note."""
    filled = [cell for cell in above if cell]
    if not filled or any(above[len(titles) :]):
        return False
    if any(is_numeric(cell) or cell.endswith(":") for cell in filled):
        return False
    if len(set(filled)) == 1 and above[0]:
        return False
    fills_a_gap = any(interpret(up) and not low for up, low in zip(above, titles, strict=False))
    qualifies = any(
        only_qualifies(word) or word in vocabulary.FOREIGN_WORDS
        for cell in filled
        for word in words_of(cell)
        if word not in vocabulary.IDLE_WORDS
    )
    named = [title for title in titles if title]
    is_short = all(len(cell.split()) <= 5 for cell in filled)
    is_a_form = all(above[: len(filled)])  # Instrument, G-857
    return fills_a_gap or len(set(named)) < len(named) or (qualifies and is_short and not is_a_form)


def _is_rule(cells: list[str]) -> bool:
    return bool(re.fullmatch(r"[-=_:+]{3,}", "".join(cells))) and "-" not in cells[1:]


def whole_header(
    titles: list[str], above: list[str], rows: Iterator[Row | Block]
) -> tuple[list[str], list[list[str]], Iterator[Row | Block]]:
    """The whole titles, the rows that they were made of, and the rows below those."""
    width = len(titles)
    parts = [titles]
    passed: list[Row | Block] = []
    above = padded_cells(above, width)
    if _is_heading_row(above, titles):
        parts.append(above[:width])
        titles = _under(above[:width], titles)
    for row in rows:
        if isinstance(row, Block):
            passed.append(row)
            break
        raw = row[1]
        cells = uncommented(padded_cells(raw, width))
        if cells[:width] not in parts and _continues_header(cells, titles):
            parts.append(cells[:width])
            titles = _under(titles, cells[:width])
        elif any(cells) and not _is_rule(cells):
            passed.append(row)
            if not raw[0].startswith(COMMENT_MARKS) or len(passed) > 100:
                break
    return titles, parts, chain(passed, rows)
