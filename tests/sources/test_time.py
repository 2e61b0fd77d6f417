import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.interpolate import BSpline

import bayesgeo as bg
from bayesgeo.maths.priors.b_splines import SplineBasis
from tests import plain


@pytest.mark.parametrize("order", [2, 4, 6])
def test_weights_are_values_derivatives_and_means(order):
    basis = SplineBasis(np.array([0.0, 1, 2.5, 3, 6]), order)
    spline = BSpline(basis.knots, np.random.default_rng(0).normal(size=basis.count), order - 1)
    year, derivative, span = np.array(
        [(0, 0, 0), (6, 0, 0), (2.7, 1, 0), (3, 1, 6), (2, 0, 2), (5.5, 1, 1)]
    ).T
    first, weights = basis.weights(year, derivative.astype(int), span)
    padded = np.pad(spline.c, (0, 9))
    for t, nu, width, start, row in zip(
        year, derivative.astype(int), span, first, weights, strict=True
    ):
        expected = spline(t, nu)
        if width:
            expected = (
                quad(spline, t - width / 2, t + width / 2, (nu,), points=basis.breaks)[0] / width
            )
        assert row @ padded[start : start + len(row)] == pytest.approx(expected, abs=1e-10)


@pytest.fixture(scope="module")
def mixed():
    """Values at one date, rates at another, and differences, from a known cubic model."""
    rng = np.random.default_rng(0)
    truth = bg.GaussCoefficients(
        rng.normal(0, 100, (5, 8)) + 3000 * np.eye(8)[0], [2000, 2005, 2010], 4
    )
    sites = plain.scattered(12)

    def measured(years, names):
        points = plain.revisited(sites, years)
        field = truth.evaluate(points)
        return bg.Data(points.table.assign(**{name: field[name] for name in names}))

    parts = [
        measured([2001], "XYZ"),
        measured([2009.5], ["X_rate", "Y_rate", "Z_rate"]),
        measured([2000, 2003, 2007, 2010], "XYZ").rates(),
    ]
    source = bg.SphericalHarmonics(
        "core", degree=2, rms=3000, time=bg.Splines(spacing=5, timescale=1)
    )
    return truth, bg.Model(
        bg.Data(pd.concat(part.table for part in parts)), [source], noise=1e-3
    ).fit(seed=0)


def test_values_rates_and_differences_mix(mixed):
    truth, fit = mixed
    points = plain.scattered(6, 1, year=np.linspace(2000.5, 2009, 6))
    field = fit.predict(points, elements=["Z", "Z_rate", "Z_acceleration", "D_rate"])
    expected = truth.evaluate(points)
    expected["Z_acceleration"] = plain.slope(
        lambda shift: truth.evaluate(bg.Points(points.table.assign(year=points.year + shift)))[
            "Z_rate"
        ],
        0,
        1,
        0.01,
    )
    for name in ("Z", "Z_rate", "Z_acceleration", "D_rate"):
        assert (abs(field[name] - expected[name]) < 4 * field[f"{name}_sd"]).all()
        assert field[f"{name}_sd"].max() < 1  # of a signal of some 300


def test_chaosmagpy_reads_our_shc_to_the_same_field(mixed, tmp_path):
    from chaosmagpy import data_utils
    from chaosmagpy.chaos import BaseModel

    fit, points = mixed[1], bg.points([30, -70], [10, 200], radius_km=6800, year=[2002.3, 2008.1])
    fit.coefficients("core").to_shc(tmp_path / "core.shc")
    theirs = BaseModel.from_shc(str(tmp_path / "core.shc"))
    times = data_utils.dyear_to_mjd(points.year, leap_year=False)
    br, bt, bp = theirs.synth_values(times, 6800, np.array([60, 160]), np.array([10, 200]))
    np.testing.assert_allclose(
        plain.stacked(fit.predict(points)), np.c_[-bt, bp, -br].ravel(), atol=1e-6
    )


def test_the_prior_is_the_papers_equation_20():
    points = plain.revisited(plain.scattered(3), [2000, 2010])
    time = bg.Splines(count=6, damping=7.0, norm="Br")
    source = bg.SphericalHarmonics("a", degree=2, damping=0.3, time=time)
    problem = plain.problem(bg.Model(plain.blank(points), [source], noise=1))
    (term,), values = problem.bases, np.random.default_rng(0).normal(size=(6, 8))
    spline, n = BSpline(term.time.splines(0, 0).knots, values, 3), np.repeat([1, 2], [3, 5])

    def roughness(t):
        return 0.3 * (n + 1) @ spline(t) ** 2 + 7 * ((n + 1) ** 2 / (2 * n + 1)) @ spline(t, 2) ** 2

    precision = plain.precision_matrix(term, problem.fixed["a"])
    assert values.ravel() @ precision @ values.ravel() == pytest.approx(
        quad(roughness, 2000, 2010, points=term.time.splines(0, 0).breaks)[0]
    )


@pytest.mark.parametrize("kind", [bg.SphericalHarmonics, bg.InternalKernel])
def test_rms_is_the_prior_rms_over_space_and_time(kind):
    extra = {"radius": 1000} if kind is bg.InternalKernel else {}
    source = kind("a", degree=8, rms=50, time=bg.Splines(count=6, timescale=4), **extra)
    problem = plain.problem(
        bg.Model(plain.blank(plain.revisited(plain.scattered(1), [2000, 2010])), [source], noise=1)
    )
    (term,), years = problem.bases, np.linspace(2000, 2010, 401)
    covariance = np.linalg.inv(plain.precision_matrix(term, problem.fixed["a"])).reshape(
        6, 80, 6, 80
    )
    time = term.time.splines(0, 0).matrix(years)
    power = np.einsum("ti,tj,iaja,a->t", time, time, covariance, term.basis.labels["n"] + 1.0)
    assert np.trapezoid(power, years) / 10 == pytest.approx(2500, rel=1e-4)


def test_rates_cross_gaps_but_not_sites_or_moves():
    table = pd.DataFrame(
        {
            "site": list("aaaabb"),
            "year": [2000, 2001, 2002, 2005, 2006, 2007],
            "latitude": [1, 1, 1, 1, 5, 5.1],
        }
    ).assign(
        longitude=0,
        height_km=0,
        X=[0, 10, np.nan, 70, 0, 9],
        X_sd=3,
        D=[179, -179, np.nan, np.nan, 0, 0],
    )
    rates = bg.Data(table).rates()
    expected = [[2000.5, 10, 2, 18**0.5, 1], [2003, 15, np.nan, 18**0.5 / 4, 4]]
    np.testing.assert_allclose(
        rates.table[["year", "X_rate", "D_rate", "X_rate_sd", "span_years"]], expected
    )
    assert "Skipped 1 pairs" in rates.notes[-1]
