"""Anomalies of F, and the sources under a local survey."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.field.observed.functional import Functional
from bayesgeo.fit import posterior_of
from bayesgeo.maths.linalg import lapack
from bayesgeo.sources.parts import Pairing, covariance_of
from tests import plain
from tests.surveys import Site

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
SITE, IGRF = Site(relief=0.02), bg.datasets.igrf()
LINES = SITE.lines(5, 12)
SHEETS = plain.TESTS / "format_4/presets/anomaly.toml"  # sheets and poles, for the dense solver
SOURCES = {
    "kernel": bg.LocalKernel("it", depth=900, rms=60),
    "layer": bg.DrapedLayer("it", depth=1500, rms=60, count=200),
}


def covariance(term, values, a, b=None):
    found = covariance_of([term], {term.name: values}, Pairing(a, b))
    return lapack.symmetric(found.T) if b is None else found


def term_of(source, points=LINES):
    problem = plain.problem(bg.Model(plain.blank(points), [source], noise=1))
    return problem.terms[0], problem.fixed["it"]


def test_a_local_kernel_is_the_legendre_kernel_about_another_centre():
    term, values = term_of(SOURCES["kernel"])
    probes = Functional.vectors(SITE.lines(3, 4))
    spherical = bg.InternalKernel(
        "it", radius=term.domain.top - 0.9, rms=60, rms_radius=term.domain.top, monopole=True
    )
    other, own = term_of(spherical, bg.points(0, 0, radius_km=7000))
    moved = replace(probes, positions=probes.positions - term.domain.survey.centre)
    expected = covariance(other, own, moved)
    np.testing.assert_allclose(covariance(term, values, probes), expected, atol=1e-7 * 60**2)


@pytest.mark.parametrize("kind", SOURCES)
def test_a_local_source_is_a_potential_field(kind):
    term, values = term_of(SOURCES[kind])
    data, at = Functional.vectors(LINES), SITE.points(0.03, 0.11, up=0.01)

    def with_data(position, potential=False):
        probes = (Functional.potentials if potential else Functional.vectors)(at)
        return covariance(term, values, replace(probes, positions=position[None]), data)

    step, axes, here = 0.01, at.frames[0], at.positions[0]
    field = with_data(here)
    slopes = [plain.slope(lambda x: with_data(x, True)[0], here, axis, step) for axis in axes]
    # The differences err by (step / depth)⁴, times the factorials of a pole's derivatives.
    np.testing.assert_allclose(field, -np.array(slopes), atol=1e-6 * np.abs(field).max())
    divergence = sum(plain.slope(with_data, here, axis, step)[k] for k, axis in enumerate(axes))
    assert np.abs(divergence).max() < 1e-5 * np.abs(field).max()
    blocks = term.covariance.blocks(values, data, 3)
    np.testing.assert_allclose(blocks[7], covariance(term, values, data)[21:24, 21:24], atol=1e-6)


def test_a_layer_has_its_rms_and_follows_the_ground():
    hills = Site(relief=0.1)
    points = hills.lines(30, 30)
    term, values = term_of(bg.DrapedLayer("it", depth=400, rms=60, count=1500), points)
    inner = bg.Points(
        points.table[np.abs(term.domain.survey.plan(points.positions)).max(axis=1) < 3]
    )
    rms = np.sqrt(3 * term.covariance.variances(values, Functional.vectors(inner)).mean())
    # On slopes of up to 0.4, the lowest reading within two steps lies up to 0.6 depths lower.
    assert 60 / 1.6 < rms < 60 * 1.1
    under_a_hill = [(1.6 / 7, 0.0, up) for up in (-0.01, -0.09)]
    is_below, _ = term.outside(hills.points(*np.transpose(under_a_hill)), [{"it": values}])[0]
    assert is_below.tolist() == [False, True]


def test_the_gradient_and_the_curvature_of_local_sources():
    sources = [
        bg.LocalKernel("kernel", depth=plain.around(900)),
        bg.DrapedLayer("layer", depth=plain.around(3000), nu=3, count=90),
        bg.SiteOffsets("lines"),
    ]
    likelihood = plain.likelihood(bg.Model(SITE.data(LINES, 2), sources))
    problem = likelihood.problem
    theta = np.append([900, 40, 3000, 50, 4, 2], np.linspace(0.5, 3, problem.size - 6))
    numeric = plain.gradient(lambda at: likelihood(at, False)[0], theta, 1e-3 * theta)
    np.testing.assert_allclose(likelihood(theta)[1], numeric, rtol=1e-5, atol=1e-8)

    def whole(at):
        settings = problem.settings(at)
        upper = covariance_of(problem.terms, settings, Pairing(problem.linear.probes))
        return lapack.symmetric(upper.T) + np.diag(problem.noise_variances(settings))

    pairs = [(theta + step, theta - step) for step in np.diag(1e-3 * theta)]
    inverse = np.linalg.inv(whole(theta))
    pulls = np.array([(whole(a) - whole(b)) @ inverse @ problem.residual for a, b in pairs])
    found = likelihood.condition(theta).information(
        [tuple(map(problem.settings, p)) for p in pairs]
    )
    np.testing.assert_allclose(found, pulls @ inverse @ pulls.T / 2, rtol=1e-5, atol=1e-13)


def along_igrf(points):
    main = plain.stacked(IGRF.evaluate(points)).reshape(-1, 3)
    return main / np.linalg.norm(main, axis=1, keepdims=True)


@pytest.mark.parametrize("mean", [None, IGRF], ids=["alone", "over IGRF"])
def test_anomalies_mix_with_vectors_for_any_source(mean):
    points = plain.scattered(30, year=2015.0)
    design = plain.field_design(points, 2).reshape(30, 3, -1)
    own = design @ np.random.default_rng(0).normal(0, 40, 8)
    whole = own + (0 if mean is None else plain.stacked(IGRF.evaluate(points)).reshape(-1, 3))
    anomaly = np.sum(own * along_igrf(points), axis=1)
    table = points.table.assign(F_anomaly=anomaly, **dict(zip("XYZ", whole.T, strict=True)))
    table.loc[2:, list("XYZ")] = np.nan
    source = bg.SphericalHarmonics("it", degree=2, rms=1e4)
    model = bg.Model(bg.Data(table), [source], noise=0.01, mean=mean)
    assert "2 values follow from others" in repr(model)
    fit = model.fit(draws=50)
    for asked in (None, "it"):
        found = fit.predict(points, source=asked, elements=["F_anomaly", "Z"])
        np.testing.assert_allclose(found["F_anomaly"], anomaly, atol=1e-3)
    np.testing.assert_allclose(found["Z"], own[:, 2], atol=1e-3)
    for names in (["F_anomaly"], ["F_anomaly", "X"]):
        np.testing.assert_allclose(
            fit.draw(points, 1, elements=names)["F_anomaly"][0], anomaly, atol=0.05
        )
    again = model.simulate(seed=0).table["F_anomaly"].dropna()
    assert np.abs(again.mean()) < 2e4 < IGRF.evaluate(points)["F"].mean()


def test_the_anomaly_is_far_better_known_than_the_components():
    fit = bg.Model(SITE.data(LINES, 0.5), [SOURCES["kernel"]], noise=0.5).fit()
    found = fit.predict(LINES)
    assert next(iter(found)) == "F_anomaly"
    assert "F" not in found
    assert found["F_anomaly_sd"].max() <= 0.5 < 5 < found["Y_sd"].min()
    new = fit.predict(LINES, elements="F_anomaly", noise=True)["F_anomaly_sd"]
    np.testing.assert_allclose(new, np.hypot(found["F_anomaly_sd"], 0.5))
    with pytest.warns(bg.BayesgeoWarning, match="ask for the element F_anomaly"):
        assert (fit.predict(LINES, source="it", elements="F")["F"] > 0).all()
    with pytest.raises(bg.InputError, match="below the sources of it"):
        fit.predict(SITE.points(0, 0, up=-0.3))


def test_a_model_file_turns_absolute_f_into_anomalies_and_leaves_out_lines(cli):
    hills = Site(relief=0.1)
    points = hills.lines(8, 20)
    table = hills.data(points, 0.5, ["F"]).table.rename(columns={"site": "flight_line"})
    table.to_csv("survey.csv", index=False)
    status, _, said = cli("fit", "survey.csv", "--model", SHEETS, "-o", "fit.nc", "--seed", 1)
    assert status == 0
    assert re.search(r"shallow.depth +[\d.]+ +m", said)
    fit = bg.load("fit.nc")
    expected = table["F"] - IGRF.evaluate(points)["F"].to_numpy()
    np.testing.assert_allclose(fit.model.data.table["F_anomaly"], expected, atol=1e-6)
    assert fit.loo().sizes["group"] == 8
    assert posterior_of(fit).problem.parts.domain.box(None)[:2] == pytest.approx(
        table["longitude"].agg(["min", "max"]).tolist()
    )
    found = fit.predict(points, elements=["F", "F_anomaly"])
    assert np.abs(found["F_anomaly"] - expected).max() < 4 * fit.summary()["mean"].iloc[-1]
    with pytest.raises(bg.InputError, match="cannot draw surface"):
        fit.model.fit("gibbs")


def test_past_the_limit_the_error_names_a_block_size_that_works(cli):
    Site().lines(60, 250).table.assign(F_anomaly=np.arange(15_000) % 7).to_csv(
        "big.csv", index=False
    )
    status, _, said = cli("fit", "big.csv", "--model", SHEETS, "-o", "fit.nc")
    assert status == 2
    (size,) = re.findall(r"--block (\d+)", said)
    assert cli("read", "big.csv", "--block", size, "-o", "small.csv")[0] == 0
    assert 2000 < len(pd.read_csv("small.csv")) <= 5000


def test_block_means_keep_heights_apart_and_cross_the_date_line():
    east = [179.99999, -179.99995, 179.99999, 179.9]
    table = bg.points(10.0005, east, height_km=[0.1, 0.1, 2.0, 0.1]).table
    table = table.assign(F_anomaly=[1, 3, 10, 20], latitude=[10.0005] * 3 + [9.9])
    found = bg.Data(table).block_means(500).table
    assert found["F_anomaly"].tolist() == [2, 10, 20]
    assert found["longitude"].iloc[0] == pytest.approx(-179.99998)


def test_a_profile_and_block_means_say_what_they_cannot_give():
    line = SITE.points(np.linspace(-0.5, 0.5, 40), np.linspace(-0.1, 0.1, 40))
    fit = bg.Model(SITE.data(line, 1).block_means(400), [SOURCES["kernel"]], noise=1).fit()
    assert "profile" in fit.warnings[0]
    assert "smoothed over a block" in fit.warnings[1]
    with pytest.warns(bg.BayesgeoWarning, match="rest on a narrow survey"):
        fit.predict(line)


def test_a_level_that_may_end_with_the_survey_widens_its_continuation():
    level = bg.SphericalHarmonics("level", degree=1, external=True, rms=500)
    fit = bg.Model(SITE.data(LINES, 1, level=400), [SOURCES["kernel"], level], noise=1).fit()
    spread, high = fit.model.data.table["F_anomaly"].std(ddof=0), SITE.points(0, 0, up=0.1)
    # Poisson's integral takes a fifth from outside a disc, at a tenth of its diameter above it.
    assert fit.predict(high)["F_anomaly_sd"].item() > 0.19 * spread


def test_a_model_file_adds_layers_for_hills_and_for_a_spike():
    def layers(site, spike=0.0):
        table = site.data(site.lines(10, 60), 1).table
        data = bg.Data(table.assign(F_anomaly=table["F_anomaly"] + spike * (table.index == 270)))
        return [
            own.name for own in bg.load_model(SHEETS, data).sources if own.kind == "draped-layer"
        ]

    assert layers(Site()) == []
    assert layers(Site(relief=0.1)) == ["surface"]
    assert layers(Site(), spike=5000) == ["bodies"]
