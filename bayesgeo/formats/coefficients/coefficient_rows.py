"""What every coefficient file shares: rows labelled by degree and order, none missing."""

from typing import NamedTuple

import numpy as np

from bayesgeo import limits
from bayesgeo.formats.io.text import Document
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import harmonics


class CoefficientRow(NamedTuple):
    line: int
    n: float
    m: float  # negative for h
    values: list[float]


def assemble(
    document: Document, rows: list[CoefficientRow], degrees: tuple[int, int] | None = None
) -> Array:
    """One coefficient vector for each column of values. Degrees below the lowest are zero."""
    if not rows:
        raise document.error("it holds no coefficient.")
    low, high = degrees or (min(row.n for row in rows), max(row.n for row in rows))
    count = len(rows[0].values)
    seen: dict[tuple[float, float], int] = {}
    for line, n, m, values in rows:
        if n % 1 or m % 1 or abs(m) > n or not max(low, 1) <= n <= high:
            raise document.error(f"degree {n:g}, order {m:g} does not belong to this model.", line)
        if n > limits.MAX_DEGREE:
            raise document.error(f"degree {n:g} is over the limit of {limits.MAX_DEGREE}.", line)
        if len(values) != count:
            raise document.error(f"expected {count} values, found {len(values)}.", line)
        if seen.setdefault((n, m), line) != line:
            raise document.error(f"degree {n:g}, order {m:g} repeats line {seen[n, m]}.", line)
    for n in range(int(max(low, 1)), int(high) + 1):
        for m in range(-n, n + 1):
            if (n, m) not in seen:
                raise document.error(
                    f"{'h' if m < 0 else 'g'} of degree {n}, order {abs(m)} is missing; the file "
                    "may be cut short. Fetch it again, or add the row."
                )
    labels = np.array([(row.n, row.m) for row in rows], dtype=int)
    out = np.zeros((count, harmonics.coefficient_count(int(high))))
    out[:, harmonics.index_of(*labels.T)] = np.array([row.values for row in rows]).T
    return out


def g_and_h(line: int, n: float, m: float, g: list[float], h: list[float]) -> list[CoefficientRow]:
    rows = [CoefficientRow(line, n, m, g)]
    if m:
        rows.append(CoefficientRow(line, n, -m, h))
    return rows
