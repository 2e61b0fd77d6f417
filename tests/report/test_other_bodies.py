"""Data from Mars are mapped where they are, and their coefficients take the radius that is given."""

import io
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.field.planet import is_off_earth
from tests.report.test_charts import coarse, words  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
SURFACE_KM, ORBIT_KM, G10 = 3390.0, 3500.0, -1000.0


def dipole_z(latitude, radius_km=ORBIT_KM):
    return -2 * G10 * (SURFACE_KM / radius_km) ** 3 * np.sin(np.radians(latitude))


@pytest.fixture(scope="module")
def mars():
    places = bg.grid(30, region=(0, 330, -75, 75), radius_km=ORBIT_KM).table
    data = bg.Data(places.assign(Z=dipole_z(places["latitude"])))
    source = bg.SphericalHarmonics("crust", degree=2, rms=500)
    return bg.Model(data, [source], noise=0.01).fit("exact", draws=100, seed=0)


@pytest.fixture
def run(mars, cli, tmp_path, monkeypatch):
    """A command on that fit, without the time that its file would take."""
    (tmp_path / "fit.nc").touch()
    monkeypatch.setattr("bayesgeo.fit.load", lambda _: mars)
    return lambda command, *flags: cli(command, "fit.nc", *flags)


@pytest.mark.parametrize(
    ("radii", "is_off"),
    [([6350, 6800, 42_000], False), ([1737], True), ([6052], True), ([3550, 9600, 9600], True)],
)
def test_only_places_deep_inside_the_earth_are_off_it(radii, is_off):
    assert is_off_earth(bg.points(0, 0, radius_km=radii).positions) is is_off


def test_the_default_grid_is_at_the_datas_radius(run):
    table = pd.read_csv(io.StringIO(run("predict", "--grid", 60, "--elements", "Z")[1]))
    assert (table["radius_km"] == ORBIT_KM).all()
    assert table["Z"].to_numpy() == pytest.approx(dipole_z(table["latitude"]), abs=0.1)


@pytest.mark.usefixtures("coarse")
def test_contours_are_on_a_sphere_that_counts_from_the_data(mars, tmp_path):
    mars.chart(tmp_path / "z.geojson", step=500, height_km=SURFACE_KM - ORBIT_KM)
    features = json.loads((tmp_path / "z.geojson").read_text("utf-8"))["features"]
    assert len(features) >= 7
    for each in features:
        latitude, facts = np.transpose(each["geometry"]["coordinates"])[1], each["properties"]
        assert facts["radius_km"] == SURFACE_KM
        assert dipole_z(latitude, SURFACE_KM) == pytest.approx(facts["value"], abs=1)


@pytest.mark.usefixtures("coarse")
def test_a_chart_has_no_coasts(mars):
    text = words(mars.chart(region=(-10, 30, 35, 60)))
    assert "3,500 km from the centre" in text
    assert "Natural Earth" not in text and "WGS" not in text


def test_marks_and_the_scale_bar_are_the_bodys_own(mars):
    ax = bg.plots.stations(mars, region=(25, 35, 40, 50))
    (mark,) = (line for line in ax.lines if line.get_marker() == "^")
    assert mark.get_xydata()[0] == pytest.approx([30, 45])
    bar_degrees = np.ptp(next(line for line in ax.lines if line.get_linewidth() == 2).get_xdata())
    assert " 50 km" in words(ax.figure)
    assert np.radians(bar_degrees) * ORBIT_KM * 0.5**0.5 == pytest.approx(50, rel=0.01)
    plt.close("all")


@pytest.mark.parametrize("name", ["a.csv", "a.shc"])
def test_coefficients_are_at_the_stated_radius_and_read_back(run, tmp_path, name):
    flags = "--source", "crust", "--reference-radius", SURFACE_KM, "-o", name
    assert run("coefficients", *flags)[0] == 0
    rows = [line.replace(",", " ").split() for line in (tmp_path / name).read_text().splitlines()]
    (g10,) = (float(row[2]) for row in rows if row[:2] == ["1", "0"])
    assert g10 == pytest.approx(G10, abs=0.01)
    field = bg.read_coefficients(tmp_path / name).evaluate(bg.points(30, 0, radius_km=ORBIT_KM))
    assert field["Z"].item() == pytest.approx(dipole_z(30), abs=0.05)


def test_an_external_field_and_its_sd_scale_the_other_way():
    field = bg.GaussCoefficients(np.ones(8), covariance=4 * np.eye(8), external=True)
    table = field.to_frame(reference_radius_km=6371.2 / 2)
    # A uniform field is the same at any radius, and one of degree 2 grows in proportion.
    assert table["mean"].tolist() == pytest.approx([1] * 3 + [0.5] * 5)
    assert table["sd"].tolist() == pytest.approx([2] * 3 + [1] * 5)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ([], 0, "Give the body's own radius"),
        (["--reference-radius", 3_390_000], 2, "Give it in km"),
        (["--reference-radius", 3390, "--year", 2020, "-o", "a.cof"], 2, "another radius"),
    ],
)
def test_no_radius_is_taken_silently(run, flags, status, message):
    found, _, errors = run("coefficients", "--source", "crust", *flags)
    assert found == status and message in errors
