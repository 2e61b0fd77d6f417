"""The manual's table of sources and features is true."""

import json
import re
import sys
from dataclasses import fields
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from bayesgeo.files.specification import decode_model
from bayesgeo.fit import problem_of
from bayesgeo.sources.parameters import Parameter
from bayesgeo.sources.parts import KernelSpace, kernel_term
from bayesgeo.sources.source import Source
from tests import plain
from tests.families import CORE, FAMILIES, own_sources, places

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
DOCS = Path(__file__).parents[2] / "docs"
HEADER, _, *ROWS = (
    [cell.strip(" `") for cell in line.strip("|").split("|")]
    for line in re.search(
        r"^\| source \| splines .*?\n\n", (DOCS / "models.md").read_text("utf-8"), re.M | re.S
    )[0]
    .strip()
    .splitlines()
)
TABLE = {family: dict(zip(HEADER[1:], cells, strict=True)) for family, *cells in ROWS}
# One fit for each source takes these in turn, since a report is slow. Every source has them all.
IN_ONE_FIT = {"D, I, F", "Student-t", "save", "compare", "report"}


def contributed(file, name):
    """A source from the contributors' page."""
    page = (DOCS / "contributing.md").read_text(encoding="utf-8")
    (code,) = re.findall(
        rf"^```python\n# sources/(?:\w+/)?{file}.py\n(.*?)^```", page, re.MULTILINE | re.DOTALL
    )
    module = sys.modules[file] = ModuleType(file)
    exec(code, vars(module))
    return getattr(module, name)


CONTRIBUTED = {name: (contributed(name.lower(), name), 50) for name in ("Uniform", "Sheet")}
Cycle, Polar = contributed("cycle", "Cycle"), contributed("polar", "Polar")


def test_the_table_lists_every_source():
    of_lines = {"DipoleLayers", "LineErrors"}  # the page sets them apart; see test_dipole_layers.py
    assert set(TABLE) == set(FAMILIES)
    assert set(TABLE) | of_lines == {kind.__name__ for kind in own_sources().values()}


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


def posterior_by_hand(covariance, to_new, among_new, values):
    """The log density of the values, and the mean and the sd at new points."""
    gain = np.linalg.solve(covariance, to_new.T).T
    sd = np.sqrt(np.diag(among_new - gain @ to_new.T))
    return stats.multivariate_normal(cov=covariance).logpdf(values), gain @ values, sd


def harmonics_of_unit_rms(a, b):
    """Degree 1, damped by B at the reference radius: each coefficient has the variance 1/6."""
    return plain.field_design(a, 1) @ plain.field_design(b, 1).T / 6


def assert_as_by_hand(model, new, expected, path):
    model.fit(progress=False).save(path)
    found = bg.load(path).predict(new, elements=list("XYZ"))
    assert model.log_likelihood() == pytest.approx(expected[0], abs=1e-6)
    np.testing.assert_allclose(plain.stacked(found), expected[1], atol=1e-6)
    np.testing.assert_allclose(plain.stacked(found, "_sd"), expected[2], rtol=1e-6)


@pytest.mark.parametrize("count", [4, 60], ids=["in data space", "by normal equations"])
def test_a_contributed_time_has_the_covariance_of_a_cycle(count, tmp_path):
    years = np.random.default_rng(0).uniform(2000, 2006, count + 3)
    old, new = plain.scattered(count, year=years[3:]), plain.scattered(3, 1, year=years[:3])
    source = bg.SphericalHarmonics("it", degree=1, rms=40, time=Cycle(2.5))
    data = plain.simulated(old, [source], 2)

    def prior(a, b):
        apart = np.repeat(a.year, 3)[:, None] - np.repeat(b.year, 3)
        return 40**2 * harmonics_of_unit_rms(a, b) * np.cos(2 * np.pi * apart / 2.5)

    values, noise = data.table[list("XYZ")].to_numpy().ravel(), 4 * np.eye(3 * count)
    expected = posterior_by_hand(prior(old, old) + noise, prior(new, old), prior(new, new), values)
    model = bg.Model(data, [source], noise=2)
    assert_as_by_hand(model, new, expected, tmp_path / "fit.nc")
    fit, step = model.fit(progress=False), 1e-4
    later, earlier = (bg.Points(new.table.assign(year=new.year + d)) for d in (step, -step))
    change = (fit.predict(later)["Z"] - fit.predict(earlier)["Z"]) / (2 * step)
    np.testing.assert_allclose(fit.predict(new)["Z_rate"], change, rtol=1e-6)


