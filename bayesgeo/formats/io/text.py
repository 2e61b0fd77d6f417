"""The one place where a user's file is opened and decoded."""

import codecs
import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from bayesgeo.errors import InputError
from bayesgeo.formats.io import archives, destinations

_BYTE_ORDER_MARKS = (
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
_NOT_WESTERN = re.compile(
    rb"""
    [\x80-\xff]{3}             # Western text has its accents one or two at a time
    | [\x81\x8d\x8f\x90\x9d]   # bytes that Windows-1252 leaves unused
    | [\xc2\xc3][\x80-\xbf]    # an accented letter in UTF-8
    """,
    re.VERBOSE,
)


def _evident_encoding(content: bytes) -> str | None:
    """From a byte order mark, or from the NUL that UTF-16 puts beside each Latin letter."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:200]
    if start.count(0) <= len(start) / 3:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def is_blank_or_comment(line: str) -> bool:
    return line.strip()[:1] in ("", "#")


@dataclass
class Document:
    """A file's content, with the notes that its reader leaves for the user."""

    name: str
    content: bytes
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)  # notes that are also warnings
    parsed: dict[str, Any] = field(default_factory=dict)  # what one step keeps for a later one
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
        where = self.name if line is None else f"{self.name}, line {line}"
        return InputError(f"{where}: {message}")

    def release_content(self) -> None:
        """Free a large file's bytes and text, once its records are read."""
        self.content = b""
        vars(self).pop("text", None)

    def alert(self, message: str) -> None:
        """A note that the user is also warned of."""
        self.alerts.append(message)

    def _decode(self) -> str:
        encoding = self.encoding or _evident_encoding(self.content)
        try:
            return self.content.decode(encoding or "utf-8")
        except LookupError:
            raise self.error(f"unknown encoding {self.encoding!r}. Try cp1252 or utf-8.") from None
        except UnicodeError:
            if encoding:
                raise self.error(f"it is not text in {encoding}.") from None
        if foreign := _NOT_WESTERN.search(self.content):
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
        return next((line for line in self.head if not is_blank_or_comment(line)), "")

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
                value = float(word.lower().replace("d", "e"))
            except ValueError:
                value = math.nan
            if not math.isfinite(value):
                raise self.error(f"{word[:30]!r} is not a number. Correct or remove it.", number)
            values.append(value)
        return values
