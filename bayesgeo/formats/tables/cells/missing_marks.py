"""Numbers such as 99999, which stand for a missing value."""

import numpy as np

from bayesgeo.field.elements import SLOPES
from bayesgeo.maths import Array

_SIGNED = ("X", "Y", "Z", "F_anomaly", "easting", "northing")


def is_missing_mark(values: Array, name: str) -> Array:
    """Fill values that cannot be real. Those that could be, such as Y = −999, are judged later."""
    missing = np.zeros(np.shape(values), dtype=bool)
    large = np.abs(values) > 888
    missing[large] = _is_mark(values[large], name)
    return missing


def _is_mark(values: Array, name: str) -> Array:
    size = np.abs(values)
    whole = np.floor(size)
    marked = np.isin(whole, (88888, 99999, 888888, 999999, 9999999)) | (size >= 1e20)
    nines = np.isin(whole, (999, 9999)) | (size == 888.888)
    if name == "height":
        return ((marked | nines) & (values < 0)) | np.isin(values, (99999, -32768, -32767))
    if name in ("easting", "northing"):
        return marked & (values < 0)
    if name in _SIGNED or name.endswith("_cov") or name in SLOPES:
        return marked
    if name in ("radius", "H", "F", "X_sd", "Y_sd", "Z_sd", "H_sd", "F_sd", "F_anomaly_sd"):
        return marked | (nines & (values < 0))
    return marked | (nines & ((size - whole > 0.85) | (size == whole)))
