"""A recipe, checked and turned into the options of a read."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import fields
from datetime import date
from os import PathLike
from typing import Any, TypeAlias

from bayesgeo.errors import InputError, unknown
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import Layout, ReadOptions

Recipe: TypeAlias = str | PathLike[str] | Mapping[str, Any]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_text(value: object) -> bool:
    return isinstance(value, str)


def _is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < 10**6


def _list_of(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list | tuple) and all(map(test, value))


def _table_of(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, Mapping) and all(map(test, value.values()))


def _is_separator(value: object) -> bool:
    return isinstance(value, str) and (
        value in ("blanks", "gaps")
        or (len(value) == 1 and value.isascii() and value not in '"\r\n')
    )


# For each key, the test of its value, and what that should be.
_KEYS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "skip": (_is_count, "a count of lines, such as 3"),
    "titles": (lambda value: isinstance(value, bool), "true or false"),
    "separator": (_is_separator, 'one character, such as ";" or "\\t"; or "blanks" or "gaps"'),
    "widths": (_list_of(lambda width: _is_count(width) and width > 0), "counts, such as [8, 8, 9]"),
    "sheets": (lambda value: value == "all" or _list_of(_is_text)(value), '"all" or a list of names'),
    "encoding": (_is_text, 'a name, such as "cp1251"'),
    "decimal": (lambda value: value in (".", ","), '"." or ","'),
    "day_first": (lambda value: isinstance(value, bool), "true or false"),
    "missing": (_list_of(lambda mark: _is_number(mark) or _is_text(mark)), 'marks, such as [-1, "x"]'),
    "crs": (_is_text, 'a code, such as "EPSG:32723"'),
    "location": (_list_of(_is_number), "latitude, longitude and km, such as [52.1, 12.7, 0.08]"),
    "other_columns": (lambda value: value in ("ignore", "stop", "guess"), '"ignore", "stop" or "guess"'),
    "columns": (_table_of(lambda text: text is None or _is_text(text)), 'lines such as Hoehe = "height (m)"'),
    "constants": (
        _table_of(lambda value: _is_number(value) or isinstance(value, str | date)),
        "lines such as date = 2021-04-04",
    ),
}  # fmt: skip


def _entries(recipe: Recipe) -> dict[str, Any]:
    name = "The recipe"
    if isinstance(recipe, str | PathLike):
        document = Document.open(recipe)
        name = document.name
        try:
            recipe = tomllib.loads(document.text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise document.error(
                f"it is not valid TOML: {error}. Put titles and meanings in double quotes, and give "
                "each title once."
            ) from None
    if not isinstance(recipe, Mapping):
        raise InputError(f"A recipe is a path or a dict, not a {type(recipe).__name__}.")
    for key, value in recipe.items():
        if key not in _KEYS:
            raise InputError(f"{name}: {unknown('key', key, _KEYS)}")
        test, form = _KEYS[key]
        if not test(value):
            hint = (
                " Other keys belong above the first [table]." if isinstance(value, Mapping) else ""
            )
            raise InputError(f"{name}: {key} takes {form}; not {value!r}.{hint}")
    if "widths" in recipe and "separator" in recipe:
        raise InputError(f"{name}: give either a separator or widths.")
    return dict(recipe)


def options_with(recipe: Recipe | None, **given: Any) -> ReadOptions:
    """The arguments that are given outrank the recipe."""
    entries = {} if recipe is None else _entries(recipe)
    if entries.get("separator") == " ":
        entries["separator"] = "blanks"
    layout = Layout(**{f.name: entries.pop(f.name) for f in fields(Layout) if f.name in entries})
    if stated := entries.pop("columns", None):
        entries.setdefault("other_columns", "ignore")
        later = given.get("columns") or {}
        given["columns"] = {**{t: m for t, m in stated.items() if t not in later}, **later}
    if given.get("sheet") is not None:
        entries.pop("sheets", None)
    entries |= {name: value for name, value in given.items() if value is not None}
    return ReadOptions(layout=layout, **entries)
