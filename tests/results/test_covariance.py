"""The covariance between a prediction's points."""

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
DATA = bg.datasets.observatories().select(cap=(50, 12, 15))
PLACES = bg.points([45.0, 45.5, 60.0], [3.0, 3.0, 20.0], year=2001.16)


def matrix(predicted):
    covariance = predicted["covariance"]
    return covariance.to_numpy().reshape((covariance[..., 0, 0].size,) * 2)


def test_it_is_that_of_the_coefficients():
    fit = bg.Model(DATA, [bg.SphericalHarmonics("core", degree=2, rms=30_000)], noise=300).fit()
    coefficients = fit.coefficients("core")
    units = [bg.GaussCoefficients(each).evaluate(PLACES) for each in np.eye(8)]
    design = np.array([np.concatenate([unit[name] for name in "XZ"]) for unit in units]).T
    expected = design @ coefficients.covariance @ design.T
    found = matrix(fit.predict(PLACES, elements=["X", "Z"], covariance=True))
    np.testing.assert_allclose(found, expected, atol=1e-6 * expected.max())


@pytest.mark.parametrize(
    "source",
    [
        bg.InternalKernel("rest", radius=5500, rms=plain.around(100, 0.5)),
        bg.CapHarmonics("rest", k_max=2, rms=100, remainder=bg.Remainder(rms=30)),
    ],
    ids=["sampled", "with a remainder"],
)
def test_it_is_that_of_whole_fields_and_has_the_sd_on_its_diagonal(source):
    fit = bg.Model(DATA, [source], noise=50, mean=bg.datasets.igrf()).fit(seed=0, draws=200)
    names, count = ["D", "F", "Z"], 4000
    predicted, drawn = (
        fit.predict(PLACES, elements=names, covariance=True),
        fit.draw(PLACES, count, elements=names),
    )
    sd = np.concatenate([predicted[f"{name}_sd"] for name in names])
    found = matrix(predicted) / np.outer(sd, sd)
    np.testing.assert_allclose(np.diagonal(found), 1, atol=4 * np.sqrt(2 / 400))
    expected = np.corrcoef(np.hstack([drawn[name] for name in names]).T)
    scale = np.sqrt(np.diagonal(found))
    np.testing.assert_allclose(found / np.outer(scale, scale), expected, atol=5 / np.sqrt(count))


def test_points_outside_are_empty_and_noise_is_refused(tmp_path):
    fit = bg.Model(
        DATA, [bg.CapHarmonics("rest", k_max=2, rms=100)], noise=50, mean=bg.datasets.igrf()
    ).fit()
    points = bg.points([50.0, -50.0], 12.0)
    covariance = matrix(fit.predict(points, elements="Z", covariance=True))
    assert np.isnan(covariance).tolist() == [[False, True], [True, True]]
    predicted = fit.predict(points, covariance=True)
    with pytest.raises(bg.InputError, match="fits no table"):
        bg.write(predicted, tmp_path / "all.csv")
    bg.write(predicted.drop_dims(["element", "other_element"]), tmp_path / "rest.csv")
    assert len(pd.read_csv(tmp_path / "rest.csv")) == 2
    with pytest.raises(bg.InputError, match="without noise"):
        fit.predict(points, noise=True, covariance=True)
