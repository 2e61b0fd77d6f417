"""Runs each suite in a process of its own, so that none inherits another's memory.

A suite that reaches inside the package is then run again as the last release had it, and each of its
rows is shown beside ours. A rival's time is in both rows, so its ratio shows how steady the machine was.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.peers import FOLDER, RELEASE

INSIDE = (
    "harmonics", "archaeomagnetic", "likelihood", "sampling", "solvers", "process", "satellite",
    "effective_samples",
)  # fmt: skip
SUITES = (*INSIDE, "anomaly", "release", "waits", "announced")
TIME = re.compile(r"([\d,.]+) m?s\b")


def start(suite: str, root: Path, **settings: object) -> subprocess.Popen:
    code = f"from benchmarks.{suite} import main; main()"
    environment = os.environ | {"PYTHONPATH": str(root), "PEERS": str(FOLDER.resolve())}
    return subprocess.Popen([sys.executable, "-c", code], cwd=root, env=environment, **settings)


def rows_of(suite: str, root: Path) -> list[str]:
    process = start(suite, root, stdout=subprocess.PIPE, text=True)
    output, _ = process.communicate()
    if process.returncode:
        sys.exit(output)
    return output.splitlines()


def times_in(row: str) -> list[float]:
    return [float(number.replace(",", "")) for number in TIME.findall(row)]


def beside_the_release(suite: str) -> None:
    ours, theirs = rows_of(suite, Path.cwd()), rows_of(suite, (FOLDER / RELEASE).resolve())
    for our_row, their_row in zip(ours, theirs, strict=True):
        pairs = zip(times_in(our_row), times_in(their_row), strict=True)
        ratios = ", ".join(f"{our / their:.2f}x" for our, their in pairs if their)
        print(our_row)
        print(f"    {RELEASE}: {their_row.split(': ', 1)[-1].strip()}")
        if ratios:
            print(f"    our times over its: {ratios}", flush=True)


for name in sys.argv[1:] or SUITES:
    if name not in SUITES:
        sys.exit(f"No benchmark {name!r}. Choices: {', '.join(SUITES)}.")
    print(f"\n== {name}", flush=True)
    if name in INSIDE:
        beside_the_release(name)
    elif start(name, Path.cwd()).wait():
        sys.exit(1)
