"""What an unused column looks like, and how its title shows that."""

from typing import NamedTuple

from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.title_words import words_of


class Suspicion(NamedTuple):
    """What a column looks like, and the meanings that would use it."""

    likeness: str
    meanings: list[str]


def but_unknown(column: Column) -> str:
    return f"but {' '.join(column.meaning.strange)!r} in its title is not known"


def seems_to_name(column: Column, *quantities: str) -> bool:
    """Whether its title names one of these, in a way that was not understood."""
    meaning = column.meaning
    if meaning.quantity not in quantities or not meaning.strange:
        return False
    words = words_of(column.title)
    if len(meaning.key) == 1 and meaning.key not in (words[0], words[-1]):
        return False
    return meaning.key not in vocabulary.LOOSE_NAMES and (column.is_numeric or column.holds_dates)
