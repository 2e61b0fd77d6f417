"""Observatory and survey formats against their specifications."""

import cdflib
import numpy as np
import pytest

import bayesgeo as bg
from tests.format_samples import CASES, changed, holds, written

ABSENT = np.nan


def elements_of(row):
    return "".join(element for element in "DIHXYZF" if not np.isnan(row[element]))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("pmf_zero_missing.txt", ["F", "D", "DHXY"]),
        ("pmf_999999.txt", ["DI", "D"]),
        ("pmf_999000.txt", ["F"]),
    ],
)
def test_old_missing_codes_of_survey_records(name, expected):
    table = bg.read(CASES / name, check=False).table
    assert [elements_of(row) for _, row in table.iterrows()] == ["DIHXYZF"] * 6 + expected


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("     0.605   0.000     0.", "     0.000   0.000     0.", "D"),  # the agonic line
        ("     0.605   0.000     0.", "     0.605  61.000     0.", "D"),  # its code denies the I
        ("     0.605   0.000     0.", "     0.605               ", "D"),
        ("12000000", "1       ", "D"),
        ("12000000", "1      0", "D"),
    ],
)
def test_the_element_code_tells_a_true_zero(tmp_path, old, new, expected):
    table = bg.read(changed(tmp_path, "pmf_zero_missing.txt", old, new), check=False).table
    assert elements_of(table.loc[8]) == expected


def test_survey_altitudes_are_tens_of_metres_on_high_ground(tmp_path):
    holds(bg.read(CASES / "pmf_high_ground.txt"), height_km=[2.66, 2.16, 1.81])
    with pytest.warns(
        bg.BayesgeoWarning, match=r"3 records are guessed to be metres.*line 1, 2, 3"
    ):
        data = bg.read(changed(tmp_path, "pmf_high_ground.txt", "  266 9", " 2660 9"))
    holds(data, height_km=[2.66, 0.216, 0.181])


def test_an_observatory_on_the_spot_tells_the_unit_of_altitude(real_files):
    with pytest.warns(bg.BayesgeoWarning, match=r"guessed to be metres.*SVK 1120"):
        table = bg.read(real_files / "ground/bgs_survey_pmf.txt").table
    assert table.loc[572, ["site", "height_km"]].tolist() == ["Hurbanovo", 0.112]


@pytest.mark.parametrize(
    ("jump", "minutes"), [(" +0 00.7", 8.3), ("359 59.3", 9.7), (" -0 00.7", 9.7)]
)
def test_a_jump_in_annual_means_may_be_signed_in_any_way(tmp_path, jump, minutes):
    data = bg.read(changed(tmp_path, "yearmean_plus.naq", " +0 00.7", jump), check=False)
    holds(data, Z=[53603, 53592], I=77 + np.array([minutes, 7.2]) / 60)


def test_the_position_of_annual_means_is_read_whole(tmp_path):
    holds(
        bg.read(changed(tmp_path, "yearmean_plus.naq", "28.84", "28,84"), check=False),
        latitude=61.16,
    )
    with pytest.raises(bg.InputError, match="decimal degrees"):
        bg.read(changed(tmp_path, "yearmean_plus.naq", "28.84", "28 50.4"))


@pytest.mark.parametrize("minutes", [" -9.99", "542.71"])
def test_the_baseline_of_declination_is_added_once(tmp_path, minutes):
    with pytest.warns(bg.BayesgeoWarning, match="'reported'"):
        data = bg.read(changed(tmp_path, "iaga_reported_decbas.min", " -9.99", minutes))
    holds(data, D=542.71 / 60)


def test_data_marked_as_variation_are_read_without_the_check(tmp_path):
    path = CASES / "absolute_marked_variation.min"
    with pytest.raises(bg.InputError, match=r"variation data.*--no-check"):
        bg.read(path)
    with pytest.warns(bg.BayesgeoWarning, match="baselines"):
        holds(bg.read(path, check=False), X=11555.66, Z=52221.51)
    with pytest.raises(bg.InputError, match="variation data"):
        bg.read(changed(tmp_path, path.name, "QQQZ", "QQQV"), check=False)


def test_small_values_of_an_unknown_type_are_variations(tmp_path):
    path = changed(
        tmp_path, "iaga_reported_decbas.min", "20873.75     -9.99  47477.30", "3.75 -9 7"
    )
    with pytest.raises(bg.InputError, match="variation data"):
        bg.read(path)


