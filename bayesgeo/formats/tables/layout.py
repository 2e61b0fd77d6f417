"""From rows of cells to titled columns: headings, rows of units, comments, remarks and totals."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesgeo import limits
from bayesgeo.errors import listing
from bayesgeo.formats.tables import vocabulary as known
from bayesgeo.formats.tables.cells import (
    LOOKS_NUMERIC,
    arrow,
    as_text,
    has_digit,
    is_filled,
    is_missing,
    is_numeric,
    matching,
    shown,
)
from bayesgeo.formats.tables.title_words import only_qualifies, words_of
from bayesgeo.formats.tables.titles import interpret, parse
from bayesgeo.formats.text import Document
from bayesgeo.formats.thinning import thinned
from bayesgeo.maths import Array

Row = tuple[int, list[str]]
Score = Callable[[list[str]], int]

COMMENT_MARKS = ("#", "%", "//", "!")
SECOND_TABLE = "Put each table in a file of its own; several files can be read together."
_ROWS_AT_ONCE = 2000
_SUMMARY_WORDS = {phrase.split()[0] for phrase in known.SUMMARIES | known.POSSIBLE_SUMMARIES}


@dataclass
class Cells:
    """Titles, and each column's text or numbers; ``lines`` numbers the rows as the user sees them.

    A title may be put together from several rows. ``own_titles`` are those of the header's row.
    """

    titles: list[str]
    columns: list[Any]
    lines: Any
    unit: str = "line"  # what messages call a row
    own_titles: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # captions, comments and footnotes
    headings: dict[int, str] = field(default_factory=dict)  # rows of one cell among the records


@dataclass
class Block:
    """Many rows that are as wide as the header, already split into Arrow's columns."""

    lines: Array
    columns: list[Any]


def _padded(cells: Sequence[str], width: int = 0) -> list[str]:
    """With their blanks tidied, and empty cells added up to this width."""
    return [" ".join(shown(cell).split()) for cell in cells] + [""] * (width - len(cells))


def _uncommented(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("#%/! "), *cells[1:]] if cells else cells


def _starts_as_unit(cell: str) -> bool:
    first = cell.split()[0]
    return first[0] in "([" or first in (*known.NANOTESLA, *known.KILOMETRES, "deg", "min")


def _continues_header(cells: list[str], titles: list[str]) -> bool:
    """Whether this row holds units, or the lower halves of the titles."""
    filled = [cell for cell in cells if cell.lower() not in known.MISSING]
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
        below = "" if below.lower() in known.MISSING else below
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
    fills_a_gap = any(interpret(up) and not own for up, own in zip(above, titles, strict=False))
    qualifies = any(
        only_qualifies(word) or word in known.FOREIGN_WORDS
        for cell in filled
        for word in words_of(cell)
        if word not in known.IDLE_WORDS
    )
    named = [title for title in titles if title]
    is_short = all(len(cell.split()) <= 5 for cell in filled)
    is_a_form = all(above[: len(filled)])  # Instrument, G-857
    return fills_a_gap or len(set(named)) < len(named) or (qualifies and is_short and not is_a_form)


def _header(
    titles: list[str], above: list[str], rows: Iterator[Row | Block]
) -> tuple[list[str], list[list[str]], Iterator[Row | Block]]:
    """The whole titles, the rows that they were made of, and the rows below those."""
    width = len(titles)
    parts = [titles]
    passed: list[Row | Block] = []
    above = _padded(above, width)
    if _is_heading_row(above, titles):
        parts.append(above[:width])
        titles = _under(above[:width], titles)
    for row in rows:
        if isinstance(row, Block):
            passed.append(row)
            break
        raw = row[1]
        cells = _uncommented(_padded(raw, width))
        if cells[:width] not in parts and _continues_header(cells, titles):
            parts.append(cells[:width])
            titles = _under(titles, cells[:width])
        elif any(cells) and not _is_rule(cells):
            passed.append(row)
            if not raw[0].startswith(COMMENT_MARKS) or len(passed) > 100:
                break
    return titles, parts, chain(passed, rows)


