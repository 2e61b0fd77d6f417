"""Derivatives in space: as predictions, as the maps made from them, and as data."""

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests import plain
from tests.families import AT_SITES, FAMILIES, places

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
WAYS = ("north", "east", "up")
DIPOLE = bg.GaussCoefficients([-30_000.0, -2000.0, 5000.0])


def dipole_tensor(points):
    """In nT/m, as (point, component X Y Z, way north east up), from the dipole's own formula."""
    moment, x = 6371.2**3 * DIPOLE.values[[1, 2, 0]], points.positions
    r = np.linalg.norm(x, axis=1)[:, None, None]
    along, outer = (x @ moment)[:, None, None], x[:, :, None] * moment
    tensor = 3 * (outer + outer.mT + along * np.eye(3)) / r**5
    tensor -= 15 * along * x[:, :, None] * x[:, None] / r**7
    return points.frames @ tensor @ (points.frames * [[1], [1], [-1]]).mT / 1000


def fitted(family, count=8):
    make, rms = FAMILIES[family]
    source = make("it", rms=rms)
    data = plain.simulated(places(family, count), [source], 1)
    return bg.Model(data, [source], noise=1).fit(seed=0, progress=False)


@pytest.fixture(scope="module")
def of_the_dipole():
    points = plain.scattered(30)
    data = bg.Data(points.table.assign(**{n: DIPOLE.evaluate(points)[n] for n in "XYZ"}))
    source = bg.SphericalHarmonics("core", degree=1, rms=4e4)
    return bg.Model(data, [source], noise=0.01).fit(seed=0, progress=False)


def test_all_nine_are_those_of_the_dipoles_formula(of_the_dipole):
    points = plain.scattered(5, seed=3)
    found = of_the_dipole.predict(points, elements=[f"{e}_d_{w}" for e in "XYZF" for w in WAYS])
    tensor, vector = dipole_tensor(points), plain.stacked(DIPOLE.evaluate(points)).reshape(-1, 3)
    of_f = np.einsum("pi,pij->pj", vector / np.linalg.norm(vector, axis=1, keepdims=True), tensor)
    for k, way in enumerate(WAYS):
        for element, expected in zip("XYZF", [*tensor[:, :, k].T, of_f[:, k]], strict=True):
            np.testing.assert_allclose(found[f"{element}_d_{way}"], expected, atol=1e-8)
    assert found["Z_d_up_sd"].attrs["units"] == "nT/m"


@pytest.mark.parametrize("family", [name for name in FAMILIES if name not in AT_SITES])
def test_every_source_has_them_and_obeys_laplace(family):
    names = [f"{element}_d_{way}" for element in "XYZ" for way in WAYS]
    found = fitted(family).predict(places(family, 3, 1), elements=names)
    size = max(np.abs(found[name]).max() for name in names)
    zeros = (
        found["X_d_north"] + found["Y_d_east"] - found["Z_d_up"],
        found["X_d_east"] - found["Y_d_north"],
        found["X_d_up"] + found["Z_d_north"],
    )
    assert size > 0
    assert np.abs(zeros).max() < 1e-3 * size  # the differences are good to 10⁻⁴


def test_the_total_gradient_and_the_tilt_follow_from_joint_draws_of_the_three():
    fit, points = fitted("LocalKernel"), places("LocalKernel", 4, 1)
    slopes = [f"F_anomaly_d_{way}" for way in WAYS]
    found = fit.predict(points, elements=[*slopes, "total_gradient", "tilt"])
    drawn = fit.draw(points, 4000, elements=["total_gradient", "tilt"], seed=1)
    square = sum(found[name] ** 2 + found[f"{name}_sd"] ** 2 for name in slopes)
    np.testing.assert_allclose(
        found["total_gradient"] ** 2 + found["total_gradient_sd"] ** 2, square, rtol=1e-6
    )
    down = drawn["total_gradient"] * np.sin(np.radians(drawn["tilt"]))
    error = found["F_anomaly_d_up_sd"] / np.sqrt(4000)
    assert (np.abs(down.mean("draw") + found["F_anomaly_d_up"]) < 4 * error).all()
    assert found["tilt"].attrs["units"] == "degree"


