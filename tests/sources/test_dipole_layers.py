"""Layers of dipoles and their tiled solver, against plain sums, dense algebra and buried dipoles."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.solvers.tiled import parts

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
MODEL = "anomaly"
METRES = 111_200  # in a degree
BODIES = [(600, 700, 350, 6e9), (1400, 1200, 450, 9e9), (900, 1500, 300, -3e9)]
PLACE = (45.0, 10.0)


def at(north, east, up=0.0):
    latitude = PLACE[0] + north / METRES
    longitude = PLACE[1] + east / METRES / np.cos(np.radians(PLACE[0]))
    return bg.points(latitude, longitude, height_km=(100 + up + 0 * north) / 1000, year=2010.0)


def anomaly(north, east, up=0.0, at_pole=False):
    """Of the bodies, under IGRF's inclination and declination there."""
    dip, bearing = np.radians([90, 0] if at_pole else [61.0, 1.6])
    along = np.array([np.cos(dip) * np.cos(bearing), np.cos(dip) * np.sin(bearing), np.sin(dip)])
    total = 0
    for x, y, depth, moment in BODIES:
        apart = np.c_[north - x, east - y, -depth - up + 0 * north]
        distance = np.linalg.norm(apart, axis=1)
        total = total + moment * (3 * (apart @ along / distance) ** 2 - 1) / distance**3
    return total


def survey(lines=21, each=51):
    north, east = (
        axis.ravel()
        for axis in np.meshgrid(
            np.linspace(0, 2000, lines), np.linspace(0, 2000, each), indexing="ij"
        )
    )
    rng = np.random.default_rng(0)
    errors = rng.normal(0, 0.5, len(north))
    points = at(north, east).table
    table = {
        "site": np.repeat([f"L{k}" for k in range(lines)], each),
        "latitude": points.latitude,
        "longitude": points.longitude,
        "height_km": 0.1,
        "year": 2010.0,
        "F_anomaly": anomaly(north, east) + errors,
    }
    return bg.Data(pd.DataFrame(table))


@cache
def fitted():
    return bg.load_model(MODEL, survey()).fit(seed=1)


def between_the_lines():
    return (
        axis.ravel()
        for axis in np.meshgrid(np.arange(350.0, 1700, 100), np.arange(350.0, 1700, 70))
    )


def share(error, truth):
    return np.linalg.norm(error) / np.linalg.norm(truth)


@pytest.mark.parametrize("up", [0.0, 150.0])
def test_the_maps_of_buried_dipoles(up):
    north, east = between_the_lines()
    truths = {
        "F_anomaly": (anomaly(north, east, up), 0.05),
        "F_anomaly_d_north": (anomaly(north + 0.5, east, up) - anomaly(north - 0.5, east, up), 0.1),
        "F_anomaly_d_up": (anomaly(north, east, up + 0.5) - anomaly(north, east, up - 0.5), 0.1),
        "F_pole": (anomaly(north, east, up, at_pole=True), 0.15),
    }
    maps = fitted().predict(at(north, east, up), elements=list(truths))
    for name, (truth, bound) in truths.items():
        error = maps[name].to_numpy() - truth
        assert share(error, truth) < bound
        assert np.mean(np.abs(error) < 1.645 * maps[f"{name}_sd"].to_numpy()) >= 0.85


@cache
def tiled_and_dense(up):
    def predicted():
        model = bg.Model(survey(), [bg.DipoleLayers("crust", rms=20, variation=0)], noise=1.0)
        name = str(model)
        return name, model.fit().predict(at(*between_the_lines(), up), elements="F_anomaly")

    name, tiled = predicted()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parts, "suits", lambda problem: False)
        other, dense = predicted()
    assert "tiles" in name and "Cholesky" in other
    return tiled, dense


# An error of a quarter of the sd, or of a tenth in it, moves a 90% interval's share by under 4 points.
@pytest.mark.parametrize("up", [0.0, 300.0])
def test_the_tiled_mean_against_the_dense_one(up):
    tiled, dense = tiled_and_dense(up)
    assert (np.abs(tiled.F_anomaly - dense.F_anomaly) / dense.F_anomaly_sd).max() < 0.25


TOO_WIDE = pytest.mark.xfail(strict=True, reason="aloft, the tiled sd is 5 to 33% too large")


@pytest.mark.parametrize("up", [0.0, pytest.param(300.0, marks=TOO_WIDE)])
def test_the_tiled_sd_against_the_dense_one(up):
    tiled, dense = tiled_and_dense(up)
    assert (tiled.F_anomaly_sd > 0.9 * dense.F_anomaly_sd).all()
    np.testing.assert_allclose(tiled.F_anomaly_sd, dense.F_anomaly_sd, rtol=0.1)


def test_a_fit_is_saved_whole(tmp_path):
    fitted().save(tmp_path / "fit.nc")
    points = at(*between_the_lines())
    before, after = (
        fit.predict(points, elements="F_anomaly")
        for fit in (fitted(), bg.load(tmp_path / "fit.nc"))
    )
    np.testing.assert_allclose(after.F_anomaly, before.F_anomaly, atol=1e-6)
    np.testing.assert_allclose(after.F_anomaly_sd, before.F_anomaly_sd, rtol=1e-6)


def test_a_spike_is_left_out_and_counted():
    table = survey(each=201).table.copy()
    table.loc[1000, "F_anomaly"] += 900
    with pytest.warns(bg.BayesgeoWarning, match="spike"):
        filtered = bg.Data(table).along_lines().table
    north = (filtered.latitude.to_numpy() - PLACE[0]) * METRES
    east = (filtered.longitude.to_numpy() - PLACE[1]) * METRES * np.cos(np.radians(PLACE[0]))
    assert np.abs(filtered.F_anomaly - anomaly(north, east)).max() < 5


def test_sources_without_a_magnetisation_are_not_reduced_to_the_pole():
    fit = bg.Model(survey(5, 11), [bg.LocalKernel("sheet", depth=300, rms=50)], noise=1.0).fit()
    with pytest.raises(bg.InputError, match="DipoleLayers"):
        fit.predict(at(*between_the_lines()), elements="F_pole")
