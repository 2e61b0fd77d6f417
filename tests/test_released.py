"""A program written against any release still works. Never rewrite the files in `released`."""

import json
from pathlib import Path

import pytest

import bayesgeo as bg
from tests import interface

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def today():
    return interface.describe()


def broken_arguments(old, new):
    """The arguments for which some old call would now fail, or mean something else."""
    named = {argument["name"]: argument for argument in new}
    broken = []
    for place, was in enumerate(old):
        now = named.pop(was["name"], None)
        kept = (
            now is not None
            and was["default"] in (None, now["default"])
            and now["kind"] in (was["kind"], "POSITIONAL_OR_KEYWORD")
            and (was["kind"] not in BY_POSITION or new.index(now) == place)
        )
        if not kept:
            broken.append(was["name"])
    needed = [a for a in named.values() if a["default"] is None and "VAR" not in a["kind"]]
    return broken + [argument["name"] for argument in needed]


def broken_flags(old, new):
    def serves(now, was):
        return (
            set(was["spellings"]) <= set(now["spellings"])
            and now["required"] <= was["required"]
            and now["many"] >= was["many"]
            and was["default"] in (None, now["default"])
        )

    broken = [was for was in old if not any(serves(now, was) for now in new)]
    broken += [now for now in new if now["required"] and not any(serves(now, w) for w in old)]
    before, after = ([flag for flag in flags if flag["positional"]] for flags in (old, new))
    broken += [was for was, now in zip(before, after, strict=False) if not serves(now, was)]
    return [flag["spellings"][0] for flag in broken]


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_every_name_argument_and_flag_remains(path, today):
    released = json.loads(path.read_text(encoding="utf-8"))
    for part, check in (("names", broken_arguments), ("commands", broken_flags)):
        assert set(released[part]) - set(today[part]) == set()
        for name, old in released[part].items():
            assert check(old or [], today[part][name] or []) == [], name


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, *, c=2, d=3: None, []),
        (lambda a, b=1, *, see=2: None, ["c"]),
        (lambda a, b=5, *, c=2: None, ["b"]),
        (lambda a, *, b=1, c=2: None, ["b"]),
        (lambda a, c=2, b=1: None, ["b"]),
        (lambda a, b=1, *, c=2, d: None, ["d"]),
    ],
)
def test_a_break_is_noticed(changed, broken):
    old = interface.arguments(lambda a, b=1, *, c=2: None)
    assert broken_arguments(old, interface.arguments(changed)) == broken


def test_the_citation_and_the_listed_interface_are_of_this_version():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {bg.__version__}\n" in citation
    assert bg.__version__ in [path.stem for path in RELEASES]
