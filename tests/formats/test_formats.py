"""Each format on a small sample written here."""

from functools import partial

import cdflib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgeo as bg
from tests import plain
from tests.format_samples import holds, written

IAGA = """\
 Format                 IAGA-2002                                    |
 IAGA Code              NGK                                          |
 Geodetic Latitude      52.07                                        |
 Geodetic Longitude     12.68                                        |
 Elevation              78                                           |
 Reported               FHDZ                                         |
 Data Type              definitive                                   |
 # a remark                                                          |
DATE       TIME         DOY     NGKF      NGKH      NGKD      NGKZ   |
2020-02-29 00:00:00.000 060     88888.00  18900.00    258.00  45900.00
2020-02-29 12:00:00.000 060     88888.00  18910.00    264.00  99999.00
2020-02-29 24:00:00.000 060     88888.00  99999.00  99999.00  99999.00
"""
YEARMEAN = """\
                       ANNUAL MEAN VALUES
                    SOMEWHERE,  XYZ,   NOWHERE
        COLATITUDE: 38.00  LONGITUDE: 1.50 W   ELEVATION: 50 meters
 YEAR       D         I        H      X      Y      Z      F  * ELE  Note
 2015.500  -0 59.0  66 30.0  19300  19297   -331  44387  48401 A XYZF
 2016.000  -0  1.8   0  0.0      0      0    -10      0      0 J XYZF    1
 2016.500  -0 48.0 999 99.9  19310  19308   -270 999999 999999 I XYZF

 2015.500  -0 59.0  66 30.0  19305  19302   -331  44387  48403 Q XYZF
 2016.000  -0  1.8   0  0.0      0      0    -10      0      0 J XYZF    1
"""
WDC = (
    "ESK8901D02    18 -18"
    + "-300" * 23
    + "9999"
    + "9999\n"
    + "ESK8901H02    1  160"
    + " 500" * 25
    + "\n"
)
ANNUAL = """\
Code   Colat Long   alt(m) year    D         I        H      X     Y      Z      F
NAN   40.000  14.000  -999 1917.5   -7.000  888.888  88888  88888  88888  88888  88888
"""
SURVEY = "{:_<15} 2000.500   {} 010.000     0.500  66.000 19800.  19799.    173.  44472. 48680. {:4d} 9 915      651112221   0{:5}\n"
GEOMAGIA = """\
Generated using GEOMAGIA50
Age[yr.AD],Ba[microT],SigmaBa[microT],Dec[deg.],Inc[deg.],Alpha95[deg.],SiteLat[deg.],SiteLon[deg.]
  -500,   61.50,    3.00,  350.00,   60.00,    2.448,   45.0,  256.0
   100, -999.00, -999.00, -999.00,   55.00,  -999.00,   45.0,   10.0
"""
VIRES = "Spacecraft,Timestamp,Latitude,Longitude,Radius,B_NEC\nA,2016-07-02T00:00:00Z,0.2,-102.7,6828390,{23430;2930;7000}\n"


@pytest.fixture
def saved(tmp_path):
    return partial(written, tmp_path)


def test_iaga_2002(saved):
    data = bg.read(saved(IAGA))
    holds(
        data,
        D=[4.3, 4.4],
        Z=[45900, np.nan],
        year=2020 + np.array([59, 59.5]) / 366,
        height_km=0.078,
    )
    assert "Left out 1 of 3" in data.notes[0]
    holds(data.means("month"), H=[18905], Z=[45900])
    with pytest.raises(bg.InputError, match="variation data"):
        bg.read(saved(IAGA.replace("definitive", "Variation")))
    blank = saved(IAGA.replace("52.07", "").replace("12.68", ""))
    assert bg.read(blank).table["latitude"].iloc[0] == pytest.approx(52.07, abs=0.01)
    holds(bg.read(blank, location=(52, 13, 0.1)), longitude=13)
    with pytest.raises(bg.InputError, match="QQQ is not in the list"):
        bg.read(saved(blank.read_text().replace("NGK", "QQQ")))


def test_yearmean_applies_its_jumps_once(saved):
    holds(
        bg.read(saved(YEARMEAN)),
        Y=[-321, -270],
        D=[-57.2 / 60, -0.8],
        Z=[44387, np.nan],
        longitude=-1.5,
        latitude=52,
    )


