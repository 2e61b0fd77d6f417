"""The flags that a message offers, spelt so that they can be pasted."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import units_of


def quoted(text: str) -> str:
    """As one word for a shell."""
    if sys.platform == "win32":  # cmd knows only double quotes, which suit PowerShell too
        return '"' + text.replace('"', '""') + '"'
    return "'" + text.replace("'", "'\\''") + "'"


def flag(meaning: str, handle: str) -> str:
    return f"--column {quoted(f'{meaning}={handle}')}"


def either(meanings: Sequence[str], handle: str) -> str:
    return ", or ".join(flag(meaning, handle) for meaning in meanings)


def unit_word(quantity: str, factor: float) -> str | None:
    """How a title would state this factor, if it can."""
    for scale, prefix in ((1.0, ""), (0.1, "tenths of ")):
        for word, size in units_of(quantity).items():
            if math.isclose(scale * size, factor):
                return prefix + {"nt": "nT", "ut": "uT", "pt": "pT", "mt": "mT"}.get(word, word)
    return None


@dataclass(frozen=True)
class Conversion:
    """The column that a canonical one came from, and how it was read."""

    handle: str  # what --column calls it
    name: str  # its meaning, such as F_rate or colatitude
    factor: float = 1.0
    sign: int = 1
    fixed_unit: bool = False  # its cells, or a column of minutes, give the unit
    fixed_sign: bool = False  # letters give the sign

    def reread(self, by: float = 1.0, name: str | None = None) -> str | None:
        """The flag that multiplies the column by this much, or gives it another meaning."""
        name = name or self.name
        quantity = name.partition("_")[0]
        unit = unit_word(quantity, self.factor * abs(by))
        changes_sign = by < 0
        changes_unit = abs(by) != 1
        if (changes_sign and self.fixed_sign) or (changes_unit and (self.fixed_unit or not unit)):
            return None
        qualifiers = []
        if unit and (changes_unit or self.factor != 1):
            qualifiers.append(unit)
        counts_backward = self.sign * by < 0
        if (changes_sign or counts_backward) and quantity in vocabulary.AXES:
            forward, backward = vocabulary.AXES[quantity]
            qualifiers.append(f"{backward if counts_backward else forward} positive")
        return flag(f"{name} ({', '.join(qualifiers)})" if qualifiers else name, self.handle)


def conversions(document: Document) -> dict[str, Conversion]:
    """By canonical name; empty unless the document is a user's own table."""
    return document.parsed.setdefault("conversions", {})
