"""Captions and footnotes that date a table, or say of a column what its title does not."""

import re
from collections.abc import Iterator, Sequence

from bayesgeo.errors import InputError, listing
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.cells.typed_dates import full_year, is_date
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import CAPTION, Column
from bayesgeo.formats.tables.layout.table_layout import Cells
from bayesgeo.formats.tables.roles.clocks import is_clock
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import Meaning
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.formats.tables.titles.titles import interpret, parse, qualified

_REACH = 7  # words after a quantity's name that may still speak of it
_DAY = (
    r"(?:19|20)\d\d[-/]\d\d[-/]\d\d | \d\d?[./-]\d\d?[./-]\d{4} | \d\d? [ ] [A-Za-z]{3,9} [ ] \d{4}"
)
_DATED = re.compile(
    rf"""
    \b (?: epoch | [eé]poca | epoche | [eé]poque | surveyed | measured | observed | flown | date ) \b
    [^\d]{{0,12}} (?P<date> {_DAY} | (?:18|19|20)\d\d (?:\.\d+)? ) (?! [-/.–]?\d )
    | \b (?P<day>[0-3]\d) [ ]+ (?-i: (?P<month>[IVX]+) ) [ ]* (?P<year>\d\d) \s* $  # GEM's
    """,
    re.IGNORECASE | re.VERBOSE,
)
_ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
_OF_THE_FILE = re.compile(
    r"(?i)export|creat|print|download|generat|process|modif|updat|igrf|datum|itrf"
)


def dates_among(remarks: Sequence[str]) -> set[str]:
    """Those that they give for the survey, and not for the file or a model."""
    dates = set()
    for remark in remarks:
        for match in () if _OF_THE_FILE.search(remark) else _DATED.finditer(remark[:1000]):
            if match["date"] and (is_date(match["date"]) or " " not in match["date"]):
                dates.add(match["date"])
            elif match["month"] in _ROMAN:
                year, month = full_year(int(match["year"]), 1980), _ROMAN.index(match["month"]) + 1
                dates.add(f"{year}-{month:02d}-{match['day']}")
    return dates


def with_captions_date(document: Document, columns: list[Column], cells: Cells) -> list[Column]:
    """If no column dates the table, and its remarks give one date."""
    dates = dates_among(cells.remarks)
    remarks = " ".join(r[:1000] for r in cells.remarks if not _OF_THE_FILE.search(r))
    if not (mentioned := sorted(dates) or re.findall(_DAY, remarks, re.VERBOSE)):
        return columns
    timed = [c for c in columns if c.meaning.quantity == "year" or c.holds_dates]
    if any(c.sample and not is_clock(c, beside_dates=c.has_digits(6)) for c in timed):
        return columns
    if len(dates) != 1:
        document.alert(
            f"The records have no date, though the remarks mention {listing(mentioned)}. A recipe can "
            "state one."
        )
        return columns
    (date,) = dates
    document.alert(f"No column gives the date, so every record takes {date} from the caption.")
    return [*columns, Column.constant("date", date, CAPTION, parse("date"), len(cells.lines))]


def _named(word: str) -> str | None:
    """The quantity of which this word is the name, or its plural."""
    if word in vocabulary.DIRECTIONS or word in vocabulary.ERAS or word in vocabulary.LOOSE_NAMES:
        return None
    meaning = interpret(word)
    if meaning is None and len(word) > 3:
        meaning = interpret(word.removesuffix("s"))
    return meaning.quantity if meaning else None


def _is_signed(word: str) -> bool:
    return word in vocabulary.DIRECTIONS or word in vocabulary.SIGN_WORDS


def _statements(remark: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each quantity that a remark names, with the words up to the next."""
    for sentence in re.split(r"[.;] ", remark[:1000]):
        words = words_of(sentence)
        names = [(place, name) for place, word in enumerate(words) if (name := _named(word))]
        ends = [*(place for place, _ in names[1:]), len(words)]
        for (place, name), end in zip(names, ends, strict=False):
            # "West longitudes are positive". Before a later name, such words may be the last one's.
            leading = words[:place] if all(map(_is_signed, words[:place])) else ()
            yield name, leading + words[place + 1 : end][:_REACH]


def _reverses(quantity: str, said: tuple[str, ...]) -> bool:
    speaks_of_sign = any(word in vocabulary.SIGN_WORDS for word in said)
    names_a_way = said[:2] == ("in", "degrees") and len(said) == 3  # "in degrees west"
    if quantity not in vocabulary.AXES or not (speaks_of_sign or names_a_way):
        return False
    return qualified(Meaning(quantity), tuple(filter(_is_signed, said))).sign < 0


def reversed_by(remark: str) -> set[str]:
    """The quantities that this remark counts the other way, as "longitude is positive west" does."""
    return {quantity for quantity, said in _statements(remark) if _reverses(quantity, said)}


def _readings(column: Column, said: tuple[str, ...]) -> list[str]:
    """The remark's meaning and the title's, if the title leaves open what the remark says."""
    meaning = column.meaning
    quantity = meaning.quantity
    if quantity == "year":
        eras = [vocabulary.ERAS[word] for word in said if word in ("bp", "bc", "bce", "ka")]
        is_open = not (meaning.era or column.holds_dates or column.holds_clock)
        return [f"year ({eras[0]})", "year (AD)"] if eras and is_open else []
    if quantity == "height" and not set(words_of(column.title)) & set(vocabulary.KILOMETRES):
        units = [word for word in said if word in vocabulary.KILOMETRES]
        differs = len(units) == 1 and vocabulary.KILOMETRES[units[0]] != meaning.factor
        if differs and "from" not in said:
            return [f"height ({units[0]})", "height (m)"] if meaning.factor else []
    if meaning.sign or not _reverses(quantity, said):
        return []
    return [f"{meaning.name} ({way} positive)" for way in vocabulary.AXES[quantity][::-1]]


def unheeded(reader: ColumnReader, column: Column, remark: str, meanings: list[str]) -> InputError:
    problem = f"the remark {remark.strip()[:100]!r} says what its title does not."
    return reader.ask(column, problem, meanings)


def refuse_unheeded(reader: ColumnReader, remarks: Sequence[str]) -> None:
    """Free text is too loose to obey, and too plain to pass over."""
    lettered = {c.meaning.quantity for c in reader.columns if c.use and c.meaning.hemisphere}
    columns = [c for c in reader.columns if c.use and not (c.chosen or c.meaning.error)]
    columns = [c for c in columns if c.meaning.quantity not in lettered]
    for remark in remarks:
        for quantity, said in _statements(remark):
            for column in columns:
                is_bare = column.meaning.quantity == quantity and column.holds(-1e9, 1e9)
                if is_bare and (readings := _readings(column, said)):
                    raise unheeded(reader, column, remark, readings)
