import json
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import bayesgeo as bg
from bayesgeo.field.geodesy import wrap
from bayesgeo.formats.outlines import outlines
from bayesgeo.report.cartography import map_defaults, notation
from bayesgeo.report.cartography.field_grid import FieldGrid, Subject
from bayesgeo.report.cartography.frame import frame_for
from bayesgeo.report.cartography.region import Region
from bayesgeo.report.charts import content
from bayesgeo.report.page import map_sections

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
TRAP = "$\\frac$ <b>"


@pytest.fixture(autouse=True)
def nothing_is_downloaded(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("cartopy was asked for a file")

    monkeypatch.setattr("cartopy.io.Downloader.path", refuse)
    monkeypatch.setattr("cartopy.io.Downloader.acquire_resource", refuse)


@pytest.fixture
def coarse(monkeypatch):
    for name, count in (("_NODES", 600), ("_WORLD_NODES", 2000), ("_MESH_NODES", 30_000)):
        monkeypatch.setattr(content, name, count)


def measured(latitude, longitude, year, height_km=0.0, elements="XYZ"):
    places = bg.points(latitude, longitude, year=year, height_km=height_km)
    field = bg.datasets.igrf().evaluate(places)
    return bg.Data(places.table.assign(**{name: field[name].values for name in elements}))


@pytest.fixture(scope="module")
def world():
    source = bg.InternalKernel("core", radius=3485, spectrum="white", rms=30_000, degree=5)
    return bg.Model(bg.datasets.observatories(), [source], noise=300).fit(
        "exact", draws=100, seed=0
    )


@pytest.fixture(scope="module")
def fiji():
    """Eight sites, too few for a verdict, on both sides of the date line."""
    latitude, longitude = np.random.default_rng(0).uniform([-20, 177], [-15, 183], (8, 2)).T
    data = measured(latitude, wrap(longitude), np.array([[2010.0], [2014.0], [2018.5]]))
    time = bg.Process(timescale=30, slope=0)
    source = bg.CapHarmonics(TRAP, k_max=2, rms=100, time=time)
    return bg.Model(data, [source], mean=bg.datasets.igrf(), noise=5).fit(
        "exact", draws=100, seed=0
    )


@pytest.fixture(scope="module")
def survey():
    """Five lines, 1 km apart and 1.2 km up, over sources that lie above the ellipsoid."""
    data = measured(np.linspace(0, 0.04, 20), 20 + 0.009 * np.arange(5)[:, None], 2020.3, 1.2, "F")
    data = bg.Data(data.table.assign(site=np.repeat(list("abcde"), 20)))
    source = bg.InternalKernel("crust", radius=6378.6, rms=50, rms_radius=6379.3)
    return bg.Model(data, [source], mean=bg.datasets.igrf(), noise=1).fit(
        "exact", draws=100, seed=0
    )


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


def read_back(path):
    pyogrio, shapely = pytest.importorskip("pyogrio"), pytest.importorskip("shapely")
    meta, _, shapes, columns = pyogrio.raw.read(path)
    assert meta["crs"] == "EPSG:4326"
    lines = [shapely.get_coordinates(shape) for shape in shapely.from_wkb(shapes)]
    return pd.DataFrame(dict(zip(meta["fields"], columns, strict=True))), lines


def misses(fit, table, lines, every, **where):
    """The predictions at the contours' vertices, and how far each is from its level."""
    levels = np.repeat(table["value"].to_numpy(), [len(line) for line in lines])[::every]
    longitude, latitude = np.vstack(lines)[::every].T
    found = fit.predict(
        bg.points(latitude, longitude, **where), elements=[table["element"][0], "H"]
    )
    return found, np.abs(wrap(found[table["element"][0]].values - levels))


def test_contours_are_cut_at_the_date_line_and_lie_on_their_levels(fiji, tmp_path, coarse):
    fiji.chart(tmp_path / "d.geojson", element="D", year=2025, step=0.5)
    table, lines = read_back(tmp_path / "d.geojson")
    assert (table["value"] % 0.5 == 0).all()
    facts = table[["element", "unit", "year", "forecast", "status"]].drop_duplicates()
    assert facts.to_numpy().tolist() == [["D", "degree", 2025, True, fiji.calibration().status]]
    assert max(np.abs(np.diff(line[:, 0])).max() for line in lines) < 1
    ends = np.vstack([line[[0, -1]] for line in lines])
    east, west = (sorted(ends[ends[:, 0] == side, 1]) for side in (180, -180))
    assert east == west and east
    assert misses(fiji, table, lines, 5, year=2025)[1].max() < 0.002


def test_isogonics_meet_at_the_poles_and_do_not_pile_up_at_180(world, tmp_path, coarse):
    world.chart(tmp_path / "d.geojson", element="D", step=30)
    table, lines = read_back(tmp_path / "d.geojson")
    assert sorted(set(table["value"])) == list(range(-150, 181, 30))
    found, apart = misses(world, table, lines, 5)
    assert apart[found["H"] > 2000].max() < 0.3
    assert found["H"].min() < 1000


def test_a_chart_says_what_it_is(fiji, coarse):
    with plt.rc_context({"text.usetex": True}):
        figure = fiji.chart(
            element="D", year=2025, step=0.25, noise=True, title=TRAP, region=(175, 185, -22, -13)
        )
    figure.draw_without_rendering()
    text = words(figure)
    for part in (
        "Declination, 2025.0 (forecast)", "6.5 years past", "12°15′E", "180°", "/yr", "IGRF-14",
        f"Status: {fiji.calibration().status}", "a compass at a new site", "the model does not hold",
        "24 records", "isogonics every 15′", TRAP.replace("$", r"\$"),
    ):  # fmt: skip
        assert part in text


@pytest.mark.validation
def test_a_survey_is_charted_at_its_own_place_and_height(survey, coarse):
    text = words(survey.chart(region=(19.98, 20.06, -0.02, 0.06)))
    for part in (
        "Total intensity, 2020.3",
        "1.2 km above",
        "the data say little",
        "20°02′E",
        "1 km",
    ):
        assert part in text
    assert "smooth field" in text and "forecast" not in text and "Natural Earth" not in text


def share_of_prior(grid, longitudes, latitudes):
    return grid.lattice.interpolate(grid._share_of_prior, np.array(longitudes), np.array(latitudes))


@pytest.mark.validation
def test_the_data_say_little_far_from_them_and_long_after(survey, fiji):
    grid = FieldGrid(Subject(survey, None, 2020.3, 1.2), Region(19.9, 20.1, -0.1, 0.1), ["F"], 900)
    near, far = share_of_prior(grid, [20.018, 19.91], [0.02, -0.09])
    assert near < 0.5 and far == pytest.approx(1, abs=0.03)
    for year, low, high in ((2014, 0, 0.3), (2400, 0.97, 1.03)):
        grid = FieldGrid(Subject(fiji, TRAP, year, 0), Region(179, 181, -18, -17), ["Z"], 64)
        assert low < share_of_prior(grid, [180.0], [-17.5]) < high


def test_a_grid_that_is_too_coarse_says_so(survey):
    subject, region = Subject(survey, None, 2020.3, 1.2), map_defaults.region_of(survey)
    assert "largest nearby" in " ".join(FieldGrid(subject, region, ["F"], 64).caveats("F", 1))
    later = Subject(survey, None, 2025, 1.2)
    assert "constant in time" in FieldGrid(later, region, ["F"], 64).caveats("F", 1)[0]


@pytest.mark.parametrize(
    ("box", "name"),
    [
        ((-180, 180, -90, 90), "Robinson"),
        ((0, 360, -90, 90), "Robinson"),
        ((-180, 180, -90, -60), "Polar stereographic"),
        ((-140, -50, 60, 88), "Polar stereographic"),
        ((165, -170, -50, -30), "Lambert conformal conic"),
        ((-75, -30, -35, 6), "Mercator"),
        ((-180, 180, -60, 60), "Mercator"),
        ((12, 12.01, 52, 52.01), "Transverse Mercator"),
        ((-30, 30, -40, 90), "Equirectangular"),
    ],
)
def test_the_projection_suits_the_region_and_holds_it(box, name):
    region = Region.given(box)
    frame = frame_for(region)
    assert frame.name == name
    covered, slack = frame.covered, 0.02 * region.height
    assert covered.west < region.west + slack and covered.east > region.east - slack
    assert covered.south < region.south + slack and covered.north > region.north - slack
    assert np.isfinite(frame.mesh(400).latitude).all()


@pytest.mark.parametrize(
    ("degrees", "text"),
    [(5 / 3600, "0°00′05″E"), (-(12 + 5.5 / 60), "12°05′30″W"), (1 - 1e-9, "1°E"), (-1e-9, "0°")],
)
def test_angles_are_padded_and_carry_over(degrees, text):
    assert notation.angle_text(degrees, "EW", seconds=True) == text


def test_outlines_have_no_false_edges():
    for kind, millions in (("coasts", 10), ("coasts", 50), ("borders", 10), ("lakes", 50)):
        steps = np.abs(np.diff(outlines(kind, millions), axis=0))
        assert np.nanmax(steps) < 10
    assert np.nanmin(np.hypot(*(outlines("coasts", 10) - [18.49, -34.35]).T)) < 0.03  # Cape Point


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "a.jpg"], ".pdf, .svg or .png"),
        (["--step", "0"], "positive"),
        (["--step", "nan"], "positive"),
        (["--step", "1e-5"], "over 400 contours"),
        (["--step", "30"], "no contour"),
        (["--element", "Q"], "Unknown element"),
        (["--region", "0,0,10,20"], "some width"),
        (["--region", "0,10,10,20"], "outside the cap"),
        (["--year", "2100"], "outside the dates"),
        (["--height", "nan"], "must be numbers"),
    ],
)
def test_mistakes_are_refused_and_leave_no_file(
    cli, fiji, tmp_path, monkeypatch, coarse, flags, message
):
    (tmp_path / "fit.nc").touch()
    monkeypatch.setattr("bayesgeo.cli.chart_command.load_with_status", lambda _: fiji)
    status, _, errors = cli("chart", "fit.nc", "-o", "a.pdf", *flags)
    assert status == 2 and message in errors
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


