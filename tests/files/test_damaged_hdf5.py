"""Damage that the HDF5 library would spin on is found first, and a sound file is never refused."""

import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import bayesgeo as bg
from tests import plain, windows

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FIT = plain.TESTS / "format_4/default_cone.nc"
# In a process of its own, since nothing else could end a reader that hangs.
OPEN_EACH = """
import sys
import bayesgeo as bg
from bayesgeo.cli.main import main

fit, *others = sys.argv[1:]
print(main(["summary", fit]))
for path in sys.argv[1:]:
    for reader in (bg.load, bg.read, bg.read_points, bg.crust.read_grid):
        try:
            reader(path)
        except bg.InputError as error:
            print("damaged" in str(error).replace(path, ""))
"""


def grid(**attributes):
    axes = {"lat": np.arange(-85.0, 90, 10), "lon": np.arange(5.0, 360, 10)}
    return xr.Dataset({"susc": (("lat", "lon"), np.ones((18, 36)))}, axes, attributes)


def overwritten(content, place, new):
    return content[:place] + new + content[place + len(new) :]


def test_damage_is_named_at_once_by_every_reader(tmp_path):
    grid().to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    damaged = []
    for sound in (FIT.read_bytes(), (tmp_path / "grid.nc").read_bytes()):
        heap, root = sound.index(b"GCOL"), sound.index(b"OHDR")
        damaged += [
            overwritten(sound, heap + 16, bytes(512)),  # a lost disk block
            overwritten(sound, heap + 24, (2**64 - 16).to_bytes(8, "little")),  # a step of nothing
            overwritten(sound, heap + 8, b"\xff" * 8),
            overwritten(sound, root + 20, b"\xff" * 8),
            sound[:10],
        ]
    paths = [plain.TESTS / "cases/fits/damaged_hangs.nc"]
    for number, content in enumerate(damaged):
        paths.append(tmp_path / f"{number}.nc")
        paths[-1].write_bytes(content)
    command = [sys.executable, "-c", OPEN_EACH, *paths]
    done = subprocess.run(
        command, cwd=plain.TESTS.parent, capture_output=True, text=True, timeout=120
    )
    assert done.stdout.split() == ["2"] + ["True"] * 4 * len(paths)
    assert re.fullmatch(r"error: .* is damaged .*\n", done.stderr)


@pytest.mark.validation
def test_texts_of_every_length_are_sound(tmp_path):
    texts = ["GCOL\x01" + "x" * length for length in [*range(300), 4040, 4064, 4080, 3_000_000]]
    dataset = grid(title="GCOL").assign(texts=("text", np.array(texts, dtype=object)))
    dataset.to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    assert bg.crust.read_grid(tmp_path / "grid.nc").sum() == 18 * 36


def test_a_sound_file_that_does_not_fit_in_memory_is_not_called_damaged(cli, monkeypatch):
    def too_large(*_, **__):
        raise MemoryError

    grid().to_netcdf("grid.nc", engine="h5netcdf")
    monkeypatch.setattr(xr, "load_dataset", too_large)
    assert "out of memory" in cli("read", "grid.nc")[2]


@pytest.mark.skipif(not windows.DESCRIPTORS.is_dir(), reason="open files are listed on Linux")
@pytest.mark.parametrize("header", [0, 1, 5, -1])
def test_a_damaged_fit_is_closed_so_that_windows_can_copy_it_again(tmp_path, header):
    sound, path = FIT.read_bytes(), tmp_path / "fit.nc"
    place = [found.start() for found in re.finditer(b"OHDR", sound)][header]
    path.write_bytes(overwritten(sound, place + 20, b"\xff" * 8))
    with pytest.raises(bg.InputError, match="is damaged") as kept_as_in_a_notebook:
        bg.load(path)
    assert kept_as_in_a_notebook.value and not windows.is_open(path)
