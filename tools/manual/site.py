"""MkDocs hooks for the pages that are not in docs/: the home page, the API, the data's notice."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
NOTICE = "bayesgeo/formats/bundled/NOTICE.md"
KINDS = ("Classes", "Functions", "Modules")


class PublicName(NamedTuple):
    name: str
    kind: str

    @property
    def page(self) -> str:
        """A folder for each kind, since some file systems cannot tell `Points` from `points`."""
        return f"api/{self.kind.lower()}/{self.name}.md"


def public_names() -> Iterator[PublicName]:
    for node in ast.parse((ROOT / "bayesgeo/__init__.pyi").read_text("utf-8")).body:
        if isinstance(node, ast.ImportFrom):
            for name in (alias.name for alias in node.names):
                if node.module is None:
                    yield PublicName(name, "Modules")
                else:
                    yield PublicName(name, "Classes" if name[0].isupper() else "Functions")


def on_config(config: MkDocsConfig) -> None:
    (section,) = (entry["API"] for entry in config["nav"] if "API" in entry)
    names = sorted(public_names())
    section += [{kind: [{n.name: n.page} for n in names if n.kind == kind]} for kind in KINDS]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {
        "index.md": (ROOT / "README.md").read_text("utf-8").replace("](docs/", "]("),
        "notice.md": (ROOT / NOTICE).read_text("utf-8"),
    }
    pages |= {public.page: f"::: bayesgeo.{public.name}\n" for public in public_names()}
    # Users never name this class, but `Fit.calibration` hands them one.
    pages["api/classes/Fit.md"] += "\n::: bayesgeo.results.calibration.Calibration\n"
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if page.file.src_uri == "api.md":
        links = {f"`{n.name}`": f"[`{n.name}`]({n.page})" for n in public_names()}
        names, heading, commands = markdown.partition("## Commands")
        names = re.sub(r"`\w+`", lambda found: links.get(found[0], found[0]), names)
        return names + heading + commands
    return markdown.replace(f"](../{NOTICE})", "](notice.md)")
