"""Each remedy is provoked, its printed flags are applied at the command line, and its check improves."""

import shlex

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from bayesgeo.field.dates import decimal_years
from tests import plain, surveys
from tests.plain import around
from tests.remedies import (
    FIELD,
    FREE,
    XYZ,
    assert_mended,
    check_of,
    held_where_rough,
    remedied,
    with_noise,
)

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")


@pytest.mark.parametrize(("stated", "true"), [(5, 12), (12, 5)])
def test_a_fixed_noise_is_inferred_and_the_finding_gives_the_factor(stated, true):
    data = bg.Data(with_noise(plain.scattered(150), true))
    before = assert_mended(bg.Model(data, [FIELD], noise=stated), "intervals", "noise.sd=")
    factor = float(before["finding"].split("error bars by ")[1].split(":")[0])
    size = float(before["finding"].split("within ")[1].split()[0])
    # The 90% quantile of 450 sizes is good to 5%.
    assert factor == pytest.approx(true / stated, rel=0.15)
    assert size == pytest.approx(1.645 * true, rel=0.15)


def test_stated_errors_gain_a_factor():
    table = with_noise(plain.scattered(100), 10).assign(X_sd=5, Y_sd=5, Z_sd=5)
    model = bg.Model(bg.Data(table), [FIELD])
    assert_mended(model, "intervals", "noise.factor=")
    assert_mended(model, "noise and offsets", "noise.factor=")


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.validation
def test_an_element_gains_errors_of_its_own(stated):
    table = with_noise(plain.scattered(200), [8, 4, 4])
    table = table.assign(X_sd=5, Y_sd=5, Z_sd=5) if stated else table
    noise = bg.Noise(factor=around(1)) if stated else None
    key = "noise.factor_by_element=true" if stated else "noise.by_element=true"
    assert_mended(bg.Model(bg.Data(table), [FIELD], noise=noise), "intervals", key, method="map")


@pytest.mark.validation
def test_a_data_set_gains_a_factor_of_its_own(tmp_path):
    for seed, (name, count, sd) in enumerate((("good", 200, 5), ("poor", 50, 9))):
        table = plain.scattered(count, seed).table
        table[XYZ] = plain.field_design(bg.Points(table), 1).sum(axis=1).reshape(-1, 3) * 100
        table[XYZ] += np.random.default_rng(seed).normal(0, sd, (count, 3))
        table.assign(X_sd=5, Y_sd=5, Z_sd=5).to_csv(tmp_path / f"{name}.csv", index=False)
    data = bg.read(tmp_path / "good.csv", tmp_path / "poor.csv", check=False)
    model = bg.Model(data, [FIELD], noise=bg.Noise(factor=around(1)))
    before = assert_mended(model, "intervals", "noise.by_dataset=true", method="map")
    assert "the data set poor" in before["finding"]


@pytest.mark.validation
def test_a_layer_gains_a_noise_of_its_own():
    low, high = plain.scattered(60).table, plain.scattered(240, 1).table
    points = bg.Points(
        pd.concat([low, high.assign(height_km=450.0)]).drop(columns="site", errors="ignore")
    )
    table = with_noise(points, np.repeat([9, 5], [60, 240])[:, None])
    assert_mended(
        bg.Model(bg.Data(table), [FIELD]), "intervals", "noise.by_height=true", method="map"
    )


def test_a_blunder_is_given_tails_and_its_size():
    table = with_noise(plain.scattered(300), 5)
    table.loc[7, "Y"] += 130
    model = bg.Model(bg.Data(table), [FIELD], noise=5)
    before = assert_mended(model, "intervals", "noise.nu=")
    assert any(f"or {size} nT" in before["finding"] for size in (120, 130, 140))


@pytest.mark.validation
def test_stated_errors_that_are_wrong_are_left_aside():
    kernel = bg.InternalKernel("a", radius=3000, rms=3000)
    table = with_noise(plain.scattered(60), 30, [kernel]).assign(X_sd=1, Y_sd=1, Z_sd=1)
    model = bg.Model(
        bg.Data(table), [kernel, bg.InternalKernel("b", radius=3100, rms=1)], noise=around(10, 2)
    )
    before = check_of(model.fit("map", seed=0), "noise and offsets")
    named = before["remedy"].rstrip(".").split(": ")[1].split(", ")
    after = bg.Model(bg.Data(table.drop(columns=named)), model.sources, noise=model.noise)
    assert before["status"] == "failed"
    assert check_of(after.fit("map", seed=0), "noise and offsets")["status"] == "passed"


