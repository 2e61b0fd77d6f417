"""The public names are those of the manual, and private ones stay in their files."""

import ast
from pathlib import Path

import pytest

import bayesgeo as bg

PACKAGE = Path(bg.__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
SOURCES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def borrowed(tree):
    """The private names that a file uses and does not define."""
    defined, used = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            (defined if isinstance(node.ctx, ast.Store) else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used |= {alias.name for alias in node.names}
    return set(filter(is_private, used - defined))


def test_a_private_name_is_used_in_its_own_file_only():
    assert borrowed(ast.parse("from a import _b\nc._d\nc._e = 1\nc._e")) == {"_b", "_d"}
    assert {path.name: names for path, tree in SOURCES.items() if (names := borrowed(tree))} == {}


def test_nothing_asks_a_term_for_its_class():
    asked = [
        f"{path.name}: {ast.unparse(node)}"
        for path, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
        if any(word in ast.unparse(node.args[1]) for word in ("Term", "Conditional", "Solver"))
    ]
    assert asked == []


@pytest.mark.parametrize("name", bg.__all__)
def test_each_public_name_is_documented(name):
    assert getattr(bg, name).__doc__
    assert f"`{name}`" in (DOCS / "api.md").read_text(encoding="utf-8")
