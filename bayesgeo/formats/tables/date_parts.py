"""Columns such as Y, MM and h, which their neighbours show to be parts of a date."""

from itertools import pairwise

from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.remedies import ask, either
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import Meaning


def _is_dated(column: Column) -> bool:
    is_time = column.is_usable and column.meaning.quantity == "year" and bool(column.sample)
    return is_time and not (column.holds_clock or column.holds(0, 31))


def _is_month(column: Column) -> bool:
    if column.meaning.quantity == "month" and column.is_usable:
        return True
    return column.bare_title in ("m", "mm", "mth") and column.could_be_months


def _could_be_elements(year: Column, columns: list[Column]) -> bool:
    """Whether the Y and D of Y, M, D are the only columns that could hold those elements."""
    named = [column.meaning.name for column in columns if column.is_usable]
    return year.bare_title == "y" and named.count("Y") == named.count("D") == 1


def _settle_initials(columns: list[Column]) -> None:
    """In a table that has no other date, Y or J beside a month or a day's number is the year."""
    if any(_is_dated(column) for column in columns):
        return
    for place, year in enumerate(columns):
        if year.bare_title not in ("y", "j") or not year.holds(1500, 2100, whole=True):
            continue
        on_the_right = columns[place + 1 : place + 3]
        on_the_left = columns[:place][::-1][:2]  # the nearer one first
        for beside in (on_the_right, on_the_left):
            months = [column for column in beside if _is_month(column)]
            days = [c for c in beside if c not in months and c.could_be_days]
            are_initials = {column.bare_title for column in beside} == {"m", "d"}
            if are_initials and _could_be_elements(year, columns):
                continue
            has_day_of_year = bool(beside) and beside[0].meaning.quantity == "day_of_year"
            if has_day_of_year or (months and (days or months[0] is beside[0])):
                year.meaning = Meaning("year")
                for day in days:
                    if months and day.bare_title in ("d", "t"):
                        day.meaning = Meaning("day")
                return


def _refuse_initials(document: Document, columns: list[Column]) -> None:
    """Y and D are also elements. Where company and cells leave both open, the user must say."""
    for trio in zip(columns, columns[1:], columns[2:], strict=False):
        parts = {column.bare_title: column for column in trio}
        if set(parts) != set("ymd") or parts["y"].meaning.quantity != "Y":
            continue
        if parts["m"].could_be_months and parts["d"].could_be_days:
            year, month, day = (parts[letter].handle for letter in "ymd")
            raise ask(
                document,
                f"{year}, {month} and {day} could be a date, but Y and D are also elements of the field.",
                [{year: "year", month: "month", day: "day"}, {month: "ignore"}],
            )
    quantities = {c.meaning.quantity for c in columns if c.is_usable}
    if "X" in quantities or any(_is_dated(column) for column in columns):
        return
    for column in columns:
        if column.bare_title == "y" and column.meaning.quantity == "Y" and column.holds(1800, 2050):
            problem = f"{column.label} could be the year or the east component."
            raise ask(document, problem, either(["year", "Y (nT)"], column.handle))


def _could_be_years(column: Column) -> bool:
    is_titled = column.bare_title == "a" or column.meaning.quantity == "year"
    return is_titled and column.holds(0, 2100, whole=True)


def _settle_short_titles(columns: list[Column]) -> None:
    """MM, DD and h, m, s are known by their company."""
    for place, column in enumerate(columns):
        beside = columns[max(place - 2, 0) : place] + columns[place + 1 : place + 3]
        years = [other for other in beside if _could_be_years(other)]
        if column.bare_title in ("m", "mm", "mth") and years and column.could_be_months:
            column.meaning = Meaning("month")
            if years[0].bare_title == "a":
                years[0].meaning = Meaning("year")
            for day in beside:
                if day.bare_title in ("d", "dd", "j", "jj", "tt") and day.could_be_days:
                    day.meaning = Meaning("day")
                    break
    for before, column in pairwise(columns):
        previous = before.meaning.quantity
        word = column.bare_title
        if previous in ("month", "year") and word in ("dd", "dy", "da") and column.could_be_days:
            column.meaning = Meaning("day")
        elif previous in ("day", "day_of_year") and word == "h" and column.holds(0, 24, whole=True):
            column.meaning = Meaning("hour")
        elif previous == "hour" and word in vocabulary.MINUTE_TITLES and column.holds(0, 60):
            column.meaning = Meaning("minute")
        elif previous == "minute" and word in vocabulary.SECOND_TITLES and column.holds(0, 61):
            column.meaning = Meaning("second")


def settle_date_parts(document: Document, columns: list[Column]) -> None:
    _settle_initials(columns)
    _refuse_initials(document, columns)
    _settle_short_titles(columns)