@pytest.mark.validation
def test_a_noise_that_may_be_field_gains_a_remainder():
    strong, fine = (
        bg.SphericalHarmonics("a", degree=3, rms=3000),
        bg.InternalKernel("b", radius=6200, rms=20),
    )
    data = plain.simulated(plain.scattered(150), [strong, fine], 1)
    assert_mended(bg.Model(data, [strong]), "noise and offsets", "a.remainder=true", method="map")


@pytest.mark.validation
def test_a_noise_that_no_remainder_explains_is_counted_as_field():
    source = bg.SphericalHarmonics("a", degree=3, rms=3000, remainder=bg.Remainder(correlated=True))
    data = plain.simulated(
        plain.scattered(80), [bg.SphericalHarmonics("a", degree=3, rms=3000)], 90
    )
    assert_mended(bg.Model(data, [source]), "noise and offsets", "local.part_of=a", method="map")


@pytest.mark.validation
def test_a_real_survey_in_blocks_gains_a_layer_of_bodies(cli, real_files):
    whole = pd.read_csv(real_files / "crust/osborne-magnetic.csv.xz").assign(year=1990.5)
    is_inside = whole["longitude"].between(140.65, 140.82) & whole["latitude"].between(
        -21.99, -21.83
    )
    whole[is_inside].to_csv("part.csv", index=False)
    sheets = plain.TESTS / "format_4/presets/anomaly.toml"
    command = ["fit", "part.csv", "--model", sheets, "--block", 700, "--seed", 0, "-o", "a.nc"]
    cli(*command)
    before = check_of(bg.load("a.nc"), "intervals")
    assert cli(*command, *shlex.split(before["remedy"].partition("again with ")[2]))[0] == 0
    after = check_of(bg.load("a.nc"), "intervals")
    assert held_where_rough(after) > held_where_rough(before)


@pytest.mark.validation
def test_rates_of_one_epoch_are_not_told_to_change():
    data, coarse = (
        bg.datasets.observatory_rates(2010).select(cap=(50, 12, 18)),
        bg.CapHarmonics("sv", k_max=2),
    )
    model = bg.Model(data, [coarse], noise=bg.Noise(factor=0))
    assert_mended(model, "noise and offsets", "sv.remainder=true", method="map")


@pytest.mark.validation
def test_a_kernel_that_is_held_too_deep_is_let_up():
    data = plain.simulated(plain.scattered(80), [bg.InternalKernel("a", radius=5000, rms=300)], 3)
    deep = bg.InternalKernel("a", radius=bg.Prior("Uniform", lower=2000, upper=3500))
    model = bg.Model(data, [deep], noise=around(30, 2))
    assert_mended(model, "noise and offsets", "a.radius=none", method="map")


@pytest.mark.validation
def test_a_pattern_in_space_gains_a_correlated_remainder():
    missed = bg.SphericalHarmonics("b", degree=7, min_degree=5, rms=15)
    data = plain.simulated(plain.scattered(300), [FIELD, missed], 5)
    model = bg.Model(data, [FIELD], noise=around(8))
    assert_mended(model, "patterns", "a.remainder.correlated=true", method="map")


@pytest.mark.validation
def test_a_pattern_in_many_data_gains_a_finer_basis():
    missed = bg.SphericalHarmonics("b", degree=5, min_degree=4, rms=15)
    data = plain.simulated(plain.scattered(3000), [FIELD, missed], 5)
    assert_mended(bg.Model(data, [FREE], noise=around(8)), "patterns", "a.degree=5", method="map")


@pytest.mark.validation
def test_a_pattern_beside_one_kernel_gains_a_shallow_one():
    deep = bg.InternalKernel("a", radius=1300, rms=3000)
    data = plain.simulated(
        plain.scattered(200), [deep, bg.InternalKernel("b", radius=4800, rms=100)], 3
    )
    model = bg.Model(data, [deep], noise=around(30))
    assert_mended(model, "patterns", "shallow.type=internal-kernel", method="map")


