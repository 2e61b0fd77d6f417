import h5py
import numpy as np
import pytest
import xarray as xr

import bayesgeo as bg
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")


def fitted(method):
    data = bg.datasets.observatories().select(region=(-20, 15, 40, 55))
    sources = [bg.InternalKernel("core", radius=3000), bg.SiteOffsets("crust", nu=3)]
    tune = 50 if method == "nuts" else None  # a file keeps a poor chain as well as a good one
    return bg.Model(data, sources, mean=bg.datasets.igrf()).fit(method, seed=4, draws=20, tune=tune)


@pytest.fixture(scope="module")
def fit():
    return fitted("map")


@pytest.mark.parametrize("method", ["map", "nuts"])
def test_a_loaded_fit_is_the_same_fit(fit, tmp_path, method):
    import arviz

    fit = fit if method == "map" else fitted(method)

    fit.save(tmp_path / "fit.nc")
    back, points = bg.load(tmp_path / "fit.nc"), plain.scattered(5)
    xr.testing.assert_allclose(
        back.predict(points, noise=True), fit.predict(points, noise=True), rtol=1e-10
    )
    assert back.summary().equals(fit.summary())
    assert (repr(back.model), back.warnings, back.seed) == (repr(fit.model), fit.warnings, 4)
    np.testing.assert_array_equal(back.model.mean.values, fit.model.mean.values)
    assert "core.rms" in arviz.from_netcdf(tmp_path / "fit.nc")["posterior"]


def test_an_interrupted_save_leaves_the_old_file(fit, tmp_path, monkeypatch):
    def interrupted(self, path, **_):
        path.write_bytes(b"half")
        raise KeyboardInterrupt

    (tmp_path / "fit.nc").write_bytes(b"old")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.save(tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_data_that_were_changed_in_the_file_are_noticed(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        file["bayesgeo_data/Z"][0] += 1
    with pytest.raises(bg.InputError, match="do not match their checksum"):
        bg.load(tmp_path / "fit.nc")


def test_truncated_foreign_and_future_files_are_refused(fit, tmp_path):
    path = tmp_path / "fit.nc"
    fit.save(path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["bayesgeo_format"] = 99
    with pytest.raises(bg.InputError, match="Upgrade"):
        bg.load(path)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(bg.InputError, match="damaged or cut short"):
        bg.load(path)
    xr.Dataset({"a": ("x", [1])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(bg.InputError, match="not a bayesgeo fit"):
        bg.load(path)
