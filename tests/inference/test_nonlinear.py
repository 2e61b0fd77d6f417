import json

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import least_squares

import bayesgeo as bg
from bayesgeo.field.elements import element_of
from bayesgeo.field.geodesy import wrap
from tests import plain

SD = {"D": 0.3, "I": 0.2, "F": 100.0, "H": 80.0, "Z": 60.0}
TRUTH = np.array([-30_000.0, -2000, 5500, -2000, 3000, -2200, 1700, -400])
SOURCE = bg.SphericalHarmonics("core", degree=2, rms=4e4)


def measured(truth, count=40):
    """Records that each hold one or two elements."""
    rng, points = np.random.default_rng(0), plain.scattered(count, year=-500.0)
    field = bg.GaussCoefficients(truth).evaluate(points)
    table = points.table.copy()
    for k, (element, sd) in enumerate(SD.items()):
        noisy = (field[element] + rng.normal(0, sd, count)).to_numpy()
        table[element] = np.where(np.isin(np.arange(count) % 5, (k, (k + 2) % 5)), noisy, np.nan)
        table[f"{element}_sd"] = sd
    return bg.Data(table.assign(D=wrap(table["D"])))


@pytest.mark.parametrize("polarity", [1, -1])  # a reversed field has D near ±180°
@pytest.mark.parametrize(
    "source", [SOURCE, bg.InternalKernel("core", radius=6000, spectrum=[0.5, 0.3], alpha=1e5)]
)
def test_the_iteration_finds_the_nonlinear_least_squares_solution(source, polarity):
    data = measured(polarity * TRUTH)
    fit = bg.Model(data, [source]).fit()
    prior_sd = np.repeat(np.sqrt(fit.spectrum("core", degree=2)["prior"].values / [6, 15]), [3, 5])

    def misfits(values):
        field = bg.GaussCoefficients(values).evaluate(data)
        parts = [
            (wrap if e == "D" else np.asarray)(data.table[e].values - field[e].values) / sd
            for e, sd in SD.items()
        ]
        return np.nan_to_num(np.concatenate([*parts, values / prior_sd]))

    best, ours = (
        least_squares(misfits, polarity * TRUTH, xtol=1e-14),
        fit.coefficients("core", degree=2),
    )
    sd = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    assert (abs(ours.values - best.x) < 0.003 * np.sqrt(80) * sd).all()
    np.testing.assert_allclose(np.sqrt(np.diag(ours.covariance)), sd, rtol=0.01)
    assert len(json.loads(fit.idata.attrs["linearisation"])) > 1 and not fit.warnings


@pytest.mark.validation
def test_the_exact_likelihood_agrees_where_the_errors_are_small():
    model = bg.Model(measured(TRUTH), [SOURCE])
    linear, exact = (
        model.fit(seed=0, marginalize=flag).basis_coefficients("core") for flag in (True, False)
    )
    assert (abs(linear["mean"] - exact["mean"]) < 4 * linear["sd"] / np.sqrt(400)).all()
    np.testing.assert_allclose(exact["sd"], linear["sd"], rtol=4 / np.sqrt(800))


def test_a_linearisation_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr("bayesgeo.inference.linearisation._MOST_ITERATIONS", 1)
    with pytest.warns(bg.BayesgeoWarning, match="did not settle"):
        bg.Model(measured(TRUTH), [SOURCE]).fit()


@pytest.mark.parametrize(
    ("given", "used"), [("XYZHDIF", 3), ("XYHD", 2), ("HZIF", 2), ("XDIF", 3), ("DF", 2)]
)
def test_redundant_elements_are_not_counted_twice(given, used):
    point = bg.points(40, 30, year=2000.0)
    field = bg.datasets.igrf().evaluate(point)
    model = bg.Model(bg.Data(point.table.assign(**{e: field[e] for e in given})), [SOURCE], noise=5)
    assert len(plain.problem(model).observations) == used


@pytest.mark.parametrize("names", ["XYZ", "DIF"])
def test_a_records_error_covariance(names):
    point, igrf = bg.points(40, 30, year=2000.0), bg.datasets.igrf()
    sd = np.array([3.0, 4, 5]) if names == "XYZ" else np.array([1e-4, 2e-4, 0.1])
    covariance = np.outer(sd, sd) * np.array([[1, 0.6, 0], [0.6, 1, -0.5], [0, -0.5, 1]])
    a, b, c = names
    columns = {f"{a}{b}_cov": covariance[0, 1], f"{b}{c}_cov": covariance[1, 2]}
    for k, element in enumerate(names):
        columns |= {
            element: igrf.evaluate(point)[element] + (k - 0.7) * sd[k],
            f"{element}_sd": sd[k],
        }
    nothing = bg.InternalKernel("a", radius=3000, rms=1e-6)
    model = bg.Model(bg.Data(point.table.assign(**columns)), [nothing], mean=igrf)
    assert model.log_likelihood() == pytest.approx(
        stats.multivariate_normal(cov=np.eye(3)).logpdf(
            np.linalg.solve(np.linalg.cholesky(covariance), (np.arange(3) - 0.7) * sd)
        )
        - np.linalg.slogdet(covariance)[1] / 2,
        abs=1e-3,
    )


