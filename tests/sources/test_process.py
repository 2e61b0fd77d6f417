"""A process in time, against its dense kernel."""

from functools import cache

import mpmath
import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from bayesgeo.fit import problem_of
from bayesgeo.maths.process import markov
from bayesgeo.maths.process.knots import Knots
from bayesgeo.solvers.plans import plans, stable_plan
from tests import plain, process_reference as reference
from tests.families import FAMILIES, places

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
DEGREE, TIMESCALE, SLOPE, NOISE, DAMPING = 2, 12.0, 0.8, 2.0, 1e-4
DEGREES = np.arange(1, DEGREE + 1)
# The norm B² at the reference radius is Σ (n + 1) g².
SPECTRUM = 1 / (DAMPING * (DEGREES + 1)), TIMESCALE * DEGREES**-SLOPE


def source(order=2, **more):
    time = bg.Process(order=order, timescale=TIMESCALE, slope=SLOPE)
    return bg.SphericalHarmonics("it", degree=DEGREE, **{"damping": DAMPING, "time": time} | more)


def records(points, span, values):
    table, values = (
        points.table.assign(span_years=np.where(span > 0, span, np.nan)),
        values.reshape(-1, 3),
    )
    for name, column in zip("XYZ", values.T, strict=True):
        table[name], table[f"{name}_rate"] = (
            np.where(r, column, np.nan) for r in (span == 0, span > 0)
        )
    return bg.Data(table)


@cache
def fitted(order, kind):
    """Values and differences: few at any dates, or many on a few dates, or many at any dates."""
    rng, count = np.random.default_rng(order), 40 if kind == "few" else 520
    years = (
        rng.choice([2000.0, 2001, 2002, 2006, 2007], count)
        if kind == "epochs"
        else rng.uniform(2000, 2007, count)
    )
    span = rng.choice([0, 0, 2.0], count)
    points = plain.scattered(count, year=years)
    exact = reference.Posterior(reference.Rows(points, DEGREE, span), NOISE, order, *SPECTRUM)
    model = bg.Model(records(points, span, exact.values), [source(order)], noise=NOISE)
    return model.fit(seed=0), exact


CASES = [(order, kind) for order in (1, 2) for kind in ("few", "epochs")]
DATES = np.array([1900, 1997.5, 2001, 2003.37, 2004.1, 2009, 2012.5])


@pytest.mark.parametrize("gap", [1e-6, 0.3, 40.0])
def test_a_step_keeps_its_digits(gap):
    with mpmath.workdps(60):
        timescale = mpmath.mpf(7)
        drift = mpmath.matrix([[0, 1], [-(timescale**-2), -2 / timescale]])
        carry, stationary = mpmath.expm(drift * gap), mpmath.diag([1, timescale**-2])
        expected = [carry, stationary - carry * stationary * carry.T]
    for found, exact in zip(markov.step(2, np.array(gap), np.array(7.0)), expected, strict=True):
        np.testing.assert_allclose(found, np.array(exact.tolist(), dtype=float), rtol=1e-13)


@pytest.mark.parametrize(("order", "kind"), CASES)
def test_the_likelihood_and_the_field_at_any_date(order, kind):
    fit, exact = fitted(order, kind)
    # The reference's design is good to 10⁻¹¹, and its rates to its step over τ.
    assert fit.model.log_likelihood() == pytest.approx(exact.log_likelihood, abs=1e-5)
    points = plain.scattered(len(DATES), 5, year=DATES)
    found = fit.predict(points)
    for suffix, span in (("", 0), ("_rate", reference.STEP if order == 2 else 1.0)):
        mean, covariance = exact.moments(reference.Rows(points, DEGREE, span))
        sd = np.sqrt(np.diag(covariance))
        assert np.abs((plain.stacked(found, suffix) - mean) / sd).max() < 1e-3
        np.testing.assert_allclose(plain.stacked(found, f"{suffix}_sd"), sd, rtol=1e-3)


@pytest.mark.parametrize(("order", "kind"), CASES)
def test_coefficients_and_a_map(order, kind):
    (fit, exact), year = fitted(order, kind), {"few": 2004.3, "epochs": 2010.0}[kind]
    for rate, span in ((False, 0), (True, reference.STEP if order == 2 else 1.0)):
        found = fit.coefficients("it", year=year, rate=rate)
        mean, covariance = exact.moments(reference.Rows.of_coefficients(8, [year], span))
        sd = np.sqrt(np.diag(covariance))
        assert found.rates == rate
        assert np.abs((found.values - mean) / sd).max() < 1e-3
        assert np.abs((found.covariance - covariance) / np.outer(sd, sd)).max() < 1e-3
    many = plain.scattered(400, 1, year=year)
    some = bg.Points(many.table[:5])
    for suffix in ("", "_sd", "_rate", "_rate_sd"):
        quick, direct = (plain.stacked(fit.predict(where), suffix)[:15] for where in (many, some))
        np.testing.assert_allclose(quick, direct, rtol=1e-6)


