"""A chart of one year's survey moves with the model's mean, and says so."""

import json

import numpy as np
import pytest

import bayesgeo as bg
from tests.report.test_charts import coarse, measured, words  # noqa: F401

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
    pytest.mark.usefixtures("coarse"),
]


@pytest.fixture(scope="module")
def fit():
    """Stations from 48° to 52°N and 8° to 14°E, in a far wider cap."""
    data = measured(np.linspace(48, 52, 4)[:, None], np.linspace(8, 14, 4), 1992.47)
    source = bg.CapHarmonics("regional", centre=(50, 11), half_angle=15, k_max=2, rms=50)
    model = bg.Model(data, [source], mean=bg.datasets.igrf(), noise=5)
    return model.fit("exact", draws=100, seed=0)


def test_a_later_chart_is_a_forecast_with_the_change_of_the_mean(fit):
    text = words(fit.chart(element="D", year=2022.5))
    before, after = bg.datasets.igrf().evaluate(bg.points(50, 11, year=[2022, 2023]))["D"].values
    for part in (
        "Declination, 2022.5 (forecast)",
        "30.0 years past the last data",
        "annual change of the mean",
        "that of IGRF-14, the model's mean",
        f"{60 * (after - before):.2g}′\u2009E",
    ):
        assert part in text
    assert "not modelled" not in text


def test_a_source_alone_does_not_take_the_change_of_the_mean(fit):
    text = words(fit.chart(element="Z", source="regional"))
    assert "not modelled" in text and "annual change" not in text
    assert "1992.5" in text and "forecast" not in text  # the data's own date, rounded up


def test_the_default_region_is_that_of_the_stations(fit, tmp_path):
    fit.chart(tmp_path / "d.geojson", element="D", year=2022.5)
    features = json.loads((tmp_path / "d.geojson").read_text("utf-8"))["features"]
    vertices = np.vstack([each["geometry"]["coordinates"] for each in features])
    assert vertices.min(axis=0) == pytest.approx([8, 48], abs=0.6)
    assert vertices.max(axis=0) == pytest.approx([14, 52], abs=0.6)
    assert all(each["properties"]["forecast"] for each in features)