@pytest.mark.validation
def test_a_rough_region_gains_larger_offsets():
    points = plain.scattered(480)
    sd = np.where(points.table["latitude"] > 50, 150, 10)[:, None] * [0.5, 0.5, 0.5**0.5]
    model = bg.Model(
        bg.Data(with_noise(points, sd, [bg.SphericalHarmonics("a", degree=1, rms=5)])),
        [bg.SphericalHarmonics("a", degree=1, rms=5), bg.SiteOffsets("crust", nu=2)],
        noise=1,
    )
    before, after = remedied(model, "intervals", "crust.sites_per_region=60", method="map")
    assert held_where_rough(after) > held_where_rough(before) + 10


@pytest.mark.validation
def test_lone_observatories_gain_larger_offsets():
    model = bg.load_model("global", bg.datasets.observatories(1999.5))
    before = assert_mended(
        model.changed("crust.isolation_km=none"), "intervals", "sites_per_region"
    )
    assert "most isolated" in before["finding"]


@pytest.mark.validation
def test_errors_beyond_their_prior_gain_a_wider_one():
    kernels = [
        bg.InternalKernel("a", radius=2000, rms=300),
        bg.InternalKernel("b", radius=2100, rms=1),
    ]
    data = plain.simulated(plain.scattered(80), kernels, 12)
    model = bg.Model(data, kernels, noise=around(1, 0.5))
    assert_mended(model, "noise and offsets", "noise.sd=LogNormal", method="map")


@pytest.mark.validation
def test_a_rough_place_gains_stronger_patches():
    site = surveys.Site()
    model = bg.Model(site.data(site.lines(20, 50), 2.0, ["Z"]), [bg.DrapedLayer("a", count=700)])
    before, after = remedied(model, "intervals", "a.nu=3", method="map")
    assert held_where_rough(after) > held_where_rough(before) + 10


def changing(points, period):
    table = with_noise(points, 3)
    dipole = plain.field_design(points, 1)[:, 0].reshape(-1, 3)
    table[XYZ] += 12 * dipole * np.sin(2 * np.pi * points.year / period)[:, None]
    return bg.Data(table)


@pytest.mark.validation
def test_a_constant_source_is_let_change():
    data = changing(plain.revisited(plain.scattered(30), np.arange(2000.0, 2010)), 20)
    assert_mended(
        bg.Model(data, [FREE], noise=around(5)), "patterns", "a.time=process", method="map"
    )


@pytest.mark.validation
def test_splines_gain_closer_knots():
    data = changing(plain.revisited(plain.scattered(30), np.arange(2000, 2010, 0.4)), 4)
    source = bg.SphericalHarmonics("a", degree=3, time=bg.Splines(count=5))
    assert_mended(
        bg.Model(data, [source], noise=around(5)), "patterns", "a.time.count=10", method="map"
    )


@pytest.mark.parametrize("drift", [None, 6], ids=["an offset", "a drift"])
@pytest.mark.validation
def test_errors_that_last_at_a_site(drift):
    points = plain.revisited(plain.scattered(30), np.arange(2000.0, 2010))
    source = bg.SphericalHarmonics("a", degree=2, rms=300, time=bg.Process(timescale=300, slope=0))
    data = plain.simulated(points, [source, bg.SiteOffsets("crust", scale=20, drift=drift)], 2)
    model = bg.Model(
        data, [source, *[bg.SiteOffsets("crust", scale=20)] * bool(drift)], noise=around(5)
    )
    key = "crust.drift=" if drift else "offsets.type=site-offsets"
    assert_mended(model, "patterns", key, method="map")


@pytest.mark.validation
def test_a_satellites_data_share_errors():
    points = bg.Points(plain.scattered(300).table.assign(height_km=450.0))
    sources = [
        bg.InternalKernel("a", radius=2000, rms=3000),
        bg.InternalKernel("b", radius=2100, rms=1),
    ]
    data = plain.simulated(points, [*sources, bg.SharedErrors("e", rms=8, degree=2)], 2)
    model = bg.Model(data, sources, noise=around(5))
    assert_mended(model, "patterns", "mission_errors.type=shared-errors", method="map")


