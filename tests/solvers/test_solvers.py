"""Every solver against the dense one, and the dense one against differences."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag

import bayesgeo as bg
from bayesgeo.field.observed.functional import Functional
from bayesgeo.inference.explicit import add_explicit
from bayesgeo.inference.model.compat import pm, pt
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.plans import plans, stable_plan
from bayesgeo.solvers.reading import BlockReading, CoefficientReading, FieldReading
from bayesgeo.sources.parts import Pairing, covariance_of
from tests import plain
from tests.plain import around

CAP = {"centre": (40, 20), "half_angle": 25, "k_max": 2}
TIME = bg.Splines(count=7)
OFFSETS = bg.SiteOffsets("crust", scale=around(5))
SCATTER = bg.Remainder(rms=around(20), correlated=False)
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
    "a border, and two sets of knots": (
        [
            bg.SphericalHarmonics("a", degree=4, time=bg.Splines(count=22)),
            bg.SphericalHarmonics("b", degree=1, external=True, time=bg.Splines(count=9, order=3)),
            bg.CapHarmonics("c", **CAP),
            bg.SiteOffsets("crust", nu=3),
        ],
        bg.Noise(around(3)),
    ),
    "functions of few kinds": ([bg.InternalKernel("a", degree=4, time=TIME)], None),
    "a kernel's higher degrees": (
        [bg.InternalKernel("a", degree=2, time=TIME, remainder=True), OFFSETS],
        None,
    ),
    "an uncorrelated remainder": (
        [bg.CapHarmonics("a", **CAP, remainder=SCATTER)],
        bg.Noise(around(3), nu=4),
    ),
    "an uncorrelated remainder, summed": (
        [bg.SphericalHarmonics("a", degree=1, remainder=SCATTER)],
        None,
    ),
    "a correlated remainder": (
        [bg.CapHarmonics("a", **CAP, remainder=bg.Remainder(correlated=True))],
        None,
    ),
    "drifting offsets and shared errors": (
        [
            bg.SphericalHarmonics("a", degree=2, time=TIME),
            bg.SiteOffsets("crust", nu=3, drift=around(3)),
            bg.SharedErrors("errors", degree=1),
        ],
        None,
    ),
    "offsets shared nearby": (
        [
            bg.SphericalHarmonics("a", degree=2, time=TIME),
            bg.SiteOffsets("crust", nu=3, drift=around(3), nearby=around(3)),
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
    table.loc[3, "X"] = np.nan
    table.loc[:9, "Z_sd"] = rng.uniform(2, 4, 10)
    table.loc[6::7, "radius_km"] = 6700
    if case == "offsets shared nearby":
        for site in (1, 3, 5):
            table.loc[site::7, ["latitude", "longitude"]] = (
                table.loc[site - 1, ["latitude", "longitude"]].to_numpy(float) + 0.1
            )
    if any(getattr(source, "time", None) for source in sources):
        table.loc[7:20, "Y_rate"], table.loc[14:20, "span_years"] = rng.normal(0, 3, 14), 6.0
    problem = plain.problem(bg.Model(bg.Data(table), sources, noise=noise))
    typical = {
        "radius": 3000,
        "damping": 1e-4,
        "time_damping": 0.01,
        "weight_dB_dr": 0.1,
        "rms": 40,
        "depth": 300,
    }
    theta = rng.uniform(0.8, 1.2, problem.size)
    for name in problem.scalars:
        is_outer_radius = (case, name) == ("kernels as bases", "b.radius")
        size = 25_000 if is_outer_radius else typical.get(name.split(".")[1], 3)
        theta[problem.free[name].index] *= size
    return problem, theta


def every_plan(problem):
    return list(filter(None, [*plans(problem), stable_plan(problem)]))


def by_plan(problem, plan):
    """With no other solver to fall back on."""
    likelihood = Likelihood(problem)
    likelihood.plan, likelihood.solver = plan, plan.build()
    return likelihood


def readings(problem):
    new = Functional.vectors(plain.in_cap(4, (40, 20, 20), 1, year=[2001, 2002.2, 2005, 2009]), 2)
    found = [FieldReading(problem, [term], problem.linear.probes) for term in problem.terms]
    found += [FieldReading(problem, problem.parts.fields, new, group) for group in (1, 6, len(new))]
    found += [
        BlockReading(problem, t, np.unique(np.minimum([0, 2, 5], t.structure.count - 1)))
        for t in problem.bases
        if t.basis.labels.shape[0] == 3 and t.structure.has_small_blocks
    ]
    return found + [
        CoefficientReading(problem, [term], 2004.0)
        for term in problem.bases
        if term.basis.domain.is_between_sites
    ]


@pytest.mark.parametrize("case", CASES)
def test_solvers_agree(case):
    problem, theta = build(case)
    dense, *others = (by_plan(problem, plan) for plan in every_plan(problem))
    value, gradient = dense(theta)
    numeric = plain.gradient(lambda at: dense(at, False)[0], theta, 1e-3 * theta)
    np.testing.assert_allclose(gradient * theta, numeric * theta, rtol=1e-6, atol=1e-6)
    expected = dense.condition(theta)
    groups = [
        np.arange(len(problem))[:, None],
        np.arange(12).reshape(4, 3)[:1],
        np.array([[0, 30, 70, 20], [5, 6, 40, 18]]),
    ]
    for likelihood in others:
        ours, slopes = likelihood(theta)
        assert ours == pytest.approx(value, abs=1e-6), likelihood.plan.name
        np.testing.assert_allclose(slopes * theta, gradient * theta, rtol=1e-7, atol=1e-6)
        state = likelihood.condition(theta)
        assert state.misfit == pytest.approx(expected.misfit, rel=1e-7)
        some = np.array([1, 2, 40, 70])
        pairs = [(state.alpha(), expected.alpha()), (state.alpha(some), expected.alpha()[some])]
        pairs += zip(
            *(each.coefficient_means().values() for each in (state, expected)), strict=True
        )
        pairs += zip(state.inverse_blocks(groups), expected.inverse_blocks(groups), strict=True)
        for reading in readings(problem):
            pairs += zip(state.moments(reading), expected.moments(reading), strict=True)
            pairs.append((state.mean(reading), expected.mean(reading)))
        for got, wanted in pairs:
            np.testing.assert_allclose(got, wanted, atol=1e-7 * abs(wanted).max())


@pytest.mark.parametrize(
    "case", ["splines", "heavy tails", "kernel and basis", "drifting offsets and shared errors"]
)
def test_draws_have_the_posteriors_covariance(case):
    problem, theta = build(case)
    settings, probes = problem.settings(theta), problem.linear.probes
    noise = np.diag(problem.noise_variances(settings))
    data = covariance_of(problem.terms, settings, Pairing(probes, probes)) + noise
    priors = [np.linalg.inv(plain.precision_matrix(t, settings[t.name])) for t in problem.bases]
    seen = [
        prior @ t.design(probes).dense().T for prior, t in zip(priors, problem.bases, strict=True)
    ]
    cross = np.vstack([*seen, noise])
    mean = cross @ np.linalg.solve(data, problem.residual)
    covariance = block_diag(*priors, noise) - cross @ np.linalg.solve(data, cross.T)
    sd = np.sqrt(np.diag(covariance))
    for plan in every_plan(problem):
        drawn = plan.build().condition(settings).draw(3000, np.random.default_rng(0), True)
        apart = np.hstack([*drawn.coefficients.values(), drawn.noise]) - mean
        error = (apart.T @ apart / 3000 - covariance) / np.outer(sd, sd)
        assert abs(error).max() < 5 * np.sqrt(2 / 3000)


def test_the_solver_follows_from_the_structure():
    many = plain.blank(plain.revisited(plain.in_cap(60, (40, 20, 20)), np.arange(2000.5, 2020)))
    for source, name in [
        (bg.InternalKernel("a", radius=6000), "Cholesky in data space"),
        (bg.CapHarmonics("a"), "normal equations, diagonalised"),
        (bg.CapHarmonics("a", norm={"B": 1, "dB_dr": around(1)}), "normal equations"),
        (bg.CapHarmonics("a", time="auto"), "normal equations, block-banded"),
    ]:
        assert plain.likelihood(bg.Model(many, [source])).plan.name == name


@pytest.mark.parametrize("sites", ["the same", "new ones"])
def test_the_cost_is_linear_in_the_span_with_offsets_and_other_sources(sites):
    def plan(years):
        table = plain.revisited(plain.scattered(40), 1000.5 + np.arange(years)).table
        if sites == "new ones":
            table["site"] += (table["year"] // 10).astype(str)
        sources = [
            bg.SphericalHarmonics("core", degree=6, time=bg.Splines(spacing=2)),
            bg.SphericalHarmonics("ring", degree=1, external=True, time=bg.Splines(spacing=3)),
            bg.SphericalHarmonics("crust", degree=8, min_degree=7),
            bg.ExternalKernel("tail", radius=60_000, rms=10),
            bg.SiteOffsets("offsets", nu=3),
        ]
        return plain.likelihood(bg.Model(plain.blank(bg.Points(table)), sources)).plan

    short, long = plan(100), plan(1000)
    assert long.name == "normal equations, block-banded with a border"
    assert long.operations < 12 * short.operations and long.numbers < 12 * short.numbers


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


@pytest.mark.parametrize(
    "case",
    ["splines, inferred weights", "splines, both dampings", "heavy tails", "kernels as bases"],
)
def test_the_explicit_model_integrates_to_the_marginal_one(case):
    """Its mean is linear in the standard normals, which gives the data's covariance."""
    problem, theta = build(case)
    graph = pm.Model(model=None)
    add_explicit(problem, graph)
    normals = [variable for variable in graph.free_RVs if variable.name.endswith("standardised")]
    mean, sd = graph["B"].owner.inputs[-2:]
    inputs = [*(graph[name] for name in problem.free), *normals]
    function = plain.interpreted(inputs, [mean, sd, pt.grad((mean**2).sum(), inputs[0])])
    sizes = np.cumsum([term.count for term in problem.bases])

    def read(vector, at=theta):
        parts = zip(np.split(vector, sizes[:-1]), problem.bases, strict=True)
        own = [part.reshape(term.structure.count, -1) for part, term in parts]
        return function(*(at[slot.index] for slot in problem.free.values()), *own)

    columns = np.array([read(unit)[0] for unit in np.eye(sizes[-1])])
    covariance = columns.T @ columns + np.diag(read(np.zeros(sizes[-1]))[1] ** 2)
    expected = stats.multivariate_normal(cov=covariance).logpdf(problem.residual)
    assert Likelihood(problem)(theta)[0] == pytest.approx(expected, abs=1e-6)
    ones, first = np.ones(sizes[-1]), np.eye(len(theta))[0]
    numeric = plain.slope(lambda at: np.sum(read(ones, at)[0] ** 2), theta, first, 1e-3 * theta[0])
    assert read(ones)[2] == pytest.approx(numeric, rel=1e-6)


@pytest.mark.parametrize("rms", [0.1, 1, 100])
def test_coefficients_that_the_data_see_only_by_rounding(rms):
    values = 3 + np.random.default_rng(0).normal(size=12)
    data = bg.Data(bg.points([90] * 12, 0, radius_km=plain.A).table.assign(Z=values))
    model = bg.Model(data, [bg.SphericalHarmonics("a", degree=1, rms=around(1))], noise=1)
    expected = stats.multivariate_normal(cov=2 / 3 * rms**2 + np.eye(12)).logpdf(values)
    assert model.log_likelihood({"a.rms": rms}) == pytest.approx(expected, abs=1e-8)
