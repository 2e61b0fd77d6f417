"""Running a page in a scratch folder, and bringing back what it printed and drew."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from PIL import Image

from tools.manual import execute
from tools.manual.page import ROOT, WIDTH, Page, PageError

_PICTURE_SIZE = (1300, 1300)
# On a terminal these are bars, which vanish when the work is done.
_PROGRESS = re.compile(r"^.*: about [\d.]+ \w+ to go\.\n", re.MULTILINE)


def data_folder() -> Path:
    return Path(os.environ.get("BAYESGEO_TEST_DATA", ROOT.parent / "shared/data")).resolve()


def missing_files(page: Page) -> list[str]:
    return [name for name in page.needs if not (data_folder() / name).exists()]


def _environment() -> dict[str, str]:
    return os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
        "PYTHONUNBUFFERED": "1",  # keeps results and warnings in their order
        "PYTHONUTF8": "1",
        "MPLBACKEND": "agg",
        "COLUMNS": str(WIDTH),
    }


def run(page: Page, folder: Path) -> list[str]:
    """What each block printed. Commands that have already run in this folder are not repeated."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in page.needs:
        if not (link := folder / Path(name).name).exists():
            link.symlink_to(data_folder() / name)
    logs = [folder / name for name in execute.log_names(page.blocks)]
    if not all(log.exists() for log in logs):
        done = subprocess.run(
            [sys.executable, "-m", execute.__name__],
            input=json.dumps(page.blocks),
            text=True,
            cwd=folder,
            env=_environment(),
        )
        if done.returncode:
            raise PageError(f"Its code failed:\n{(folder / execute.UNFINISHED).read_text('utf-8')}")
    for picture in page.pictures:
        if not (folder / picture.name).exists():
            raise PageError(f"Its code did not draw {picture.name}.")
    return [_PROGRESS.sub("", log.read_text("utf-8")) for log in logs]


def _keep_small(drawn: Path, kept: Path) -> None:
    with Image.open(drawn) as original:
        picture = original.convert("RGB")
    picture.thumbnail(_PICTURE_SIZE, Image.Resampling.LANCZOS)
    kept.parent.mkdir(exist_ok=True)
    # Covering all the colours keeps those of thin lines; k-means then evens out the shading.
    small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3000)
    small.save(kept, optimize=True)


def refresh(page: Page, folder: Path) -> None:
    """Run a page, and write its output into it and its pictures where it links to them."""
    outputs = run(page, folder)
    latest = Page.read(page.path)  # its prose may have been edited during a long run
    if latest.blocks != page.blocks:
        raise PageError("Its code was changed while it ran.")
    filled = latest.with_outputs(outputs)
    for place in (folder, ROOT, data_folder(), sys.prefix):
        if f"{place}{os.sep}" in "".join(outputs) and f"{place}{os.sep}" in filled.text:
            raise PageError(f"Its output names {place}, which is on this machine only.")
    for picture in filled.pictures:
        _keep_small(folder / picture.name, picture)
    page.path.write_text(filled.text, "utf-8")
