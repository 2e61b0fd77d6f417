"""The parts of a model file that hold only for some data."""

import pytest

import bayesgeo as bg
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
YEARS = [2001.0, 2004.0, 2007.0]
FILE = """
[[source]]
type = "spherical-harmonics"
name = "a"
degree = 1
not_orbit = { degree = 2 }
in_time = { degree = 3, virtual = { degree = 4 } }
"""


@pytest.mark.parametrize(
    ("height", "years", "degree"),
    [(450, YEARS[:1], 1), (0, YEARS[:1], 2), (0, YEARS, 3), (450, YEARS, 4)],
)
def test_conditions_are_negated_and_nested(tmp_path, height, years, degree):
    (tmp_path / "a.toml").write_text(FILE)
    points = plain.revisited(plain.scattered(6, heights=(height, height + 1)), years)
    assert bg.load_model(tmp_path / "a.toml", plain.blank(points)).sources[0].degree == degree


@pytest.mark.parametrize("stated", [{}, {"X_sd": 1, "Y_sd": 1, "Z_sd": 1}])
def test_virtual_observatories_need_not_state_errors(stated):
    table = bg.datasets.virtual_observatories().select(years=(2015, 2019)).table
    table = table.drop(columns=["X_sd", "Y_sd", "Z_sd"]).assign(**stated)
    assert bg.load_model("global", bg.Data(table)).noise.factor_by_element == bool(stated)
