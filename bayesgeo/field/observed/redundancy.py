"""Which of a record's elements to fit, so that no measurement is counted twice."""

from functools import cache

import numpy as np

from bayesgeo.field.elements import WHOLE_VECTORS, element_gradient
from bayesgeo.maths import Array

_PREFERENCE = "XYZDIFH"
_ANY_FIELD = np.array([3.0, 1.0, 5.0])  # at which no two elements depend on each other by chance


@cache
def _independent(given: frozenset[str], with_error: frozenset[str]) -> frozenset[str]:
    """A whole vector if there is one, else as many as add something. Stated errors go first."""
    for offered in (with_error, given):
        for whole in WHOLE_VECTORS:
            if set(whole) <= offered:
                return frozenset(whole)
    kept: list[str] = []
    for element in sorted(_PREFERENCE, key=lambda element: element not in with_error):
        gradients = [element_gradient(each, _ANY_FIELD) for each in (*kept, element)]
        if element in given and np.linalg.matrix_rank(gradients, tol=1e-9) > len(kept):
            kept.append(element)
    return frozenset(kept)


def independent_cells(elements: list[str], given: Array, has_error: Array) -> Array:
    """Which cells to keep, of a table with a row for each record and a column for each element."""
    with_error = given & has_error
    # Records share a few patterns of cells. As integers, a million of those sort quickly.
    bits = 1 << np.arange(2 * len(elements))
    codes = np.hstack([given, with_error]) @ bits
    _, examples, pattern = np.unique(codes, return_index=True, return_inverse=True)
    names = np.array(elements, dtype=object)
    kept = [
        _independent(frozenset(names[given[k]]), frozenset(names[with_error[k]])) for k in examples
    ]
    return np.array([[element in chosen for element in elements] for chosen in kept])[pattern]
