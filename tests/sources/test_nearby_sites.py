"""Sites on one anomaly, against covariances that are written out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayesgeo as bg
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FIELD = bg.SphericalHarmonics("a", degree=1, rms=40)
SHARES = np.array([0.25, 0.25, 0.5])
# Along the equator. b and d lie 33 km apart; a and e 44 km, with c between them; f and g at one place.
LONGITUDES = {"a": 0.2, "b": 30.0, "c": 0.0, "d": 30.3, "e": -0.2, "f": 90.0, "g": 90.0}
CLUSTERS = {0.0: "ace", 90.0: "fg"}


def records(sites, years=(2000.0,)):
    points = bg.points(0.0, [LONGITUDES[site] for site in sites], radius_km=plain.A)
    table = pd.concat([points.table.assign(site=list(sites), year=year) for year in years])
    return plain.simulated(bg.Points(table), [FIELD, bg.SiteOffsets("crust", scale=10)], 2)


def axes_at(longitude):
    """North, east and down on the equator, as rows."""
    cos, sin = np.cos(np.radians(longitude)), np.sin(np.radians(longitude))
    return np.array([[0, 0, 1], [-sin, cos, 0], [-cos, -sin, 0]])


def of_a_cluster(data, centre):
    """The covariance of one vector of rms length 1, which has half of its variance in Z at the centre."""
    reads = [
        axes_at(LONGITUDES[site]) @ axes_at(centre).T * (site in CLUSTERS[centre])
        for site in data.table["site"]
    ]
    return np.vstack(reads) * SHARES @ np.vstack(reads).T


def check(data, offsets, of_offsets):
    design, values = plain.field_design(data, 1), plain.stacked(data.table)
    covariance = of_offsets + 40**2 / 6 * design @ design.T + 4 * np.eye(len(values))
    model = bg.Model(data, [FIELD, offsets], noise=2)
    expected = stats.multivariate_normal(cov=covariance).logpdf(values)
    assert model.log_likelihood() == pytest.approx(expected)
    fit = model.fit(seed=0)
    found = plain.stacked(fit.predict(data, offsets=True)) - plain.stacked(fit.predict(data))
    np.testing.assert_allclose(found, of_offsets @ np.linalg.solve(covariance, values), atol=1e-6)


@pytest.mark.parametrize("sites", ["abcdefg", "gfedcba"])
@pytest.mark.parametrize("drift", [None, 3])
def test_sites_within_30_km_share_a_vector(sites, drift):
    data = records(sites, [2000.0, 2001.0])
    own = 10**2 * np.ones((2, 2)) + np.diag([0, drift or 0]) ** 2
    shared = 25**2 * sum(of_a_cluster(data, centre) for centre in CLUSTERS)
    offsets = bg.SiteOffsets("crust", scale=10, drift=drift, nearby=25)
    check(data, offsets, np.kron(own, np.diag(np.tile(SHARES, 7))) + shared)


def test_it_grows_with_the_mean_isolation_of_its_sites():
    data = records("acebd")
    to_third_neighbour = 2 * plain.A * np.sin(np.radians([29.8, 30, 30.2, 30, 30.3]) / 2)
    variances = 1 + (to_third_neighbour / 1000) ** 2
    shared = 25**2 * variances[:3].mean() * of_a_cluster(data, 0.0)
    offsets = bg.SiteOffsets("crust", scale=10, isolation_km=1000, nearby=25)
    check(data, offsets, np.diag(10**2 * np.kron(variances, SHARES)) + shared)


def test_without_such_sites_it_changes_nothing():
    data = records("abdf")
    with_it, without = (
        bg.Model(data, [FIELD, bg.SiteOffsets("crust", scale=10, nearby=nearby)], noise=2)
        for nearby in (25, None)
    )
    assert repr(with_it) == repr(without)
    assert with_it.log_likelihood() == without.log_likelihood()


@pytest.mark.parametrize("slip", [0, 1000])
def test_a_left_out_site_is_predicted_from_its_neighbour(slip):
    """Against quadrature over all three scales. Holding the two that are not its own costs under 1."""
    table = records("fg").table
    table[list("XYZ")] = f, g = np.array([[10, 5 + slip, -30], [30, -20, 10.0]])
    log_w = np.arange(-4, 14, 0.5)
    prior = -1.5 * (log_w + np.exp(-log_w))
    prior -= logsumexp(prior)
    prior = prior[:, None, None] + prior[:, None] + prior
    grids = np.meshgrid(log_w, log_w, log_w, indexing="ij")
    of_f, of_g, shared = (50**2 * np.exp(grid)[..., None] * SHARES for grid in grids)
    at_g = of_g + shared + 4
    given_g = stats.norm.logpdf(f, shared / at_g * g, np.sqrt(of_f + shared + 4 - shared**2 / at_g))
    seen = prior + stats.norm.logpdf(g, 0, np.sqrt(at_g)).sum(axis=-1)
    expected = logsumexp(seen + given_g.sum(axis=-1)) - logsumexp(seen)
    offsets = bg.SiteOffsets("crust", scale=50, nu=3, nearby=50)
    nothing = bg.SphericalHarmonics("a", degree=1, rms=0.01)
    fit = bg.Model(bg.Data(table), [nothing, offsets], noise=2).fit("map", progress=False)
    assert float(fit.loo(refit=0)["elpd"][0]) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("part", ["nearby", "shared"])
@pytest.mark.parametrize("scale", [-5, 0, "far", np.full(1, 70.0), np.full(2, 70.0)])
def test_a_further_part_needs_one_size_and_is_named_as_the_user_wrote_it(part, scale):
    with pytest.raises(bg.InputError, match=rf"crust\.{part} "):
        bg.Model(records("fg"), [FIELD, bg.SiteOffsets("crust", **{part: scale})])


def test_the_model_says_how_it_grows():
    offsets = bg.SiteOffsets("crust", nu=3, isolation_km=300, nearby=25)
    said = repr(bg.Model(records("abdfg"), [FIELD, offsets]))
    assert "each other share, Student-t, larger at lone sites" in said
