"""MagIC's data model for ages, overprints and errors; and GEOMAGIA's ages."""

import numpy as np
import pytest

import bayesgeo as bg
from tests.format_samples import CASES, changed, holds, written

pytestmark = pytest.mark.filterwarnings("error::bayesgeo.BayesgeoWarning")
NONE = np.nan
AD = "Years AD (+/-)"


@pytest.fixture
def read(tmp_path):
    def read(titles, *rows, after=""):
        lines = ["tab|sites", f"lat|lon|{titles}", *(f"45|10|{row}" for row in rows), after]
        return bg.read(written(tmp_path, "\n".join(lines).replace("|", "\t")))

    return read


@pytest.mark.parametrize(
    ("name", "expected", "note"),
    [
        ("ages_table", {"year": [1150, 800], "year_sd": 30}, "2 rows take their age"),
        ("years_ad", {"year": [1150, 800]}, "age_sigma in 2 rows"),
        ("secondary", {"D": [17]}, "2 rows of overprints"),
        ("repeats", {"D": [8.4, 11.2]}, "2 results that repeat"),
        ("sigma_percent", {"F_sd": [3000, 10000]}, "converted from T"),
        ("unoriented_core", {"I": [31, 25]}, "α95"),
    ],
)
def test_each_case(name, expected, note):
    data = bg.read(CASES / f"magic_{name}.txt")
    holds(data, **expected)
    assert note in data.notes[0]


def test_impossible_values_are_counted():
    with pytest.warns(bg.BayesgeoWarning, match=r"1 value of int_abs(_sigma)? that cannot be"):
        data = bg.read(CASES / "magic_impossible.txt")
    holds(data, F=[56000, NONE, 64000], F_sd=[NONE, NONE, 2000])


@pytest.mark.parametrize("time", [bg.Process(), bg.Splines(count=5)])
def test_a_fit_names_the_undated_line(time):
    data = bg.read(CASES / "magic_some_undated.txt")
    core = bg.SphericalHarmonics("core", degree=1, time=time)
    with pytest.raises(bg.InputError, match=r"line 6\..*--years=600:1350"):
        bg.Model(data, [core], mean=bg.datasets.igrf().at(2000))
    assert len(data.select(years=(600, 1350))) == 5


def test_the_order_in_which_ages_are_sought(read):
    ages = [
        ">>>>>\ntab|ages\nlocation|site|sample|age|age_sigma|age_unit",
        f"A|own||500|10|{AD}",
        f"A|same||1000|25|{AD}",
        f"A|two||900|30|{AD}\nA|two||980|30|{AD}\nA|two|t1|100|5|{AD}",
        "A|sample|s1|1.2|0.05|ka",
        f"B|none||700|10|{AD}\nA|none||old||",
        ">>>>>\ntab|locations\nlocation|age_low|age_high|age_unit",
        f"A|0|1900|{AD}",
    ]
    sites = [f"A|own|1100|{AD}", f"A|same|1000|{AD}", "A|two||", "A|sample||", "A|none||"]
    titles = "location|site|age|age_unit|dir_inc"
    data = read(titles, *(f"{site}|60" for site in sites), after="\n".join(ages))
    holds(data, year=[1100, 1000, 940, 750, NONE], year_sd=[NONE, 25, 50, 50, NONE])
    with pytest.warns(bg.BayesgeoWarning, match="take their location's"):
        data = read(titles, "A|lone|||60", after="\n".join(ages))
    holds(data, year=[950], year_sd=1900 / 12**0.5)


def test_an_overprint_goes_with_its_repeats_and_lends_no_age(read):
    data = read(
        "site|age|age_unit|dir_comp_name|dir_nrm_origin|dir_tilt_correction|dir_dec|dir_inc",
        f"a|1900|{AD}|LT|S|0|2|66",
        f"a|1900|{AD}|||0|2|66",
        f"a|1900|{AD}|LT||100|9|50",
        f"a|1100|{AD}|||||",
        "a|||HT||0|17|62",
    )
    holds(data, year=[1100], D=[17])


def test_results_that_differ_or_have_their_own_source_are_kept(read):
    rows = ["a|50e-6||", "a|50.2e-6|2e-6|LP-PI-TRM", "a|51e-6|2e-6|LP-PI-M", "a|60e-6|2e-6|"]
    data = read("site|int_abs|int_abs_sigma|method_codes", *rows)
    holds(data, F=[50200, 51000, 60000], F_sd=2000)


def test_a_core_without_azimuth_gives_no_declination(read):
    data = read("site|dir_tilt_correction|dir_dec|dir_inc", "a|-2|123|60", "b|-1|5|61", "c|0|5|62")
    holds(data, D=[NONE, 5], I=[60, 62])


@pytest.mark.parametrize("count", ["dir_n_samples|1001", "dir_r|981"])
def test_an_error_from_fishers_precision(read, count):
    title, value = count.split("|")
    data = read(f"site|dir_inc|dir_k|{title}", f"a|60|50|{value}")
    # For many directions, each component of the mean has the variance 1 / (k R), to order 1 / N.
    assert data.table["I_sd"].item() == pytest.approx(np.degrees((50 * 981) ** -0.5), rel=3 / 1001)


def test_a_position_may_be_rounded_on_some_rows(tmp_path):
    text = "tab|sites\nsite|lat|lon|int_abs\na|45.12345|10|\na|45.1235|10|\na|||5e-5"
    holds(bg.read(written(tmp_path, text.replace("|", "\t"))), latitude=[45.12345])


def test_a_sites_table_without_its_first_line(tmp_path):
    path = changed(tmp_path, "magic_sigma_percent.txt", "tab delimited\tsites\n", "")
    holds(bg.read(path), year=[1100, 1300], F=[60000, 50000])


def test_sites_with_nothing_to_use(read):
    with pytest.raises(bg.InputError, match="averaged by site"):
        read("site", "a")
    with pytest.raises(bg.InputError, match=r"none of its results.*overprints"):
        read("site|dir_inc|dir_nrm_origin", "a|60|s")


def test_geomagias_unknown_age_and_its_range(tmp_path):
    data = bg.read(CASES / "geomagia_unknown_age.csv")
    holds(data, year=[NONE, 1200], year_sd=[NONE, 200 / 12**0.5])
    data = bg.read(
        changed(tmp_path, "geomagia_unknown_age.csv", "-1,-1,-1,35.0,3.0", "9,9,1,35,-1")
    )
    holds(data, year_sd=[NONE, 200 / 12**0.5], F_sd=[NONE, 3000])
