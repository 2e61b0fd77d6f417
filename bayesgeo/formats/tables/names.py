"""Cells that are names, not numbers: of sites, of survey lines and of records."""

import unicodedata

import numpy as np
import pandas as pd

from bayesgeo.formats.output import FORMULA_STARTS
from bayesgeo.formats.tables.cells import as_text, matching, shown
from bayesgeo.maths import Array


def _name(cell: str) -> str | None:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    is_guarded = cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS)
    return unicodedata.normalize("NFC", shown(cell[1:] if is_guarded else cell)) or None


def names_in(cells: pd.Series | Array) -> Array:
    """Each cell's text, or None if it is empty."""
    codes, distinct = pd.factorize(cells)
    if isinstance(cells, pd.Series):
        names = np.array(distinct, dtype=object)
        # Every record may have its own name, so those in plain ASCII are passed over.
        odd = ~matching(as_text(distinct), "[!-&(-~][ -~]*$")
        names[odd] = [_name(name) for name in names[odd]]
    else:
        names = np.array([f"{number:.15g}" for number in distinct], dtype=object)
    return np.append(names, np.array([None]))[codes]
