"""No command destroys a file, and what must fail does so before the work."""

import gzip
import os
import shutil
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgeo as bg
from bayesgeo import limits
from bayesgeo.field.sphere.susceptibility import ClassMap
from bayesgeo.formats.io import output

FIT = "fit fit.csv --model small.toml"
slow = pytest.mark.validation
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and setpriv")


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "cases/limits", tmp_path, dirs_exist_ok=True)
    bg.datasets.igrf().truncate(1).to_shc(tmp_path / "core.shc")
    model = (tmp_path / "small.toml").read_text()
    (tmp_path / "named.toml").write_text(model.replace("igrf", "core.shc"))
    (tmp_path / "fine.toml").write_text(model + "time={count=3000}")
    (tmp_path / "dotted.toml").write_text("mean" + ".a" * 2000 + " = 1")
    (tmp_path / "old.nc").write_text("stands for a fit")
    (tmp_path / "link").symlink_to("fit.csv")
    (tmp_path / "hard").hardlink_to(tmp_path / "fit.csv")
    (tmp_path / "dangling").symlink_to("new.nc")
    (tmp_path / "here").symlink_to(".")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "fit.csv", "fit.csv")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (f"{FIT} -o fit.csv", "overwrite the input"),
        (f"{FIT} -o small.toml", "overwrite the input"),
        (f"{FIT} -o link", "overwrite the input"),
        (f"{FIT} -o hard", "overwrite the input"),
        (f"{FIT} -o a.nc --report here/fit.csv", "overwrite the input"),
        (f"{FIT} -o a.nc --report a.nc", "the same file"),
        (f"{FIT} -o new.nc --report dangling", "the same file"),
        ("fit fit.csv --model named.toml -o core.shc", "overwrite the input"),
        ("read survey.csv link -o fit.csv", "overwrite the input"),
        ("read a.zip/fit.csv -o a.zip", "overwrite the input"),
        ("synth core.shc survey.csv -o core.shc", "overwrite the input"),
        ("synth igrf survey.csv -o survey.csv", "overwrite the input"),
        ("crust fit.csv --degree 2 --core core.shc -o core.shc", "overwrite the input"),
        ("summary old.nc -o old.nc", "overwrite the input"),
        ("predict old.nc survey.csv -o survey.csv", "overwrite the input"),
        ("coefficients old.nc --source a -o old.nc", "overwrite the input"),
        ("compare a.nc old.nc -o old.nc", "overwrite the input"),
        ("report old.nc -o a.html --json old.nc", "overwrite the input"),
        ("report old.nc -o a.html --json a.html", "the same file"),
        ("predict old.nc survey.csv -o absent/a.csv", "there is no folder"),
        (f"{FIT} -o {'a' * 300}", "too long"),
        (f"fit fit.csv --model {'a' * 300}.toml -o a.nc", "too long"),
        pytest.param(f"{FIT} -o /dev/full", "No space", marks=on_linux),
        ("fit fit.csv --model deep.toml -o a.nc", "error: deep.toml"),
        ("fit fit.csv --model dotted.toml -o a.nc", "dotted.toml"),
        (f"{FIT} -o a.nc --draws 1000000000", "over the limit"),
        pytest.param(f"{FIT} -o a.nc --tune 1000000000", "over the limit", marks=slow),
        pytest.param(f"{FIT} -o a.nc --chains 100000", "over the limit", marks=slow),
        ("fit fit.csv --model spl5000.toml -o a.nc", "fewer splines"),
        pytest.param("fit fit.csv --model fine.toml -o a.nc", "one for each datum", marks=slow),
        pytest.param("fit fit.csv --model deg300spl.toml -o a.nc", "fewer splines", marks=slow),
    ],
    ids=lambda text: text[:60],
)
def test_refusals_leave_every_file_as_it_was(cli, folder, command, reason):
    before = contents(folder)
    status, _, messages = cli(*command.split())
    assert status == 2 and reason in messages
    assert contents(folder) == before


def test_an_output_keeps_its_links_and_permissions(cli, folder):
    (folder / "fit.csv").chmod(0o600)
    assert cli("model", "cap", "-o", "link")[0] == cli("model", "cap", "-o", "é" * 120)[0] == 0
    assert (folder / "fit.csv").read_text() == (folder / ("é" * 120)).read_text()
    assert (folder / "link").is_symlink() and (folder / "fit.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("kind", ["gzip", "zip", "plain"])
def test_a_refusal_for_size_takes_little_memory(tmp_path, monkeypatch, kind):
    path, rows = tmp_path / "large", b"1,2,3\n" * 2**20
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**26)
    if kind == "gzip":
        path.write_bytes(gzip.compress(rows) * 100)
    elif kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name in "abcdefghijkl":
                archive.writestr(name, rows)
    else:
        with open(path, "wb") as file:
            file.truncate(2**27)
    read = bg.read
    tracemalloc.start()
    with pytest.raises(bg.InputError, match="over the limit"):
        read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**25