def test_wdc_hourly_with_negative_bases_and_old_centuries(saved):
    table = bg.read(saved(WDC), check=False).table
    assert table["D"].dropna().tolist() == [-18.5] * 23
    assert table["year"].iloc[0] == pytest.approx(1889 + (1 + 0.5 / 24) / 365)
    assert table.dropna(subset="H")["year"].min() // 1 == 1989 and table["H"].max() == 16500


def test_bgs_annual_means(saved):
    data = bg.read(saved(ANNUAL))
    holds(data, latitude=50, D=-7, height_km=0)
    assert list(data.table) == ["site", "year", "latitude", "longitude", "height_km", "D"]
    assert data.table["site"].item() == "NAN"


def test_survey_records_tell_metres_from_tens(saved):
    rows = [("Hill", "40.000", 45, "A"), ("Hill", "40.100", 45, "B"), ("Top", "40.200", 900, "B")]
    with pytest.warns(bg.BayesgeoWarning, match="guessed to be metres"):
        data = bg.read(saved("".join(SURVEY.format(*row) for row in rows)))
    holds(data, height_km=[0.45, 0.045, 0.9], latitude=[50, 49.9, 49.8], Y=173)
    assert data.table["site"].tolist() == ["Hill", "Hill (2)", "Top"]


def test_geomagia(saved):
    holds(
        bg.read(saved(GEOMAGIA)),
        F=[61500, np.nan],
        D=[-10, np.nan],
        I_sd=[1.0001, np.nan],
        D_sd=[2.0002, np.nan],
    )


@pytest.mark.parametrize("factor", [1, 10])
def test_archaeomagnetic_tables_in_degrees_or_tenths(saved, factor):
    text = f"t,lat,lon,F,dF,D,dD,I,dI,rad\n0,40,16,,,{-2 * factor},{6 * factor},{61 * factor},{2 * factor},6371.2\n"
    holds(bg.read(saved(text)), D=-2, I=61, D_sd=6, radius_km=6371.2)


def test_vires_csv_and_dataset(saved):
    expected = {"X": 23430, "Z": 7000, "radius_km": 6828.39, "year": 2016.5}
    holds(bg.read(saved(VIRES)), **expected)
    variables = {
        name: ("Timestamp", [value])
        for name, value in {"Latitude": 0.2, "Longitude": -102.7, "Radius": 6828390.0}.items()
    }
    variables["B_NEC"] = (("Timestamp", "NEC"), [[23430.0, 2930, 7000]])
    holds(bg.read(xr.Dataset(variables, {"Timestamp": pd.to_datetime(["2016-07-02"])})), **expected)


def write_cdf(path, **variables):
    epoch = cdflib.cdfepoch.compute_epoch([2016, 7, 2, 0, 0, 0, 0])
    variables |= {
        "Timestamp": [epoch],
        "Latitude": [0.2],
        "Longitude": [-102.7],
        "Radius": [6828390.0],
    }
    with cdflib.cdfwrite.CDF(path) as file:
        for name, values in variables.items():
            values = np.array([epoch] if values is None else values, dtype=float)
            kind = 31 if name.startswith("Timestamp") else 45
            spec = {
                "Variable": name,
                "Data_Type": kind,
                "Num_Elements": 1,
                "Rec_Vary": True,
                "Dim_Sizes": list(values.shape[1:]),
            }
            file.write_var(spec, var_data=values)
    return path


def test_cdf_files_differ_in_their_axes(tmp_path):
    swarm = bg.read(write_cdf(tmp_path / "a.cdf", B_NEC=[[23430, 2930, 7000]]))
    path = write_cdf(
        tmp_path / "b.cdf",
        B_OB=[[-7000, -23430, 2930]],
        sigma_OB=[[1, 2, 3]],
        B_SV=[[np.nan, 0, np.nan]],
        Timestamp_SV=None,
    )
    for data in (swarm, bg.read(path)):
        holds(data, X=[23430], Y=[2930], Z=[7000], radius_km=[6828.39], year=[2016.5])
    holds(bg.read(path), X_sd=2, Y_sd=3, Z_sd=1)
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(bg.InputError, match="damaged"):
        bg.read(path)


def test_files_combine_and_none_counts_twice(saved):
    data = bg.read(saved(IAGA, "a"), saved(VIRES, "b"), saved(IAGA, "c"))
    assert len(data) == 3
    assert "each keep their own frame" in data.notes[-1]
    np.testing.assert_allclose(np.linalg.norm(data.positions[2]), 6828.39)


