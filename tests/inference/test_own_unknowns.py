"""A bias on the readings, and sizes by record or by site, of the user's own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgeo as bg
from bayesgeo.inference.model.compat import pm
from bayesgeo.solvers.plans import plans, stable_plan
from tests import plain
from tests.inference.test_traces import NUTS
from tests.surveys import Bodies, Site

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning", "ignore::UserWarning")
CORE, COUNT = bg.SphericalHarmonics("core", degree=2, rms=500), 24
TABLE = plain.simulated(plain.scattered(COUNT), [CORE], 20).table.assign(site=np.arange(COUNT) // 2)
ODD = np.arange(COUNT) % 2
BIASED = bg.Data(TABLE.assign(Z=TABLE["Z"] + 150 * ODD))
PLACES = plain.scattered(3, 5)


def corrected(data, **bias):
    return bg.Data(
        data.table.assign(**{name: data.table[name] - each for name, each in bias.items()})
    )


def test_a_known_bias_is_as_if_the_data_were_corrected(tmp_path):
    model = bg.Model(BIASED, [CORE], noise=20, bias={"Z": 150 * ODD, "X": 7})
    same = bg.Model(corrected(BIASED, Z=150 * ODD, X=7), [CORE], noise=20)
    assert model.log_likelihood() == pytest.approx(same.log_likelihood())
    model.changed("noise.sd=20").fit(seed=0).save(tmp_path / "fit.nc")
    fit, other = bg.load(tmp_path / "fit.nc"), same.fit(seed=0)
    xr.testing.assert_allclose(*(each.predict(PLACES, elements="Z") for each in (fit, other)))
    np.testing.assert_allclose(fit.loo()["z"], other.loo()["z"], atol=1e-8)
    np.testing.assert_allclose(
        *(each.calibration().checks["figure"][2:] for each in (fit, other)), rtol=1e-6
    )
    parts = fit.separation()
    np.testing.assert_allclose(parts["mean"].sum("source"), parts["observed"])
    np.testing.assert_allclose(
        parts["mean"].sel(source="noise"), other.separation()["mean"][-1], atol=1e-6
    )


def correlated_angles():
    table = bg.datasets.observatories().select(cap=(50, 12, 12)).table
    table = table.assign(X_sd=30.0, Y_sd=30.0, Z_sd=40.0, XZ_cov=500.0)
    angles = table.assign(D=np.degrees(np.arctan2(table["Y"], table["X"])), D_sd=0.1)[:5]
    return bg.Data(
        pd.concat(
            [
                table[5:],
                angles[["site", "latitude", "longitude", "radius_km", "year", "D", "D_sd"]],
            ],
            ignore_index=True,
        )
    )


def test_a_bias_of_an_angle_is_in_degrees_beside_correlated_errors():
    data, sources = correlated_angles(), [bg.InternalKernel("rest", radius=5000, rms=100)]
    bias, igrf = {"D": 0.05, "Z": np.arange(len(data))}, bg.datasets.igrf()
    model, same = (
        bg.Model(data, sources, mean=igrf, bias=bias),
        bg.Model(corrected(data, **bias), sources, mean=igrf),
    )
    assert model.log_likelihood() == pytest.approx(same.log_likelihood(), abs=0.01)


def test_sizes_by_site_are_as_stated_errors_and_as_a_plain_covariance():
    sds, scales = 10.0 + np.arange(COUNT // 2), 100.0 / (1 + np.arange(COUNT // 2))
    by_record = np.repeat(sds, 2)
    stated = bg.Data(TABLE.assign(X_sd=by_record, Y_sd=by_record, Z_sd=by_record))
    expected = bg.Model(stated, [CORE]).log_likelihood()
    for sd in (sds, by_record):
        assert bg.Model(
            BIASED, [CORE], noise=sd, bias={"Z": 150 * ODD}
        ).log_likelihood() == pytest.approx(expected)
    # Alone at its place, a site's offset is one more noise: a quarter of it in X and in Y, and half in Z.
    alone = TABLE[::2]
    wider = {
        f"{e}_sd": np.sqrt(400 + share * scales**2)
        for e, share in zip("XYZ", (0.25, 0.25, 0.5), strict=True)
    }
    offsets = bg.Model(bg.Data(alone), [CORE, bg.SiteOffsets("crust", scale=scales)], noise=20)
    assert offsets.log_likelihood() == pytest.approx(
        bg.Model(bg.Data(alone.assign(**wider)), [CORE]).log_likelihood()
    )
    fit = offsets.fit()
    new, field = (
        fit.predict(PLACES, elements="Z", noise=noise)["Z_sd"] ** 2 for noise in (True, False)
    )
    np.testing.assert_allclose(new - field, 400 + np.mean(scales**2) / 2, rtol=0.1)


def with_every_vector(data, sources, element, **more):
    count, sites = len(data), data.table["site"].nunique()
    offsets = bg.SiteOffsets("crust", scale=pm.HalfNormal.dist(shape=sites))
    noise = bg.Noise(pm.HalfNormal.dist(shape=count))
    bias = {element: pm.HalfNormal.dist(shape=count)}
    return plain.problem(
        bg.Model(
            data,
            sources if element == "F_anomaly" else [*sources, offsets],
            noise=noise,
            bias=bias,
            **more,
        )
    )


@pytest.mark.parametrize("case", ["bases", "correlated", "survey"])
def test_every_solver_has_the_gradient_by_each_vector(case):
    if case == "survey":
        data = Bodies(Site(2)).data(Site(2).lines(5, 9), 0.5)
        problem = with_every_vector(
            data, [bg.DipoleLayers("layers", rms=20, variation=0)], "F_anomaly"
        )
    elif case == "correlated":
        problem = with_every_vector(correlated_angles(), [CORE], "Z", mean=bg.datasets.igrf())
    else:
        problem = with_every_vector(BIASED, [CORE], "Z")
    rng = np.random.default_rng(0)
    theta, heights = rng.uniform(0.5, 2, problem.size), []
    theta[: len(problem.scalars)] = 20
    for plan in filter(None, [*plans(problem), stable_plan(problem)]):
        solver = plan.build()
        height, gradient, _ = solver.evaluate(problem.settings(theta), True)
        heights.append(height)
        for name, slot in problem.free.items():
            way = np.zeros(problem.size)
            way[slot.index] = rng.standard_normal(slot.parameter.size).squeeze()
            above, below = (
                solver.evaluate(problem.settings(theta + s * way), False)[0] for s in (1e-4, -1e-4)
            )
            slope = np.sum(gradient[slot.term][slot.name] * way[slot.index])
            assert slope == pytest.approx((above - below) / 2e-4, rel=1e-3, abs=1e-5), (
                plan.name,
                name,
            )
    assert np.ptp(heights) < 1e-6


@pytest.fixture(scope="module")
def sampled():
    with pm.Model() as mine:
        shift = pm.Normal("shift", 0, 200, shape=1)
        model = bg.Model(BIASED, [CORE], noise=20, bias={"Z": shift[0] * pm.Data("odd", 1.0 * ODD)})
        model.to_pymc(into=mine)
        return mine, model, pm.sample(300, **NUTS)


def test_a_sampled_bias_against_quadrature(sampled, tmp_path):
    _, model, trace = sampled
    bg.Fit(model, trace).save(tmp_path / "fit.nc")
    fit, shifts = bg.load(tmp_path / "fit.nc"), np.linspace(100, 200, 21)
    models = [bg.Model(corrected(BIASED, Z=shift * ODD), [CORE], noise=20) for shift in shifts]
    weights = np.exp(
        [each.log_likelihood() - models[10].log_likelihood() for each in models] - shifts**2 / 8e4
    )
    weights /= weights.sum()
    row, effective = fit.summary().set_index("parameter").loc["shift[0]"], 75
    mean = weights @ shifts
    sd = np.sqrt(weights @ (shifts - mean) ** 2)
    assert row["mean"] == pytest.approx(mean, abs=4 * sd / effective**0.5)
    assert row["sd"] == pytest.approx(sd, rel=4 / (2 * effective) ** 0.5)
    # The field is linear in the shift.
    at, further = (
        bg.Model(corrected(BIASED, Z=s * ODD), [CORE], noise=20).fit().predict(PLACES)
        for s in (mean, mean + sd)
    )
    found, spread = fit.predict(PLACES), np.hypot(at["Z_sd"], further["Z"] - at["Z"])
    assert (abs(found["Z"] - at["Z"]) < 4 * spread / effective**0.5).all()
    np.testing.assert_allclose(found["Z_sd"], spread, rtol=4 / (2 * effective) ** 0.5)
    assert abs(fit.loo()["z"]).max() < 4
    assert "Build the Model again" not in str(fit.calibration())
    with pytest.raises(bg.InputError, match="keeps only"):
        fit.model.to_pymc()


@pytest.mark.parametrize("how", ["do", "observe"])
def test_an_unknown_that_is_held(how):
    with pm.Model() as mine:
        shift = pm.Normal("shift", 0, 200)
        model = bg.Model(
            BIASED, [replace(CORE, rms=plain.around(500, 0.01))], noise=20, bias={"Z": shift * ODD}
        )
        model.to_pymc(into=mine)
    fit = bg.Fit(
        model, pm.sample(30, model=getattr(pm, how)(mine, {"shift": 150.0}), **NUTS | {"tune": 30})
    )
    expected = bg.Model(bg.Data(TABLE), [CORE], noise=20).fit().predict(PLACES)
    assert (abs(fit.predict(PLACES)["Z"] - expected["Z"]) < 0.1 * expected["Z_sd"]).all()
    assert "Build the Model again" not in str(fit.calibration())


def test_the_explicit_model_has_the_bias_too():
    model, same = (
        bg.Model(BIASED, [CORE], noise=20, bias={"Z": 150 * ODD}),
        bg.Model(bg.Data(TABLE), [CORE], noise=20),
    )
    graphs = [each.to_pymc(marginalize=False) for each in (model, same)]
    heights = [
        graph.compile_logp(mode="FAST_COMPILE")({"core.standardised": np.ones((1, 8))})
        for graph in graphs
    ]
    assert heights[0] == pytest.approx(heights[1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bias": np.zeros(COUNT)}, "dict by element"),
        ({"bias": {"F": 1.0}}, "The model uses X, Y"),
        ({"bias": {"Z": np.zeros(5)}}, "each of the 24 records"),
        ({"bias": {"Z": np.full(COUNT, np.nan)}}, "must be a number at every record"),
        ({"bias": {"Z": bg.Prior("Normal", mu=0, sigma=1)}}, "numbers or a PyMC expression"),
        ({"bias": {"Z": pd.Series(ODD)[::-1]}}, "taken by position"),
        ({"noise": np.ones(5)}, "each of the 12 sites"),
        ({"noise": np.zeros(COUNT)}, "above 0"),
    ],
)
def test_mistakes(given, message):
    with pytest.raises(bg.InputError, match=message):
        bg.Model(BIASED, [CORE], **given)


@pytest.mark.parametrize(("centre", "is_refused"), [(0.0, True), (9.9, False)])
def test_a_bias_far_from_where_the_angles_were_linearised_cannot_pass(centre, is_refused):
    places, igrf = plain.scattered(COUNT, year=2010.0), bg.datasets.igrf()
    true = igrf.evaluate(places)
    data = bg.Data(places.table.assign(D=true["D"] + 10 * ODD, I=true["I"], F=true["F"]))
    with pm.Model() as mine:
        turn = pm.Normal("turn", centre, 10 if is_refused else 0.5)
        model = bg.Model(
            data,
            [bg.SiteOffsets("crust", scale=100), CORE],
            noise=20,
            mean=igrf,
            bias={"D": turn * ODD},
        )
        model.to_pymc(into=mine)
    turns = 10 + 0.01 * np.random.default_rng(0).standard_normal((1, 8))
    trace = xr.Dataset(
        {
            "turn": (("chain", "draw"), turns),
            "bias.D": (("chain", "draw", "row"), turns[..., None] * ODD),
        }
    )
    assert (
        any("about the wrong field" in text for text in bg.Fit(model, trace).warnings) == is_refused
    )


def test_fit_points_to_pymc(sampled):
    with pytest.raises(bg.InputError, match=r"bias\.Z depends on a variable of your own"):
        sampled[1].fit()
