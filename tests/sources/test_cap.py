import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.field.observed.functional import Functional
from bayesgeo.fit import problem_of
from tests import plain

CAP = {"centre": (50, 12), "half_angle": 18}


@pytest.fixture(scope="module")
def data():
    return plain.simulated(
        plain.in_cap(25, (50, 12, 16)), [bg.CapHarmonics("a", **CAP, k_max=3, rms=40)], 2
    )


@pytest.fixture(scope="module")
def fit(data):
    return bg.Model(data, [bg.CapHarmonics("a", **CAP, k_max=3, damping=0.02)], noise=2).fit(seed=0)


def system(fit):
    (term,) = problem_of(fit).bases
    values = fit.model.data.table[list("XYZ")].to_numpy().ravel()
    return term.basis.read(Functional.vectors(fit.model.data)) / 2, values / 2, term.prior.norms[0]


def test_equation_8_is_the_posterior_mean(fit):
    design, values, norm = system(fit)
    normal = design.T @ design + 0.02 * norm
    expected, table = np.linalg.solve(normal, design.T @ values), fit.basis_coefficients("a")
    np.testing.assert_allclose(table["mean"], expected, atol=1e-6)
    np.testing.assert_allclose(table["sd"] ** 2, np.diag(np.linalg.inv(normal)), rtol=1e-6)
    np.testing.assert_allclose(bg.classical.damped_solution(fit), expected, atol=1e-6)
    np.testing.assert_allclose(
        bg.classical.resolution(fit), np.linalg.solve(normal, design.T @ design), atol=1e-6
    )
    curve = bg.classical.trade_off(fit, values=[0.02])
    assert curve["norm"].item() == pytest.approx(expected @ norm @ expected, rel=1e-6)
    assert curve["misfit"].item() == pytest.approx(
        2 * np.mean((values - design @ expected) ** 2) ** 0.5
    )
    field = bg.classical.evaluate(fit, bg.classical.damped_solution(fit), fit.model.data)
    np.testing.assert_allclose(plain.stacked(field), 2 * design @ expected, atol=1e-5)


def test_the_knee_is_where_the_misfit_nears_the_noise(fit):
    curve = bg.classical.trade_off(fit)
    assert (np.diff(curve["misfit"]) >= 0).all() and (np.diff(curve["norm"]) <= 0).all()
    assert 1 < curve["misfit"].sel(damping=curve.attrs["knee"]) < 4


def test_the_trade_off_has_no_norm_at_a_damping_of_zero():
    time = bg.Splines(count=4, damping=1)
    source = bg.SphericalHarmonics("a", degree=1, damping=1, time=time)
    data = plain.blank(plain.scattered(10, year=np.linspace(2000, 2010, 10)))
    fit = bg.Model(data, [source], noise=1).fit(draws=10, seed=0)
    with pytest.raises(bg.InputError, match="above zero"):
        bg.classical.trade_off(fit, "time_damping", [0, 1])


def test_the_stepwise_fit_stops_where_no_f_test_objects(fit):
    design, values, _ = system(fit)
    kept = set(np.flatnonzero(bg.classical.stepwise(fit, 4.0)))

    def f_of(column):
        without, whole = (
            np.linalg.lstsq(design[:, sorted(c)], values)[1][0]
            for c in (kept - {column}, kept | {column})
        )
        return (without - whole) / whole * (len(values) - len(kept | {column}))

    assert 0 < len(kept) < 16
    assert [f_of(column) > 4 for column in range(16)] == [column in kept for column in range(16)]


def test_eigenvalues_of_the_papers_norms(data):
    for norm, low, high in [("Br", 4e-12, 171), ("B", 5e-5, 339), (None, 0.013, 7.0e4)]:
        fit = bg.Model(data, [bg.CapHarmonics("a", **CAP, norm=norm, rms=40)], noise=2).fit()
        values = bg.classical.norm_eigenvalues(fit)
        assert values[0] == pytest.approx(low, rel=0.13, abs=0)
        assert values[-1] == pytest.approx(high, rel=0.008)


def test_a_near_singular_norm_still_fits(data):
    fit = bg.Model(data, [bg.CapHarmonics("a", **CAP, k_max=22, norm="Br", rms=40)], noise=2).fit(
        draws=50
    )
    field = fit.predict(data, elements="Z")
    assert ((field["Z_sd"] > 0) & (field["Z_sd"] <= 2.001)).all()


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
@pytest.mark.validation
def test_sampled_coefficients_agree_with_integrated_ones(data):
    model = bg.Model(data, [bg.CapHarmonics("a", **CAP, k_max=3)])
    fits = [model.fit("importance", seed=0), model.fit(seed=0, marginalize=False)]
    for name in ("a.rms", "a.damping", "noise.sd", "a.coefficients"):
        first, second = (fit.idata["posterior"][name] for fit in fits)
        sd = first.std(("chain", "draw"))
        assert (
            abs(first.mean(("chain", "draw")) - second.mean(("chain", "draw")))
            < 4 * sd * (2 / 400) ** 0.5
        ).all()
        np.testing.assert_allclose(second.std(("chain", "draw")), sd, rtol=0.25)
    assert second["a.function"].values[:2].tolist() == ["internal g(0,0)", "internal g(1,0)"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"centre": (50, 12), "half_angle": 10}, "records lie outside the cap"),
        ({"centre": (12, 50), "half_angle": 10}, "holds no data"),
        ({"damping": 0}, "improper"),
        ({"norm": {"B": plain.around(1)}}, "fix one weight"),
        ({"norm": "db/dr"}, "Did you mean 'dB_dr'"),
        ({"time": bg.Splines(start=2001, end=2005)}, "the data reach from 2000 to 2000"),
        ({"time": bg.Splines(damping=3)}, "both dampings"),
    ],
)
def test_mistakes_are_named(data, settings, message):
    with pytest.raises(bg.InputError, match=message):
        bg.Model(bg.Data(data.table.assign(year=2000)), [bg.CapHarmonics("a", k_max=2, **settings)])


def test_a_norm_that_misses_a_field_is_improper(data):
    with pytest.raises(bg.InputError, match="improper"):
        bg.Model(data, [bg.SphericalHarmonics("a", external=True, norm="dB_dr")])


def test_predictions_say_where_the_cap_ends(fit):
    with pytest.warns(bg.BayesgeoWarning, match="1 outside the cap"):
        assert np.isnan(fit.predict(bg.points([50, 0], 12))["X"]).values.tolist() == [False, True]
    with pytest.warns(bg.BayesgeoWarning, match="far from the data's heights"):
        fit.predict(bg.points(50, 12, height_km=400))
