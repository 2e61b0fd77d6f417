"""IAGA's table of IGRF: a row for each g or h, a column for each epoch, and last the rate."""

import re

from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.formats.coefficient_rows import assemble
from bayesgeo.formats.text import Document


def recognises(document: Document) -> bool:
    return any(line.lower().startswith("g/h") for line in document.head[:20])


def read(document: Document) -> GaussCoefficients:
    lines = [(number, re.sub("[,;]", " ", line)) for number, line in document.numbered_lines()]
    start = next(k for k, (_, line) in enumerate(lines) if line.lower().startswith("g/h"))
    titles = lines[start][1].split()[3:]
    has_rate = bool(titles) and bool(re.fullmatch(r"\d{4}-\d+|SV", titles[-1]))
    epochs = document.numbers(lines[start][0], " ".join(titles[: len(titles) - has_rate]))
    if len(titles) < 2 or sorted(set(epochs)) != epochs:
        raise document.error("expected rising epochs after g/h n m.", lines[start][0])
    rows = []
    for number, line in lines[start + 1 :]:
        kind, values = line.strip()[:1].lower(), document.numbers(number, line.strip()[1:])
        if kind not in ("g", "h") or len(values) != 2 + len(titles):
            raise document.error(f"expected g or h, n, m and {len(titles)} values.", number)
        if has_rate:
            values[-1] = values[-2] + 5 * values[-1]
        rows.append((number, values[0], values[1] if kind == "g" else -values[1], values[2:]))
    breaks = epochs + [epochs[-1] + 5] * has_rate
    return GaussCoefficients(assemble(document, rows), breaks, 2, name=document.name)
