"""Questions about a table, and the flags that may answer them, spelt so that they can be pasted."""

import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from bayesgeo.errors import InputError
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import units_of

# From a column's handle to its meaning, or from one of the SETTINGS to its value.
Answer: TypeAlias = dict[str, Any]
SETTINGS = {
    f"--{name.replace('_', '-')}": name
    for name in ("decimal", "day_first", "sheet", "crs", "location", "check")
}
NO_CHECK: Answer = {"--check": False}


class Question(InputError):
    """A stop that flags may settle. Its answers, the likeliest first, are yet to be tried.

    ``by_hand`` is a remedy that is no flag. Where only the user knows the answer, ``stand_in``
    lets a trial go on to the next question.
    """

    def __init__(
        self,
        problem: str,
        answers: Iterable[Answer] = (),
        by_hand: str = "",
        stand_in: Answer | None = None,
    ) -> None:
        super().__init__(f"{problem} {by_hand}".strip())
        self.answers = list(answers)
        self.by_hand = by_hand
        self.stand_in = stand_in


def ask(document: Document, problem: str, answers: Iterable[Answer], by_hand: str = "") -> Question:
    return Question(f"{document.name}: {problem}", answers, by_hand)


def quoted(text: str) -> str:
    """As one word for a shell."""
    if sys.platform == "win32":  # cmd knows only double quotes, which suit PowerShell too
        return '"' + text.replace('"', '""') + '"'
    return "'" + text.replace("'", "'\\''") + "'"


def flag(meaning: str, handle: str) -> str:
    return f"--column {quoted(f'{meaning}={handle}')}"


def flags(answer: Answer) -> str:
    words = []
    for key, value in answer.items():
        if key not in SETTINGS:
            words.append(flag(value, key))
        elif isinstance(value, bool):
            words.append(key if value else {"--check": "--no-check"}.get(key, "--month-first"))
        else:
            words.append(f"{key} {value if key == '--crs' else quoted(value)}")
    return " ".join(words)


def either(meanings: Sequence[str], handle: str) -> list[Answer]:
    return [{handle: meaning} for meaning in meanings]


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
        """The meaning that multiplies the column by this much, or gives it another name."""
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
        return f"{name} ({', '.join(qualifiers)})" if qualifiers else name


def conversions(document: Document) -> dict[str, Conversion]:
    """By canonical name; empty unless the document is a user's own table."""
    return document.parsed.setdefault("conversions", {})