def test_the_report_follows_the_fit(world, fiji, survey):
    assert map_defaults.region_of(world).is_world and map_defaults.height_of(world) == 0
    assert (map_defaults.epoch_of(fiji), map_defaults.elements_of(fiji)) == (2018, ["D", "I", "F"])
    assert (map_defaults.elements_of(survey), map_defaults.height_of(survey)) == (["F"], 1.2)
    assert max(map_defaults.region_of(survey).size_km) < 6


def test_plain_axes_stay_in_degrees_and_cartopys_keep_their_projection(world):
    from cartopy import crs

    ax = plt.subplots()[1]
    assert bg.plots.stations(world, ax, region=(170, -170, -50, -10)) is ax
    assert ax.get_xlim() == (170, 190)
    ax = plt.subplots(subplot_kw={"projection": crs.Orthographic(20, 30)})[1]
    assert bg.plots.core_map(world.core_surface(step=10), ax) is ax
    ax.figure.draw_without_rendering()
    assert ax.get_xlim()[1] > 6e6
    plt.close("all")


@pytest.mark.validation
@pytest.mark.parametrize(
    ("name", "start"),
    [("a.pdf", b"%PDF"), ("a.SVG", b"<?xml"), ("a.png", b"\x89PNG"), ("a.geojson", b"{")],
)
def test_each_format_from_the_command_line(cli, fiji, tmp_path, name, start):
    fiji.save("fit.nc")
    assert cli("chart", "fit.nc", "--element", "I", "--year", "2020-01-01", "-o", name)[0] == 0
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.validation
@pytest.mark.parametrize(
    "region",
    [None, (0, 360, -90, 90), (-180, 180, 60, 90), (100, 170, -80, -50), (-180, 180, -70, 70)],
)
def test_charts_round_the_dip_poles(world, region):
    figure = world.chart(element="D", region=region)
    figure.draw_without_rendering()
    assert "agonic" in words(figure)


