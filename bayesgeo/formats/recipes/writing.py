"""The recipe by which a table was read, with its open questions as comments."""

import json
import re
import textwrap
from dataclasses import asdict
from datetime import date
from typing import Any

from bayesgeo.formats.questions import Open
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.recipes.spelling import spelt
from bayesgeo.formats.tables.cells.escapes import printable
from bayesgeo.formats.tables.columns import Column
from bayesgeo.formats.tables.layout.table_layout import Cells
from bayesgeo.formats.tables.remedies import NO_CHECK, SETTINGS, Answer, Question
from bayesgeo.formats.tables.titles.meaning import THIRD_COORDINATE

_SKELETON = [
    "",
    "# No table was found. State where it is, and write the recipe again to list its columns.",
    "# skip = 0  # the lines above the titles, or above the records if there are none",
    "# titles = false",
    '# separator = "blanks"  # or ",", or any other character',
    "# widths = [8, 8, 9]  # in place of a separator",
]
_TO_FILL_IN = {
    "--crs": ['crs = "EPSG:CODE"', "location = [LATITUDE, LONGITUDE, HEIGHT_KM]"],
    "--location": ["location = [LATITUDE, LONGITUDE, HEIGHT_KM]"],
}


def _toml(value: Any) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False, default=float).replace("\x7f", "\\u007f")


def _setting(name: str, value: Any) -> str:
    return f"sheets = {_toml([value])}" if name == "sheet" else f"{name} = {_toml(value)}"


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 98, break_on_hyphens=False)]


def _day_first(columns: list[Column]) -> bool | None:
    """As this file's dates show it, for the sake of files whose dates do not."""
    dated = [
        cell
        for c in columns
        if c.use and c.holds_dates and not c.meaning.pattern
        for cell in c.sample
    ]
    for match in filter(None, (re.match(r"(\d\d?)[/-](\d\d?)[/-]\d{4}", cell) for cell in dated)):
        if max(int(match[1]), int(match[2])) > 12:
            return int(match[1]) > 12
    return None


def _settings(options: ReadOptions, found: dict[str, Any], asked: set[str]) -> list[str]:
    layout = found["cells"].layout if "cells" in found else options.layout
    shown = {"decimal": found.get("decimal"), "day_first": _day_first(found.get("columns", []))}
    settings = asdict(layout)
    for name in (
        "sheets",
        "sheet",
        "encoding",
        "decimal",
        "day_first",
        "missing",
        "crs",
        "location",
    ):
        value = getattr(options, name)
        settings[name] = shown.get(name) if value is None else value
    if options.sheets:
        del settings["sheet"]
    settings["other_columns"] = "stop" if "cells" in found else None
    return [
        _setting(name, value)
        for name, value in settings.items()
        if value is not None and name not in asked
    ]


def _entries(cells: Cells, found: dict[str, Any]) -> dict[str, tuple[str, str, str]]:
    """By each column's handle: its key in the recipe, its meaning, and a cell as an example."""
    firsts: dict[Column, Column] = {}
    for part in found["columns"]:
        if not part.is_constant:
            firsts.setdefault(part.whole or part, part)
    titles = cells.own_titles or cells.titles
    folded = [title.casefold() for title in titles]
    entries = {}
    for place, (column, part) in enumerate(firsts.items()):
        is_used = part.use or (not found["is_read"] and part.is_usable)
        if place in cells.implied and part.meaning.key == THIRD_COORDINATE and is_used:
            continue  # the format states it, and the map's system gives its unit
        title = titles[place]
        is_handy = title and folded.count(folded[place]) == 1 and title.isprintable()
        meaning = spelt(column if column.meaning.quantity == "position" else part)
        meaning = (column.stated or meaning) if is_used else "ignore"
        example = "" if is_handy or not column.title else f"{column.title}: "
        example += next(iter(column.sample), "")
        key = _toml(title if is_handy else f"#{place + 1}")
        entries[column.handle] = (key, meaning, " ".join(printable(example).split())[:40])
    return entries


def _question(one: Open, name: str, entries: dict[str, tuple[str, str, str]]) -> list[str]:
    """Each answer states every column that any of them concerns."""
    concerned = _concerned(one, entries)
    choices = []
    for answer in _answers(one):
        lines = [
            _setting(SETTINGS[k], v) for k, v in answer.items() if k in SETTINGS and k != "--check"
        ]
        for handle in concerned:
            key, meaning, _ = entries[handle]
            lines.append(f"{key} = {_toml(answer.get(handle, meaning))}")
        choices.append(lines)
    stand_in = one.question.stand_in if isinstance(one.question, Question) else None
    if stand_in and not concerned:
        choices += [[line] for key in stand_in for line in _TO_FILL_IN.get(key, ())]
    if "--sheet" in one.assumed:
        choices.append([_setting("sheets", "all")])
    text = _comment(f"QUESTION: {str(one.question).removeprefix(name).lstrip(',: ')}")
    for number, lines in enumerate(choices):
        text += [*(["#   or"] if number else []), *(f"# {line}" for line in lines)]
    if NO_CHECK in one.answers:
        text += _comment("If the data are right as they are, read them with --no-check.")
    return ["", *text]


def _answers(one: Open) -> list[Answer]:
    return [answer for answer in one.answers if answer != NO_CHECK]


def _concerned(one: Open, entries: dict[str, tuple[str, str, str]]) -> list[str]:
    return [handle for handle in entries if any(handle in answer for answer in _answers(one))]


def recipe_text(
    name: str, options: ReadOptions, found: dict[str, Any], questions: list[Open]
) -> str:
    """``found`` is what the readers reported, once each question had its likeliest answer."""
    entries = _entries(found["cells"], found) if "cells" in found else {}
    asked = {SETTINGS[key] for one in questions for key in one.assumed if key in SETTINGS}
    lines = _comment(f"How to read {name} and files like it. Give it to --recipe.")
    if questions:
        lines += _comment("Under each QUESTION, remove the # from the lines of one answer.")
    for alert in found.get("alerts", ()):
        lines += _comment(f"WARNING: {alert}")
    lines += ["", *_settings(options, found, asked)]
    for one in questions:
        if not _concerned(one, entries):
            lines += _question(one, name, entries)
    in_question = {handle for one in questions for handle in _concerned(one, entries)}
    lines += ["", "[columns]"] if entries else _SKELETON
    for handle, (key, meaning, example) in entries.items():
        if handle not in in_question:
            lines.append(f"{key} = {_toml(meaning)}" + (f"  # {example}" if example else ""))
    for one in questions:
        if _concerned(one, entries):
            lines += _question(one, name, entries)
    constants = {c.title: c.stated for c in found.get("columns", ()) if c.is_constant}
    if constants := constants or dict(options.constants):
        lines += ["", "[constants]", *(f"{_toml(k)} = {_toml(v)}" for k, v in constants.items())]
    return "\n".join(lines) + "\n"
