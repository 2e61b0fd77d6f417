"""Compressed files, zip archives, and formats that are refused by name."""

import bz2
import gzip
import lzma
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io

import bayesgeo as bg
from tests.format_samples import CASES, holds, written

MEANS = (CASES / "yearmean_plus.naq").read_bytes()


def zipped(folder, files):
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return folder / "a.zip"


def test_a_zip_of_one_file(tmp_path):
    with zipfile.ZipFile(CASES / "day.zip") as archive:
        (member,) = archive.namelist()
        unpacked = bg.read(archive.extract(member, tmp_path))
    data = bg.read(CASES / "day.zip")
    assert len(data) == 7 and data.checksum == unpacked.checksum


@pytest.mark.parametrize("library", [gzip, bz2, lzma])
def test_compressed_files(tmp_path, library):
    packed = library.compress(MEANS)
    holds(bg.read(written(tmp_path, packed), check=False), Z=[53603, 53592])
    with pytest.raises(bg.InputError, match="damaged"):
        bg.read(written(tmp_path, packed[:-20]))


def test_every_file_of_a_zip_is_read(tmp_path):
    files = {
        "1988/means.gz": gzip.compress(MEANS),
        "../imag.cdf": (CASES / "imag.cdf").read_bytes(),
        "__MACOSX/._means": b"\0",
        "README.txt": "Thanks",
    }
    with pytest.warns(bg.BayesgeoWarning, match="skipped README"):
        holds(bg.read(zipped(tmp_path, files), check=False), Z=[53603, 53592, 52221.5, 52221.5])


def test_one_file_of_a_zip_can_be_named(tmp_path):
    path = zipped(tmp_path, {"a.COF": (CASES / "two_epochs.COF").read_bytes(), "b.txt": "words"})
    with pytest.raises(bg.InputError, match=r"a\.zip.a\.COF"):
        bg.read_coefficients(path)
    assert bg.read_coefficients(path / "a.COF").at(2010).values[0] == -30000
    with pytest.raises(bg.InputError, match="no files named c"):
        bg.read(path / "c")
    with pytest.raises(bg.InputError, match="damaged zip"):
        bg.read(written(tmp_path, path.read_bytes()[:100]))


def test_a_cruise_is_refused_by_name(tmp_path):
    records = (CASES / "cruise.mgd77").read_text().splitlines()[24:]
    for path in (CASES / "cruise.mgd77", written(tmp_path, "\n".join(records))):
        with pytest.raises(bg.InputError, match="MGD77"):
            bg.read(path)


def test_other_formats_are_refused_by_name(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"F": [1.0]})
    np.savez(tmp_path / "a.npz", F=[1.0])
    pd.DataFrame({"F": [1.0]}).to_parquet(tmp_path / "a.parquet")
    with tarfile.open(tmp_path / "a.tgz", "w:gz") as archive:
        archive.add(CASES / "points.csv", "points.csv")
    written(tmp_path, "DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76\n", "a.dfn")
    written(tmp_path, " 10 500000.0 7788500.0 23323.1\n", "a.dat")
    written(tmp_path, '<?xml version="1.0"?>\n<kml xmlns="">', "a.kml")
    written(tmp_path, "BOU JAN0114 001 00 HDZF R GOL 04992548 005527 RRRRRRRRRRRRRRRR\n", "a.bou")
    names = {"mat": "MATLAB", "npz": "NumPy", "parquet": "Parquet", "tgz": "tar", "kml": "KML"}
    for suffix, name in (names | {"dfn": "ASEG-GDF", "dat": "ASEG-GDF", "bou": "IMF"}).items():
        for read in (bg.read, bg.read_points, bg.read_coefficients):
            with pytest.raises(bg.InputError, match=f"{name}.*does not read"):
                read(tmp_path / f"a.{suffix}")
