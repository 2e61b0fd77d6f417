"""Maps of a difference and of a mixture, and figures in files of their own."""

import json
from functools import cache

import numpy as np
import pytest
from matplotlib.text import Text

import bayesgeo as bg
from bayesgeo.report.cartography.field_grid import FieldGrid, Subject
from bayesgeo.report.cartography.map_defaults import region_of
from bayesgeo.report.cartography.reference import reference_of
from bayesgeo.report.page import figure_files
from bayesgeo.report.panels import Section

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
YEAR, IGRF = 2001.16, bg.datasets.igrf()
LONGITUDE, LATITUDE = np.array([3.3, 12.7, 20.1]), np.array([45.2, 52.9, 48.4])
PLACES = bg.points(LATITUDE, LONGITUDE, year=YEAR)


@cache
def fitted(radius):
    data = bg.datasets.observatories().select(cap=(50, 12, 15))
    kernel = bg.InternalKernel("rest", radius=radius, rms=100)
    return bg.Model(data, [kernel], noise=50, mean=IGRF).fit()


def grid_of(name, **how):
    subject = Subject(fitted(5000), None, YEAR, 0.0, **how)
    return FieldGrid(subject, region_of(subject.fit), [name], 900)


@pytest.mark.parametrize("name", ["Z", "D"])
@pytest.mark.parametrize("other", ["igrf", "fit"])
def test_a_difference_keeps_the_fits_own_sd(name, other):
    minus = IGRF if other == "igrf" else fitted(5800)
    theirs = (IGRF.evaluate if other == "igrf" else minus.predict)(PLACES)[name]
    ours, grid = fitted(5000).predict(PLACES), grid_of(name, minus=reference_of(minus, None))
    sd = ours[f"{name}_sd"].to_numpy()
    assert (np.abs(grid.mean(name, LONGITUDE, LATITUDE) - (ours[name] - theirs)) < sd / 10).all()
    np.testing.assert_allclose(grid.sd(name, LONGITUDE, LATITUDE), sd, rtol=0.1)


def test_a_mixture_has_the_spread_between_its_models():
    a, b = (fitted(radius).predict(PLACES) for radius in (5000, 5800))
    grid = grid_of("Z", mixture=((fitted(5000), 0.25), (fitted(5800), 0.75)))
    variance = 0.25 * a["Z_sd"] ** 2 + 0.75 * b["Z_sd"] ** 2 + 0.25 * 0.75 * (a["Z"] - b["Z"]) ** 2
    np.testing.assert_allclose(grid.sd("Z", LONGITUDE, LATITUDE) ** 2, variance, rtol=0.1)
    apart = grid.mean("Z", LONGITUDE, LATITUDE) - 0.25 * a["Z"] - 0.75 * b["Z"]
    assert (apart**2 < variance / 100).all()


def test_a_chart_of_a_difference_from_the_command_line(cli):
    fitted(5000).save("fit.nc")
    assert cli("chart", "fit.nc", "--element", "Z", "--minus", "igrf", "-o", "less.geojson")[0] == 0
    with open("less.geojson", encoding="utf-8") as file:
        lines = [each["properties"] for each in json.load(file)["features"]]
    assert {line["minus"] for line in lines} == {IGRF.name}
    assert max(abs(line["value"]) for line in lines) < 1000


def test_what_cannot_be_taken_away_is_refused():
    with pytest.raises(bg.InputError, match="read_coefficients"):
        bg.plots.field_map(fitted(5000), minus="igrf")


@pytest.mark.parametrize(("suffix", "start"), [(".pdf", b"%PDF"), (".SVG", b"<?xml")])
def test_figures_one_by_one(tmp_path, suffix, start):
    section = Section("The core's surface")
    section.figure([lambda ax: ax.plot([0, 1])], "")
    figure_files.write(
        {"": [section], "../a:b ": [section]}, figure_files.checked(tmp_path / f"f{suffix}")
    )
    names = [
        f"f-01-the-cores-surface{suffix.lower()}",
        f"f-02-a-b-the-cores-surface{suffix.lower()}",
    ]
    assert sorted(path.name for path in tmp_path.iterdir()) == names
    assert (tmp_path / names[0]).read_bytes().startswith(start)
    with pytest.raises(bg.InputError, match=r"ends in \.pdf"):
        fitted(5000).report(tmp_path / "page.html", figures=tmp_path / "folder")


def test_a_difference_has_no_agonic_line():
    figure = fitted(5000).chart(element="D", minus=IGRF)
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert any(text.startswith("contours every") for text in texts)
    assert not any("agonic" in text for text in texts)
