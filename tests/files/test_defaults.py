"""Default priors suit anomalies and small surveys; stored models keep those that they had."""

import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
from bayesgeo.inference.model.density import priors_of
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")


def survey(latitude, height, value=50.0):
    north, east = np.random.default_rng(0).uniform(0, 0.01, (2, 30))
    points = bg.points(latitude - north, east, height_km=height, year=2020)
    return bg.Data(points.table.assign(Z=value))


@pytest.mark.parametrize(("value", "typical"), [(50, 200), (45_000, 30_000)])
@pytest.mark.parametrize("source", [bg.InternalKernel("a"), bg.CapHarmonics("a")])
def test_the_default_strength_suits_the_kind_of_data(source, value, typical):
    prior = plain.problem(bg.Model(survey(50, 0, value), [source])).parameters["a.rms"].setting
    assert np.exp(prior.arguments["mu"]) == pytest.approx(typical, rel=0.01)


@pytest.mark.parametrize("latitude", [0, 35, 90])
@pytest.mark.parametrize("height", [-3, 0, 5, 30])
def test_the_default_radius_reaches_within_metres(latitude, height):
    data = survey(latitude, height)
    model, lowest = bg.Model(data, [bg.InternalKernel("a")], noise=1), data.positions
    lowest = np.linalg.norm(lowest, axis=1).min()
    assert lowest - plain.problem(model).parameters["a.radius"].prior_range[1] < 0.005
    fixed = bg.InternalKernel("a", radius=lowest - 0.01, rms=40, rms_radius=lowest)
    assert model.log_likelihood({"a.radius": lowest - 0.01, "a.rms": 40}) == pytest.approx(
        bg.Model(data, [fixed], noise=1).log_likelihood()
    )


def test_the_depth_is_log_normal_about_the_surveys_own_scale():
    problem = plain.problem(bg.Model(survey(10, 1), [bg.InternalKernel("a", rms=1)], noise=1))
    given, priors = problem.parameters["a.radius"].setting.arguments, priors_of(problem)
    assert 0.05 < given["depth"] < 1
    exact = stats.lognorm(2.0, scale=given["depth"])
    assert stats.kstest(given["upper"] - priors.draws["a.radius"], exact.cdf).pvalue > 1e-3
    depths = np.array([0.01, 0.3, 4.0])  # the bound at the inner core changes it by depth / 5000 km
    found = priors.log_densities({"a.radius": given["upper"] - depths})["a.radius"]
    np.testing.assert_allclose(found, exact.logpdf(depths), atol=3e-3)


def test_a_model_file_keeps_the_defaults_of_its_version(tmp_path):
    data, source = survey(0, 0), '[[source]]\ntype = "internal-kernel"\nname = "a"\n'
    for name, top in (("first", ""), ("second", "version = 2\n"), ("third", "version = 3\n")):
        (tmp_path / f"{name}.toml").write_text(top + source)
    first, second = (
        repr(load_model(str(tmp_path / f"{n}.toml"), data)) for n in ("first", "second")
    )
    assert "Uniform(lower=1221.5, upper=6370.2)" in first and "mu=10.31" in first
    assert second == repr(bg.Model(data, [bg.InternalKernel("a")])) != first
    with pytest.raises(bg.InputError, match="Upgrade bayesgeo"):
        load_model(str(tmp_path / "third.toml"), data)
