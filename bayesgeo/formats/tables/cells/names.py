"""Cells that are names, not numbers: of sites, of survey lines and of records."""

import unicodedata

import numpy as np
import pandas as pd

from bayesgeo.formats.io.output import could_start_formula
from bayesgeo.formats.tables.cells.cells import as_text, matching, shown
from bayesgeo.maths import Array

_PLAIN_ASCII = "[!-&(-~][ -~]*$"  # that starts with neither a blank nor an apostrophe


def _name(cell: str) -> str | None:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    if could_start_formula(cell):
        cell = cell.removeprefix("'")
    return unicodedata.normalize("NFC", shown(cell)) or None


def coded_names(cells: pd.Series | Array) -> tuple[Array, Array]:
    """Each cell's place among the distinct names, or −1 if it is empty; and those names."""
    codes, distinct = pd.factorize(cells)
    if isinstance(cells, pd.Series):
        names = np.array(distinct, dtype=object)
        # Every record may have its own name, so those in plain ASCII are passed over.
        odd = ~matching(as_text(distinct), _PLAIN_ASCII)
        names[odd] = [_name(name) for name in names[odd]]
    else:
        names = np.array([f"{number:.15g}" for number in distinct], dtype=object)
    merged, names = pd.factorize(names)
    return np.append(merged, -1)[codes], names


def names_in(cells: pd.Series | Array) -> Array:
    """Each cell's text, or None if it is empty."""
    return named(*coded_names(cells))


def named(codes: Array, names: Array) -> Array:
    return np.append(names, np.array([None]))[codes]
