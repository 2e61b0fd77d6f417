"""Rows of ``n m g h``; or ``n m value`` and ``n m mean sd``, where a negative m is h.

In place of that sign, each row may start with the letter g or h.

After g and h may come their errors, as in IAGA's candidates and SHTOOLS' files, or their rates.
A last column titled ``reference_radius_km`` is read as a header that states the radius.
"""

import re
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from bayesgeo.errors import warn
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.formats.coefficients.coefficient_header import obey
from bayesgeo.formats.coefficients.coefficient_rows import CoefficientRow, assemble, g_and_h
from bayesgeo.formats.coefficients.forecast_files import FORECAST_YEARS
from bayesgeo.formats.io.text import Document
from bayesgeo.maths import Array

_RADIUS_TITLE = "reference_radius_km"
_WITH_PAIR, _WITH_BOUNDS = 6, 8  # columns
# n, m, then g and h, each perhaps with its unit in brackets; and the titles that follow those.
_TITLES = re.compile(
    r"(?im)^\W*(?:[nl]|degree)\W+(?:m|order)\W+(?:[^\s,;]+(?: [(\[]\S+)?[ \t,;]+){2}(.*)$"
)
_LETTER = re.compile(r"^\s*([ghGH])\s+(\d+)\s+(\d+)(?=\s)")
_ERROR_WORDS = re.compile(r"uncert|sig|σ|err|std|(?<![a-z])sd|cred|conf")
_RATE_WORDS = re.compile(r"dot|ġ|sv|rate|/\s*(dt|yr|year)")
_PERCENT = re.compile(r"(?<![\d.])([1-9]\d(?:\.\d+)?)\s*%")
_MULTIPLE_OF_SD = re.compile(r"(?<![\w.])([23])\W?(?:sig|σ|sd|std)")
_MOST_WITH_ERRORS = 60  # degrees; their covariance takes 110 MB


def _signed(row: re.Match[str]) -> str:
    return f"{row[2]} {'-' if row[1] in 'hH' else ''}{row[3]}"


def _lines(document: Document) -> tuple[str, list[tuple[int, str]]]:
    """The text above the first row, and the rows."""
    lines = document.numbered_lines(("#", "%"))
    has_semicolons = any(";" in line for _, line in lines[-3:])
    lines = [
        (n, re.sub('[,;"]', " ", line.replace(",", ".") if has_semicolons else line))
        for n, line in lines
    ]
    if any(_LETTER.match(line) for _, line in lines[:30]):
        lines = [(n, _LETTER.sub(_signed, line)) for n, line in lines]
    start = next(
        (k for k, (_, line) in enumerate(lines[:30]) if re.match(r"\s*\d+\s+0\s+[-+.\d]", line)),
        len(lines),
    )
    return " ".join(line for _, line in lines[:start]).lower(), lines[start:]


def _radius_columns(above: str) -> int:
    return int(above.split()[-1:] == [_RADIUS_TITLE])


def recognises(document: Document) -> bool:
    above, lines = _lines(document)
    return bool(lines) and 3 <= len(lines[0][1].split()) - _radius_columns(above) <= _WITH_BOUNDS


def _signed_rows(
    document: Document, parsed: list[tuple[int, list[float]]], above: str
) -> list[CoefficientRow]:
    for number, values in parsed:
        if len(values) not in (3, 4):
            raise document.error(f"expected n, m and a value, found {len(values)} values.", number)
        if len(values) == 4 and "sd" not in above.split():
            raise document.error(
                "g and h have rows of their own, so what is the fourth column? If it is an error, add "
                "the titles 'n m mean sd' above the rows.",
                number,
            )
    return [CoefficientRow(number, row[0], row[1], [row[2]]) for number, row in parsed]


