import html
import json
import os
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import xarray as xr

import bayesgeo as bg
from bayesgeo.report.figures import rivalry
from bayesgeo.report.outliers import outlying_records
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
TRAP = "=</script><b id=trap>$\\frac$"


@pytest.fixture(scope="module")
def fits():
    table = bg.datasets.observatory_rates().select(cap=(50, 12, 9), years=(2005, 2012)).table
    rows = table["site"] == "NGK"
    data = bg.Data(
        table.assign(site=table["site"].mask(rows, TRAP), Z_rate=table["Z_rate"] + 40 * rows)
    )
    sources = {
        TRAP: bg.CapHarmonics("regional", k_max=3, time=bg.Splines(count=5, timescale=4)),
        "global": bg.InternalKernel("<i>core", radius=3485, spectrum="white", rms=80),
    }
    return {
        name: bg.Model(data, [source]).fit(
            "importance" if name == TRAP else "exact", seed=0, draws=200
        )
        for name, source in sources.items()
    }


@pytest.fixture(scope="module")
def page(fits, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    fits[TRAP].save(folder / "before.nc")
    with pytest.MonkeyPatch.context() as patch:  # as for a costly fit
        patch.setattr("bayesgeo.budgets.FIGURES", 1)
        bg.write_report(fits, folder / "report.html", json_path=folder / "numbers.json", refit=0)
    return folder / "report.html"


def test_the_page_is_self_contained_and_carries_its_numbers(page, fits):
    text, numbers = (
        page.read_text(encoding="utf-8"),
        json.loads(page.with_name("numbers.json").read_text(encoding="utf-8")),
    )
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', text)
    )
    assert json.loads(re.search(r'id="numbers">(.*?)</script>', text)[1]) == numbers
    assert numbers["fits"]["global"]["repeat"]["data_sha256"] == fits["global"].model.data.checksum
    assert "predicts left-out data best" in numbers["verdict"][0]
    assert TRAP in [row["site"] for row in numbers["fits"]["global"]["calibration"]["outliers"]]


def test_the_page_opens_with_the_comparison_and_shows_the_stations_once(page, fits):
    text = page.read_text(encoding="utf-8")
    titles = re.findall("<h2>(.*?)</h2>", text)
    assert titles[:6] == [
        "Verdict", "Comparison", "Where each model is better", "How their fields differ",
        "The stacked model", "Data",
    ]  # fmt: skip
    assert titles.count("Data") == 1
    table = bg.compare(fits, refit=0)
    chapters = [html.unescape(name) for name in re.findall("<h1>(.*?)</h1>", text)[1:]]
    assert chapters == list(table["model"])
    lead = rivalry.leads(*(fits[name] for name in table["model"]))
    assert lead.sum() == pytest.approx(-table["elpd_diff"][1])


def test_figures_from_few_draws_say_so_and_leave_the_fit_as_it_was(page, fits):
    assert "the figures average at most 6 draws" in page.read_text(encoding="utf-8")
    before, after = bg.load(page.with_name("before.nc")), fits[TRAP]
    point = bg.points(50, 12, year=2008.0)
    xr.testing.assert_allclose(after.predict(point), before.predict(point), rtol=1e-9)
    xr.testing.assert_allclose(*(fit.draw(point, 20, seed=1) for fit in (after, before)), rtol=1e-9)
    for table in ("checks", "sources"):
        tables = (getattr(fit.calibration(), table) for fit in (after, before))
        pd.testing.assert_frame_equal(*tables, rtol=1e-9)


def test_the_page_in_a_browser(page, tmp_path):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if browser is None:
        pytest.skip("Chromium is not installed")
    probe = """<script>onload = () => document.title = JSON.stringify({
        broken: [...document.images].filter(image => !image.naturalWidth).length,
        images: document.images.length,
        trap: document.querySelectorAll("#trap, i").length, text: document.body.innerText,
        overflow: document.documentElement.scrollWidth - innerWidth})</script>"""
    text = re.sub(
        '<meta http-equiv="Content-Security-Policy"[^>]*>', probe, page.read_text(encoding="utf-8")
    )
    (tmp_path / "probed.html").write_text(text, encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={tmp_path}/profile",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *flags,
        "--window-size=600,800",
        "--dump-dom",
        (tmp_path / "probed.html").as_uri(),
    ]
    dom = subprocess.run(
        command, capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom, re.S)[1]))
    assert (seen["broken"], seen["trap"]) == (0, 0)
    assert seen["images"] > 10 and seen["overflow"] <= 0
    assert TRAP in seen["text"] and seen["text"].index("Verdict") < seen["text"].index("Comparison")


def test_figures_take_and_return_axes(fits):
    fit = fits[TRAP]
    for figure, arguments in {
        "stations": {},
        "field_map": {"element": "Y_rate", "draws": 2},
        "residuals": {},
        "coverage": {},
        "pit": {},
        "standardised_residuals": {"by": "time"},
        "coefficient_curves": {},
        "trade_off": {},
        "site_series": {"site": TRAP, "element": "Z_rate"},
        "prior_posterior": {"parameter": "regional.rms"},
    }.items():
        ax = plt.subplots()[1]
        assert getattr(bg.plots, figure)(fit, ax, **arguments) is ax
        assert ax.has_data()
        plt.close()


def test_compare_on_the_command_line_keeps_names_as_text(cli, fits):
    for name, fit in zip(("=1+1.nc", "b.nc"), fits.values(), strict=True):
        fit.save(name)
    status, output, _ = cli("compare", "=1+1.nc", "b.nc", "--by", "years:2", "--refit", "0")
    assert status == 0
    assert {line.split(",")[0] for line in output.splitlines()} == {"model", "'=1+1", "b"}


def test_an_outlier_among_many_data_is_drawn_and_named_by_its_line(tmp_path):
    source = bg.SphericalHarmonics("field", degree=2, rms=500)
    table = plain.simulated(plain.scattered(5000, year=2000.0), [source], 2).table
    table.assign(Z=table["Z"] + 20 * (table.index == 1233)).to_csv(tmp_path / "t.csv", index=False)
    fit = bg.Model(bg.read(tmp_path / "t.csv"), [source], noise=2).fit(seed=0, draws=20)
    worst = outlying_records(fit).iloc[0]
    assert worst[["file", "line", "element"]].tolist() == ["t.csv", 1235, "Z"]
    for figure, column in ((bg.plots.standardised_residuals, "z"), (bg.plots.residuals, "error")):
        drawn = [dots.get_offsets()[:, 1].max() for dots in figure(fit).collections]
        plt.close()
        assert len(drawn) == 3
        assert max(drawn) == pytest.approx(worst[column], rel=0.01)