def test_a_class_map_is_refused_before_it_is_refined(monkeypatch):
    centres = {"latitude": np.arange(-75, 90, 30), "longitude": np.arange(15, 360, 30)}
    classes = ClassMap.from_grid(xr.DataArray(np.ones((6, 12)), centres))
    monkeypatch.setenv("BAYESGEO_MAX_MATRIX_GB", "0.01")
    tracemalloc.start()
    with pytest.raises(bg.InputError, match="This class map"):
        classes.harmonics(400)  # which would need a grid of 23 MB
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


def test_a_file_that_expands_beyond_reason_is_refused_early(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0" * 2**22) * 1000)
    with pytest.raises(bg.InputError, match="200 times its size"):
        bg.read(tmp_path / "a.gz")


def test_a_long_table_is_written_as_a_short_one_is(monkeypatch):
    rng = np.random.default_rng(0)
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-8, 14, 20_000)
    values[:8] = [0, -0.0, np.nan, np.inf, 1e-4, 999999999.9999999, 0.1234567890125, 1000]
    names = rng.choice(np.array(["a,b", 'a"b', "=1", "é", "a\nb", None, ""], dtype=object), 20_000)
    table = pd.DataFrame({"site": names, "n": range(20_000), "a": values, "b": values.round(2)})
    by_pandas = output.csv_text(table)
    monkeypatch.setattr(output, "_LONG_TABLE_ROWS", 0)
    assert output.csv_text(table).split("\n") == by_pandas.split("\n")


def shell(folder, line, **environment):
    line = line.replace("bayesgeo", f"{sys.executable} -m bayesgeo")
    return subprocess.run(
        ["sh", "-c", line], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


@on_linux
@pytest.mark.validation
@pytest.mark.parametrize(
    ("line", "status", "text"),
    [
        ("bayesgeo read survey.csv > /dev/full", 2, "No space"),
        ("bayesgeo --version > /dev/full", 2, "No space"),
        ("bayesgeo model cap >&-", 2, "closed"),
        ("bayesgeo read survey.csv >> survey.csv", 2, "goes to the input"),
        ("ulimit -f 1; bayesgeo model global > cut.toml", 2, "not whole"),
        ("ulimit -v 4000000; bayesgeo read survey.csv", 0, "read as table"),
    ],
)
def test_limits_set_by_the_shell(folder, line, status, text):
    done = shell(folder, line, PYTHONUNBUFFERED="1", OPENBLAS_NUM_THREADS="1")
    assert done.returncode == status and text in done.stderr and "Traceback" not in done.stderr


@on_linux
@pytest.mark.validation
def test_a_fit_that_runs_out_of_room_leaves_the_old_file(folder):
    (folder / "fixed.toml").write_text(
        (folder / "small.toml").read_text() + "rms=100\n[noise]\nsd=20"
    )
    line = "bayesgeo fit fit.csv --model fixed.toml -o a.nc"
    assert shell(folder, line).returncode == 0
    before = contents(folder)
    done = shell(folder, f"ulimit -f 40; {line}")
    assert done.returncode == 2 and "Cannot write a.nc" in done.stderr
    assert contents(folder) == before


@on_linux
@pytest.mark.validation
def test_a_read_only_installation_and_home(folder):
    locked = folder / "locked"
    package = Path(bg.__file__).parent
    shutil.copytree(package, locked / "bayesgeo", ignore=shutil.ignore_patterns("__pycache__"))
    (locked / "a.nc").touch()
    for path in (locked, *locked.glob("**/")):
        path.chmod(0o555)
    # Root may write anywhere unless it gives that up.
    as_user = "setpriv --bounding-set=-dac_override " if os.geteuid() == 0 else ""
    places = {"HOME": str(locked), "PYTHONPATH": str(locked), "XDG_CACHE_HOME": str(locked)}
    refused = shell(folder, f"{as_user}bayesgeo {FIT} -o locked/a.nc", **places)
    assert refused.returncode == 2 and refused.stderr.startswith("error: Cannot write")
    done = shell(folder, f"{as_user}bayesgeo {FIT} --draws 50 -o a.nc --report a.html", **places)
    assert done.returncode == 0, done.stderr
    assert len(bg.load(folder / "a.nc").model.data) == 40
