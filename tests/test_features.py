"""The manual's table of sources and features is true."""

import re
from pathlib import Path

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.sources.base import Source
from bayesgeo.specification import decode_model
from tests import plain
from tests.families import CORE, FAMILIES, places

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
PAGE = (Path(__file__).parents[1] / "docs/models.md").read_text(encoding="utf-8")
TABLE = {
    name: [cell.strip() for cell in cells.split("|")]
    for name, cells in re.findall(r"^\| `(\w+)` \| ((?:yes|no) \|.*) \|$", PAGE, re.MULTILINE)
}


def test_the_table_lists_every_source():
    assert set(TABLE) == set(FAMILIES) == {kind.__name__ for kind in Source.kinds.values()}


@pytest.mark.parametrize("family", TABLE)
def test_a_row(family, tmp_path):
    in_time, *others = TABLE[family]
    assert others == ["yes"] * 5
    make, rms = FAMILIES[family]
    points = plain.revisited(places(family, 8), [2001.0, 2004.0, 2007.0])
    more = {"time": bg.Splines(count=4, timescale=3)} if in_time == "yes" else {}
    more |= {"degree": 3} if "Kernel" in family else {}
    source = make("it", rms=rms, **more)
    table = bg.Model(plain.blank(points), [source], noise=1, mean=CORE).simulate(seed=0).table
    x, y, z = (table[element] for element in "XYZ")
    angles = {"D": np.degrees(np.arctan2(y, x)), "I": np.degrees(np.arctan2(z, np.hypot(x, y)))}
    data = bg.Data(points.table.assign(**angles, F=np.sqrt(x**2 + y**2 + z**2)))
    if in_time == "no":
        with pytest.raises(bg.InputError, match="'time'"):
            decode_model({"source": [{"type": source.kind, "name": "it", "time": "auto"}]}, data)

    fit = bg.Model(data, [source], noise=bg.Noise(1, nu=4), mean=CORE).fit("map", seed=0, draws=100)
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert loaded.predict(points, noise=True).equals(fit.predict(points, noise=True))
    nothing = bg.Model(data, [make("it", rms=rms / 1000, **more)], noise=1, mean=CORE).fit(seed=0)
    assert bg.compare({"nothing": nothing, "it": loaded}, by="record", refit=0)["model"][0] == "it"
    loaded.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert fit._problem.terms[0].title in page
    assert "<img" in page
