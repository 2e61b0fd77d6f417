import numpy as np
import pytest
from chaosmagpy import coordinate_utils, model_utils

import bayesgeo as bg
from bayesgeo.field import dates, elements
from bayesgeo.field.observed.groups import group
from bayesgeo.field.observed.observations import Observations
from bayesgeo.field.points import take_points
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.maths.harmonics.synthesis import synthesise
from tests import plain


@pytest.mark.parametrize("external", [False, True])
def test_harmonics_are_the_gradient_of_their_potential(external):
    points, degree = plain.scattered(150, heights=(0, 800)), 9
    at, along = np.repeat(points.positions, 3, axis=0), points.frames.reshape(-1, 3)
    design = harmonics.design_matrix(at, along, degree, external)
    np.testing.assert_allclose(design, plain.field_design(points, degree, external), atol=1e-7)
    scalar = harmonics.design_matrix(points.positions, None, degree, external)
    np.testing.assert_allclose(
        scalar, plain.potentials(points.positions, degree, external), atol=1e-8
    )
    values = np.random.default_rng(0).normal(size=design.shape[1])
    field = synthesise(at, values, external)
    np.testing.assert_allclose(np.sum(field[:, :3] * along, axis=1), design @ values, atol=1e-11)
    np.testing.assert_allclose(field[::3, 3], scalar @ values, atol=1e-8)


def test_igrf_matches_chaosmagpy_in_the_geodetic_frame():
    points, igrf = plain.scattered(50, heights=(-1, 600), year=2012.3), bg.datasets.igrf()
    table = points.table
    radius, theta = coordinate_utils.gg_to_geo(
        table["height_km"].values, 90 - table["latitude"].values
    )
    ours = igrf.evaluate(points)
    for suffix, rate in (("", False), ("_rate", True)):
        values = igrf.at(2012.3, rate=rate).values
        br, bt, bp = model_utils.synth_values(values, radius, theta, table["longitude"].values)
        *_, x, z = coordinate_utils.geo_to_gg(radius, theta, br, bt)
        # ChaosMagPy rounds the polar radius to a metre, which moves the field by 0.01 nT.
        np.testing.assert_allclose(plain.stacked(ours, suffix), np.c_[x, bp, z].ravel(), atol=0.02)


@pytest.mark.parametrize("pole", [90, -90])
@pytest.mark.parametrize("place", [{"height_km": 0}, {"radius_km": 6400}])
def test_the_poles_are_ordinary_points(pole, place):
    field = bg.datasets.igrf().evaluate(
        bg.points([pole, pole * (1 - 1e-9)], 37, year=2020, **place)
    )
    for name, values in field.items():
        assert values[0] == pytest.approx(float(values[1]), abs=1e-3), name


def test_each_point_may_have_its_own_date():
    years, igrf = np.linspace(1900, 2030, 40), bg.datasets.igrf()
    points = plain.scattered(40, year=years)
    together = igrf.evaluate(points)
    for k, year in enumerate(years):
        alone = igrf.at(year).evaluate(take_points(points, [k]))
        assert together["Z"][k] == pytest.approx(alone["Z"].item(), abs=1e-8)


def test_the_rate_steps_at_an_igrf_epoch():
    def z(*years):
        return bg.datasets.igrf().evaluate(bg.points(10, 20, year=list(years)))

    before, after = np.diff(z(2010, 2015, 2020)["Z"]) / 5
    np.testing.assert_allclose(z(2014.9999, 2015, 2015.0001)["Z_rate"], [before, after, after])


def test_dates_outside_a_model_are_counted_or_refused():
    with pytest.warns(bg.BayesgeoWarning, match="1 of 2 points are left empty"):
        field = bg.datasets.igrf().evaluate(bg.points(0, 0, year=[2000, 2031]))
    assert np.isnan(field["F"]).values.tolist() == [False, True]
    with pytest.raises(bg.InputError, match="needs a year"):
        bg.datasets.igrf().evaluate(bg.points(0, 0))


@pytest.mark.parametrize("element", "HDIF")
def test_time_derivatives_of_the_elements(element):
    path = np.array([[300.0, -200, 500], [20, 40, -10], [3, -4, 5]])

    def value(order):
        def at(t):
            fields = [path[0] + t * path[1] + t * t / 2 * path[2], path[1] + t * path[2], path[2]]
            return elements.element_derivative(element, order, fields)

        return at

    for order in (1, 2):
        assert value(order)(0.0) == pytest.approx(
            plain.slope(value(order - 1), 0.0, 1, 1e-2), rel=1e-8
        )


