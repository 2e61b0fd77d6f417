"""What a truncated source leaves out counts as error, in the likelihood and in predictions."""

import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from bayesgeo.field.observed.functional import Functional
from bayesgeo.inference.diagnostics import r_hat_and_ess
from bayesgeo.inference.sampling.transfer import Transfers
from bayesgeo.sources.variance.scatter import STEP
from tests import plain
from tests.plain import around

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
CAP = {"centre": (47, 2), "half_angle": 10, "k_max": 2, "rms": 50}
NEW = plain.in_cap(6, (47, 2, 9), 5, (0, 200))


def noisy(points, sd=30):
    values = np.random.default_rng(0).normal(0, sd, (3, len(points)))
    return bg.Data(points.table.assign(**dict(zip("XYZ", values, strict=True))))


def sd_of(fit, points=NEW, **more):
    return plain.stacked(fit.predict(points, **more), "_sd")


def test_a_correlated_remainder_is_a_kernel_that_belongs_to_its_source():
    table = plain.in_cap(20, (47, 2, 9), 0, (0, 300)).table
    table.loc[0, "radius_km"] = plain.A
    data = noisy(bg.Points(table))
    remainder = bg.Remainder(rms=20, depth=80, correlated=True)
    ours = bg.Model(data, [bg.CapHarmonics("a", **CAP, remainder=remainder)], noise=3)
    kernel = bg.InternalKernel("b", radius=plain.A - 80, rms=20)
    apart = bg.Model(data, [bg.CapHarmonics("a", **CAP), kernel], noise=3)
    assert ours.log_likelihood() == pytest.approx(apart.log_likelihood(), abs=1e-8)
    for suffix in ("", "_sd"):
        np.testing.assert_allclose(
            plain.stacked(ours.fit().predict(NEW, source="a"), suffix),
            plain.stacked(apart.fit().predict(NEW), suffix),
            rtol=1e-8,
        )


def degree_variances(points, variances):
    """Of X, Y, Z at each point, from each degree's Gauss variance, by SciPy's functions."""
    each = np.repeat(variances, 2 * np.arange(1, len(variances) + 1) + 1)
    return plain.field_design(points, len(variances)) ** 2 @ each


@pytest.mark.parametrize("radius", [3000, 4500])
def test_a_cut_off_kernels_remainder_is_its_higher_degrees(radius):
    data, top = noisy(plain.scattered(15, heights=(0, 500))), 40
    settings = {"radius": radius, "alpha": 300, "degree": 3}
    with_it = bg.Model(data, [bg.InternalKernel("a", **settings, remainder=True)], noise=3)
    degrees = np.arange(1, top + 1)
    gauss = 300**2 * (radius / plain.A) ** (2 * degrees + 4.0)
    left_out = degree_variances(data, gauss * (degrees > 3))
    problem = plain.problem(with_it)
    used = problem.added_variances(problem.fixed)
    # A step in height, and half a step in direction; and X has n / (n + 1) of half Z's variance.
    assert abs(np.log(used / left_out)).max() < 1.5 * STEP + np.log(5 / 4)

    design = plain.field_design(data, 3)
    covariance = design * np.repeat(gauss[:3], [3, 5, 7]) @ design.T + np.diag(9 + used)
    expected = stats.multivariate_normal(cov=covariance).logpdf(plain.stacked(data.table))
    assert with_it.log_likelihood() == pytest.approx(expected, abs=1e-6)

    errors = dict(zip(["X_sd", "Y_sd", "Z_sd"], np.sqrt(9 + used).reshape(-1, 3).T, strict=True))
    without = bg.Model(bg.Data(data.table.assign(**errors)), [bg.InternalKernel("a", **settings)])
    np.testing.assert_allclose(
        sd_of(with_it.fit()) ** 2,
        sd_of(without.fit()) ** 2 + degree_variances(NEW, gauss * (degrees > 3)),
        rtol=1e-6,
    )
    drawn = plain.stacked(with_it.fit().draw(NEW, 4000, seed=0)).reshape(4000, -1)
    np.testing.assert_allclose(drawn.std(axis=0), sd_of(with_it.fit()), rtol=4 / 8000**0.5)


def test_near_its_sphere_a_cut_off_kernel_and_its_remainder_sum_to_the_whole():
    data, settings = noisy(plain.scattered(3)), {"radius": 6300, "rms": 100}
    cut, whole = (
        bg.Model(data, [bg.InternalKernel("a", **settings, **more)], noise=1e9).fit()
        for more in ({"degree": 6, "remainder": True}, {})
    )
    np.testing.assert_allclose(sd_of(cut), sd_of(whole), rtol=1e-7)


def test_the_rate_of_the_higher_degrees_is_that_of_the_first_one_left_out():
    data = noisy(plain.scattered(3, year=[2001, 2050, 2099]))
    time, middle = bg.Splines(spacing=1, timescale=20), bg.points(10, 20, year=2050)
    spectrum = {"radius": 5000, "alpha": 10, "spectrum": [1e-12, 1], "time": time}
    cut, whole = (
        bg.Model(data, [bg.InternalKernel("a", **spectrum, **more)], noise=1e9).fit()
        for more in ({"degree": 1, "remainder": True}, {"degree": 2})
    )
    ratios = [f.predict(middle)["Z_rate_sd"] / f.predict(middle)["Z_sd"] for f in (cut, whole)]
    assert float(ratios[0][0]) == pytest.approx(float(ratios[1][0]), rel=0.05)  # the span's ends


