"""Kernels that many data outnumber."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from tests import plain

CORE = bg.InternalKernel(
    "core", radius=bg.Prior("Uniform", lower=2000, upper=3000), rms=plain.around(3e4)
)
RING = bg.ExternalKernel("ring", radius=25_000, rms=30)
NOISE = 2.0


@pytest.fixture(scope="module")
def data():
    points = plain.scattered(700, heights=(400, 500))
    return plain.simulated(points, [replace(CORE, radius=2900, rms=3e4), RING], NOISE)


def both(data, sources):
    return [
        bg.Model(data, [replace(s, tolerance=t) for s in sources], noise=NOISE) for t in (None, 0)
    ]


def test_the_expansion_is_the_kernel_within_its_bound(data):
    expanded, dense = both(data, [CORE, RING])
    assert "leaves out under 0.1 nT" in repr(expanded)
    assert "normal equations" in repr(expanded)
    assert "data space" in repr(dense)
    # The tails add a covariance E, and the log-likelihood moves by about tr(E)/σ² at most.
    bound = len(data) * 2 * 0.1**2 / NOISE**2
    for radius in (2900, 3000):
        values = {"core.radius": radius, "core.rms": 3e4}
        assert abs(expanded.log_likelihood(values) - dense.log_likelihood(values)) < bound
    fits = [m.fit() for m in both(data, [replace(CORE, radius=3000, rms=3e4), RING])]
    points = plain.scattered(20, seed=5, heights=(400, 500))
    ours, theirs = (fit.predict(points, elements=list("XYZ")) for fit in fits)
    for suffix in ("", "_sd"):
        apart = plain.stacked(ours, suffix) - plain.stacked(theirs, suffix)
        assert np.sqrt(np.mean(apart**2)) < 0.1
    with pytest.warns(bg.BayesgeoWarning, match="which the error bars leave out"):
        fits[0].predict(bg.points(0, 0, radius_km=3485))


@pytest.mark.parametrize("tolerance", [1.0, 0.1, 0.01])
def test_the_degree_is_the_lowest_that_meets_the_bound(data, tolerance):
    model = bg.Model(data, [replace(CORE, radius=2500, rms=3e4, tolerance=tolerance)], noise=NOISE)
    n, degree = np.arange(1, 200), plain.problem(model).terms[0].space.degree
    lowest = np.linalg.norm(data.positions, axis=1).min()
    surface, there = ((n + 1) * (2 * n + 1) * (2500 / r) ** (2 * n + 4) for r in (plain.A, lowest))
    power = 3e4**2 * there / surface.sum()
    assert power[degree:].sum() <= tolerance**2 < power[degree - 1 :].sum()


@pytest.mark.validation
def test_the_radius_is_still_sampled_and_the_fit_saves(data, tmp_path):
    fit = bg.Model(data, [CORE, RING], noise=NOISE).fit("importance", seed=1, draws=200)
    radius = fit.summary().set_index("parameter").loc["core.radius"]
    assert abs(radius["mean"] - 2900) < 4 * radius["sd"] < 200
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(
        bg.load(tmp_path / "fit.nc").coefficients("core").values, fit.coefficients("core").values
    )


def test_a_kernel_stronger_than_its_prior_is_reported(data):
    weak = replace(CORE, radius=2900, rms=bg.Prior("LogNormal", mu=3, sigma=5))
    with pytest.warns(bg.BayesgeoWarning, match="stronger or rougher than its prior"):
        bg.Model(data, [weak, RING], noise=NOISE).fit("map", seed=1)


def test_a_kernel_that_may_touch_the_data_is_not_cut_off(data):
    assert "data space" in repr(bg.Model(data, [bg.InternalKernel("any"), RING], noise=NOISE))
    many = plain.blank(plain.scattered(20_000))
    with pytest.raises(bg.InputError, match="keeps its radius well away"):
        bg.Model(many, [bg.InternalKernel("any", radius=6300, rms=100)], noise=1).fit()


FIXED_CORE = replace(CORE, radius=2900, rms=3e4)
HIGH_DEGREES = bg.SphericalHarmonics("crust", min_degree=16, degree=17, rms=5)
WHITE = {"spectrum": "white", "radius": 6340}
IONOSPHERE = bg.InternalKernel("ionosphere", **WHITE, alpha=1, degree=3, min_height_km=150)
DIPOLE = bg.SphericalHarmonics("core", degree=1, rms=3e4)


@pytest.mark.parametrize(
    ("sources", "noise", "warns"),
    [
        ([FIXED_CORE], NOISE, True),
        ([FIXED_CORE, HIGH_DEGREES], NOISE, True),
        ([FIXED_CORE, bg.InternalKernel("crust", **WHITE, alpha=0.4, degree=9)], NOISE, True),
        ([DIPOLE, bg.SphericalHarmonics("rest", min_degree=2, degree=9, rms=1e4)], NOISE, True),
        ([FIXED_CORE, replace(IONOSPHERE, alpha=0.3)], NOISE, False),
        ([FIXED_CORE], 10 * NOISE, False),  # their mean is good to 0.4 nT
        ([HIGH_DEGREES], NOISE, False),
    ],
)
@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
def test_precise_data_in_orbit_warn_of_the_ionosphere(data, sources, noise, warns):
    fit = bg.Model(data, [*sources, RING], noise=noise).fit()
    said = [text for text in fit.warnings if "ionosphere" in text]
    assert len(said) == warns
    assert all("fitted as part of core" in text for text in said)


def test_the_presets_ionosphere_is_the_error_of_the_core_and_of_the_field_below(data):
    sources = bg.load_model("global", data).sources
    ionosphere = next(source for source in sources if source.name == "ionosphere")
    median = np.exp(ionosphere.alpha.arguments["mu"])
    fit = bg.Model(data, [FIXED_CORE, RING, replace(ionosphere, alpha=median)], noise=0.01).fit()
    assert "ionosphere" not in " ".join(fit.warnings)
    # The data fix the sum of the two, so the core is as uncertain as the ionosphere.
    orders = [np.abs(np.arange(-n, n + 1)) for n in range(1, 10)]
    expected = median * np.sqrt(sum(np.mean(ionosphere.order_ratio ** (2 * m)) for m in orders))
    table = fit.coefficients("core", degree=9).to_frame()
    found = np.sqrt(np.sum((table["n"] + 1) * table["sd"] ** 2))
    assert found == pytest.approx(expected, rel=0.05)
    below, above = (plain.scattered(30, seed=2, heights=(h, h + 1)) for h in (0, 450))
    with pytest.warns(bg.BayesgeoWarning, match="outside the heights of ionosphere"):
        whole = fit.predict(below, elements=list("XYZ"))
    core = fit.predict(below, elements=list("XYZ"), source="core")
    np.testing.assert_allclose(plain.stacked(whole, "_sd"), plain.stacked(core, "_sd"), rtol=1e-3)
    assert plain.stacked(fit.predict(above, elements=list("XYZ")), "_sd").max() < 0.1


@pytest.mark.parametrize("key", [{"min_height_km": 150}, {"order_ratio": 0.5}])
def test_some_arguments_need_a_kernel_that_is_cut_off(data, key):
    with pytest.raises(bg.InputError, match=f"{next(iter(key))} needs.*Give it a degree"):
        bg.Model(data, [replace(FIXED_CORE, **key)], noise=NOISE)


def test_each_order_is_weaker_by_the_ratio():
    kernel = bg.InternalKernel("a", spectrum="white", radius=plain.A - 1e-6, alpha=30, degree=4)
    data = plain.simulated(plain.scattered(15, heights=(400, 500)), [kernel], NOISE)
    n, m = np.array(plain.harmonic_labels(4))[:, :2].astype(int).T
    variances = 30**2 / (n + 1) / (2 * n + 1) * 0.5 ** (2 * np.abs(m))
    design = plain.field_design(data, 4)
    exact = stats.multivariate_normal(cov=design * variances @ design.T + NOISE**2 * np.eye(45))
    model = bg.Model(data, [replace(kernel, order_ratio=0.5)], noise=NOISE)
    assert model.log_likelihood() == pytest.approx(exact.logpdf(plain.stacked(data.table)))
