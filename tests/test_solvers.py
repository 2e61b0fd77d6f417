"""Every solver against the dense one, and the dense one against differences."""

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.inference.choice import choose_solver, plans
from bayesgeo.inference.dense import DenseSolver
from tests import plain
from tests.plain import around

CAP = {"centre": (40, 20), "half_angle": 25, "k_max": 2}
TIME = bg.Splines(count=7)
OFFSETS = bg.SiteOffsets("crust", scale=around(5))
CASES = {
    "one norm": ([bg.CapHarmonics("a", **CAP)], around(3)),
    "inferred weights": (
        [bg.CapHarmonics("a", **CAP, norm={"B": 1, "dB_dr": around(0.1), "Br": around(1)})],
        None,
    ),
    "two bases": (
        [bg.CapHarmonics("a", **CAP), bg.SphericalHarmonics("b", degree=2, external=True)],
        None,
    ),
    "splines": ([bg.CapHarmonics("a", **CAP, time=TIME)], bg.Noise(by_element=True, factor=0)),
    "splines, fixed timescale": (
        [bg.CapHarmonics("a", **CAP, time=bg.Splines(timescale=3))],
        around(3),
    ),
    "splines, both dampings": (
        [
            bg.CapHarmonics(
                "a", **CAP, damping=around(1e-4), time=bg.Splines(damping=around(0.01), norm="Br")
            )
        ],
        bg.Noise(around(3), factor=around(1)),
    ),
    "splines, inferred weights": (
        [bg.CapHarmonics("a", **CAP, norm={"B": 1, "dB_dr": around(0.1)}, time=TIME)],
        None,
    ),
    "splines, offsets": (
        [bg.SphericalHarmonics("a", degree=2, norm="ohmic", time=TIME), OFFSETS],
        None,
    ),
    "heavy tails": (
        [bg.CapHarmonics("a", **CAP, time=TIME), bg.SiteOffsets("crust", nu=3)],
        bg.Noise(nu=4),
    ),
    "kernels as bases": (
        [
            bg.InternalKernel("a", radius=around(3000), dipole_rms="auto", degree=3, time=TIME),
            bg.ExternalKernel("b", degree=2),
            OFFSETS,
        ],
        None,
    ),
    "kernel and basis": (
        [bg.CapHarmonics("a", **CAP, time=TIME), bg.InternalKernel("b", rms=around(20))],
        None,
    ),
}


def build(case):
    sources, noise = CASES[case]
    rng = np.random.default_rng(0)
    table = plain.revisited(plain.in_cap(7, (40, 20, 20)), [2000.5, 2003, 2006.2, 2009.5]).table
    table[list("XYZ")] = rng.normal(0, 30, (28, 3))
    table.loc[3, "X"], table.loc[:9, "Z_sd"], table.loc[6::7, "radius_km"] = (
        np.nan,
        rng.uniform(2, 4, 10),
        6700,
    )
    if any(getattr(source, "time", None) for source in sources):
        table.loc[7:20, "Y_rate"], table.loc[14:20, "span_years"] = rng.normal(0, 3, 14), 6.0
    problem = bg.Model(bg.Data(table), sources, noise=noise)._problem
    typical = {
        "radius": 3000,
        "damping": 1e-4,
        "time_damping": 0.01,
        "weight_dB_dr": 0.1,
        "rms": 40,
    }
    theta = rng.uniform(0.8, 1.2, problem.size)
    for name in problem.scalars:
        theta[problem.free[name]] *= (
            25_000
            if name == "b.radius" and "kernels" in case
            else typical.get(name.split(".")[1], 3)
        )
    return problem, theta


