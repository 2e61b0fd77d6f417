"""Tables as people read them: no empty column, and no more digits than the error allows."""

import re
from collections.abc import Iterable
from html import escape

import numpy as np
import pandas as pd

# The column that holds each column's error, where that is not named by adding _sd.
_OWN_ERROR = {
    "mean": "sd",
    "lo": "sd",
    "hi": "sd",
    "covered": "se",
    "elpd": "elpd_se",
    "elpd_diff": "diff_se",
    "log_evidence": "log_evidence_se",
    "log_bayes_factor": "log_evidence_se",
}
_DECIMALS = {"r_hat": 3, "ess": 0, "latitude": 4, "longitude": 4, "height_km": 3, "radius_km": 3}
_DECIMALS |= dict.fromkeys(("year", "z", "rms", "largest", "shift", "spread", "correlation"), 2)
_DECIMALS |= dict.fromkeys(("mean_moves", "evidence_moves", "covered", "weight", "level"), 2)
_USUAL_DIGITS = 3
_RADIUS_DIGITS = 5
_MEASURED_DIGITS = 7
_MEASUREMENT = re.compile("[XYZHDIF](_anomaly|_rate|_acceleration)?")


def _exponent(value: float) -> int:
    """The power of ten of its first digit."""
    return int(np.floor(np.log10(abs(value))))


def _separator(value: float) -> str:
    """Between thousands. Four digits get none, so that years look like years."""
    return "," if abs(value) >= 10_000 else ""


def _fixed(value: float, decimals: int) -> str:
    rounded = round(value, decimals) + 0.0  # which turns −0 into 0
    if decimals > 6 or abs(rounded) >= 1e9:
        digits = decimals + _exponent(rounded) if rounded else 0
        return f"{rounded:.{max(digits, 0)}e}"
    return f"{rounded:{_separator(rounded)}.{max(decimals, 0)}f}"


def _rounded_text(value: float, error: float = np.nan, digits: int = _USUAL_DIGITS) -> str:
    """To the second digit of its error; without one, to so many digits.

    >>> _rounded_text(3485.678, 141.2), _rounded_text(-0.012345, 0.0021), _rounded_text(16233.4)
    ('3490', '-0.0123', '16,200')
    """
    if not np.isfinite(value):
        return "" if np.isnan(value) else f"{value}"
    if 0 < error < np.inf:
        return _fixed(value, 1 - _exponent(error))
    if value == round(value) and abs(value) < 1e9:
        return _fixed(value, 0)
    return _fixed(value, digits - 1 - _exponent(value))


def _errors(table: pd.DataFrame, name: str) -> Iterable[float] | None:
    """What a column is rounded to. An error is rounded to itself."""
    if name.endswith(("sd", "se")):
        return table[name]
    stem = name.removesuffix("_lo").removesuffix("_hi")
    for candidate in (_OWN_ERROR.get(name), f"{stem}_sd"):
        if candidate in table:
            return table[candidate]
    return None


def _measurement_text(value: float, error: float) -> str:
    """With no error to round it to, it keeps the digits that it was given with.

    >>> _measurement_text(40912.3, np.nan), _measurement_text(40912.3, 25)
    ('40,912.3', '40,912')
    """
    if error > 0 or not np.isfinite(value):
        return _rounded_text(value, error)
    return f"{value + 0.0:{_separator(value)}.{_MEASURED_DIGITS}g}"


def _digits(table: pd.DataFrame) -> list[int]:
    """For each row. What matters of a radius is its depth, which is in its last digits."""
    names = table.get("parameter", [""] * len(table))
    return [_RADIUS_DIGITS if str(name).endswith("radius") else _USUAL_DIGITS for name in names]


def _column_text(table: pd.DataFrame, name: str) -> list[str]:
    column = table[name]
    if pd.api.types.is_bool_dtype(column):
        return ["yes" if value else "no" for value in column]
    if not pd.api.types.is_float_dtype(column):
        return ["" if pd.isna(value) else str(value) for value in column]
    errors = _errors(table, name)
    if _MEASUREMENT.fullmatch(name):
        unknown = [np.nan] * len(table)
        return list(map(_measurement_text, column, unknown if errors is None else errors))
    if errors is not None:
        return list(map(_rounded_text, column, errors, _digits(table)))
    decimals = 2 if name == "mean" and "rms" in table else _DECIMALS.get(name)
    if decimals is None:
        return [_rounded_text(value) for value in column]
    return [_fixed(v, decimals) if np.isfinite(v) else _rounded_text(v) for v in column]


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The same table as text."""
    columns = {name: _column_text(table, name) for name in map(str, table)}
    return pd.DataFrame({name: cells for name, cells in columns.items() if any(cells)})


def html_table(table: pd.DataFrame) -> str:
    text = readable(table)
    sides = {n: "right" if pd.api.types.is_numeric_dtype(table[n]) else "left" for n in text}

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(sides.values(), map(escape, cells), strict=True)
        inner = "".join(f'<{tag} style="text-align:{side}">{cell}</{tag}>' for side, cell in pairs)
        return f"<tr>{inner}</tr>"

    body = "".join(row("td", cells) for cells in text.itertuples(index=False))
    return f"<table><thead>{row('th', text.columns)}</thead><tbody>{body}</tbody></table>"


def html_block(title: str, *parts: str | pd.DataFrame) -> str:
    """For a notebook: a title, then paragraphs and tables. Users' text stays text."""
    pieces = [f"<p><strong>{escape(title)}</strong></p>"]
    for part in filter(len, parts):
        pieces.append(f"<p>{escape(part)}</p>" if isinstance(part, str) else html_table(part))
    # These classes keep a notebook from setting text between dollar signs as maths.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'
