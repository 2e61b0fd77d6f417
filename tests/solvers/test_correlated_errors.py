"""Offsets that drift, errors that a year of data shares, and a factor for each data set."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import eval_legendre
from scipy.stats import multivariate_normal

import bayesgeo as bg
from bayesgeo.field import geodesy
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
SHARES = np.diag([0.25, 0.25, 0.5])


def with_noise(points, sd=3.0, seed=0):
    values = np.random.default_rng(seed).normal(0, sd, (3, len(points)))
    return bg.Data(points.table.assign(**dict(zip("XYZ", values, strict=True))))


def log_density(data, covariance):
    return multivariate_normal(cov=covariance + np.eye(len(covariance))).logpdf(
        data.table[list("XYZ")].to_numpy().ravel()
    )


def test_a_drift_is_a_random_walk_which_a_new_baseline_continues():
    years = np.array([2000.2, 2000.9, 2001.5, 2004.5, 2005.1, 2007.5, 2001.0, 2003.0])
    sites = ["old"] * 4 + ["new"] * 2 + ["far"] * 2
    data = with_noise(bg.points([10] * 6 + [40] * 2, 20, year=years, site=sites))
    model = bg.Model(data, [bg.SiteOffsets("crust", scale=5, drift=2)], noise=1)
    variances = 25 * np.array([1, 1, 1, 1, 17 / 16, 17 / 16, 1, 1]) + 4 * np.array(
        [0, 0, 1, 4, 4, 6, 0, 2]
    )
    same_place = np.equal.outer(*2 * [data.table["latitude"].to_numpy()])
    expected = np.kron(np.minimum.outer(variances, variances) * same_place, SHARES)
    assert model.log_likelihood() == pytest.approx(log_density(data, expected), abs=1e-9)


def test_a_jump_of_the_baseline_does_not_bend_the_field():
    points = plain.revisited(plain.scattered(12), 2000.5 + np.arange(8))
    core = bg.SphericalHarmonics("core", degree=2, rms=100, time=bg.Process(timescale=30, slope=0))
    data = plain.simulated(points, [core, bg.SiteOffsets("crust", scale=20)], 1)
    jumped = data.table.copy()
    jumped.loc[(jumped["site"] == "s0") & (jumped["year"] > 2004), "Z"] += 150

    def rates(data, **more):
        offsets = bg.SiteOffsets("crust", scale=20, nu=2, **more)
        fit = bg.Model(data, [core, offsets], noise=1).fit("map", seed=0)
        return fit.coefficients("core", year=2004, rate=True)

    def moved(**more):
        clean, spoilt = rates(data, **more), rates(bg.Data(jumped), **more)
        return np.max(np.abs(spoilt.values - clean.values) / np.sqrt(np.diag(clean.covariance)))

    assert moved(drift=0.3) < 1 < 5 < moved()


def test_a_drift_without_a_series_says_so():
    data = with_noise(plain.scattered(5, year=2000.5))
    with pytest.warns(bg.BayesgeoWarning, match="drift does nothing"):
        bg.Model(data, [bg.SiteOffsets("crust", drift=1)], noise=1)
    with pytest.raises(bg.InputError, match="every record needs a year"):
        bg.Model(with_noise(plain.scattered(5)), [bg.SiteOffsets("crust", drift=1)], noise=1)


def test_shared_errors_are_smooth_within_a_data_set_and_a_year():
    rng, degree, rms = np.random.default_rng(0), 3, 4.0
    sets = [
        bg.points(
            rng.uniform(-80, 80, 8),
            rng.uniform(-180, 180, 8),
            radius_km=[6372] + [6800] * 7,
            year=rng.uniform(2000, 2002, 8),
        )
        for _ in range(2)
    ]
    data = bg.read(*(with_noise(each, seed=k) for k, each in enumerate(sets)))
    source = bg.SharedErrors("errors", rms=rms, degree=degree, min_height_km=150)
    table = data.table
    up = geodesy.unit_vectors(table["latitude"].to_numpy(), table["longitude"].to_numpy())
    smooth = np.mean([eval_legendre(n, up @ up.T) for n in range(degree + 1)], axis=0)
    group = (np.floor(table["year"]) + np.repeat([0, 0.5], 8)).where(table["radius_km"] > 6400)
    shared = np.equal.outer(*2 * [group.to_numpy()])
    expected = np.kron(rms**2 / 3 * smooth * shared, np.eye(3))
    found = bg.Model(data, [source], noise=1).log_likelihood()
    assert found == pytest.approx(log_density(data, expected), abs=1e-9)


def test_each_data_set_gets_its_own_factor(tmp_path):
    for seed, (name, factor) in enumerate({"rough": 3.0, "fine": 0.5}.items()):
        table = with_noise(plain.scattered(200, seed), 2 * factor, seed).table
        table.assign(X_sd=2, Y_sd=2, Z_sd=2).to_csv(tmp_path / f"{name}.csv", index=False)
    data = bg.read(tmp_path / "rough.csv", tmp_path / "fine.csv", check=False)
    noise = bg.Noise(factor=plain.around(1, 2), by_dataset=True)
    fit = bg.Model(data, [bg.SphericalHarmonics("a", degree=1, rms=1)], noise=noise).fit("map")
    fit.save(tmp_path / "fit.nc")
    found = bg.load(tmp_path / "fit.nc").summary().set_index("parameter")["mean"]
    expected = pd.Series({"noise.factor_rough": 3.0, "noise.factor_fine": 0.5})
    np.testing.assert_allclose(found[expected.index], expected, rtol=4 / np.sqrt(2 * 600))


@pytest.mark.validation
def test_held_scales_claim_no_more_than_a_student_t_tells():
    """Over many data the posterior's variance is the inverse of Fisher's information."""
    nu, count = 2.0, 1600
    errors = np.random.default_rng(0).standard_t(nu, count)
    data = bg.Data(bg.points(np.full(count, 10.0), 20).table.assign(Z=errors))
    source = bg.SphericalHarmonics("a", degree=1, rms=100)
    fit = bg.Model(data, [source], noise=bg.Noise(1, nu=nu)).fit("map", seed=0, draws=10)
    found = fit.predict(bg.points(10, 20), elements="Z")["Z_sd"].item()
    assert found == pytest.approx(np.sqrt((nu + 3) / (nu + 1) / count), rel=3 / np.sqrt(count))
