"""Files of format 1 open, and predict what they did when they were written. Never rewrite them."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
from tests import plain
from tests.families import own_sources

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FOLDER = Path(__file__).parents[1] / "format_1"
PREDICTED = pd.read_csv(FOLDER / "predicted.csv")
ELEMENTS = pd.read_csv(FOLDER / "predicted_elements.csv")
FITS = sorted(FOLDER.glob("*.nc"))
PLACE = ["year", "latitude", "longitude", "height_km"]


def load(name):
    """With the priors that it was fitted with, whatever the defaults are now."""
    fit = bg.load(FOLDER / f"{name}.nc")
    described = fit.idata.attrs["description"]
    assert plain.stated_priors(repr(fit.model)) == plain.stated_priors(described)
    return fit


@pytest.mark.parametrize("name", PREDICTED["fit"].unique())
def test_a_fit_file(name):
    fit, expected = load(name), PREDICTED[PREDICTED["fit"] == name]
    found = fit.predict(bg.Points(expected[PLACE]))
    for column in ("X", "Y", "Z", "Z_sd"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-6, atol=1e-6)
    assert np.isfinite(fit.summary()["mean"]).all()
    assert np.isfinite(fit.loo()["elpd"]).all()


@pytest.mark.parametrize("name", ELEMENTS["fit"].unique())
def test_a_fit_with_heavy_tails_or_directions(name):
    fit, expected = load(name), ELEMENTS[ELEMENTS["fit"] == name]
    found = fit.predict(bg.Points(expected[PLACE]))
    for element in "XYZDIF":  # the tolerances are the errors of 200 draws
        sd = expected[f"{element}_sd"].to_numpy()
        assert (abs(found[element].values - expected[element]) < sd / 200**0.5).all()
        errors = 1 if element in "XYZ" else 3  # D, I and F come from other draws than they did
        np.testing.assert_allclose(found[f"{element}_sd"], sd, rtol=errors / 400**0.5)
    new = fit.predict(bg.Points(expected[PLACE]), noise=True)
    # The stored sd is a quantile of 200 Student-t draws, whose own error is about 1/√200.
    np.testing.assert_allclose(new["Z_sd"], expected["new_Z_sd"], rtol=2 / 200**0.5)
    assert fit.loo()["elpd"].sum() == pytest.approx(expected["elpd"].iloc[0])


def test_no_file_goes_unread():
    assert {path.stem for path in FITS} == {*PREDICTED["fit"], *ELEMENTS["fit"]}


def test_every_source_has_one_in_some_format():
    paths = [*FITS, *FOLDER.parent.glob("format_[345]/*.nc")]
    kinds = set()
    for path in paths:
        with h5py.File(path) as file:
            model = json.loads(file["bayesgeo_model/json"][:].tobytes())
        kinds |= {source["type"] for source in model["source"]}
    assert kinds == set(own_sources())


@pytest.mark.parametrize("name", ["four-sources", "global", "cap", "cone", "crust"])
def test_a_model_file(name):
    data = bg.datasets.observatories().select(cap=(50, 12, 18))
    model = load_model(str(FOLDER / f"{name}.toml"), data)
    assert model.sources[0].name in ("core", "regional", "crust")
