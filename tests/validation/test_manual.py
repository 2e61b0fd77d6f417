"""Every example runs, and so does the code in the README and the manual."""

import os
import subprocess
import sys

import pytest

from tools.manual import runner
from tools.manual.page import ROOT, pages_with_code

pytestmark = pytest.mark.validation


@pytest.mark.parametrize("page", pages_with_code(), ids=lambda page: page.name)
def test_a_page(page, tmp_path):
    if missing := runner.missing_files(page):
        pytest.skip(f"{', '.join(missing)} is not here; set BAYESGEO_TEST_DATA")
    outputs = runner.run(page, tmp_path)
    print(*outputs)
    page.with_outputs(outputs)  # the lines that it shows are still among those printed


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example(example, tmp_path):
    """On bundled data. The papers' pages run theirs on the public files."""
    environment = os.environ | {"MPLBACKEND": "agg"}
    subprocess.run([sys.executable, example], cwd=tmp_path, env=environment, check=True)