DIPOLES = {
    "cof": "  2020.0  TEST  1/1/2020\n 1 0 -30000 0 10 0\n 1 1 -1500 5000 0 -20\n99999999\n",
    "table": "# title\nc/s deg ord IGRF SV\ng/h n m 2020.0 2020-25\ng 1 0 -30000 10\ng 1 1 -1500 0\nh 1 1 5000 -20\n",
    "shc, 7 fields": "1 1 2 2 1 2020 2025\n2020 2025\n1 0 -30000 -29950\n1 1 -1500 -1500\n1 -1 5000 4900\n",
    "shc, unsigned h": "# c\n1 1 2 2 1\n2020.0 2025.0\n1 0 -3.0D4 -29950\n1 1 -1500 -1500\n1 1 5000 4900\n",
    "shc, constant pieces": "1 1 3 1 1\n2019 2020.5 2022\n1 0 0 -29990 -29990\n1 1 0 -1500 -1500\n1 -1 0 4980 4980\n",
    "plain": "n m g h\n1 0 -29990 0\n1 1 -1500 4980\n",
    "signed": "n,m,mean,sd\n1,0,-29990,1\n1,1,-1500,1\n1,-1,4980,1\n",
    "semicolons": "n;m;g;h\n1;0;-29990,0;0\n1;1;-1500,0;4980,0\n",
}


@pytest.mark.parametrize("form", DIPOLES)
def test_coefficient_files(saved, form):
    np.testing.assert_allclose(
        bg.read_coefficients(saved(DIPOLES[form])).at(2021).values, [-29990, -1500, 4980]
    )
    with pytest.raises(bg.InputError, match=r"missing|no coefficient file"):
        bg.read_coefficients(saved(DIPOLES[form].rsplit("\n", 2)[0]))


def test_a_dataframe_with_dates_in_its_index():
    frame = pd.DataFrame({"Lat": 50.0, "Lon": 10.0, "F": [48000.0]}, pd.to_datetime(["2020-07-02"]))
    holds(bg.read(frame), year=2020.5, F=48000)
    holds(bg.read(bg.datasets.igrf().evaluate(plain.scattered(3, year=2000.0))), year=2000)


GRID = "{},lon,{}\n-45,0,20\n-45,180,40\n45,0,60\n45,180,80\n"


@pytest.mark.parametrize(
    ("title", "km"), [("susc", 1), ("susc_m", 1e-3), ("susc [m]", 1e-3), ("susc (cm)", 1e-5)]
)
def test_a_grid_is_converted_to_km(saved, title, km):
    grid = bg.crust.read_grid(saved(GRID.format("lat", title)))
    np.testing.assert_allclose(grid, km * np.array([[20, 40], [60, 80]]))
    assert grid.dims == ("latitude", "longitude") and grid.attrs["units"] == "km"


def test_a_grids_comma_must_be_beyond_doubt(saved):
    text = "lat;lon;susc_m\n-45;0;1,234\n-45;180;2,500\n45;0;3,125\n45;180;{}\n"
    with pytest.raises(bg.InputError, match="decimals or thousands"):
        bg.crust.read_grid(saved(text.format("4,750")))
    assert bg.crust.read_grid(saved(text.format("4,75")))[0, 0] == pytest.approx(1.234e-3)


def test_a_comma_that_is_not_in_a_grids_numbers_does_not_matter(saved):
    path = saved(
        "lat;lon;susc;area\n-45;0;1;1,234\n-45;180;2;1,234\n45;0;3;1,234\n45;180;4;1,234\n"
    )
    assert bg.crust.read_grid(path).sum() == 10
    assert bg.crust.read_grid(path, variable="area", labels=True)[0, 0] == "1,234"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("# longitude is positive west\n" + GRID.format("lat", "susc"), "north and east"),
        ("# west longitudes are positive\n" + GRID.format("lat", "susc"), "north and east"),
        ("# positive west longitude\n" + GRID.format("lat", "susc"), "north and east"),
        ("# longitude in degrees west\n" + GRID.format("lat", "susc"), "north and east"),
        ("# units: m\n" + GRID.format("lat", "susc"), "unit in the title"),
        ("# susceptibility in SI m\n" + GRID.format("lat", "susc"), "unit in the title"),
        (GRID.format("lat", "susc (10^-3 SI km)"), "no plain length"),
        (GRID.partition("\n")[2], "needs the columns latitude and longitude"),
    ],
)
def test_a_grid_whose_meaning_is_in_doubt_is_refused(saved, text, said):
    with pytest.raises(bg.InputError, match=said):
        bg.crust.read_grid(saved(text))


