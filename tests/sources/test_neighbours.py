"""Sites on one anomaly, against covariances that are written out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgeo as bg
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FIELD = bg.SphericalHarmonics("a", degree=1, rms=40)
SHARES = [0.25, 0.25, 0.5]
# In steps of 111 km along the equator. c lies between a and e, at 3 km from a and 4 km from e.
LONGITUDES = {"a": 0.03, "b": 30.0, "c": 0.0, "d": 30.2, "e": -0.04, "f": 30.2001}


def records(*visits):
    site, year = zip(*[(site, year) for sites, year in visits for site in sites], strict=True)
    points = bg.points(0.0, [LONGITUDES[s] for s in site], radius_km=plain.A, year=list(year))
    table = points.table.assign(site=site)
    return plain.simulated(bg.Points(table), [FIELD, bg.SiteOffsets("crust", scale=10)], 2)


def covariances(data, parts):
    """Of the offsets, and of the data. ``parts`` gives each record's independent parts, with their sd."""
    loadings = pd.DataFrame(parts).fillna(0).to_numpy()
    offsets, design = np.kron(loadings @ loadings.T, np.diag(SHARES)), plain.field_design(data, 1)
    return offsets, offsets + 40**2 / 6 * design @ design.T + 4 * np.eye(len(offsets))


def check(data, offsets, parts):
    of_offsets, covariance = covariances(data, parts)
    model, values = bg.Model(data, [FIELD, offsets], noise=2), plain.stacked(data.table)
    expected = stats.multivariate_normal(cov=covariance).logpdf(values)
    assert model.log_likelihood() == pytest.approx(expected)
    fit = model.fit(seed=0)
    found = fit.predict(data, offsets=True), fit.predict(data)
    np.testing.assert_allclose(
        plain.stacked(found[0]) - plain.stacked(found[1]),
        of_offsets @ np.linalg.solve(covariance, values),
        atol=1e-6,
    )


@pytest.mark.parametrize("sites", ["abcd", "dcba"])
def test_each_adds_to_the_offset_of_the_one_before(sites):
    parts = {"c": {"c": 10}, "a": {"c": 10, "a": 10}, "b": {"b": 10}, "d": {"d": 10}}
    offsets = bg.SiteOffsets("crust", scale=10, nearby_km=10)
    check(records((sites, 2000.0)), offsets, [parts[site] for site in sites])


def test_a_series_starts_from_its_neighbours_last_year():
    """And f, which starts where d ended, still takes over from that."""
    data = records(("abcd", 2000.0), ("acd", 2001.0), ("f", 2002.0))
    c, d = {"c": 10}, {"d": 10}
    later_c, later_d = c | {"c step": 3}, d | {"d step": 3}
    a = later_c | {"a": 10}
    parts = [a, {"b": 10}, c, d, a | {"a step": 3}, later_c, later_d, later_d | {"f": 2.5}]
    check(data, bg.SiteOffsets("crust", scale=10, drift=3, nearby_km=10), parts)


def test_further_stations_on_an_anomaly_do_not_move_the_field():
    """Without noise that is exact, whatever they measure."""
    table = records(("abcde", 2000.0)).table
    table.loc[table["site"].isin(["a", "e"]), "Y"] += 1000
    offsets = bg.SiteOffsets("crust", scale=10, nearby_km=10)

    def field(sites):
        # At one place, as their differences would otherwise show the field's slope.
        moved = table.assign(longitude=table["longitude"].where(table["longitude"] > 1, 0.0))
        data = bg.Data(moved[moved["site"].isin(list(sites))])
        return bg.Model(data, [FIELD, offsets], noise=0.001).fit(seed=0).coefficients("a")

    crowded, alone = field("abcde"), field("abd")
    np.testing.assert_allclose(crowded.values, alone.values, atol=0.01)
    np.testing.assert_allclose(crowded.covariance, alone.covariance, atol=0.01)


def test_a_stored_fit_keeps_its_neighbours(tmp_path, monkeypatch):
    offsets = bg.SiteOffsets("crust", scale=10, nearby_km=10)
    model = bg.Model(records(("abcde", 2000.0)), [FIELD, offsets], noise=2)
    assert "2 added to a neighbour's" in repr(model)
    model.fit(seed=0).save(tmp_path / "fit.nc")
    monkeypatch.setattr("bayesgeo.sources.sites.neighbours._lined_up", None)
    assert bg.load(tmp_path / "fit.nc").model.log_likelihood() == model.log_likelihood()


@pytest.mark.parametrize("reach", [0, -5, "far"])
def test_a_reach_must_be_a_distance(reach):
    with pytest.raises(bg.InputError, match=r"crust\.nearby_km"):
        bg.Model(records(("ab", 2000.0)), [FIELD, bg.SiteOffsets("crust", nearby_km=reach)])
