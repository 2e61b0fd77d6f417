"""From rows of cells to titled columns of records, with a note of every row that is skipped."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesgeo.errors import listing
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import Layout
from bayesgeo.formats.tables.cells.cells import as_text, is_filled, shown
from bayesgeo.formats.tables.layout.header_rows import whole_header
from bayesgeo.formats.tables.layout.rows import Block, Body, Row, gather, padded_cells, uncommented
from bayesgeo.formats.tables.layout.skipped_rows import (
    comment_rows,
    prose_rows,
    ruled_rows,
    summary_rows,
)
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import Meaning
from bayesgeo.formats.tables.titles.title_words import only_qualifies
from bayesgeo.formats.tables.titles.titles import interpret
from bayesgeo.maths import Array

SECOND_TABLE = "Put each table in a file of its own; several files can be read together."


@dataclass
class Cells:
    """Titles, and each column's text or numbers; ``lines`` numbers the rows as the user sees them.

    A title may be put together from several rows. ``own_titles`` are those of the header's row.
    """

    titles: list[str]
    columns: list[Any]
    lines: Any
    row_word: str = "line"  # what messages call a row
    own_titles: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # captions, comments and footnotes
    headings: dict[int, str] = field(default_factory=dict)  # rows of one cell among the records
    implied: dict[int, Meaning] = field(default_factory=dict)  # by the format, whatever the title
    layout: Layout = field(default_factory=Layout)  # as a recipe would state it


def _refuse_second_table(
    document: Document, body: Body, prose: Array, header: list[list[str]]
) -> Array:
    """Mark the repeats of the header; other titles or units would change what the columns mean."""
    repeats = np.zeros(len(prose), dtype=bool)
    last = np.flatnonzero(~prose)[-1] if not prose.all() else 0
    seen = [[cell.casefold() for cell in part] for part in header]
    for place in np.flatnonzero(prose)[:2000]:
        cells = uncommented(padded_cells(body.row(place)))
        given = [cell for cell in cells if cell.lower() not in vocabulary.MISSING]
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
    row_word: str = "line",
    above: Sequence[str] = (),
    captions: Sequence[str] = (),
) -> Cells:
    """The table of these rows. ``above`` is the row just over the titles; ``captions``, all of those."""
    own_titles = padded_cells(titles)
    titles, header, rows = whole_header(own_titles, list(above), iter(rows))
    width = len(titles)
    body = gather(document, rows, width)
    filled = np.sum([is_filled(column) for column in body.columns], axis=0)
    ruled = ruled_rows(body)
    records = ((filled > 0) & ~ruled) | body.spilled
    comments = comment_rows(body) & records
    summaries = summary_rows(body, records & ~comments)
    prose = prose_rows(body, records & ~comments & ~summaries, filled)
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
            where = f"{row_word} {listing(body.lines[skipped])}"
            document.notes.append(f"Skipped {skipped.sum():,} rows {kind} ({where}).")
    titled = max((place + 1 for place, title in enumerate(titles) if title), default=0)
    if (short := records & (body.lengths < titled)).any():
        document.alert(
            f"{short.sum():,} rows end early, and their last cells are taken as empty ({row_word} "
            f"{listing(body.lines[short])})."
        )
    columns = (
        body.columns if records.all() else [as_text(column[records]) for column in body.columns]
    )
    remarks = [" ".join(body.row(row)) for row in np.flatnonzero(comments | is_remark)[:50]]
    if len(header) > 1 and padded_cells(list(above), width)[:width] in header:
        captions = captions[:-1]  # the last is part of the titles
    own_titles = padded_cells(own_titles, width)
    last_record = np.flatnonzero(records)[-1]
    lone = np.flatnonzero((prose & (filled == 1))[:last_record])[:50]
    headings = {int(body.lines[row]): shown("".join(body.row(row))) for row in lone}
    return Cells(
        titles,
        columns,
        body.lines[records],
        row_word,
        own_titles=own_titles,
        remarks=[*captions, *remarks],
        headings=headings,
    )