def test_decimal_years_follow_the_calendar():
    days = np.array(["2024-02-29", "2023-03-01", "1900-03-01"], dtype="datetime64[ms]")
    years = dates.decimal_years(days)
    np.testing.assert_allclose(
        years, [2024 + 59 / 366, 2023 + 59 / 365, 1900 + 59 / 365], atol=1e-12
    )
    assert (dates.datetimes(years) == days).all()


@pytest.mark.parametrize("order", [0, 2, 4, 6])
def test_shc_files_keep_a_model(tmp_path, order):
    rng, breaks = np.random.default_rng(order), np.array([2000, 2001.5, 2002, 2005])
    model = bg.GaussCoefficients(rng.normal(size=15), epoch=2001.25, external=True)
    if order:
        model = bg.GaussCoefficients(rng.normal(size=(order + 2, 15)), breaks, order)
    model.to_shc(tmp_path / "model.shc")
    back = bg.read_coefficients(tmp_path / "model.shc")
    np.testing.assert_allclose(back.values, model.values, atol=1e-10)
    assert (back.epoch, back.order, back.external) == (model.epoch, model.order, model.external)


def test_a_grid_may_cross_the_date_line():
    field = bg.datasets.igrf().evaluate(bg.grid(5, region=(170, -170, -10, 10), year=2020))
    assert field["longitude"].values.tolist() == [170, 175, 180, 185, 190]
    alone = bg.datasets.igrf().evaluate(bg.points(5, -175, year=2020))
    assert field["D"].sel(latitude=5, longitude=185) == pytest.approx(alone["D"].item())


@pytest.mark.parametrize("name", ["year", "height_km", "radius_km"])
def test_a_grid_has_one_date_and_one_level(name):
    # One for each of its three meridians would broadcast, and be labelled with the first alone.
    with pytest.raises(bg.InputError, match=f"A grid has one {name}"):
        bg.grid(10, region=(0, 20, 40, 50), **{name: [2000, 2010, 2020]})


def test_a_set_of_rates_gives_the_rates_of_the_vector():
    igrf, points = bg.datasets.igrf(), plain.scattered(5, year=2012.3)
    rates = igrf.at(2012.3, rate=True).evaluate(points)
    assert {name: rates[name].units for name in rates} == {f"{e}_rate": "nT/yr" for e in "XYZ"}
    change = igrf.at(2012.8).values - igrf.at(2011.8).values
    expected = plain.field_design(points, 13) @ change
    np.testing.assert_allclose(plain.stacked(rates, "_rate"), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("given", "with_error", "kept"),
    [
        ("XYZHDIF", "", "XYZ"),
        ("XYZHDIF", "DIF", "DIF"),
        ("XYZF", "F", "XYZ"),
        ("XYHD", "", "XY"),
        ("XYHD", "HD", "HD"),
        ("ZHIF", "F", "ZF"),
        ("DI", "", "DI"),
    ],
)
@pytest.mark.parametrize("suffix", ["", "_rate"])
def test_no_measurement_is_counted_twice(given, with_error, kept, suffix):
    table = plain.scattered(2).table
    table = table.assign(**{e + suffix: [10.0, np.nan] for e in given})
    table = table.assign(**{f"{e}{suffix}_sd": [1.0, np.nan] for e in with_error})
    table.loc[1, "Z" + suffix] = 10.0
    observations = Observations(bg.Data(table))
    assert observations.names.tolist() == [e + suffix for e in kept + "Z"]
    assert observations.redundant == len(given) - len(kept)


@pytest.mark.parametrize("degrees", [5, 1, 0.1, 1e-3, 1e-5])
def test_blocks_of_any_size_are_told_apart(degrees):
    steps = 1.5 * degrees * np.arange(4)
    points = bg.points(10 + steps[:, None], 20 + steps, radius_km=plain.A)
    assert len(group(Observations(plain.blank(points)), f"block:{degrees}").labels) == 16


@pytest.mark.parametrize("years", [[2020, np.nan], [np.nan, 2020], [2020, 2023]])
def test_block_means_are_of_one_survey_in_any_order(years):
    data = plain.blank(bg.points(50, [10, 10.00001], year=years))
    with pytest.raises(bg.InputError, match="for one survey"):
        data.block_means(100)


def test_means_of_angles_on_both_sides_of_180():
    points = bg.points(0, [179.9999, -179.9997, 179.9998], year=2020, site="a")
    data = bg.Data(points.table.assign(D=[np.nan, 179, -177], F=[1, 2, 6]))
    for made in (data.means(), data.block_means(1000)):
        assert made.table[["D", "F"]].to_numpy().tolist() == [[-179, 3]]
    assert abs(data.block_means(1000).table["longitude"].item()) == pytest.approx(180, abs=1e-9)
