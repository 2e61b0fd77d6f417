"""A number that cannot be used is named as the cause, and nothing else is."""

import re
from pathlib import Path

import numpy as np
import pytest

import bayesgeo as bg
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FILES = {
    "AGES": plain.TESTS / "format_4/uncertain_ages.nc",
    "CONE": plain.TESTS / "format_4/default_cone.nc",
    "DATA": plain.TESTS / "cases/fits/fit_one_date.csv",
}
SYNTH = "synth igrf --year 2020"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("curve AGES --at 47,2 --years 1000", "a span of time: a first and a last.*900:1100"),
        ("date AGES DATA --years 1000", "a span of time"),
        ("curve AGES --at 47,2 --years nan:1000", "--years takes.*'nan:1000'"),
        ("curve AGES --at 47,2 --years 0:inf", "both finite"),
        ("curve AGES --at 47,2 --years 1200:1000", "1000 is not after 1200. Swap"),
        ("curve AGES --dipole --years 1000:1000", "For one date, use predict"),
        ("curve AGES --at 47", "--at takes a latitude and a longitude"),
        ("curve AGES --at 47,400", "longitude of a curve.*not 400"),
        ("curve AGES --at 47,2 --within -1", "distance of 0 km or more, not -1"),
        (f"{SYNTH} --grid inf", "grid step.*not inf"),
        (f"{SYNTH} --grid 1e-320", "grid step.*at least"),
        ("predict CONE --grid inf", "grid step.*not inf"),
        ("predict CONE --grid 1e-320", "grid step.*at least"),
        ("predict CONE --year 2005 --grid 400", "No point lies where the model holds"),
        (f"{SYNTH} --grid 90 --height nan", "height_km is missing or infinite"),
        (f"{SYNTH} --grid 90 --radius inf", "radius_km is missing or infinite"),
        (f"{SYNTH} --grid 90 --region 0,inf,0,1", "four finite numbers"),
        (f"{SYNTH} --grid 90 --region 0,1,-100,0", "-90 ≤ south"),
        (f"{SYNTH} --grid 90 --region 0,1000,0,1", "region's longitudes"),
        ("synth igrf --grid 90 --year nan", "--year.*'nan' is no date"),
        ("predict AGES --grid 90 --year inf", "--year.*'inf' is no date"),
        ("read DATA --years 2000:1000", "in that order"),
        ("read DATA --years nan", "--years takes.*'nan'"),
        ("read DATA --cap 47,2,-1", "half-angle of 0° or more"),
        ("read DATA --cap 100,2,100", "latitude of the cap's centre.*not 100"),
        ("read DATA --location 100,2,0", "latitude of the location.*not 100"),
        ("read DATA --location 47,2,inf", "A location is.*inf"),
    ],
)
def test_a_flag(cli, command, cause):
    status, _, messages = cli(*(FILES.get(word, word) for word in command.split()))
    assert status == 2 and re.search(cause, messages), messages
    assert "encountered" not in messages  # as NumPy warns


@pytest.mark.validation
def test_data_of_one_date_give_a_curve_over_the_years_that_are_offered(cli):
    bg.load_model("archaeo", bg.read(FILES["DATA"])).fit("map", seed=0).save("fit.nc")
    for wanted in (["--at", "47,2"], ["--dipole"]):
        status, _, messages = cli("curve", "fit.nc", *wanted)
        assert status == 2 and "All the data are dated 1000" in messages
    remedy = re.search(r"--years=[-\d:]+", messages)[0]
    assert cli("curve", "fit.nc", "--dipole", remedy)[0] == 0


@pytest.mark.parametrize("version", ['"2"', "0", "-1", "2.5", "nan", "[2]"])
def test_no_upgrade_reads_a_version_that_is_no_later_one(tmp_path, version):
    path = Path(tmp_path, "model.toml")
    path.write_text(f"version = {version}\n")
    with pytest.raises(bg.InputError, match=r"the number 1 or 2.*`version = 2`, without quotes"):
        bg.load_model(path, bg.datasets.observatories())


def test_the_same_in_python():
    with pytest.raises(bg.InputError, match="grid step"):
        bg.grid(np.inf)
    with pytest.raises(bg.InputError, match="year is infinite"):
        bg.points(50, 10, year=np.inf)
    with pytest.raises(bg.InputError, match="a first and a last"):
        bg.datasets.observatories().select(years=2001)
