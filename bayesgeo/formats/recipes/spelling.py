"""A column's meaning in the words that state it, so that they are read back as the same."""

import math

from bayesgeo.field.elements import ELEMENTS, SLOPES
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.remedies import unit_word
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import AGE_ERROR, Meaning


def _name(column: Column) -> str:
    meaning = column.meaning
    if meaning.hemisphere:
        return f"{meaning.quantity} hemisphere"
    if meaning.quantity == "position":
        return meaning.key or "position"
    if meaning.quantity == "year" and column.holds_clock:
        return "time of day"
    if meaning.pattern.startswith("hh") or (meaning.quantity == "year" and meaning.factor):
        return "time"
    if meaning.quantity == "year" and meaning.is_bound and column.whole is None:
        is_last = {"to", "end", "max", "maximum", "latest"} & set(column.title.lower().split())
        return "year to" if is_last else "year from"
    if meaning.quantity == "year":
        return "date" if column.holds_dates else "year"
    if meaning.anomaly and meaning.quantity != "F":
        return f"{meaning.name} anomaly"
    return "day of year" if meaning.quantity == "day_of_year" else meaning.name


def _unit(meaning: Meaning) -> str | None:
    factor = meaning.factor
    if meaning.hemisphere or (meaning.pattern and meaning.quantity != "year"):
        return None
    if meaning.quantity == AGE_ERROR:
        return "ka" if factor == 1000 else "yr"
    if meaning.quantity in SLOPES:
        units = {
            f"{field}/{length}": nt / (1000 * km)
            for field, nt in vocabulary.NANOTESLA.items()
            for length, km in vocabulary.KILOMETRES.items()
        }
        return next(unit for unit, size in units.items() if math.isclose(size, factor or 1.0))
    if factor is None and (meaning.is_angle or meaning.quantity in ELEMENTS):
        factor = 1.0
    return unit_word(meaning.quantity, factor) if factor else None


def spelt(column: Column) -> str:
    meaning = column.meaning
    way = None
    if meaning.sign and meaning.quantity in vocabulary.AXES and not meaning.error:
        way = vocabulary.AXES[meaning.quantity][meaning.sign < 0]
        way += " positive" if meaning.sign_is_stated else ""
    sigmas = "2 sigma" if meaning.sigmas == 2 else None
    qualifiers = ", ".join(
        filter(None, (_unit(meaning), meaning.pattern, meaning.era, way, sigmas))
    )
    return f"{_name(column)} ({qualifiers})" if qualifiers else _name(column)
