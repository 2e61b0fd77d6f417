"""Long tables as CSV, by Arrow: the same text as pandas writes with "%.12g", several times sooner."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.maths import Array

_DIGITS = 12
_ROWS_AT_ONCE = 100_000


def can_write(table: pd.DataFrame) -> bool:
    return len(table.columns) > 1 and all(
        column.dtype == np.float64 or pd.api.types.infer_dtype(column) in ("string", "integer")
        for _, column in table.items()
    )


def _numbers(values: Array) -> Any:
    """Arrow writes a number's shortest form, which has 12 digits at most once it is rounded so."""
    import pyarrow as pa
    import pyarrow.compute as pc

    size = np.abs(values)
    ordinary = (size >= 1e-4) & (size < 1e9)  # beyond these, the two differ on using an exponent
    scale = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(np.where(ordinary, size, 1.0))))
    scaled = np.where(ordinary, values, 0.0) * scale
    rounded = np.round(scaled)
    near_tie = np.abs(scaled - rounded) > 0.499
    text = pa.array(np.where(ordinary, rounded / scale, values), from_pandas=True).cast(pa.string())
    if (odd := near_tie | (~ordinary & (size > 0))).any():
        exact = pa.array([f"{value:.{_DIGITS}g}" for value in values[odd]])
        text = pc.replace_with_mask(text, pa.array(odd), exact)
    return text


def _quoted(word: str) -> str:
    if not re.search(r'[,"\n\r]', word):
        return word
    return '"' + word.replace('"', '""') + '"'


def _words(column: pd.Series, guard: Callable[[object], object]) -> Any:
    import pyarrow as pa

    codes, distinct = pd.factorize(column)
    quoted = [_quoted(str(guard(cell))) for cell in distinct]
    return pa.array(quoted, pa.string()).take(pa.array(codes, mask=codes < 0))


def text_of(table: pd.DataFrame, guard: Callable[[object], object]) -> str:
    """``guard`` is applied to each cell of text."""
    import pyarrow.compute as pc

    parts = [table[:0].to_csv(index=False, lineterminator="\n")]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        cells = [
            _numbers(column.to_numpy()) if column.dtype == np.float64 else _words(column, guard)
            for _, column in table.iloc[start : start + _ROWS_AT_ONCE].items()
        ]
        lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        parts.append("\n".join(lines.to_pylist()) + "\n")
    return "".join(parts)
