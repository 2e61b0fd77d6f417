"""Files of formats 2 to 4 open, and say what they did when they were written. Never rewrite them."""

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
from bayesgeo.field.data import origins_of
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FOLDERS = [plain.TESTS / f"format_{number}" for number in (2, 3, 4)]
FITS = [path for folder in FOLDERS for path in sorted(folder.glob("*.nc"))]


@pytest.mark.parametrize("path", FITS, ids=lambda path: path.stem)
def test_a_fit_file(path):
    predicted = pd.read_csv(path.parent / "predicted.csv")
    fit, expected = bg.load(path), predicted[predicted["fit"] == path.stem]
    described = fit.idata.attrs["description"]
    assert plain.stated_priors(repr(fit.model)) == plain.stated_priors(described)
    assert len(expected)
    points = bg.Points(expected[["year", "latitude", "longitude", "height_km"]])
    found = fit.predict(points)
    for column in ("X", "Y", "Z", "X_sd", "Y_sd", "Z_sd"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-6, atol=1e-6)
    new = fit.predict(points, noise=True)  # the tolerance is the error of 200 draws
    np.testing.assert_allclose(new["Z_sd"], expected["new_Z_sd"], rtol=1 / 400**0.5)
    np.testing.assert_allclose(fit.loo()["elpd"].sum(), expected["elpd"])
    np.testing.assert_allclose(fit.log_evidence()[0], expected["evidence"])
    assert {"prior", "posterior_predictive"} <= set(fit.idata.children)


def test_no_format_goes_unread():
    stored = {path.parent for path in plain.TESTS.glob("format_*/*.nc")}
    assert stored == {plain.TESTS / "format_1", *FOLDERS}


@pytest.mark.parametrize("path", sorted(FOLDERS[1].glob("*.toml")), ids=lambda path: path.stem)
def test_a_model_file_of_version_2(path):
    data = bg.datasets.observatories().select(cap=(50, 12, 18))
    assert load_model(str(path), data).sources[0].remainder is True


@pytest.mark.parametrize("path", sorted(FOLDERS[2].glob("*.toml")), ids=lambda path: path.stem)
def test_a_model_file_for_ages_or_anomalies(path):
    name = {"anomaly": "anomaly_survey", "archaeo": "uncertain_ages"}[path.stem]
    stored = bg.load(path.with_name(f"{name}.nc")).model
    assert origins_of(stored.data)["line"][0] == 2
    found = load_model(str(path), stored.data)
    assert found.sources[-1].name == stored.sources[-1].name
