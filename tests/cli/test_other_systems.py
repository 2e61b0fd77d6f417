"""Windows and macOS, by imitation of their rules."""

import errno
import io
import ntpath
import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.cli.main import run
from tests import plain, windows

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
    pytest.mark.skipif(not windows.DESCRIPTORS.is_dir(), reason="the imitation needs Linux"),
]
FIT = plain.TESTS / "format_4/noise_by_height.nc"
TABLE = "site,year,latitude,longitude,height_km,F\nŚwider,2020,52.1,21.2,0.1,50400\n"
GRID = "synth igrf --year 2020 --grid 30"


@pytest.fixture
def on_windows(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text(TABLE, encoding="utf-8")
    windows.imitate(monkeypatch)


def files():
    return {path.name for path in Path().iterdir()} - {"in.csv"}


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.nc", "a.geojson"])
def test_a_table_is_written_and_replaced(cli, on_windows, name):
    for _ in range(2):
        assert cli("read", "in.csv", "-o", name)[0] == 0
    assert bg.read(name).table["site"].tolist() == ["Świder"]
    assert files() == {name}


@pytest.mark.parametrize(
    ("command", "name", "start"),
    [
        (GRID, "a.tif", b"II"),
        (GRID, "a.nc", b"\x89HDF"),
        ("model cap", "a.toml", b"# "),
        (f"coefficients {FIT} --source core", "a.shc", b"# "),
        (f"core {FIT} --grid 30", "a.png", b"\x89PNG"),
        (f"chart {FIT} --element Z --region 0,20,40,50", "a.pdf", b"%PDF"),
        (f"report {FIT}", "a.html", b"<!"),
    ],
    ids=lambda value: value if str(value).startswith("a.") else "",
)
def test_every_other_writer_replaces_its_file(cli, on_windows, command, name, start):
    Path(name).write_bytes(b"old")
    status, _, messages = cli(*command.split(), "-o", name)
    assert status == 0, messages
    assert Path(name).read_bytes().startswith(start) and files() == {name}


def test_a_fit_is_saved_over_the_file_that_it_came_from(on_windows):
    shutil.copy(FIT, "fit.nc")
    fit = bg.load("fit.nc")
    fit.save("fit.nc")
    assert bg.load("fit.nc").summary().equals(fit.summary()) and files() == {"fit.nc"}


def test_an_output_that_is_open_elsewhere_is_refused_before_any_work(cli, on_windows, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda _: None)
    Path("a.xlsx").write_bytes(b"old")
    with open("a.xlsx", "rb"):
        status, _, messages = cli("read", "absent.csv", "-o", "a.xlsx")
    assert status == 2 and "a.xlsx: it is open in another program" in messages
    assert Path("a.xlsx").read_bytes() == b"old" and files() == {"a.xlsx"}


@pytest.mark.parametrize("step", ["unlink", "replace"])
def test_a_virus_scanner_is_waited_for(cli, on_windows, monkeypatch, step):
    unhindered, scanned = getattr(os, step), set()

    def hindered_once(path, *other):
        if path not in scanned:
            scanned.add(path)
            raise windows.refusal(32, path, *other)
        unhindered(path, *other)

    monkeypatch.setattr(os, step, hindered_once)
    assert cli("read", "in.csv", "-o", "a.csv")[0] == 0
    assert scanned and files() == {"a.csv"}


def test_a_drive_that_numbers_no_file_tells_them_apart_by_name(cli, on_windows, monkeypatch):
    numbered = os.stat

    def unnumbered(*arguments, **options):
        mode, _, *rest = numbered(*arguments, **options)
        return os.stat_result((mode, 0, *rest))

    Path("a.csv").write_bytes(b"old")
    assert cli("read", "in.csv")[0] == 0  # so that nothing is imported under the false numbers
    monkeypatch.setattr(os, "stat", unnumbered)
    assert cli("read", "in.csv", "-o", "a.csv")[0] == 0
    assert "would overwrite the input" in cli("read", "in.csv", "-o", "in.csv")[2]


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_hdf5_is_kept_from_a_full_disk(cli, monkeypatch, system):
    windows.name_system(monkeypatch, system)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=2**30, free=1000))
    status, _, messages = cli(*GRID.split(), "-o", "a.nc")
    assert status == 2 and os.strerror(errno.ENOSPC) in messages and not files()


@pytest.mark.parametrize("names", [("Out", "out"), ("\u00e9", "e\u0301")])
def test_two_spellings_of_one_name_on_macos(cli, monkeypatch, names):
    windows.name_system(monkeypatch, "darwin")
    assert "are the same file" in cli("report", "absent.nc", "-o", names[0], "--json", names[1])[2]


def test_a_damaged_cdf_file_leaves_no_copy(on_windows, monkeypatch):
    Path("scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", os.path.abspath("scratch"))
    Path("a.cdf").write_bytes((plain.TESTS / "cases/formats/imag.cdf").read_bytes()[:1500])
    with pytest.raises(bg.InputError, match="damaged CDF"):
        bg.read("a.cdf")
    assert not os.listdir("scratch")


