"""Every example runs, and so does the code in the README and the manual."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.validation
ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    p
    for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(p.read_text("utf-8"))
]
ARGUMENTS = {"crustal_classes": ["crust/CNtype2.txt", "crust/CNtype2_key.txt", "models/LCS-1.shc"]}
AS_PYTHON = {
    "python": "exec({!r})",
    "sh": "import subprocess; subprocess.run(['bash', '-ec', {!r}], check=True)",
    "toml": "import bayesgeo as bg; from bayesgeo.cli.model_file import load_model; "
    "print({!r}, file=open('page.toml', 'w'), flush=True); "
    "load_model('page.toml', bg.datasets.observatories().select(cap=(50, 12, 18)))",
}


def run(arguments, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    print(done.stdout, done.stderr)
    assert done.returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page(page, tmp_path):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    run(["-c", "\n".join(AS_PYTHON[kind].format(code) for kind, code in blocks)], tmp_path)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example(example, tmp_path, request):
    files = [
        request.getfixturevalue("real_files") / name for name in ARGUMENTS.get(example.stem, [])
    ]
    run([example, *files], tmp_path)
