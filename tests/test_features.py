"""The manual's table of sources and features is true."""

import re
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.fit import problem_of
from bayesgeo.sources.base import Source
from bayesgeo.sources.term import Term
from bayesgeo.specification import decode_model
from tests import plain
from tests.families import CORE, FAMILIES, own_sources, places

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "models.md").read_text(encoding="utf-8")
TABLE = {
    name: [cell.strip() for cell in cells.split("|")]
    for name, cells in re.findall(r"^\| `(\w+)` \| ((?:yes|no) \|.*) \|$", PAGE, re.MULTILINE)
}


def contributed(file, name):
    """A source from the contributors' page."""
    page = (DOCS / "contributing.md").read_text(encoding="utf-8")
    (code,) = re.findall(
        rf"^```python\n# sources/{file}.py\n(.*?)^```", page, re.MULTILINE | re.DOTALL
    )
    module = sys.modules[file] = ModuleType(file)
    exec(code, vars(module))
    return getattr(module, name)


CONTRIBUTED = {name: (contributed(name.lower(), name), 50) for name in ("Uniform", "Sheet")}


def test_the_table_lists_every_source():
    assert set(TABLE) == set(FAMILIES) == {kind.__name__ for kind in own_sources().values()}


@pytest.mark.parametrize("family", CONTRIBUTED)
def test_a_contributed_source_has_the_right_strength_and_gradient(family):
    make, rms = CONTRIBUTED[family]
    data = plain.simulated(places(family, 12), [make("it", rms=rms)], 1)
    likelihood = plain.likelihood(bg.Model(data, [make("it", rms=plain.around(rms))], noise=1))
    numeric = plain.gradient(lambda at: likelihood(at, False)[0], np.array([40.0]), 0.01)
    np.testing.assert_allclose(likelihood(np.array([40.0]))[1], numeric, rtol=1e-6)
    lone = plain.blank(bg.points(10, 20))
    unknown = bg.Model(lone, [make("it", rms=rms)], noise=1e9).fit().predict(lone)
    assert np.linalg.norm(plain.stacked(unknown, "_sd")) == pytest.approx(rms)


def test_a_term_that_no_solver_can_take_is_refused():
    class Bare(Term):
        name, title, parameters = "bare", "", {}

    class Stated(Source):
        def _bind(self, context):
            return Bare()

    with pytest.raises(bg.InputError, match=r"bare \(Bare\) has neither a covariance nor a basis"):
        bg.Model(plain.blank(bg.points(10, 20)), [bg.InternalKernel("core"), Stated("bare")])


def label(value):
    return value if isinstance(value, str) else type(value).__name__


def rows():
    """Every source on splines or constant; as a process, one in the quick tests and all in the long."""
    yield from ((family, bg.Splines(count=4, timescale=3)) for family in (*TABLE, *CONTRIBUTED))
    for family in (family for family, cells in TABLE.items() if cells[1] == "yes"):
        marks = () if family == "InternalKernel" else pytest.mark.validation
        yield pytest.param(family, bg.Process(timescale=6, slope=1), marks=marks)


@pytest.mark.parametrize(
    ("family", "time"),
    list(rows()),
    ids=label,
)
def test_a_row(family, time, tmp_path):
    in_time, *others = TABLE.get(family, ["no"] * 2 + ["yes"] * 5)
    assert others == [in_time] + ["yes"] * 5
    make, rms = (FAMILIES | CONTRIBUTED)[family]
    points = plain.revisited(places(family, 8), [2001.0, 2004.0, 2007.0])
    more = {"time": time} if in_time == "yes" else {}
    more |= {"degree": 3} if family.endswith("ternalKernel") else {}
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
    assert problem_of(fit).terms[0].title in page
    assert "<img" in page
