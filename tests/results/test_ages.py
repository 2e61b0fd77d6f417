"""Errors of age, the records' own ages, curves at a place, and dating."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

import bayesgeo as bg
from bayesgeo.field.elements import element_of
from bayesgeo.solvers.dense import DenseSolver
from tests import plain
from tests.ancient import History

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
PARIS = (48.9, 2.3)
TAU, RMS = 300.0, 6000.0


def dipole(**more):
    time = more.pop("time", bg.Process(timescale=TAU))
    more = {"rms": RMS, "spectrum": "dipole"} | more
    return bg.InternalKernel("core", radius=3485, degree=1, time=time, **more)


def in_time(lag):
    return (1 + np.abs(lag) / TAU) * np.exp(-np.abs(lag) / TAU)


def series(count=14, year_sd=60.0, seed=0):
    """Z at one place on the sphere, where a dipole of this rms has two thirds of its power."""
    rng = np.random.default_rng(seed)
    stated = np.linspace(0, 1300, count)
    ages = stated + year_sd * rng.standard_normal(count)
    values = rng.multivariate_normal(0 * ages, 2 / 3 * RMS**2 * in_time(ages[:, None] - ages))
    table = bg.points(*PARIS, radius_km=plain.A, year=stated).table
    return bg.Data(table.assign(Z=values + 300 * rng.standard_normal(count), year_sd=year_sd))


def test_the_likelihood_has_the_moments_of_data_with_drawn_ages():
    data = series()
    year, steps = data.year, np.linspace(-5, 5, 401)
    weights = norm.pdf(steps) / norm.pdf(steps).sum()
    apart = in_time((year[:, None] - year)[..., None] + 60 * 2**0.5 * steps) @ weights
    np.fill_diagonal(apart, 1.0)
    covariance = 2 / 3 * RMS**2 * apart + 300**2 * np.eye(len(year))
    expected = multivariate_normal(cov=covariance).logpdf(data.table["Z"])
    # Seven dates stand for each age, and its noise is right to about 1%: 0.005 for each datum.
    found = bg.Model(data, [dipole()], noise=300).log_likelihood()
    assert found == pytest.approx(expected, abs=0.005 * len(year))


TIMES = {
    "process": bg.Process(timescale=plain.around(TAU)),
    "order 1": bg.Process(order=1, timescale=plain.around(TAU)),
    "splines": bg.Splines(count=6, timescale=plain.around(TAU)),
}


@pytest.mark.parametrize("time", TIMES)
def test_the_gradient_takes_in_the_errors_of_age(time):
    data = bg.Data(series().table.assign(year_sd=[0, 5, 60, 5000, np.nan, 80, 30] * 2))
    source = dipole(rms=plain.around(RMS), time=TIMES[time], spectrum="white", remainder=True)
    likelihood = plain.likelihood(bg.Model(data, [source], noise=plain.around(300)))
    theta = np.array([RMS, TAU, 300.0])
    numeric = plain.gradient(lambda at: likelihood(at, False)[0], theta, 1e-3 * theta)
    np.testing.assert_allclose(likelihood(theta)[1], numeric, rtol=1e-5)
    dense = DenseSolver(likelihood.problem).condition(likelihood.problem.settings(theta))
    assert dense.log_likelihood == pytest.approx(likelihood(theta)[0], abs=1e-6)


def test_on_splines_a_short_error_of_age_is_the_rate_times_that_error():
    time = bg.Splines(count=6, start=-100, end=1400, timescale=TAU)
    cap = bg.CapHarmonics("cap", centre=PARIS, half_angle=10, k_max=2, rms=RMS, time=time)
    data = series(year_sd=0.5)
    problem = plain.problem(bg.Model(data, [cap], noise=300))
    unknown = bg.Model(data, [cap], noise=1e10).fit(draws=10).predict(data, elements="Z_rate")
    expected = (0.5 * unknown["Z_rate_sd"]) ** 2
    np.testing.assert_allclose(problem.added_variances(problem.fixed), expected, rtol=1e-3)


def test_a_constant_model_says_that_it_cannot_use_them():
    with pytest.warns(bg.BayesgeoWarning, match="year_sd is not used"):
        model = bg.Model(series(), [dipole(time=None)], noise=300)
    with pytest.raises(bg.InputError, match="only where the data state year_sd"):
        model.fit(draws=10).ages()


def test_one_uncertain_age_has_the_posterior_of_plain_quadrature():
    table = series(year_sd=0.0).table.assign(year_sd=0.0)
    table.loc[6, "year_sd"] = 90.0
    found = bg.Model(bg.Data(table), [dipole()], noise=300).fit(seed=0).ages()
    ages, logs = table["year"][6] + np.linspace(-400, 400, 201), []
    for age in ages:
        year = table["year"].where(table.index != 6, age).to_numpy()
        covariance = 2 / 3 * RMS**2 * in_time(year[:, None] - year) + 300**2 * np.eye(len(year))
        logs.append(multivariate_normal(cov=covariance).logpdf(table["Z"]))
    weights = np.exp(logs - np.max(logs)) * norm.pdf(ages, table["year"][6], 90)
    mean = np.average(ages, weights=weights)
    sd = np.average((ages - mean) ** 2, weights=weights) ** 0.5
    assert sd < 70  # the data do say something
    # 240 draws give the field's covariance along the dates to 9%.
    assert found["year"][6] == pytest.approx(mean, abs=0.2 * sd)
    assert found["year_sd"][6] == pytest.approx(sd, rel=0.15)
    assert (found["year"].drop(6) == table["year"].drop(6)).all()


@pytest.fixture(scope="module")
def regional():
    rng = np.random.default_rng(0)
    where = plain.in_cap(60, (*PARIS, 7), year=rng.uniform(0, 1000, 60))
    errors = {"D_sd": 2.0, "I_sd": 1.0, "F_sd": 2000.0, "year_sd": 20.0}
    table = where.table.assign(D=0.0, I=0.0, F=0.0, **errors)
    data = History.drawn(0, 1000, 0, degree=2).records(table, 0)[0]
    core = bg.InternalKernel(
        "core",
        radius=3485,
        rms=9000,
        degree=2,
        axial_dipole=-32_000,
        time=bg.Process(timescale=500, slope=1),
    )
    return bg.Model(data, [core], noise=bg.Noise(500)).fit(seed=0)


def test_dating_uses_the_covariance_of_the_elements():
    # Z is known there and X is not, so the errors of I and F go together.
    table = series(year_sd=0.0).table
    data = bg.Data(table.assign(Z=table["Z"] + 48_000))
    fit = bg.Model(data, [dipole(axial_dipole=-32_000)], noise=bg.Noise(300)).fit(seed=0)
    where = bg.points(*PARIS, year=np.linspace(0, 1300, 600)[::10])
    vectors = fit.draw(where, 2000, elements=list("XYZ"), seed=1).to_dataarray().to_numpy()
    mean = vectors.mean(axis=1, keepdims=True)
    # To first order about the mean, as the fit takes H, D, I and F.
    near = [(element_of(e, mean), element_of(e, mean + 1e-4 * (vectors - mean))) for e in "IF"]
    drawn = np.stack([middle + 1e4 * (own - middle) for middle, own in near], axis=-1)
    values, errors = drawn[:, 20].mean(axis=0) + np.array([2.0, 0]), np.array([0.3, 200.0])
    sample = bg.points(*PARIS).table.assign(
        I=values[0], F=values[1], I_sd=errors[0], F_sd=errors[1]
    )
    found = np.log(fit.date(bg.Data(sample))["density"][0, ::10].to_numpy())
    joint, apart = [], []
    for own in drawn.swapaxes(0, 1):
        scatter = np.array([np.degrees(300 / own[:, 1].mean()), 300])
        covariance = np.cov(own.T) + np.diag(errors**2 + scatter**2)
        joint.append(multivariate_normal(own.mean(axis=0), covariance).logpdf(values))
        apart.append(norm.logpdf(values, own.mean(axis=0), np.diag(covariance) ** 0.5).sum())
    likely = np.array(joint) > max(joint) - 4
    # Either side's variances rest on 2,000 draws, which moves a square of 8 by 0.3.
    assert np.std((found - joint)[likely]) < 0.3 < np.std((found - apart)[likely])


def test_a_sample_that_matches_no_date_is_flagged(regional, cli):
    regional.save("fit.nc")
    table = bg.points(*PARIS).table.assign(D=120.0, I=-10.0, D_sd=2.0, I_sd=2.0)
    table.to_csv("sample.csv", index=False)
    status, out, said = cli("date", "fit.nc", "sample.csv")
    assert (status, out.splitlines()[1].split(",")[-1]) == (0, "False")
    assert "at none of these dates" in said


def test_a_curve_moves_the_data_and_the_moment_is_the_dipole_s(regional):
    found, data = regional.curve(*PARIS, within_km=500), regional.model.data
    assert 0 < found.sizes["datum"] < 3 * len(data)
    own = found.isel(datum=found["element"] == "I")
    records = bg.Points(data.table.iloc[own["record"].to_numpy()])
    mean = regional.coefficients("core")
    at_site = mean.evaluate(records)["I"].to_numpy()
    at_place = mean.evaluate(bg.points(*PARIS, year=records.year))["I"].to_numpy()
    np.testing.assert_allclose(own["moved"] - at_place, records.table["I"] - at_site, atol=0.01)

    moment = regional.dipole_moment(years=(500, 600)).isel(year=0)
    then = regional.coefficients("core", year=500, degree=1)
    drawn = np.random.default_rng(0).multivariate_normal(then.values, then.covariance, 20_000)
    expected = 6.3712e6**3 * 1e7 * 1e-9 * element_of("F", drawn.T) / 1e21
    assert moment["moment"] == pytest.approx(expected.mean(), abs=4 * expected.std() / 400**0.5)
    assert moment["moment_sd"] == pytest.approx(expected.std(), rel=4 / 800**0.5)


def test_a_new_record_s_error_of_age_widens_its_interval(regional):
    table = bg.points(*PARIS, year=[500.0, 500.0]).table.assign(year_sd=[0, 10.0], F_sd=1.0)
    found = regional.predict(bg.Points(table), elements="F", noise=True)["F_sd"].to_numpy()
    far = regional.predict(bg.points(*PARIS, year=1e5), elements="F_rate")["F_rate_sd"].item()
    assert np.diff(found**2).item() ** 0.5 == pytest.approx(10 * far, rel=0.15)


def test_ages_name_their_records(regional, cli):
    table = regional.model.data.table[:12].assign(record_id=[f"0{k}" for k in range(12)])
    table.to_csv("kilns.csv", index=False)
    bg.Model(bg.read("kilns.csv"), regional.model.sources).fit().save("fit.nc")
    assert cli("ages", "fit.nc", "-o", "ages.csv")[0] == 0
    found = pd.read_csv("ages.csv", dtype=str).iloc[3]
    assert found[["file", "line", "record_id"]].tolist() == ["kilns.csv", "5", "03"]


def test_directions_alone_give_no_strength_and_one_locality_is_left_out_by_record(regional):
    table = regional.model.data.table[:25].drop(columns=["F", "F_sd"])
    data = bg.Data(table.assign(latitude=PARIS[0], longitude=PARIS[1]))
    fit = bg.Model(data, regional.model.sources, noise=bg.Noise(500)).fit(seed=0)
    assert fit.loo().sizes["group"] == 25
    with pytest.warns(bg.BayesgeoWarning, match="Do not trust F"):
        fit.predict(data, elements=["D", "F"])
    assert "F" not in fit.curve(*PARIS)
    for refused in (fit.dipole_moment, lambda: fit.date(bg.Data(regional.model.data.table[:1]))):
        with pytest.raises(bg.InputError, match="Add intensities"):
            refused()