@pytest.mark.parametrize(
    ("count", "heights", "more", "form"),
    [
        (20, (0, 0), {}, "stood in for"),
        (20, (0, 0), {"X_sd": 1, "Y_sd": 1, "Z_sd": 1}, "independent"),
        (20, (0, 400), {}, "correlated"),
        (200, (0, 0), {}, "correlated"),
        (400, (0, 0), {}, "stood in for"),
    ],
)
def test_the_form_follows_from_what_the_data_can_tell(count, heights, more, form):
    data = plain.blank(plain.in_cap(count, (47, 2, 9), 0, heights), **more)
    problem = plain.problem(bg.Model(data, [bg.CapHarmonics("a", remainder=True)]))
    assert problem.parts.choices.made["a: remainder"] == form
    assert bool(problem.parts.remainders) == (form == "correlated")
    assert bool(problem.added) == (form == "independent")


def test_a_remainder_that_is_stood_in_for_widens_the_field_and_is_not_counted_twice():
    data, ground = noisy(plain.in_cap(12, (47, 2, 9)), 5), plain.in_cap(6, (47, 2, 9), 5)
    offsets = bg.SiteOffsets("crust", scale=8)
    remainder = bg.Remainder(correlated=False)
    with_it, without = (
        bg.Model(data, [bg.CapHarmonics("a", **CAP, remainder=own), offsets], noise=1).fit(seed=0)
        for own in (remainder, None)
    )
    added = sd_of(with_it, ground) ** 2 - sd_of(without, ground) ** 2
    np.testing.assert_allclose(added, np.tile([16, 16, 32], 6), rtol=1e-6)
    np.testing.assert_allclose(*(sd_of(fit, ground, noise=True) for fit in (with_it, without)))
    aloft = bg.points(47, 2, height_km=30)  # where no offset stands for it
    assert (sd_of(with_it, aloft, noise=True) > sd_of(with_it, aloft)).all()


def test_student_t_scales_leave_the_remainder_alone():
    """The posterior of one datum's scale and of ν by Gibbs sampling, against quadrature."""
    data = bg.Data(bg.points(0, 0, radius_km=plain.A).table.assign(Z=14.0))
    remainder = bg.Remainder(rms=around(4, 1e-3), depth=10, correlated=False)
    source = bg.SphericalHarmonics("a", degree=1, rms=1e-3, remainder=remainder)
    fit = bg.Model(data, [source], noise=bg.Noise(2, nu=around(4, 0.7))).fit(
        "gibbs", seed=0, draws=250, tune=40
    )
    log_w, log_nu = np.meshgrid(np.linspace(-6, 16, 600), np.log(4) + np.linspace(-3.5, 3.5, 71))
    half = np.exp(log_nu) / 2
    density = stats.invgamma(half, scale=half).pdf(np.exp(log_w)) * np.exp(log_w)
    density *= stats.norm(np.log(4), 0.7).pdf(log_nu)
    density *= stats.norm(0, np.sqrt(4**2 / 2 + 2**2 * np.exp(log_w))).pdf(14)
    for name, grid in (("noise.inflation", log_w), ("noise.nu", log_nu)):
        draws = np.log(fit.idata.posterior[name].to_numpy().reshape(2, -1))
        error = draws.std() / r_hat_and_ess(draws)[1] ** 0.5
        assert draws.mean() == pytest.approx(np.average(grid, weights=density), abs=4 * error)


def test_many_data_are_still_summed_once():
    rng = np.random.default_rng(0)
    data = plain.blank(
        plain.scattered(5000, heights=(400, 500)), Z_sd=rng.uniform(1, 3, 5000), names="Z"
    )
    source = bg.InternalKernel("a", radius=around(3400), degree=6, remainder=True)
    solver = plain.likelihood(bg.Model(data, [source])).solver.fast
    assert sum(group.count for group in solver.groups) > 0.99 * 5000 and len(solver.groups) < 40


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (bg.InternalKernel("a", remainder=True), "no degree or time"),
        (bg.InternalKernel("a", degree=2, remainder=bg.Remainder()), "Give True or False"),
        (bg.CapHarmonics("a", external=True, remainder=True), "add an ExternalKernel"),
        (bg.CapHarmonics("a", remainder=3), "must be True, False or a Remainder"),
    ],
)
def test_a_remainder_that_means_nothing_is_refused(source, message):
    with pytest.raises(bg.InputError, match=message):
        bg.Model(plain.blank(NEW), [source])


def test_the_potential_of_a_remainder_that_is_stood_in_for_is_that_of_its_kernel():
    data = noisy(plain.in_cap(12, (47, 2, 9)), 5)
    source = bg.CapHarmonics("a", **CAP | {"k_max": 9}, remainder=bg.Remainder(correlated=False))
    problem = plain.problem(bg.Model(data, [source, bg.SiteOffsets("crust", scale=8)], noise=1))
    (stood_in_for,) = problem.terms[0].variances
    radius, _ = problem.parts.choices.made["a: remainder's sphere"]
    kernel = plain.problem(bg.Model(data, [bg.InternalKernel("k", radius=radius, rms=8)])).terms[0]
    values = {"radius": radius, "rms": 8.0}
    for probes in (
        Functional.vectors(NEW),
        Functional.potentials(NEW),
    ):  # it takes the Earth as flat
        np.testing.assert_allclose(
            stood_in_for.at(problem.fixed, probes),
            kernel.covariance.variances(values, probes),
            rtol=0.25,
        )


def test_a_refit_may_leave_out_all_the_data_of_one_noise():
    table = noisy(plain.in_cap(8, (47, 2, 9))).table
    table.loc[1:, "X"] = np.nan
    source = bg.CapHarmonics("a", **CAP, remainder=bg.Remainder(depth=100, correlated=True))
    problem = plain.problem(bg.Model(bg.Data(table), [source], noise=bg.Noise(by_element=True)))
    reduced = problem.without(problem.observations.record == 0)
    assert [slot.name for slot in Transfers(reduced, None).levels.values()] == ["sd_Y", "sd_Z"]
