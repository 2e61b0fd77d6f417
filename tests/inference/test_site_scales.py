"""A point estimate averages over each site's own scale."""

import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from bayesgeo.inference.optimise.site_scales import matched_scales, propagated, widening
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")


@pytest.mark.parametrize(("seen", "sd"), [(0.5, 0.3), (6.0, 0.3), (0.5, 10.0), (25.0, 10.0)])
def test_one_offset_keeps_its_mean_square(seen, sd):
    offset = np.linspace(-200, 200, 400_001)
    weights = stats.t.pdf(offset, 2.5) * stats.norm.pdf(offset, seen, sd)

    def gaussian(scale):
        variance = 1 / (1 / scale + 1 / sd**2)
        return variance * seen / sd**2, variance

    mean, variance = gaussian(1.0)
    (scale,), _ = propagated(np.array([mean]), np.array([[variance]]), np.ones(1), 2.5)
    mean, variance = gaussian(scale)
    assert mean**2 + variance == pytest.approx(np.average(offset**2, weights=weights), rel=0.02)


def test_an_axis_that_no_datum_reads_does_not_count():
    alone = propagated(np.array([2.0]), np.array([[0.5]]), np.ones(1), 1.2)
    beside = propagated(np.array([2.0, 0, 0]), np.diag([0.5, 1, 1]), np.ones(1), 1.2)
    np.testing.assert_allclose(beside, alone)


@pytest.mark.parametrize("nu", [1.5, 4])
@pytest.mark.parametrize("sd", [0.3, 1, 3, 10])
def test_offsets_err_by_their_sd_whether_or_not_other_sites_tell_them(nu, sd):
    """The widening of a known offset, given to all, makes the sd of a lone one a tenth too large."""
    rng = np.random.default_rng(0)
    offsets = stats.multivariate_t(shape=np.eye(3), df=nu).rvs(5000, rng)
    precision = np.full(offsets.shape, sd**-2.0)
    pull = precision * rng.normal(offsets, sd)
    scales = matched_scales(precision, pull, nu)
    variance = 1 / (precision + 1 / (scales * widening(precision, scales, nu))[:, None])
    z = (offsets - variance * pull) / np.sqrt(variance)
    assert z.std() == pytest.approx(1, abs=0.04)  # four times the error of such a sample


@pytest.mark.validation
def test_a_lone_station_has_about_the_error_bar_that_sampling_gives():
    sites = plain.in_cap(25, (50, 10, 25)).table
    sites.loc[0, ["latitude", "longitude"]] = -14.0, -172.0
    points = bg.Points(sites)
    core = bg.InternalKernel("core", spectrum="white", radius=3485, rms=3000)
    sources = [core, bg.SiteOffsets("crust", scale=50, nu=1.5)]
    model = bg.Model(plain.simulated(points, sources, 2), sources, noise=2)
    held, sampled = (model.fit(method, seed=0).predict(points) for method in ("map", "gibbs"))
    ratios = plain.stacked(held, "_sd") / plain.stacked(sampled, "_sd")
    assert ratios.min() > 1 / 2 and ratios.max() < 2
    assert (
        held["Z_sd"][0] > 3 * 50 * 0.5**0.5
    )  # the mode of its scale would give about a third of that