@pytest.mark.validation
def test_days_that_err_together_are_counted():
    year = np.repeat(np.linspace(2000, 2001, 20), 30) + np.tile(np.linspace(0, 0.01, 30), 20)
    source = bg.SphericalHarmonics("a", degree=2, rms=300, time=bg.Process(timescale=300, slope=0))
    table = with_noise(plain.scattered(600, year=year), 3, [source])
    table[XYZ] += np.repeat(np.random.default_rng(1).normal(0, 2, (20, 3)), 30, axis=0)
    model = bg.Model(bg.Data(table), [source], noise=around(5))
    assert_mended(model, "patterns", "nearby.type=shared-nearby", method="map")


@pytest.mark.validation
def test_readings_along_a_track_are_sent_for_an_index():
    hours = pd.date_range("2018-05-01", periods=40, freq="h")
    index = pd.DataFrame({"time": hours, "Dst": np.random.default_rng(0).normal(0, 9, 40)})
    year = np.linspace(*decimal_years(hours.to_numpy()[[0, -1]]), 400)
    points, ring = (
        plain.scattered(400, heights=(400, 500), year=year),
        bg.RingCurrent("r", index=index),
    )
    source = bg.SphericalHarmonics("a", degree=2, rms=300)
    data = plain.simulated(points, [source, ring], 1)
    before, after = (
        check_of(bg.Model(data, sources, noise=around(5, 1)).fit("map", seed=0), "patterns")
        for sources in ([source], [source, ring])
    )
    assert "--index" in before["remedy"] and after["status"] == "passed"


@pytest.mark.validation
def test_a_basis_without_skill_gains_smaller_scales():
    data = plain.simulated(
        plain.scattered(150), [bg.SphericalHarmonics("a", degree=7, min_degree=6, rms=50)], 1
    )
    model = bg.Model(data, [bg.SphericalHarmonics("a", degree=2, rms=1)], noise=around(30))
    assert_mended(model, "skill", "a.remainder.correlated=true", method="map")


def test_too_few_sites_are_told_how_many_to_add():
    def intervals(count):
        data = plain.simulated(plain.scattered(count), [FIELD], 5)
        return check_of(bg.Model(data, [FIELD], noise=5).fit(), "intervals")

    few = intervals(12)
    assert few["status"] == "undecided" and "12, of 20 needed" in few["finding"]
    assert intervals(12 + 2 * int(few["remedy"].split()[2]))["status"] == "passed"


@pytest.mark.validation
def test_lost_signs_are_named():
    points, igrf = plain.in_cap(40, (47, 5, 1), year=1991.0), bg.datasets.igrf()
    known, errors = igrf.evaluate(points), np.random.default_rng(0).normal(0, 20, (3, 40))
    table = points.table.assign(**{e: known[e].values + errors[k] for k, e in enumerate(XYZ)})
    slipped = table.assign(Y=table["Y"] * np.where(np.arange(40) < 18, -1, 1))

    def sizes(table):
        source = bg.SphericalHarmonics("a", degree=1, remainder=True)
        model = bg.Model(bg.Data(table), [source], noise=bg.Noise(by_element=True), mean=igrf)
        return check_of(model.fit("map", seed=0), "noise and offsets")

    found = sizes(slipped)
    assert found["status"] == "undecided" and "noise.sd_Y" in found["finding"]
    assert found["remedy"].startswith("18 records would fit far better with the other sign")
    assert sizes(table)["status"] == "passed"


def test_the_printed_flags_work_at_the_command_line(cli, tmp_path):
    with_noise(plain.scattered(60), 50).to_csv("data.csv", index=False)
    source = '[[source]]\ntype = "spherical-harmonics"\nname = "a"\ndegree = 3\nrms = 300\n'
    (tmp_path / "a.toml").write_text(f"noise = 5\n{source}")
    command = "fit", "data.csv", "--model", "a.toml", "-o", "a.nc", "--seed", "0"
    said = cli(*command)[2].splitlines()
    (line,) = (line for line in said if line.startswith("intervals (failed)"))
    flags = shlex.split(line[line.index("--set") :])
    assert cli(*command, *flags, "--method", "map")[2].splitlines()[-1].startswith("Status: passed")
