"""Files of formats 2 to 5 open, and say what they did when they were written. Never rewrite them."""

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
from bayesgeo.field.data import origins_of
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FOLDERS = [plain.TESTS / f"format_{number}" for number in (2, 3, 4, 5)]
# Release 0.2.0 wrote these. Each rests on a choice that its model made for the data and did not store.
CHOICES = {
    "cut_off_kernels": "degrees 8 and 4, for over 1,000 data",
    "thinned_knots": "16 knots for 510 dates",
    "default_cap_and_splines": "the centre, the half-angle and 6 splines",
    "default_cone": "the radii",
    "noise_by_height": "stations above 3 km are in the air",
    "factors_by_layer": "one source is a data set in each layer",
    "factors_of_sets_across_layers": "a data set lies in the layer of its first record",
    "poles_where_rough": "the places of the poles",
    "global_in_time": "the degrees of the preset's sources, with data in orbit",
    "remainder_left_to_offsets": "offsets hold it on the ground, and it is scatter aloft",
}
STORED = [path for folder in FOLDERS for path in sorted(folder.glob("*.nc"))]
FITS = [path for path in STORED if path.stem not in CHOICES]


def loaded_as_written(path, table):
    predicted = pd.read_csv(path.parent / table)
    fit, expected = bg.load(path), predicted[predicted["fit"] == path.stem]
    described = fit.idata.attrs["description"]
    assert plain.stated_priors(repr(fit.model)) == plain.stated_priors(described)
    assert len(expected)
    points = bg.Points(expected[["year", "latitude", "longitude", "height_km"]])
    found = fit.predict(points)
    # A survey's dipoles are summed in single precision, which each processor rounds in its own way.
    atol = 1e-3 if plain.likelihood(fit.model).plan.is_tiled else 1e-6
    for column in ("X", "Y", "Z", "X_sd", "Y_sd", "Z_sd"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-6, atol=atol)
    new = fit.predict(points, noise=True)  # the tolerance is the error of 200 draws
    np.testing.assert_allclose(new["Z_sd"], expected["new_Z_sd"], rtol=1 / 400**0.5)
    np.testing.assert_allclose(fit.loo()["elpd"].sum(), expected["elpd"])
    return fit, expected


@pytest.mark.parametrize("path", FITS, ids=lambda path: path.stem)
def test_a_fit_file(path):
    fit, expected = loaded_as_written(path, "predicted.csv")
    np.testing.assert_allclose(fit.log_evidence()[0], expected["evidence"])
    assert {"prior", "posterior_predictive"} <= set(fit.idata.children)


@pytest.mark.parametrize("name", CHOICES)
def test_a_fit_file_keeps_what_its_model_chose(name):
    # These were saved without their left-out densities, so `loo` runs the model on every datum.
    loaded_as_written(FOLDERS[2] / f"{name}.nc", "predicted_choices.csv")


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