@pytest.mark.parametrize(("order", "kind"), CASES)
def test_draws_are_joint_over_dates(order, kind):
    (fit, exact), count = fitted(order, kind), 4000
    members = fit.ensemble("it", count, year=DATES, seed=1)
    points = plain.revisited(plain.scattered(2, 3), DATES)
    drawn = fit.draw(points, count, elements=list("XYZ"), seed=2)
    for draws, rows in (
        (
            np.array([each.values.ravel() for each in members]),
            reference.Rows.of_coefficients(8, DATES),
        ),
        (plain.stacked(drawn).reshape(count, -1), reference.Rows(points, DEGREE)),
    ):
        mean, covariance = exact.moments(rows)
        normals = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
        assert np.abs(normals.mean(axis=1)).max() < 4.5 / count**0.5
        assert np.abs(np.cov(normals) - np.eye(len(mean))).max() < 4.5 * (2 / count) ** 0.5


@pytest.mark.parametrize("order", [pytest.param(1, marks=pytest.mark.validation), 2])
def test_knots_for_many_dates_cost_a_small_part_of_the_error_bar(order):
    fit, exact = fitted(order, "any")
    problem, (term,) = problem_of(fit), problem_of(fit).terms
    read = np.unique([dates for dates, _ in exact.rows.ends()])
    assert len(term.expansion.precision.knots) < len(read)
    stated = term.variances[0].neglected(
        problem.fixed, problem.linear.probes, np.full(len(problem), NOISE**2)
    )
    assert stated < 0.1
    points = plain.scattered(60, 5, year=np.linspace(1998, 2010, 60))
    mean, covariance = exact.moments(reference.Rows(points, DEGREE))
    found, sd = fit.predict(points), np.sqrt(np.diag(covariance))
    # The stated share of the variance bounds the mean square error of the mean, and that of the sd.
    assert np.mean(((plain.stacked(found) - mean) / sd) ** 2) < max(3 * stated, 1e-6)
    assert np.mean((plain.stacked(found, "_sd") / sd - 1) ** 2) < max(stated, 1e-6)


def test_with_rates_alone_the_field_is_the_process_and_the_strength_is_the_rates():
    rng = np.random.default_rng(0)
    points, span = plain.scattered(30, year=rng.uniform(2000, 2009, 30)), np.full(30, 1.5)
    prior = 2, SPECTRUM[0] * SPECTRUM[1] ** 2, SPECTRUM[1]
    exact = reference.Posterior(reference.Rows(points, DEGREE, span), NOISE, *prior)
    fit = bg.Model(records(points, span, exact.values), [source()], noise=NOISE).fit(seed=0)
    assert fit.model.log_likelihood() == pytest.approx(exact.log_likelihood, abs=1e-5)
    mean, covariance = exact.moments(reference.Rows.of_coefficients(8, [2011.0], reference.STEP))
    found = fit.coefficients("it", year=2011)
    np.testing.assert_allclose(found.values, mean, atol=1e-3 * covariance.max() ** 0.5)
    np.testing.assert_allclose(np.diag(found.covariance), np.diag(covariance), rtol=1e-3)


@pytest.mark.parametrize("names", ["XYZ", ["X_rate", "Z_rate"]])
@pytest.mark.parametrize("order", [1, 2])
def test_every_solver_has_the_same_likelihood_and_gradient(order, names):
    points = plain.revisited(plain.scattered(9), [2000.0, 2000.4, 2001, 2003, 2004, 2008])
    time = bg.Process(order=order, timescale=plain.around(9), dipole_timescale=plain.around(30))
    sources = [
        bg.InternalKernel("core", degree=3, radius=plain.around(3400, 0.05), time=time),
        bg.ExternalKernel("ring", radius=2e4, degree=1, time=bg.Process(order=1), induced=0.3),
        bg.SiteOffsets("crust"),
    ]
    data = plain.blank(points, names, span_years=np.nan if names == "XYZ" else 1.0)
    data = bg.Data(
        data.table.assign(**{n: np.random.default_rng(0).normal(0, 9, 54) for n in names})
    )
    problem = plain.problem(bg.Model(data, sources, noise=bg.Noise()))
    theta = np.array(
        [3300 if "radius" in name else 0.7 if "slope" in name else 6.0 for name in problem.free]
    )
    solvers = [plan.build() for plan in (*plans(problem), stable_plan(problem))]
    assert len(solvers) == 3
    numeric = plain.gradient(
        lambda at: solvers[0].evaluate(problem.settings(at), False).value, theta, theta / 300
    )
    first = solvers[0].evaluate(problem.settings(theta), False).value
    for solver in solvers:
        value, gradient, _ = solver.evaluate(problem.settings(theta), True)
        assert value == pytest.approx(first, abs=1e-6)
        found = [gradient[slot.term][slot.name] for slot in problem.free.values()]
        np.testing.assert_allclose(found * theta, numeric * theta, atol=1e-5)


