"""Applying a remedy as it is printed."""

import re
import shlex

import numpy as np

import bayesgeo as bg
from tests import plain
from tests.plain import around

FIELD = bg.SphericalHarmonics("a", degree=3, rms=300)
FREE = bg.SphericalHarmonics("a", degree=3, rms=around(300))
XYZ = list("XYZ")
RANKS = ["failed", "undecided", "passed"]


def check_of(fit, name):
    return fit.calibration().checks.set_index("check").loc[name]


def flags_in(remedy):
    words = shlex.split(remedy[remedy.index("--") :])
    return list(zip(words[::2], words[1::2], strict=True))


def remedied(model, name, expected, meanwhile=lambda: None, **options):
    """The check before and after its remedy, whose flags must hold the ``expected`` text."""
    options = {"method": "auto", "seed": 0, "progress": False} | options
    before = check_of(model.fit(**options), name)
    assert before["status"] != "passed" and expected in before["remedy"], before.to_dict()
    flags = flags_in(before["remedy"])
    for flag, value in flags:
        if flag != "--set":
            options[flag[2:].replace("-", "_")] = value if flag == "--method" else eval(value)
    meanwhile()
    if changes := [value for flag, value in flags if flag == "--set"]:
        model = model.changed(*changes)
        options["method"] = quick(model)
    after = check_of(model.fit(**options), name)
    assert after["remedy"] != before["remedy"], "it advises what the model now has"
    return before, after


def quick(model):
    return "map" if " ~ " in repr(model) else "auto"


def held_where_rough(check):
    """In percent; 90 if the check does not fail there."""
    found = re.search(r"roughest are too narrow: they hold (\d+)", check["finding"])
    return int(found[1]) if found else 90


def assert_mended(*arguments, **options):
    before, after = remedied(*arguments, **options)
    assert RANKS.index(after["status"]) > RANKS.index(before["status"]), after.to_dict()
    return before


def with_noise(points, sd, sources=(FIELD,), seed=0):
    table = plain.simulated(points, list(sources), 0.01, seed).table
    table[XYZ] += np.random.default_rng(seed).normal(size=(len(table), 3)) * sd
    return table
