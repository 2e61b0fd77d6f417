"""The preset `anomaly` on real lines, and over dipoles whose field is known at every height."""

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests import plain
from tests.ancient import share_held
from tests.surveys import Site

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@pytest.mark.parametrize(("square", "harmonica"), [("quiet", 9.3), ("rough", 32.2)])
def test_held_out_lines(real_files, square, harmonica):
    file = real_files / f"crust/osborne_{square}.csv"
    table, is_out = (
        bg.read(file).table.assign(year=1990.5),
        pd.read_csv(file)["held_out"].to_numpy() == 1,
    )
    fit = bg.load_model("anomaly", bg.Data(table[~is_out])).fit(seed=1)
    found = fit.predict(bg.Data(table[is_out]), elements="F_anomaly", noise=True)
    measured = {"F_anomaly": table["F_anomaly"][is_out].to_numpy()}
    error, held = rms(found["F_anomaly"] - measured["F_anomaly"]), share_held(found, measured)
    print(f"\n{fit}\n{error:.2f} nT, {held}")
    assert 0.85 <= held["F_anomaly"] <= 0.97
    if square == "rough" and harmonica < error < 48:  # which is that of stationary kernels
        pytest.xfail("it does not reach Harmonica's error there")
    assert error <= harmonica


def test_the_small_survey_is_continued_to_1_km():
    """Its dipoles are not known, so the reference is a fit of another kind, with its own solver."""
    data = bg.read(plain.TESTS / "cases/fits/small_survey.csv")
    shallow = bg.Prior("Uniform", lower=6365, upper=6375)
    by_hand = bg.InternalKernel("crust", radius=shallow, rms_radius=6375.7)
    points = bg.Points(data.table.assign(height_km=1.0)[::3])
    ours, theirs = (
        model.fit("map", seed=1).predict(points, elements="F_anomaly")["F_anomaly"]
        for model in (
            bg.load_model("anomaly", data),
            bg.Model(data, [by_hand], mean=bg.datasets.igrf()),
        )
    )
    print(f"\n{rms(ours - theirs):.2f} nT apart, of {rms(theirs):.1f}")
    assert rms(ours - theirs) < 0.05 * rms(theirs)


@pytest.mark.parametrize(
    "site",
    [Site(1, 65, -20, 0.1), Site(50, -20, -44), Site(500, 45, 179, 0.003), Site(10, 8, 80, 0.05)],
    ids=lambda site: f"{site.width} km",
)
def test_a_known_field_is_continued_upward(site):
    fit = bg.load_model("anomaly", site.data(site.lines(20, 70), 0.5)).fit(seed=1)
    north, east = np.random.default_rng(0).uniform(-0.45, 0.45, (2, 500))
    print(f"\n{fit}")
    for up in (0.0, 0.02):
        points = site.points(north, east, up)
        true, found = site.field(points), fit.predict(points)
        true = {name: true[name] for name in ("F_anomaly", "X", "Y", "Z")}
        error = rms(found["F_anomaly"] - true["F_anomaly"]) / rms(true["F_anomaly"])
        held = share_held(found, true)
        print(f"{up} widths up: an error of {error:.1%}; {held}")
        assert not up or error < 0.05  # lower down, the lines lie too far apart for that
        assert min(held.values()) >= 0.8