@pytest.mark.parametrize("family", ["SphericalHarmonics", "CapHarmonics", "ConeHarmonics"])
def test_at_one_date_the_prior_is_the_sources_own(family):
    make, rms = FAMILIES[family]
    points = places(family, 12, year=2005.0)
    data, time = plain.simulated(points, [make("it", rms=rms)], 1), bg.Process(timescale=9, slope=1)
    constant, varying = (
        bg.Model(data, [make("it", rms=rms, time=own)], noise=1) for own in (None, time)
    )
    assert varying.log_likelihood() == pytest.approx(constant.log_likelihood(), abs=1e-6)


def test_cost_is_linear_in_the_span():
    def operations(years):
        points = plain.revisited(plain.scattered(60), 2000.0 + np.arange(years))
        core = bg.InternalKernel("core", radius=3485, degree=6, time=bg.Process())
        model = bg.Model(plain.blank(points), [core, bg.SiteOffsets("crust")], noise=1)
        return plain.likelihood(model).plan.operations

    assert 9 < operations(200) / operations(20) < 11


def test_knots_are_at_the_busiest_dates_and_at_both_ends_of_a_gap():
    dates = np.array([0, 0.3, 1.0, 1.2, 1.6, 2.0, 9.0, 9.001, 20, 20.5])
    counts = np.array([1, 1, 1, 9, 1, 1, 1, 5, 1, 1])
    assert Knots.thinned(2, dates, counts, 0.75).dates.tolist() == [0, 1.2, 2.0, 9.001, 20, 20.5]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("timescale", [0.01, 0.21, 7.0, 1e5])
def test_the_quick_table_of_covariances_is_the_kernel_and_its_derivatives(order, timescale):
    """At 0.21 years the dates span nearly the most timescales that the table takes."""
    a = np.repeat([1900, 1900.05, 1950, 1987.3, 2020], order)
    b = np.repeat([1900.01, 1950, 2019.9, 2020], order)
    left, right = np.arange(len(a)) % order, np.arange(len(b)) % order

    def kernel(s, t):
        apart = abs(s - t) / timescale
        return (1 + (order - 1) * apart) * mpmath.exp(-apart)

    with mpmath.workdps(40):
        expected = [
            [
                float(mpmath.diff(kernel, (s, t), (int(i), int(j))))
                for t, j in zip(b, right, strict=True)
            ]
            for s, i in zip(a, left, strict=True)
        ]
    found = markov.covariance_table(order, a, left, b, right, timescale)
    # An exponent of up to 300 is off by 300 ε. A rate's factor passes through zero, hence atol.
    units = timescale ** (left[:, None] + right)
    np.testing.assert_allclose(found * units, expected * units, rtol=1e-12, atol=1e-13)


def test_newtons_steps_climb_a_dense_process_to_its_mode(monkeypatch):
    monkeypatch.setattr("bayesgeo.budgets.CHEAP", 0)
    fit, exact = fitted(2, "few")
    centres, widths = np.log([10 * DAMPING, 3 * TIMESCALE, 3 * NOISE]), 1.5
    damping, timescale, noise = (plain.around(centre, widths) for centre in np.exp(centres))
    time = bg.Process(timescale=timescale, slope=SLOPE)
    sources = [source(damping=damping, time=time)]
    model = bg.Model(fit.model.data, sources, noise=bg.Noise(noise, rate_sd=NOISE))
    likelihood, names = plain.likelihood(model), ["it.damping", "it.timescale", "noise.sd"]
    assert likelihood.plan.name == "Cholesky in data space"
    assert list(likelihood.problem.free) == names

    def covariance(u):
        damping, timescale, noise = np.exp(u)
        spectrum = 1 / (damping * (DEGREES + 1)), timescale * DEGREES**-SLOPE
        of_field = reference.covariance(exact.rows, exact.rows, 2, *spectrum)
        return of_field + np.diag(np.where(exact.rows.span > 0, NOISE, noise) ** 2)

    def height(u):
        of_prior = stats.norm(centres, widths).logpdf(u).sum()
        return stats.multivariate_normal(cov=covariance(u)).logpdf(exact.values) + of_prior

    u = np.log(model.fit("map", seed=0).summary().set_index("parameter")["mean"][names].to_numpy())
    ends = [(u + step, u - step) for step in 1e-3 * np.eye(3)]
    inverse = np.linalg.inv(covariance(u))
    pulls = np.array([(covariance(a) - covariance(b)) @ inverse @ exact.values for a, b in ends])
    information = pulls @ inverse @ pulls.T / 2
    changes = [tuple(likelihood.problem.settings(np.exp(end)) for end in pair) for pair in ends]
    found = likelihood.condition(np.exp(u)).information(changes)
    # A derivative in place of a difference over this step would be off by its square.
    np.testing.assert_allclose(found, information, atol=1e-5 * information.max())
    curvature = information / 2e-3**2 + np.eye(3) / widths**2
    slope = plain.gradient(height, u, 1e-2)
    # The climb stops within 0.2 sd of the mode along each of three axes.
    assert slope @ np.linalg.solve(curvature, slope) < 3 * 0.2**2
