"""Every public function, class, method and property documents its arguments and its result."""

import inspect
import re
from functools import cached_property

import pytest

import bayesgeo as bg
from bayesgeo.results.calibration import Calibration
from tests import interface


def public_objects():
    """What can be called, and properties, by their public names."""
    roots = {"bg": bg, "Calibration": Calibration}
    found = {}
    for root, start in roots.items():
        for name in interface.members(root, start):
            thing = start
            for key in name.split(".")[1:]:
                thing = getattr(thing, key, None)
            if callable(thing) or isinstance(thing, property | cached_property):
                found[name.removeprefix("bg.")] = thing
    del found["Calibration"]  # users receive one, and never make one
    return found


def section(text, title):
    """What stands under a numpy-style heading, up to the next one."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "").strip()


def described_arguments(text):
    """The names in `Parameters` that have an indented description under them."""
    entries = re.findall(r"^(\S[^:\n]*).*\n +\S", section(text, "Parameters"), flags=re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def omissions(thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text:
        return ["no docstring"]
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return []
    signature = inspect.signature(thing)
    arguments = set(signature.parameters) - {"self"}
    described = described_arguments(text)
    found = [f"{name} is not in Parameters" for name in sorted(arguments - described)]
    found += [f"{name} is no argument" for name in sorted(described - arguments)]
    has_result = not inspect.isclass(thing) and signature.return_annotation not in (None, "None")
    if arguments and has_result and not section(text, "Returns"):
        found.append("no Returns")
    return found


PUBLIC = public_objects()


@pytest.mark.parametrize("name", PUBLIC)
def test_arguments_and_result_are_documented(name):
    assert omissions(PUBLIC[name]) == []


def test_an_omission_is_noticed():
    def careless(a, b, c, *rest, d=1) -> float:
        """Mentions d in passing.

        Parameters
        ----------
        a, b : float
            Two at once.
        c
        old
            Removed long ago.
        *rest
            The others.

        Examples
        --------
        d
            In another section.
        """

    assert omissions(careless) == [
        "c is not in Parameters",
        "d is not in Parameters",
        "old is no argument",
        "no Returns",
    ]
    assert omissions(property(lambda self: 1)) == ["no docstring"]
    assert {"grid", "Data.select", "Data.positions", "plots.chart", "Fit.predict"} <= set(PUBLIC)