def _is_rule(cells: list[str]) -> bool:
    return bool(re.fullmatch(r"[-=_:+]{3,}", "".join(cells))) and "-" not in cells[1:]


@dataclass
class _Body:
    """Every row below the header. ``spilled`` marks those with text past the last title."""

    columns: list[pd.Series]
    lines: Array
    lengths: Array
    spilled: Array

    def row(self, place: int) -> list[str]:
        return [column.iloc[place] for column in self.columns]


class _Batch(NamedTuple):
    """Rows as columns, with each row's count of cells and whether it has text past the last title."""

    block: Block
    lengths: Array
    spilled: Array


def _from_lists(rows: list[Row], width: int) -> _Batch:
    padded = (cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in rows)
    columns = [pa.array(column, pa.large_string()) for column in zip(*padded, strict=True)]
    return _Batch(
        Block(np.array([number for number, _ in rows]), columns),
        lengths=np.array([len(cells) for _, cells in rows]),
        spilled=np.array([bool("".join(cells[width:]).strip()) for _, cells in rows]),
    )


def _batches(rows: Iterator[Row | Block], width: int) -> Iterator[_Batch]:
    waiting: list[Row] = []
    for item in rows:
        if not isinstance(item, Block):
            waiting.append(item)
        if waiting and (isinstance(item, Block) or len(waiting) == _ROWS_AT_ONCE):
            yield _from_lists(waiting, width)
            waiting = []
        if isinstance(item, Block):
            count = len(item.lines)
            yield _Batch(item, lengths=np.full(count, width), spilled=np.zeros(count, dtype=bool))
    if waiting:
        yield _from_lists(waiting, width)


def _gather(document: Document, rows: Iterator[Row | Block], width: int) -> _Body:
    batches = []
    count = 0
    for batch in _batches(rows, width):
        batches.append(batch)
        count += len(batch.lengths)
        if count > limits.MAX_POINTS:
            raise document.error(f"it has over {limits.MAX_POINTS:,} rows. Split it.")
    if not batches:
        raise document.error("there is a header but no row below it.")
    blocks, lengths, spilled = zip(*batches, strict=True)
    columns = []
    for _ in range(width):
        joined = pa.concat_arrays([block.columns.pop(0) for block in blocks])
        columns.append(as_text(pc.utf8_trim_whitespace(joined)))
        pa.default_memory_pool().release_unused()  # or Arrow would hold on to every piece
    lines = np.concatenate([block.lines for block in blocks])
    return _Body(columns, lines, np.concatenate(lengths), np.concatenate(spilled))


def _rules(body: _Body) -> Array:
    """Rows of dashes and the like."""
    marks = ("--", "==", "__", ":-", "+-")
    starts = [pc.starts_with(arrow(cells), mark) for cells in body.columns[:2] for mark in marks]
    ruled = np.any(starts, axis=0)
    for place in np.flatnonzero(ruled):
        ruled[place] = not "".join(body.row(int(place))).strip("-=_:+ ")
    return ruled


def _comments(body: _Body) -> Array:
    """Rows that were commented out. A site may still be called #7, and a cell may be #N/A."""
    first = body.columns[0]
    marked = np.any([pc.starts_with(arrow(first), mark) for mark in COMMENT_MARKS], axis=0)
    if not marked.any():
        return marked
    whole = body.lengths == np.median(body.lengths)
    if marked[is_filled(first)].all():
        return marked & ~whole
    names_sites = matching(first[~marked], LOOKS_NUMERIC).mean() < 0.5
    numbered = matching(first, r"# ?\d+[A-Za-z]?$") & names_sites
    return marked & ~(whole & (numbered | is_missing(first)))


