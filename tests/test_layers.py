"""Imports point down the layers, and the public names are those of the manual."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import bayesgeo as bg

PACKAGE = Path(bg.__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
LAYERS = [
    "errors",
    "limits",
    "maths",
    "field",
    "formats",
    "sources",
    "inference",
    "top",
    "report",
    "cli",
]
# Two methods hand their object to the layer above, which they import only when they are called.
CONVENIENCES = {("field/gauss.py", "bayesgeo.formats.shc"), ("fit.py", "bayesgeo.report.page")}


def layer(parts):
    name = parts[0].removesuffix(".py") if parts else "top"
    name = "report" if name == "plots" else name
    return LAYERS.index(name if name in LAYERS else "top")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module == "bayesgeo":
            yield from (f"bayesgeo.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_imports_point_down():
    upward, heavy = set(), set()
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", PACKAGE / "__main__.py"}:
        own = path.relative_to(PACKAGE)
        for name in imports(path):
            root, *rest = name.split(".")
            if root == "bayesgeo" and layer(rest) > layer(own.parts):
                upward.add((own.as_posix(), name))
            if root in ("pymc", "pytensor", "nutpie") and layer(own.parts) < LAYERS.index(
                "inference"
            ):
                heavy.add(own)
    assert upward == CONVENIENCES
    assert not heavy


@pytest.mark.parametrize("name", bg.__all__)
def test_each_public_name_is_documented(name):
    assert getattr(bg, name).__doc__
    assert f"`{name}`" in (DOCS / "api.md").read_text(encoding="utf-8")


def test_the_api_reference_builds(tmp_path):
    subprocess.run(
        [sys.executable, DOCS / "reference.py", tmp_path], check=True, capture_output=True
    )
    pages = "".join(page.read_text(encoding="utf-8") for page in tmp_path.rglob("*.html"))
    for name in ("InternalKernel", "Fit.predict", "induced_field", "field_map"):
        assert f'id="{name}"' in pages
