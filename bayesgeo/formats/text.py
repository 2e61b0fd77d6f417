"""The one place where a user's file is opened and decoded."""

import codecs
import re
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from bayesgeo.errors import InputError
from bayesgeo.formats import archives, destinations

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and web pages put in the place of a space, a minus sign, or nothing.
_LOOKALIKES = {
    "\u00a0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "\u2212": "-",
    "\ufeff": "",
    "\u200b": "",
}


@dataclass
class Document:
    """A file's content, with the notes that its reader leaves for the user."""

    name: str
    content: bytes
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    parsed: dict[str, Any] = field(default_factory=dict)
    path: Path | None = None
    first_row: int = 1  # messages count a DataFrame's rows from 0, as pandas does
    has_local_names: bool = False  # a site's name holds only within its own study

    @classmethod
    def open(cls, path: str | PathLike[str], encoding: str | None = None) -> "Document":
        file = Path(path)
        outer = archives.file_on_disk(file)
        destinations.check_input(outer)
        content = archives.content_of(file)
        if not content or content.isspace():
            raise InputError(f"{file} is empty.")
        return cls(file.relative_to(outer.parent).as_posix(), content, encoding, path=file)

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {message}")

    def alert(self, message: str) -> None:
        """A note that the user is also warned of."""
        self.alerts.append(message)

    def _decode(self) -> str:
        marked = next((name for mark, name in _MARKS if self.content.startswith(mark)), None)
        start = self.content[:200]
        if marked is None and start.count(0) > len(start) / 3:
            marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        try:
            return self.content.decode(self.encoding or marked or "utf-8")
        except LookupError:
            raise self.error(f"unknown encoding {self.encoding!r}. Try cp1252 or utf-8.") from None
        except UnicodeError:
            if self.encoding or marked:
                raise self.error(f"it is not text in {self.encoding or marked}.") from None
        # Western text has its accents one or two at a time; longer runs mean another alphabet.
        if foreign := re.search(
            rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]", self.content
        ):
            raise self.error(
                "this is neither UTF-8 nor Western European text. Save the file as UTF-8, or name "
                "its encoding, as in --encoding cp1251.",
                self.content.count(b"\n", 0, foreign.start()) + 1,
            )
        self.alert(
            "It is not UTF-8, and was read as Windows-1252. If names look wrong, give --encoding."
        )
        return self.content.decode("cp1252")

    @cached_property
    def text(self) -> str:
        text = self._decode().rstrip("\x1a\0")
        if re.search("[\0-\x08]", text[:10_000]):
            raise self.error(
                "it holds NUL or other control characters, so it is damaged text, or a binary format "
                "that bayesgeo does not read."
            )
        for odd, plain in (("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), *_LOOKALIKES.items()):
            text = text.replace(odd, plain)
        return text

    @cached_property
    def head(self) -> list[str]:
        """The first lines, for recognising a format."""
        return self.text[:100_000].split("\n")[:200]

    @property
    def first_line(self) -> str:
        """The first that is neither blank nor a comment."""
        return next((line for line in self.head if line.strip()[:1] not in ("", "#")), "")

    def numbered_lines(self, comment: str | tuple[str, ...] = "#") -> list[tuple[int, str]]:
        """Every line that is neither blank nor a comment, with its number."""
        return [
            (number, line)
            for number, line in enumerate(self.text.split("\n"), 1)
            if line.strip() and not line.lstrip().startswith(comment)
        ]

    def numbers(self, number: int, line: str) -> list[float]:
        """The finite numbers of one line, which may have Fortran exponents."""
        values = []
        for word in line.split():
            try:
                values.append(float(word.lower().replace("d", "e")))
            except ValueError:
                values.append(float("nan"))
            if not abs(values[-1]) < float("inf"):
                raise self.error(f"{word[:30]!r} is not a number. Correct or remove it.", number)
        return values