@pytest.mark.validation
def test_millennia_get_several_dates_and_a_core():
    rng = np.random.default_rng(1)
    table = measured(rng.uniform(-80, 80, 150), rng.uniform(-180, 180, 150), 2000.0).table
    data = bg.Data(table.assign(year=np.linspace(-1030, 1890, 150)))
    time = bg.Splines(count=6, timescale=500)
    sources = [
        bg.ExternalKernel("magnetosphere", radius=25000, rms=20),
        bg.InternalKernel("core", radius=3485, spectrum="white", rms=30_000, degree=3, time=time),
    ]
    fit = bg.Model(data, sources, noise=2000).fit("exact", draws=100, seed=0)
    assert (map_defaults.source_of(fit), map_defaults.epoch_of(fit)) == ("core", 1)
    assert map_defaults.other_epochs(fit) == [-899, 1500]
    assert [block.kind for block in map_sections.maps(fit).blocks] == ["figure"] * 2
    assert [block.kind for block in map_sections.core_surface(fit).blocks] == ["figure"]
    assert "Inclination of core, 501 BC" in words(fit.chart(element="I", year=-500, source="core"))


@pytest.mark.validation
def test_the_declination_chart_of_brazil(cli, real_files, tmp_path):
    stations = real_files / "ground" / "brazil_repeat_stations.csv"
    assert cli("fit", stations, "--model", "cap", "--method", "map", "-o", "brazil.nc")[0] == 0
    assert cli("chart", "brazil.nc", "--element", "D", "--year", 2025, "-o", "d.geojson")[0] == 0
    fit, (table, lines) = bg.load("brazil.nc"), read_back(tmp_path / "d.geojson")
    assert misses(fit, table, lines, 10, year=2025)[1].max() < 1 / 60
    assert "Status" in json.loads((tmp_path / "d.geojson").read_text("utf-8"))["description"]
    assert "annual change, every 2′ a year" in words(fit.chart(element="D", year=2025))


@pytest.mark.validation
def test_cartopy_is_imported_only_to_draw():
    code = "import sys, bayesgeo.cli.main, bayesgeo.plots; sys.exit('cartopy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
