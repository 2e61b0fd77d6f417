import os

import matplotlib
import pytest

matplotlib.use("agg")
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("BAYESGEO_THREADS", "1")  # each core already has a worker


@pytest.fixture(scope="session")
def real_files():
    from tests.plain import DATA_FOLDER as folder

    if not folder.is_dir():
        pytest.skip("the public data files are not here; set BAYESGEO_TEST_DATA")
    return folder


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in a scratch folder; return its status, output and messages."""
    from bayesgeo.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
