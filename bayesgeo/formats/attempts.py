"""Reading one source: once if that succeeds, and again with each answer if it stops."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from bayesgeo.errors import InputError
from bayesgeo.formats.io.output import write_text
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.questions import Open, assumed, open_questions, stop_for
from bayesgeo.formats.read_options import Layout, ReadOptions
from bayesgeo.formats.recipes.writing import recipe_text
from bayesgeo.formats.tables.remedies import SETTINGS, Answer

_BYTES_IN_TRIALS = 2**30
_Table = TypeVar("_Table")


def _answered(options: ReadOptions, answer: Answer) -> ReadOptions:
    columns = {title: m for title, m in (options.columns or {}).items() if title not in answer}
    columns |= {key: meaning for key, meaning in answer.items() if key not in SETTINGS}
    settings = {SETTINGS[key]: value for key, value in answer.items() if key in SETTINGS}
    return replace(options, columns=columns, taken=set(), **settings)


@dataclass
class Attempts(Generic[_Table]):
    opened: Document
    options: ReadOptions
    make: Callable[[Document, ReadOptions], _Table]

    def _read_with(self, options: ReadOptions) -> tuple[_Table, Document]:
        document = replace(self.opened, notes=[], alerts=[], parsed={})
        return self.make(document, options), document

    def _write_recipe(self, path: Path, questions: list[Open]) -> None:
        found: dict[str, Any] = {}
        options = replace(_answered(self.options, assumed(questions)), found=found)
        with suppress(InputError):
            self._read_with(options)
        if not (found or questions):
            raise self.opened.error("its format is fixed, so it needs no recipe.")
        if not (
            found or options.layout.is_stated
        ):  # text in a format that is not read may be a table
            with suppress(InputError):
                self._read_with(replace(options, layout=Layout(skip=0)))
        write_text(recipe_text(self.opened.name, self.options, found, questions), path)

    def result(self, write_recipe: Path | None = None) -> tuple[_Table, Document]:
        """Or else a stop that lists every question."""
        try:
            result = self._read_with(self.options)
        except InputError as error:
            first = error.with_traceback(None)
        else:
            if write_recipe:
                self._write_recipe(write_recipe, [])
            return result
        most = min(max(_BYTES_IN_TRIALS // (len(self.opened.content) + 1), 30), 300)
        questions = open_questions(
            first, lambda answer: self._read_with(_answered(self.options, answer)), most
        )
        stop = stop_for(self.opened.name, questions)
        if write_recipe:
            self._write_recipe(write_recipe, questions)
            stop = InputError(f"{stop}\nThe recipe so far is in {write_recipe}.")
        raise stop
