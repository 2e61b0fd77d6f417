"""VirES serves true north, east and centre, in every container."""

import cdflib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgeo as bg
from tests.format_samples import CASES, changed, holds, written

NEC = [7960.6, -3523.2, 43447.5]
FIRST = {"X": NEC[0], "Y": NEC[1], "Z": NEC[2], "X_sd": 1, "Y_sd": 2, "Z_sd": 3, "site": "N65W051"}


def first_record(data, names):
    return data.table.iloc[0][list(names)].to_dict()


def as_dataset(name):
    file = cdflib.CDF(CASES / name)
    found = {name: file.varget(name) for name in file.cdf_info().zVariables}
    times = cdflib.cdfepoch.to_datetime(found.pop("Timestamp"))
    variables = {n: (("Timestamp", "NEC")[: values.ndim], values) for n, values in found.items()}
    return xr.Dataset(variables, {"Timestamp": times, "NEC": list("NEC")})


def test_virtual_observatories():
    assert first_record(bg.read(CASES / "vires_vobs.cdf"), FIRST) == FIRST


def test_their_rates():
    expected = {"X_rate": 43.0, "Y_rate": 41.9, "Z_rate": -16.8, "Z_rate_sd": 3, "span_years": 1}
    assert first_record(bg.read(CASES / "vires_vobs_sv.cdf"), expected) == expected


def test_a_new_baseline_is_a_new_site():
    assert bg.read(CASES / "vires_aux_obsh.cdf").table["site"].tolist() == ["NGK", "NGK1"]


@pytest.mark.parametrize("name", ["vires_vobs.cdf", "vires_vobs_sv.cdf", "vires_aux_obsh.cdf"])
@pytest.mark.validation
def test_every_container_gives_the_same_table(tmp_path, name):
    dataset = as_dataset(name)
    dataset.to_netcdf(tmp_path / "saved.nc", engine="h5netcdf")
    frame = pd.DataFrame(
        {name: list(array.values) for name, array in dataset.items()}, dataset.indexes["Timestamp"]
    )
    cells = frame.map(lambda cell: "{%s;%s;%s}" % tuple(cell) if np.ndim(cell) else cell)  # noqa: UP031
    text = written(tmp_path, cells.to_csv(date_format="%Y-%m-%dT%H:%M:%SZ"))
    expected = bg.read(CASES / name, check=False).table.reset_index(drop=True)
    for source in (dataset, tmp_path / "saved.nc", frame, text):
        pd.testing.assert_frame_equal(
            bg.read(source, check=False).table.reset_index(drop=True), expected
        )


def test_the_axes_are_known_without_site_codes():
    data = bg.read(as_dataset("vires_vobs.cdf").drop_vars("SiteCode"))
    assert first_record(data, "XYZ") == dict(zip("XYZ", NEC, strict=True))


def test_a_dataset_reshaped_by_site():
    place = {"SiteCode": "N65W051", "Latitude": 65.0, "Longitude": -51.0, "Radius": 6861200.0}
    dataset = xr.Dataset(
        {"B_CF": (("Site", "Timestamp", "NEC"), [[NEC, np.add(NEC, 10)]])},
        {name: ("Site", [value]) for name, value in place.items()}
        | {"Timestamp": pd.to_datetime(["2018-01-01", "2019-01-01"])},
    )
    holds(bg.read(dataset), X=[7960.6, 7970.6], year=[2018, 2019], latitude=65)


def test_zeros_under_flag_255_are_missing():
    dataset = as_dataset("vires_aux_obsh.cdf").assign(
        Flags_B=("Timestamp", [0, 255]),
        F=("Timestamp", [0, 49551.6]),
        Flags_F=("Timestamp", [255, 0]),
    )
    dataset["B_NEC"][1] = 0
    holds(bg.read(dataset), X=[18745.6, np.nan], F=[np.nan, 49551.6])


def test_a_vector_in_the_instruments_frame_is_refused():
    dataset = as_dataset("vires_aux_obsh.cdf")
    with pytest.raises(bg.InputError, match="not in north, east and centre"):
        bg.read(dataset.assign(B_VFM=dataset["B_NEC"]), variable="B_VFM")


def labelled(labels):
    place = {"Latitude": [50.0, 51], "Longitude": [10.0, 10], "Radius": [6830e3] * 2}
    variables = {name: ("Timestamp", values) for name, values in place.items()}
    variables["B_NEC"] = (("Timestamp", "NEC"), [[1.0, 2, 30], [4, 5, 60]])
    times = pd.date_range("2016-10-01", periods=2, freq="min")
    return xr.Dataset(variables, {"Timestamp": times, "NEC": labels})


@pytest.mark.parametrize("labels", [list("NEC"), ["north", "east", "centre"], [0, 1, 2]])
def test_the_labels_of_a_vectors_axis_are_obeyed(labels):
    shuffled = labelled(labels).isel(NEC=[2, 0, 1])
    for source in (shuffled, shuffled.transpose(), shuffled.to_dataframe()):
        assert bg.read(source).table[list("XYZ")].to_numpy().tolist() == [[1, 2, 30], [4, 5, 60]]


def test_other_labels_are_refused():
    with pytest.raises(bg.InputError, match="labelled r, theta, phi"):
        bg.read(labelled(["r", "theta", "phi"]))


def test_times_as_numbers(tmp_path):
    assert bg.read(CASES / "vires_unix.csv").year[0] == pytest.approx(2016 + 0.5 / 366, abs=1e-9)
    with pytest.warns(bg.BayesgeoWarning, match="taken as days"):
        year = bg.read(CASES / "vires_mjd2000.csv").year[0]
    assert year == pytest.approx(2005 + (1990.5 - 1827) / 365, abs=1e-9)
    assert bg.read(changed(tmp_path, "vires_mjd2000.csv", "-,1990", "A,2016")).year[0] == 2016.5
