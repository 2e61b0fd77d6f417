"""IAGA's table of IGRF: a row for each g or h, a column for each epoch, and last the rate."""

import re

from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.formats.coefficients.coefficient_rows import CoefficientRow, assemble
from bayesgeo.formats.coefficients.forecast_files import FORECAST_YEARS
from bayesgeo.formats.io.text import Document


def recognises(document: Document) -> bool:
    """Without a year among its titles, it is a list of plain rows."""
    return any(re.match(r"(?i)g/h.*\d{4}", line) for line in document.head[:20])


def read(document: Document) -> GaussCoefficients:
    lines = [(number, re.sub("[,;]", " ", line)) for number, line in document.numbered_lines()]
    start = next(k for k, (_, line) in enumerate(lines) if line.lower().startswith("g/h"))
    header_line, header = lines[start]
    titles = header.split()[3:]
    has_rate = bool(titles) and bool(re.fullmatch(r"\d{4}-\d+|SV", titles[-1]))
    epochs = document.numbers(header_line, " ".join(titles[:-1] if has_rate else titles))
    if not epochs or sorted(set(epochs)) != epochs:
        raise document.error("expected rising epochs after g/h n m.", header_line)
    rows = []
    for number, line in lines[start + 1 :]:
        kind = line.strip()[:1].lower()
        numbers = document.numbers(number, line.strip()[1:])
        if kind not in ("g", "h") or len(numbers) != 2 + len(titles):
            raise document.error(f"expected g or h, n, m and {len(titles)} values.", number)
        n, m, *values = numbers
        if has_rate:
            values[-1] = values[-2] + FORECAST_YEARS * values[-1]
        rows.append(CoefficientRow(number, n, m if kind == "g" else -m, values))
    if has_rate:
        epochs.append(epochs[-1] + FORECAST_YEARS)
    columns = assemble(document, rows)
    if len(epochs) == 1:
        return GaussCoefficients(columns[0], epoch=epochs[0], name=document.name)
    return GaussCoefficients(columns, epochs, order=2, name=document.name)