def test_a_drive_in_an_archive_is_no_part_of_the_name(on_windows, monkeypatch):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("C:/day.csv", TABLE)
    monkeypatch.setattr(os.path, "splitdrive", ntpath.splitdrive)
    assert len(bg.read("a.zip/day.csv")) == 1


def test_flags_are_offered_and_taken_as_cmd_quotes_them(cli, on_windows):
    Path("odd.csv").write_text(TABLE.replace(",F", ",Wert"), encoding="utf-8")
    assert '--column "F=' in cli("read", "odd.csv")[2]
    status, table, _ = cli("read", "odd.csv", "--column", "'F=Wert'", "--decimal", "'.'")
    assert status == 0 and "50400" in table


def test_a_path_with_backslashes_in_a_model_file(tmp_path):
    (tmp_path / "m.toml").write_text('mean = "C:\\Users\\me\\a.shc"\n')
    with pytest.raises(bg.InputError, match="path with /, or in single quotes"):
        bg.load_model(tmp_path / "m.toml", bg.datasets.observatories())


@pytest.fixture
def program(on_windows, monkeypatch):
    """Run the program itself, with its messages sent to a log; give its status and those."""
    handlers = {}
    monkeypatch.setattr(signal, "signal", handlers.__setitem__)
    monkeypatch.setattr(signal, "SIGBREAK", 21, raising=False)

    def start(command, output):
        log = io.TextIOWrapper(io.BytesIO(), "cp1252", "backslashreplace")
        streams = {"stdout": output, "__stdout__": output, "stderr": log}
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            for name, value in (streams | {"argv": ["bayesgeo", *command.split()]}).items():
                patch.setattr(sys, name, value)
            patch.setattr(platform, "libc_ver", lambda: open("/absent/python.exe", "rb"))  # noqa: SIM115
            run()
        return stop.value.code, log.buffer.getvalue().decode("utf-8")

    start.handlers = handlers
    return start


def test_redirected_output_is_that_of_any_system(program):
    with open("out.txt", "w") as output:
        assert program("read in.csv", output)[0] == 0
        status, log = program("read in.csv --column Ś", output)
    assert status == 2 and "'Ś'" in log
    written = Path("out.txt").read_bytes()
    assert "Świder".encode() in written and b"\r" not in written
    with pytest.raises(SystemExit):  # which clears a half-written file away
        program.handlers[signal.SIGBREAK](signal.SIGBREAK, None)


def test_a_reader_that_has_seen_enough_is_no_error(cli, on_windows, monkeypatch):
    class ClosedPipe(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", ClosedPipe())
        patch.setattr(sys, "stderr", sys.stderr)  # typer wraps it for good
        status, _, messages = cli("read", "in.csv")
    assert status == 1 and "error" not in messages


def test_a_home_on_a_drive_that_is_not_connected(monkeypatch):
    from pytensor.configparser import parse_config_string

    from bayesgeo.inference import caches

    folder = r"C:\Users\O'Brien\Temp"
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", {})
        patch.setattr(os.path, "exists", lambda _: False)
        patch.setattr(os.path, "isdir", lambda _: False)
        patch.setattr(caches, "_temporary_folder", lambda: folder)
        caches.avoid_read_only_home()
        flags = os.environ["PYTENSOR_FLAGS"]
    assert parse_config_string(flags) == {"base_compiledir": folder}


# NumPy's own OpenBLAS takes 64-bit integers, so it can stand for a SciPy that was built so.
WITH_WIDE_INTEGERS = """
import ctypes, sys
import numba.extending, numpy as np, scipy

library = ctypes.CDLL(sys.argv[1])
numba.extending.get_cython_function_address = lambda _, name: ctypes.cast(
    getattr(library, f"scipy_{name}_64_"), ctypes.c_void_p
).value
scipy.show_config = lambda mode: {"Build Dependencies": {"blas": {"cython blas ilp64": True}}}
from bayesgeo.maths.linalg import lapack

a = np.random.default_rng(0).standard_normal((70, 200))
matrix, close = a @ a.T, lambda x, y: np.testing.assert_allclose(x, y, atol=1e-9)
close(lapack.product(a, a), matrix)
square = np.zeros((70, 70), order="F")
lapack.add_square(square, a)
factor = lapack.cholesky(square)
close(np.tril(factor), np.linalg.cholesky(matrix))
for rows in (a.T, a.T[0]):
    close(lapack.solve_rows(factor, rows) @ np.tril(factor).T, rows)
close(lapack.symmetric(lapack.inverse_from_factor(factor)), np.linalg.inv(matrix))
root = lapack.PivotedCholesky(np.asfortranarray(a.T @ a)).correlate(np.eye(200))
close(root.T @ root, a.T @ a)
"""


def test_lapack_with_integers_of_64_bits():
    libraries = list((Path(np.__file__).parents[1] / "numpy.libs").glob("libscipy_openblas64_*"))
    if not libraries:
        pytest.skip("this NumPy brings no OpenBLAS of 64-bit integers")
    command = [sys.executable, "-c", WITH_WIDE_INTEGERS, libraries[0]]
    done = subprocess.run(command, cwd=plain.TESTS.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