def _paired_rows(document: Document, parsed: list[tuple[int, list[float]]]) -> list[CoefficientRow]:
    """g and h each get their value, and then their share of any further columns."""
    width = next((len(values) for _, values in parsed if len(values) > 3 and values[1]), 4)
    rows = []
    for number, values in parsed:
        if len(values) == 3 and not values[1]:  # order 0 has no h
            values = [*values, 0.0]
        if len(values) != width or width not in (4, _WITH_PAIR, _WITH_BOUNDS):
            wanted = "n, m, g and h" + (", and their errors" if width > 5 else "")
            raise document.error(f"expected {wanted}, found {len(values)} values.", number)
        n, m, g, h, *further = values
        half = len(further) // 2
        rows += g_and_h(number, n, m, [g, *further[:half]], [h, *further[half:]])
    return rows


def _are_rates(further: Array, titles: str) -> bool:
    """Errors are never negative, and some of a field's rates always are."""
    if len(further) != 1 or _ERROR_WORDS.search(titles):
        return False
    return bool(_RATE_WORDS.search(titles) or (further < 0).any())


def _sd(document: Document, values: Array, further: Array, titles: str) -> Array:
    """From errors, or from the bounds of an interval. The titles may say how many sd they are."""
    percent, multiple = _PERCENT.search(titles), _MULTIPLE_OF_SD.search(titles)
    size = ndtri(0.5 + float(percent[1]) / 200) if percent else int(multiple[1]) if multiple else 1
    if len(further) == 1:
        if (further < 0).any():
            raise document.error("some of its errors are negative. Correct them, or their titles.")
        return further[0] / size
    low, high = further
    if not (percent or multiple) or (low > values).any() or (high < values).any():
        raise document.error(
            "what are its last four columns? If they are the bounds of g and then of h, title them "
            "with their probability, as in '# n m g h 90% bounds'. If not, remove them."
        )
    return (high - low) / (2 * size)


def _with_rates(document: Document, model: GaussCoefficients, rates: Array) -> GaussCoefficients:
    if model.epoch is None or model.rates:
        raise document.error(
            "its last two columns are rates, so it needs the date of its field. Add a first line "
            "such as '# Epoch: 2020.0', or remove those columns."
        )
    ends = [model.values, model.values + FORECAST_YEARS * rates]
    breaks = [model.epoch, model.epoch + FORECAST_YEARS]
    return replace(model, values=ends, breaks=breaks, order=2, epoch=None)


def _with_errors(model: GaussCoefficients, sd: Array) -> GaussCoefficients:
    if model.degree > _MOST_WITH_ERRORS:
        warn(f"{model.name}: the errors of a model above degree {_MOST_WITH_ERRORS} are not kept.")
        return model
    return replace(model, covariance=np.diag(sd**2))


def read(document: Document) -> GaussCoefficients:
    above, lines = _lines(document)
    parsed = [(number, document.numbers(number, line)) for number, line in lines if line.strip()]
    words = "\n".join(document.head[: lines[0][0] - 1])
    if _radius_columns(above):
        radii = {values[-1] for _, values in parsed}
        words = words.replace(_RADIUS_TITLE, "") + "".join(f"\nRadius: {km} km" for km in radii)
        parsed = [(number, values[:-1]) for number, values in parsed]
    signed = any(len(values) > 1 and values[1] < 0 for _, values in parsed)
    signed = signed or (len(parsed[0][1]) <= 4 and bool({"sd", "value"} & set(above.split())))
    rows = _signed_rows(document, parsed, above) if signed else _paired_rows(document, parsed)
    # Some tables list a monopole of zero.
    columns = assemble(document, [row for row in rows if row.n or row.values[0]])
    values, further = columns[0], columns[1:]
    titles = ""
    if len(further) and (match := _TITLES.search(words)):
        # What the further columns' titles say, as of rates, is not said of g and h.
        titles, words = match[1].lower(), words[: match.start(1)] + words[match.end(1) :]
    header = obey(document, words, values)
    model = GaussCoefficients(
        header.values,
        epoch=header.epoch,
        external=header.external,
        rates=header.rates,
        name=document.name,
        valid_years=header.valid_years,
    )
    if not further.any():  # in IAGA's layout, zeros stand for errors that are not given
        return model
    if _are_rates(further, titles):
        return _with_rates(document, model, header.factors * further[0])
    return _with_errors(model, header.factors * _sd(document, values, further, titles))
