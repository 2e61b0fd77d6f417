"""What neighbouring sites and records share, against covariances that are written out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FIELD = bg.SphericalHarmonics("a", degree=1, rms=40)
SHARES = [0.25, 0.25, 0.5]


def of_the_field(points):
    return 40**2 / 6 * plain.field_design(points, 1) @ plain.field_design(points, 1).T


def on_the_sphere(count, seed=0, **more):
    table = plain.scattered(count, seed).table
    return bg.points(table["latitude"], table["longitude"], radius_km=plain.A, **more)


def test_offsets_share_a_field_of_equal_power_in_each_degree():
    points = plain.revisited(on_the_sphere(12), [2000.0, 2000.5])
    sources = [FIELD, bg.SiteOffsets("crust", scale=10, shared=30)]
    data = plain.simulated(points, sources, 2)
    n = np.array(plain.harmonic_labels(20))[:, 0]
    design = plain.field_design(points, 20)
    shared = design * (30**2 / 20 / (n + 1) / (2 * n + 1)) @ design.T
    assert np.trace(shared) / len(points) == pytest.approx(30**2)
    offsets = shared + np.kron(np.tile(np.eye(12), (2, 2)), np.diag(SHARES)) * 10**2
    covariance, values = of_the_field(points) + offsets + 4 * np.eye(72), plain.stacked(data.table)
    model = bg.Model(data, sources, noise=2)
    assert model.log_likelihood() == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(values)
    )
    fit, weights = model.fit(seed=0), np.linalg.solve(covariance, values)
    np.testing.assert_allclose(plain.stacked(fit.offsets()), (offsets @ weights)[:36], atol=1e-5)
    np.testing.assert_allclose(
        plain.stacked(fit.predict(points)), of_the_field(points) @ weights, atol=1e-5
    )
    revisits = fit.predict(points, offsets=True)
    np.testing.assert_allclose(plain.stacked(revisits), values - 4 * weights, atol=1e-5)


def two_groups(years=(2000.0, 2001.0)):
    """Six sites in each, so far apart that neither region reaches the other."""
    latitude, longitude = np.repeat([50.0, -30.0], 6) + np.tile(np.arange(6), 2), 20.0
    return plain.revisited(bg.points(latitude, longitude, radius_km=plain.A), years)


@pytest.mark.parametrize("drift", [None, 3])
def test_each_region_has_a_factor_on_the_offsets(drift):
    points = two_groups()
    sources = [FIELD, bg.SiteOffsets("crust", scale=10, drift=drift, sites_per_region=6)]
    data = plain.simulated(points, [FIELD, bg.SiteOffsets("crust", scale=10)], 2)
    at_sites = np.kron(np.ones((2, 2)), np.diag(np.repeat([30, 5], 6) ** 2))
    at_sites = at_sites + np.diag(np.repeat([0, drift or 0], 12) ** 2)
    covariance = of_the_field(points) + np.kron(at_sites, np.diag(SHARES)) + 4 * np.eye(72)
    factors = {"crust.region_1": 3, "crust.region_2": 0.5}
    assert bg.Model(data, sources, noise=2).log_likelihood(factors) == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(plain.stacked(data.table))
    )


@pytest.mark.parametrize("drift", [None, 3])
def test_the_gradient_by_the_regions_factors(drift):
    points = plain.revisited(plain.in_cap(24, (47, 5, 5)), [2000.0, 2001.0])
    offsets = bg.SiteOffsets("crust", scale=plain.around(10), drift=drift, sites_per_region=8)
    likelihood = plain.likelihood(
        bg.Model(plain.simulated(points, [FIELD], 9), [FIELD, offsets], noise=2)
    )
    theta, steps = np.array([12, 0.5, 1.5, 3]), 1e-5 * np.eye(4)
    slopes = [(likelihood(theta + h)[0] - likelihood(theta - h)[0]) / 2e-5 for h in steps]
    np.testing.assert_allclose(likelihood(theta)[1], slopes, rtol=1e-5)


def test_a_new_site_and_the_fields_error_have_their_regions_factor():
    points, stood_in = two_groups(), bg.Remainder(correlated=False)
    data = plain.simulated(points, [FIELD, bg.SiteOffsets("crust", scale=30)], 2)
    offsets = bg.SiteOffsets("crust", scale=10, sites_per_region=6)
    new = bg.points([52.5, -27.5], 21.0, radius_km=plain.A, year=2000.0)
    for source, noise in ((FIELD, True), (replace(FIELD, remainder=stood_in), False)):
        fit = bg.Model(data, [source, offsets], noise=2).fit("map", seed=0)
        found = fit.summary().set_index("parameter")["mean"]
        scales = 10 * found[["crust.region_1", "crust.region_2"]].to_numpy()
        whole = plain.stacked(fit.predict(new, noise=noise), "_sd") ** 2 - 4 * noise
        design = plain.field_design(new, 1)
        smooth = np.diag(design @ fit.coefficients("a").covariance @ design.T)
        np.testing.assert_allclose(whole - smooth, np.kron(scales**2, SHARES), rtol=0.1)


def along_the_equator(longitudes):
    return bg.points(0.0, np.array(longitudes, float), radius_km=plain.A, year=2000.0)


def chord(degrees):
    return 2 * plain.A * np.sin(np.radians(degrees) / 2)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("drift", [None, 3])
def test_lone_sites_have_larger_offsets(drift, power):
    points = plain.revisited(along_the_equator([0, 0.1, 5, 10, 20, 90]), [2000.0, 2001.0])
    to_third_neighbour = chord(np.array([10, 9.9, 5, 10, 19.9, 85]))
    isolation = {"isolation_km": 1000, "isolation_power": power}
    sources = [FIELD, bg.SiteOffsets("crust", scale=10, drift=drift, **isolation)]
    data = plain.simulated(points, [FIELD, bg.SiteOffsets("crust", scale=10)], 2)
    at_sites = np.kron(np.ones((2, 2)), np.diag(10**2 * (1 + (to_third_neighbour / 1000) ** power)))
    at_sites = at_sites + np.diag(np.repeat([0, drift or 0], 6) ** 2)
    covariance = of_the_field(points) + np.kron(at_sites, np.diag(SHARES)) + 4 * np.eye(36)
    assert bg.Model(data, sources, noise=2).log_likelihood() == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(plain.stacked(data.table))
    )


def test_a_new_site_far_from_the_others_has_a_larger_offset():
    data = plain.simulated(along_the_equator([0, 5, 10, 20]), [FIELD], 2)
    offsets = bg.SiteOffsets("crust", scale=10, isolation_km=1000)
    fit, new = bg.Model(data, [FIELD, offsets], noise=2).fit(seed=0), along_the_equator([8, 60])
    field, whole = (plain.stacked(fit.predict(new, noise=n), "_sd") for n in (False, True))
    variances = 10**2 * (1 + (chord(np.array([8, 55])) / 1000) ** 2)
    # From 2,000 draws a variance is good to 3%.
    np.testing.assert_allclose(whole**2 - field**2 - 4, np.kron(variances, SHARES), rtol=0.1)


def clustered():
    """Three places, each with two pairs of records that are 50 km apart, and 500 years."""
    latitude = np.repeat([10.0, 45.0, -70.0], 4) + np.tile([0, 0.45], 6)
    year = np.tile([1000.0, 1005.0, 1500.0, 1505.0], 3)
    return bg.points(latitude, 20.0, radius_km=plain.A, year=year)


@pytest.mark.parametrize("years", [None, 100])
@pytest.mark.parametrize("intensity", [False, True])
def test_a_cluster_shares_one_vector(years, intensity):
    points = clustered()
    sources = [
        FIELD,
        bg.SharedNearby("b", distance_km=200, years=years, rms=30, intensity=intensity),
    ]
    data, size = plain.simulated(points, sources, 2), 2 if years else 4
    together = np.kron(np.eye(12 // size), np.ones((size, size)))
    shared = np.kron(together, np.diag(SHARES))
    if intensity:
        along = plain.field_design(points, 1)[:, 0].reshape(-1, 3)
        along = (along / np.linalg.norm(along, axis=1, keepdims=True)).ravel()
        shared = np.kron(together, np.ones((3, 3))) * np.outer(along, along)
    covariance = of_the_field(points) + 30**2 * shared + 4 * np.eye(36)
    expected = stats.multivariate_normal(cov=covariance).logpdf(plain.stacked(data.table))
    model = bg.Model(data, sources, noise=2)
    assert model.log_likelihood() == pytest.approx(expected)
    field, new = (
        plain.stacked(model.fit(seed=0).predict(points, noise=n), "_sd") for n in (False, True)
    )
    np.testing.assert_allclose(
        new**2 - field**2, 30**2 * np.diag(shared) + 4, rtol=0.1
    )  # 2,000 draws


def test_only_records_above_the_lowest_height_share():
    points = bg.points(
        np.repeat([10.0, -50.0], 4), 20.0, radius_km=plain.A + np.tile([0, 0, 400, 400], 2)
    )
    sources = [FIELD, bg.SharedNearby("b", distance_km=1000, rms=30, min_height_km=150)]
    data, is_high = plain.simulated(points, sources, 2), np.array([0, 0, 1, 1])
    shared = np.kron(np.kron(np.eye(2), np.outer(is_high, is_high)), np.diag(SHARES))
    exact = stats.multivariate_normal(cov=of_the_field(points) + 30**2 * shared + 4 * np.eye(24))
    model = bg.Model(data, sources, noise=2)
    assert model.log_likelihood() == pytest.approx(exact.logpdf(plain.stacked(data.table)))
    with pytest.raises(bg.InputError, match="no record lies above"):
        model.changed("b.min_height_km=500")


def test_as_part_of_a_source_it_counts_once_in_predictions():
    points, sd = clustered(), {}
    data = plain.simulated(points, [FIELD], 2)
    for part_of in (None, "a"):
        shared = bg.SharedNearby("b", distance_km=200, rms=30, part_of=part_of)
        fit = bg.Model(data, [FIELD, shared], noise=2).fit(seed=0)
        sd[part_of] = [plain.stacked(fit.predict(points, noise=n), "_sd") for n in (False, True)]
    np.testing.assert_allclose(sd["a"][0] ** 2 - sd[None][0] ** 2, 30**2 * np.tile(SHARES, 12))
    np.testing.assert_allclose(sd["a"][1], sd[None][1], rtol=0.05)
    with pytest.raises(bg.InputError, match="source for b, 'core'"):
        bg.Model(data, [FIELD, bg.SharedNearby("b", distance_km=200, part_of="core")])
