"""A page of the manual as text: its code, the output under that, and the digest of both."""

import hashlib
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
WIDTH = 96
CUT = "[...]"

_BLOCK = re.compile(
    r"(?P<source>^```(?P<language>python|sh|toml)\n(?P<code>(?s:.*?))^```\n"
    r"(?:\n<!-- show: (?P<show>.*) -->\n)?)"
    r"(?:\n```text\n(?s:.*?)^```\n)?",
    re.MULTILINE,
)
_DIGEST = re.compile(r"^<!-- digest:.*-->$", re.MULTILINE)
_NEEDS = re.compile(r"^<!-- needs: (.*) -->$", re.MULTILINE)
_EXAMPLE = re.compile(r"^from examples import (\w+)$", re.MULTILINE)
_PICTURE = re.compile(r"\]\(([\w./-]+\.png)\)")
_CHOICE = re.compile(r'"(?P<words>[^"]+)"|last (?P<last>\d+)|(?P<first>\d+)(?:-(?P<to>\d+))?')


class PageError(Exception):
    """A page cannot be run, or its output cannot be shown."""


class Block(NamedTuple):
    language: str
    code: str


def _chosen(lines: Sequence[str], show: str) -> Iterator[int]:
    for choice in _CHOICE.finditer(show):
        if choice["words"]:
            numbers = [k for k, line in enumerate(lines) if choice["words"] in line]
        elif choice["last"]:
            numbers = list(range(len(lines)))[-int(choice["last"]) :]
        else:
            first, last = int(choice["first"]), int(choice["to"] or choice["first"])
            numbers = list(range(len(lines)))[first - 1 : last]
        if not numbers:
            raise PageError(f"No line of this output matches {choice[0]}:\n" + "\n".join(lines))
        yield from numbers


def _folded(line: str) -> str:
    """Long sentences are folded to fit the page. The rows of a table stay whole."""
    if len(line) <= WIDTH or "  " in line.strip() or " " not in line:
        return line
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    return textwrap.fill(
        line, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def shown(output: str, show: str | None) -> str:
    """The lines that ``show`` chooses, or all. A mark stands wherever some are left out."""
    lines = [line.rstrip() for line in output.strip("\n").splitlines()]
    chosen = set(range(len(lines)) if show is None else _chosen(lines, show))
    kept: list[str] = []
    for number, line in enumerate(lines):
        if number in chosen:
            kept.append(_folded(line))
        elif kept[-1:] != [CUT]:
            kept.append(CUT)
    return "\n".join(kept)


@dataclass(frozen=True)
class Page:
    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "Page":
        return cls(path, path.read_text("utf-8"))

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def blocks(self) -> list[Block]:
        return [Block(found["language"], found["code"]) for found in _BLOCK.finditer(self.text)]

    @property
    def needs(self) -> list[str]:
        """The public files that its code reads, within the folder of test data."""
        return " ".join(_NEEDS.findall(self.text)).split()

    @property
    def pictures(self) -> list[Path]:
        """Those that it shows and its own code names. It may also show another page's."""
        code = "".join(block.code for block in self.blocks)
        linked = [self.path.parent / link for link in _PICTURE.findall(self.text)]
        return [path for path in linked if path.name in code]

    @property
    def shows_output(self) -> bool:
        return bool(_DIGEST.search(self.text))

    @property
    def digest(self) -> str:
        """It covers the output too, so that one which was edited is made again; and any example run."""
        parts = [found[0] for found in _BLOCK.finditer(self.text)]
        parts += [*self.needs, *(path.name for path in self.pictures)]
        examples = (ROOT / f"examples/{name}.py" for name in _EXAMPLE.findall(self.text))
        parts += [path.read_text("utf-8") for path in examples]
        return f"<!-- digest: {hashlib.sha256(repr(parts).encode()).hexdigest()[:16]} -->"

    @property
    def is_stale(self) -> bool:
        is_whole = self.digest in self.text and all(path.exists() for path in self.pictures)
        return self.shows_output and not is_whole

    def with_outputs(self, outputs: Sequence[str]) -> "Page":
        remaining = iter(outputs)

        def with_output(found: re.Match[str]) -> str:
            text = shown(next(remaining), found["show"])
            return found["source"] + (f"\n```text\n{text}\n```\n" if text else "")

        filled = Page(self.path, _BLOCK.sub(with_output, self.text))
        return Page(self.path, _DIGEST.sub(filled.digest, filled.text))


def pages_with_code() -> list[Page]:
    pages = map(Page.read, [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))])
    return [page for page in pages if page.blocks]