@pytest.mark.parametrize("names", [["Z_d_up", "X_d_east"], ["Z", "Y_d_east"], ["F_d_up", "X"]])
def test_they_are_data(names):
    points = plain.scattered(40)
    tensor, vector = dipole_tensor(points), plain.stacked(DIPOLE.evaluate(points)).reshape(-1, 3)
    true = dict(zip("XYZ", vector.T, strict=True))
    true |= {f"{e}_d_{w}": tensor[:, i, j] for i, e in enumerate("XYZ") for j, w in enumerate(WAYS)}
    true["F_d_up"] = np.sum(vector * tensor[:, :, 2], axis=1) / np.linalg.norm(vector, axis=1)
    columns = {name: true[name] for name in names}
    columns |= {f"{name}_sd": 1e-6 if "_d_" in name else 100.0 for name in names}
    source = bg.SphericalHarmonics("core", degree=1, rms=4e4)
    fit = bg.Model(bg.Data(points.table.assign(**columns)), [source]).fit(seed=0, progress=False)
    found = fit.coefficients("core")
    sd = np.sqrt(np.diag(found.covariance))
    assert sd.max() < 2  # 10⁻⁶ nT/m is 2 nT of the dipole, where the values alone give 20
    assert (np.abs(found.values - DIPOLE.values) < 0.2 * sd).all()


def test_slopes_have_a_noise_of_their_own():
    points, rng = plain.scattered(200), np.random.default_rng(0)
    z = DIPOLE.evaluate(points)["Z"] + 5 * rng.standard_normal(200)
    slope = dipole_tensor(points)[:, 2, 2] + 1e-4 * rng.standard_normal(200)
    data = bg.Data(points.table.assign(Z=z, Z_d_up=slope))
    fit = bg.Model(data, [bg.SphericalHarmonics("core", degree=1, rms=4e4)]).fit("map", seed=0)
    found = fit.summary().set_index("parameter")
    assert found.loc["noise.sd", "mean"] == pytest.approx(5, rel=0.2)  # four sd of 200 values
    assert found.loc["noise.slope_sd", "mean"] == pytest.approx(1e-4, rel=0.2)
    new = fit.predict(points, elements="Z_d_up", noise=True)
    np.testing.assert_allclose(new["Z_d_up_sd"], found.loc["noise.slope_sd", "mean"], rtol=0.01)


def test_a_table_gives_them_in_any_unit():
    table = pd.DataFrame({"latitude": [1.0], "longitude": [2.0], "F_d_up (nT/km)": [30.0]})
    table = table.assign(**{"F_d_up_sd": 2.0, "Z_d_east": 0.5, "VRT (nT/ft)": 0.3048})
    read = bg.read(table, columns={"VRT (nT/ft)": "X_d_up"}).table.iloc[0]
    expected = {"F_d_up": 0.03, "F_d_up_sd": 0.002, "Z_d_east": 0.5, "X_d_up": 1.0}
    assert read[list(expected)].to_dict() == pytest.approx(expected)


def test_the_preset_takes_the_main_fields_own_slope_from_a_gradiometer():
    north, east = np.mgrid[:12, :12].reshape(2, -1) / 1000
    above, below = (
        bg.points(50 + north, 10 + east, height_km=height, year=2015.0) for height in (0.2, 0.0)
    )
    slope = (
        bg.datasets.igrf().evaluate(above)["F"] - bg.datasets.igrf().evaluate(below)["F"]
    ) / 200
    data = bg.Data(above.table.assign(height_km=0.1, F_d_up=slope + 1))
    np.testing.assert_allclose(
        bg.load_model("anomaly", data).data.table["F_anomaly_d_up"], 1, atol=1e-6
    )
