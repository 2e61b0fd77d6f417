"""Sites reduced to an epoch, their offsets, and how results are displayed."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgeo as bg
from bayesgeo.display import readable
from bayesgeo.report.outliers import outlying_records
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
YEARS, TAU, SCALE, NOISE = [2000.5, 2003.5, 2005.5, 2008.5], 30.0, 80.0, 2.0
SITES = plain.scattered(9)
VISITS = plain.revisited(SITES, YEARS)
FIELD = bg.SphericalHarmonics("field", degree=1, rms=300, time=bg.Process(timescale=TAU))


def by_hand(data, year, drift=0.0):
    """The mean and sd of X, Y, Z at each site and date, from the covariance written out."""
    later = plain.revisited(SITES, [year])
    both = bg.Points(pd.concat([VISITS.table, later.table]))
    design, dates = plain.field_design(both, 1), np.repeat(both.year, 3)
    lag, site = np.abs(dates[:, None] - dates) / TAU, np.tile(np.arange(27), 5)
    covariance = design @ design.T * 300**2 / 6 * (1 + lag) * np.exp(-lag)
    walked = np.floor(np.minimum.outer(dates, dates)) - 2000
    shares = np.tile([0.25, 0.25, 0.5], 45) * (site[:, None] == site)
    covariance += shares * (SCALE**2 + drift**2 * walked)
    seen, wanted = slice(108), slice(108, None)
    gain = np.linalg.solve(
        covariance[seen, seen] + NOISE**2 * np.eye(108), covariance[seen, wanted]
    ).T
    left = np.diag(covariance[wanted, wanted] - gain @ covariance[seen, wanted])
    return gain @ data.table[list("XYZ")].to_numpy().ravel(), np.sqrt(left)


@pytest.mark.parametrize(("year", "drift"), [(2004.2, None), (2015.5, None), (2015.5, 3.0)])
def test_a_reduced_site_is_the_field_and_its_own_offset(year, drift):
    sources = [FIELD, bg.SiteOffsets("crust", scale=SCALE, drift=drift)]
    data = plain.simulated(VISITS, sources, NOISE)
    fit = bg.Model(data, sources, noise=NOISE).fit(seed=0)
    found, (mean, sd) = fit.reduce(year, noise=False), by_hand(data, year, drift or 0.0)
    assert list(found)[:6] == ["site", "latitude", "longitude", "height_km", "X", "X_sd"]
    np.testing.assert_allclose(plain.stacked(found), mean, atol=1e-4)
    np.testing.assert_allclose(plain.stacked(found, "_sd"), sd, rtol=1e-5)
    unnamed = bg.Points(SITES.table.assign(year=year))
    own, smooth = (fit.predict(unnamed, elements=list("XYZ"), offsets=o) for o in (True, False))
    np.testing.assert_allclose(plain.stacked(own), mean, atol=1e-4)
    if year > YEARS[-1]:
        np.testing.assert_allclose(
            plain.stacked(fit.offsets()), mean - plain.stacked(smooth), atol=1e-4
        )
    new = fit.reduce(year, elements="Z")["Z_sd"]
    np.testing.assert_allclose(new, np.hypot(sd[2::3], NOISE), rtol=1e-5)
    with pytest.raises(bg.InputError, match="no offset is known"):
        fit.predict(bg.points(1, 2, year=year, site="elsewhere"), offsets=True)


def test_a_blunder_in_one_visit_is_outvoted_or_named(cli):
    sources = [FIELD, bg.SiteOffsets("crust", scale=SCALE)]
    clean = plain.simulated(VISITS, sources, NOISE)
    spoilt = bg.Data(clean.table.assign(Z=clean.table["Z"] + 500 * (np.arange(36) == 31)))
    bg.Model(spoilt, sources, noise=bg.Noise(NOISE, nu=3)).fit("map", seed=0).save("fit.nc")
    assert cli("reduce", "fit.nc", "--year", 2008, "-o", "reduced.csv")[0] == 0
    mean, sd = by_hand(clean, 2008.0)
    assert abs(pd.read_csv("reduced.csv")["Z"][4] - mean[14]) < 3 * sd[14]
    assert cli("offsets", "fit.nc")[1].startswith("site,latitude,longitude,height_km,X,X_sd")
    with pytest.warns(bg.BayesgeoWarning, match=r"The visits to .*s4.* disagree"):
        bg.Model(spoilt, sources, noise=NOISE).fit(seed=0).reduce(2008)


def test_without_offsets_a_measurement_is_carried_by_the_model_s_change():
    igrf, visits = bg.datasets.igrf(), plain.scattered(12, year=np.linspace(2001, 2004, 12))
    then, crust = igrf.evaluate(visits), np.linspace(-0.4, 0.4, 12)
    data = bg.Data(visits.table.assign(D=then["D"] + crust, D_sd=0.01))
    source = bg.SphericalHarmonics("field", degree=1, rms=0.01, time=bg.Process(timescale=TAU))
    fit = bg.Model(data, [source], noise=bg.Noise(100), mean=igrf).fit(seed=0)
    with pytest.warns(bg.BayesgeoWarning, match="no site offsets"):
        found = fit.reduce(2010)
    expected = igrf.evaluate(bg.Points(visits.table.assign(year=2010.0)))["D"] + crust
    # The model takes a smooth curve through IGRF's epochs, which lies within about 10 nT of it.
    np.testing.assert_allclose(found["D"], expected, atol=np.degrees(10 / then["H"].min().item()))
    np.testing.assert_allclose(found["D_sd"], 0.01, rtol=0.01)
    assert found["Z"].isna().all()


@pytest.mark.parametrize("nu", [1.3, 4.0])
def test_a_carried_measurement_has_the_tails_of_its_noise(nu):
    source, noise = bg.SphericalHarmonics("field", degree=1, rms=30), bg.Noise(7, nu=nu)
    data = plain.simulated(plain.scattered(12, year=2001.0), [source], noise)
    fit = bg.Model(data, [source], noise=noise).fit("map", seed=0)
    with pytest.warns(bg.BayesgeoWarning, match="no site offsets"):
        found = fit.reduce(2001, elements="X")
    # 400 nodes give the mass to under 1/1600, which is a hundredth of the 5% in a tail.
    np.testing.assert_allclose(found["X_hi"] - found["X"], 7 * stats.t.ppf(0.95, nu), rtol=0.01)
    np.testing.assert_allclose(found["X_sd"], 7 * stats.t.ppf(stats.norm.cdf(1), nu), rtol=0.01)


def test_tables_have_no_empty_column_and_no_idle_digit():
    table = pd.DataFrame({"mean": [3485.678, 0.123456], "sd": [141.2, 0.00312], "r_hat": np.nan})
    assert readable(table).to_dict("list") == {"mean": ["3490", "0.1235"], "sd": ["140", "0.0031"]}


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_a_notebook_shows_users_text_as_text():
    trap = "<script>x</script>"
    data = plain.simulated(
        bg.Points(SITES.table.assign(site=[trap, *"abcdefgh"])), [bg.SiteOffsets("a", scale=9)], 1
    )
    model = bg.Model(data, [bg.SphericalHarmonics("<b>", degree=1)], noise=9)
    fit = model.fit("map", seed=0, draws=20)
    for shown, text in (
        (data, trap),
        (model, "<b>"),
        (fit, "<b>.rms"),
        (fit.calibration(), "intervals"),
    ):
        page = Parsed(shown._repr_html_())
        assert "table" in page.tags and not page.tags & {"script", "b"}
        assert text in page.texts


def test_of_two_visits_that_disagree_neither_is_trusted():
    sources = [FIELD, bg.SiteOffsets("crust", scale=SCALE)]
    table = plain.simulated(VISITS, sources, NOISE).table.drop([4, 13])
    table.loc[31, "Z"] -= 150
    fit = bg.Model(bg.Data(table), sources, noise=bg.Noise(NOISE, nu=3)).fit("map", seed=0)
    with pytest.warns(bg.BayesgeoWarning, match="The visits to s4 disagree"):
        found = fit.reduce(YEARS[-1], noise=False).set_index("site")
    assert (
        found["Z_lo"]["s4"]
        < table["Z"][31]
        < table["Z"][31] + 150
        < found["Z_hi"]["s4"] + 2 * NOISE
    )
    assert found["Z_sd"].drop("s4").max() < 2 * NOISE
    assert outlying_records(fit)[["site", "element"]].iloc[0].tolist() == ["s4", "Z"]