def test_an_unknown_century_is_not_1900(tmp_path):
    name = "wdc_quiet_flag_2005.wdc"
    with pytest.raises(bg.InputError, match="'12' in columns 15 and 16"):
        bg.read(CASES / name)
    with pytest.raises(bg.InputError, match="the field of 2005"):
        bg.read(changed(tmp_path, name, "    12", "    1 "))
    assert (bg.read(changed(tmp_path, name, "    12", "    20")).year // 1 == 2005).all()
    text = (CASES / name).read_text().replace("    12", "    1 ")
    old = text.replace("1  188", "1  186").replace("1    5", "1  -32").replace("1  453", "1  430")
    assert (bg.read(written(tmp_path, old)).year // 1 == 1905).all()


def test_imagcdf():
    data = bg.read(CASES / "imag.cdf")
    holds(data, latitude=67, longitude=26, height_km=0.18, X=11555.7, Y=2490.9, Z=52221.5)
    np.testing.assert_allclose(
        (data.year - 2019) * 365 * 1440, [89 * 1440, 89 * 1440 + 1], atol=1e-4
    )


def write_imagcdf(path, **elements):
    start = cdflib.cdfepoch.compute_tt2000([2019, 3, 31, 0, 0, 0, 0, 0, 0])
    stated = {"IagaCode": "qqq", "Latitude": 67.0, "Longitude": 26.0, "Elevation": 99999.0}
    common = {"Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": []}
    with cdflib.cdfwrite.CDF(path) as file:
        file.write_globalattrs({name: {0: value} for name, value in stated.items()})
        for kind, minutes in (("Vector", [0, 1, 2]), ("Scalar", [0, 2])):
            file.write_var(
                {"Variable": f"Geomagnetic{kind}Times", "Data_Type": 33, **common},
                var_data=start + 60 * 10**9 * np.array(minutes),
            )
        for code, values in elements.items():
            about = {
                "DEPEND_0": "GeomagneticScalarTimes" if code == "S" else "GeomagneticVectorTimes",
                "UNITS": "Degrees of arc" if code == "D" else "nT",
                "FILLVAL": [1e6, "CDF_DOUBLE"],
            }
            spec = {"Variable": f"GeomagneticField{code}", "Data_Type": 45, **common}
            file.write_var(spec, about, np.array(values, dtype=float))
    return path


def test_imagcdf_with_angles_gaps_and_a_scalar_instrument(tmp_path):
    vector = {"H": [11821, 1e6, 11822], "Z": [52221, 52221, 99999]}
    data = bg.read(write_imagcdf(tmp_path / "a.cdf", D=[12.2] * 3, S=[53542, 53543], **vector))
    holds(data, H=[11821, ABSENT, 11822], Z=[52221, 52221, ABSENT], F=[53542, ABSENT, 53543])
    holds(data, D=12.2, height_km=0)
    assert set(data.table["site"]) == {"QQQ"}
    with pytest.raises(bg.InputError, match="variation data"):
        bg.read(write_imagcdf(tmp_path / "b.cdf", E=[12.2] * 3, **vector))


def test_pcdcp_is_refused_as_variation_data():
    with pytest.raises(bg.InputError, match="PCDCP file of variation data"):
        bg.read(CASES / "pcdcp.sec")


def stamped(path, *moments):
    """A file of F at these (year, month, day, hour, minute, second)."""
    times = [cdflib.cdfepoch.compute_tt2000([*moment, *[0] * 9][:9]) for moment in moments]
    common = {"Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": []}
    with cdflib.cdfwrite.CDF(path) as file:
        file.write_globalattrs({"Latitude": {0: 67.0}, "Longitude": {0: 26.0}})
        about = {"Variable": "GeomagneticTimes", "Data_Type": 33, **common}
        file.write_var(about, var_data=np.array(times))
        about = {"Variable": "GeomagneticFieldS", "Data_Type": 45, **common}
        file.write_var(about, var_data=np.full(len(times), 53500.0))
    return path


def test_imagcdf_annual_means_and_a_leap_second(tmp_path):
    holds(bg.read(CASES / "imag_annual_means.cdf"), year=[2015.5, 2016.5, 2017.5])
    seconds = (bg.read(CASES / "imag_leap_second.cdf").year - 2017) * 365 * 86400
    np.testing.assert_allclose(seconds, [-2, -1, 0, 0, 1], atol=0.01)
    with pytest.raises(bg.InputError, match="no time of its own"):
        bg.read(stamped(tmp_path / "a.cdf", (2017, 3, 1), (2017, 3, 1)))


@pytest.mark.parametrize(
    ("name", "moments", "days"),
    [
        ("a.cdf", [(2019, 1, 1), (2019, 2, 1), (2019, 4, 1)], [15.5, 45, 105]),
        ("a.cdf", [(2019, 1, 1), (2019, 1, 2)], [0.5, 1.5]),
        ("a.cdf", [(2019, 1, 1, 0), (2019, 1, 1, 1)], [1 / 48, 3 / 48]),
        ("a.cdf", [(2019, 1, 1, 0, 30), (2019, 1, 1, 1, 30)], [1 / 48, 3 / 48]),
        ("sod_2019_4.cdf", [(2019, 1, 1)], [182.5]),
        ("sod_201901_4.cdf", [(2019, 1, 1)], [15.5]),
    ],
)
def test_imagcdf_means_are_dated_at_their_middle(tmp_path, name, moments, days):
    data = bg.read(stamped(tmp_path / name, *moments))
    np.testing.assert_allclose((data.year - 2019) * 365, days, atol=1e-6)
