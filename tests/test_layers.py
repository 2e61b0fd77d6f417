"""The public names are those of the manual, and private ones stay in their files."""

import ast
import re
from pathlib import Path

import pytest

import bayesgeo as bg
from tests import plain

PACKAGE = Path(bg.__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
SOURCES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}
PARTS = (
    "Term",
    "Conditional",
    "Solver",
    "Space",
    "Basis",
    "Time",
    "Domain",
    "Variance",
    "Regulariser",
)
ENGINE = ("solvers", "inference")
KINDS_OF_SOURCE = re.compile(
    r"survey|process|offset|drift|spline|draped|(?<!dis)patch|inflation|is_local|at_sites|between_sites"
    r"|stations|\.sites\b|\.harmonic\.|\.kernel\.|\.time\.",
    re.IGNORECASE,
)


def is_private(name):
    # A named tuple's _replace is public, in spite of its name.
    return name.startswith("_") and not name.endswith("__") and name != "_replace"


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
        if any(word in ast.unparse(node.args[1]) for word in PARTS)
        if not any(
            word in ast.unparse(node.args[1]) for word in ("Setting", "Timestamp", "datetime")
        )
    ]
    assert asked == []


def kinds_asked(tree):
    """The names and the strings by which some code could tell what kind of source it has."""
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    words = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            words.add(node.attr)
        elif isinstance(node, ast.Name):
            words.add(node.id)
        elif isinstance(node, ast.ImportFrom):
            words |= {node.module, *(alias.name for alias in node.names)}
        elif isinstance(node, ast.Constant) and id(node) not in docstrings:
            words |= {node.value} if str(node.value).isidentifier() else set()
    return {word for word in words if KINDS_OF_SOURCE.search(str(word))}


def test_solvers_and_methods_never_ask_what_kind_of_source_they_have():
    careless = (
        'if term.is_local or "drift" in x or problem.parts.offsets or t.domain.has_stations: pass'
    )
    assert kinds_asked(ast.parse(careless)) == {"is_local", "drift", "offsets", "has_stations"}
    engine = [path for path in SOURCES if path.relative_to(PACKAGE).parts[0] in ENGINE]
    assert len(engine) > 40
    assert {path.name: words for path in engine if (words := kinds_asked(SOURCES[path]))} == {}


def public_members(thing):
    stated = {name for kind in type(thing).__mro__ for name in getattr(kind, "__annotations__", {})}
    return {name for name in {*dir(thing), *stated} if not name.startswith("_")}


def reachable(thing, seen):
    """Every object of a class in ``sources`` that this one holds, by its identity."""
    is_ours = type(thing).__module__.startswith("bayesgeo.sources")
    if id(thing) in seen or not (is_ours or isinstance(thing, list | tuple | dict)):
        return seen
    seen[id(thing)] = thing
    held = getattr(thing, "__dict__", thing)
    for each in held.values() if isinstance(held, dict) else held:
        reachable(each, seen)
    return seen


def test_a_term_and_its_parts_stay_small():
    models = [bg.load(path).model for path in sorted(plain.TESTS.glob("format_[345]/*.nc"))]
    models += [bg.load(plain.TESTS / "format_1/crust_classes.nc").model]
    things = reachable([[model.sources, plain.problem(model).parts] for model in models], {})
    sizes = {type(thing).__name__: len(public_members(thing)) for thing in things.values()}
    assert {"Term", "Expansion", "NoiseVariance", "ProcessTime", "_Poles"} <= set(sizes)
    assert sizes["Term"] <= 15
    assert {name: size for name, size in sizes.items() if size > 25} == {}


def test_each_method_of_a_part_is_documented():
    parts = [tree for path, tree in SOURCES.items() if path.parent.name == "parts"]
    classes = [node for tree in parts for node in tree.body if isinstance(node, ast.ClassDef)]
    methods = {
        (kind.name, method.name): bool(ast.get_docstring(method))
        for kind in classes
        for method in kind.body
        if isinstance(method, ast.FunctionDef) and not method.name.startswith("_")
    }
    bases = {kind.name: [ast.unparse(base) for base in kind.bases] for kind in classes}
    lacking = [
        (kind, name)
        for (kind, name), is_documented in methods.items()
        if not (is_documented or any(methods.get((base, name)) for base in bases[kind]))
    ]
    assert len(methods) > 60 and lacking == []


def test_a_folder_shows_at_a_glance_what_is_in_it():
    folders = {path.parent for path in SOURCES}
    counts = {folder.name: sum(path.is_file() for path in folder.iterdir()) for folder in folders}
    assert {name: count for name, count in counts.items() if count > 20} == {}


@pytest.mark.parametrize("name", bg.__all__)
def test_each_public_name_is_documented(name):
    assert getattr(bg, name).__doc__
    assert f"`{name}`" in (DOCS / "api.md").read_text(encoding="utf-8")