@pytest.mark.parametrize("count", [4, 60], ids=["in data space", "by normal equations"])
def test_a_contributed_variance_counts_in_the_data_and_in_predictions(count, tmp_path):
    old, new = plain.scattered(count), plain.scattered(3, 1)
    source = Polar("it", degree=1, rms=40, at_pole=15)
    data = plain.simulated(old, [source], 2)

    def prior(a, b=None):
        sine = np.repeat(a.positions[:, 2] / np.linalg.norm(a.positions, axis=1), 3)
        polar = np.diag(15**2 * sine**8) if b is None else 0
        return 40**2 * harmonics_of_unit_rms(a, b or a) + polar

    values, noise = data.table[list("XYZ")].to_numpy().ravel(), 4 * np.eye(3 * count)
    expected = posterior_by_hand(prior(old) + noise, prior(new, old), prior(new), values)
    assert_as_by_hand(bg.Model(data, [source], noise=2), new, expected, tmp_path / "fit.nc")
    free = Polar("it", degree=1, rms=plain.around(40), at_pole=plain.around(15))
    likelihood, theta = plain.likelihood(bg.Model(data, [free])), np.array([30.0, 10.0, 3.0])
    numeric = plain.gradient(lambda at: likelihood(at, False)[0], theta, 0.01)
    np.testing.assert_allclose(likelihood(theta)[1], numeric, rtol=1e-6)


def test_a_variance_cannot_take_the_name_of_its_terms_parameter():
    class Clashing(Polar):
        def _bind(self, context):
            term = super()._bind(context)
            term.variances[-1].parameters = {"rms": term.variances[-1].parameters["at_pole"]}
            return term

    with pytest.raises(bg.InputError, match="it and its variance both have a parameter 'rms'"):
        bg.Model(plain.blank(plain.scattered(5)), [Clashing("it", degree=1)])


@pytest.mark.parametrize("time", [None, Cycle()], ids=["by another precision", "in time"])
def test_a_design_that_moves_is_refused_where_it_cannot_be_solved(time, monkeypatch):
    moving = {"depth": Parameter(plain.around(10))}
    monkeypatch.setattr(sys.modules["uniform"].Axes, "parameters", moving)
    with pytest.raises(bg.InputError, match="The design of it depends on depth"):
        bg.Model(plain.blank(plain.scattered(5)), [CONTRIBUTED["Uniform"][0]("it", time=time)])


def test_a_term_that_no_solver_can_take_is_refused():
    class Bare(KernelSpace):
        title = ""

    class Stated(Source):
        def _bind(self, context):
            return kernel_term(self.name, Bare())

    with pytest.raises(bg.InputError, match=r"bare \(Bare\) has neither a covariance nor a basis"):
        bg.Model(plain.blank(bg.points(10, 20)), [bg.InternalKernel("core"), Stated("bare")])


QUICK = ("CapHarmonics", "DrapedLayer", "SiteOffsets", *CONTRIBUTED)


def label(value):
    return value if isinstance(value, str) else type(value).__name__


def rows():
    """Every source on splines or constant, and as a process. A report is slow, so most are long checks."""
    for family in (*TABLE, *CONTRIBUTED):
        marks = () if family in QUICK else pytest.mark.validation
        yield pytest.param(family, bg.Splines(count=4, timescale=3), marks=marks)
    for family in (family for family, cells in TABLE.items() if cells["process"] == "yes"):
        marks = () if family == "InternalKernel" else pytest.mark.validation
        yield pytest.param(family, bg.Process(timescale=6, slope=1), marks=marks)