@pytest.mark.parametrize("case", CASES)
def test_solvers_agree(case):
    problem, theta = build(case)
    settings, dense = problem.settings(theta), DenseSolver(problem)
    problem.__dict__["solver"] = dense
    value, gradient = problem.evaluate(theta)
    numeric = plain.gradient(lambda at: problem.evaluate(at, False)[0], theta, 1e-3 * theta)
    np.testing.assert_allclose(gradient * theta, numeric * theta, rtol=1e-6, atol=1e-6)
    expected, count = dense.condition(settings), len(problem.residual)
    groups = [
        np.arange(count)[:, None],
        np.arange(12).reshape(4, 3)[:1],
        np.array([[0, 30, 70, 20], [5, 6, 40, 18]]),
    ]
    for plan in plans(problem)[1:]:
        solver = problem.__dict__["solver"] = plan.build(problem)
        ours, slopes = problem.evaluate(theta)
        assert ours == pytest.approx(value, abs=1e-6), plan.name
        np.testing.assert_allclose(slopes * theta, gradient * theta, rtol=1e-7, atol=1e-6)
        state = solver.condition(settings)
        pairs = [
            (state.alpha(), expected.alpha()),
            (state.coefficient_mean(), expected.coefficient_mean()),
        ]
        pairs += zip(state.inverse_blocks(groups), expected.inverse_blocks(groups), strict=True)
        pairs += zip(state.offsets(), expected.offsets(), strict=True) if problem.offsets else []
        for term in problem.bases:
            bands = (
                solver.own_band(each.coefficient_covariance(), term) for each in (state, expected)
            )
            pairs.append(tuple(band.blocks[:, : term.precision.width] for band in bands))
        for got, wanted in pairs:
            np.testing.assert_allclose(got, wanted, atol=1e-7 * abs(wanted).max())


@pytest.mark.parametrize("case", ["splines", "heavy tails", "kernel and basis"])
def test_coefficient_draws_have_the_posteriors_covariance(case):
    problem, theta = build(case)
    expected = DenseSolver(problem).condition(problem.settings(theta))
    root = np.linalg.cholesky(expected.coefficient_covariance().dense())
    for plan in plans(problem):
        draws = (
            plan.build(problem)
            .condition(problem.settings(theta))
            .coefficient_draws(3000, np.random.default_rng(0))
        )
        white = np.linalg.solve(root, (draws - expected.coefficient_mean()).T)
        assert abs(white @ white.T / 3000 - np.eye(len(white))).max() < 5 * np.sqrt(2 / 3000)


def test_the_solver_follows_from_the_structure():
    many = plain.blank(plain.revisited(plain.in_cap(60, (40, 20, 20)), np.arange(2000.5, 2020)))
    for source, name in [
        (bg.InternalKernel("a", radius=6000), "Cholesky in data space"),
        (bg.CapHarmonics("a"), "normal equations, diagonalised"),
        (bg.CapHarmonics("a", norm={"B": 1, "dB_dr": around(1)}), "normal equations"),
        (bg.CapHarmonics("a", time="auto"), "normal equations, block-banded"),
    ]:
        assert choose_solver(bg.Model(many, [source])._problem).name == name


def test_a_kernel_and_its_truncated_expansion_give_the_same_posterior():
    kernel = bg.InternalKernel("a", radius=2000, spectrum="energy", alpha=1e4)
    data, points = plain.simulated(plain.scattered(30), [kernel], 2), plain.scattered(9, 1)
    harmonics = bg.SphericalHarmonics("a", degree=14, norm="B", norm_radius=2000, damping=1e-8)
    cut = bg.InternalKernel("a", radius=2000, spectrum="energy", alpha=1e4, degree=14)
    expected, *others = (
        bg.Model(data, [source], noise=2).fit() for source in (kernel, harmonics, cut)
    )
    for fit in others:  # degree 15 holds 1e-4 nT
        assert fit.model.log_likelihood() == pytest.approx(
            expected.model.log_likelihood(), abs=1e-5
        )
        for suffix in ("", "_sd"):
            np.testing.assert_allclose(
                *(plain.stacked(f.predict(points), suffix) for f in (fit, expected)), atol=1e-5
            )
        np.testing.assert_allclose(
            *(f.coefficients("a", degree=5).covariance for f in (fit, expected)), atol=1e-7
        )
        np.testing.assert_allclose(
            *(f.spectrum("a", degree=5)["prior"] for f in (fit, expected)), rtol=1e-9
        )


def test_precise_data_on_a_large_field_do_not_drown_the_misfit():
    source = bg.SphericalHarmonics("a", degree=2, rms=4e4)
    data = plain.simulated(plain.scattered(20_000), [source], 0.01)
    model = bg.Model(data, [source], noise=around(0.01))
    sd = np.linspace(0.0098, 0.0102, 41)
    curve = np.array([model.log_likelihood({"noise.sd": value}) for value in sd])
    assert abs(np.diff(curve, 4)).max() < 1e-3  # yᵀWy is 3e17 here, with a rounding error of 60
    assert sd[curve.argmax()] == pytest.approx(0.01, rel=4 / np.sqrt(2 * 60_000))
