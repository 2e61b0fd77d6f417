"""Rows below the header that are no records: rules, comments, totals and remarks."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayesgeo.formats.tables.cells.cells import (
    LOOKS_NUMERIC,
    arrow,
    has_digit,
    is_filled,
    is_missing,
    is_numeric,
    matching,
    shown,
)
from bayesgeo.formats.tables.layout.rows import COMMENT_MARKS, Body
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned

_SUMMARY_WORDS = {
    phrase.split()[0] for phrase in vocabulary.SUMMARIES | vocabulary.POSSIBLE_SUMMARIES
}


def ruled_rows(body: Body) -> Array:
    """Rows of dashes and the like."""
    marks = ("--", "==", "__", ":-", "+-")
    starts = [pc.starts_with(arrow(cells), mark) for cells in body.columns[:2] for mark in marks]
    ruled = np.any(starts, axis=0)
    for place in np.flatnonzero(ruled):
        ruled[place] = not "".join(body.row(int(place))).strip("-=_:+ ")
    return ruled


def comment_rows(body: Body) -> Array:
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


def _sums_up(body: Body, place: int, records: Array) -> bool:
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
        value = _as_numbers(column.iloc[[place]])[0]
        values = values[np.isfinite(values)]
        if len(values) > 1 and np.ptp(values) > 0 and np.isfinite(value):
            statistics = [values.mean(), values.sum(), values.std(ddof=1)]
            if not label_is_empty:
                statistics += [values.min(), values.max(), np.median(values), values.std()]
            decimals = len(re.sub(r"^[-\d]*\D?", "", column.iloc[place]))
            verdicts.append(np.isclose(statistics, value, rtol=1e-9, atol=0.51 * 10.0**-decimals))
    if label_is_empty and len(above) < 4:
        return False  # the last of three evenly spaced records is no evidence
    return len(verdicts) > 1 and bool(np.all(verdicts, axis=0).any())


def summary_rows(body: Body, records: Array) -> Array:
    """Rows of means or totals. A site may still be called Max."""
    is_summary = np.zeros(len(records), dtype=bool)
    for column in body.columns[:2]:
        labels = {}  # for each cell that may label a summary, whether it surely does
        for cell in pc.unique(arrow(column).filter(~has_digit(column)))[-2000:].to_pylist():
            words = re.findall(r"\w+", vocabulary.fold(cell))
            if words and words[0] in _SUMMARY_WORDS:
                labels[cell] = " ".join(words) in vocabulary.SUMMARIES
        if not labels and is_filled(column).all():
            break
        is_summary |= column.isin([cell for cell in labels if labels[cell]]).to_numpy(dtype=bool)
        doubtful = column.isin(list(labels)).to_numpy(dtype=bool) & ~is_summary
        plain = records & ~is_summary & ~doubtful
        for place in np.flatnonzero(doubtful & records)[-10:]:
            is_summary[place] = not plain[place:].any() and _sums_up(body, place, plain)
        if is_filled(column).all():
            break
    if (rows := np.flatnonzero(records & ~is_summary)).size > 1:
        first = body.columns[0]
        if not first.iloc[rows[-1]] and first.iloc[rows[:-1]].ne("").all():
            is_summary[rows[-1]] = _sums_up(body, rows[-1], records & ~is_summary)
    return is_summary & records


def prose_rows(body: Body, records: Array, filled: Array) -> Array:
    """Rows of one cell, or with words where the others have numbers."""
    width = len(body.columns)
    lone = records & (filled == 1) & (width > 2)
    rows = np.flatnonzero(records & ~lone)
    sample = thinned(rows, 200)
    numeric = []
    for column in body.columns:
        cells = arrow(column).take(sample).to_pylist()
        given = [cell for cell in cells if cell.lower() not in vocabulary.MISSING]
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