@pytest.mark.parametrize(("family", "time"), list(rows()), ids=label)
def test_a_row(family, time, tmp_path):
    cells = TABLE.get(family, dict.fromkeys(IN_ONE_FIT, "yes") | {"splines": "no"})
    assert {cells[feature] for feature in IN_ONE_FIT} == {"yes"}
    make, rms = (FAMILIES | CONTRIBUTED)[family]
    points = plain.revisited(places(family, 8), [2001.0, 2004.0, 2007.0])
    more = {"time": time} if cells["splines"] == "yes" else {}
    more |= {"degree": 3} if family.endswith("ternalKernel") else {}
    source = make("it", rms=rms, **more)
    table = bg.Model(plain.blank(points), [source], noise=1, mean=CORE).simulate(seed=0).table
    x, y, z = (table[element] for element in "XYZ")
    angles = {"D": np.degrees(np.arctan2(y, x)), "I": np.degrees(np.arctan2(z, np.hypot(x, y)))}
    data = bg.Data(points.table.assign(**angles, F=np.sqrt(x**2 + y**2 + z**2)))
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


class Trial:
    """One source, with its hyperparameters fixed, on data that it could have made."""

    def __init__(self, family, folder):
        self.family, self.folder = family, folder
        self.points = plain.revisited(places(family, 8), [2001.0, 2004.0, 2007.0])

    def source(self, **more):
        make, rms = FAMILIES[self.family]
        more |= {"degree": 3} if self.family.endswith("ternalKernel") else {}
        for name in set(more) - {own.name for own in fields(make("it", rms=rms))}:
            # Python would raise its own TypeError, so ask as a model file does.
            stated = {"type": make("it", rms=rms).kind, "name": "it", name: True}
            decode_model({"source": [stated]}, plain.blank(self.points))
        return make("it", rms=rms, **more)

    def fit(self, source, names="XYZ", mean=None):
        blank = plain.blank(self.points, names)
        data = bg.Model(blank, [source], noise=0.1, mean=mean).simulate(seed=0)
        return bg.Model(data, [source], noise=0.1, mean=mean).fit(seed=0, progress=False)

    def explains(self, fit):
        """Whether the source, and not the noise, has taken most of the data."""
        parts = fit.separation()["mean"]
        return bool(parts.sel(source="it").std() > 10 * parts.sel(source="noise").std())

    def varies(self, time):
        found = self.fit(self.source(time=time)).predict(self.points, elements="Z")["Z"].to_numpy()
        return len(np.unique(found.round(6))) == len(found)

    def splines(self):
        return self.varies(bg.Splines(count=4, timescale=3))

    def process(self):
        return self.varies(bg.Process(timescale=6, slope=1))

    def remainder(self):
        is_kernel = self.family.endswith("ternalKernel")
        counted = self.source(remainder=is_kernel or bg.Remainder(rms=20, depth=500))
        without, found = (self.fit(own).predict(self.points) for own in (self.source(), counted))
        return bool((found["Z_sd"] > without["Z_sd"]).all())

    def rates(self):
        return self.explains(self.fit(self.source(), ["X_rate", "Y_rate", "Z_rate"]))

    def f_anomaly(self):
        return self.explains(self.fit(self.source(), ["F_anomaly"]))

    def predict(self):
        fit = self.fit(self.source())
        found = fit.predict(self.points, source="it")
        return np.allclose(found["Z"], fit.model.data.table["Z"], atol=0.5)

    def chart(self):
        path = self.folder / "chart.geojson"
        self.fit(self.source()).chart(path, element="Z", source="it", height_km=5)
        return bool(json.loads(path.read_text("utf-8"))["features"])

    def gauss(self):
        fit = self.fit(self.source())
        found = fit.coefficients("it").evaluate(self.points)
        return np.allclose(found["Z"], fit.predict(self.points)["Z"], atol=1e-6)

    def sampled_coefficients(self):
        model = bg.Model(plain.blank(self.points), [self.source()], noise=0.1)
        return "it.standardised" in model.to_pymc(marginalize=False).named_vars


@pytest.mark.parametrize("feature", [name for name in HEADER[1:] if name not in IN_ONE_FIT])
@pytest.mark.parametrize("family", TABLE)
def test_a_cell(family, feature, tmp_path):
    works = getattr(Trial(family, tmp_path), feature.lower().replace(" ", "_"))
    if TABLE[family][feature] == "yes":
        assert works()
        return
    with pytest.raises(bg.InputError, match=r"^it |'time'|'remainder'"):
        works()
