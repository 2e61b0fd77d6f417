"""What neighbouring sites and records share, against covariances that are written out."""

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
