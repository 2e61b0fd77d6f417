"""Long timescales, huge strengths and tiny errors, against arithmetic with sixty digits."""

import mpmath
import numpy as np
import pytest
from scipy.interpolate import BSpline

import bayesgeo as bg
from bayesgeo.solvers.coefficient_space import CoefficientPosterior
from bayesgeo.solvers.guarded import MOST_ROUNDING
from bayesgeo.solvers.plans import plans
from tests import plain

mpmath.mp.dps = 60
IGRF = bg.datasets.igrf()
YEARS = np.linspace(2010.2, 2013.9, 16)


def measured(points, sd, degree):
    field, rng = IGRF.truncate(degree).evaluate(points), np.random.default_rng(0)
    noisy = {e: field[e].to_numpy() + sd * rng.normal(size=len(points)) for e in "XYZ"}
    return bg.Data(points.table.assign(**noisy))


def exact(array):
    return mpmath.matrix(np.asarray(array).tolist())


def in_sixty_digits(design, precision, sd, values):
    """The log-likelihood, and the fitted values."""
    design, values, sd = exact(design), exact(values), mpmath.mpf(sd)
    posterior = precision + design.T * design / sd**2
    mean = mpmath.lu_solve(posterior, design.T * values / sd**2)
    square = mpmath.norm(values - design * mean) ** 2 / sd**2 + (mean.T * precision * mean)[0]
    log_ratio = mpmath.log(mpmath.det(posterior) / mpmath.det(precision))
    value = -(square + log_ratio + len(values) * mpmath.log(2 * mpmath.pi * sd**2)) / 2
    return float(value), np.array((design * mean).tolist(), dtype=float).ravel()


def hat_splines(timescale):
    """Linear splines on 2010, 2011, … 2014, whose Gram matrices are known exactly."""
    mass, stiffness = mpmath.zeros(5), mpmath.zeros(5)
    for piece in range(4):
        for j, k in np.ndindex(2, 2):
            mass[piece + j, piece + k] += mpmath.mpf(2 if j == k else 1) / 6
            stiffness[piece + j, piece + k] += 1 if j == k else -1
    knots = np.r_[2010, 2010:2015, 2014]
    values = BSpline.design_matrix(YEARS, knots, 1).toarray()
    return np.repeat(values, 3, axis=0), mass + mpmath.mpf(timescale) ** 2 * stiffness


@pytest.mark.parametrize("timescale", [1, 1e4, 1e8, 1e10, 1e12])
def test_a_long_timescale(timescale):
    data = measured(plain.scattered(16, year=YEARS), 30, 1)
    time = bg.Splines(spacing=1, order=2, derivative=1, timescale=timescale)
    model = bg.Model(
        data, [bg.SphericalHarmonics("a", degree=1, damping=1e-9, time=time)], noise=30
    )
    in_time, gram = hat_splines(timescale)
    design = (in_time[:, :, None] * plain.field_design(data, 1)[:, None]).reshape(48, -1)
    precision = mpmath.zeros(15)
    for j, k, n in np.ndindex(5, 5, 3):
        precision[3 * j + n, 3 * k + n] = 2e-9 * gram[j, k]  # a dipole's mean B² is 2 g²
    value, fitted = in_sixty_digits(design, precision, 30, plain.stacked(data.table))
    assert model.log_likelihood() == pytest.approx(value, abs=1e-3)
    np.testing.assert_allclose(plain.stacked(model.fit().predict(data)), fitted, atol=0.03)


@pytest.mark.parametrize(("damping", "sd"), [(1e-9, 1e-2), (1e-9, 1e-5), (1e-20, 1)])
@pytest.mark.parametrize("count", [5, 40])
def test_huge_strengths_and_tiny_errors_in_a_small_region(count, damping, sd):
    data = measured(plain.in_cap(count, (40, 20, 1), year=2010), sd, 4)
    model = bg.Model(data, [bg.SphericalHarmonics("a", degree=4, damping=damping)], noise=sd)
    problem = plain.problem(model)
    design = problem.bases[0].basis.read(problem.linear.probes)
    precision = mpmath.diag([damping * (n + 1) for n, _ in plain.harmonic_labels(4)])
    value, fitted = in_sixty_digits(design, precision, sd, plain.stacked(data.table))
    assert model.log_likelihood() == pytest.approx(value, abs=1e-3)
    np.testing.assert_allclose(plain.stacked(model.fit().predict(data)), fitted, atol=sd / 30)
    for plan in plans(problem):  # each fast solver fails, or owns up to its error
        try:
            found = plan.build().evaluate(problem.fixed, False)
        except np.linalg.LinAlgError:
            continue
        assert abs(found.value - value) < 10 * found.rounding or found.rounding > MOST_ROUNDING


def test_a_kernel_that_has_lost_its_digits_is_refused_and_the_remedies_work():
    data = measured(plain.in_cap(60, (40, 20, 10), year=2010), 1e-4, 13)
    core = {"radius": 3000, "spectrum": "white"}
    model = bg.Model(data, [bg.InternalKernel("a", **core, rms=4e4)], noise=1e-4)
    with pytest.raises(bg.InputError, match="mean=, give each kernel a degree"):
        model.fit()
    with pytest.warns(bg.BayesgeoWarning, match="Rounding spoils"):
        assert model.log_likelihood() == -np.inf
    for mended in (
        bg.Model(data, [bg.InternalKernel("a", **core, rms=4e4, degree=13)], noise=1e-4),
        bg.Model(data, [bg.InternalKernel("a", **core, rms=1)], noise=1e-4, mean=IGRF),
    ):
        errors = plain.stacked(mended.fit().predict(data)) - plain.stacked(data.table)
        assert errors.std() == pytest.approx(1e-4, rel=0.3)


CASES = plain.TESTS / "cases/fits"


def test_the_moving_dipole(cli):
    table, model = CASES / "moving_dipole.csv", CASES / "moving_dipole.toml"
    assert cli("fit", table, "--model", model, "--method", "map", "--seed", 1, "-o", "a.nc")[0] == 0
    first = bg.load("a.nc").predict(bg.read(table)).isel(point=0)
    assert first["Z"] == pytest.approx(19_663, abs=1) and first["Z_sd"] == pytest.approx(1, rel=0.3)

    model = CASES / "moving_dipole_4.toml"
    flags = ["--method", "importance", "--draws", 100, "--seed", 1]
    assert cli("fit", table, "--model", model, *flags, "-o", "b.nc")[0] == 0
    noise = bg.load("b.nc").summary().set_index("parameter").loc["noise.sd"]
    assert noise["mean"] == pytest.approx(3, abs=3 * noise["sd"]) and noise["sd"] < 0.3


def test_a_stored_fit_that_rounding_had_spoilt_says_so():
    with pytest.warns(bg.BayesgeoWarning, match="Rounding has spoilt this fit"):
        fit = bg.load(CASES / "moving_dipole_format_1.nc")
    assert fit.calibration().checks.set_index("check")["status"]["arithmetic"] == "failed"


def test_a_solver_that_is_wrong_and_does_not_know_it_is_caught(monkeypatch):
    honest = CoefficientPosterior.coefficient_means
    monkeypatch.setattr(
        CoefficientPosterior,
        "coefficient_means",
        lambda self: {term: 1.001 * mean for term, mean in honest(self).items()},
    )
    data = measured(plain.scattered(60, year=2010), 1, 2)
    with pytest.warns(bg.BayesgeoWarning, match="Rounding has spoilt this fit"):
        fit = bg.Model(data, [bg.SphericalHarmonics("a", degree=2, rms=4e4)], noise=1).fit()
    assert fit.calibration().status == "failed"
