"""Files of format 1 open, and predict what they did when they were written. Never rewrite them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
from bayesgeo.sources.base import Source

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FOLDER = Path(__file__).parent / "format_1"
PREDICTED = pd.read_csv(FOLDER / "predicted.csv")
FITS = sorted(FOLDER.glob("*.nc"))


@pytest.mark.parametrize("path", FITS, ids=lambda path: path.stem)
def test_a_fit_file(path):
    fit, expected = bg.load(path), PREDICTED[PREDICTED["fit"] == path.stem]
    found = fit.predict(bg.Points(expected[["year", "latitude", "longitude", "height_km"]]))
    for column in ("X", "Y", "Z", "Z_sd"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-6, atol=1e-6)
    assert np.isfinite(fit.summary()["mean"]).all()
    assert np.isfinite(fit.loo()["elpd"]).all()


def test_every_source_has_one():
    assert {source.kind for path in FITS for source in bg.load(path).model.sources} == set(
        Source.kinds
    )


@pytest.mark.parametrize("name", ["four-sources", "global", "cap", "cone", "crust"])
def test_a_model_file(name):
    data = bg.datasets.observatories().select(cap=(50, 12, 18))
    model = load_model(str(FOLDER / f"{name}.toml"), data)
    assert model.sources[0].name in ("core", "regional", "crust")