@pytest.mark.parametrize(
    "remark",
    [
        "west longitudes are negative", "longitude in degrees east", "units: SI km",
        "longitude from 180 degrees west to 180 degrees east", "made from a 30 m model of heights",
    ],
)  # fmt: skip
def test_a_remark_that_agrees_with_a_grid_changes_nothing(saved, remark):
    grid = bg.crust.read_grid(saved(f"# {remark}\n" + GRID.format("lat", "susc")))
    np.testing.assert_allclose(grid, [[20, 40], [60, 80]])


def test_a_grids_first_comma_may_come_late(saved):
    places = [(lat, lon) for lat in range(-89, 90, 2) for lon in range(0, 360, 2)]
    rows = [f"{lat};{lon};{'0' if lat < -20 else '1,250'}\n" for lat, lon in places]
    with pytest.raises(bg.InputError, match="decimals or thousands"):
        bg.crust.read_grid(saved("lat;lon;susc\n" + "".join(rows)))


def test_a_grid_in_a_spreadsheet_is_refused_by_name(saved, tmp_path):
    bg.write(pd.read_csv(saved(GRID.format("lat", "susc"))), tmp_path / "grid.xlsx")
    with pytest.raises(bg.InputError, match="Save its sheet as CSV"):
        bg.crust.read_grid(tmp_path / "grid.xlsx")


@pytest.mark.parametrize("units", ["1e3 m", "10^3 m", "1000 m", "A/m", "m3 kg-1"])
def test_a_netcdf_grids_unit_must_be_a_plain_length(saved, tmp_path, units):
    grid = bg.crust.read_grid(saved(GRID.format("lat", "susc")))
    grid.assign_attrs(units=units).to_netcdf(tmp_path / "grid.nc")
    with pytest.raises(bg.InputError, match="no plain length"):
        bg.crust.read_grid(tmp_path / "grid.nc")


@pytest.mark.parametrize(("units", "km"), [("SI m", 1e-3), ("SI*m", 1e-3), ("km (from m)", 1)])
def test_a_netcdf_grids_length_is_found_among_its_units(saved, tmp_path, units, km):
    grid = bg.crust.read_grid(saved(GRID.format("lat", "susc")))
    grid.assign_attrs(units=units).to_netcdf(tmp_path / "grid.nc")
    np.testing.assert_allclose(bg.crust.read_grid(tmp_path / "grid.nc"), grid * km)


def test_a_grids_fill_values_are_not_taken_for_rock(saved):
    blank = GRID.format("lat", "susc").replace(",60", ",1.70141e38")
    assert bg.crust.read_grid(saved(blank)).isnull().sum() == 1
    grid = xr.DataArray(
        np.ones((18, 36)), {"lat": np.arange(-85, 90, 10), "lon": range(0, 360, 10)}
    )
    grid[3, 4] = -99.9
    with pytest.warns(bg.BayesgeoWarning, match="in 1 of the grid's cells"):
        bg.crust.induced_field(grid, bg.datasets.igrf().at(2020), 2)


def test_a_grids_skipped_rows_are_counted(saved):
    with pytest.warns(bg.BayesgeoWarning, match="Skipped 1 row"):
        bg.crust.read_grid(saved(GRID.format("lat", "susc") + "# 0,0,10\n"))


@pytest.mark.parametrize("title", ["lat (south positive)", "lat (min)"])
def test_a_grid_on_other_axes_is_refused(saved, title):
    with pytest.raises(bg.InputError, match="degrees north and east"):
        bg.crust.read_grid(saved(GRID.format(title, "susc")))


def test_a_geocentric_archaeomagnetic_record_without_its_radius_stays_geocentric(saved):
    text = (
        "t,lat,lon,h,geoc,rad,I,dI,alpha95\n900,45,10,0,1,6370,60,2,\n950,46,10,100,1,,61,,-999\n"
    )
    holds(bg.read(saved(text)), radius_km=[6370, 6371.3], I_sd=[2, np.nan])