def _as_numbers(column: pd.Series) -> Array:
    text = column.map(shown).str.replace(",", ".", regex=False)
    return pd.to_numeric(text, errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _sums_up(body: _Body, place: int, records: Array) -> bool:
    """Whether a row lacks what all others have, or holds statistics of those above it."""
    above = np.flatnonzero(records[:place])
    if len(above) < 2:
        return False
    label_is_empty = not body.columns[0].iloc[place]
    verdicts = []
    for column in body.columns[1:]:
        if not column.iloc[place] and not label_is_empty and column.iloc[above].ne("").all():
            return True
        if len(above) > 10_000:
            continue
        values = _as_numbers(column.iloc[above])
        own = _as_numbers(column.iloc[[place]])[0]
        values = values[np.isfinite(values)]
        if len(values) > 1 and np.ptp(values) > 0 and np.isfinite(own):
            statistics = [values.mean(), values.sum(), values.std(ddof=1)]
            if not label_is_empty:
                statistics += [values.min(), values.max(), np.median(values), values.std()]
            decimals = len(re.sub(r"^[-\d]*\D?", "", column.iloc[place]))
            verdicts.append(np.isclose(statistics, own, rtol=1e-9, atol=0.51 * 10.0**-decimals))
    if label_is_empty and len(above) < 4:
        return False  # the last of three evenly spaced records is no evidence
    return len(verdicts) > 1 and bool(np.all(verdicts, axis=0).any())


def _summaries(body: _Body, records: Array) -> Array:
    """Rows of means or totals. A site may still be called Max."""
    found = np.zeros(len(records), dtype=bool)
    for column in body.columns[:2]:
        labels = {}  # for each cell that may label a summary, whether it surely does
        for cell in pc.unique(arrow(column).filter(~has_digit(column)))[-2000:].to_pylist():
            words = re.findall(r"\w+", known.fold(cell))
            if words and words[0] in _SUMMARY_WORDS:
                labels[cell] = " ".join(words) in known.SUMMARIES
        if not labels and is_filled(column).all():
            break
        found |= column.isin([cell for cell in labels if labels[cell]]).to_numpy(dtype=bool)
        doubtful = column.isin(list(labels)).to_numpy(dtype=bool) & ~found
        plain = records & ~found & ~doubtful
        for place in np.flatnonzero(doubtful & records)[-10:]:
            found[place] = not plain[place:].any() and _sums_up(body, place, plain)
        if is_filled(column).all():
            break
    if (rows := np.flatnonzero(records & ~found)).size > 1:
        first = body.columns[0]
        if not first.iloc[rows[-1]] and first.iloc[rows[:-1]].ne("").all():
            found[rows[-1]] = _sums_up(body, rows[-1], records & ~found)
    return found & records


def _prose(body: _Body, records: Array, filled: Array) -> Array:
    """Rows of one cell, or with words where the others have numbers."""
    width = len(body.columns)
    lone = records & (filled == 1) & (width > 2)
    rows = np.flatnonzero(records & ~lone)
    sample = thinned(rows, 200)
    numeric = []
    for column in body.columns:
        cells = arrow(column).take(sample).to_pylist()
        given = [cell for cell in cells if cell.lower() not in known.MISSING]
        if given and 2 * sum(map(is_numeric, given)) >= len(given):
            numeric.append(column)
    # Only the last rows, and those without the first number, need a closer look.
    suspects = ~has_digit(numeric[0]) if numeric else np.ones(len(records), dtype=bool)
    suspects[-200:] = True
    figures = np.where(suspects, 0, len(numeric))
    words = np.zeros(len(records), dtype=int)
    for column in numeric:
        cells = column[suspects]
        figures[suspects] += has_digit(cells)
        words[suspects] += ~has_digit(cells) & ~is_missing(cells)
    wordy = records & ((words > 0) | (body.spilled & (figures == 0)))
    sound = np.flatnonzero(records & ~lone & ~(wordy & (2 * figures < len(numeric))))
    below = np.arange(len(records)) > (sound[-1] if len(sound) else len(records))
    return lone | (wordy & ((figures == 0) | below))


def _refuse_second_table(
    document: Document, body: _Body, prose: Array, header: list[list[str]]
) -> Array:
    """Mark the repeats of the header; other titles or units would change what the columns mean."""
    repeats = np.zeros(len(prose), dtype=bool)
    last = np.flatnonzero(~prose)[-1] if not prose.all() else 0
    seen = [[cell.casefold() for cell in part] for part in header]
    for place in np.flatnonzero(prose)[:2000]:
        cells = _uncommented(_padded(body.row(place)))
        given = [cell for cell in cells if cell.lower() not in known.MISSING]
        if [cell.casefold() for cell in cells] in seen:
            repeats[place] = True
        elif place < last and sum(bool(interpret(c) or only_qualifies(c)) for c in given) > 1:
            raise document.error(
                f"other titles or units start here. {SECOND_TABLE}", body.lines[place]
            )
    return repeats


def from_rows(
    document: Document,
    titles: list[str],
    rows: Iterable[Row | Block],
    *,
    unit: str = "line",
    above: Sequence[str] = (),
    captions: Sequence[str] = (),
) -> Cells:
    """The table of these rows. ``above`` is the row just over the titles; ``captions``, all of those."""
    own = _padded(titles)
    titles, header, rows = _header(own, list(above), iter(rows))
    width = len(titles)
    body = _gather(document, rows, width)
    filled = np.sum([is_filled(column) for column in body.columns], axis=0)
    ruled = _rules(body)
    records = ((filled > 0) & ~ruled) | body.spilled
    comments = _comments(body) & records
    summaries = _summaries(body, records & ~comments)
    prose = _prose(body, records & ~comments & ~summaries, filled)
    records &= ~(comments | summaries | prose)
    repeats = _refuse_second_table(document, body, prose & (filled > 1), header)
    is_remark = prose & ~repeats
    if (spilled := records & body.spilled).any():
        raise document.error(
            f"{body.lengths[spilled][0]} cells, but only {width} titles. If numbers have decimal "
            "commas or names hold the separator, put them in quotes or separate with semicolons.",
            body.lines[spilled][0],
        )
    if not records.any():
        raise document.error("there is a header but no row below it.")
    for kind, skipped in (
        ("commented out", comments),
        ("of means or totals", summaries),
        ("of remarks, or of one cell", is_remark),
    ):
        if skipped.any():
            where = f"{unit} {listing(body.lines[skipped])}"
            document.notes.append(f"Skipped {skipped.sum():,} rows {kind} ({where}).")
    titled = max((place + 1 for place, title in enumerate(titles) if title), default=0)
    if (short := records & (body.lengths < titled)).any():
        document.alert(
            f"{short.sum():,} rows end early, and their last cells are taken as empty ({unit} "
            f"{listing(body.lines[short])})."
        )
    columns = (
        body.columns if records.all() else [as_text(column[records]) for column in body.columns]
    )
    remarks = [" ".join(body.row(row)) for row in np.flatnonzero(comments | is_remark)[:50]]
    if len(header) > 1 and _padded(list(above), width)[:width] in header:
        captions = captions[:-1]  # the last is part of the titles
    own = _padded(own, width)
    last_record = np.flatnonzero(records)[-1]
    lone = np.flatnonzero((prose & (filled == 1))[:last_record])[:50]
    headings = {int(body.lines[row]): shown("".join(body.row(row))) for row in lone}
    return Cells(
        titles,
        columns,
        body.lines[records],
        unit,
        own_titles=own,
        remarks=[*captions, *remarks],
        headings=headings,
    )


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
        given = sum(cell.strip().lower() not in known.MISSING for cell in row)
        if numeric >= 2 and 2 * numeric >= given and not row[0].startswith(COMMENT_MARKS):
            return place
    return None