@pytest.mark.parametrize("covariance", [1e-6, 240.0])
def test_correlated_errors_keep_their_elements(covariance):
    source, points = bg.SphericalHarmonics("a", degree=2, rms=100), plain.scattered(30)
    errors = {"X_sd": 30.0, "Y_sd": 10.0, "Z_sd": 1.0}
    table = plain.simulated(points, [source], None, **errors).table.assign(XY_cov=covariance)
    fit = bg.Model(bg.Data(table), [source]).fit(seed=0)
    clean, noisy = (fit.predict(points, noise=noise) for noise in (False, True))
    added = plain.stacked(noisy, "_sd") ** 2 - plain.stacked(clean, "_sd") ** 2
    np.testing.assert_allclose(added, np.tile([900, 100, 1], 30), rtol=1e-6)
    values, parts = table[list("XYZ")].to_numpy().ravel(), fit.separation()
    np.testing.assert_array_equal(fit.idata["observed_data"]["B"], values)
    np.testing.assert_allclose(
        parts["mean"].sel(source="noise"), values - plain.stacked(clean), atol=1e-8
    )
    np.testing.assert_allclose(parts["sd"].sel(source="a"), plain.stacked(clean, "_sd"), rtol=1e-8)
    other = bg.Model(bg.Data(table[1:]), [source]).fit().predict(bg.Data(table[:1]), noise=True)
    left_out, error = fit.loo().isel(datum=slice(3)), values[:3] - plain.stacked(other)
    np.testing.assert_allclose(left_out["error"], error, atol=1e-8)
    np.testing.assert_allclose(left_out["z"], error / plain.stacked(other, "_sd"), atol=1e-8)


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
@pytest.mark.parametrize("elements", ["F", "H", "D", "I", "DI"])
def test_a_fitted_element_is_predicted_as_it_was_fitted(elements):
    """The prior leaves the other components free by 20,000 nT."""
    igrf, points = bg.datasets.igrf(), plain.in_cap(6, (-34, 147, 1), year=2010)
    field = igrf.evaluate(points)
    sd = {e: 0.002 if e in "DI" else 1.0 for e in elements}
    table = points.table.assign(**{e: field[e].to_numpy() + 3 * sd[e] for e in elements})
    source = bg.InternalKernel("a", radius=6340, rms=35_000)
    fit = bg.Model(
        bg.Data(table.assign(**{f"{e}_sd": sd[e] for e in sd})), [source], mean=igrf
    ).fit(seed=0)
    found, drawn = fit.predict(points), fit.draw(points, 400)
    for e in elements:
        np.testing.assert_allclose(found[e], table[e], atol=0.01 * sd[e])
        # The fitted field is 3 sd from the linearisation's, which turns a little of that freedom in.
        turned = 3 * 25_000 / float(field["H"].min())
        ratio = found[f"{e}_sd"] / sd[e]
        assert ratio.min() > 0.9 and ratio.max() < np.hypot(1, turned)
        np.testing.assert_allclose(
            drawn[e].mean("draw"), table[e], atol=4 * found[f"{e}_sd"].max().item() / 400**0.5
        )


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
def test_rough_directions_do_not_weaken_the_field():
    """They fix the coefficients' ratios. Along that ray the posterior is a power, times Gaussians."""
    points, rng = plain.scattered(150), np.random.default_rng(0)
    source = bg.InternalKernel("a", spectrum="white", radius=5000, alpha=20_000, degree=4)
    n = np.array(plain.harmonic_labels(4))[:, 0]
    variances = 20_000**2 * (5000 / plain.A) ** (2 * n + 4) / (n + 1) / (2 * n + 1)
    design = plain.field_design(points, 4)
    vectors = (design @ rng.normal(0, variances**0.5)).reshape(-1, 3).T
    table, errors = points.table.copy(), {"D": 2.0, "I": 2.0, "F": 6000.0}
    for name, sd in errors.items():
        table[name], table[f"{name}_sd"] = element_of(name, vectors) + rng.normal(0, sd, 150), sd
    table.loc[4:, ["F", "F_sd"]] = np.nan
    model = bg.Model(bg.Data(table.assign(I=table["I"].clip(-90, 90))), [source])
    found = model.fit(seed=0).coefficients("a", degree=4).values

    sizes = np.linspace(0.2, 3, 3000)[:, None]
    intensities = np.linalg.norm((design @ found).reshape(-1, 3)[:4], axis=1)
    misfit = np.sum((sizes * intensities - table["F"][:4].to_numpy()) ** 2, axis=1) / 6000**2
    misfit += np.sum((sizes * found) ** 2 / variances, axis=1)
    weights = sizes[:, 0] ** (len(n) - 1) * np.exp((misfit.min() - misfit) / 2)
    mean = np.average(sizes[:, 0], weights=weights)
    sd = np.average((sizes[:, 0] - mean) ** 2, weights=weights) ** 0.5
    # The volume comes back as a sum of 300 squared errors: to a tenth of the few sd that it is worth.
    assert abs(mean - 1) < 0.5 * sd
