"""A preset that release 0.2.0 printed is someone's model file now, and keeps its meaning.

`meanings.json` holds what `meaning` gave in that release. Never rewrite it, nor the files beside it.
"""

import dataclasses
import json
from functools import cache
from pathlib import Path

import pytest

import bayesgeo as bg
from tests import plain, surveys

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FOLDER = Path(__file__).parents[1] / "format_4/presets"
# Each preset, with the data of stored fits that take its conditions one way and the other.
CASES = [
    ("anomaly", "poles_where_rough"),
    ("anomaly", "spike_on_hills"),
    ("archaeo", "uncertain_ages"),
    ("cap", "default_cone"),
    ("cap", "default_cap_and_splines"),
    ("cone", "default_cone"),
    ("cone", "default_cap_and_splines"),
    ("crust", "default_cone"),
    ("four-sources", "noise_by_height"),
    ("global", "noise_by_height"),
    ("global", "global_in_time"),
]


@cache
def data_of(fit):
    if fit == "spike_on_hills":  # no stored survey is both uneven and spiky
        site = surveys.Site(relief=0.2)
        table = site.data(site.lines(20, 40), noise=1.0).table
        return bg.Data(table.assign(F_anomaly=table["F_anomaly"] + 1e5 * (table.index == 420)))
    return bg.load(FOLDER.parent / f"{fit}.nc").model.data


def arguments(value):
    if isinstance(value, bg.Prior):
        return {"prior": value.distribution, **value.arguments}
    if dataclasses.is_dataclass(value):
        fields = {f.name: arguments(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"class": type(value).__name__, **fields}
    return json.loads(json.dumps(value))


def meaning(preset, fit):
    model = bg.load_model(FOLDER / f"{preset}.toml", data_of(fit))
    return {
        "names": [source.name for source in model.sources],
        "sources": {source.name: arguments(source) for source in model.sources},
        "noise": arguments(model.noise),
        "mean": None if model.mean is None else model.mean.name,
        "priors": plain.stated_priors(repr(model)),
    }


def without_later_arguments(found, released):
    if not (isinstance(found, dict) and isinstance(released, dict)):
        return found
    keys = found.keys() & released.keys() if "class" in released else found
    return {key: without_later_arguments(found[key], released.get(key)) for key in keys}


@pytest.mark.parametrize(("preset", "fit"), CASES)
def test_a_printed_preset_means_what_it_did(preset, fit):
    released = json.loads((FOLDER / "meanings.json").read_text(encoding="utf-8"))[preset][fit]
    assert without_later_arguments(meaning(preset, fit), released) == released


def test_no_printed_preset_goes_unread():
    assert {path.stem for path in FOLDER.glob("*.toml")} == {preset for preset, _ in CASES}
