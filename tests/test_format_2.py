"""Files of format 2 open, and say what they did when they were written. Never rewrite them."""

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FOLDER = plain.TESTS / "format_2"
PREDICTED = pd.read_csv(FOLDER / "predicted.csv")


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.nc")), ids=lambda path: path.stem)
def test_a_fit_file(path):
    fit, expected = bg.load(path), PREDICTED[PREDICTED["fit"] == path.stem]
    points = bg.Points(expected[["year", "latitude", "longitude", "height_km"]])
    found = fit.predict(points)
    for column in ("X", "Y", "Z", "X_sd", "Y_sd", "Z_sd"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-6, atol=1e-6)
    new = fit.predict(points, noise=True)  # the tolerance is the error of 200 draws
    np.testing.assert_allclose(new["Z_sd"], expected["new_Z_sd"], rtol=1 / 400**0.5)
    np.testing.assert_allclose(fit.loo()["elpd"].sum(), expected["elpd"])
    np.testing.assert_allclose(fit.log_evidence()[0], expected["evidence"])
    assert {"prior", "posterior_predictive"} <= set(fit.idata.children)
