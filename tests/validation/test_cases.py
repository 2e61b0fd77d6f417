"""Inputs on which a fit can be wrong and look right."""

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
from tests import plain

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
]
CASES = plain.TESTS / "cases/fits"


def failed(fit):
    print(f"\n{fit!r}\n{fit.calibration()!r}")
    checks = fit.calibration().checks
    return set(checks["check"][checks["status"] == "failed"])


@pytest.mark.parametrize("model", ["cap", str(plain.TESTS / "format_1/cap.toml")])
def test_a_short_line_of_intensities_has_no_bias(model):
    data = bg.read(CASES / "short_line.csv")
    fit = load_model(model, data).fit("map", seed=1)
    errors = fit.predict(data, elements="F")["F"].to_numpy() - data.table["F"]
    print(f"\nbias {errors.mean():.3f} nT, rms {errors.std():.3f} nT")
    assert abs(errors.mean()) < 3 * max(errors.std(), 0.05) / len(data) ** 0.5


def test_a_cone_over_buried_dipoles():
    fit = load_model("cone", bg.read(CASES / "buried_dipoles.csv")).fit(seed=1)
    assert not failed(fit)
    assert 0.85 <= fit.calibration().coverage.set_index("level")["covered"][0.9] <= 0.95


def test_a_caps_basis_alone_is_too_coarse_for_a_small_survey():
    model = load_model("cap", bg.read(CASES / "small_survey.csv"))
    assert "patterns" in failed(
        model.changed("regional.remainder.correlated=false").fit("map", seed=1)
    )


def test_a_default_kernel_reaches_the_sources_of_a_small_survey():
    data, igrf = bg.read(CASES / "small_survey.csv"), bg.datasets.igrf()
    too_deep = bg.InternalKernel("crust", radius=bg.Prior("Uniform", lower=1221.5, upper=6370.2))
    assert "noise and offsets" in failed(bg.Model(data, [too_deep], mean=igrf).fit("map", seed=1))
    fit = bg.Model(data, [bg.InternalKernel("crust")], mean=igrf).fit("map", seed=1)
    # One kernel is alike everywhere, and this survey is not.
    assert failed(fit) == {"intervals"} and "where the field is roughest" in repr(fit.calibration())
    shallow = bg.Prior("Uniform", lower=6365, upper=6375)
    by_hand = bg.InternalKernel("crust", radius=shallow, rms_radius=6375.7)
    placed, points = bg.Model(data, [by_hand], mean=igrf).fit("map", seed=1), data.table.copy()
    points = bg.Points(points.assign(height_km=points["height_km"] + 1))
    found, expected = (each.predict(points, elements="F") for each in (fit, placed))
    # Two priors that both allow the sources' depth differ by less than the error bar.
    assert np.mean(((found["F"] - expected["F"]) / expected["F_sd"]) ** 2) < 1


def test_the_preset_global_fails_on_archaeomagnetic_data(real_files):
    data = bg.read(real_files / "ground/geomagia_data.csv").select(years=(-4000, 0))
    assert failed(load_model("global", data).fit("map", seed=1))
